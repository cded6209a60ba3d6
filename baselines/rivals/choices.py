"""The few commands that are worth comparing at a decision. Each comes with the route that the server would then take.

`lookahead` compares them by rollouts, and the route agent by a network. The first is always the threshold rule's.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from otsp_gym._compile import inlined, kernel
from otsp_gym._compile.records import Record, Records, record_type
from otsp_gym.problem.kinds import ProblemCode
from otsp_gym.routing.insertion import (
    cheapest_insertion,
    detour_of,
    insert,
    insert_first,
    pays,
    remove,
    unassign,
)
from otsp_gym.routing.metric import distance, place_of, standing_at
from otsp_gym.routing.route import Route, Stops, copy_stops, length, measure_leg, resize, size, total_penalty
from otsp_gym.routing.two_opt import local_search
from otsp_gym.simulation.commands import Accept, Command, Move, Reject, Wait
from otsp_gym.simulation.kernels.geometry import distance_home, distance_to
from otsp_gym.simulation.kernels.orders import Verb
from otsp_gym.simulation.kernels.records import NOBODY, EpisodeRecord, World, open_request
from otsp_gym.simulation.kernels.routes import stake_of
from otsp_gym.simulation.view import View

from ..common.base import go_home
from ..common.routes import Flags, Order, join_pending, plan_route, steps_now, unlist, worth_starting, write_order

CHOICE = record_type(
    [
        ("wait", "f8"),  # before the server takes the route; a release ends it
        ("verb", "i4"),  # of the command: a move with no stops goes home, or rests there
        ("stops", "i4"),
    ]
)
Orders: TypeAlias = Order  # a row for each choice

MOST_STARTS = 4  # other first stops
_WAITS = (0.125, 0.5)  # in units of the farthest release so far
MOST_CHOICES = 2 + MOST_STARTS + len(_WAITS)  # with the route and the way home

_MOST_WAITS = 4  # in a row
_MOST_IDLE = 8  # commands with no release and no service, after which only the first choice is left
_MOST_EXCESS = 3.0  # mean legs, by which another first stop may be dearer than the route
_STEPS_A_REQUEST, _MOST_STEPS = 2, 128  # of ruin and recreate, after a release in the basic problem
_NO_LIMIT = 2**62


class Choices(NamedTuple):
    records: Records  # CHOICE
    orders: Orders
    route: Order  # the rule's route, to be kept if a choice without stops is taken. Its number of stops comes first.


def make_choices(rows: tuple[int, ...], room: int) -> Choices:
    """For so many open requests, in each of so many rows."""
    orders = np.empty((*rows, MOST_CHOICES, room), np.int32)
    return Choices(np.empty((*rows, MOST_CHOICES), CHOICE), orders, np.zeros((*rows, 1 + room), np.int32))


@kernel
def list_choices(
    world: World, price: float, news: bool, starts: int, few_stops: int, listed: Flags, lists: Records, out: Choices
) -> int:
    """Go on from `out.route`, and return the number of choices.

    So many other `starts` are tried, and waits if the route has at most `few_stops`.
    """
    episode, order = world.episode, out.route[1 : 1 + out.route[0]]
    unlist(world, listed)
    deciding = episode.pending != NOBODY
    route_price = price if episode.problem == ProblemCode.BASIC.value else 1.0
    route = plan_route(world, order, route_price, 0 if deciding else _search_steps(episode, news), listed, lists)
    if deciding:
        return _list_answers(world, route, price, lists, out)
    out.route[0] = stops = write_order(route, out.route[1:])
    may_give_up = stops > 0 and episode.owed_count == 0
    stays = may_give_up and not worth_starting(world, route, price)
    count = _add(route, Verb.MOVE.value, 0.0, out, 1 if stays else 0)
    if may_give_up:
        home, count = out.records[0 if stays else 1], 2
        home.wait, home.verb, home.stops = 0.0, Verb.MOVE.value, 0
    if episode.idle_steps >= _MOST_IDLE:
        return 1
    if stops <= few_stops and (stops or distance_home(world) > 0) and episode.idle_steps < _MOST_WAITS:
        for wait in _WAITS:
            count = _add(route, Verb.WAIT.value, wait * episode.reach, out, count) if episode.reach else count
    return _add_other_starts(world, route, route_price, starts, lists, out, count)


@inlined
def _search_steps(episode: EpisodeRecord, news: bool) -> int:
    """More than the rule's, among many open requests. At 100 requests that lowers the mean ratio by about 0.003."""
    steps: int = steps_now(episode, news)
    if news and episode.problem == ProblemCode.BASIC.value:
        return max(steps, min(_STEPS_A_REQUEST * int(episode.open_count), _MOST_STEPS))
    return steps


def command_of(view: View, choice: Record, order: Order) -> Command:
    wait, verb, stops = choice.item()
    if verb == Verb.MOVE:
        return Move(view.requests[order[0]].location) if stops else go_home(view)
    return Wait(view.time + wait) if verb == Verb.WAIT else Accept() if verb == Verb.ACCEPT else Reject()


@inlined
def keep_route(choices: Choices, chosen: int) -> None:
    """For the next decision."""
    stops = choices.records[chosen].stops
    if stops:
        choices.route[0] = stops
        for at in range(stops):
            choices.route[1 + at] = choices.orders[chosen, at]


@kernel
def _add(route: Route, verb: int, wait: float, out: Choices, count: int) -> int:
    record = out.records[count]
    record.wait, record.verb, record.stops = wait, verb, write_order(route, out.orders[count])
    return count + 1


@inlined
def _list_answers(world: World, route: Route, price: float, lists: Records, out: Choices) -> int:
    penalty = world.requests[world.episode.pending].penalty
    without = Route(route.metric, route.start, lists[-1])
    copy_stops(route.stops, without.stops)  # no step of ruin and recreate follows, so this scratch is free
    time = join_pending(world, route, lists)
    accepts = penalty == np.inf or pays(penalty, time, price)
    _add(route, Verb.ACCEPT.value, 0.0, out, 0 if accepts else 1)
    _add(without, Verb.REJECT.value, 0.0, out, 1 if accepts else 0)
    return 1 if penalty == np.inf else 2


@inlined
def _add_other_starts(
    world: World, route: Route, price: float, starts: int, lists: Records, out: Choices, count: int
) -> int:
    """One is the last stop, which turns the route round. The others are the nearest requests."""
    stops, other = size(route.stops), Route(route.metric, route.start, lists[2])
    first, last = route.stops[stops].request if stops else NOBODY, route.stops[1].request if stops > 1 else NOBODY
    limit = price * length(route) * (1 + _MOST_EXCESS / (stops + 1)) if stops else np.inf
    beyond = -1.0
    for rank in range(starts):
        request = last
        if rank < starts - 1:
            request, beyond = _nearest_beyond(world, beyond, first, last)
        if request != NOBODY:
            copy_stops(route.stops, other.stops)
            lost = _start_with(world, other, request, price, lists[1], lists[3])
            if price * length(other) + lost <= limit:
                count = _add(other, Verb.MOVE.value, 0.0, out, count)
    return count


@inlined
def _nearest_beyond(world: World, floor: float, first: int, last: int) -> tuple[int, float]:
    best, least = NOBODY, np.inf
    for position in range(world.episode.open_count):
        way, request = distance_to(world, place_of(open_request(world, position))), world.open[position]
        if floor < way < least and request != first and request != last:
            best, least = request, way
    return best, least


@kernel
def _start_with(world: World, route: Route, request: int, price: float, unassigned: Stops, skipped: Stops) -> float:
    """Make a request the first stop, and repair the route from there on. Return the penalties that this adds."""
    place, stake = place_of(world.requests[request]), stake_of(world, world.requests[request])
    onward, lost = Route(route.metric, standing_at(place), route.stops), -stake
    for at in range(size(onward.stops), 0, -1):
        if onward.stops[at].request == request:
            remove(onward, at)
            lost = 0.0
            break
    measure_leg(onward, size(onward.stops))
    local_search(onward, _NO_LIMIT)
    resize(skipped, 0)
    while size(onward.stops):
        at = size(onward.stops)
        if pays(onward.stops[at].penalty, detour_of(onward, at), price):
            break
        unassign(onward, at, skipped)
    for index in range(1, size(unassigned) + 1):
        stop = unassigned[index]
        if stop.request != request and pays(2 * stop.penalty, distance(route.metric, place, place_of(stop)), price):
            where = cheapest_insertion(onward, place_of(stop))
            if pays(stop.penalty, where.detour, price):
                insert(onward, where, place_of(stop), stop.request, stop.penalty)
                lost -= stop.penalty
    insert_first(route, place, request, stake)
    return lost + total_penalty(skipped)
