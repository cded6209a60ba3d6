"""The rivals' router: a route that is kept from one decision to the next, and improved by ruin and recreate.

An *order* lists a route's requests, the next stop first.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import inlined, kernel
from otsp_gym._compile.records import Records
from otsp_gym.problem.kinds import ProblemCode
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.problem.spaces import ROUNDING
from otsp_gym.problem.values import Floats
from otsp_gym.routing import insertion
from otsp_gym.routing.metric import place_of
from otsp_gym.routing.route import SPARE_STOPS, STOP, Route, Stops, append, length, resize, size, total_penalty
from otsp_gym.routing.ruin_recreate import SCRATCH_LISTS, improve, recreate
from otsp_gym.simulation.kernels.geometry import distance_home
from otsp_gym.simulation.kernels.records import OPTIONAL, OWED, PENDING, EpisodeRecord, Open, World
from otsp_gym.simulation.kernels.routes import empty_route, route_over
from otsp_gym.simulation.view import View, state_of

Order = NDArray[np.int32]
Flags = NDArray[np.bool_]

LISTS = 2 + SCRATCH_LISTS  # of stops that planning needs: the route, the unassigned requests, and scratch
BASIC_STEPS = 16  # of ruin and recreate, at each release and service
_MOST_STEPS = 64  # in real time, where a release brings one step for each open request


class Way(NamedTuple):
    order: Order
    length: float  # from the server, and home
    worth_starting: bool  # false if the server is at home, and staying there is cheaper


@inlined
def steps_now(episode: EpisodeRecord, news: bool) -> int:
    """Of ruin and recreate, before a move. `news` is whether a request has come since the last one."""
    return BASIC_STEPS if episode.problem == ProblemCode.BASIC.value else min(episode.open_count, _MOST_STEPS) * news


@inlined
def seed_of(episode: EpisodeRecord) -> int:
    """It depends on the past alone, and not on its unit of length."""
    return derive_seed(derive_seed(episode.released, episode.served_count), episode.idle_steps)


def seed_of_now(view: View) -> int:
    return _seed_of_first(state_of(view).arrays[0])


@kernel
def _seed_of_first(episodes: Records) -> int:
    return seed_of(episodes[0])


def improved(view: View, order: Order, price_of_time: float, news: bool, ignored: Sequence[int] = ()) -> Way:
    """A way through the owed requests and the optional ones that pay, from what is still open of `order`.

    At a price of 0 they all pay, but for those `ignored`.
    """
    listed, lists, found = _scratch(view)
    if ignored:
        listed[list(ignored)] = True
    stops, way, worth = _improve_order(*state_of(view).arrays, order, price_of_time, news, listed, lists, found)
    return Way(found[:stops], way, worth)


def added_time(view: View, order: Order) -> float:
    """By how much the pending request would delay the end."""
    return _added_time(*state_of(view).arrays, order, *_scratch(view)[:2])


def _scratch(view: View) -> tuple[Flags, Records, Order]:
    room = state_of(view).episode.open_count + 1
    lists = np.empty((LISTS, room + SPARE_STOPS), STOP)
    return np.zeros(len(state_of(view).released), np.bool_), lists, np.empty(room, np.int32)


@kernel
def _improve_order(
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    order: Order,
    price_of_time: float,
    news: bool,
    listed: Flags,
    lists: Records,
    found: Order,
) -> tuple[int, float, bool]:
    world = World(episodes[0], requests, open, distances)
    route = plan_route(world, order, price_of_time, steps_now(world.episode, news), listed, lists)
    return write_order(route, found), length(route), worth_starting(world, route, price_of_time)


@kernel
def _added_time(
    episodes: Records, requests: Records, open: Open, distances: Floats, order: Order, listed: Flags, lists: Records
) -> float:
    world = World(episodes[0], requests, open, distances)
    return join_pending(world, plan_route(world, order, 1.0, 0, listed, lists), lists)


@inlined
def plan_route(world: World, order: Order, price_of_time: float, steps: int, listed: Flags, lists: Records) -> Route:
    """Leave the route in `lists[0]`, and the unassigned requests in `lists[1]`. Skip those that are `listed`."""
    _plan_route(world, order, price_of_time, steps, listed, lists)
    return route_over(world, lists[0])


@kernel
def _plan_route(world: World, order: Order, price_of_time: float, steps: int, listed: Flags, lists: Records) -> None:
    route, unassigned, missing, seed = empty_route(world, lists[0]), lists[1], lists[2], seed_of(world.episode)
    load_order(world, route, missing, order, False, listed)
    for stops in (route.stops, missing):
        for index in range(1, size(stops) + 1):
            if price_of_time == 0 or world.requests[stops[index].request].status != OPTIONAL:
                stops[index].penalty = np.inf
    price = price_of_time if price_of_time > 0 else 1.0
    resize(unassigned, 0)
    recreate(route, missing, unassigned, price, seed)
    improve(route, unassigned, lists[2:], price, steps, seed)


@kernel
def join_pending(world: World, route: Route, lists: Records) -> float:
    """Put the pending request on the route, and return by how much that delays the end.

    Resting keeps the old makespan, so a trip from the origin is also charged the time rested.
    """
    episode, before = world.episode, length(route)
    insertion.insert_cheapest(route, place_of(world.requests[episode.pending]), episode.pending, np.inf)
    improve(route, lists[1], lists[2:], 1.0, 0, 0)
    time: float = length(route) - before + (0.0 if before else episode.time - episode.makespan)
    return time - ROUNDING * float(episode.time)


@inlined
def worth_starting(world: World, route: Route, price_of_time: float) -> bool:
    episode = world.episode
    rested = episode.time - episode.makespan - ROUNDING * episode.time
    return distance_home(world) > 0 or insertion.pays(total_penalty(route.stops), rested + length(route), price_of_time)


@inlined
def write_order(route: Route, order: Order) -> int:
    """Return the number of stops."""
    stops = size(route.stops)
    for at in range(stops):
        order[at] = route.stops[stops - at].request
    return stops


@inlined
def unlist(world: World, listed: Flags) -> None:
    for index in range(world.episode.released):
        listed[index] = False


@kernel
def load_order(world: World, route: Route, others: Stops, order: Order, pending: bool, listed: Flags) -> None:
    """Put the open requests of `order` on an empty route, and the other open ones in `others`. Skip those `listed`.

    With `pending`, the pending request counts as open.
    """
    for at in range(len(order) - 1, -1, -1):
        request = world.requests[order[at]]
        is_open = request.status == OPTIONAL or request.status == OWED or (pending and request.status == PENDING)
        if is_open and not listed[order[at]]:
            penalty, listed[order[at]] = request.penalty if request.status == OPTIONAL else np.inf, True
            insertion.insert_first(route, place_of(request), order[at], penalty)
    for at in range(size(route.stops) - 1):  # local search has seen them, and only the server has moved since
        route.stops[at].unsettled = False
    resize(others, 0)
    for position in range(world.episode.open_count + pending):
        index = world.open[position] if position < world.episode.open_count else world.episode.pending
        if not listed[index]:
            append(others, place_of(world.requests[index]), index, world.requests[index].penalty)


class OrderInsertion(NamedTuple):
    index: int  # type: ignore[assignment]  # in the order
    detour: float
    length: float  # of the way without the request


def cheapest_insertion(view: View, order: Sequence[int], request: int) -> OrderInsertion:
    stops = np.empty(len(order) + SPARE_STOPS, STOP)
    return OrderInsertion(*_try_insertion(*state_of(view).arrays, np.array(order, np.int32), request, stops))


@kernel
def _try_insertion(
    episodes: Records, requests: Records, open: Open, distances: Floats, order: Order, request: int, stops: Stops
) -> tuple[int, float, float]:
    route = empty_route(World(episodes[0], requests, open, distances), stops)
    for at in range(len(order) - 1, -1, -1):
        insertion.insert_first(route, place_of(requests[order[at]]), order[at], np.inf)
    leg, _, _, detour = insertion.cheapest_insertion(route, place_of(requests[request]))
    return len(order) - leg, detour, length(route)
