"""Steps a second beside CartPole's, how a long episode scales, and the time to the first step."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np

from otsp_gym.bench.row import Row
from otsp_gym.envs.ids import SPECS
from otsp_gym.policies.running import run
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import Kind
from otsp_gym.shields import WITH_OPTIMUM

BATCH = 1024
_ROUNDS = 15
_VECTOR_TARGETS = {Kind.HALF_LINE: 0.35, Kind.LINE: 0.2, Kind.PLANE: 0.1, Kind.METRIC: 0.07}
_FIRST_STEP = (
    "import gymnasium, otsp_gym; env = gymnasium.make('OTSP/RealTimePlane-v0'); env.reset(seed=0); env.step(1)"
)


def single_rate(env_id: str, steps: int = 4000) -> float:
    env = gym.make(env_id)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=steps)  # type: ignore[attr-defined]
    env.reset(seed=0)
    start = time.process_time()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return steps / (time.process_time() - start)


def vector_rate(env_id: str, steps: int = 150, always: int | None = None, **options: Any) -> float:
    """Under random actions, or `always` the same."""
    envs = gym.make_vec(env_id, BATCH, vectorization_mode="vector_entry_point", **options)
    actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(steps, BATCH))  # type: ignore[attr-defined]
    if always is not None:
        actions[:] = always
    envs.reset(seed=0)
    start = time.process_time()
    for batch in actions:
        envs.step(batch)
    return steps * BATCH / (time.process_time() - start)


def beside_cartpole(what: str, rate: Callable[[str], float], env_id: str, target: float, rounds: int = _ROUNDS) -> Row:
    rate(env_id)  # compiles
    # In turns, so that a change in the machine's load meets both alike.
    ours, theirs = map(median, zip(*((rate(env_id), rate("CartPole-v1")) for _ in range(rounds)), strict=True))
    measured = f"{ours:,.0f} steps/s = {ours / theirs:.3f} ×"
    return Row(f"{what} {env_id}", measured, f"CartPole {theirs:,.0f}", f"≥ {target:g} ×", ours >= target * theirs)


def in_turns(ours: Callable[[], float], other: Callable[[], float], rounds: int = 3) -> tuple[float, float]:
    """Two measurements, from the round whose ratio is the median. A first round compiles."""
    pairs = [(ours(), other()) for _ in range(rounds + 1)][1:]
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[rounds // 2]


def single() -> Iterator[Row]:
    for spec in SPECS.values():
        if spec.size is None:
            yield beside_cartpole("make", single_rate, spec.id, 0.25)


def vector() -> Iterator[Row]:
    for spec in SPECS.values():
        if spec.size is None:
            yield beside_cartpole("make_vec", vector_rate, spec.id, _VECTOR_TARGETS[spec.kind])


def shielded() -> Iterator[Row]:
    for spec in SPECS.values():
        if spec.size is None and (spec.problem, spec.kind) in WITH_OPTIMUM:
            guarantees = WITH_OPTIMUM[spec.problem, spec.kind][1], None
            rounds = [[vector_rate(spec.id, guarantee=each) for each in guarantees] for _ in range(_ROUNDS + 1)]
            ours, free = map(median, zip(*rounds[1:], strict=True))  # the first compiles
            measured = f"{ours:,.0f} steps/s = {ours / free:.2f} ×"
            yield Row(f"make_vec {spec.id}, shielded", measured, f"Unshielded {free:,.0f}", "≥ ⅓ ×", 3 * ours >= free)


def _emrin_seconds(requests: int) -> float:
    instance = Generator("half-line", requests=requests).draw(0)
    start = time.process_time()
    run("emrin", instance, problem="real-time")
    return time.process_time() - start


def long_episode() -> Iterator[Row]:
    _emrin_seconds(100)  # compiles
    short, long = (median(_emrin_seconds(requests) for _ in range(3)) for requests in (10_000, 100_000))
    measured = f"{long:.2f} s = {long / short:.1f} ×"
    yield Row("EMRIN, 100,000 requests", measured, f"10,000: {short:.2f} s", "≤ 15 ×", long <= 15 * short)


def _first_step_seconds(cache: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", _FIRST_STEP], check=True, env=os.environ | {"NUMBA_CACHE_DIR": cache})
    return time.perf_counter() - start


def start_up() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        launch = partial(_first_step_seconds, cache)
        cold, warm = launch(), median(launch() for _ in range(3))
    yield Row("Import, make, first step: empty cache", f"{cold:.1f} s", "", "≤ 30 s", cold <= 30)
    yield Row("Import, make, first step: warm cache", f"{warm:.2f} s", "", "≤ 2 s", warm <= 2)


GROUPS = {"single": single, "vector": vector, "shielded": shielded, "long-episode": long_episode, "start-up": start_up}
