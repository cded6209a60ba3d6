"""Releasing, deciding, serving and paying: the rules that do not depend on how the server moves."""

import numpy as np

from otsp_gym._compile import inlined, kernel
from otsp_gym.problem.instance import QUOTA_FRACTION
from otsp_gym.problem.kinds import ProblemCode
from otsp_gym.problem.spaces import ROUNDING
from otsp_gym.routing.metric import place_of
from otsp_gym.simulation.kernels.geometry import between, distance_home, distance_to, on_line
from otsp_gym.simulation.kernels.records import (
    NOBODY,
    OPTIONAL,
    OWED,
    PENDING,
    REJECTED,
    SERVED,
    EpisodeRecord,
    RequestRecord,
    World,
    open_request,
    origin_of,
)


@kernel
def release_next(world: World) -> None:
    """Present the next request, whose record is filled in. The clock is already at its release time."""
    episode = world.episode
    index = episode.released
    request = world.requests[index]
    request.home = between(world, origin_of(episode), place_of(request))
    request.served_at = np.nan
    episode.released += 1
    episode.idle_steps = 0
    episode.reach = max(episode.reach, request.home)
    episode.released_prize += request.prize
    if request.penalty == np.inf:
        episode.mandatory_count += 1
    else:
        episode.released_penalty += request.penalty
    if episode.problem == ProblemCode.REAL_TIME.value:
        request.status, episode.pending = PENDING, index
    else:
        request.status = OWED if request.penalty == np.inf else OPTIONAL
        # Serving at the origin would move the makespan of a server that has stood there, so it stays a choice.
        _take_on(world, index, request.home > 0 or episode.makespan == episode.time)


@kernel
def decide(world: World, accept: bool) -> None:
    episode = world.episode
    index, episode.pending = episode.pending, NOBODY
    request = world.requests[index]
    if accept:
        request.status = OWED
        _take_on(world, index, True)
    else:
        request.status = REJECTED
        episode.rejected_penalty += request.penalty


@inlined
def _take_on(world: World, index: int, serve_if_here: bool) -> None:
    episode, request = world.episode, world.requests[index]
    episode.owed_count += request.status == OWED
    if serve_if_here and distance_to(world, place_of(request)) == 0:
        serve(episode, request, episode.time)
        return
    position = first_open_from(world, request.x) if on_line(world) else episode.open_count
    for later in range(episode.open_count, position, -1):
        world.open[np.uint32(later)] = world.open[np.uint32(later - 1)]  # unsigned, so that the loop vectorises
    world.open[position] = index
    episode.open_count += 1


@inlined
def first_open_from(world: World, x: float) -> int:
    """On a line, the first position in `world.open` whose request lies at `x` or to its right."""
    low, high = 0, int(world.episode.open_count)
    while low < high:
        middle = (low + high) // 2
        if open_request(world, middle).x < x:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def serve(episode: EpisodeRecord, request: RequestRecord, time: float) -> None:
    """The caller takes the request out of `world.open`."""
    episode.owed_count -= request.status == OWED
    episode.served_count += 1
    episode.collected_prize += request.prize
    episode.makespan = max(episode.makespan, time)
    episode.idle_steps = 0
    request.status, request.served_at = SERVED, time


@inlined
def quota_met(episode: EpisodeRecord) -> bool:
    return bool(episode.collected_prize >= episode.quota * QUOTA_FRACTION)


@inlined
def quota_in_reach(episode: EpisodeRecord) -> bool:
    return bool(episode.released_prize >= episode.quota * QUOTA_FRACTION)


@inlined
def owes_a_visit(episode: EpisodeRecord) -> bool:
    """Whether the server must serve something before it may rest. Short of the quota, another release is certain."""
    if episode.open_count == 0 or not quota_in_reach(episode):
        return False
    return bool(episode.owed_count > 0 or not quota_met(episode))


@inlined
def may_rest(world: World) -> bool:
    return world.episode.pending == NOBODY and not owes_a_visit(world.episode) and distance_home(world) == 0


@inlined
def unpaid_penalty(world: World) -> float:
    """The penalties due if no further optional request is served."""
    total = world.episode.rejected_penalty
    if world.episode.owed_count == world.episode.open_count:
        return float(total)
    for position in range(world.episode.open_count):
        request = open_request(world, position)
        total += request.penalty if request.status == OPTIONAL else 0.0
    return float(total)


@kernel
def cost_so_far(world: World) -> float:
    """The cost if the server fetched its farthest owed request and went home; at the end, the episode's cost."""
    episode = world.episode
    way_home = distance_home(world)
    if way_home == 0 and episode.owed_count == 0:
        return float(episode.makespan + unpaid_penalty(world))
    for position in range(episode.open_count if episode.owed_count else 0):
        request = open_request(world, position)
        if request.status == OWED:
            way_home = max(way_home, distance_to(world, place_of(request)) + request.home)
    return float(episode.time + way_home + unpaid_penalty(world))


@inlined
def ratio_of(cost: float, optimum: float) -> float:
    """Cost over optimum: 1 for 0/0 and for a difference that is only rounding, infinite for x/0."""
    if abs(cost - optimum) <= 16 * ROUNDING * optimum:
        return 1.0
    return float(np.float64(cost) / optimum)  # with compilation switched off, plain floats would raise
