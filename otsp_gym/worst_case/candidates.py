"""Instances as plain rows of numbers, which a search can change freely."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.spaces import HalfLine, Line, Matrix, Plane, Space, distance_matrix, kind_of

RELEASE, PENALTY, PRIZE, PLACE = range(4)  # the columns; a place has one or more coordinates

Rows = list[list[float]]

_SPACES: dict[Kind, Space] = {Kind.HALF_LINE: HalfLine(), Kind.LINE: Line(), Kind.PLANE: Plane()}


class Candidate(NamedTuple):
    """One row a request, in the order of release.

    On a metric, the distance of two places is their largest difference in any coordinate. Every finite metric has
    such coordinates, and no change to them can break the triangle inequality.
    """

    rows: Rows
    quota: float = 0.0
    forecast: Rows | None = None

    def instance(self, kind: Kind) -> Instance:
        rows, count = self.rows + (self.forecast or []), len(self.rows)
        table = np.array(rows, dtype=np.float64)
        places, space = table[:, PLACE:], _SPACES.get(kind)
        locations = places if kind == Kind.PLANE else places[:, 0]
        if space is None:
            nodes = {(0.0,) * places.shape[1]: 0}
            locations = np.array([nodes.setdefault(tuple(row[PLACE:]), len(nodes)) for row in rows], dtype=np.int64)
            points = np.array(list(nodes))
            space = Matrix._trusted(np.abs(points[:, None] - points).max(axis=2).round(12))  # 0.3 - 0.1 should read 0.2
        columns = locations, table[:, RELEASE], table[:, PENALTY], table[:, PRIZE]
        instance = Instance._trusted(space, self.quota, *(column[:count].copy() for column in columns))
        if self.forecast is None:
            return instance
        return instance._with_forecast(Instance._trusted(space, 0.0, *(each[count:] for each in columns)).requests)

    def each_table(self, change: Callable[[Rows], Rows]) -> "Candidate":
        """With the same change to the requests and to the forecast."""
        return Candidate(change(self.rows), self.quota, self.forecast and change(self.forecast))

    def valid(self, kind: Kind) -> "Candidate":
        """With no negative amounts, sorted, and with a quota that the prizes can meet."""
        signed = PLACE + (kind == Kind.HALF_LINE)

        def mended(rows: Rows) -> Rows:
            rows = [[*map(abs, row[:signed]), *(value + 0.0 for value in row[signed:])] for row in rows]
            return sorted(rows, key=lambda row: row[RELEASE])

        valid = self.each_table(mended)
        prizes = round(math.fsum(row[PRIZE] for row in valid.rows), 12) if self.quota else 0.0
        return valid._replace(quota=min(abs(self.quota), prizes) if self.quota else 0.0)

    def on_grid(self, digits: int) -> "Candidate":
        rounded = self.each_table(lambda rows: [[round(value, digits) for value in row] for row in rows])
        return rounded._replace(quota=round(self.quota, digits))

    def scaled(self, factor: float) -> "Candidate":
        """All lengths, times and penalties. No ratio changes, unless the policy depends on the unit."""
        return self.each_table(
            lambda rows: [[value * (1 if at == PRIZE else factor) for at, value in enumerate(row)] for row in rows]
        )

    @property
    def reach(self) -> float:
        """The largest coordinate."""
        return max(abs(value) for row in self.rows for value in row[PLACE:])


class Limits(NamedTuple):
    """Which instances a search is among."""

    mandatory: bool = False
    forecast: bool = False  # whether each has one of its own, which the search changes too

    def applied_to(self, candidate: Candidate) -> Candidate:
        """One without a forecast starts with an exact one."""
        forecast = candidate.rows if candidate.forecast is None else candidate.forecast
        candidate = candidate._replace(forecast=forecast if self.forecast else None)
        if not self.mandatory:
            return candidate
        return candidate.each_table(lambda rows: [[*row[:PENALTY], math.inf, *row[PENALTY + 1 :]] for row in rows])


def candidate_of(instance: Instance) -> Candidate:
    """For an instance with at least one request. In the plane, its origin moves to 0."""
    space, requests = instance.space, [*instance.requests, *(instance.forecast or ())]
    locations = [request.location for request in requests]
    if kind_of(space) == Kind.METRIC:
        distances = distance_matrix(space, [space.origin, *locations])
        places = distances[0] - distances[1:]
    else:
        places = (np.array(locations) - space.origin).reshape(len(requests), -1)
    rows = np.column_stack([[request[1:] for request in requests], places]).tolist()
    return Candidate(
        rows[: len(instance)], instance.quota, None if instance.forecast is None else rows[len(instance) :]
    )
