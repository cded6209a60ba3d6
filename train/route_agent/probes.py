"""Probes: a few places that stand for those where requests may come. A route is worth more if it passes near them.

By default they are spread evenly, and weigh the same. A *demand map* has them where the requests of the agent's
training or of its model were, each with a weight for each part of the day.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym._compile.records import Records
from otsp_gym.problem.columns import NODE, RELEASE, X, Y, columns_of, origin_place
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import KindCode
from otsp_gym.problem.spaces import Space, is_matrix
from otsp_gym.problem.values import Floats
from otsp_gym.routing.metric import Place, distance
from otsp_gym.simulation.kernels.geometry import metric_of
from otsp_gym.simulation.kernels.records import Open, World, origin_of

from .outlook import NO_OUTLOOK

Singles = NDArray[np.float32]

PROBES = 32

_GOLDEN = (math.sqrt(5) - 1) / 2
_RADII = 1.5 * np.sqrt((np.arange(PROBES) + 0.5) / PROBES)  # of a disc whose points lie 1 from its centre on average
_ANGLES = 2 * math.pi * _GOLDEN * np.arange(PROBES)
_SPIRAL = np.stack([_RADII * np.cos(_ANGLES), _RADII * np.sin(_ANGLES)])
HOURS = 16  # parts of the day
_MOST_POINTS = 2000  # requests, among which the probes are chosen
_ROUNDS = 10
_STORED = "places", "weights", "day", "unit", "nodes", "ways_out"
_DAY = 0.99  # the share of the requests that have come by its end


class DemandMap(NamedTuple):
    places: Floats  # for each probe its x, y and node; no rows if there is no map
    weights: Singles  # for each part of the day and each probe, with a mean of 1; the last row is for later, and 0
    day: float  # or 0 if days keep to no common clock
    unit: float  # the mean distance from the origin to a request
    nodes: int  # of the space, or 0 if it has none
    ways_out: float  # the sum of the probes' distances from the origin, by which the space is recognised
    # Only a map that was built from a model has the rest. Its weights have a mean of 1 in every row.
    outlook: Floats = NO_OUTLOOK
    shape: float = 1.0  # a tour's length, over that in a square with the same `unit`
    penalty_variation: float = 1.0  # the coefficient
    penalty_prior: float = 2.0  # the expected penalty counts as so many requests
    mandatory_share: float = 0.0
    ramp: tuple[float, float, float] = (1.0, 1.0, 1.0)  # of the threshold rule that is tuned for the model
    going_out: tuple[float, float] = (0.0, 0.0)  # log(its cost / that of staying), as a line in log(requests)

    def arrays(self) -> dict[str, Any]:
        return {f"map.{name}": np.asarray(self._asdict()[name]) for name in _STORED if len(self.places)}

    @staticmethod
    def from_arrays(arrays: Mapping[str, Any]) -> "DemandMap":
        if "map.places" not in arrays:
            return NO_MAP
        places, weights, day, unit, nodes, ways_out = (arrays[f"map.{name}"] for name in _STORED)
        nodes_exist = ((places[:, 2] >= 0) & (places[:, 2] < max(nodes, 1))).all()
        if (places.shape, weights.shape) != ((PROBES, 3), (HOURS + 1, PROBES)) or not (nodes_exist and day > 0 < unit):
            raise ValueError("the demand map is misshapen")
        places, weights = np.ascontiguousarray(places, np.float64), np.ascontiguousarray(weights, np.float32)
        return DemandMap(places, weights, float(day), float(unit), int(nodes), float(ways_out))


NO_MAP = DemandMap(np.zeros((0, 3)), np.ones((1, PROBES), np.float32), 0.0, 0.0, 0, 0.0)


@inlined
def fits(world: World, demand: DemandMap) -> bool:
    """Whether there is a map, and for this episode's space."""
    episode, total = world.episode, 0.0
    if not len(demand.places) or demand.nodes != (episode.nodes if episode.kind == KindCode.METRIC.value else 0):
        return False
    for probe in range(PROBES):
        total += distance(metric_of(world), origin_of(episode), probe_place(world, demand, 0.0, probe))
    return abs(total - demand.ways_out) <= 1e-9 * total


@kernel
def fits_episode(demand: tuple[Any, ...], episodes: Records, requests: Records, open: Open, distances: Floats) -> bool:
    return fits(World(episodes[0], requests, open, distances), DemandMap(*demand))


@inlined
def probe_place(world: World, demand: DemandMap, unit: float, probe: int) -> Place:
    episode, places = world.episode, demand.places
    if len(places):
        return places[probe, 0], places[probe, 1], integer(places[probe, 2])
    if episode.kind == KindCode.METRIC.value:
        return 0.0, 0.0, integer((2 * probe + 1) * episode.nodes // (2 * PROBES))
    return episode.origin_x + unit * _SPIRAL[0, probe], episode.origin_y + unit * _SPIRAL[1, probe], integer(0)


@inlined
def hour_of(demand: DemandMap, time: float) -> int:
    """The row of the weights."""
    return int(min(time / demand.day, 1.0) * HOURS) if demand.day else 0


def demand_map_of(instances: Sequence[Instance], most_points: int = _MOST_POINTS) -> DemandMap:
    """For instances in one space."""
    space, columns = instances[0].space, np.concatenate([columns_of(each) for each in instances], axis=1)
    places = columns[[X, Y, NODE]].T
    sample = places[:: 1 + len(places) // most_points]
    probes = sample[_medoids(distances_between(space, sample, sample))]
    day = float(np.quantile(columns[RELEASE], _DAY))
    origin = np.array([origin_place(space)])
    unit = float(distances_between(space, origin, places).mean())
    if day == 0 or unit == 0:
        return NO_MAP
    hours = np.minimum(columns[RELEASE] / day * HOURS, HOURS - 1).astype(int)
    counts = np.zeros((HOURS + 1, PROBES))
    np.add.at(counts, (hours, distances_between(space, places, probes).argmin(axis=1)), HOURS * PROBES / len(places))
    nodes, ways_out = (
        len(space.distances) if is_matrix(space) else 0,
        float(distances_between(space, origin, probes).sum()),
    )
    return DemandMap(probes, counts.astype(np.float32), day, unit, nodes, ways_out)


def distances_between(space: Space, starts: Floats, ends: Floats) -> Floats:
    if is_matrix(space):
        return np.asarray(space.distances[np.ix_(starts[:, 2].astype(int), ends[:, 2].astype(int))])
    return np.asarray(np.hypot(starts[:, None, 0] - ends[:, 0], starts[:, None, 1] - ends[:, 1]))


def _medoids(distances: Floats) -> NDArray[np.intp]:
    """k-medoids by alternation, from points that lie far apart."""
    medoids = np.zeros(PROBES, np.intp)
    for probe in range(1, PROBES):
        medoids[probe] = distances[medoids[:probe]].min(axis=0).argmax()
    for _ in range(_ROUNDS):
        nearest = distances[medoids].argmin(axis=0)
        for probe in np.unique(nearest).tolist():
            members = np.flatnonzero(nearest == probe)
            medoids[probe] = members[distances[np.ix_(members, members)].sum(axis=1).argmin()]
    return medoids
