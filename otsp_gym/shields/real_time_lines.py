"""The invariants that keep any policy within a ratio on the real-time half-line and line. docs/shield.md proves it."""

from otsp_gym._compile import inlined, kernel
from otsp_gym.problem.kinds import Kind, KindCode, Problem
from otsp_gym.simulation.kernels.line_route import next_request, owed_span, sweep_lengths
from otsp_gym.simulation.kernels.orders import Order, Verb, move_to, plain_order
from otsp_gym.simulation.kernels.records import NOBODY, World
from otsp_gym.simulation.kernels.shield import Memories, Shield


class RealTimeLines(Shield):
    """Falls back on EMRIN or ReOpt (Theorems 6 and 8). The invariants concern only the present, so it keeps nothing."""

    @kernel
    def allows(self, world: World, memories: Memories, row: int, order: Order) -> bool:
        return is_safe(world, self.guarantee, 1.5 if world.episode.kind == KindCode.HALF_LINE.value else 2.0, order)

    @kernel
    def fallback(self, world: World, memories: Memories, row: int) -> Order:
        return papers_order(world)


COVERS = {(Problem.REAL_TIME, Kind.HALF_LINE): (RealTimeLines, 2.5)}  # long_first.py has the line's


@inlined
def is_safe(world: World, guarantee: float, makespan: float, order: Order) -> bool:
    """After an acceptance of the plan's, the fallback is home by `makespan` times the optimum."""
    if order.verb == Verb.MOVE.value:
        return _move_is_safe(world, guarantee, order.place[0])
    if order.verb == Verb.WAIT.value:
        return _wait_is_safe(world, guarantee, order.until)
    return order.verb == Verb.REST.value or _decision_is_safe(
        world, guarantee, makespan, order.verb == Verb.ACCEPT.value
    )


@inlined
def papers_order(world: World) -> Order:
    episode = world.episode
    if episode.pending != NOBODY:
        return plain_order(Verb.ACCEPT.value if world.requests[episode.pending].planned else Verb.REJECT.value, 0.0)
    if _is_finished(world):
        return plain_order(Verb.REST.value, 0.0)
    on_way_home = episode.kind == KindCode.HALF_LINE.value and owed_span(world)[1] <= episode.x
    return move_to(world, NOBODY if on_way_home else next_request(world))


@inlined
def _finishes_in_time(
    world: World, guarantee: float, time: float, x: float, left: float, right: float, rejected: float
) -> bool:
    left_first, right_first = sweep_lengths(x, left, right)
    return bool(time + min(left_first, right_first) + rejected <= guarantee * world.episode.optimum)


@inlined
def _is_finished(world: World) -> bool:
    return bool(world.episode.open_count == 0 and world.episode.x == 0)


@kernel
def _decision_is_safe(world: World, guarantee: float, makespan: float, accept: bool) -> bool:
    episode = world.episode
    request = world.requests[episode.pending]
    if accept == request.planned:
        return True
    left, right = owed_span(world)
    if accept:
        left, right = min(left, request.x), max(right, request.x)
        in_time = _finishes_in_time(world, guarantee, episode.time, episode.x, left, right, episode.rejected_penalty)
        return in_time and (episode.kind == KindCode.HALF_LINE.value or _is_paid_for(world, request.x))
    rejected = episode.rejected_penalty + request.penalty
    if rejected > (guarantee - makespan) * episode.optimum:
        return False
    time = episode.makespan if _is_finished(world) else episode.time
    return _finishes_in_time(world, guarantee, time, episode.x, left, right, rejected)


@kernel
def _is_paid_for(world: World, x: float) -> bool:
    """Lemmas 8 and 9: beyond each point on the way to `x`, the released penalties cover the rest of the way."""
    side, frontier = 1.0 if x > 0 else -1.0, abs(x)
    while frontier > 0:
        penalties = 0.0
        for index in range(world.episode.released):
            if world.requests[index].x * side >= frontier:
                penalties += world.requests[index].penalty
        if abs(x) - penalties >= frontier:
            return False
        frontier = abs(x) - penalties
    return True


@kernel
def _move_is_safe(world: World, guarantee: float, goal: float) -> bool:
    """The earliest finish never falls along a move, so a move that ends safely is safe wherever it is interrupted."""
    episode = world.episode
    x = episode.x
    left, right = owed_span(world)
    if episode.kind != KindCode.HALF_LINE.value and not min(left, x) <= goal <= max(right, x):
        return False
    if _is_finished(world) and goal == 0:
        return True
    # An end that the move covers gives way to the outermost request that it leaves unserved.
    low, high = min(x, goal), max(x, goal)
    if low <= left <= high or low <= right <= high:
        left = right = 0.0
        for position in range(episode.open_count):
            place = world.requests[world.open[position]].x
            if not low <= place <= high:
                left, right = min(left, place), max(right, place)
    return _finishes_in_time(
        world, guarantee, episode.time + abs(goal - x), goal, left, right, episode.rejected_penalty
    )


@kernel
def _wait_is_safe(world: World, guarantee: float, until: float) -> bool:
    left, right = owed_span(world)
    episode = world.episode
    return _is_finished(world) or _finishes_in_time(
        world, guarantee, until, episode.x, left, right, episode.rejected_penalty
    )
