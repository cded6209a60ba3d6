"""The rows and the actions of a forecast. Its requests lie in the second half of the slots."""

import numpy as np

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym.envs.actions import FIRST_SLOT, STALL_LIMIT, Mask
from otsp_gym.envs.coordinates import node_point
from otsp_gym.envs.layout import Features
from otsp_gym.envs.requests.layout import Predicted, RequestLayout
from otsp_gym.envs.slots import Slots
from otsp_gym.problem.forecasts import blur, predicted_requests
from otsp_gym.problem.roads.table import has_streets
from otsp_gym.problem.values import Floats
from otsp_gym.routing.metric import place_of
from otsp_gym.simulation.kernels.geometry import between, distance_to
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


@kernel
def observe_forecast(world: World, slots: Slots, table: Features, mask: Mask) -> None:
    """At the end of a `table` of zeros. The server may head for any predicted place but its own."""
    episode, rows = world.episode, len(slots) // 2
    free = episode.pending == NOBODY and episode.idle_steps < STALL_LIMIT and not episode.done
    on_roads, origin = has_streets(world.distances, episode.nodes), origin_of(episode)
    for index in range(rows):
        slot = slots[np.uint64(rows + index)]
        if not slot.present:
            break
        row, place = table[len(table) - (rows - index) * _WIDTH :], place_of(slot)
        way, mandatory = distance_to(world, place), slot.penalty == np.inf
        row[Predicted.X.value], row[Predicted.Y.value] = node_point(world, slot.node) if on_roads else (slot.x, slot.y)
        row[Predicted.PRESENT.value], row[Predicted.NODE.value] = 1.0, slot.node
        row[Predicted.RELEASE.value], row[Predicted.PRIZE.value] = slot.release, slot.prize
        row[Predicted.PENALTY.value], row[Predicted.MANDATORY.value] = 0.0 if mandatory else slot.penalty, mandatory
        row[Predicted.DISTANCE.value], row[Predicted.HOME.value] = way, between(world, origin, place)
        mask[np.uint64(FIRST_SLOT + rows + index)] = free and way > 0
