"""Keeps any policy within a ratio of 2 or more on the basic and prize problems, in any space. docs/shield.md proves it.

The server is always early, or on a certified finish, or at home and free to rest.
"""

import numpy as np

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym._compile.records import record_type
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.problem.spaces import ROUNDING
from otsp_gym.shields.finishes import AS_FROM_HERE, FINISH_FIELDS, NO_FINISH, Memory, finish_after, finish_from_here
from otsp_gym.simulation.kernels.foresight import farthest_within
from otsp_gym.simulation.kernels.geometry import between, distance_home, distance_to
from otsp_gym.simulation.kernels.orders import Order, Verb, move_to, plain_order
from otsp_gym.simulation.kernels.records import NOBODY, SERVED, World, origin_of
from otsp_gym.simulation.kernels.rules import may_rest, quota_in_reach, unpaid_penalty
from otsp_gym.simulation.kernels.shield import WHOLE, Memories, Shield

_MEMORY = record_type(
    [
        ("backup", "i4"),  # the requests of the certified finish, in order
        # Only in the first record:
        ("stops", "i4"),  # their number
        ("known", "i4"),  # the number of requests when it was certified
        ("since", "f8"),  # the time that it is certified for
        *FINISH_FIELDS,
    ]
)
_SLACK = 1 + ROUNDING


class BasicAndPrize(Shield):
    @property
    def memory_type(self) -> np.dtype[np.void]:
        return _MEMORY

    @inlined
    def allows(self, world: World, memories: Memories, row: int, order: Order) -> bool:
        guarantee = self.guarantee
        return (
            _needs_no_backup(world, guarantee, order)
            or _certify(world, memories[0][row], guarantee, order)[0] != NO_FINISH
        )

    @kernel
    def fallback(self, world: World, memories: Memories, row: int) -> Order:
        memory = memories[0][row]
        episode, stop = world.episode, _next_of_backup(world, memory)
        if stop != NOBODY or distance_home(world) > 0:
            return move_to(world, stop)
        if _rest_is_safe(world, self.guarantee):
            return plain_order(Verb.REST.value, 0.0)
        if episode.time < episode.optimum:
            return plain_order(Verb.WAIT.value, episode.optimum)
        cost, stops = finish_from_here(world, memory), memory[0].here_stops
        # Only rounding, or an oracle that is no longer exact, can leave a rest that is unsafe and yet the cheapest.
        if may_rest(world) and episode.makespan + unpaid_penalty(world) <= (episode.time + cost if stops else np.inf):
            return plain_order(Verb.REST.value, 0.0)
        return move_to(world, integer(world.open[memory[0].from_here if stops else 0]))

    @kernel
    def commit(self, world: World, memories: Memories, row: int, order: Order) -> float:
        memory = memories[0][row]
        if order.verb == Verb.REST.value or _needs_no_backup(world, self.guarantee, order):
            memory[0].stops = 0
            return WHOLE
        finish, since = _certify(world, memory, self.guarantee, order)
        if finish != NO_FINISH:
            _keep_as_backup(world, memory, finish, since)
        elif _next_of_backup(world, memory) == NOBODY and distance_home(world) == 0:  # the fallback sets off
            _keep_as_backup(world, memory, integer(AS_FROM_HERE), world.episode.time)
        return WHOLE


COVERS = {(problem, kind): (BasicAndPrize, 2.0) for problem in (Problem.BASIC, Problem.PRIZE) for kind in Kind}


@inlined
def _rest_is_safe(world: World, guarantee: float) -> bool:
    """Short of the quota the optimum is infinite, so it is."""
    episode = world.episode
    return may_rest(world) and episode.makespan + unpaid_penalty(world) <= guarantee * episode.optimum * _SLACK


@inlined
def _end_of(world: World, order: Order) -> tuple[float, float]:
    """When a move or a wait ends, and the way home from there."""
    if order.verb == Verb.WAIT.value:
        return order.until, distance_home(world)
    episode = world.episode
    return episode.time + distance_to(world, order.place), between(world, origin_of(episode), order.place)


@inlined
def _early_until(world: World, guarantee: float, order: Order) -> float:
    """The time by which an early server can be home."""
    stays_home = distance_home(world) == 0 and (order.verb == Verb.WAIT.value or distance_to(world, order.place) == 0)
    return float((guarantee - 1) * (world.episode.optimum if stays_home else world.episode.floor))


@inlined
def _needs_no_backup(world: World, guarantee: float, order: Order) -> bool:
    """Whether the order leaves the server early or resting."""
    if order.verb != Verb.MOVE.value and _rest_is_safe(world, guarantee):
        return True
    if order.verb == Verb.REST.value:
        return False
    end, way_home = _end_of(world, order)
    return end + way_home <= _early_until(world, guarantee, order) * _SLACK


@inlined
def _lapse(world: World, guarantee: float, order: Order) -> float:
    """When the server ceases to be early, during an order at whose end it is not."""
    now: float = world.episode.time
    allowed = _early_until(world, guarantee, order) - now
    if order.verb == Verb.WAIT.value:
        return now + max(allowed - distance_home(world), 0.0)
    return now + farthest_within(world, order.place, allowed)


@inlined
def _certify(world: World, memory: Memory, guarantee: float, order: Order) -> tuple[int, float]:
    """A certified finish that begins with this order, as `finish_after` gives it, and the time that it is for."""
    if order.verb == Verb.REST.value or not quota_in_reach(world.episode):
        return integer(NO_FINISH), 0.0
    since = _lapse(world, guarantee, order)
    sure = min(world.episode.optimum, since)  # no later optimum is below this, nor below the floor
    bound = (guarantee - 2) * max(world.episode.floor, sure) + 2 * sure
    most = bound * _SLACK - _end_of(world, order)[0]
    if order.verb == Verb.MOVE.value:
        return finish_after(world, memory, order.place, most), since
    return integer(AS_FROM_HERE if finish_from_here(world, memory) <= most else NO_FINISH), since


@inlined
def _keep_as_backup(world: World, memory: Memory, finish: int, since: float) -> None:
    stops = memory[0].here_stops if finish == AS_FROM_HERE else finish
    for at in range(stops):
        memory[at].backup = world.open[memory[at].from_here if finish == AS_FROM_HERE else memory[at].finish]
    memory[0].stops, memory[0].known, memory[0].since = stops, world.episode.released, since


@inlined
def _next_of_backup(world: World, memory: Memory) -> int:
    """NOBODY if there is none. A release that came while the server was still early has made the backup void."""
    head = memory[0]
    if head.known < world.episode.released and world.requests[head.known].release < head.since:
        return integer(NOBODY)
    for at in range(head.stops):
        if world.requests[memory[at].backup].status != SERVED:
            return integer(memory[at].backup)
    return integer(NOBODY)
