"""Software prefetching: while one row of a batch is stepped, the memory of the next two is fetched.

A batch outgrows the processor's caches, and a step would otherwise wait for each of its reads in turn. This changes no
result. It makes `make_vec` 10 to 25% quicker on most sized ids, and 5 to 10% on the small ones.
"""

from otsp_gym._compile import inlined
from otsp_gym._compile.prefetch import prefetch
from otsp_gym.envs.routes.persistent import EXAMINED, OFFERED, Lists
from otsp_gym.envs.vector.state import BatchState
from otsp_gym.problem.values import Floats
from otsp_gym.routing.route import SPARE_STOPS, size
from otsp_gym.simulation.kernels.records import NOBODY

_SHORT_ROW = 16  # requests: the start of such a row is fetched unseen, which is quicker than choosing
_FEW = 8  # requests or slots
_SMALL_MATRIX = 32  # nodes: it is fetched whole
_MOST_NODES = 160  # of a longer row of distances, a step reads too little


@inlined
def prefetch_lists(batch: BatchState, routes: Lists, row: int) -> None:
    """The first stage: what says which requests and distances a step will read."""
    episode = batch.episodes[row]
    prefetch(batch.optima[row], episode.released, 1)
    prefetch(batch.plans[row], episode.released * batch.plans.shape[2], 1)
    prefetch(batch.requests[row], episode.released - 1, 2)
    prefetch(batch.slots[row], 0, _FEW)
    if batch.requests.shape[1] <= _SHORT_ROW:
        prefetch(batch.requests[row], 0, _FEW)
    else:
        prefetch(batch.open[row], 0, episode.open_count + _SHORT_ROW)
    if batch.floors.shape[1]:  # behind a shield
        prefetch(batch.memories[row], 0, episode.open_count + SPARE_STOPS)
        prefetch(batch.floors[row], episode.released, 1)
        prefetch(batch.orders[row], episode.released, 1)
    if _keeps_routes(routes):
        prefetch(routes[row, 0], 0, episode.open_count + SPARE_STOPS)
        prefetch(routes[row, 1], 0, 1)


@inlined
def prefetch_contents(batch: BatchState, routes: Lists, row: int, slot: int) -> None:
    """The second stage. `slot` is the one that the action heads for, or negative."""
    episode, requests, distances = batch.episodes[row], batch.requests[row], batch.matrices[batch.ledgers[row].matrix]
    for position in range(episode.open_count if len(requests) > _SHORT_ROW else 0):
        prefetch(requests, batch.open[row, position], 1)
    if _keeps_routes(routes):
        prefetch(routes[row, 1], 1, size(routes[row, 1]))
    width = distances.shape[1]
    if 1 < episode.nodes <= _SMALL_MATRIX:
        prefetch(distances, 0, episode.nodes * width)
    elif 1 < episode.nodes <= _MOST_NODES:
        prefetch(distances, episode.node * width, width)
        prefetch(distances, episode.toward * width, width)
        newcomer = episode.released if episode.pending == NOBODY else episode.pending
        if newcomer < batch.ledgers[row].count:
            prefetch(distances, requests[newcomer].node * width, width)
        if 0 <= slot < episode.open_count and episode.pending == NOBODY:
            prefetch(distances, requests[batch.slots[row, slot].request].node * width, width)
        if _keeps_routes(routes):
            _prefetch_for_route(distances, routes[row], batch.progress[row].offered)


@inlined
def _keeps_routes(routes: Lists) -> bool:
    return bool(routes.shape[2] > SPARE_STOPS)


@inlined
def _prefetch_for_route(distances: Floats, lists: Lists, offered: int) -> None:
    """The distances from the requests that are offered a place next, and from the first stops and past them."""
    stops, unassigned, width = lists[0], lists[1], distances.shape[1]
    for turn in range(min(OFFERED, size(unassigned))):
        prefetch(distances, unassigned[1 + (offered + 1 + turn) % size(unassigned)].node * width, width)
    for at in range(size(stops), max(size(stops) - EXAMINED, 0), -1):
        prefetch(distances, stops[at].node * width, width)
    for at in range(size(stops) - 1, max(size(stops) - _FEW - 1, 0), -1):
        prefetch(distances, stops[at - 1].node * width + stops[at + 1].node, 1)
