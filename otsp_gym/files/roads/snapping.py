"""Places as the nearest nodes of a network."""

from collections.abc import Iterable

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.files.decoding import notify
from otsp_gym.files.options import option
from otsp_gym.problem.roads import Roads
from otsp_gym.problem.roads.globe import are_degrees
from otsp_gym.problem.values import LARGEST, Floats

_RADIUS_KM = 0.5
_RADIUS_IN_STREETS = 5  # of the median length, where coordinates have no known unit


class Snapper:
    """It refuses a place that is further than `radius` from every street, taken as a straight line."""

    def __init__(self, roads: Roads, radius: float | None) -> None:
        self._network, self._in_degrees = roads._network, roads.degrees is not None
        self._starts, stops = roads.coordinates[roads.edges[roads.reachable[roads.edges[:, 0]]].T]
        self._steps = stops - self._starts
        lengths = np.hypot(*self._steps.T)
        usual = _RADIUS_IN_STREETS * float(np.median(lengths[lengths > 0])) if lengths.any() else np.inf
        self._radius = radius or (_RADIUS_KM if self._in_degrees else usual)
        self._squares = np.where(lengths > 0, lengths**2, 1.0)
        # Nodes at one place that are some way apart by road, as on a bridge and under it.
        nodes = np.flatnonzero(roads.reachable)
        _, first, place = np.unique(roads.coordinates[nodes] @ [1, 1j], return_index=True, return_inverse=True)
        self._twins = set(nodes[np.isin(place, place[roads.distances[nodes, nodes[first][place]] > 0])].tolist())

    def locate(self, first: float, second: float) -> int:
        names, unit = (("latitude", "longitude"), " km") if self._in_degrees else (("x", "y"), "")
        place, point = f"{names[0]} {first:g}, {names[1]} {second:g}", np.array([[first, second]])
        if self._in_degrees and not are_degrees(first, second):
            raise InputError(f"{place} are not degrees on the globe.")
        (node,), (gap,) = self._network.snap(point)
        if gap > self._radius and (gap := min(gap, self._off_the_streets(point))) > self._radius:
            swapped = are_degrees(second, first) and self._network.snap(point[:, ::-1])[1][0] <= self._radius
            hint = f" The two may be swapped, here or in the nodes: see {option('road_coordinates')}."
            raise InputError(
                f"{place} is {gap:,.{2 if gap < 100 else 0}f}{unit} from the nearest road, past the "
                f"{option('road_radius')} of {self._radius:g}{unit}.{hint if swapped else ''}"
            )
        self._announce_twins([node])
        return int(node)

    def locate_all(self, firsts: Floats, seconds: Floats) -> Floats:
        """NaN where `locate` must decide."""
        points, nodes = np.column_stack([firsts, seconds]), np.full(len(firsts), np.nan)
        usable = are_degrees(firsts, seconds) if self._in_degrees else (np.abs(points) <= LARGEST).all(axis=1)
        nearest, gaps = self._network.snap(points[usable])
        nodes[usable] = np.where(gaps <= self._radius, nearest, np.nan)
        self._announce_twins(nearest[gaps <= self._radius])
        return nodes

    def _announce_twins(self, nodes: Iterable[int]) -> None:
        if self._twins and not self._twins.isdisjoint(nodes):
            notify(
                f"{len(self._twins):,} nodes share their coordinates with another, and a place snapped to any one of "
                f"those. To choose, give nodes' ids in the log, and as the {option('depot')}."
            )
            self._twins.clear()

    def _off_the_streets(self, point: Floats) -> float:
        (east, north), (across, up) = (self._network.flat(point) - self._starts).T, self._steps.T
        shares = np.clip((east * across + north * up) / self._squares, 0, 1)
        return float(np.sqrt(((east - shares * across) ** 2 + (north - shares * up) ** 2).min(initial=np.inf)))
