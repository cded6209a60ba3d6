"""How the primal-dual rule drives: after an acceptance it is home within twice the length of a spanning tree.

It keeps its route, with the new stop inserted, for as long as that is quick enough. Only then does it measure the tree
again, and go round it.
"""

import numpy as np

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym.routing.insertion import insert_cheapest
from otsp_gym.routing.metric import place_of, standing_at
from otsp_gym.routing.route import Route, append, clear, length, measure_leg, resize, size
from otsp_gym.routing.two_opt import local_search
from otsp_gym.shields.primal_dual.growth import IN_TREE, in_tree
from otsp_gym.shields.primal_dual.memory import Memory
from otsp_gym.simulation.kernels.geometry import between, distance_to, metric_of
from otsp_gym.simulation.kernels.orders import Order, Verb, move_to, plain_order
from otsp_gym.simulation.kernels.records import NOBODY, OWED, World
from otsp_gym.simulation.kernels.routes import mend_route, next_open_stop
from otsp_gym.simulation.kernels.rules import may_rest

_EXAMINED = 4  # stops, by the local search after an acceptance


@kernel
def drive_tree(world: World, memory: Memory) -> Order:
    """The next leg. The server is on a shortest way between two places of the tree, and stays on one."""
    head = memory.head
    if way_to(world, head.ahead) == 0:
        head.behind = head.ahead
    if _take_in_accepted(world, memory):
        _shorten(world, memory)
    if way_to(world, head.ahead) == 0:
        go_on(world, memory)
    return plain_order(Verb.REST.value, 0.0) if may_rest(world) and head.ahead == NOBODY else move_to(world, head.ahead)


@inlined
def go_on(world: World, memory: Memory) -> None:
    """From the place `ahead` to the next stop."""
    head = memory.head
    head.behind, head.ahead = head.ahead, next_open_stop(world, memory.walk)
    resize(memory.walk, max(size(memory.walk) - 1, 0))


@inlined
def way_to(world: World, request: int) -> float:
    """From the server. NOBODY is home."""
    return distance_to(world, move_to(world, request).place)


@inlined
def _walk_from_ahead(world: World, memory: Memory) -> Route:
    return Route(metric_of(world), standing_at(move_to(world, memory.head.ahead).place), memory.walk)


@inlined
def _take_in_accepted(world: World, memory: Memory) -> bool:
    """Whether there were any."""
    head, route, found = memory.head, _walk_from_ahead(world, memory), False
    for request in range(head.driven, world.episode.released):
        if world.requests[request].status == OWED:
            if not found:
                mend_route(world, route)
            found, memory.members[request].end = True, IN_TREE  # it is there already, unless another player accepted it
            insert_cheapest(route, place_of(world.requests[request]), request, np.inf)
    head.driven = world.episode.released
    return found


@inlined
def _shorten(world: World, memory: Memory) -> None:
    head, route = memory.head, _walk_from_ahead(world, memory)
    local_search(route, _EXAMINED)
    if way_to(world, head.ahead) + length(route) <= 2 * head.longest_tree:
        return
    places, tree = _span(world, memory)
    head.longest_tree = max(head.longest_tree, tree)
    if way_to(world, head.ahead) + length(route) <= 2 * head.longest_tree:
        return
    if _lag(world, memory, head.behind) < _lag(world, memory, head.ahead):
        head.behind, head.ahead = head.ahead, head.behind
    _go_round(world, memory, places)


@inlined
def _lag(world: World, memory: Memory, start: int) -> float:
    """How much longer than twice the tree it takes to go to `start`, and from there round the tree to home."""
    return float(way_to(world, start) - (0.0 if start == NOBODY else memory.members[start].depth))


@kernel
def _span(world: World, memory: Memory) -> tuple[int, float]:
    """Prim's algorithm. It lists the tree's requests, parents first, and returns their number and the tree's length."""
    members, places, total = memory.members, 0, 0.0
    for request in range(memory.head.first, world.episode.released):
        if in_tree(memory, request):
            members[request].gap, members[request].parent = world.requests[request].home, NOBODY
            members[places].listed = request
            places += 1
    for joined in range(places):
        nearest = joined
        for at in range(joined, places):
            if members[members[at].listed].gap < members[members[nearest].listed].gap:
                nearest = at
        request = integer(members[nearest].listed)
        members[nearest].listed, members[joined].listed = members[joined].listed, request
        new, place = members[request], place_of(world.requests[request])
        new.depth = new.gap + (0.0 if new.parent == NOBODY else members[new.parent].depth)
        total += new.gap
        for at in range(joined + 1, places):
            other = members[at].listed
            way = between(world, place, place_of(world.requests[other]))
            if way < members[other].gap:
                members[other].gap, members[other].parent = way, request
    return places, total


@kernel
def _go_round(world: World, memory: Memory, places: int) -> None:
    """Make the walk the tree's depth-first order, with the branch to `ahead` last. Stops are stored from home back."""
    members, route = memory.members, _walk_from_ahead(world, memory)
    first, request = integer(NOBODY), integer(memory.head.ahead)
    while request != NOBODY:
        members[request].following, members[request].gap = first, np.nan  # marks it as placed
        first, request = request, integer(members[request].parent)
    for at in range(places):  # a leaf that is placed just after its parent keeps the order depth-first
        request = integer(members[at].listed)
        leaf = members[request]
        if np.isnan(leaf.gap):
            continue
        if leaf.parent == NOBODY:
            leaf.following, first = first, request
        else:
            leaf.following, members[leaf.parent].following = members[leaf.parent].following, request
    clear(route, move_to(world, NOBODY).place)
    while first != NOBODY:
        if world.requests[first].status == OWED and first != memory.head.ahead:
            append(route.stops, place_of(world.requests[first]), first, np.inf)
        first = integer(members[first].following)
    for leg in range(size(route.stops) + 1):
        measure_leg(route, leg)
    local_search(route, 2 * size(route.stops))
