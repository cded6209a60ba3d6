"""The rows of the requests and of the server, in the instance's own units, and the mask that goes with them."""

import numpy as np

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym._compile.records import Records
from otsp_gym.envs.actions import FIRST_SLOT, STALL_LIMIT, Mask, write_mask
from otsp_gym.envs.coordinates import node_point, server_point
from otsp_gym.envs.layout import Features
from otsp_gym.envs.requests.layout import Column, RequestLayout, Server
from otsp_gym.envs.routes.persistent import Lists
from otsp_gym.envs.slots import PREDICTED, SLOT, SLOT_WITH_FORECAST, Slots, length_scale
from otsp_gym.problem.roads.table import has_streets
from otsp_gym.problem.values import Floats
from otsp_gym.routing.insertion import cheapest_insertion, detour_of
from otsp_gym.routing.metric import Metric, distance, distance_from, place_of
from otsp_gym.routing.route import length, size
from otsp_gym.simulation.kernels.geometry import distance_home, distance_to, metric_of, server_of
from otsp_gym.simulation.kernels.records import NOBODY, OPTIONAL, OWED, PENDING, REJECTED, SERVED, World, open_request
from otsp_gym.simulation.kernels.routes import route_over
from otsp_gym.simulation.kernels.rules import quota_met

_PLAIN_WIDTH, _HINTED_WIDTH = Column.DETOUR.value, len(Column)


def slot_for_each(layout: RequestLayout, *rows: int) -> Slots:
    """Slot i holds request i, so that the standard actions and the shields serve as they are. A forecast follows."""
    slots, numbers = (
        np.zeros((*rows, layout.slots), SLOT_WITH_FORECAST if layout.forecast else SLOT),
        np.arange(layout.slots),
    )
    slots["request"] = np.where(numbers < layout.max_requests, numbers, PREDICTED)
    return slots


@inlined
def observe_requests(world: World, lists: Lists | None, table: Features, server: Features) -> None:
    """Overwrite the flat `table`, and fill `server`, which is all zeros. With a route's `lists`, add the hints."""
    for index in range(np.uint64(len(table))):
        table[index] = 0.0
    _write_server(world, server)
    width = _PLAIN_WIDTH if lists is None else _HINTED_WIDTH
    _write_requests(world, width, table)
    if has_streets(world.distances, world.episode.nodes):
        _write_coordinates(world, width, table, server)
    if lists is not None:
        _write_hints(world, lists, table, server)


@inlined
def put(table: Features, at: int, value: float) -> None:
    table[np.uint64(at)] = value


@inlined
def _write_requests(world: World, width: int, table: Features) -> None:
    metric, server = metric_of(world), server_of(world)
    for index in range(world.episode.released):
        request, at = world.requests[np.uint64(index)], index * width
        status, mandatory, place = request.status, request.penalty == np.inf, place_of(request)
        put(table, at + Column.PRESENT.value, 1.0)
        put(table, at + Column.X.value, place[0])
        put(table, at + Column.Y.value, place[1])
        put(table, at + Column.NODE.value, place[2])
        put(table, at + Column.RELEASE.value, request.release)
        put(
            table,
            at + (Column.MANDATORY.value if mandatory else Column.PENALTY.value),
            1.0 if mandatory else request.penalty,
        )
        put(table, at + Column.PRIZE.value, request.prize)
        put(table, at + _STATUS_COLUMNS[np.uint8(status)], 1.0)
        put(table, at + Column.DISTANCE.value, distance_from(metric, server, place))
        put(table, at + Column.HOME.value, request.home)
    for position in range(world.episode.open_count):
        put(table, world.open[np.uint64(position)] * width + Column.OPEN.value, 1.0)


# A table, since a branch on each request's status is mispredicted.
_STATUS_COLUMNS = np.zeros(5, np.int64)
_STATUS_COLUMNS[[PENDING, OPTIONAL, OWED, SERVED, REJECTED]] = (
    Column.PENDING, Column.OPEN, Column.OWED, Column.SERVED, Column.REJECTED,
)  # fmt: skip


@inlined
def _write_server(world: World, out: Features) -> None:
    episode = world.episode
    out[Server.X.value], out[Server.Y.value], out[Server.NODE.value] = episode.x, episode.y, episode.node
    out[Server.TOWARD.value] = episode.toward if episode.offset else episode.node
    out[Server.OFFSET.value], out[Server.HOME.value] = episode.offset, distance_home(world)
    out[Server.ORIGIN_X.value], out[Server.ORIGIN_Y.value] = episode.origin_x, episode.origin_y
    out[Server.ORIGIN_NODE.value] = episode.origin_node
    out[Server.TIME.value], out[Server.MAKESPAN.value] = episode.time, episode.makespan
    out[Server.REJECTED_PENALTY.value], out[Server.RELEASED.value] = episode.rejected_penalty, episode.released
    out[Server.QUOTA_LEFT.value] = 0.0 if quota_met(episode) else episode.quota - episode.collected_prize
    out[Server.DECIDING.value], out[Server.SCALE.value] = episode.pending != NOBODY, length_scale(episode)
    out[Server.IDLE.value] = min(episode.idle_steps, STALL_LIMIT)
    out[Server.TO_COME.value] = (
        NOBODY if episode.revealed_count == NOBODY else episode.revealed_count - episode.released
    )


@inlined
def _write_coordinates(world: World, width: int, table: Features, server: Features) -> None:
    """On roads, where the records hold only nodes."""
    episode = world.episode
    for index in range(episode.released):
        x, y = node_point(world, world.requests[np.uint64(index)].node)
        put(table, index * width + Column.X.value, x)
        put(table, index * width + Column.Y.value, y)
    server[Server.ORIGIN_X.value], server[Server.ORIGIN_Y.value] = node_point(world, episode.origin_node)
    server[Server.X.value], server[Server.Y.value] = server_point(world)


@inlined
def _write_hints(world: World, lists: Lists, table: Features, server: Features) -> None:
    episode, route = world.episode, route_over(world, lists[0])
    last = size(route.stops)
    for position in range(1, last + 1):
        index = route.stops[np.uint64(position)].request
        at = index * _HINTED_WIDTH
        put(table, at + Column.DETOUR.value, max(detour_of(route, position), 0.0))
        put(table, at + Column.ROUTE.value, last + 1 - position)
        put(table, at + Column.PLANNED.value, 1.0 if world.requests[index].planned else 0.0)
    if episode.pending != NOBODY:
        request, at = world.requests[episode.pending], episode.pending * _HINTED_WIDTH
        where = cheapest_insertion(route, place_of(request))
        put(table, at + Column.DETOUR.value, max(where.detour, 0.0))
        put(table, at + Column.ROUTE.value, last + 1 - where.leg)
        put(table, at + Column.PLANNED.value, 1.0 if request.planned else 0.0)
    server[Server.ROUTE_LENGTH.value], server[Server.EXACT.value] = length(route), episode.exact
    server[Server.OPTIMUM.value] = episode.optimum if episode.optimum < np.inf else 0.0


@inlined
def write_request_mask(world: World, slots: Slots, mask: Mask) -> int:
    """Like `write_mask`. While the server owes a visit, the default is the nearest request that it owes."""
    episode, default = world.episode, write_mask(world, slots, 0, False, mask)
    if default == FIRST_SLOT:
        mask[default], default = False, FIRST_SLOT + _nearest_due(world)
        mask[default] = True
    if episode.pending == NOBODY and episode.idle_steps < STALL_LIMIT and not episode.done:
        for position in range(episode.open_count):
            mask[np.uint64(FIRST_SLOT + world.open[np.uint64(position)])] = True
    return default


@inlined
def _nearest_due(world: World) -> int:
    """If none is owed, the quota is due, and any open request will do."""
    nearest, least = 0, np.inf
    for position in range(world.episode.open_count):
        request = open_request(world, position)
        way = distance_to(world, place_of(request))
        if way < least and (request.status == OWED or world.episode.owed_count == 0):
            nearest, least = position, way
    return integer(world.open[nearest])


@kernel
def write_distances(episode: Records, requests: Records, distances: Floats, out: Features) -> None:
    """Between the released requests of the one episode in `episode`."""
    metric = Metric(integer(episode[0].kind), distances)
    for a in range(episode[0].released):
        place, row = place_of(requests[a]), out[a]
        for b in range(np.uint64(episode[0].released)):
            row[b] = distance(metric, place, place_of(requests[b]))
