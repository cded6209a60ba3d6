"""A shield around the compiled step: it cuts the actions before the step, and narrows the masks after it."""

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import integer, kernel
from otsp_gym.envs.actions import order_of
from otsp_gym.envs.safe_mask import narrow_mask
from otsp_gym.envs.slots import PREDICTED
from otsp_gym.envs.vector.state import SKIP, BatchState, Plain, fallback_in, world_of
from otsp_gym.shields import Shield
from otsp_gym.shields.guard import find_fallback
from otsp_gym.simulation.kernels.shield import NEEDS_SEARCH, WHOLE, Memories

Actions = NDArray[np.int64]


@kernel
def admit_rows(shield: Shield, memories: Memories, plain_batch: Plain, actions: Actions, start: int, stop: int) -> None:
    """Tell the shield of each row's action. Where it is cut, or stands in for the fallback, the ledger says so."""
    batch = BatchState(*plain_batch)
    for row in range(start, stop):
        ledger = batch.ledgers[row]
        if actions[row] < 0 or batch.episodes[row].done or ledger.truncated:
            continue
        action = integer(actions[row] if batch.masks[row, actions[row]] else ledger.default)
        world = world_of(batch, row)
        if ledger.stands_in and action == ledger.default:
            ledger.overruled = True
            shield.commit_fallback(world, memories, row, fallback_in(world, ledger))
            continue
        ledger.until = shield.commit(world, memories, row, order_of(world, batch.slots[row], action))
        ledger.cut = ledger.until != WHOLE


def narrow_rows(
    shield: Shield,
    memories: Memories,
    batch: BatchState,
    every_request: bool,
    actions: Actions,
    start: int,
    stop: int,
) -> None:
    """Of the rows that these actions have just stepped."""
    waiting, plain_batch = actions.copy(), tuple(batch)
    while _narrow_rows(shield, memories, plain_batch, every_request, waiting, start, stop):
        for row in (start + np.flatnonzero(waiting[start:stop] >= 0)).tolist():
            distances = batch.matrices[batch.ledgers["matrix"][row]]
            arrays = batch.episodes[row : row + 1], batch.requests[row], batch.open[row], distances
            find_fallback(shield, memories, row, arrays)


@kernel
def _narrow_rows(
    shield: Shield,
    memories: Memories,
    plain_batch: Plain,
    every_request: bool,
    waiting: Actions,
    start: int,
    stop: int,
) -> int:
    """Mark each row that is dealt with as SKIP. Return the number of the others, whose fallback needs a search."""
    batch, left = BatchState(*plain_batch), 0
    for row in range(start, stop):
        ledger = batch.ledgers[row]
        if waiting[row] < 0:
            continue
        if ledger.fresh:
            shield.forget(memories, row)
            ledger.fresh = False
        world, slots = world_of(batch, row), batch.slots[row]
        used = integer(world.episode.released if every_request else min(world.episode.open_count, len(slots)))
        used = len(slots) if slots[len(slots) - 1].request == PREDICTED else used
        ledger.default, ledger.stands_in, order = narrow_mask(
            shield, world, memories, row, slots, used, ledger.default, batch.masks[row]
        )
        ledger.verb, ledger.request, ledger.until = order.verb, order.request, order.until
        if order.verb == NEEDS_SEARCH:
            left += 1
        else:
            waiting[row] = SKIP
    return left
