"""What the theorems are tried on: instances for the upper bounds, and servers for the lower bounds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from otsp_gym import registry
from otsp_gym.policies.loading import PolicyLike
from otsp_gym.problem.generator import CLASSIC_FAMILIES, Generator
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.spaces import HalfLine, Line, Plane
from otsp_gym.simulation.commands import Accept, Command, Move, Reject, Rest, Wait
from otsp_gym.simulation.protocols import fits
from otsp_gym.simulation.view import View

LINE_BOUND = (17 + math.sqrt(17)) / 8
IMPROVED_LINE_BOUND = (9 + math.sqrt(3)) / 4
MEAN_REQUESTS = 4  # few enough that every optimum is exact and no search of good-route is cut short
GRID = (0.0, 0.5, 1.0, 1.5, 2.0)
PENALTIES = (0.0, 0.125, 0.5, 1.0, 2.0, 4.0, math.inf)
RELEASES = (*GRID, 3.0, 8.0)


def adversary(name: str, **parameters: float) -> Any:
    return registry.load(registry.ADVERSARIES[name])(**parameters)


def baseline(name: str, *parameters: object) -> Any:
    return registry.load(registry.BASELINES[name])(*parameters)


def instances(kinds: tuple[Kind, ...], count: int, *, prizes: bool = False) -> Iterator[Instance]:
    """Instances of every family, each also moved onto a coarse grid, which makes ties, zeros and infinities."""
    for seed in range(count // 2):
        kind, family = kinds[seed % len(kinds)], CLASSIC_FAMILIES[seed // len(kinds) % len(CLASSIC_FAMILIES)]
        drawn = Generator(kind, family, mean_requests=MEAN_REQUESTS).draw(seed, prizes=prizes)
        yield drawn
        yield _on_grid(drawn, np.random.default_rng(seed))


def _on_grid(instance: Instance, random: np.random.Generator) -> Instance:
    space, requests = instance.space, []
    for location, _, _, prize in instance.requests:
        if isinstance(space, Line | Plane):
            x, y = random.choice(GRID, 2) * (1 if isinstance(space, HalfLine) else random.choice((-1, 1), 2))
            location = (x, y) if isinstance(space, Plane) else x
        requests.append(Request(location, random.choice(RELEASES), random.choice(PENALTIES), prize))
    return Instance(space, requests, instance.quota)


def clusters() -> Iterator[Instance]:
    """Many requests, none of which pays for a trip alone. Rejecting them all costs many times the optimum."""
    for count, penalty in product((50, 200), (0.25, 0.5, 1.0)):
        yield Instance(HalfLine(), [(1.0, 0.0, penalty)] * count)
        yield Instance(Plane(), [((1.0, index % 4 / 8), index / count, penalty) for index in range(count)])


def late_prize(delay: float) -> Instance:
    """A far prize that meets the quota, and then the same at the origin."""
    return Instance(HalfLine(), [(1, 0, 0, 1), (0, delay, 0, 1)], quota=1)


def in_release_order(instance: Instance) -> range:
    """A poor solver: it serves everything, as it comes."""
    return range(len(instance))


class RandomAgent:
    """Takes any action that the environment's mask allows."""

    name = "a random agent"

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def __call__(self, observation: object, mask: NDArray[np.bool_]) -> int:
        return int(self._random.choice(np.flatnonzero(mask)))


class Wanderer:
    """Gives any command at all, with tastes of its own, and keeps to a command at times."""

    name = "a wanderer"

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._tastes = self._random.dirichlet(np.full(5, 0.5))
        self._last: Command = Rest()
        self._generosity = np.random.default_rng([seed, 1]).beta(0.5, 0.5)

    def act(self, view: View) -> Command:
        random, space = self._random, view.space
        if view.pending is not None:
            return Accept() if random.random() < self._generosity else Reject()
        places = [space.origin, *(request.location for request in view.requests)]
        place, share = places[random.integers(len(places))], 2 * random.random()
        elsewhere = place
        if isinstance(space, Line | Plane):
            elsewhere = tuple(share * np.array(place)) if isinstance(space, Plane) else share * place
        wait = Wait(view.time + share * (view.time + view.distance_to(place)))
        self._last = (wait, Move(place), Move(elsewhere), Rest(), self._last)[random.choice(5, p=self._tastes)]
        return self._last


@dataclass
class LateCrosser:
    """For the line's adversaries: it accepts one offer of each series, and waits at the side that it serves first."""

    offers: tuple[int, ...]  # the number of the offer that it accepts in each series
    side: float
    delay: float

    name = "a tuned server"

    @classmethod
    def best_reply(cls, epsilon: float) -> Self:
        """It pays for both sides in full, crosses the origin as late as the proof allows, and rejects the rest."""
        offers, latest = math.ceil(2 / epsilon) + 2, (LINE_BOUND - 1) * (4 + 4 * epsilon) - 2
        return cls((offers, offers, 0), 1.0, latest - 3 - epsilon)

    @classmethod
    def best_reply_to_improved(cls, epsilon: float) -> Self:
        """It accepts at the origin as early as it may, and on each side and at the end as the optimum stops growing."""
        ratio = adversary("line-improved", epsilon=epsilon).forced_ratio
        first = math.floor((1 - ratio * epsilon) / (ratio - 1) / epsilon) + 2
        side = round(2 / epsilon) - first
        optimum = (first + 2 * side) * epsilon
        crossing = (ratio - 1) * optimum - 2 + 3 * epsilon - 1e-6
        return cls((first, side, side, round((2 * crossing - 2 - optimum) / epsilon)), 1.0, max(crossing - 3, 0.0))

    def act(self, view: View) -> Command:
        released, owed = len(view.requests), len(view.owed)
        if view.pending is not None:
            chosen = released in accumulate(self.offers)
            return Accept() if chosen or view.requests[-1].penalty == math.inf else Reject()
        if released == sum(self.offers[:-1]) and owed == 2:
            return Move(self.side)
        if view.position == self.side and view.time < 2 + self.delay:
            return Wait(view.time + self.delay)
        if owed:
            return Move(view.requests[view.best_path().order[0]].location)
        return Rest() if view.may_rest else Move(0.0)


def best_replies(source: Any) -> list[LateCrosser]:
    """On the line no baseline comes near the bound, so one server is made for it."""
    reply = {"line": LateCrosser.best_reply, "line-improved": LateCrosser.best_reply_to_improved}.get(source.name)
    return [reply(source.epsilon)] if reply else []


def servers(source: Any, random_agents: int) -> list[PolicyLike]:
    """Every baseline that can face this adversary, and some random agents."""
    baselines = [baseline(name) for name in registry.BASELINES if name != "follow-forecast"]
    able = [policy for policy in baselines if fits(policy, source.problems[0], source.spaces[0])]
    return [*able, *best_replies(source), *map(RandomAgent, range(random_agents))]
