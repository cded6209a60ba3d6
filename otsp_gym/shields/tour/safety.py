"""The tour shield's safe states, and its fallback. The server is always early, or certified, or resting.

Each function expects the bound to be up to date.
"""

import numpy as np

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym.problem.spaces import ROUNDING
from otsp_gym.shields.tour.finish import finish_after, finish_from_here, keep_as_backup, next_of_backup, update_route
from otsp_gym.shields.tour.memory import Memory
from otsp_gym.simulation.kernels.foresight import farthest_within
from otsp_gym.simulation.kernels.geometry import between, distance_home, distance_to
from otsp_gym.simulation.kernels.orders import Order, Verb, move_to, plain_order
from otsp_gym.simulation.kernels.records import NOBODY, World, origin_of
from otsp_gym.simulation.kernels.rules import may_rest, unpaid_penalty
from otsp_gym.simulation.kernels.shield import NEEDS_SEARCH, REFUSED, WHOLE

_SLACK = 1 + ROUNDING
_WORTH_A_STEP = 1 - 1e-6  # an order is cut only if the server is below this fraction of a limit, so cuts cannot go on


@inlined
def _early_until(memory: Memory, guarantee: float) -> float:
    """The time by which an early server can be home."""
    return float(guarantee / 2 * memory.head.bound)


@inlined
def _most_certified(world: World, memory: Memory, guarantee: float) -> float:
    """The highest cost of a finish that is certified now."""
    return float(guarantee * min(memory.head.bound, world.episode.time))


@inlined
def _rest_is_safe(world: World, memory: Memory, guarantee: float) -> bool:
    most = guarantee * memory.head.bound * _SLACK
    return may_rest(world) and world.episode.makespan + unpaid_penalty(world) <= most


@inlined
def has_time(world: World, memory: Memory, guarantee: float) -> bool:
    """Whether the server is early with time to spare, so that it may begin any move or wait."""
    return bool(world.episode.time + distance_home(world) < _early_until(memory, guarantee) * _WORTH_A_STEP)


@inlined
def allows(world: World, memory: Memory, guarantee: float, order: Order) -> bool:
    """Whether `admit` would let it begin."""
    if order.verb != Verb.REST.value and has_time(world, memory, guarantee):
        return True
    return _judge(world, memory, guarantee, order, False) != REFUSED


@inlined
def admit(world: World, memory: Memory, guarantee: float, order: Order) -> float:
    """Up to when an order is safe. Unless it is REFUSED, the shield expects it to be carried out that far."""
    return _judge(world, memory, guarantee, order, True)


@inlined
def admit_action(world: World, memory: Memory, guarantee: float, order: Order) -> float:
    """For what `allows` has passed. With time to spare it seeks no finish, since a release often comes first."""
    may_be_resting = order.verb != Verb.MOVE.value and distance_home(world) == 0
    if not may_be_resting and has_time(world, memory, guarantee):
        return _without_backup(memory, True, _early_part(world, memory, guarantee, order))
    return admit(world, memory, guarantee, order)


@inlined
def _judge(world: World, memory: Memory, guarantee: float, order: Order, commits: bool) -> float:
    if order.verb != Verb.MOVE.value and _rest_is_safe(world, memory, guarantee):
        return _without_backup(memory, commits, WHOLE)
    if order.verb == Verb.REST.value:
        return REFUSED
    early = _early_part(world, memory, guarantee, order)
    if early == WHOLE:
        return _without_backup(memory, commits, WHOLE)
    if order.verb == Verb.WAIT.value:
        certified = _certified_wait(world, memory, guarantee, order.until, early, commits)
    else:
        certified = _certified_move(world, memory, guarantee, order, commits)
    if certified != REFUSED or early == REFUSED:
        return certified
    return _without_backup(memory, commits, early)


@inlined
def _without_backup(memory: Memory, commits: bool, until: float) -> float:
    if commits:
        memory.head.certified = False
    return until


@inlined
def _end_of(world: World, order: Order) -> tuple[float, float]:
    """When a move or a wait ends, and the way home from there."""
    if order.verb == Verb.WAIT.value:
        return order.until, distance_home(world)
    return world.episode.time + distance_to(world, order.place), between(world, origin_of(world.episode), order.place)


@inlined
def _early_part(world: World, memory: Memory, guarantee: float, order: Order) -> float:
    """Up to when a move or a wait leaves the server early."""
    now, early_until, (end, way_home) = world.episode.time, _early_until(memory, guarantee), _end_of(world, order)
    if end + way_home <= early_until * _SLACK:
        return WHOLE
    if not has_time(world, memory, guarantee):
        return REFUSED
    if order.verb == Verb.WAIT.value:
        return early_until - way_home
    return float(now + farthest_within(world, order.place, early_until - now))


@inlined
def _certified_move(world: World, memory: Memory, guarantee: float, move: Order, commits: bool) -> float:
    """WHOLE if it begins a finish that is certified now, or goes on with the backup."""
    (end, way_home), most = _end_of(world, move), _most_certified(world, memory, guarantee)
    if end + way_home <= most * _SLACK:
        update_route(world, memory)
        cost, way = finish_after(world, memory, move)
        if end + cost <= most * _SLACK:
            if commits:
                keep_as_backup(world, memory, move.request, way)
            return WHOLE
    if memory.head.certified and between(world, move.place, move_to(world, next_of_backup(world, memory)).place) == 0:
        return WHOLE
    return REFUSED


@inlined
def _certified_wait(world: World, memory: Memory, guarantee: float, until: float, early: float, commits: bool) -> float:
    """Up to when it leaves time for a finish that is certified now, if that is later than `early`."""
    update_route(world, memory)
    (cost, way), most = finish_from_here(world, memory), _most_certified(world, memory, guarantee)
    whole = until + cost <= most * _SLACK
    if not whole and max(world.episode.time, early) + cost >= most * _WORTH_A_STEP:
        return REFUSED
    if commits:
        keep_as_backup(world, memory, integer(NOBODY), way)
    return WHOLE if whole else most - cost


@kernel
def fall_back(world: World, memory: Memory, guarantee: float) -> Order:
    """An order that is safe as a whole and makes progress, or NEEDS_SEARCH. It needs no `admit`."""
    update_route(world, memory)
    head, episode, now = memory.head, world.episode, world.episode.time
    cost, way = finish_from_here(world, memory)
    departure = max(now, cost / (guarantee - 1))  # from then on, the finish is certified if the bound allows
    staying = episode.makespan + head.unpaid if may_rest(world) else np.inf
    resting = _rest_is_safe(world, memory, guarantee)
    if resting and staying <= departure + cost:
        return _stay(memory, Verb.REST.value, 0.0)
    if now + cost <= _most_certified(world, memory, guarantee) * _SLACK:
        keep_as_backup(world, memory, integer(NOBODY), way)
    stop = next_of_backup(world, memory)
    if stop != NOBODY or distance_home(world) > 0:
        return move_to(world, stop)
    if now < head.bound:
        return _stay(memory, Verb.WAIT.value, min(departure, head.bound) if now < departure else head.bound)
    if resting:
        return _stay(memory, Verb.REST.value, 0.0)
    if not head.proved:
        return plain_order(NEEDS_SEARCH, 0.0)
    # Only rounding, or a search that gave up, leaves neither a rest nor the tour within its limit.
    if staying <= now + cost:
        return _stay(memory, Verb.REST.value, 0.0)
    keep_as_backup(world, memory, integer(NOBODY), way)
    return move_to(world, next_of_backup(world, memory))


@inlined
def _stay(memory: Memory, verb: int, until: float) -> Order:
    memory.head.certified = False
    return plain_order(verb, until)
