"""The tour shield's lower bound on the optimum of the released requests. Neither of them ever falls."""

import numpy as np

from otsp_gym._compile import compiled, inlined, kernel
from otsp_gym.oracle.bounds.held_karp import MEMBER, NODE, fill_nodes, subgradient_ascent
from otsp_gym.routing.metric import place_of
from otsp_gym.shields.tour.memory import Memory
from otsp_gym.simulation.kernels.geometry import between
from otsp_gym.simulation.kernels.records import RequestRecord, World, origin_of

_MOST_SITES = 2048  # in a tree bound, whose distances then take 34 MB
_GROWTH = 16  # the tree bound is not tried again until the requests have grown by one part in so many
_ROUNDS, _EDGES = 12, 4_000_000  # the subgradient ascent ends after so many trees, or so many edges in all
_AIM, _STEP_SIZE, _DECAY = 1.5, 1.0, 0.6  # it aims at this multiple of the bound so far


@inlined
def update_bound(world: World, memory: Memory) -> None:
    """Take in the new requests, in linear time for each."""
    head = memory.head
    while head.bounded < world.episode.released:
        request = world.requests[head.bounded]
        ready = max(request.release, request.home)
        raise_bound(memory, min(head.bound + request.penalty, ready + request.home))  # rule 1
        raise_bound(memory, _neighbour_bound(world, memory, request, ready))
        head.bounded += 1


@inlined
def raise_bound(memory: Memory, bound: float) -> None:
    memory.head.bound = max(memory.head.bound, bound)


@inlined
def raise_by_tour(memory: Memory, bound: float, penalties: float) -> None:
    """By a lower bound on the tours of some requests, with these penalties in all, that no certificate knew of."""
    head = memory.head
    raise_bound(memory, bound)  # rule 2
    if head.certified:
        raise_bound(memory, min(head.bound_then + penalties, head.since + bound / 2))  # rule 3


@kernel
def _neighbour_bound(world: World, memory: Memory, request: RequestRecord, ready: float) -> float:
    """Add a request to the sites. Each costs a tour its penalty, or half of two edges."""
    head, place, total, joined = memory.head, place_of(request), 0.0, False
    nearest = second = request.home
    for at in range(np.uint64(head.sites)):
        site = memory.sites[at]
        way = between(world, place, place_of(site))
        if way == 0 and not joined:
            site.penalty, joined = site.penalty + request.penalty, True
        nearest, second = min(nearest, way), min(second, max(nearest, way))
        site.away = way
    for at in range(np.uint64(head.sites)):
        site = memory.sites[at]
        way = np.inf if joined else site.away
        site.nearest, site.second = min(site.nearest, way), min(site.second, max(site.nearest, way))
        total += min(site.penalty, (site.nearest + site.second) / 2)
    if joined:
        return total
    new = memory.sites[head.sites]
    new.x, new.y, new.node = place
    new.ready, new.penalty, new.nearest, new.second = ready, request.penalty, nearest, second
    head.sites += 1
    return float(total + min(request.penalty, (nearest + second) / 2))


@compiled
def raise_by_trees(world: World, memory: Memory) -> None:
    """Held and Karp's bound on the offline routes through the sites, in quadratic time."""
    head, count = memory.head, memory.head.sites
    if head.bounded <= head.spanned + head.spanned // _GROWTH or not 1 < count <= _MOST_SITES:
        return
    head.spanned = head.bounded
    distances, ready, penalties = np.empty((count + 1, count + 1)), np.empty(count), np.empty(count)
    distances[0, 0] = idle = 0.0
    for a in range(count):
        site = memory.sites[a]
        ready[a], penalties[a], idle = site.ready, site.penalty, idle + site.penalty
        distances[0, a + 1] = distances[a + 1, 0] = between(world, origin_of(world.episode), place_of(site))
        for b in range(a + 1):
            distances[a + 1, b + 1] = distances[b + 1, a + 1] = between(
                world, place_of(site), place_of(memory.sites[b])
            )
    nodes, members = np.zeros(count + 1, NODE), np.empty(count, MEMBER)
    fill_nodes(distances, ready, penalties, np.zeros(count), nodes)
    rounds = min(_ROUNDS, 1 + _EDGES // (count * count))
    serving = subgradient_ascent(distances, nodes, members, 0.0, _AIM * head.bound, _STEP_SIZE, _DECAY, rounds)
    raise_bound(memory, min(serving, idle))
