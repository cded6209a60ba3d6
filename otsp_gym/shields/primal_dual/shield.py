"""The primal-dual shield as the drivers ask it."""

from otsp_gym._compile import inlined
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.shields.bound import raise_by_duality
from otsp_gym.shields.primal_dual import safety
from otsp_gym.shields.primal_dual.memory import forget, make_memories, memory_of
from otsp_gym.simulation.kernels.orders import Order
from otsp_gym.simulation.kernels.records import World
from otsp_gym.simulation.kernels.shield import WHOLE, Memories, Shield

_REDO_AFTER = 4  # the dual bound is tried again once the requests have grown by one part in this many


class PrimalDualShield(Shield):
    @property
    def needs_optimum(self) -> bool:
        return False

    def make_memories(self, rows: int, requests: int) -> Memories:
        return make_memories(rows, requests)

    @inlined
    def forget(self, memories: Memories, row: int) -> None:
        forget(memories, row)

    @inlined
    def allows(self, world: World, memories: Memories, row: int, order: Order) -> bool:
        """An order is refused only after a try at a better bound."""
        memory = memory_of(memories, row)
        safety.catch_up(world, memory)
        while not safety.is_safe(world, memory, self.guarantee, order):
            if not raise_by_duality(world, memory, _REDO_AFTER):
                return False
        return True

    @inlined
    def keeps_default(self, world: World, memories: Memories, row: int, order: Order, choosing: bool) -> bool:
        """It stays while it is safe."""
        return world.episode.done != 0 or (choosing and self.allows(world, memories, row, order))

    @inlined
    def commit(self, world: World, memories: Memories, row: int, order: Order) -> float:
        safety.commit(world, memory_of(memories, row), order)
        return WHOLE

    @inlined
    def fallback(self, world: World, memories: Memories, row: int) -> Order:
        memory = memory_of(memories, row)
        safety.catch_up(world, memory)
        return safety.fall_back(world, memory)

    @inlined
    def commit_fallback(self, world: World, memories: Memories, row: int, order: Order) -> None:
        safety.commit_fallback(memory_of(memories, row), order)

    def proven_ratio(self, memories: Memories, row: int, requests: int) -> float | None:
        return safety.proven_ratio(self.guarantee, requests)


COVERS = {(Problem.REAL_TIME, kind): (PrimalDualShield, safety.LEAST_GUARANTEE) for kind in (Kind.PLANE, Kind.METRIC)}
