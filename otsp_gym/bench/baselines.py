"""How long the baselines take, without the final optimum."""

import math
import time
from collections.abc import Iterator
from functools import partial
from itertools import pairwise, product
from statistics import fmean
from typing import Any

import gymnasium as gym
import numpy as np

from otsp_gym import registry
from otsp_gym.bench.environments import BATCH
from otsp_gym.bench.oracle import line_workload, workload
from otsp_gym.bench.row import Row
from otsp_gym.envs.ids import SPECS, Spec
from otsp_gym.envs.setup import make_setup
from otsp_gym.envs.sources import default_family
from otsp_gym.policies.loading import player_for
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.problem.spaces import Line
from otsp_gym.simulation.play import Play
from otsp_gym.simulation.protocols import Policy, fits
from otsp_gym.simulation.simulator import Simulator
from otsp_gym.simulation.sources import Replay

_SETTINGS = tuple(product((Problem.BASIC, Problem.REAL_TIME), (Kind.PLANE, Kind.METRIC)))
_EPISODES, _TARGET_SECONDS = 100, {20: 2.0, 50: 2.5, 100: 6.0}  # by the mean number of requests
_LARGE, _LARGE_EPISODES, _LARGE_TARGET_SECONDS = 100, 5, 1.0
_DECISION_EPISODES = 20
_DOUBLINGS, _MOST_GROWTH = (250, 500, 1000, 2000), 5.0
_FAIR_SECONDS, _MOST_REPEATS = 0.05, 8  # a quicker episode says too little alone, so it is averaged with others
_SEARCHERS = "good-route", "lookahead"  # they have no target for their growth
_WORKLOADS = ("busy", Kind.PLANE), ("busy", Kind.METRIC), ("crowded", Kind.PLANE), ("crowded", Kind.LINE)


def rows() -> Iterator[Row]:
    for name, (size, target) in product(("accept-all", "greedy"), _TARGET_SECONDS.items()):
        seconds, where = max((sum(_seconds(name, *at, size, _EPISODES)), at) for at in _SETTINGS)
        what, measured = f"Play {name} on {_EPISODES} busy episodes of {size}", f"{seconds:.2f} s"
        yield Row(what, f"{measured} (slowest: {' '.join(where)})", "", f"≤ {target:g} s", seconds <= target)
    for problem, kind in _SETTINGS:
        names = [name for name, target in registry.BASELINES.items() if fits(registry.load(target)(), problem, kind)]
        seconds, name = max((max(_seconds(name, problem, kind, _LARGE, _LARGE_EPISODES)), name) for name in names)
        what, target = f"Slowest baseline on a busy episode of {_LARGE}, {problem} {kind}", _LARGE_TARGET_SECONDS
        yield Row(what, f"{seconds:.2f} s ({name})", "", f"≤ {target:g} s", seconds <= target)


def growth() -> Iterator[Row]:
    """What doubling an episode costs, for each baseline in each problem that it plays."""
    for (name, target), problem, (family, kind) in product(registry.BASELINES.items(), Problem, _WORKLOADS):
        if name not in _SEARCHERS and fits(policy := registry.load(target)(), problem, kind):
            seconds = partial(_mean_seconds, policy, problem, family, kind)
            _, once = (seconds(_DOUBLINGS[0], 1) for _ in range(2))  # the first one compiles
            times = [
                seconds(size, math.ceil(_FAIR_SECONDS / max(once, _FAIR_SECONDS / _MOST_REPEATS)))
                for size in _DOUBLINGS
            ]
            ratios = [larger / smaller for smaller, larger in pairwise(times)]
            what = f"Doubling from {_DOUBLINGS[0]} to {_DOUBLINGS[-1]:,} requests: {name}, {problem}, {family} {kind}"
            measured = f"{', '.join(f'{ratio:.1f}' for ratio in ratios)} ×, to {times[-1]:.2f} s"
            yield Row(what, measured, f"{times[0]:.3f} s", f"≤ {_MOST_GROWTH:g} ×", max(ratios) <= _MOST_GROWTH)


def _mean_seconds(policy: Policy, problem: Problem, family: str, kind: Kind, size: int, episodes: int) -> float:
    instances = (_workload(family, kind, size, problem == Problem.PRIZE, seed) for seed in range(episodes))
    return fmean(_episode_seconds(policy, instance, problem, 0) for instance in instances)


def _workload(family: str, kind: Kind, size: int, prizes: bool, seed: int) -> Instance:
    """Crowded requests come within a time of 4, and nearly all of them pay."""
    if family == "busy":
        drawn = Generator(kind, family, requests=size).draw(seed)
    else:
        drawn = line_workload(Line(), size, 4, seed) if kind.on_line else workload(size, 4, seed)
    rewards = np.random.default_rng(seed).uniform(0.5, 1.5, size).tolist()
    requests = [request._replace(prize=prize) for request, prize in zip(drawn.requests, rewards, strict=True)]
    return Instance(drawn.space, requests, size / 3) if prizes else drawn


def decisions() -> Iterator[Row]:
    """A policy's own time, without the simulator's. In a batch it includes the environment's whole step."""
    for spec in SPECS.values():
        if spec.size:
            slow, alone = (_decision_seconds(name, spec) for name in ("lookahead", "pretrained"))
            batched = _batched_seconds(spec)
            measured = f"{batched * 1e6:.1f} µs = 1/{slow / batched:.0f} ({alone * 1e6:.0f} µs alone)"
            what, baseline = f"A decision of pretrained, {BATCH:,} at once, {spec.id}", f"lookahead {slow * 1e6:.0f} µs"
            yield Row(what, measured, baseline, "≤ 1/10", 10 * batched <= slow)


def _decision_seconds(name: str, spec: Spec) -> float:
    policy, times = player_for(name, make_setup(spec)).as_policy(), []
    for seed in range(1 + _DECISION_EPISODES):
        simulator = Simulator(Replay(default_family(spec.kind, spec.size, spec.family)), spec.problem, seed)
        while not simulator.done:
            start = time.process_time()
            command = policy.act(simulator.view)
            times += [time.process_time() - start] if seed else []  # the first episode compiles
            simulator.execute(command)
    return fmean(times)


def _batched_seconds(spec: Spec) -> float:
    policy, steps = player_for("pretrained", make_setup(spec)).as_policy(), 4 * (spec.size or 1)
    envs: Any = gym.make_vec(spec.id, BATCH, observation="requests", hints=False, reward="cost").unwrapped
    envs.reset(seed=0)
    for step in range(1 + steps):
        if step == 1:  # the first one compiles
            start = time.process_time()
        envs.step(envs.action_of(policy))
    return (time.process_time() - start) / (steps * BATCH)


def _seconds(name: str, problem: Problem, kind: Kind, size: int, episodes: int) -> list[float]:
    """For each episode. A few are played beforehand, to compile."""
    policy, generator = registry.load(registry.BASELINES[name])(), Generator(kind, "busy", mean_requests=size)
    policy, seeds = (
        make_setup(Spec(problem, kind, size)).prepared(policy),
        (*range(min(episodes, _LARGE_EPISODES)), *range(episodes)),
    )
    return [_episode_seconds(policy, generator.draw(seed), problem, seed) for seed in seeds][-episodes:]


def _episode_seconds(policy: Policy, instance: Instance, problem: Problem, seed: int) -> float:
    source, start = Replay((instance,)), time.process_time()
    Play(policy, source, problem, seed, reveal_count=False).run()
    return time.process_time() - start
