"""The tour shield as the drivers ask it."""

from collections.abc import Callable

from otsp_gym._compile import inlined, integer
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.routing.metric import place_of
from otsp_gym.shields.bound import raise_by_duality, update_bound
from otsp_gym.shields.tour import safety
from otsp_gym.shields.tour.effort import prove, try_harder
from otsp_gym.shields.tour.memory import forget, make_memories, memory_of
from otsp_gym.simulation.kernels.geometry import between
from otsp_gym.simulation.kernels.orders import Order, Verb
from otsp_gym.simulation.kernels.records import NOBODY, World, open_request
from otsp_gym.simulation.kernels.shield import REFUSED, WHOLE, Arrays, Memories, Shield

_GROWTH = 2  # for `raise_by_duality`: an agent that explores is at the shield's limits most of the time
# A search takes quadratic time. So after one in vain, one is skipped for every so many open requests.
_OPEN_A_SKIP = 16


class TourShield(Shield):
    @property
    def needs_optimum(self) -> bool:
        return False

    def make_memories(self, rows: int, requests: int) -> Memories:
        return make_memories(rows, requests)

    @inlined
    def forget(self, memories: Memories, row: int) -> None:
        forget(memories, row)

    @inlined
    def keeps_default(self, world: World, memories: Memories, row: int, order: Order, choosing: bool) -> bool:
        """It stays while it is safe. A mask is begun with this question, so it brings the bound up to date."""
        memory = memory_of(memories, row)
        if world.episode.done:
            return True
        update_bound(world, memory)
        if not choosing or safety.allows(world, memory, self.guarantee, order):
            return choosing
        # With no backup, the fallback may well be a wasted way home. That is worth a better bound.
        raised = not memory.head.certified and raise_by_duality(world, memory, _GROWTH)
        return raised and safety.allows(world, memory, self.guarantee, order)

    @inlined
    def allows_any_leg(self, world: World, memories: Memories, row: int) -> bool:
        return safety.has_time(world, memory_of(memories, row), self.guarantee)

    @inlined
    def allows(self, world: World, memories: Memories, row: int, order: Order) -> bool:
        return safety.allows(world, memory_of(memories, row), self.guarantee, order)

    @inlined
    def commit(self, world: World, memories: Memories, row: int, order: Order) -> float:
        return safety.admit_action(world, memory_of(memories, row), self.guarantee, order)

    @inlined
    def admit(self, world: World, memories: Memories, row: int, order: Order) -> float:
        memory = memory_of(memories, row)
        update_bound(world, memory)
        request = integer(NOBODY)
        for position in range(world.episode.open_count if order.verb == Verb.MOVE.value else 0):
            if between(world, order.place, place_of(open_request(world, position))) == 0:
                request = integer(world.open[position])
        return safety.admit(world, memory, self.guarantee, Order(order.verb, request, order.place, order.until))

    @inlined
    def fallback(self, world: World, memories: Memories, row: int) -> Order:
        memory = memory_of(memories, row)
        update_bound(world, memory)
        return safety.fall_back(world, memory, self.guarantee)

    @inlined
    def commit_fallback(self, world: World, memories: Memories, row: int, order: Order) -> None:
        """Finding it has already made it the backup."""

    def search(self, memories: Memories, row: int, arrays: Arrays, attempt: int) -> None:
        if attempt == 0:
            try_harder(memories, row, *arrays, False, (0.0, 0.0, 0))
        else:
            prove(self.guarantee, memories, row, arrays)

    def reconsider(
        self, memories: Memories, arrays: Arrays, order: Order, until: float, admit: Callable[[], float]
    ) -> float:
        skips, moves = memories[0]["searches_to_skip"], order.verb == Verb.MOVE
        if skips.item():
            skips -= 1
            return until
        try_harder(memories, 0, *arrays, moves, order.place)
        until = admit()
        if until == REFUSED and moves:  # the fallback needs a route from here again
            try_harder(memories, 0, *arrays, False, order.place)
        skips[:] = 0 if until == WHOLE else arrays[0]["open_count"] // _OPEN_A_SKIP
        return until

    def proven_ratio(self, memories: Memories, row: int, requests: int) -> float | None:
        return None if memories[0]["gave_up"].item(row) else self.guarantee


COVERS = {(Problem.BASIC, kind): (TourShield, 2.0) for kind in Kind}
