"""`otsp demo`."""

import os
import shutil
import sys
import tempfile
from itertools import count
from pathlib import Path
from typing import Annotated

import gymnasium as gym
import typer

from otsp_gym import registry
from otsp_gym._output import check_writable, to_json
from otsp_gym.cli.options import Json, Seed
from otsp_gym.oracle import solve
from otsp_gym.problem.generator import Generator

ENV_ID = "OTSP/RealTimeHalfLine-v0"
CITY_ID = "OTSP/RealTimeCity50-v0"
_PICTURES = "otsp-demo", "otsp-demo-city"
RIVALS = ("emrin", "threshold", "greedy", "accept-all", "reject-all", "random")
_SECONDS = 2.0  # for the city's offline plan


def command(
    steps: Annotated[int, typer.Option(min=1, help="Training steps.")] = 800_000,
    episodes: Annotated[int, typer.Option(min=1, help="Unseen instances to compare on.")] = 2000,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Train an agent briefly, compare it with the baselines on unseen instances, and draw a day in the city."""
    from otsp_gym.evaluation.evaluate import evaluate
    from otsp_gym.evaluation.report.tables import print_table

    train = registry.load("otsp_gym.train.runs.trainer:train")
    pictures = [] if json else [check_writable(_free_name(stem), overwrite=False) for stem in _PICTURES]
    _say("1 of 4: compiling the simulator. About a minute the first time, and then seconds.")
    gym.make_vec(ENV_ID).reset(seed=0)
    gym.make(ENV_ID).reset(seed=0)
    with tempfile.TemporaryDirectory() as parent:
        folder = str(Path(parent, "agent"))  # the progress bar shows its name
        _say(f"2 of 4: training an agent from scratch with PPO, on {ENV_ID}. About a minute and a half.")
        train(ENV_ID, folder, seed=seed, steps=steps, imitate="none", round_steps=65_536, progress=True)
        _say(f"3 of 4: playing it and the baselines on {episodes:,} unseen instances. About 20 seconds.")
        policies = {"agent": folder} | {name: name for name in RIVALS}
        result = evaluate(ENV_ID, policies, episodes=episodes, seed=seed, adversaries=False, progress=True)
        if json:
            print(to_json(result.to_dict()))
            return
        _draw(folder, seed, pictures[0])
    _say("4 of 4: drawing a day in the city, played by a shipped agent. About a minute the first time.")
    _draw_city(seed, pictures[1])
    print_table(result)
    print("\nA ratio is a cost over the lowest possible in hindsight. emrin is the paper's algorithm.")
    print(f"One episode of the agent: {pictures[0]}")
    print(f"About 50 requests on roads, in {CITY_ID}: {pictures[1]}")
    print(f"Next, find a trained agent's worst case: {_program()} attack {ENV_ID} --policy pretrained --seconds 5")


def _say(stage: str) -> None:
    print(f"Stage {stage}", file=sys.stderr, flush=True)


def _free_name(stem: str) -> Path:
    names = (Path(f"{stem}{f'-{number}' * (number > 1)}.png") for number in count(1))
    return next(name for name in names if not name.exists())


def _draw(agent: str, seed: int, path: Path) -> None:
    from otsp_gym.pictures.comparison import save_comparison
    from otsp_gym.policies.running import run

    played = run(agent, Generator("half-line", requests=8), seed=seed)
    save_comparison(played, solve(played.instance), "The demo's agent", path)


def _draw_city(seed: int, path: Path) -> None:
    from otsp_gym.pictures.comparison import save_comparison
    from otsp_gym.policies.running import run

    day, options = Generator("metric", "city", mean_requests=50), {"size": 50}
    played = run("pretrained", day, "real-time", seed=seed, time_limit=_SECONDS, env_options=options)
    save_comparison(played, solve(played.instance, _SECONDS), "pretrained, on a day in the city", path)


def _program() -> str:
    """`make demo` leaves its virtual environment inactive."""
    script = Path(sys.executable).with_name("otsp")
    return os.path.relpath(script) if shutil.which("otsp") is None and script.exists() else "otsp"
