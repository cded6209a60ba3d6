"""The server of a rollout, which follows a `Route`.

The simulator's rules would serve what it passes, and find its way along the roads node by node. This server does
neither, which makes hundreds of rollouts for one decision affordable. On roads it knows only the two stops that it is
between, so it turns off later than it could. No reported cost comes from it.
"""

from typing import NamedTuple

import numpy as np

from otsp_gym._compile import inlined, integer
from otsp_gym.problem.columns import NODE, PENALTY, X, Y
from otsp_gym.problem.kinds import KindCode
from otsp_gym.problem.values import Floats
from otsp_gym.routing.metric import Metric, Place, Position, distance, place_of, standing_at, turns_back
from otsp_gym.routing.route import Route, leg_length, resize, size


class Clock(NamedTuple):
    time: float
    makespan: float


@inlined
def request_of(future: Floats, index: int, prices: Floats) -> tuple[Place, float, float]:
    """Its place, its penalty, and the price of time once it is released.

    `prices[k]` is that price after k of the future's releases, and its last entry holds from there on.
    """
    at = np.uint64(index)
    place = future[X, at], future[Y, at], integer(future[NODE, at])
    return place, future[PENALTY, at], prices[np.uint64(min(index + 1, len(prices) - 1))]


@inlined
def is_resting(route: Route) -> bool:
    return size(route.stops) == 0 and leg_length(route, 0) == 0


@inlined
def reach_next(route: Route) -> Route:
    """The route from its next stop on, or from home if it has none."""
    last = size(route.stops)
    if last:
        resize(route.stops, last - 1)
    else:
        route.stops[0].leg = 0.0
    return Route(route.metric, standing_at(place_of(route.stops[np.uint64(last)])), route.stops)


@inlined
def approach_next(route: Route, covered: float) -> Route:
    """The route once the server has gone part of the way to its next stop."""
    stop = route.stops[np.uint64(size(route.stops))]
    start = part_way(route.metric, route.start, place_of(stop), stop.leg, covered)
    stop.leg -= covered
    return Route(route.metric, start, route.stops)


@inlined
def part_way(metric: Metric, start: Position, goal: Place, way: float, covered: float) -> Position:
    if metric.kind == KindCode.METRIC.value:
        return _along_roads(metric, start, goal, covered)
    (x, y, node), fraction = start.place, covered / way
    return standing_at((x + fraction * (goal[0] - x), y + fraction * (goal[1] - y), node))


@inlined
def _along_roads(metric: Metric, start: Position, goal: Place, covered: float) -> Position:
    if start.offset == 0:
        return Position(start.place, goal[2], covered)
    behind, ahead, offset = start.place, (0.0, 0.0, start.toward), start.offset
    left = distance(metric, behind, ahead) - offset
    if turns_back(metric, start, goal[2]):
        behind, ahead, offset, left = ahead, behind, left, offset
    return Position(behind, ahead[2], offset + covered) if covered < left else Position(ahead, goal[2], covered - left)
