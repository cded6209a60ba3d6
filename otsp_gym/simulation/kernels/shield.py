"""What a shield says about orders. Every driver asks every shield through this one class."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from otsp_gym._compile import inlined
from otsp_gym._compile.methods import show_to_numba
from otsp_gym._compile.records import Records, record_type
from otsp_gym.problem.values import Floats
from otsp_gym.routing.metric import Place
from otsp_gym.routing.route import SPARE_STOPS
from otsp_gym.simulation.kernels.orders import Order, Verb
from otsp_gym.simulation.kernels.records import Open, World
from otsp_gym.simulation.kernels.rules import may_rest

WHOLE, REFUSED = np.inf, -np.inf  # as the time up to which an order may be carried out
NEEDS_SEARCH = -1  # as the verb of a fallback that compiled code cannot find
NO_MEMORY = record_type([("unused", "?")])

Memories: TypeAlias = tuple[Any, ...]  # arrays with a row for each episode. Their last axes grow with the requests.
Arrays: TypeAlias = tuple[Records, Records, Open, Floats]  # of a `World`, with its episode in an array of one
FlatOrder = tuple[int, int, Place, float]  # numba takes a plain tuple faster than a named one


class Shield(NamedTuple):
    """One proof that a ratio holds. A subclass has `allows` and `fallback`, and overrides what else its proof needs.

    What it keeps of an episode lies in one `row` of its `memories`.

    With `needs_optimum`, the world's `optimum`, `floor`, `planned` and `followers` are up to date, and come from the
    exact oracle. Such a shield is compiled into the vector step, so it has the default memory, and neither cuts an
    order short nor searches. Any other is asked before and after that step.
    """

    guarantee: float

    @property
    def needs_optimum(self) -> bool:
        return True

    @property
    def memory_type(self) -> np.dtype[np.void]:
        """Of the default memory, which has a record for each released request and at least two more."""
        return NO_MEMORY

    def make_memories(self, rows: int, requests: int) -> Memories:
        """All zero, as at the start of an episode."""
        return (np.zeros((rows, requests + SPARE_STOPS), self.memory_type),)

    @inlined
    def forget(self, memories: Memories, row: int) -> None:
        """For a new episode."""
        memories[0][row].view(np.uint8)[:] = 0

    def allows(self, world: World, memories: Memories, row: int, order: Order) -> bool:
        """Whether an order that the rules allow may safely begin."""
        raise NotImplementedError

    def fallback(self, world: World, memories: Memories, row: int) -> Order:
        """An order that is safe as a whole and makes progress. A move heads for a request or the origin."""
        raise NotImplementedError

    @inlined
    def commit(self, world: World, memories: Memories, row: int, order: Order) -> float:
        """Hear of an allowed order that is about to be carried out. Return the time up to which it may go on."""
        return WHOLE

    @inlined
    def admit(self, world: World, memories: Memories, row: int, order: Order) -> float:
        """Like `commit`, for whatever a policy commands. A move names only its place, and the answer may be REFUSED."""
        if (order.verb == Verb.REST.value and not may_rest(world)) or not self.allows(world, memories, row, order):
            return REFUSED
        return self.commit(world, memories, row, order)

    @inlined
    def commit_fallback(self, world: World, memories: Memories, row: int, order: Order) -> None:
        """Hear that the fallback is about to be carried out."""
        self.commit(world, memories, row, order)

    @inlined
    def keeps_default(self, world: World, memories: Memories, row: int, order: Order, choosing: bool) -> bool:
        """Whether an environment's default action, with this order, stays. If not, the fallback is the default."""
        return False

    @inlined
    def allows_any_leg(self, world: World, memories: Memories, row: int) -> bool:
        """Whether every move and wait may begin. It only saves asking about each."""
        return False

    def search(self, memories: Memories, row: int, arrays: Arrays, attempt: int) -> None:
        """Work in Python towards a fallback, for as long as that NEEDS_SEARCH. Attempts count from 0."""
        raise NotImplementedError

    def reconsider(
        self, memories: Memories, arrays: Arrays, order: Order, until: float, admit: Callable[[], float]
    ) -> float:
        """After a policy's order was cut short or refused: a chance to search in Python, and to `admit` it again."""
        return until

    def proven_ratio(self, memories: Memories, row: int, requests: int) -> float | None:
        """What the proof gives for the episode so far, which has released this many. None if a search has failed."""
        return self.guarantee


show_to_numba("forget", "allows", "fallback", "commit", "admit", "commit_fallback", "keeps_default", "allows_any_leg")
