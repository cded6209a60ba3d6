"""Commands as compiled code holds them."""

from enum import IntEnum
from typing import NamedTuple

from otsp_gym._compile import inlined, integer
from otsp_gym.routing.metric import Place, place_of
from otsp_gym.simulation.kernels.records import NOBODY, World, origin_of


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
