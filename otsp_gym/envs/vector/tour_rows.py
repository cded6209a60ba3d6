"""The tour shield around the compiled step: it cuts the actions before the step, and narrows the masks after it."""

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import integer, kernel
from otsp_gym.envs.actions import order_of
from otsp_gym.envs.tour_mask import narrow_tour_mask
from otsp_gym.envs.vector.state import SKIP, BatchState, Plain, world_of
from otsp_gym.shields.tour.effort import safe_order
from otsp_gym.shields.tour.memory import Memories, forget, memory_of
from otsp_gym.shields.tour.safety import NEEDS_TOUR, WHOLE, admit_action

Actions = NDArray[np.int64]


@kernel
def admit_rows(
    guarantee: float, memories: Memories, plain_batch: Plain, actions: Actions, start: int, stop: int
) -> None:
    """Tell the shield of each row's action. Where it is cut, or stands in for the fallback, the ledger says so."""
    batch = BatchState(*plain_batch)
    for row in range(start, stop):
        ledger = batch.ledgers[row]
        if actions[row] < 0 or batch.episodes[row].done or ledger.truncated:
            continue
        action = integer(actions[row] if batch.masks[row, actions[row]] else ledger.default)
        if ledger.stands_in and action == ledger.default:
            ledger.overruled = True
            continue
        world = world_of(batch, row)
        order = order_of(world, batch.slots[row], action)
        ledger.until = admit_action(world, memory_of(memories, row), guarantee, order)
        ledger.cut = ledger.until != WHOLE


def narrow_rows(
    guarantee: float,
    memories: Memories,
    batch: BatchState,
    every_request: bool,
    actions: Actions,
    start: int,
    stop: int,
) -> None:
    """Of the rows that these actions have just stepped."""
    waiting, plain_batch = actions.copy(), tuple(batch)
    while _narrow_rows(guarantee, memories, plain_batch, every_request, waiting, start, stop):
        for row in (start + np.flatnonzero(waiting[start:stop] >= 0)).tolist():
            distances = batch.matrices[batch.ledgers["matrix"][row]]
            arrays = batch.episodes[row : row + 1], batch.requests[row], batch.open[row], distances
            safe_order(guarantee, memories, row, arrays)


@kernel
def _narrow_rows(
    guarantee: float,
    memories: Memories,
    plain_batch: Plain,
    every_request: bool,
    waiting: Actions,
    start: int,
    stop: int,
) -> int:
    """Mark each row that is dealt with as SKIP. Return the number of the others, whose fallback needs a tour."""
    batch, left = BatchState(*plain_batch), 0
    for row in range(start, stop):
        ledger = batch.ledgers[row]
        if waiting[row] < 0:
            continue
        if ledger.fresh:
            forget(memories, row)
            ledger.fresh = False
        world, memory = world_of(batch, row), memory_of(memories, row)
        ledger.default, ledger.stands_in, order = narrow_tour_mask(
            world, memory, guarantee, batch.slots[row], every_request, ledger.default, batch.masks[row]
        )
        ledger.verb, ledger.request, ledger.until = order.verb, order.request, order.until
        if order.verb == NEEDS_TOUR:
            left += 1
        else:
            waiting[row] = SKIP
    return left
