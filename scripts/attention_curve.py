"""Trains the recipe of docs/attention.md, and draws its curve.

python scripts/attention_curve.py train FOLDER    # keeps checkpoints there
python scripts/attention_curve.py measure FOLDER  # writes docs/attention.png, and prints the page's figures
"""

import sys
import time
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType

import gymnasium as gym
import torch
from matplotlib.figure import Figure

from otsp_gym import Agent, evaluate

DOCS = Path(__file__).parents[1] / "docs"
UPDATES, SUITE = 500, "busy-v2"
BASELINES = {"accept-all": "tab:red", "greedy": "tab:orange", "threshold": "tab:green"}
CHECKPOINTS = 0, 25, 50, 100, 200, 350, UPDATES


def recipe() -> ModuleType:
    sys.path.append(str(DOCS / "recipes"))
    return import_module("pointer")


def train(folder: Path) -> None:
    folder.mkdir(parents=True)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    pointer = recipe()
    model, start = pointer.Pointer(), time.process_time()
    updates = pointer.train(model, UPDATES)
    for update in range(UPDATES + 1):
        if update in CHECKPOINTS:
            saved = {"weights": model.state_dict(), "minutes": (time.process_time() - start) / 60}
            torch.save(saved, folder / f"{update}.pt")
        print(update, next(updates, "done"), flush=True)


def measure(folder: Path) -> None:
    pointer, models, minutes = recipe(), {}, []
    for update in sorted(int(file.stem) for file in folder.glob("*.pt")):
        saved, models[str(update)] = torch.load(folder / f"{update}.pt"), pointer.Pointer()
        models[str(update)].load_state_dict(saved["weights"])
        minutes.append(saved["minutes"])
    play = partial(evaluate, pointer.ENV_ID, suite=SUITE, adversaries=False)
    curve = [score.mean for score in play(models, env_options=pointer.OPTIONS).policies.values()]
    last = Agent(models[str(update)], lambda: gym.make(pointer.ENV_ID, **pointer.OPTIONS))
    print(f"{update} updates in {minutes[-1]:.1f} minutes; the curve is {[round(mean, 3) for mean in curve]}")

    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(minutes, curve, "o-", label="the recipe")
    for name, colour in BASELINES.items():
        scores = play({"recipe": last, name: name}).policies  # the one baseline is the reference
        mean, recipes, (low, high) = scores[name].mean, scores["recipe"], scores["recipe"].sampling_ci
        axes.axhline(mean, color=colour, linestyle="--", label=name)
        print(f"| `{name}` | {mean:.3f} | {recipes.difference:+.3f} ({low:+.3f}, {high:+.3f}) |")
    axes.set(xlabel="Minutes of training on one core", ylabel=f"Mean ratio on {SUITE}", title=pointer.ENV_ID)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(DOCS / "attention.png", dpi=110)


if __name__ == "__main__":
    {"train": train, "measure": measure}[sys.argv[1]](Path(sys.argv[2]))
