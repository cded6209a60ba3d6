"""Our answer to the question of Section 4.3.2. docs/primal-dual.md has the proof."""

import math

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym._compile.records import Records
from otsp_gym.errors import whole_number
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.values import Floats
from otsp_gym.shields.bound import update_bound
from otsp_gym.shields.guard import command_of, with_room
from otsp_gym.shields.primal_dual.growth import grow, in_tree, is_late, is_new, log_share
from otsp_gym.shields.primal_dual.memory import Memory, make_memories, memory_of
from otsp_gym.shields.primal_dual.tree_walk import drive_tree, go_on, way_to
from otsp_gym.simulation.commands import Command
from otsp_gym.simulation.kernels.geometry import between
from otsp_gym.simulation.kernels.orders import Verb, move_to
from otsp_gym.simulation.kernels.records import NOBODY, OWED, Open, World
from otsp_gym.simulation.kernels.shield import Memories
from otsp_gym.simulation.view import View, state_of

from .common.base import Remembering

_ASTRAY = 1e-6  # of the time: far more than rounding


class PrimalDual(Remembering):
    """O(√log n)-competitive in real time on any space. It needs no optimum, and is not told the number of requests n.

    Each request that is not late gets a budget, which its cluster spends on growing. The request is accepted if that
    cluster reaches the tree of places round home. The server drives round that tree.
    """

    name = "primal-dual"
    randomised = False
    problems = (Problem.REAL_TIME,)

    @staticmethod
    def bound(count: int) -> float:
        """The proven ratio.

        Args:
            count: the number of requests n.

        Returns:
            3 + √(1 + 2·log₂(n + 1)).
        """
        return 3 + math.sqrt(1 + 2 * math.log2(whole_number("The number of requests", count) + 1))

    def proven_ratio(self, view: View) -> float | None:
        return self.bound(len(view.requests))

    def _forget(self) -> None:
        self._memories, self._room = make_memories(1, 0), 0

    def _act(self, view: View) -> Command:
        state = state_of(view)
        if self._room < len(state.requests):
            self._room = len(state.requests)
            self._memories = with_room(self._memories, make_memories(0, self._room))
        return command_of(view, *_next_order(self._memories, *state.arrays), 0.0)


@kernel
def _next_order(
    memories: Memories, episodes: Records, requests: Records, open: Open, distances: Floats
) -> tuple[int, int]:
    world, memory = World(episodes[0], requests, open, distances), memory_of(memories, 0)
    request = integer(world.episode.pending)
    if request != NOBODY:
        return Verb.ACCEPT.value if _accepts(world, memory, request) else Verb.REJECT.value, NOBODY
    if _was_led_astray(world, memory):
        go_on(world, memory)
    order = drive_tree(world, memory)
    return order.verb, order.request


@inlined
def _accepts(world: World, memory: Memory, request: int) -> bool:
    """The k-th request that is not late gets λ(k) times its penalty, and is accepted if it joins the tree."""
    update_bound(world, memory)
    if is_new(memory, request) and not is_late(world, memory, request):
        memory.head.seen += 1
        budget = math.sqrt(1 / 4 + log_share(memory.head.seen)) * world.requests[request].penalty
        grow(world, memory, request, budget)
    return in_tree(memory, request)


@inlined
def _was_led_astray(world: World, memory: Memory) -> bool:
    """As a teacher, it is asked about a server that another drives. It then skips a place where nothing is owed."""
    behind, ahead = memory.head.behind, memory.head.ahead
    way = between(world, move_to(world, behind).place, move_to(world, ahead).place)
    astray = way_to(world, behind) + way_to(world, ahead) > way + _ASTRAY * world.episode.time
    return bool(astray and (ahead == NOBODY or world.requests[ahead].status != OWED))
