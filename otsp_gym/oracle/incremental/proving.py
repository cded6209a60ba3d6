"""The optimum of the requests released so far."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otsp_gym.oracle.exact.line import line_scratch_size
from otsp_gym.oracle.exact.search import Search
from otsp_gym.oracle.incremental.half_line import HalfLineTree
from otsp_gym.oracle.incremental.insertion_planner import InsertionPlanner
from otsp_gym.oracle.incremental.prefixes import (
    PREFIX_CAPACITY_LINE,
    PREFIX_CAPACITY_METRIC,
    extend_on_line,
    extend_on_metric,
    scratch_size,
)
from otsp_gym.oracle.outcome import NO_ROUTE, UNLIMITED, Outcome
from otsp_gym.oracle.plan import INFEASIBLE, Plan, cheap_lower_bound, earliest_homes, plan_of
from otsp_gym.oracle.task import merge_requests, task_of
from otsp_gym.problem.instance import QUOTA_FRACTION, Instance, Request
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.spaces import Location, Space, distances_from, is_matrix, kind_of
from otsp_gym.routing.timed.route import CHEAPER, Indices

# Work for one episode beyond the capacities of `solve_prefixes`: each comes to a few seconds at most.
LINE_WORK = 250_000_000
METRIC_WORK = 1_500_000
METRIC_REQUESTS = 22


class Oracle:
    """The best offline plan for the requests added so far. It never changes its mind.

    A plan that rejects the newest request is the previous plan, and a tie rejects. `cost` is the plan's cost, `exact`
    says whether that is the optimum, and `serves_last` whether the plan serves the newest request. Effort is limited
    by work and not by the clock, so the same requests always give the same plans.
    """

    def __init__(self, space: Space, quota: float = 0.0) -> None:
        self.space, self.quota = space, float(quota)
        self.cost = math.inf if quota > 0 else 0.0
        self.exact, self.serves_last = True, False
        self._kind, self._need, self._count = kind_of(space), quota * QUOTA_FRACTION, 0
        self._on_line = self._kind.on_line
        size = PREFIX_CAPACITY_METRIC
        self._releases, self._penalties, self._prizes = np.empty(size), np.empty(size), np.empty(size)
        self._served, self._route, self._stops = np.zeros(size, bool), np.empty(size, np.int64), 0
        self._locations: NDArray[Any]
        if self._on_line:
            self._locations, self._order, self._work = np.empty(size), np.empty(size, np.int64), LINE_WORK
        else:
            shape = (size, 2) if self._kind == Kind.PLANE else size
            self._locations = np.empty(shape, {Kind.PLANE: float}.get(self._kind, int if is_matrix(space) else object))
            self._places: list[Location] = [space.origin]
            self._distances, self._work = np.zeros((size + 1, size + 1)), METRIC_WORK
        self._tree: HalfLineTree | None = None
        self._reach: tuple[int, float] | None = None  # the tree's plan: the last request it accepted, and its makespan
        self._planner: InsertionPlanner | None = None
        self._plan: Plan | None = None

    def add(self, request: Request) -> None:
        """Take in a valid request, released no earlier than the others."""
        last = self._count
        if last == len(self._releases):
            self._grow()
        self._locations[last], self._releases[last], self._penalties[last], self._prizes[last] = request
        self._count, self._plan = last + 1, None
        if self._planner is not None:
            self._add_by_insertion(last)
        elif not self._on_line:
            if last < PREFIX_CAPACITY_METRIC:
                self._add_by_table(last, request[0])
            else:
                self._add_by_search(last)
        elif last >= PREFIX_CAPACITY_LINE and self._kind == Kind.HALF_LINE:
            self._add_by_tree(last)
        else:
            self._add_on_line(last)

    def serves(self, indices: Indices) -> NDArray[np.bool_]:
        """Whether the plan serves each of these requests."""
        if self._reach is None:
            return self._served[indices]
        indices, (newest, makespan) = np.asarray(indices, np.int64), self._reach
        return (indices <= newest) & (earliest_homes(self._locations[indices], self._releases[indices]) <= makespan)

    def mark_served(self, marks: NDArray[np.bool_], open: NDArray[np.int32], marked: int) -> None:
        """Write `serves` for the newest request and the open ones. The marks are those of the plan for `marked`."""
        # A plan that rejects the newest request is the previous plan.
        if len(open) and (self.serves_last or marked != self._count - 1):
            requests = open.astype(np.int64)
            marks[requests] = self.serves(requests)
        marks[self._count - 1] = self.serves_last

    @property
    def plan(self) -> Plan:
        if self.cost == math.inf:
            return INFEASIBLE
        if self._plan is None:
            instance = self._instance()
            bound = self.cost if self.exact else min(self.cost, cheap_lower_bound(instance))
            plan = plan_of(instance, self.current_route(), bound)
            self._plan = replace(plan, cost=self.cost, lower_bound=bound, exact=self.exact)
        return self._plan

    def current_route(self) -> Indices:
        if self._planner is not None:
            return self._planner.plan.growing.route()
        if self._reach is None:
            return self._route[: self._stops]
        served = np.flatnonzero(self.serves(np.arange(self._count)))
        return served[np.argsort(-self._locations[served], kind="stable")]

    def _instance(self) -> Instance:
        columns = self._locations, self._releases, self._penalties, self._prizes
        return Instance._trusted(self.space, self.quota, *(column[: self._count] for column in columns))

    def _grow(self) -> None:
        for name in ("_locations", "_releases", "_penalties", "_prizes", "_served", "_route", "_order"):
            if (column := getattr(self, name, None)) is not None:
                setattr(self, name, np.concatenate([column, np.zeros_like(column)]))

    def _take(self, outcome: Outcome) -> None:
        self.cost, self.serves_last = outcome.cost, outcome.stops != NO_ROUTE
        if self.serves_last:
            self._stops = outcome.stops
            self._mark(self._route[: outcome.stops])

    def _mark(self, route: Indices) -> None:
        self._served.fill(False)
        self._served[route] = True

    def _add_by_table(self, last: int, location: Location) -> None:
        if self._locations.dtype == object:
            row: Any = distances_from(self.space, location, self._places)  # which checks a user's distances
        else:
            row = [self.space.distance(location, place) for place in self._places]
        self._places.append(location)
        self._distances[last + 1, : last + 1] = row
        self._distances[: last + 1, last + 1] = self._distances[last + 1, : last + 1]
        columns, scratch = (self._releases, self._penalties, self._prizes), np.empty(scratch_size(False, last + 1))
        self._take(extend_on_metric(last, self._distances, *columns, self._need, self.cost, self._route, scratch))

    def _add_on_line(self, last: int) -> None:
        small = last < PREFIX_CAPACITY_LINE
        scratch = np.empty(
            scratch_size(True, last + 1) if small else 4 * scratch_size(True, 64) + line_scratch_size(last - 1, 0)
        )
        columns, limit = (
            (self._locations, self._releases, self._penalties, self._prizes),
            UNLIMITED if small else self._work,
        )
        outcome = extend_on_line(last, *columns, self._need, self.cost, limit, self._order, self._route, scratch)
        self._work -= outcome.work + last // 8  # keeping the order counts too
        if outcome.finished:
            self._take(outcome)
        else:
            self._add_by_insertion(last)

    def _add_by_tree(self, last: int) -> None:
        first = 0 if self._tree is None else last
        self._tree = self._tree or HalfLineTree()
        for request in range(first, last + 1):
            x, penalty = self._locations.item(request), self._penalties.item(request)
            home = max(self._releases.item(request), x) + x
            cost, makespan = self._tree.add(home, penalty, self._prizes.item(request), self._need)
        self.cost += penalty
        self.serves_last = cost < self.cost * CHEAPER
        if self.serves_last:
            self.cost, self._reach = cost, (last, makespan)

    def _add_by_search(self, last: int) -> None:
        instance, rejecting = self._instance(), self.cost + self._penalties.item(last)
        reach = distances_from(self.space, self.space.origin, instance.locations[last:])
        hopeless = earliest_homes(reach, instance.releases[last:])[0] >= rejecting * CHEAPER
        if hopeless or rejecting == self.cost < math.inf or instance.prizes.sum() < self._need:
            return self._take(Outcome(rejecting, NO_ROUTE, 0, True))
        self._work -= last
        merged = merge_requests(instance)
        if len(merged.instance) <= METRIC_REQUESTS and self._work > 0:
            task = task_of(merged.instance)
            task.penalties[merged.groups[last]] = math.inf
            search = Search(task, rejecting)
            search.run(self._work)
            self._work -= search.work
            if search.finished:
                route = self._route[:0] if search.route is None else merged.expand(search.route)
                self._route[: len(route)] = route
                return self._take(Outcome(search.cost, len(route) or NO_ROUTE, 0, True))
        return self._add_by_insertion(last)

    def _add_by_insertion(self, last: int) -> None:
        instance = self._instance()
        self._planner = self._planner or InsertionPlanner(instance, self.current_route())
        change = self._planner.add(instance, self.cost)
        self.exact, self.serves_last = False, change != "rejected"
        self.cost = self._planner.plan.cost if self.serves_last else self.cost + self._penalties.item(last)
        self._served[last] = self.serves_last
        if change == "replaced":
            self._mark(self.current_route())
