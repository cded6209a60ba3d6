"""A route that grows by cheapest insertion, with bounded work and no matrix of distances."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import kernel
from otsp_gym.oracle.outcome import Indices
from otsp_gym.oracle.plan import leg_lengths
from otsp_gym.problem.spaces import Location, Matrix, Space, distances_from, kind_of
from otsp_gym.problem.values import Floats


def is_compiled(space: Space) -> bool:
    """Whether distances come in bulk, and not from one Python call each."""
    return kind_of(space) != "metric" or type(space) is Matrix


class GrowingRoute:
    """Only the last stops are open to insertion. Those before are summed up by the last one's place and time."""

    def __init__(self, space: Space, route: Indices, locations: NDArray[Any], releases: Floats) -> None:
        self.space = space
        self.window = 512 if is_compiled(space) else 24
        self.closed: list[int] = []
        self.anchor: Location = space.origin
        self.departure = 0.0
        self.open = route.copy()
        self.legs = leg_lengths(space, locations[route])
        self.makespan = _finish(0.0, self.legs, releases[route]) + float(self.legs[-1])
        self._close(locations, releases)

    def route(self) -> Indices:
        return np.concatenate([np.array(self.closed, np.int64), self.open])

    def offer(self, request: int, locations: NDArray[Any], releases: Floats, latest: float = np.inf) -> bool:
        """Insert the request, if the makespan then stays below `latest`."""
        place, space = locations[request], self.space
        reach = np.empty(len(self.open) + 2)
        reach[0], reach[-1] = space.distance(place, self.anchor), space.distance(place, space.origin)
        reach[1:-1] = distances_from(space, place, locations[self.open])
        at, makespan = _cheapest(self.departure, self.legs, releases[self.open], reach, releases[request])
        if not makespan < latest:
            return False
        self.makespan = makespan
        self.open = np.concatenate([self.open[:at], [request], self.open[at:]])
        self.legs = np.concatenate([self.legs[:at], reach[at : at + 2], self.legs[at + 1 :]])
        self._close(locations, releases)
        return True

    def _close(self, locations: NDArray[Any], releases: Floats) -> None:
        if len(self.open) > self.window:
            done, self.open = np.split(self.open, [len(self.open) - self.window * 3 // 4])
            self.departure = _finish(self.departure, self.legs, releases[done])
            self.anchor, self.legs = locations[done[-1]], self.legs[len(done) :]
            self.closed += done.tolist()


@kernel
def _finish(time: float, legs: Floats, releases: Floats) -> float:
    for stop in range(len(releases)):
        time = max(time + legs[stop], releases[stop])
    return time


@kernel
def _cheapest(time: float, legs: Floats, releases: Floats, reach: Floats, release: float) -> tuple[int, float]:
    """The best leg to split and the makespan after it. `reach` has the distances to the ends of all legs."""
    now = _finish(time, legs, releases) + legs[-1]
    tail = 0.0
    for leg in legs:
        tail += leg
    best, position, result = np.inf, 0, now
    for at in range(len(legs)):
        tail = max(0.0, tail - legs[at])
        makespan = max(now, max(time + reach[at], release) + reach[at + 1] + tail)
        score = makespan + 1e-3 * (reach[at] + reach[at + 1] - legs[at])
        if score < best:
            best, position, result = score, at, makespan
        if at < len(releases):
            time = max(time + legs[at], releases[at])
    return position, result
