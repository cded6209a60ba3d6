"""Which commands are safe in real time, and the fallback that follows the last of them.

A command is safe if, with it, a finish has max(F, B) + R within an allowance. F is when the finish ends, B the lower
bound on the optimum, and R the rejected penalties. Each function expects `catch_up` to have run.
"""

import math

import numpy as np

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym.oracle.plan import earliest_home
from otsp_gym.problem.spaces import ROUNDING
from otsp_gym.routing.insertion import cheapest_insertion, detour_of, insert_cheapest, insert_first, remove
from otsp_gym.routing.metric import Place, place_of
from otsp_gym.routing.route import copy_stops, leg_length, length, size
from otsp_gym.routing.two_opt import local_search
from otsp_gym.shields.bound import update_bound
from otsp_gym.shields.primal_dual.growth import grow, in_tree, is_late, is_new, log_share
from otsp_gym.shields.primal_dual.memory import Memory, restart_rule
from otsp_gym.shields.primal_dual.tree_walk import drive_tree
from otsp_gym.simulation.kernels.geometry import between, distance_home, distance_to
from otsp_gym.simulation.kernels.orders import Order, Verb, move_to, plain_order
from otsp_gym.simulation.kernels.records import NOBODY, OWED, World
from otsp_gym.simulation.kernels.routes import mend_route, next_open_stop, route_over

TUNED_FOR = 1000  # requests. Beyond them the proven ratio rises.
_TUNED_SHARE = math.log2(TUNED_FOR + 1) / 2
_FIRST_FACTOR = (1 + math.sqrt(1 + 8 * _TUNED_SHARE)) / 4
LEAST_GUARANTEE = 2 * _FIRST_FACTOR + 3

_SLACK = 1 + ROUNDING
_EXAMINED = 1  # stop, by the local search of one step


@inlined
def budget_factor(count: int) -> float:
    """λ in the proof."""
    return math.sqrt(_FIRST_FACTOR**2 + max(0.0, log_share(count) - _TUNED_SHARE))


def proven_ratio(guarantee: float, requests: int) -> float:
    return guarantee if requests <= TUNED_FOR else guarantee + 2 * (budget_factor(requests) - _FIRST_FACTOR)


@inlined
def catch_up(world: World, memory: Memory) -> None:
    head, episode = memory.head, world.episode
    # This rises with each release, decision and service. 0 asks for an update.
    events = 1 + 2 * episode.released - (episode.pending != NOBODY) + episode.served_count
    if head.events != events or head.time != episode.time:
        _update(world, memory)
        head.events, head.time = events, episode.time


@kernel
def _update(world: World, memory: Memory) -> None:
    """The finish gets longer only by the detour that an acceptance was priced at."""
    head, route = memory.head, route_over(world, memory.finish)
    for index in range(head.bounded, world.episode.released):
        trip = earliest_home(world.requests[index].home, world.requests[index].release)
        head.shortest_trip = min(head.shortest_trip, trip) if index else trip
    update_bound(world, memory)
    mend_route(world, route)
    decided = world.episode.released - (world.episode.pending != NOBODY)
    for request in range(head.routed, decided):
        if world.requests[request].status == OWED:
            insert_cheapest(route, place_of(world.requests[request]), request, np.inf)
    local_search(route, _EXAMINED)
    head.routed, head.length = decided, length(route)


@inlined
def _allowance(world: World, memory: Memory, guarantee: float) -> float:
    """The final optimum either serves a request that is known now, or pays for them all."""
    episode, head = world.episode, memory.head
    if_served = (guarantee - LEAST_GUARANTEE) * max(head.shortest_trip, head.bound)
    if_paid = np.inf if episode.mandatory_count else (guarantee - 2) * episode.released_penalty
    return float(2 * head.bound + min(if_served, if_paid))


@inlined
def is_safe(world: World, memory: Memory, guarantee: float, order: Order) -> bool:
    episode, bound = world.episode, memory.head.bound
    latest = _allowance(world, memory, guarantee) * _SLACK - episode.rejected_penalty
    if order.verb == Verb.REJECT.value:
        latest -= world.requests[episode.pending].penalty
    return bool(bound <= latest) and _finishes_by(world, memory, order, latest)


@inlined
def _finishes_by(world: World, memory: Memory, order: Order, latest: float) -> bool:
    episode, route = world.episode, route_over(world, memory.finish)
    end = episode.time + memory.head.length
    if order.verb == Verb.ACCEPT.value:
        request = world.requests[episode.pending]
        if end + 2 * request.home <= latest:
            return True
        return bool(end + cheapest_insertion(route, place_of(request)).detour <= latest)
    way = distance_to(world, order.place) if order.verb == Verb.MOVE.value else 0.0
    if way > 0:
        return bool(end + 2 * way <= latest or end + _detour_to_go_first(world, memory, order.place) <= latest)
    if episode.owed_count == 0 and distance_home(world) == 0:  # it stays at home
        return bool(episode.makespan <= latest)
    return bool((order.until + memory.head.length if order.verb == Verb.WAIT.value else end) <= latest)


@inlined
def _position_of(world: World, memory: Memory, place: Place) -> int:
    """On the finish, or 0."""
    at = size(memory.finish)
    while at > 0 and between(world, place, place_of(memory.finish[np.uint64(at)])) > 0:
        at -= 1
    return at


@kernel
def _detour_to_go_first(world: World, memory: Memory, place: Place) -> float:
    route, last, at = route_over(world, memory.finish), size(memory.finish), _position_of(world, memory, place)
    saved = leg_length(route, last) + (detour_of(route, at) if 0 < at < last else 0.0)
    return distance_to(world, place) + between(world, place, place_of(route.stops[np.uint64(last)])) - saved


@inlined
def commit(world: World, memory: Memory, order: Order) -> None:
    """The finish that made a command safe becomes the backup, and the rule starts afresh.

    After a move, that is the finish that `_detour_to_go_first` priced.
    """
    restart_rule(memory, world.episode.released)
    at = _position_of(world, memory, order.place) if order.verb == Verb.MOVE.value else 0
    if 0 < at < size(memory.finish):
        route, request = route_over(world, memory.finish), integer(memory.finish[at].request)
        remove(route, at)
        insert_first(route, place_of(world.requests[request]), request, np.inf)
        memory.head.events = 0


@kernel
def fall_back(world: World, memory: Memory) -> Order:
    """Decide by the rule. Drive the backup home, and then the rule's tree."""
    head, request = memory.head, integer(world.episode.pending)
    if request != NOBODY:
        if is_new(memory, request) and not is_late(world, memory, request):
            head.seen += 1
            grow(world, memory, request, budget_factor(head.seen) * world.requests[request].penalty)
        return plain_order(Verb.ACCEPT.value if in_tree(memory, request) else Verb.REJECT.value, 0.0)
    if head.on_backup or not head.has_accepted:
        stop = next_open_stop(world, memory.backup if head.has_accepted else memory.finish)
        if stop != NOBODY or distance_home(world) > 0:
            return move_to(world, stop)
        head.on_backup = False
    return drive_tree(world, memory)


@inlined
def commit_fallback(memory: Memory, order: Order) -> None:
    """Until the fallback accepts a request, the finish is the backup."""
    head = memory.head
    if order.verb == Verb.ACCEPT.value and not head.has_accepted:
        copy_stops(memory.finish, memory.backup)
        head.has_accepted = head.on_backup = True
