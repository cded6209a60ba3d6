"""The persistent route of the sized environments: through all open requests, and kept from step to step.

Each step repairs it by cheapest insertion and does a bounded amount of local search. Optional stops that the agent
passes over become unassigned, since the route would otherwise turn back for them. A few are offered a place again in
each step.
"""

from typing import TypeAlias

import numpy as np

from otsp_gym._compile import inlined
from otsp_gym._compile.records import Record, Records, record_type
from otsp_gym.problem.kinds import ProblemCode
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.routing.insertion import cheapest_insertion, insert, insert_cheapest
from otsp_gym.routing.metric import place_of
from otsp_gym.routing.route import Route, Stops, append_stop, close_gaps, gap, measure_leg, pop, resize, size
from otsp_gym.routing.ruin_recreate import Scratch, ruin_and_recreate
from otsp_gym.routing.two_opt import local_search
from otsp_gym.simulation.kernels.records import NOBODY, OPTIONAL, OWED, SERVED, World, origin_of
from otsp_gym.simulation.kernels.routes import route_over, stake_of

Lists: TypeAlias = Records  # two lists of stops: the route's, and the unassigned
PROGRESS = record_type(  # how far the route has caught up with the episode
    [
        ("taken", "i4"),  # of the requests, in their order
        ("served", "i4"),  # the services seen
        ("chosen", "i4"),  # the slot that the agent has just headed for, or at most 0
        ("offered", "i4"),  # the unassigned request that was last offered a place, counted from 0
    ]
)
Progress: TypeAlias = Record

EXAMINED, OFFERED = 3, 2  # the stops searched and the unassigned requests retried in a step: linear work
# In real time, and with `route_search`, each new stop sets off one ruin and recreate for every two, up to this many.
_MOST_RUINS = 12
_OFFER_FACTOR = 1.5  # an unassigned request returns if its detour is less than this times its penalty


@inlined
def forget_route(lists: Lists, progress: Progress) -> None:
    """For a new episode. Zeros do as well."""
    resize(lists[0], 0)
    resize(lists[1], 0)
    progress.taken = progress.served = progress.chosen = progress.offered = 0


@inlined
def update_route(world: World, lists: Lists, progress: Progress, scratch: Scratch, route_search: bool) -> None:
    """Once after each step."""
    episode, route, unassigned = world.episode, route_over(world, lists[0]), lists[1]
    route.stops[0].x, route.stops[0].y, route.stops[0].node = origin_of(episode)
    if progress.served != episode.served_count and episode.quota:  # it may have been met
        for at in range(1, size(route.stops) + 1):
            route.stops[at].penalty = stake_of(world, world.requests[route.stops[at].request])
    _unassign_passed_over(world, route, unassigned, progress.chosen)
    if progress.served != episode.served_count:
        for at in range(1, size(route.stops) + 1):
            route.stops[at].removed = world.requests[route.stops[at].request].status == SERVED
        close_gaps(route)
        if route_search:  # or it would put them back on the route
            _forget_served(world, unassigned)
    _follow_server(route)
    decided = episode.released - (episode.pending != NOBODY)
    for index in range(progress.taken, decided):
        request = world.requests[index]
        if request.status == OPTIONAL or request.status == OWED:
            insert_cheapest(route, place_of(request), index, stake_of(world, request))
            if route_search or episode.problem == ProblemCode.REAL_TIME.value:
                price_of_time = 1 / _OFFER_FACTOR if route_search else 1.0
                for trial in range(min(size(route.stops) // 2, _MOST_RUINS)):
                    ruin_and_recreate(route, unassigned, scratch, price_of_time, derive_seed(index, trial))
    _offer_places(world, route, unassigned, progress)
    local_search(route, EXAMINED)
    if progress.served != episode.served_count:
        _forget_served(world, unassigned)
    progress.taken, progress.served, progress.chosen = decided, episode.served_count, 0


@inlined
def _forget_served(world: World, unassigned: Stops) -> None:
    """Those that the server has passed."""
    for index in range(size(unassigned), 0, -1):
        if world.requests[unassigned[np.uint64(index)].request].status == SERVED:
            pop(unassigned, index)


@inlined
def _unassign_passed_over(world: World, route: Route, unassigned: Stops, slot: int) -> None:
    """The optional stops before the slot that the agent chose."""
    stops, last = route.stops, size(route.stops)
    if not 0 < slot < last:
        return
    for at in range(last - slot + 1, last + 1):
        if stake_of(world, world.requests[stops[at].request]) < np.inf:
            append_stop(unassigned, stops[at])
            stops[at].removed = True
    close_gaps(route)
    for leg in range(last - slot, size(stops) + 1 if size(stops) < last else 0):
        measure_leg(route, leg)


@inlined
def _follow_server(route: Route) -> None:
    last = size(route.stops)
    first, way = route.stops[last], gap(route, last, last + 1)
    first.unsettled |= way > first.leg  # the server has left the route
    first.leg = way


@inlined
def _offer_places(world: World, route: Route, unassigned: Stops, progress: Progress) -> None:
    for _ in range(min(OFFERED, size(unassigned))):
        progress.offered = (progress.offered + 1) % size(unassigned)
        stop = unassigned[1 + progress.offered]
        if world.requests[stop.request].status == OPTIONAL:
            where = cheapest_insertion(route, place_of(stop))
            # Not `pays`: the released ids pin this comparison, ties included.
            if max(where.detour, 0.0) < _OFFER_FACTOR * stop.penalty:
                insert(route, where, *pop(unassigned, 1 + progress.offered))
