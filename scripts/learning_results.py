"""Train the usual methods, and compare them into docs/results.json.

    python scripts/learning_results.py FOLDER [defaults | usual | normalising]

`defaults` runs `otsp train` on every sized id, `usual` trains each method on three ids with three seeds, and
`normalising` tries the stock recipe with less of that. Together they take about four hours of one core. FOLDER keeps
the runs, so the script can be stopped and started again.
"""

import json
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.axes import Axes
from result_tables import CITY, RESULTS, SEED, SIZED, rewrite, suite_of
from results import Measurements, rows_of
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize
from stock_ppo import train_stock

import otsp_gym
from otsp_gym._output import atomic_path, write_text
from otsp_gym.evaluation.comparing.drawing import frame_curves
from otsp_gym.train import make_vec_env

METHODS = {  # each one's folder and settings
    "Default": ("default", {}),
    "DQN": ("dqn", {"algorithm": "dqn"}),
    "Attention": ("attention", {"network": "attention"}),
    "Route agent": ("route", {"algorithm": "rollouts"}),
}
STOCK, STOCK_STEPS = "Stock MaskablePPO", 7_500_000
STOCKS = {  # the same for the stock recipe, with less and less normalised
    STOCK: ("stock", {}),
    "Only rewards": ("raw", {"norm_obs": False}),
    "Nothing": ("none", {"norm_obs": False, "norm_reward": False}),
}
NORMALISING = {"RealTimeCity50": ["Only rewards", "Nothing"], "BasicPlane50": ["Only rewards"]}
USUAL = {  # the steps that take about five minutes; None for the default's own
    "RealTimeLine": {"Default": None, STOCK: STOCK_STEPS, "DQN": 6_000_000, "Attention": 3_000_000},
    "RealTimeCity50": {
        "Default": None,
        STOCK: STOCK_STEPS,
        "DQN": None,
        "Attention": 1_000_000,
        "Route agent": 2_000_000,
    },
    "BasicPlane50": {"Default": None, STOCK: STOCK_STEPS, "DQN": None, "Attention": 600_000, "Route agent": 600_000},
}
USUAL_SEEDS, CITY_SEEDS = 3, 5
SMALL_VALIDATION_EPISODES = 4096


def runs(data: Measurements, name: str, method: str, seeds: int, steps: int | None = None) -> list[Path]:
    label, settings = (METHODS | STOCKS)[method]
    if method in STOCKS:
        folders = [data.folder / name / label / f"seed-{seed}" for seed in range(seeds)]
        for seed, folder in enumerate(folders):
            if not (folder / "model.zip").exists():
                reward = "cost" if name in SIZED + CITY else "ratio"
                train_stock(f"OTSP/{name}-v0", folder, seed, steps, reward, **settings)
        return [folder / "model.zip" for folder in folders]
    return [
        data.trained(f"{name}/{label}/seed-{seed}", name, seed=seed, steps=steps, **settings) for seed in range(seeds)
    ]


def compared(names: list[str], policies: dict[str, Any]) -> Any:
    suites = {f"OTSP/{name}-v0": suite_of(name) for name in names}
    return otsp_gym.compare(list(suites), policies, suite=suites, reference="threshold", seed=SEED, progress=True)


def figures_of(comparison: Any, name: str) -> dict[str, Any]:
    return rows_of(comparison.rows[f"OTSP/{name}-v0"])


def usual(data: Measurements) -> None:
    policies: dict[str, Any] = {}
    for name, methods in USUAL.items():
        for method, steps in methods.items():
            policies.setdefault(method, {})[f"OTSP/{name}-v0"] = runs(data, name, method, USUAL_SEEDS, steps)
    comparison = compared(list(USUAL), policies | {"threshold": "threshold", "lookahead": "lookahead"})
    for name in USUAL:
        data.keep(f"usual {name}", figures_of(comparison, name))
    figure = comparison.figure()
    for axes in figure.axes:
        kind, env_id = axes.get_label().split()
        if kind == "curves":
            draw_stock_curve(axes, env_id, policies[STOCK][env_id], f"C{comparison.names.index(STOCK)}")
    with atomic_path(RESULTS.with_name("learning.png"), overwrite=True) as temporary:
        figure.savefig(temporary, dpi=90)


def draw_stock_curve(axes: Axes, env_id: str, models: list[Path], colour: str) -> None:
    """It has no run folder, so its checkpoints are validated here."""
    for model in models:
        if not (file := model.with_name("curve.json")).exists():
            steps = sorted(int(each.stem.split("_")[2]) for each in model.parent.glob("rl_model_*_steps.zip"))
            write_text(
                file, json.dumps([(each, validated(env_id, model.parent, each)) for each in steps]), overwrite=False
            )
    steps, ratios = np.array([json.loads(model.with_name("curve.json").read_text()) for model in models]).T
    axes.plot(steps[:, 0], ratios.mean(1), color=colour, label=STOCK)
    axes.fill_between(steps[:, 0], ratios.min(1), ratios.max(1), color=colour, alpha=0.2, linewidth=0)
    frame_curves(axes)


def validated(env_id: str, folder: Path, steps: int) -> float:
    """The figure by which `otsp train` validates."""
    model = MaskablePPO.load(folder / f"rl_model_{steps}_steps.zip")
    statistics = VecNormalize.load(str(folder / f"rl_model_vecnormalize_{steps}_steps.pkl"), make_vec_env(env_id, 1))
    suite = "city-validation-v1" if "City" in env_id else "busy-validation-v1"
    stored = otsp_gym.load_suite(suite, env_id) if gym.spec(env_id).kwargs.get("size") else []
    envs = gym.make_vec(env_id, len(stored) or SMALL_VALIDATION_EPISODES)
    observations, info = envs.reset(seed=SEED, options={"instances": [each for each, _ in stored]} if stored else None)
    ratios = np.full(envs.num_envs, np.nan)
    while np.isnan(ratios).any():
        seen = statistics.normalize_obs(observations)
        actions, _ = model.predict(seen, deterministic=True, action_masks=info["action_mask"])
        observations, _, ended, _, info = envs.step(actions)
        for row in np.flatnonzero(ended & np.isnan(ratios)):
            ratios[row] = max(info["cost"][row] / stored[row][1].cost, 1) if stored else info["ratio"][row]
    return float(ratios.mean())


def defaults(data: Measurements) -> None:
    for name in CITY + SIZED:
        if f"defaults {name}" not in data.figures:
            policies = {"Default": runs(data, name, "Default", CITY_SEEDS if name == CITY[0] else 1)}
            comparison = compared([name], policies | {"threshold": "threshold"})
            data.keep(f"defaults {name}", figures_of(comparison, name))


def normalising(data: Measurements) -> None:
    for name, methods in NORMALISING.items():
        policies = {method: runs(data, name, method, USUAL_SEEDS, STOCK_STEPS) for method in methods}
        data.keep(f"normalising {name}", figures_of(compared([name], policies | {"threshold": "threshold"}), name))


if __name__ == "__main__":
    sections = {"defaults": defaults, "usual": usual, "normalising": normalising}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= sections.keys():
        sys.exit(__doc__)
    for section in sys.argv[2:] or sections:
        sections[section](Measurements(Path(sys.argv[1])))
    rewrite()
