"""Routes from the server of an episode."""

import numpy as np

from otsp_gym._compile import inlined, integer
from otsp_gym.routing.route import Route, Stops, clear, close_gaps, measure_leg, resize, size
from otsp_gym.simulation.kernels.geometry import metric_of, server_of
from otsp_gym.simulation.kernels.records import NOBODY, OWED, SERVED, RequestRecord, World, origin_of
from otsp_gym.simulation.kernels.rules import quota_met


@inlined
def route_over(world: World, stops: Stops) -> Route:
    return Route(metric_of(world), server_of(world), stops)


@inlined
def empty_route(world: World, stops: Stops) -> Route:
    route = route_over(world, stops)
    clear(route, origin_of(world.episode))
    return route


@inlined
def drop_served(world: World, route: Route) -> None:
    """The leg from the server is left for the caller to measure."""
    for at in range(1, size(route.stops) + 1):
        stop = route.stops[np.uint64(at)]
        stop.removed = world.requests[np.uint32(stop.request)].status == SERVED
    close_gaps(route)


@inlined
def mend_route(world: World, route: Route) -> None:
    """After its start has moved. Stops that are all zero are a route straight home."""
    route.stops[0].x, route.stops[0].y, route.stops[0].node = origin_of(world.episode)
    drop_served(world, route)
    measure_leg(route, size(route.stops))


@inlined
def next_open_stop(world: World, stops: Stops) -> int:
    """Its request, after dropping those before it that were served. NOBODY if only the way home is left."""
    while size(stops) and world.requests[stops[size(stops)].request].status == SERVED:
        resize(stops, size(stops) - 1)
    return integer(stops[size(stops)].request if size(stops) else NOBODY)


@inlined
def stake_of(world: World, request: RequestRecord) -> float:
    """What it costs to leave a request out of a route. None may be left before the quota is met."""
    return np.inf if request.status == OWED or not quota_met(world.episode) else float(request.penalty)
