"""The quick oracle, one request at a time."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import inlined, kernel
from otsp_gym._compile.records import Records, lengthened, record_type
from otsp_gym.errors import InputError
from otsp_gym.oracle.incremental.incumbent import Incumbent, make_incumbent, rank_stops
from otsp_gym.oracle.incremental.quick import UNCHANGED, replan
from otsp_gym.oracle.plan import INFEASIBLE, Plan, cheap_lower_bound, plan_of
from otsp_gym.problem.columns import origin_place
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.spaces import Location, Plane, Space, distances_from, is_matrix, is_users_own, kind_of
from otsp_gym.problem.values import Floats, frozen
from otsp_gym.routing.metric import Metric, Place, distance, place_of
from otsp_gym.routing.timed.route import Indices

MOST_REQUESTS = 2048  # all distances are kept: 34 MB at this size
_FIRST_CAPACITY = 32
_Arrays = tuple[Any, ...]  # an Incumbent as a plain tuple
_AddArguments = tuple[tuple[float, float, float], float, float, Indices, _Arrays]  # `_add`'s, from `request` on
_PLACE = record_type([("x", "f8"), ("y", "f8"), ("node", "i8")])
_PLANE, _METRIC, _LINE = Kind.PLANE.code, Kind.METRIC.code, Kind.LINE.code
_NO_NODES = frozen(np.zeros((1, 1)))  # read-only like a Matrix's, so that one compiled version serves both


class QuickOracle:
    """A good offline plan for the requests added so far: bit for bit that of `solve_prefixes_quickly`.

    `cost` is the plan's cost, which is never claimed to be the optimum, and `serves_last` says whether the plan serves
    the newest request. Unlike `Oracle`, it may change its plan while it rejects that request, and its cost may fall.
    """

    exact = False

    def __init__(self, space: Space, quota: float = 0.0) -> None:
        self.space, self.quota = space, float(quota)
        self.cost, self.serves_last = math.inf if quota > 0 else 0.0, False
        self._count, self._incumbent = 0, make_incumbent(_FIRST_CAPACITY)
        self._ranks = np.zeros(_FIRST_CAPACITY, np.int64)  # rising along the plan's route, and 0 off it
        self._distances = np.zeros((_FIRST_CAPACITY + 1, _FIRST_CAPACITY + 1))
        self._places = np.zeros(_FIRST_CAPACITY + 1, _PLACE)  # the origin's, and then each request's
        self._places[0] = origin_place(space)
        # Only a space of the user's own class has locations that compiled code cannot hold.
        self._own_locations: list[Location] = [space.origin] if is_users_own(space) else []

    def add(self, request: Request) -> None:
        """Take in a valid request, released no earlier than the others."""
        last, space = self._count, self.space
        if last == len(self._ranks):
            self._grow()
        location, release, penalty, prize = request
        # The incumbent goes as a plain tuple: numba takes microseconds to find the type of a named one.
        rest = (float(release), float(penalty), float(prize)), self.quota, self.cost, self._ranks, self._incumbent[:]
        if self._own_locations:
            row = distances_from(space, location, self._own_locations)
            self._distances[last + 1, : last + 1] = self._distances[: last + 1, last + 1] = row
            self._own_locations.append(location)
            outcome = _add(last, self._distances, *rest)
        else:
            if type(space) is Plane:
                kind, roads, place = _PLANE, _NO_NODES, (location[0], location[1], 0)
            elif is_matrix(space):
                kind, roads, place = _METRIC, space.distances, (0.0, 0.0, location)
            else:
                kind, roads, place = _LINE, _NO_NODES, (float(location), 0.0, 0)
            outcome = _measure_and_add(kind, roads, place, self._places, last, self._distances, rest)
        self._count, (self.cost, self.serves_last) = last + 1, outcome

    def mark_served(self, marks: NDArray[np.bool_], open: NDArray[np.int32], marked: int) -> None:
        """As for `Oracle`. It marks all requests, which is quicker than picking out the open ones."""
        marks[: self._count] = self._ranks[: self._count]

    @property
    def plan(self) -> Plan:
        if self.cost == math.inf:
            return INFEASIBLE
        released = slice(1, self._count + 1)
        # No route can tell a request's release from the time at which it is ready.
        columns = (self._incumbent.nodes[released][name].copy() for name in ("ready", "penalty", "prize"))
        instance = Instance._trusted(self.space, self.quota, self._locations(), *columns)
        served = np.flatnonzero(self._ranks)
        bound = min(self.cost, cheap_lower_bound(instance))
        plan = plan_of(instance, served[np.argsort(self._ranks[served])], bound)
        return replace(plan, cost=self.cost, lower_bound=bound, exact=False)

    def _locations(self) -> NDArray[Any]:
        if self._own_locations:
            return np.fromiter(self._own_locations[1:], object, self._count)
        places, kind = self._places[1 : self._count + 1], kind_of(self.space)
        if kind == Kind.PLANE:
            return np.column_stack([places["x"], places["y"]])
        return np.array(places["x" if kind.on_line else "node"])

    def _grow(self) -> None:
        if self._count >= MOST_REQUESTS:
            raise InputError(f'The quick oracle takes up to {MOST_REQUESTS} requests. Use oracle="exact" for more.')
        capacity = 2 * self._count
        self._incumbent = Incumbent(*map(_filled, make_incumbent(capacity), self._incumbent))
        self._ranks = _filled(np.zeros(capacity, np.int64), self._ranks)
        self._distances = _filled(np.zeros((capacity + 1, capacity + 1)), self._distances)
        self._places = lengthened(self._places, capacity + 1)


def _filled(larger: NDArray[Any], smaller: NDArray[Any]) -> NDArray[Any]:
    larger[tuple(map(slice, smaller.shape))] = smaller
    return larger


@kernel
def _measure_and_add(
    kind: int, roads: Floats, place: Place, places: Records, last: int, distances: Floats, rest: _AddArguments
) -> tuple[float, bool]:
    new = last + 1
    places[new].x, places[new].y, places[new].node = place
    for node in range(new):
        distances[new, node] = distances[node, new] = distance(Metric(kind, roads), place, place_of(places[node]))
    return _add(last, distances, *rest)


@inlined
def _add(
    last: int, distances: Floats, request: tuple[float, ...], quota: float, cost: float, ranks: Indices, arrays: _Arrays
) -> tuple[float, bool]:
    """Return the new cost, and whether the plan serves the request. `arrays` are the incumbent's."""
    incumbent, (release, penalty, prize) = Incumbent(*arrays), request
    cost, left_out = replan(incumbent, last, release, penalty, prize, quota, cost, distances)
    if left_out != UNCHANGED:
        rank_stops(incumbent, left_out, ranks)
    return cost, ranks[last] > 0
