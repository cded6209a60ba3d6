"""The past and present of one episode, and the questions that can be asked of them."""

from itertools import takewhile
from typing import Any

import numpy as np

from otsp_gym._compile.records import Records
from otsp_gym.oracle import Oracle, Path, QuickOracle, best_line_path, best_path
from otsp_gym.problem.instance import Request
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.spaces import Location, Space, check_location
from otsp_gym.problem.values import Floats
from otsp_gym.routing.metric import Place
from otsp_gym.simulation.kernels import calls
from otsp_gym.simulation.kernels.records import EPISODE, NOBODY, REQUEST, Episode, Open
from otsp_gym.simulation.locator import Locator, OnEdge

_FIRST_CAPACITY = 16  # requests; the arrays double as needed


class SimulatorState:
    """The part of a simulator that knows no source, and so nothing of the future."""

    forecast: Any = None  # the one thing that may depend on the future
    episode: Episode
    arrays: tuple[Records, Records, Open, Floats]

    def __init__(self, problem: Problem, space: Space, quota: float, revealed_count: int | None, quick: bool) -> None:
        self.problem, self.locator, self.quick = problem, Locator(space), quick
        self.released: list[Request] = []
        self.replaced = 0  # masked actions of an agent's
        self._oracles: dict[bool, tuple[Oracle | QuickOracle, int]] = {}  # each with the number of requests it knows
        self._marked = 0, False  # the number of requests and the oracle that the marks are for
        self._quota_free: Oracle | None = None
        self._shield_knows = 0  # requests
        self._episodes = np.zeros(1, EPISODE)
        self.requests, self.open = np.zeros(_FIRST_CAPACITY, REQUEST), np.zeros(_FIRST_CAPACITY, np.int32)
        self._bind()
        episode = self.episode
        episode.kind, episode.problem = self.locator.kind.code, problem.code
        episode.origin_x, episode.origin_y, episode.origin_node = self.locator.origin
        episode.quota, episode.revealed_count = quota, NOBODY if revealed_count is None else revealed_count
        calls.begin(self._episodes)

    def _bind(self) -> None:
        self.episode = Episode.from_buffer(self._episodes.data)
        self.episode.nodes = self.locator.nodes
        self.arrays = (self._episodes, self.requests, self.open, self.locator.distances)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("episode", "arrays")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "locator" not in state:  # of an earlier release: whoever holds it starts a new episode
            return
        # Some picklers hand back read-only arrays.
        self._episodes, self.requests, self.open = self._episodes.copy(), self.requests.copy(), self.open.copy()
        self._bind()

    @property
    def has_planned(self) -> bool:
        return self.quick in self._oracles

    @property
    def oracle(self) -> Oracle | QuickOracle:
        """The episode's oracle, for the released requests."""
        return self._up_to_date(self.quick)

    def _up_to_date(self, quick: bool) -> Oracle | QuickOracle:
        """An oracle works only when asked, since some policies never ask."""
        oracle, known = self._oracles.get(quick) or (
            (QuickOracle if quick else Oracle)(self.locator.space, self.episode.quota),
            0,
        )
        for request in self.released[known:]:
            oracle.add(request)
        self._oracles[quick] = oracle, len(self.released)
        return oracle

    def mark_plan(self, quick: bool) -> None:
        """Bring the optimum and the `planned` marks, which compiled code reads, up to the newest release."""
        count, episode = len(self.released), self.episode
        if self._marked == (count, quick):
            return
        oracle, (marked, marked_quickly) = self._up_to_date(quick), self._marked
        episode.optimum, episode.exact = oracle.cost, oracle.exact
        open = self.open[: episode.open_count]
        oracle.mark_served(self.requests["planned"], open, marked if marked_quickly == quick else 0)
        self._marked = count, quick

    def mark_for_shield(self) -> None:
        """`mark_plan` with the exact oracle, and also the floor and the order of the plan."""
        self.mark_plan(quick=False)
        news, episode, oracle = self.released[self._shield_knows :], self.episode, self._oracles.get(False, (None,))[0]
        if not news or not isinstance(oracle, Oracle):
            return
        self._shield_knows = len(self.released)
        if not self.locator.kind.on_line:
            route = oracle.current_route()
            self.requests["followers"][route] = np.minimum(np.arange(len(route))[::-1], np.iinfo(np.int16).max)
        if not episode.quota:
            episode.floor = oracle.cost
            return
        self._quota_free = free = self._quota_free or Oracle(self.locator.space)
        for request in takewhile(lambda _: free.exact, news):  # it never falls, so its last exact value stays a bound
            free.add(request)
            episode.floor = free.cost if free.exact else episode.floor

    @property
    def quota_in_reach(self) -> bool:
        """Whether the released prizes can meet the quota. If not, another release is certain."""
        return not self.episode.quota or calls.quota_in_reach(self._episodes)

    def best_path(self, stops: Open, penalties: Floats, quota: float) -> Path:
        """The cheapest way home, if leaving out these requests costs these penalties and `quota` is to be collected."""
        prizes = self.requests["prize"].take(stops)
        quota = min(quota, float(prizes.sum())) if quota else 0.0
        if self.locator.kind.on_line:
            path = best_line_path(self.episode.x, self.requests["x"].take(stops), penalties, prizes, quota)
        else:
            table = np.empty((len(stops) + 2, len(stops)))
            home = calls.stop_distances(*self.arrays, stops, table)
            path = best_path(table[-2], table[:-2], table[-1], home, penalties, prizes, quota)
        return Path(tuple(stops.item(stop) for stop in path.order), path.length, path.cost, path.exact)

    def distance_to(self, location: Location) -> float:
        space = self.locator.space
        target = check_location(space, location)
        if not self.locator.grows:
            return calls.distance_to(*self.arrays, *self.locator.place(target))
        # A question must not add a node: the server could then travel by way of it.
        position = self.locator.position(self.episode)
        if not isinstance(position, OnEdge):
            return float(space.distance(position, target))
        start, end, offset = position
        ahead = space.distance(start, end) - offset
        return float(min(offset + space.distance(start, target), ahead + space.distance(end, target)))

    def release(self, request: Request) -> None:
        if len(self.released) == len(self.requests):
            self.requests, self.open = np.tile(self.requests, 2), np.tile(self.open, 2)
            self._bind()
        place = self.place(request.location)
        self.released.append(request)
        calls.release(*self.arrays, *place, request.penalty, request.prize)

    def locate(self, location: Location) -> Place:
        return self.place(check_location(self.locator.space, location))

    def place(self, location: Location) -> Place:
        """Of a location that is in standard form."""
        place = self.locator.place(location)
        if self.locator.grows:
            self._bind()
        return place
