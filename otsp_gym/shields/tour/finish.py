"""The tour shield's finishes: ways home, which cost their time plus the penalties that they leave unpaid.

It keeps one good route through the open requests, and only when it needs a finish does it bring that up to date. Each
move is then priced in constant time, by a few ways of going on along the route.
"""

import numpy as np

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym.problem.spaces import ROUNDING
from otsp_gym.routing.insertion import cheapest_insertion, detour_of, drop_unprofitable, insert, pays
from otsp_gym.routing.metric import Position, place_of
from otsp_gym.routing.route import Route, Stops, append, gap, leg_length, length, measure_leg, pop, size
from otsp_gym.routing.ruin_recreate import Scratch, improve
from otsp_gym.routing.two_opt import local_search
from otsp_gym.shields.tour.memory import Memory
from otsp_gym.simulation.kernels.geometry import between, distance_home, metric_of
from otsp_gym.simulation.kernels.orders import Order
from otsp_gym.simulation.kernels.records import NOBODY, OWED, SERVED, World, origin_of
from otsp_gym.simulation.kernels.routes import drop_served, route_over

# How a finish goes on: straight home, along the route, or back from one of its stops to its first and then onwards.
HOME, ALONG, BACK = range(3)

_EXAMINED = 1  # stop, by the local search of one step
_FEW_STOPS = 4  # with no more left, it is asked at each step whether they still pay
_GROWTH = 2  # the route is built afresh when the requests have grown by one part in so many


@inlined
def update_route(world: World, memory: Memory) -> None:
    """Before any question about a finish."""
    head, episode = memory.head, world.episode
    events = 1 + episode.released + episode.served_count
    if head.events != events or head.time != episode.time:
        _repair(world, memory)
        head.events, head.time, head.proved = events, episode.time, False


@kernel
def _repair(world: World, memory: Memory) -> None:
    head, route, unassigned = memory.head, route_over(world, memory.stops), memory.unassigned
    released = world.episode.released
    route.stops[0].x, route.stops[0].y, route.stops[0].node = origin_of(world.episode)
    if head.served != world.episode.served_count:
        _remove_served(world, route, unassigned)
    measure_leg(route, size(route.stops))
    offered = size(unassigned)
    for index in range(head.routed, released):
        request = world.requests[index]
        if request.status != SERVED:
            append(unassigned, place_of(request), index, request.penalty)
    # Requests may pay only together, so from time to time all join the route, and those that do not pay leave again.
    afresh = released > head.rebuilt + head.rebuilt // _GROWTH
    offer_places(route, memory, 0 if afresh else offered, 0.0 if afresh else 1.0)
    local_search(route, 2 * size(route.stops) if afresh else _EXAMINED)
    if head.routed < released or size(route.stops) <= _FEW_STOPS:
        drop_unprofitable(route, unassigned, 1.0)
    head.routed, head.served = released, world.episode.served_count
    head.rebuilt = released if afresh else head.rebuilt
    price_route(route, memory)


@inlined
def _remove_served(world: World, route: Route, unassigned: Stops) -> None:
    drop_served(world, route)
    for index in range(size(unassigned), 0, -1):
        if world.requests[np.uint32(unassigned[np.uint64(index)].request)].status == SERVED:
            pop(unassigned, index)


@kernel
def offer_places(route: Route, memory: Memory, spared: int, price_of_time: float) -> None:
    """Insert each unassigned request that pays for its detour, but for the first few."""
    for index in range(size(memory.unassigned), spared, -1):
        stop = memory.unassigned[np.uint64(index)]
        where = cheapest_insertion(route, place_of(stop))
        if pays(stop.penalty, where.detour, price_of_time):
            insert(route, where, *pop(memory.unassigned, index))


@kernel
def price_route(route: Route, memory: Memory) -> None:
    """The searches only propose, so the guarantee rests on these sums."""
    head, left_out, on_route = memory.head, 0.0, 0.0
    for index in range(1, size(memory.unassigned) + 1):
        stop = memory.unassigned[np.uint64(index)]
        memory.indices[np.uint32(stop.request)].position = 0
        left_out += stop.penalty
    for at in range(1, size(route.stops) + 1):
        stop = route.stops[np.uint64(at)]
        memory.indices[np.uint32(stop.request)].position = at
        on_route += stop.penalty if stop.penalty < np.inf else 0.0
    head.length, head.left_out, head.unpaid = length(route), left_out, left_out + on_route


@kernel
def search_route(world: World, memory: Memory, start: Position, scratch: Scratch, steps: int) -> None:
    """Improve the route by ruin and recreate, as a way home from `start`."""
    route = Route(metric_of(world), start, memory.stops)
    measure_leg(route, size(route.stops))
    offer_places(route, memory, 0, 1.0)
    improve(route, memory.unassigned, scratch, 1.0, steps, integer(memory.head.events))
    route = route_over(world, memory.stops)
    measure_leg(route, size(route.stops))
    price_route(route, memory)


@inlined
def finish_from_here(world: World, memory: Memory) -> tuple[float, int]:
    """Its cost from now on, and how it goes."""
    head = memory.head
    home = np.inf if world.episode.owed_count else distance_home(world) + head.unpaid
    along = head.length + head.left_out
    return (along, integer(ALONG)) if along < home and size(memory.stops) else (home, integer(HOME))


@inlined
def finish_after(world: World, memory: Memory, move: Order) -> tuple[float, int]:
    """Its cost from the end of the move on, and how it goes on."""
    head, route, at, saved, owed = memory.head, route_over(world, memory.stops), 0, 0.0, world.episode.owed_count
    if move.request != NOBODY:
        request, at = world.requests[move.request], memory.indices[move.request].position
        owed -= request.status == OWED
        # A little less, since a huge penalty may have swallowed the others in the sum that it is taken from.
        saved = 0.0 if request.status == OWED else request.penalty * (1 - ROUNDING)
    last = size(route.stops)
    home = np.inf if owed else between(world, origin_of(world.episode), move.place) + head.unpaid - saved
    onward, back = head.length - leg_length(route, last) + head.left_out, np.inf
    along = onward + between(world, move.place, place_of(route.stops[np.uint64(last)]))
    if at == 0:
        along -= saved
    elif at < last:
        along -= detour_of(route, at)
        back = onward - leg_length(route, at - 1) + gap(route, last, at - 1)
    if home <= min(along, back):
        return home, integer(HOME)
    return (along, integer(ALONG)) if along <= back else (back, integer(BACK))


@kernel
def keep_as_backup(world: World, memory: Memory, first: int, way: int) -> None:
    """The finish that serves the request `first`, unless that is NOBODY, and goes on this way. It is certified now."""
    head, indices, last = memory.head, memory.indices, 0 if way == HOME else size(memory.stops)
    turn = indices[first].position if way == BACK else last + 1
    for at in range(1, last + 1):
        indices[at - 1].backup = memory.stops[np.uint64(at if at < turn else last + turn - at)].request
    indices[last].backup = first
    head.certified, head.stops = True, last + (first != NOBODY)
    head.since, head.bound_then, head.known = world.episode.time, head.bound, world.episode.released


@inlined
def next_of_backup(world: World, memory: Memory) -> int:
    """NOBODY if there is none, or if it only has to go home."""
    head = memory.head
    while head.certified and head.stops:
        request = memory.indices[head.stops - 1].backup
        if world.requests[request].status != SERVED:
            return integer(request)
        head.stops -= 1
    return integer(NOBODY)
