"""The rollouts' base policy in the basic problem: the threshold rule, with cheapest insertion for its search."""

import numpy as np

from otsp_gym._compile import inlined, kernel
from otsp_gym.problem.columns import RELEASE
from otsp_gym.problem.values import Floats
from otsp_gym.routing.insertion import cheapest_insertion, detour_of, drop_unprofitable, insert, pays, unassign
from otsp_gym.routing.metric import Place, distance, place_of
from otsp_gym.routing.route import Route, Stops, append, leg_length, length, pop, size, total_penalty
from otsp_gym.routing.ruin_recreate import Scratch, improve
from otsp_gym.routing.two_opt import local_search
from otsp_gym.simulation.kernels.records import NOBODY

from ...common.routes import BASIC_STEPS
from .server import Clock, approach_next, is_resting, reach_next, request_of

# Requests may pay only together, and no search finds that out here. So they join at a fraction of the price of time,
# and are skipped later if they still do not pay.
_JOINING, _JOINING_AT_HOME = 0.6, 0.5
_FULL_TRIP = 8  # stops; the first few of a trip join for less still
_NEARLY = 0.8  # of a trip's length: local search and dropping seldom save more
_EXAMINED, _POLISHED = 4, 6  # stops that local search looks at before a trip, and after an insertion


@kernel
def play_basic(
    route: Route,
    unassigned: Stops,
    clock: Clock,
    future: Floats,
    count: int,
    prices: Floats,
    scratch: Scratch | None,
    polish: bool,
) -> float:
    """Play the first `count` requests of `future`, and return the makespan plus the penalties of what is left.

    At home it builds up a trip, and leaves once that pays. With `scratch` it searches, as `threshold` does. Without,
    `polish` adds a little local search after each insertion on a trip, which takes about twice as long.
    """
    price, staying = 0.0, False  # the given route stands until the first release
    for index in range(count + 1):
        until = future[RELEASE, index] if index < count else np.inf
        if staying:
            clock = Clock(until, clock.makespan)
        else:
            route, clock = _drive(route, unassigned, clock, until, price)
        if index == count:
            break
        place, penalty, price = request_of(future, index, prices)
        at_home, rested = staying or is_resting(route), clock.time - clock.makespan
        if scratch is not None:
            _offer(route, unassigned, place, penalty, price)
            improve(route, unassigned, scratch, price, BASIC_STEPS, index)
            staying = at_home and not pays(total_penalty(route.stops), rested + length(route), price)
        elif at_home:
            _add_to_trip(route, unassigned, place, penalty, price, staying)
            staying = not _trip_pays(route, unassigned, price, rested)
        elif _offer(route, unassigned, place, penalty, price * _JOINING):
            _take_up_near(route, unassigned, place, price * _JOINING)
            local_search(route, _POLISHED if polish else 0)
    return clock.makespan + total_penalty(unassigned) + total_penalty(route.stops)


@inlined
def _drive(route: Route, unassigned: Stops, clock: Clock, until: float, price: float) -> tuple[Route, Clock]:
    """Skip stops that do not pay at this price."""
    while not is_resting(route):
        last = size(route.stops)
        arrival = clock.time + leg_length(route, last)
        if price > 0 and last and not pays(route.stops[np.uint64(last)].penalty, detour_of(route, last), price):
            unassign(route, last, unassigned)
        elif arrival <= until:
            route, clock = reach_next(route), Clock(arrival, arrival)
        else:
            return approach_next(route, until - clock.time), Clock(until, until)
    return route, Clock(until, clock.makespan)


@kernel
def _offer(route: Route, unassigned: Stops, place: Place, penalty: float, price: float) -> bool:
    """Put a request on the route if it pays, and else among the unassigned."""
    where = cheapest_insertion(route, place)
    if not pays(penalty, where.detour, price):
        append(unassigned, place, NOBODY, penalty)
        return False
    insert(route, where, place, NOBODY, penalty)
    return True


@kernel
def _take_up_near(route: Route, unassigned: Stops, new: Place, price: float) -> None:
    """Offer those unassigned requests again that a new stop may have brought within reach."""
    for index in range(size(unassigned), 0, -1):
        stop = unassigned[np.uint64(index)]
        if pays(2 * stop.penalty, distance(route.metric, new, place_of(stop)), price):
            place, _, penalty = pop(unassigned, index)
            _offer(route, unassigned, place, penalty, price)


@inlined
def _add_to_trip(route: Route, unassigned: Stops, place: Place, penalty: float, price: float, begun: bool) -> None:
    """A trip that is not yet begun is offered all the unassigned requests too."""
    append(unassigned, place, NOBODY, penalty)
    for index in range(size(unassigned), size(unassigned) - 1 if begun else 0, -1):
        place, _, penalty = pop(unassigned, index)
        joining = price * _JOINING_AT_HOME
        if _offer(route, unassigned, place, penalty, joining * min(size(route.stops) / _FULL_TRIP, 1.0)) and begun:
            _take_up_near(route, unassigned, place, joining)


@inlined
def _trip_pays(route: Route, unassigned: Stops, price: float, rested: float) -> bool:
    """If it may, without the stops that do not pay, drop those."""
    if not pays(total_penalty(route.stops), rested + _NEARLY * length(route), price):
        return False
    local_search(route, _EXAMINED)
    worth, stops = 0.0, size(route.stops)
    for at in range(1, stops + 1):
        worth += max(route.stops[at].penalty, price * detour_of(route, at) if stops > 2 else 0.0)
    if not pays(worth, rested + length(route), price):
        return False
    drop_unprofitable(route, unassigned, price)
    return pays(total_penalty(route.stops), rested + length(route), price)
