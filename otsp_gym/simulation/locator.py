"""Between a space's own locations and the numbers that compiled code works with."""

from typing import Any, NamedTuple

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.spaces import Location, Plane, Space, distances_from, is_matrix, is_users_own, kind_of, table_of
from otsp_gym.problem.values import Floats
from otsp_gym.routing.metric import Place
from otsp_gym.simulation.kernels.records import Episode

_CHECKED_NODES = 64  # the triangle inequality of a user's space is checked among this many points; it is cubic work


class OnEdge(NamedTuple):
    """A position midway along an edge of a finite metric.

    Attributes:
        start: the node that the server has left.
        end: the node that it heads for.
        offset: its distance from `start`.
    """

    start: Location
    end: Location
    offset: float


class Locator:
    """Turns locations into places and back. A space of a user's own class becomes a finite metric that gains a
    node with each new location.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.kind = kind_of(space)
        self.grows = is_users_own(space)
        self._locations: list[Location] = []
        self._nodes: dict[Location, int] = {}
        self.distances: Floats = table_of(space) if is_matrix(space) else np.zeros((1, 1))
        self.origin = self.place(space.origin)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"distances": None} if is_matrix(self.space) else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if is_matrix(self.space):
            self.distances = table_of(self.space)

    @property
    def nodes(self) -> int:
        return len(self._locations) if self.grows else self.distances.shape[1]

    def place(self, location: Location) -> Place:
        if type(self.space) is Plane:
            return location[0], location[1], 0
        if self.kind.on_line:
            return location, 0.0, 0
        if self.grows and location not in self._nodes:
            self._add(location)
        return 0.0, 0.0, self._nodes[location] if self.grows else location

    def location(self, node: int) -> Location:
        return self._locations[node] if self.grows else node

    def location_of(self, place: Place) -> Location:
        x, y, node = place
        return (x, y) if self.kind == Kind.PLANE else x if self.kind.on_line else self.location(node)

    def position(self, server: Episode) -> Location | OnEdge:
        if type(self.space) is Plane:
            return server.x, server.y
        if self.kind.on_line:
            return server.x
        if server.offset == 0:
            return self.location(server.node)
        return OnEdge(self.location(server.node), self.location(server.toward), server.offset)

    def _add(self, location: Location) -> None:
        node = len(self._locations)
        row = distances_from(self.space, location, self._locations)
        if node < _CHECKED_NODES:
            self._check_metric(location, row)
        if node == len(self.distances):
            self.distances = np.pad(self.distances, (0, node))
        self.distances[node, :node] = self.distances[:node, node] = row
        self._locations.append(location)
        self._nodes[location] = node

    def _check_metric(self, location: Location, row: Floats) -> None:
        known, slack = self.distances[: len(row), : len(row)], 1e-9 * row.max(initial=0.0)
        for other, distance in zip(self._locations, row, strict=True):
            if abs(self.space.distance(other, location) - distance) > slack:
                raise InputError(f"The space's distance between {other!r} and {location!r} differs by direction.")
        broken = (np.abs(row[:, None] - row) > known + slack) | (known > row[:, None] + row + slack)
        for a, b in np.argwhere(broken)[:1]:
            raise InputError(
                f"The space breaks the triangle inequality among {self._locations[a]!r}, {self._locations[b]!r} and "
                f"{location!r}. Make `distance` return the length of a shortest way."
            )
