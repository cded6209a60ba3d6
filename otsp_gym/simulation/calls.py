"""The compiled rules as Python calls them. Passing a `World` in would cost six times as much as passing its arrays."""

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import kernel
from otsp_gym.problem.values import Floats
from otsp_gym.simulation import geometry, motion, rules, shield
from otsp_gym.simulation.state import Records, World, place_of, restart

Open = NDArray[np.int32]


@kernel
def begin(episodes: Records) -> None:
    restart(episodes[0])


@kernel
def release(
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    x: float,
    y: float,
    node: int,
    penalty: float,
    prize: float,
) -> None:
    world = World(episodes[0], requests, open, distances)
    request = world.requests[world.episode.released]
    request.x, request.y, request.node = x, y, node
    request.release, request.penalty, request.prize = world.episode.time, penalty, prize
    rules.release_next(world)


@kernel
def decide(episodes: Records, requests: Records, open: Open, distances: Floats, accept: bool) -> None:
    rules.decide(World(episodes[0], requests, open, distances), accept)


@kernel
def travel(
    episodes: Records, requests: Records, open: Open, distances: Floats, x: float, y: float, node: int, until: float
) -> None:
    motion.travel(World(episodes[0], requests, open, distances), (x, y, node), until)


@kernel
def stand(episodes: Records, requests: Records, open: Open, distances: Floats, until: float) -> None:
    motion.stand(World(episodes[0], requests, open, distances), until)


@kernel
def distance_to(
    episodes: Records, requests: Records, open: Open, distances: Floats, x: float, y: float, node: int
) -> float:
    return geometry.distance_to(World(episodes[0], requests, open, distances), (x, y, node))


@kernel
def may_rest(episodes: Records, requests: Records, open: Open, distances: Floats) -> bool:
    return rules.may_rest(World(episodes[0], requests, open, distances))


@kernel
def owes_a_visit(episodes: Records) -> bool:
    return rules.owes_a_visit(episodes[0])


@kernel
def unpaid_penalty(episodes: Records, requests: Records, open: Open, distances: Floats) -> float:
    return rules.unpaid_penalty(World(episodes[0], requests, open, distances))


@kernel
def paper_target(episodes: Records, requests: Records, open: Open, distances: Floats) -> int:
    return shield.paper_target(World(episodes[0], requests, open, distances))


@kernel
def decision_is_safe(episodes: Records, requests: Records, open: Open, distances: Floats, accept: bool) -> bool:
    return shield.decision_is_safe(World(episodes[0], requests, open, distances), accept)


@kernel
def move_is_safe(episodes: Records, requests: Records, open: Open, distances: Floats, goal: float) -> bool:
    return shield.move_is_safe(World(episodes[0], requests, open, distances), goal)


@kernel
def wait_is_safe(episodes: Records, requests: Records, open: Open, distances: Floats, until: float) -> bool:
    return shield.wait_is_safe(World(episodes[0], requests, open, distances), until)


@kernel
def open_distances(
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    from_start: Floats,
    between: Floats,
    to_home: Floats,
) -> float:
    """Fill in the distances of the open requests, and return the server's own way home."""
    world = World(episodes[0], requests, open, distances)
    for a in range(world.episode.open_count):
        request = world.requests[open[a]]
        from_start[a], to_home[a] = geometry.distance_to(world, place_of(request)), request.home
        for b in range(a + 1):
            between[a, b] = between[b, a] = geometry.between(world, place_of(request), place_of(requests[open[b]]))
    return geometry.distance_home(world)
