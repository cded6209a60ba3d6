"""The subtour relaxation of the prize-collecting TSP, solved by HiGHS.

The variables are the edges, then whether each request is rejected. One of the two edges at home is the start, and costs
a ready time. That is all it knows of time, so its integer solutions are optimal routes only if no request makes the
server wait. It assumes that something is served.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse.csgraph import breadth_first_order, connected_components, depth_first_order, maximum_flow

from otsp_gym.oracle.outcome import Indices
from otsp_gym.oracle.task import Task
from otsp_gym.problem.values import Floats

_SCALED_BOUND = 1e6  # the solver's tolerances are absolute
_FLOW_UNIT = 10**6
_VIOLATION = 1e-3


class Subtours:
    """Both solvers speak only of routes that cost less than `bound`: if there is none, they may return more."""

    def __init__(self, task: Task, bound: float) -> None:
        self._size, self._scale, self._bound = task.size + 1, _SCALED_BOUND / bound, bound
        self._tails, self._heads = np.triu_indices(self._size, 1)
        lengths, starts = task.distances[self._tails, self._heads], np.zeros(0, np.int64)
        most = np.where(self._tails == 0, 2.0, 1.0)
        if task.waits:
            starts, most = len(lengths) + np.arange(task.size), np.ones(len(lengths) + task.size)
            self._tails = np.append(self._tails, np.zeros(task.size, np.int64))
            self._heads, lengths = np.append(self._heads, np.arange(1, self._size)), np.append(lengths, task.ready)
        self._edges = len(lengths)
        # What costs more than the bound alone is ruled out.
        costs = np.append(lengths, task.penalties)
        self._most = np.where(costs <= bound, np.append(most, np.ones(task.size)), 0.0)
        self._costs = np.minimum(costs, bound) * self._scale
        edges, requests = np.arange(self._edges), np.arange(task.size)
        rows = np.concatenate([self._tails, self._heads, requests + 1, np.full(len(starts), self._size)])
        columns = np.concatenate([edges, edges, self._edges + requests, starts])
        values = np.concatenate([np.ones(2 * self._edges), np.full(task.size, 2.0), np.ones(len(starts))])
        self._degrees = sparse.csr_array((values, (rows, columns)), (self._size + 1, len(costs)))
        self._wanted = np.append(np.full(self._size, 2.0), min(1, len(starts)))
        shares = np.minimum(task.prizes / task.need, 1.0) if task.need > 0 else np.zeros(task.size)
        self._cuts = [self._row(self._edges + requests, shares)]
        self._limits = [shares.sum() - 1 if task.need > 0 else 0.0]

    def relax(self, seconds: Callable[[], float]) -> Iterator[float]:
        """Add cuts round by round, and yield each round's lower bound."""
        for _ in range(60):
            live = np.flatnonzero(self._most)
            cuts, limits = sparse.vstack(self._cuts, "csr"), np.array(self._limits)
            ranges = np.column_stack([np.zeros(len(live)), self._most[live]])
            rows = cuts[:, live], limits, self._degrees[:, live], self._wanted
            solved = linprog(self._costs[live], *rows, ranges, options={"time_limit": seconds(), "presolve": False})
            if solved.status != 0:
                return
            # Weak duality makes the bound valid whatever the solver's tolerances did to these multipliers.
            on_cuts, on_degrees = np.minimum(solved.ineqlin.marginals, 0), solved.eqlin.marginals
            reduced = self._costs - cuts.T @ on_cuts - self._degrees.T @ on_degrees
            value = limits @ on_cuts + self._wanted @ on_degrees + np.minimum(reduced, 0) @ self._most
            yield float(value / self._scale)
            self._most[value + reduced > _SCALED_BOUND * (1 + 1e-9)] = 0
            if not self._cut_fractions(self._spread(live, solved.x), seconds):
                return

    def solve(self, seconds: Callable[[], float]) -> Iterator[tuple[float, Indices | None]]:
        """Solve in integers until no subtour is left. Yield lower bounds, the last with the route if it is optimal."""
        live = np.flatnonzero(self._most)
        while len(live):
            rows = [
                LinearConstraint(self._degrees[:, live], self._wanted, self._wanted),
                LinearConstraint(sparse.vstack(self._cuts, "csr")[:, live], ub=self._limits),
            ]
            options = {"time_limit": seconds(), "mip_rel_gap": 0.0}
            solved = milp(
                self._costs[live], integrality=1, bounds=Bounds(0, self._most[live]), constraints=rows, options=options
            )
            if solved.status == 2:
                break
            if solved.status != 0:
                return
            values = self._spread(live, solved.x.round())
            support = self._support(values)
            labels = connected_components(support, directed=False)[1]
            strays = np.unique(labels[1:][(labels[1:] != labels[0]) & (values[self._edges :] == 0)])
            route = None if len(strays) else depth_first_order(support, 0, return_predecessors=False)[1:] - 1
            yield float(self._costs @ values / self._scale), None if route is None else route.astype(np.int64)
            if route is not None:
                return
            for label in strays:
                for place in np.flatnonzero(labels == label)[: None if self._most[self._edges :].any() else 1]:
                    self._add_cut(labels == label, place)
        yield self._bound, None

    def _cut_fractions(self, values: Floats, seconds: Callable[[], float]) -> bool:
        """A set of places without home must be entered and left as much as any of its requests is served."""
        before, served = len(self._cuts), np.append(1.0, 1 - values[self._edges :])
        for one, other in (self._tails, self._heads), (self._heads, self._tails):
            for edge in np.flatnonzero((values[: self._edges] > served[one] + _VIOLATION) & (self._tails > 0)):
                self._add_cut(np.isin(np.arange(self._size), [one[edge], other[edge]]), other[edge])
        support, covered = self._support(values), np.arange(self._size) == 0
        for place in np.argsort(-served, kind="stable"):
            if not covered[place] and served[place] > _VIOLATION and seconds():
                flow = maximum_flow(support, place, 0)
                if flow.flow_value < (2 * served[place] - _VIOLATION) * _FLOW_UNIT:
                    inside = np.zeros(self._size, bool)
                    inside[breadth_first_order(support - flow.flow > 0, place, return_predecessors=False)] = True
                    self._add_cut(inside, place)
                    covered |= inside
        return len(self._cuts) > before

    def _add_cut(self, inside: NDArray[np.bool_], anchor: int) -> None:
        """Of the cut's two equivalent forms, add the one with fewer edges."""
        within = np.flatnonzero(inside[self._tails] & inside[self._heads])
        across = np.flatnonzero(inside[self._tails] != inside[self._heads])
        if len(within) <= len(across):
            others = np.setdiff1d(np.flatnonzero(inside), [anchor])
            self._cuts.append(
                self._row(np.append(within, self._edges + others - 1), np.ones(len(within) + len(others)))
            )
            self._limits.append(len(others))
        else:
            self._cuts.append(
                self._row(np.append(across, self._edges + anchor - 1), np.append(-np.ones(len(across)), -2))
            )
            self._limits.append(-2)

    def _row(self, columns: Indices, values: Floats) -> Any:
        return sparse.csr_array((values, columns, [0, len(columns)]), (1, len(self._costs)))

    def _spread(self, live: Indices, values: Floats) -> Floats:
        spread = np.zeros(len(self._costs))
        spread[live] = values
        return spread

    def _support(self, values: Floats) -> Any:
        used = np.flatnonzero(values[: self._edges] > 1 / _FLOW_UNIT)
        flows = (values[used] * _FLOW_UNIT).round().astype(np.int32)
        half = sparse.csr_array(
            (flows, (self._tails[used].astype(np.int32), self._heads[used].astype(np.int32))), (self._size, self._size)
        )
        return half + half.T
