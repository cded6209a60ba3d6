"""What each form of policy resolves to, on a table of calls: `python -m tests.policies.resolutions` records it anew.

Nothing is played. Each call is stopped where it has its player.
"""

import json
import warnings
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from unittest.mock import patch

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import otsp_gym
from otsp_gym import Agent, Generator, InputError, Notice, baselines, shield
from otsp_gym.envs.ids import spec_of
from otsp_gym.train import AttentionPolicy, make_vec_env
from tests.policies.describing import STOPS, describe

RECORD, STORED = Path(__file__).with_name("resolutions.json"), Path(__file__).parents[1] / "stored"
IDS = "RealTimeLine", "BasicPlane", "PrizeMetric", "RealTimePlane20", "BasicPlane20", "RealTimeCity50", "BasicCity50"
OPTIONS = {
    "plain": {},
    "guarantee": {"guarantee": 3},
    "count": {"reveal_count": True},
    "slots": {"env_options": {"slots": 4, "hints": False}},
    "size": {"env_options": {"size": 30}},
    "size, guarantee": {"env_options": {"size": 30}, "guarantee": 3},
    "quick, guarantee": {"oracle": "quick", "guarantee": 3},
    "exact, guarantee": {"oracle": "exact", "guarantee": 3},
    "requests": {"env_options": {"observation": "requests"}},
    "no coordinates": {"env_options": {"coordinates": False}},
}
CALLS = [
    *(("evaluate", options) for options in OPTIONS),
    *((call, options) for call in ("list", "run", "attack") for options in ("plain", "size", "quick, guarantee")),
    ("futures", "plain"),
]


class Plain:
    def act(self, view):
        return otsp_gym.Rest()


def _id(name):
    return f"OTSP/{name}-v0"


def _model(name, policy="MlpPolicy", wrap=lambda envs: envs, **options):
    return MaskablePPO(policy, wrap(make_vec_env(_id(name), 1, **options)), n_steps=2, batch_size=2)


def _stacked(name):
    return gym.wrappers.FrameStackObservation(gym.make(_id(name)), 2)


FORMS = {
    **{name: lambda name=name: name for name in ("threshold", "lookahead", "good-route", "random")},
    **{name: lambda name=name: name for name in ("pretrained", "pretrained-shielded")},
    "own numbers": lambda: baselines.Threshold(0.5, 5),
    "own futures": lambda: baselines.Lookahead(futures=Generator("plane", "bursty")),
    "class": lambda: Plain,
    "shield(threshold)": lambda: shield("threshold", 4),
    "shield(pretrained)": lambda: shield("pretrained", 2.9),
    "function": lambda: lambda observation: 0,
    "module": lambda: torch.nn.Linear(3, 3),
    **{name: lambda name=name: STORED / name for name in ("run-v1", "run-v3", "run-v4", "weights-v3.npz")},
    **{f"{name} zip": lambda name=name: STORED / name / "last.zip" for name in ("run-v2", "run-v4")},
    "live": lambda: _model("RealTimeLine", slots=4, reveal_count=True),
    "live, shielded": lambda: _model("BasicPlane", guarantee=2.5),
    "live, sized": lambda: _model("BasicPlane20", route_search=True),
    "live, exact": lambda: _model("BasicPlane20", size=5, oracle="exact"),
    "live, city": lambda: _model("RealTimeCity50", wrap=VecNormalize),
    "live, attention": lambda: _model("RealTimePlane20", AttentionPolicy, observation="requests"),
    "live, wrapped": lambda: PPO("MlpPolicy", _stacked("BasicPlane"), n_steps=2, batch_size=2),
    "Agent": lambda: Agent(lambda observation: 0, lambda: _stacked("RealTimeLine")),
    "Agent, sized": lambda: Agent(torch.nn.Linear(3, 3), lambda: gym.make(_id("BasicPlane20"), hints=False)),
    "Agent, shielded": lambda: Agent(torch.nn.Linear(3, 3), lambda: gym.make(_id("BasicPlane"), guarantee=3.5)),
}


class Stopped(Exception):
    pass


def _stop(*arguments):
    raise Stopped(next(each for each in arguments if type(each).__name__.endswith("Player")))


@cache
def _days(name):
    env = gym.make(_id(name))
    return [env.source.pool.draw(seed, prizes=name.startswith("Prize")) for seed in range(4)]


def _call(call, name, policy, options):
    days, quiet = _days(name), {"adversaries": False, **options}
    if call == "run":
        otsp_gym.run(policy, days[0], spec_of(_id(name)).problem, **options)
    elif call == "attack":
        otsp_gym.attack(_id(name), policy, **options)
    else:
        played = {"source": "default", "episodes": 1} if call == "evaluate" else {"source": days[:2]}
        otsp_gym.evaluate(_id(name), policy, futures=days[2:] if call == "futures" else None, **played, **quiet)


def _player(*call):
    try:
        _call(*call)
    except Stopped as stopped:
        return stopped.args[0]


def resolve(form):
    """For each outcome, the calls that have it."""
    outcomes, policy = {}, FORMS[form]()
    with ExitStack() as stack:
        for target in STOPS:
            stack.enter_context(patch(target, _stop))
        for name, (call, options) in ((name, each) for name in IDS for each in CALLS):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", Notice)
                try:
                    outcome = describe(
                        _player(call, name, policy, OPTIONS[options]), spec_of(_id(name)), "count" in options
                    )
                except InputError as error:
                    outcome = f"Refused: {str(error)[:48]}"
            notices = {str(each.message).partition(", since")[0][:56] for each in caught if each.category is Notice}
            told = sorted(notice for notice in notices if not notice.startswith(("An attack searches", "The run in")))
            outcomes.setdefault(" | ".join([outcome, *told]), {}).setdefault(name, []).append(f"{call}: {options}")
    return {key: {name: "; ".join(calls) for name, calls in ids.items()} for key, ids in outcomes.items()}


if __name__ == "__main__":
    RECORD.write_text(json.dumps({form: resolve(form) for form in FORMS}, indent=0) + "\n", encoding="utf-8")
