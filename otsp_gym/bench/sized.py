"""The environments of 20, 50 and 100 requests: their speed, their memory and the quick oracle's plans."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Iterator
from functools import partial
from itertools import product
from statistics import fmean, median

import gymnasium as gym

from otsp_gym.bench.environments import BATCH, beside_cartpole, in_turns, single_rate, vector_rate
from otsp_gym.bench.row import Row
from otsp_gym.envs.actions import ACCEPT
from otsp_gym.envs.ids import SPECS
from otsp_gym.evaluation.suites.catalogue import load_suite, parts_of
from otsp_gym.evaluation.suites.references import load_references
from otsp_gym.oracle import QuickOracle
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import Problem

_SIZED = [(spec.id, spec.size) for spec in SPECS.values() if spec.size and not spec.family]
_VECTOR_TARGETS, _SINGLE_TARGETS = {20: 0.05, 50: 0.03, 100: 0.015}, {20: 0.2, 50: 0.15, 100: 0.1}
_QUICK_TARGETS, _EVALUATION_SECONDS = {20: 1.05, 50: 1.09, 100: 1.12}, {20: 5, 50: 5, 100: 10}
_ROUNDS, _FEW_ROUNDS = 5, 3
# An episode takes about two steps a request. The first reset is not timed, so a round spans several episodes.
_STEPS_A_REQUEST = 10
_FEW, _MANY = 32, 256  # requests


def vector() -> Iterator[Row]:
    for env_id, size in _SIZED:
        rate = partial(vector_rate, steps=_STEPS_A_REQUEST * size)
        yield beside_cartpole("make_vec", rate, env_id, _VECTOR_TARGETS[size], _ROUNDS)


def accepting() -> Iterator[Row]:
    """Random actions accept few requests. Accepting all, and following the route, is the most work in real time."""
    for env_id, size in _SIZED:
        if SPECS[env_id].problem == Problem.REAL_TIME:

            def rate(played: str, size: int = size) -> float:
                return vector_rate(played, _STEPS_A_REQUEST * size, ACCEPT if played in SPECS else None)

            yield beside_cartpole("make_vec accepting all,", rate, env_id, _VECTOR_TARGETS[size], _FEW_ROUNDS)


def single() -> Iterator[Row]:
    for env_id, size in _SIZED:
        yield beside_cartpole("make", single_rate, env_id, _SINGLE_TARGETS[size])


def forecasts() -> Iterator[Row]:
    names = "RealTimeLine", "RealTimePlane50", "BasicMetric50", "RealTimeCity50"
    for name, (actions, always) in product(names, {"at random": None, "accepting all": ACCEPT}.items()):
        rate = partial(vector_rate, f"OTSP/{name}-v0", 200, always, observation="requests")
        ours, free = in_turns(partial(rate, forecast=0.2), rate)
        what, measured = f"make_vec {name} with a forecast, {actions}", f"{ours:,.0f} steps/s = {ours / free:.2f} ×"
        yield Row(what, measured, f"Without {free:,.0f}", "≥ ½ ×", 2 * ours >= free)


def growth() -> Iterator[Row]:
    for env_id in (env_id for env_id, size in _SIZED if size == 100):
        rates = []
        for requests in _FEW, _MANY:
            source = Generator(SPECS[env_id].kind, "busy", requests=requests)
            rates.append(
                median(vector_rate(env_id, _STEPS_A_REQUEST * requests, source=source) for _ in range(_FEW_ROUNDS))
            )
        factor, most = rates[0] / rates[1], _MANY // _FEW
        measured, baseline = f"{1e6 / rates[1]:.2f} µs = {factor:.1f} ×", f"{_FEW} requests: {1e6 / rates[0]:.2f} µs"
        yield Row(f"A step with {_MANY} requests, {env_id}", measured, baseline, f"≤ {most} ×", factor <= most)
        tracemalloc.start()
        gym.make_vec(env_id, BATCH).reset(seed=0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield Row(f"Memory of {BATCH:,} environments, {env_id}", f"{peak / 1e6:.0f} MB", "", "< 1 GB", peak < 1e9)


def quick_plans() -> Iterator[Row]:
    for part in parts_of("busy-v1"):
        assert part.size is not None
        ratios = []
        for instance, best in zip(load_suite(part)[0], load_references(part.suite, part.kind, part.size), strict=True):
            oracle = QuickOracle(instance.space)
            for request in instance.requests:
                oracle.add(request)
            ratios.append(oracle.cost / best.cost)
        mean, target = fmean(ratios), _QUICK_TARGETS[part.size]
        yield Row(f"Quick oracle over best known, {part.key}", f"{mean:.4f}", "", f"≤ {target}", mean <= target)


def _command_seconds(*arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "otsp_gym", *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def evaluation() -> Iterator[Row]:
    for env_id, size in _SIZED:
        command = "evaluate", env_id, "--policy", "accept-all", "--suite", "busy-v1"
        _command_seconds(*command, "--episodes", "2")  # compiles
        seconds, target = _command_seconds(*command), _EVALUATION_SECONDS[size]
        yield Row(
            f"otsp evaluate accept-all on busy-v1, {env_id}", f"{seconds:.1f} s", "", f"≤ {target} s", seconds <= target
        )


GROUPS = {
    "sized-vector": vector,
    "sized-accepting": accepting,
    "sized-single": single,
    "sized-growth": growth,
    "forecasts": forecasts,
    "quick-plans": quick_plans,
    "sized-evaluation": evaluation,
}
