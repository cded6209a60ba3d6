"""What the shields for any size take of an environment's speed, and of a policy's on a long episode."""

import time
from collections.abc import Callable, Iterator
from functools import partial

from otsp_gym.bench.environments import in_turns, vector_rate
from otsp_gym.bench.row import Row
from otsp_gym.envs.ids import SPECS, Spec
from otsp_gym.envs.setup import make_setup
from otsp_gym.policies.loading import PolicyLike, name_of, player_for
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.simulation.sources import Replay
from otsp_gym.theorems.trials import RandomAgent

_GUARANTEES = {Problem.BASIC: 2.5, Problem.REAL_TIME: 10.0}
_STEPS_A_REQUEST = 10  # so that a round spans several episodes
_LONG, _LONG_EPISODES = 1000, 3


def vector(problem: Problem) -> Iterator[Row]:
    for spec in SPECS.values():
        if spec.size and spec.problem == problem:
            rate = partial(vector_rate, spec.id, _STEPS_A_REQUEST * spec.size)
            ours, free = in_turns(partial(rate, guarantee=_GUARANTEES[problem]), rate)
            measured = f"{ours:,.0f} steps/s = {ours / free:.2f} ×"
            yield Row(f"make_vec {spec.id}, shielded", measured, f"Unshielded {free:,.0f}", "≥ ½ ×", 2 * ours >= free)


def _episode_seconds(policy: PolicyLike, problem: Problem, kind: Kind, guarantee: float | None = None) -> float:
    """Of playing alone, since a ratio would take a solve."""
    source, spec = Replay(Generator(kind, "busy", requests=_LONG)), Spec(problem, kind, _LONG)
    player, start = player_for(policy, make_setup(spec), guarantee), time.process_time()
    for seed in range(_LONG_EPISODES):
        player.play([source], [seed])
    return (time.process_time() - start) / _LONG_EPISODES


def long_episode() -> Iterator[Row]:
    for policy in "pretrained", "reject-all", RandomAgent(0):
        for kind in Kind.PLANE, Kind.METRIC:
            seconds = partial(_episode_seconds, policy, Problem.BASIC, kind)
            ours, free = in_turns(partial(seconds, _GUARANTEES[Problem.BASIC]), seconds)
            measured, what = (
                f"{ours:.3f} s = {ours / free:.2f} ×",
                f"{name_of(policy)}, {_LONG:,} requests, {kind}, shielded",
            )
            yield Row(what, measured, f"Unshielded {free:.3f} s", "≤ 3 ×", ours <= 3 * free)


def primal_dual() -> Iterator[Row]:
    for kind in Kind.PLANE, Kind.METRIC:
        seconds = partial(_episode_seconds, problem=Problem.REAL_TIME, kind=kind)
        ours, agent = in_turns(partial(seconds, "primal-dual"), partial(seconds, "pretrained"))
        what, measured = f"primal-dual, {_LONG:,} requests, {kind}", f"{ours:.3f} s = {ours / agent:.2f} ×"
        yield Row(what, measured, f"pretrained {agent:.3f} s", "≤ 10 ×", ours <= 10 * agent)


GROUPS: dict[str, Callable[[], Iterator[Row]]] = {
    "tour-shield-vector": partial(vector, Problem.BASIC),
    "tour-shield-long": long_episode,
    "primal-dual-vector": partial(vector, Problem.REAL_TIME),
    "primal-dual-long": primal_dual,
}
