"""The arrays that a batch of episodes lives in."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import expanded, inlined, integer
from otsp_gym._compile.records import Record, Records, record_type
from otsp_gym.envs.actions import Mask
from otsp_gym.envs.layout import Features
from otsp_gym.envs.vector.planning import Plans
from otsp_gym.problem.values import Floats
from otsp_gym.simulation.kernels.orders import Order, Verb, move_to, plain_order
from otsp_gym.simulation.kernels.records import World

# What an environment of the batch keeps beside its episode.
LEDGER = record_type(
    [
        ("stream", "i8"),  # its seed
        ("episodes", "i8"),
        ("potential", "f8"),
        ("until", "f8"),  # when a `cut` action ends, or a fallback that waits
        ("count", "i4"),  # of the requests in the whole instance
        ("default", "i4"),
        ("matrix", "i4"),  # the index of its distances
        ("due", "i4"),  # whether a release ended the last leg
        ("request", "i4"),  # that the fallback of a shield around the step heads for
        ("verb", "i1"),  # of that fallback
        ("overruled", "?"),  # whether the coming step plays it
        ("cut", "?"),  # whether that shield ends the coming step early
        ("fresh", "?"),  # whether that shield has yet to hear that the episode has begun
        ("begun", "i1"),  # how the episode came about: USUAL, GIVEN or FORKED
        ("stands_in", "?"),  # whether the default action means the shield's fallback
        ("truncated", "?"),  # whether a limit on steps has ended the episode, or a reset
    ]
)
USUAL, GIVEN, FORKED = range(3)
# In place of an action: leave the row as it is, or give its episode the future that the pool holds.
SKIP, REPLAN = -1, -2

Rows = NDArray[np.int64]
Ledger: TypeAlias = Record
Plain: TypeAlias = tuple[Any, ...]  # a named tuple's members, which numba types several times faster on each call

FIGURES = ("reward", "time", "cost", "makespan", "penalty", "optimum", "ratio", "reference", "requests", "final_time")
REWARD, TIME, COST, MAKESPAN, PENALTY, OPTIMUM, RATIO, REFERENCE, REQUESTS, FINAL_TIME = range(len(FIGURES))


class BatchState(NamedTuple):
    """The state of all environments, one to a row."""

    episodes: Records
    requests: Records
    open: NDArray[np.int32]
    matrices: Floats  # not one to a row: instances of a pool may share theirs
    ledgers: Records
    slots: Records
    masks: Mask
    memories: Records  # of a shield in the step
    progress: Records  # of the persistent routes
    optima: Floats
    plans: Plans
    floors: Floats  # for the shield, like the optima
    orders: Plans  # of the plans, for the shield


@expanded
def world_of(batch: BatchState, row: int) -> World:
    return World(batch.episodes[row], batch.requests[row], batch.open[row], batch.matrices[batch.ledgers[row].matrix])


@inlined
def fallback_in(world: World, ledger: Ledger) -> Order:
    """The one that a shield around the step has noted."""
    if ledger.verb == Verb.MOVE.value:
        return move_to(world, integer(ledger.request))
    return plain_order(ledger.verb, ledger.until)


class StepSettings(NamedTuple):
    reward: int
    reveal_count: bool
    same_step: bool
    plans: bool  # whether there is an oracle


class Output(NamedTuple):
    """What a step returns: zero before it, but for `observations` and tables. `figures` has the rows of FIGURES."""

    observations: Features
    final_observations: Features
    tables: Features  # under observation="requests", where `observations` holds the server's row
    final_tables: Features
    final_masks: Mask
    figures: Floats
    terminated: Mask
    replaced: Mask
