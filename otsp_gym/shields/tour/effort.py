"""What the tour shield does, from Python, where its quick bound and its route do not show a safe way.

It first looks for a better bound and a better route. The fallback's last resort is a proved tour.
"""

import warnings

import numpy as np

from otsp_gym._compile import compiled, inlined, kernel
from otsp_gym._compile.records import Records
from otsp_gym.errors import Notice
from otsp_gym.problem.kinds import KindCode
from otsp_gym.problem.values import Floats
from otsp_gym.routing.insertion import insert_first
from otsp_gym.routing.metric import Place, place_of, standing_at
from otsp_gym.routing.route import SPARE_STOPS, STOP, append, resize
from otsp_gym.routing.ruin_recreate import SCRATCH_LISTS
from otsp_gym.shields.bound import raise_bound, raise_by_duality
from otsp_gym.shields.tour.finish import offer_places, price_route, search_route, update_route
from otsp_gym.shields.tour.memory import Memory, memory_of
from otsp_gym.simulation.kernels import calls
from otsp_gym.simulation.kernels.geometry import server_of
from otsp_gym.simulation.kernels.records import Open, World
from otsp_gym.simulation.kernels.routes import empty_route
from otsp_gym.simulation.kernels.shield import Arrays, Memories

_GROWTH = 16  # for `raise_by_duality`
_SEARCH_STEPS = 20  # of ruin and recreate


@compiled
def try_harder(
    memories: Memories,
    row: int,
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    moves: bool,
    target: Place,
) -> None:
    """Raise the bound, and search for a better route from the server, or if it `moves` from the target."""
    world, memory = World(episodes[0], requests, open, distances), memory_of(memories, row)
    raise_by_duality(world, memory, _GROWTH)
    update_route(world, memory)
    scratch = np.empty((SCRATCH_LISTS, world.episode.open_count + SPARE_STOPS), STOP)
    search_route(world, memory, standing_at(target) if moves else server_of(world), scratch, _SEARCH_STEPS)


def prove(guarantee: float, memories: Memories, row: int, arrays: Arrays) -> None:
    """Make the route a proved tour for the open requests: back from a backup, for those that it knew nothing of."""
    from otsp_gym.shields.tour import proved_tours  # few episodes need it

    (episode,), requests, open, _ = arrays
    head, stops = memories[0][row, 0], open[: episode["open_count"]]
    stops = stops[stops >= (head["known"] if head["certified"] else 0)]
    penalties = requests["penalty"][stops]
    if episode["kind"] in (KindCode.LINE, KindCode.HALF_LINE) or not len(stops):
        tour = proved_tours.line_tour(requests["x"][stops], penalties)
    elif head["gave_up"] or len(stops) > proved_tours.MOST_REQUESTS:
        head["proved"] = True
        return _give_up(head, guarantee, len(stops))
    else:
        tour = proved_tours.proved_tour(_distances_among(arrays, stops), penalties, guarantee / 2)
    _take_tour(memories, row, *arrays, stops[tour.order], tour.bound, float(penalties.sum()))
    return None if tour.proved else _give_up(head, guarantee, len(stops))


def _distances_among(arrays: Arrays, stops: Open) -> Floats:
    """With home as node 0."""
    table, distances = np.empty((len(stops) + 2, len(stops))), np.zeros((len(stops) + 1,) * 2)
    calls.stop_distances(*arrays, stops, table)
    distances[1:, 1:] = table[:-2]
    distances[0, 1:] = distances[1:, 0] = table[-1]
    return distances


def _give_up(head: Records, guarantee: float, requests: int) -> None:
    if not head["gave_up"]:
        warnings.warn(
            f"The shield could not prove a tour of {requests:,} requests to be within {guarantee / 2:g} times the "
            "best, so this episode has no guarantee. A higher guarantee is easier to prove.",
            Notice,
            stacklevel=2,
        )
    head["gave_up"] = True


@kernel
def _take_tour(
    memories: Memories,
    row: int,
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    tour: Open,
    bound: float,
    penalties: float,
) -> None:
    world, memory = World(episodes[0], requests, open, distances), memory_of(memories, row)
    _raise_by_tour(memory, bound, penalties)
    route, indices = empty_route(world, memory.stops), memory.indices
    for request in open[: world.episode.open_count]:
        indices[request].position = 0
    for request in tour[::-1]:
        indices[request].position = 1
        insert_first(route, place_of(requests[request]), request, requests[request].penalty)
    resize(memory.unassigned, 0)
    for request in open[: world.episode.open_count]:
        if not indices[request].position:
            append(memory.unassigned, place_of(requests[request]), request, requests[request].penalty)
    offer_places(route, memory, 0, 1.0)
    price_route(route, memory)
    memory.head.proved = True


@inlined
def _raise_by_tour(memory: Memory, bound: float, penalties: float) -> None:
    """By a lower bound on the tours of some requests, with these penalties in all, that no certificate knew of."""
    head = memory.head
    raise_bound(memory, bound)  # rule 2
    if head.certified:
        raise_bound(memory, min(head.bound_then + penalties, head.since + bound / 2))  # rule 3
