"""The rollouts' base policy in real time: the threshold rule, with cheapest insertion for its search. It never waits.

It copies its `Route` into columns and has a cheapest insertion of its own, since columns vectorise. That makes
`lookahead` about 1.4 times as quick at 100 requests.
"""

import numpy as np

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym.problem.columns import RELEASE
from otsp_gym.problem.kinds import KindCode
from otsp_gym.problem.values import Floats
from otsp_gym.routing.insertion import pays
from otsp_gym.routing.metric import Metric, Place, distance, distance_from, standing_at
from otsp_gym.routing.route import SPARE_STOPS, Route, size

from .server import Clock, part_way, request_of

_X, _Y, _NODE, _LEG, _AWAY = range(5)  # the rows, with a column for each position as in a `Route`


def make_columns(stops: int) -> Floats:
    return np.zeros((_AWAY + 1, stops + SPARE_STOPS))


@kernel
def play_real_time(route: Route, clock: Clock, future: Floats, count: int, prices: Floats, columns: Floats) -> float:
    """Play the first `count` requests of `future`, and return the makespan plus the penalties of those rejected."""
    metric, start, last, legs, away = route.metric, route.start, size(route.stops), columns[_LEG], columns[_AWAY]
    for at in range(last + 1):
        stop = route.stops[at]
        columns[_X, at], columns[_Y, at], columns[_NODE, at], legs[at] = stop.x, stop.y, stop.node, stop.leg
    (time, makespan), rejected = clock, 0.0
    for index in range(count):
        release = future[RELEASE, np.uint64(index)]
        while (last or legs[0]) and time + legs[np.uint64(last)] <= release:
            time = makespan = time + legs[np.uint64(last)]
            start, legs[np.uint64(last)], last = standing_at(_place(columns, last)), 0.0, max(last - 1, 0)
        if last or legs[0]:
            start = part_way(metric, start, _place(columns, last), legs[np.uint64(last)], release - time)
            legs[np.uint64(last)] -= release - time
            makespan = release
        time, (place, penalty, price) = release, request_of(future, index, prices)
        away[np.uint64(last + 1)] = distance_from(metric, start, place)
        detour = _least_detour(metric, columns, last, place)
        if pays(penalty, detour + (time - makespan), price):
            _insert(metric, columns, last, place, detour)
            last += 1
        else:
            rejected += penalty
    way_home = 0.0
    for leg in range(last + 1):
        way_home += legs[leg]
    return rejected + (time + way_home if last or way_home else makespan)


@inlined
def _place(columns: Floats, at: int) -> Place:
    return columns[_X, np.uint64(at)], columns[_Y, np.uint64(at)], integer(columns[_NODE, np.uint64(at)])


@inlined
def _least_detour(metric: Metric, columns: Floats, last: int, place: Place) -> float:
    legs, away, least = columns[_LEG], columns[_AWAY], np.inf
    if metric.kind == KindCode.METRIC.value:
        ways = metric.distances[np.uint64(place[2])]
        for at in range(np.uint64(last + 1)):
            away[at] = ways[np.uint32(columns[_NODE, at])]
    elif metric.kind == KindCode.PLANE.value:  # known in the loop, which then vectorises
        plane = Metric(KindCode.PLANE.value, metric.distances)
        for at in range(np.uint64(last + 1)):
            away[at] = distance(plane, place, (columns[_X, at], columns[_Y, at], place[2]))
    else:
        for at in range(np.uint64(last + 1)):
            away[at] = abs(place[0] - columns[_X, at])
    for leg in range(np.uint64(last + 1)):
        least = min(least, away[leg + np.uint64(1)] + away[leg] - legs[leg])
    return least


@inlined
def _insert(metric: Metric, columns: Floats, last: int, place: Place, detour: float) -> None:
    """Into the soonest leg with this detour. The stops before it make way as it is sought."""
    legs, away, leg = columns[_LEG], columns[_AWAY], np.uint64(last)
    one, on_nodes = np.uint64(1), metric.kind == KindCode.METRIC.value
    while leg and away[leg + one] + away[leg] - legs[leg] != detour:
        legs[leg + one] = legs[leg]
        if on_nodes:
            columns[_NODE, leg + one] = columns[_NODE, leg]
        else:
            columns[_X, leg + one], columns[_Y, leg + one] = columns[_X, leg], columns[_Y, leg]
        leg -= one
    columns[_X, leg + one], columns[_Y, leg + one], columns[_NODE, leg + one] = place
    legs[leg], legs[leg + one] = away[leg], away[leg + one]
