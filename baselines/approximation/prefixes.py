"""An approximate plan for each prefix of an episode, which never changes its mind."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from otsp_gym._compile import kernel
from otsp_gym.errors import InputError
from otsp_gym.oracle import MANY_REQUESTS, cheap_lower_bound, evaluate_route, improve_route
from otsp_gym.oracle.heuristics.goemans_williamson import forest_with_bound, prize_collecting_tour
from otsp_gym.oracle.heuristics.tree_tour import Nodes
from otsp_gym.oracle.task import Task
from otsp_gym.problem.instance import QUOTA_FRACTION, Instance, Request
from otsp_gym.problem.spaces import ROUNDING, Space, distances_from
from otsp_gym.problem.values import Floats

from ..common.base import search_interval
from .long_plans import annealed, extended
from .quota_tours import quota_tours

Solver = Callable[[Instance], Iterable[int]]

FACTOR = 3.0  # of the built-in solver; docs/paper-algorithms.md has both proofs
QUOTA_FACTOR = 7.0
_PAUSE = 16  # releases, on top of the usual interval between searches


class Approximation:
    """The plan is the cheaper of the last one and the solver's route that serves the new request. A tie rejects."""

    _columns: Floats = np.zeros((1, 3))  # releases, penalties and prizes. As in the distances, row 0 is the origin.
    _due = 0  # the number of requests at the next search
    _duals: tuple[tuple[float, float], ...] = ()  # a price on prizes, and the Goemans-Williamson dual's value at it

    def __init__(self, space: Space, quota: float, solver: Solver | None) -> None:
        self.space, self.quota, self.solver = space, quota, solver
        self.requests: list[Request] = []
        self.cost = math.inf if quota else 0.0
        self.route: Nodes = np.zeros(0, np.int64)
        self._released_prize = 0.0
        self._distances, self._measured = np.zeros((16, 16)), 0

    def add(self, request: Request) -> None:
        self.requests.append(request)
        self.cost += request.penalty
        self._released_prize += request.prize
        reach = self.space.distance(self.space.origin, request.location)
        if self._released_prize < self.quota * QUOTA_FRACTION or max(request.release, reach) + reach >= self.cost:
            return
        cost, route = self._built_in() if self.solver is None else self._ask(self.solver)
        if cost < self.cost * (1 - ROUNDING):
            self.cost, self.route = cost, route

    def _with_newest_mandatory(self) -> Instance:
        *earlier, newest = self.requests
        return Instance(self.space, [*earlier, newest._replace(penalty=math.inf)], self.quota)

    def _ask(self, solver: Solver) -> tuple[float, Nodes]:
        instance = self._with_newest_mandatory()
        route = solver(instance)
        if not isinstance(route, Iterable):
            raise InputError(f"The solver must return a route, a list of request indices, not {route!r:.60}.")
        plan = evaluate_route(instance, route)
        if plan.cost == math.inf:
            raise InputError(
                f"The solver's route {plan.route!r:.60} misses a mandatory request or the quota. It must serve "
                "every request with an infinite penalty, which the last one always has."
            )
        return plan.cost, np.array(plan.route, np.int64)

    def _built_in(self) -> tuple[float, Nodes]:
        """Among many requests it searches only now and then, and whenever no lower bound proves the factor."""
        count, distances = len(self.requests), self._measure()
        news = np.array([request[1:] for request in self.requests[len(self._columns) - 1 :]])
        self._columns = np.concatenate([self._columns, news])
        releases, penalties, prizes = self._columns.T.copy()
        penalties[-1] = math.inf
        if count > MANY_REQUESTS:
            ready = np.maximum(releases[1:], distances[0, 1:])
            task = Task(self._distances, ready, penalties[1:], prizes[1:], self.quota * QUOTA_FRACTION)
            route = extended(task, self.route)
            if count >= self._due:
                self._due = count + _PAUSE + search_interval(count, count)
                route = annealed(task, route.order(), prize_collecting_tour(distances.copy(), penalties) - 1)
            if self._is_proven(min(route.cost(), self.cost)):
                return route.cost(), route.order()
        return self._search(releases, penalties, prizes)

    def _search(self, releases: Floats, penalties: Floats, prizes: Floats) -> tuple[float, Nodes]:
        """Local search from the Goemans-Williamson tour and from the last plan."""
        distances, columns = self._measure().copy(), (releases[1:], penalties[1:], prizes[1:], self.quota)

        def best_of(starts: Iterable[Nodes]) -> tuple[float, Nodes]:
            routes = (improve_route(distances, *columns, start) for start in starts)
            return min(((_cost(distances, *columns, route), route) for route in routes), key=lambda pair: pair[0])

        cost, route = best_of([prize_collecting_tour(distances, penalties) - 1, self.route])
        # The slow search that proves the factor under a quota is needed only if a lower bound does not prove it.
        if self.quota and not self._is_proven(cost):
            tours = quota_tours(distances, penalties, prizes, self.quota * QUOTA_FRACTION)
            return best_of([route, *(tour - 1 for tour in tours)])
        return cost, route

    def _is_proven(self, cost: float) -> bool:
        """Whether it is within the factor of every plan that serves the newest request. Cheap bounds go first."""
        least = cost / (QUOTA_FACTOR if self.quota else FACTOR)
        if least <= self._known_bound():
            return True
        if len(self.requests) > MANY_REQUESTS and cost < math.inf:
            _, penalties, prizes = self._columns.T  # the newest is not mandatory here, since later plans may reject it
            self._duals = tuple(
                (price, forest_with_bound(self._measure().copy(), penalties + price * prizes)[1])
                for price in ((0.0, cost / (3 * self.quota)) if self.quota else (0.0,))
            )
        return least <= max(self._known_bound(), cheap_lower_bound(self._with_newest_mandatory()))

    def _known_bound(self) -> float:
        """A dual value stays a lower bound as requests are added, less its price for the prizes beyond the quota."""
        spare = self._released_prize - self.quota * QUOTA_FRACTION
        return max([self.requests[-1].release, *(value - price * spare for price, value in self._duals)])

    def _measure(self) -> Floats:
        """The distances among the origin and the requests."""
        places = [self.space.origin, *(request.location for request in self.requests)]
        if len(places) > len(self._distances):
            self._distances = np.pad(self._distances, (0, len(places)))
        for node in range(self._measured + 1, len(places)):
            row = distances_from(self.space, places[node], places[:node])
            self._distances[node, :node] = self._distances[:node, node] = row
        self._measured = len(self.requests)
        return self._distances[: len(places), : len(places)]


@kernel
def _cost(distances: Floats, releases: Floats, penalties: Floats, prizes: Floats, quota: float, route: Nodes) -> float:
    time, here, collected, unpaid = 0.0, 0, 0.0, 0.0
    for stop in route:
        time, here = max(time + distances[here, stop + 1], releases[stop]), stop + 1
        collected += prizes[stop]
    for request in range(len(penalties)):
        served = False
        for stop in route:
            served |= stop == request
        unpaid += 0.0 if served else penalties[request]
    return float(time + distances[here, 0] + unpaid) if collected >= quota * QUOTA_FRACTION else np.inf
