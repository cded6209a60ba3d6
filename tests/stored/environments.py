"""Pickles environments and policies with the release that is installed: `python -m tests.stored.environments FILE`.

An environment is stored with what it went on to play after a reset, so that a later release can be held to that.
"""

import gzip
import pickle
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np

import otsp_gym
import otsp_gym.baselines as baselines
from otsp_gym import Generator, Instance, Line, Matrix
from tests.stored.own_parts import Clock, Homing, final_cost


def play(env, steps):
    """What each step shows, from a reset without a seed. The actions do not depend on it."""
    rows = getattr(env, "num_envs", None)
    shown = []
    env.reset()
    for step in range(steps):
        action = (1, 6, 1, 6, 2, 0)[step % 6]
        observation, reward, ended, *_ = env.step(action if rows is None else np.full(rows, action))
        features = observation
        if isinstance(observation, dict):
            features = observation["observation" if "observation" in observation else "requests"]
        shown.append([*features.shape, float(np.sum(features)), float(np.sum(reward))])
        if rows is None and ended:
            env.reset()
    return shown


def started(env, steps=9):
    if hasattr(env, "step_wait"):
        env.seed(3)
    else:
        env.reset(seed=3)
    play(env, steps)
    return env


def make(name, **options):
    return gym.make(f"OTSP/{name}-v0", **options)


def make_vec(name, **options):
    return gym.make_vec(f"OTSP/{name}-v0", 2, **options)


def of_every_release():
    from otsp_gym.train import make_vec_env

    roads = Matrix([[0, 2, 3], [2, 0, 1], [3, 1, 0]], origin=1)
    on_roads = [Instance(roads, [(0, 0, 9), (2, day, 1), (0, 7, 5), (2, 9, 3), (0, 20, 8)]) for day in range(3)]
    days = [Generator("line").draw(seed) for seed in range(4)]
    optional = Instance(Line(), [(1, time, 0.5) for time in range(12)])
    parts = {"observation": Clock(), "actions": Homing(), "reward": final_cost}
    fresh, marked = make("BasicLine", source=days[0]), started(make("RealTimePlane"))
    marked.level = 7
    yield from {
        "fresh": fresh,
        "mid-episode": marked,
        "options": started(make("BasicLine", slots=3, hints=False, reveal_count=True, reward="regret")),
        "wrapped": started(gym.wrappers.RecordEpisodeStatistics(make("PrizeMetric", max_episode_steps=500))),
        "shielded": started(make("RealTimeHalfLine", guarantee=2.5)),
        "list": started(make("RealTimeLine", source=days, render_mode="ansi")),
        "matrix": started(make("BasicMetric", source=on_roads), 3),
        "generator": started(make("BasicPlane", source=Generator("plane", "bursty", requests=24)), 40),
        "own parts": started(make("BasicLine", source=optional, **parts)),
        "long half-line": started(make("RealTimeHalfLine", source=Generator("half-line", requests=150)), 200),
        "line adversary": started(make("RealTimeLine", source="line"), 5),
        "basic adversary": started(make("BasicHalfLine", source="basic"), 3),
        "diamond adversary": started(make("RealTimeMetric", source="diamond")),
        "vector fresh": make_vec("BasicLine", source=days[0]),
        "vector": started(make_vec("RealTimeLine", reward="cost", threads=2), 30),
        "vector list": started(make_vec("BasicMetric", source=on_roads, autoreset_mode="SameStep")),
        "vector wrapped": started(gym.wrappers.vector.RecordEpisodeStatistics(make_vec("PrizePlane"))),
        "vector slow": started(make_vec("RealTimeLine", source="line")),
        "vector sync": started(gym.vector.SyncVectorEnv([partial(gym.make, "OTSP/RealTimeLine-v0")] * 2)),
        "stable-baselines": started(make_vec_env("OTSP/BasicLine-v0", 2)),
    }.items()  # fmt: skip


def of_later_releases():
    marked = started(make_vec("RealTimePlane20", max_episode_steps=25, mask_in_observation=True))
    marked.set_attr("level", [7, 8])
    yield from {
        "sized": started(make("RealTimePlane20"), 20),
        "sized metric": started(make("BasicMetric20", size=12, mask_in_observation=True, constant_info=True)),
        "sized exact": started(make("BasicPlane20", size=5, oracle="exact")),
        "quick": started(make("RealTimeLine", oracle="quick")),
        "shielded line": started(make("RealTimeLine", guarantee=3)),
        "shielded line, tightly": started(make("RealTimeLine", guarantee=2.8334)),
        "shielded prize": started(make("PrizePlane", guarantee=2)),
        "shielded basic": started(make("BasicLine", guarantee=2)),
        "fork": started(make("RealTimePlane20")).fork(1),
        "vector sized": marked,
        "vector shielded": started(make_vec("RealTimeLine", guarantee=3)),
    }.items()


def of_releases_with_roads():
    every = {"observation": "requests"}
    yield from {
        "shielded by tours": started(make("BasicPlane20", guarantee=2.5), 20),
        "every request": started(make("RealTimePlane20", **every)),
        "vector shielded by tours": started(make_vec("BasicPlane20", guarantee=2.5)),
        "vector sized, every request": started(make_vec("RealTimePlane20", **every)),
    }.items()


def used_policies():
    """Each has just played, and so holds the memory of an episode."""
    days = [Generator("plane").draw(seed) for seed in range(5)]
    policies = {name: getattr(baselines, name)() for name in baselines.__all__}
    policies["shielded"] = otsp_gym.shield("greedy", 3)
    if hasattr(otsp_gym, "Roads"):
        policies["shielded weights"] = otsp_gym.shield("pretrained", 3)
    if "Lookahead" in policies:
        policies |= {"tuned": baselines.Threshold.tuned(days), "with futures": baselines.Lookahead(futures=days)}
    for name, policy in policies.items():
        problem, kinds = getattr(policy, "problems", ["real-time"])[-1], getattr(policy, "spaces", ["plane"])
        kind = "line" if name.startswith("shielded") else "plane" if "plane" in kinds else kinds[-1]
        env_id = f"OTSP/{problem.title()}{kind.title()}-v0".replace("-T", "T").replace("-L", "L")
        env = gym.make(env_id, reveal_count=True)
        env.reset(seed=1)
        while not env.step(env.action_of(policy))[2]:
            pass
        yield name, (pickle.dumps(policy), str(problem), env.instance().to_dict())


if __name__ == "__main__":
    samples = {"environments": {}, "policies": dict(used_policies())}
    later = of_later_releases() if hasattr(make("BasicLine"), "fork") else ()
    for name, env in [*of_every_release(), *later, *(of_releases_with_roads() if hasattr(otsp_gym, "Roads") else ())]:
        samples["environments"][name] = pickle.dumps(env), play(env, 40)
    Path(sys.argv[1]).write_bytes(gzip.compress(pickle.dumps(samples), mtime=0))
    print(f"Pickled with {otsp_gym.__file__}")
