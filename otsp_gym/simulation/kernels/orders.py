"""Commands as compiled code holds them, and what a shield says about them."""

from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np
from numba import types
from numba.extending import overload_method

from otsp_gym._compile import inlined, inlined_options, integer
from otsp_gym._compile.records import Records, record_type
from otsp_gym.routing.metric import Place, place_of
from otsp_gym.simulation.kernels.records import NOBODY, World, origin_of

NO_MEMORY = record_type([("unused", "?")])


class Verb(IntEnum):
    REJECT = 0
    ACCEPT = 1
    MOVE = 2
    WAIT = 3
    REST = 4


class Order(NamedTuple):
    verb: int
    request: int  # that a move heads for, or NOBODY
    place: Place  # that a move heads for
    until: float  # the end of a wait


@inlined
def plain_order(verb: int, until: float) -> Order:
    """Any order but a move."""
    return Order(integer(verb), integer(NOBODY), (0.0, 0.0, integer(0)), until)


@inlined
def move_to(world: World, request: int) -> Order:
    """To the origin if the request is NOBODY."""
    place = origin_of(world.episode) if request == NOBODY else place_of(world.requests[request])
    return Order(integer(Verb.MOVE.value), integer(request), place, 0.0)


class Shield(Protocol):
    """One proof that a ratio holds, as a named tuple of the guarantee whose methods are compiled.

    `memory` is its own: zero at the start of an episode, with a record for each released request and at least two more.
    In `world`, `optimum`, `floor`, `planned` and `followers` are up to date, and come from the exact oracle.
    """

    @property
    def memory_type(self) -> np.dtype[np.void]: ...

    @property
    def guarantee(self) -> float: ...

    def allows(self, world: World, memory: Records, order: Order, /) -> bool:
        """Whether an order that the rules allow is safe too."""

    def fallback(self, world: World, memory: Records, /) -> Order:
        """An order that is always safe and makes progress. A move heads for a request or the origin."""

    def commit(self, world: World, memory: Records, order: Order, /) -> None:
        """Hear of the order that is about to be carried out."""


def _show_to_numba(name: str) -> None:
    """Numba does not see the methods of a named tuple by itself."""

    def implement(shield, *arguments):  # type: ignore[no-untyped-def]
        method = getattr(shield.instance_class, name, None)
        return method and (lambda shield, *arguments: method(shield, *arguments))

    overload_method(types.BaseNamedTuple, name, jit_options=inlined_options())(implement)


for _name in ("allows", "fallback", "commit"):
    _show_to_numba(_name)
