"""The optimum of the requests released so far."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otsp_gym.oracle.growing import GrowingRoute
from otsp_gym.oracle.outcome import CHEAPER, NO_ROUTE, UNLIMITED, Indices
from otsp_gym.oracle.plan import INFEASIBLE, Plan, cheap_lower_bound, plan_of
from otsp_gym.oracle.prefixes import extend_on_line, extend_on_metric, scratch_size
from otsp_gym.problem.instance import QUOTA_SHARE, Instance, Request, _location_column
from otsp_gym.problem.spaces import Space, kind_of


class Oracle:
    def __init__(self, space: Space, quota: float = 0.0) -> None:
        self.space, self.quota = space, float(quota)
        self.cost = math.inf if quota > 0 else 0.0
        self.exact, self.serves_last = True, False
        self._on_line = kind_of(space) in ("half-line", "line")
        self._requests: list[Request] = []
        self._route = np.zeros(0, np.int64)
        self._order = np.zeros(0, np.int64)
        self._distances = np.zeros((20, 20))

    def _instance(self) -> Instance:
        columns = (np.array([r[f] for r in self._requests], float) for f in (1, 2, 3))
        places = _location_column(self.space, [r.location for r in self._requests])
        return Instance._trusted(self.space, self.quota, places, *columns)

    def add(self, request: Request) -> None:
        last = len(self._requests)
        self._requests.append(request)
        instance = self._instance()
        columns = instance.releases.copy(), instance.penalties.copy(), instance.prizes.copy()
        route, need = np.empty(last + 1, np.int64), self.quota * QUOTA_SHARE
        if self._on_line:
            self._order = np.append(self._order, 0)
            scratch = np.empty(scratch_size(True, min(last + 1, 64)) + 9 * last)
            xs = instance.locations.copy()
            found = extend_on_line(last, xs, *columns, need, self.cost, UNLIMITED, self._order, route, scratch)
        elif last < 18:
            row = [self.space.distance(request[0], p) for p in [self.space.origin, *(r[0] for r in self._requests)]]
            self._distances[last + 1, : last + 2] = self._distances[: last + 2, last + 1] = row
            scratch = np.empty(scratch_size(False, last + 1))
            found = extend_on_metric(last, self._distances, *columns, need, self.cost, UNLIMITED, route, scratch)
        else:
            self.exact = False
            growing = GrowingRoute(
                self.space, self._route if self.cost < math.inf else np.arange(last), instance.locations, columns[0]
            )
            growing.offer(last, instance.locations, columns[0])
            cost = plan_of(instance, growing.route(), 0.0).cost
            self.cost += request.penalty
            self.serves_last = cost < self.cost * CHEAPER
            if self.serves_last:
                self.cost, self._route = cost, growing.route()
            return
        self.cost, self.serves_last, self.exact = found.cost, found.stops != NO_ROUTE, self.exact and found.finished
        if self.serves_last:
            self._route = route[: found.stops]

    def serves(self, indices: Indices) -> NDArray[Any]:
        served = np.zeros(len(self._requests), bool)
        served[self._route] = True
        return served[indices]

    @property
    def plan(self) -> Plan:
        if self.cost == math.inf:
            return INFEASIBLE
        instance = self._instance()
        return plan_of(instance, self._route, math.inf if self.exact else cheap_lower_bound(instance))
