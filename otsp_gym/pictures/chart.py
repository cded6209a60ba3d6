"""Where things go on the page: (time, position) on a line, a map elsewhere."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.roads import Roads
from otsp_gym.problem.spaces import ROUNDING, Location
from otsp_gym.problem.values import Floats
from otsp_gym.routing.metric import next_hop
from otsp_gym.simulation.locator import Locator, OnEdge

Track = Sequence[tuple[float, Any]]

LANDMARKS = 64
FEW_NODES = 20  # up to here, classical scaling leaves room between them
DETAILED_NODES = 160  # up to here, roads are drawn and the layout is refined: both take cubic time
REFINEMENTS = 40
NEAR = 0.05  # of the largest distance; closer pairs weigh no more in the layout
ROADS_PER_NODE = 4  # more would hide the route
TOWN_STREETS = 1500


class Chart:
    """`locator` must already know every location that is asked for."""

    def __init__(self, locator: Locator) -> None:
        self._locator = locator
        self.kind = locator.kind
        self.on_line = self.kind.on_line
        self.nodes, self.roads = np.zeros((0, 2)), np.zeros((0, 2, 2))
        self.has_streets = self.in_km = False
        if type(space := locator.space) is Roads:
            self.has_streets, self.in_km = True, space.degrees is not None
            # A node that is cut off is drawn where it is served.
            self.nodes, cut_off = space.coordinates.copy(), np.flatnonzero(~space.reachable)
            given = self.nodes if space.degrees is None else space.degrees
            self.nodes[cut_off] = self.nodes[space._network.snap(given[cut_off])[0]]
            self.roads = self.nodes[space.edges[space.reachable[space.edges[:, 0]]]]
        elif self.kind == Kind.METRIC:
            distances = locator.distances[: locator.nodes, : locator.nodes]
            self.nodes = embed(distances)
            self.roads = self.nodes[_roads(distances)]

    @property
    def is_town(self) -> bool:
        """Whether it has so many streets that a page shows only the part in use, with finer lines and marks."""
        return self.has_streets and len(self.roads) > TOWN_STREETS

    def points(self, track: Track) -> Floats:
        """The page coordinates of (time, position) pairs."""
        return np.array([self._point(*entry) for entry in track], dtype=np.float64).reshape(-1, 2)

    def _point(self, time: float, position: Any) -> Any:
        if self.kind != Kind.METRIC:
            return (time, position) if self.on_line else position
        if not isinstance(position, OnEdge):
            return self.nodes[self._node(position)]
        start, end = self._node(position.start), self._node(position.end)
        share = position.offset / self._locator.distances[start, end]
        return (1 - share) * self.nodes[start] + share * self.nodes[end]

    def with_turns(self, track: Track) -> Track:
        """The track with every node that it passes, so that straight lines between its entries are the way taken."""
        if self.kind != Kind.METRIC:
            return track
        full = list(track[:1])
        for (time, start), stop in pairwise(track):
            full += self._turns(time, start, stop[1])
            full.append(stop)
        return full

    def _turns(self, time: float, start: Any, end: Any) -> Track:
        exits, entries, distances = self._ends(start), self._ends(end), self._locator.distances
        if exits.keys() == entries.keys():
            return []
        _, node, goal = min((exits[a] + distances[a, b] + entries[b], a, b) for a in exits for b in entries)
        turns = [(time + exits[node], node)]
        while distances[node, goal] > 0:
            hop = next_hop(distances, self._locator.nodes, node, goal)
            turns.append((turns[-1][0] + distances[node, hop], hop))
            node = hop
        return [(when, self._locator.location(where)) for when, where in turns]

    def _ends(self, position: Any) -> dict[int, float]:
        """The nodes next to a position, and how far they are."""
        if not isinstance(position, OnEdge):
            return {self._node(position): 0.0}
        start, end = self._node(position.start), self._node(position.end)
        return {start: position.offset, end: self._locator.distances[start, end] - position.offset}

    def _node(self, location: Location) -> int:
        return self._locator.place(location)[2]


def embed(distances: Floats) -> Floats:
    """Points in the plane with roughly these distances: classical scaling, of a few landmarks in a large metric."""
    scale = distances.max() or 1.0
    landmarks, nearest = [0], distances[0]
    while len(landmarks) < LANDMARKS and nearest.max() > 0:
        landmarks.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, distances[landmarks[-1]])
    squares = (distances[:, landmarks] / scale) ** 2
    centred = squares - squares[landmarks].mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(-centred[landmarks] / 2)
    points = np.zeros((len(distances), 2))
    for axis, (value, vector) in enumerate(zip(values[::-1][:2], vectors.T[::-1], strict=False)):
        if value > 1e-9:
            coordinate = -centred @ vector / (2 * np.sqrt(value))
            points[:, axis] = -coordinate if coordinate[0] > 0 else coordinate  # so that frames do not flip
    if FEW_NODES < len(points) <= DETAILED_NODES:
        points = _refined(points, distances / scale)
    return np.asarray(points * scale)


def _refined(points: Floats, distances: Floats) -> Floats:
    """Stress majorisation. Classical scaling gets long distances right, and leaves near nodes on top of each other."""
    weights = np.maximum(distances, NEAR) ** -2
    # The constant makes the Laplacian invertible, and keeps the centre at 0.
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1)
    for _ in range(REFINEMENTS):
        apart = np.hypot(*(column[:, None] - column for column in points.T))
        pulls = np.divide(weights * distances, apart, out=np.zeros_like(apart), where=apart > ROUNDING)
        points = inverse @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return points


def _roads(distances: Floats) -> np.ndarray:
    """The pairs of nodes with no other node between them, if they are few."""
    if len(distances) <= DETAILED_NODES:
        apart = np.where(distances > 0, distances, np.inf)
        detours = (apart[:, None, :] + apart[None, :, :]).min(axis=2)
        pairs = np.argwhere(np.triu(detours > apart * (1 + ROUNDING)))
        if len(pairs) <= ROADS_PER_NODE * len(distances):
            return pairs
    return np.zeros((0, 2), np.intp)
