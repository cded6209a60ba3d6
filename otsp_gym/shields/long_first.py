"""Keeps any policy within a ratio from 17/6 to 3 on the real-time line. docs/new-results.md proves it.

It adds one invariant to those of `real_time_lines`: the long side is served in time for a call to the other.
"""

import numpy as np

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym._compile.records import Records, record_type
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.shields import real_time_lines
from otsp_gym.simulation.kernels.line_route import owed_span
from otsp_gym.simulation.kernels.orders import Order, Verb, move_to
from otsp_gym.simulation.kernels.records import NOBODY, World
from otsp_gym.simulation.kernels.shield import WHOLE, Memories, Shield

# One record for the left side, and one for the right.
_MEMORY = record_type(
    [
        ("extent", "f8"),  # how far out a request was ever accepted
        ("intercept", "f8"),  # a later plan that serves its newest request, at z on the other side, costs this plus z
    ]
)
_MAKESPAN = 11 / 6  # times the optimum, after an acceptance of the plan's


class LongFirstLine(Shield):
    @property
    def memory_type(self) -> np.dtype[np.void]:
        return _MEMORY

    @kernel
    def allows(self, world: World, memories: Memories, row: int, order: Order) -> bool:
        memory = memories[0][row]
        episode, (left, right) = world.episode, owed_span(world)
        time, x, rejected, reach = episode.time, episode.x, episode.rejected_penalty, 0.0
        if order.verb == Verb.MOVE.value:
            time, x = time + abs(order.place[0] - x), order.place[0]
        elif order.verb == Verb.WAIT.value:
            time = order.until
        elif order.verb != Verb.REST.value:
            request = world.requests[episode.pending]
            if request.planned == (order.verb == Verb.ACCEPT.value):
                return True
            if request.planned:
                rejected += request.penalty
            else:
                left, right, reach = min(left, request.x), max(right, request.x), request.x
        if not real_time_lines.is_safe(world, self.guarantee, _MAKESPAN, order):
            return False
        side = _urgent_side(world, memory, left, right, reach)
        if side == 0 or (order.verb == Verb.MOVE.value and side * (x - episode.x) >= 0):
            return True
        turn, other = (right, -left) if side > 0 else (-left, right)
        back = time + 2 * turn - side * x + rejected  # at the origin from the long side, with the penalties
        extent = max(memory[integer(side > 0)].extent, side * reach)
        intercept = max(memory[integer(side > 0)].intercept, episode.time / 2 + extent)
        most = 5 / 3 * max(episode.optimum, intercept + extent / 2) + (self.guarantee - 5 / 3) * episode.optimum
        return bool(back + 2 * other <= self.guarantee * episode.optimum and back + extent <= most)

    @kernel
    def fallback(self, world: World, memories: Memories, row: int) -> Order:
        memory = memories[0][row]
        left, right = owed_span(world)
        side = _urgent_side(world, memory, left, right, 0.0)
        if side == 0 or world.episode.pending != NOBODY:
            return real_time_lines.papers_order(world)
        return move_to(world, integer(world.open[world.episode.open_count - 1 if side > 0 else 0]))

    @kernel
    def commit(self, world: World, memories: Memories, row: int, order: Order) -> float:
        memory = memories[0][row]
        if order.verb == Verb.ACCEPT.value:
            request = world.requests[world.episode.pending]
            side = memory[integer(request.x > 0)]
            side.extent = max(side.extent, abs(request.x))
            if request.planned:
                side.intercept = max(side.intercept, (request.release + abs(request.x)) / 2 + side.extent)
        return WHOLE


def _line_shield(guarantee: float) -> Shield:
    return real_time_lines.RealTimeLines(guarantee) if guarantee >= 3 else LongFirstLine(guarantee)


COVERS = {(Problem.REAL_TIME, Kind.LINE): (_line_shield, 17 / 6)}


@inlined
def _urgent_side(world: World, memory: Records, left: float, right: float, reach: float) -> float:
    """1 or -1 if that side is more than twice as long as the other, and a request is owed there beyond the server."""
    to_left, to_right = max(memory[0].extent, -reach), max(memory[1].extent, reach)
    if to_right > 2 * to_left and right > max(world.episode.x, 0.0):
        return 1.0
    return -1.0 if to_left > 2 * to_right and left < min(world.episode.x, 0.0) else 0.0
