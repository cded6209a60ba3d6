"""Which requests the primal-dual rule accepts: a growth of clusters in the manner of Goemans and Williamson (1995).

Clusters that failed fail again at the same time, unless the new request merges with them. So each request keeps the
end of its cluster, and only the new request's cluster is grown, as in Prim's algorithm.
"""

import math

import numpy as np

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym.routing.metric import place_of
from otsp_gym.shields.primal_dual.memory import Memory
from otsp_gym.simulation.kernels.geometry import between
from otsp_gym.simulation.kernels.records import World

IN_TREE, UNSEEN = np.inf, -np.inf  # as a request's `end`. The rule does not see a late request.


@inlined
def log_share(count: int) -> float:
    """H in the proof: rejected requests on a tour have budgets of at most this many times its length (Lemma 3)."""
    return math.log2(count + 1) / 2


@inlined
def is_late(world: World, memory: Memory, request: int) -> bool:
    """A late request has raised the bound by its whole penalty, which pays for rejecting it."""
    return bool(world.requests[request].release > memory.head.bound)


@inlined
def in_tree(memory: Memory, request: int) -> bool:
    return bool(memory.members[request].end == IN_TREE)


@inlined
def is_new(memory: Memory, request: int) -> bool:
    """Only at the first call, since a decision may be asked for again. Until it grows, the request is no member."""
    new = bool(memory.head.decided <= request)
    if new:
        memory.head.decided, memory.members[request].end = request + 1, UNSEEN
    return new


@kernel
def grow(world: World, memory: Memory, new: int, budget: float) -> None:
    """Merge the new request's cluster with all that it meets while both are live, until it drops out.

    Merges that were due before `clock` are taken in one by one, and `end` may lie behind it until they all are.
    So the cluster is live up to the later of the two.
    """
    members, outside, to_tree = memory.members, 0, np.inf
    for request in range(memory.head.first, new):
        if UNSEEN < members[request].end < IN_TREE:
            members[outside].listed, members[request].gap = request, np.inf
            outside += 1
    members[new].budget, members[outside].listed = budget, new
    listed, clock, end, latest = outside + 1, 0.0, budget, integer(new)
    while True:  # the list holds the `outside` requests, and then the cluster
        if end < IN_TREE:
            to_tree = min(to_tree, _way_to_tree(world, memory, latest, new))
        at, gap = _nearest_live(world, memory, latest, outside)
        if to_tree <= min(gap, max(clock, end)):
            end = IN_TREE
        if gap > max(clock, end) or gap == np.inf:
            break
        outside -= 1
        latest = integer(members[at].listed)
        members[at].listed, members[outside].listed = members[outside].listed, latest
        clock, end = max(clock, gap), end + members[latest].budget - gap
    for at in range(outside, listed):
        members[members[at].listed].end = max(clock, end)


@inlined
def _way_to_tree(world: World, memory: Memory, request: int, count: int) -> float:
    place, way = place_of(world.requests[request]), float(world.requests[request].home)
    for other in range(memory.head.first, count):
        if in_tree(memory, other):
            way = min(way, between(world, place, place_of(world.requests[other])))
    return way


@inlined
def _nearest_live(world: World, memory: Memory, latest: int, outside: int) -> tuple[int, float]:
    """Once the cluster has its `latest` member: the listed request that it meets next, and when."""
    members, place, nearest, least = memory.members, place_of(world.requests[latest]), 0, np.inf
    for at in range(outside):
        request = np.uint32(members[at].listed)
        member, way = members[request], between(world, place, place_of(world.requests[request]))
        if way <= member.end:  # a cluster that has dropped out is out for good
            member.gap = min(member.gap, way)
        if member.gap < least:
            nearest, least = at, member.gap
    return nearest, least
