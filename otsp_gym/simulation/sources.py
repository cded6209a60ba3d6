"""Sources that do not adapt, and how whatever users give as a source becomes one."""

import math
from collections.abc import Sequence
from typing import Any

from otsp_gym.errors import InputError
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.problem.own_draws import OwnDraws, OwnGenerator, checked_draw, draw_error, is_own_draws
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.problem.spaces import kind_of
from otsp_gym.simulation.protocols import Foreseen, Leg, Setting, Source, check_fit, method_of

SourceObject = Instance | Sequence[Instance] | Generator | Source | OwnDraws


class Replay(Foreseen):
    """Plays an instance that is fixed at the start of the episode: drawn from a generator, or picked from a list."""

    def __init__(self, pool: Generator | tuple[Instance, ...]) -> None:
        self.pool = pool
        self._requests: tuple[Request, ...] = ()
        self._next = 0

    @property
    def supply(self) -> Generator | tuple[Instance, ...]:
        """The name under which `pool` was released."""
        return self.pool

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"pool" if name == "supply" else name: value for name, value in state.items()})

    def start(self, problem: str, seed: int) -> Setting:
        if isinstance(self.pool, Generator):
            self.instance = draw_for(self.pool, seed, problem == Problem.PRIZE)
        else:
            self.instance = self.pool[derive_seed(seed, 0) % len(self.pool)]
        self._requests, self._next = self.instance.requests, 0
        return Setting(self.instance.space, self.instance.quota, len(self._requests))

    def next_request(self, view: object, leg: Leg) -> Request | None:
        return self.next_by(leg.end_time)

    @property
    def next_release(self) -> float:
        return self._requests[self._next].release if self._next < len(self._requests) else math.inf

    def next_by(self, time: float) -> Request | None:
        if self._next == len(self._requests) or self._requests[self._next].release > time:
            return None
        self._next += 1
        return self._requests[self._next - 1]


NOTHING_TO_PREDICT = "An adaptive adversary has no instance to predict"


def instance_to_predict(source: Source) -> Instance:
    """Of a source that has started."""
    if not isinstance(source, Foreseen) or source.instance is None:
        raise InputError(f"{NOTHING_TO_PREDICT}. Drop `forecast`, or let `attack` search with it.")
    return source.instance


def draw_for(generator: Generator, seed: int, prizes: bool) -> Instance:
    """For the prize problem, or for another."""
    instance = checked_draw(generator, seed, prizes)
    if instance.quota and not prizes:
        raise draw_error(generator, seed, "The instance has a quota. Play it as the prize problem.")
    return instance


def make_source(source: SourceObject) -> Source:
    if isinstance(source, Generator):
        return Replay(source)
    if isinstance(source, Instance):
        return Replay((source,))
    if isinstance(source, Sequence):
        instances = tuple(item for item in source if isinstance(item, Instance))
        if 0 < len(instances) == len(source):
            return Replay(instances)
    elif not isinstance(source, type) and method_of(source, "start") and method_of(source, "next_request"):
        return source  # type: ignore[return-value]
    elif is_own_draws(source):
        return Replay(OwnGenerator(source))
    raise InputError(
        f"{source!r:.60} is not a source. Give a name, a Generator, an Instance, a non-empty list of instances, "
        "a function of a seed, an object with `draw(seed)`, or one with `start` and `next_request`."
    )


def check_source(source: Source, problem: Problem, kind: Kind) -> None:
    """Refuse what can be seen not to fit an environment before any episode starts."""
    check_fit(source, problem, kind)
    if not isinstance(source, Replay):
        return
    if isinstance(source.pool, Generator):
        check_setting(Kind(source.pool.space), 0.0, problem, kind)
    else:
        for instance in source.pool:
            check_setting(kind_of(instance.space), instance.quota, problem, kind)


def check_setting(kind: Kind, quota: float, problem: Problem, expected_kind: Kind | None) -> None:
    if quota and problem != Problem.PRIZE:
        raise InputError(f"The instance has a quota, which the {problem} problem lacks. Play it as the prize problem.")
    if expected_kind not in (None, kind) and (kind, expected_kind) != (Kind.HALF_LINE, Kind.LINE):
        raise InputError(
            f"The requests lie in the {kind} space, but the environment is for the {expected_kind}. "
            f"Use a {kind.title().replace('-', '')} environment."
        )
