"""The rows and the actions of a forecast. Its requests lie in the second half of the slots."""

import numpy as np

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym._compile.prefetch import prefetch
from otsp_gym.envs.actions import FIRST_SLOT, STALL_LIMIT, Mask
from otsp_gym.envs.coordinates import node_point
from otsp_gym.envs.layout import Features
from otsp_gym.envs.requests.layout import Predicted, RequestLayout
from otsp_gym.envs.requests.observation import observe_requests, put
from otsp_gym.envs.routes.persistent import Lists
from otsp_gym.envs.slots import Slots
from otsp_gym.problem.forecasts import blur, predicted_requests
from otsp_gym.problem.roads.table import has_streets
from otsp_gym.problem.values import Floats
from otsp_gym.routing.metric import distance, distance_from, place_of
from otsp_gym.simulation.kernels.geometry import metric_of, server_of
from otsp_gym.simulation.kernels.records import NOBODY, World, origin_of
from otsp_gym.simulation.state import SimulatorState

_WIDTH = len(Predicted)


def fill_slots(state: SimulatorState, layout: RequestLayout, slots: Slots) -> None:
    """With what a single episode was told."""
    predicted = predicted_requests(state.locator.space, state.forecast, 'observation="requests"').requests
    layout.check_count(len(predicted), "The forecast")
    rows = [(*state.place(location), *amounts, True) for location, *amounts in predicted]
    slots[["x", "y", "node", "release", "penalty", "prize", "present"]][layout.max_requests :][: len(rows)] = rows


@inlined
def blur_into_slots(world: World, slots: Slots, levels: Floats, columns: Floats, count: int, seed: int) -> None:
    episode = world.episode
    geometry = integer(episode.kind), origin_of(episode), integer(episode.nodes), world.distances
    blur(levels, geometry, columns, integer(count), seed, slots[len(slots) // 2 :])


@inlined
def observe_with_forecast(
    world: World, lists: Lists | None, slots: Slots, table: Features, server: Features, mask: Mask
) -> None:
    """Like `observe_requests`. The forecast's rows follow the requests' in `table`."""
    rows = len(slots) // 2
    prefetch(slots, rows, rows)
    observe_requests(world, lists, table[: len(table) - rows * _WIDTH], server)
    _observe_forecast(world, slots, table[len(table) - rows * _WIDTH :], mask)


@kernel
def _observe_forecast(world: World, slots: Slots, table: Features, mask: Mask) -> None:
    """The server may head for any predicted place but its own. Writing is the cost, so each cell is written once."""
    episode, rows = world.episode, len(slots) // 2
    free = episode.pending == NOBODY and episode.idle_steps < STALL_LIMIT and not episode.done
    on_roads, origin = has_streets(world.distances, episode.nodes), origin_of(episode)
    metric, server, at = metric_of(world), server_of(world), 0
    for index in range(rows, 2 * rows):
        slot = slots[np.uint64(index)]
        if not slot.present:
            break
        place, release, penalty, prize = place_of(slot), slot.release, slot.penalty, slot.prize
        way, home = distance_from(metric, server, place), distance(metric, origin, place)
        x, y = node_point(world, place[2]) if on_roads else place[:2]
        put(table, at + Predicted.PRESENT.value, 1.0)
        put(table, at + Predicted.X.value, x)
        put(table, at + Predicted.Y.value, y)
        put(table, at + Predicted.NODE.value, place[2])
        put(table, at + Predicted.RELEASE.value, release)
        put(table, at + Predicted.PENALTY.value, 0.0 if penalty == np.inf else penalty)
        put(table, at + Predicted.PRIZE.value, prize)
        put(table, at + Predicted.MANDATORY.value, 1.0 if penalty == np.inf else 0.0)
        put(table, at + Predicted.DISTANCE.value, way)
        put(table, at + Predicted.HOME.value, home)
        mask[np.uint64(FIRST_SLOT + index)] = free and way > 0
        at += _WIDTH
    for cell in range(np.uint64(at), np.uint64(len(table))):
        table[cell] = 0.0
