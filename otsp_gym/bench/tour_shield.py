"""What the tour shield takes of an environment's speed, and of a policy's on a long episode."""

import time
from collections.abc import Callable, Iterator
from functools import partial

from otsp_gym.bench.environments import vector_rate
from otsp_gym.bench.row import Row
from otsp_gym.envs.ids import SPECS, Spec
from otsp_gym.envs.setup import make_setup
from otsp_gym.policies.loading import PolicyLike, name_of, player_for
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.simulation.sources import Replay
from otsp_gym.theorems.trials import RandomAgent

_GUARANTEE = 2.5
_ROUNDS = 3
_STEPS_A_REQUEST = 10  # so that a round spans several episodes
_LONG, _LONG_EPISODES = 1000, 3


def _in_turns(measure: Callable[..., float], rounds: int) -> tuple[float, float]:
    """Behind the shield and without it, from the round whose ratio is the median. A first round compiles."""
    pairs = [(measure(guarantee=_GUARANTEE), measure(guarantee=None)) for _ in range(rounds + 1)][1:]
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[rounds // 2]


def vector() -> Iterator[Row]:
    for spec in SPECS.values():
        if spec.size and spec.problem == Problem.BASIC:
            ours, free = _in_turns(partial(vector_rate, spec.id, _STEPS_A_REQUEST * spec.size), _ROUNDS)
            measured = f"{ours:,.0f} steps/s = {ours / free:.2f} ×"
            yield Row(f"make_vec {spec.id}, shielded", measured, f"Unshielded {free:,.0f}", "≥ ½ ×", 2 * ours >= free)


def _episode_seconds(policy: PolicyLike, kind: Kind, guarantee: float | None) -> float:
    """Of playing alone, since a ratio would take a solve."""
    source, spec = Replay(Generator(kind, "busy", requests=_LONG)), Spec(Problem.BASIC, kind, _LONG)
    player, start = player_for(policy, make_setup(spec), guarantee), time.process_time()
    for seed in range(_LONG_EPISODES):
        player.play([source], [seed])
    return (time.process_time() - start) / _LONG_EPISODES


def long_episode() -> Iterator[Row]:
    for policy in "pretrained", "reject-all", RandomAgent(0):
        for kind in Kind.PLANE, Kind.METRIC:
            ours, free = _in_turns(partial(_episode_seconds, policy, kind), _ROUNDS)
            measured, what = (
                f"{ours:.3f} s = {ours / free:.2f} ×",
                f"{name_of(policy)}, {_LONG:,} requests, {kind}, shielded",
            )
            yield Row(what, measured, f"Unshielded {free:.3f} s", "≤ 3 ×", ours <= 3 * free)


GROUPS = {"tour-shield-vector": vector, "tour-shield-long": long_episode}
