"""The mask behind the tour shield. It is narrowed after the step, where the other shields' is narrowed within it."""

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym._compile.records import Records
from otsp_gym.envs.actions import FIRST_SLOT, GO_HOME, STALL_LIMIT, Mask, action_nearest, order_of
from otsp_gym.envs.slots import Slots
from otsp_gym.problem.values import Floats
from otsp_gym.shields.tour.bound import raise_by_duality, update_bound
from otsp_gym.shields.tour.effort import safe_order
from otsp_gym.shields.tour.guard import TourGuard
from otsp_gym.shields.tour.memory import Memories, Memory, memory_of
from otsp_gym.shields.tour.safety import NEEDS_TOUR, allows, fall_back, has_time
from otsp_gym.simulation.kernels.orders import Order
from otsp_gym.simulation.kernels.records import Open, World

_GROWTH = 2  # for `raise_by_duality`: an agent that explores is at the shield's limits most of the time


@inlined
def narrow_tour_mask(
    world: World, memory: Memory, guarantee: float, slots: Slots, every_request: bool, default: int, mask: Mask
) -> tuple[int, bool, Order]:
    """Like `narrow_mask`, but the usual default stays while it is safe. Also return what the default action plays.

    If that NEEDS_TOUR, the mask is still as it was.
    """
    episode, order = world.episode, order_of(world, slots, default)
    if episode.done:
        return integer(default), False, order
    update_bound(world, memory)
    choosing = episode.idle_steps < STALL_LIMIT  # else the fallback alone is left
    used = integer(episode.released if every_request else min(episode.open_count, len(slots)))
    falls_back = not (choosing and allows(world, memory, guarantee, order))
    # With no backup, the fallback may well be a wasted way home. That is worth a better bound.
    if falls_back and choosing and not memory.head.certified and raise_by_duality(world, memory, _GROWTH):
        falls_back = not allows(world, memory, guarantee, order)
    if falls_back:
        order = fall_back(world, memory, guarantee)
        if order.verb == NEEDS_TOUR:
            return integer(default), False, order
    # With time to spare, only a rest can be unsafe.
    for action in range(GO_HOME, GO_HOME + 1 if choosing and has_time(world, memory, guarantee) else FIRST_SLOT + used):
        mask[action] = choosing and mask[action] and allows(world, memory, guarantee, order_of(world, slots, action))
    chosen = integer(action_nearest(world, slots, used, order) if falls_back else default)
    stands_in, mask[chosen] = not mask[chosen], True
    return chosen, stands_in, order


def narrow_for(guard: TourGuard, slots: Slots, every_request: bool, default: int, mask: Mask) -> tuple[int, bool]:
    """The default action, and whether it only stands in for the fallback."""
    memories, arrays = guard.memories(), guard.state.arrays
    while True:
        chosen, stands_in, verb = _narrow(guard.guarantee, memories, *arrays, slots, every_request, default, mask)
        if verb != NEEDS_TOUR:
            return chosen, stands_in
        safe_order(guard.guarantee, memories, 0, arrays)


@kernel
def _narrow(
    guarantee: float,
    memories: Memories,
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    slots: Slots,
    every_request: bool,
    default: int,
    mask: Mask,
) -> tuple[int, bool, int]:
    world, memory = World(episodes[0], requests, open, distances), memory_of(memories, 0)
    chosen, stands_in, order = narrow_tour_mask(world, memory, guarantee, slots, every_request, default, mask)
    return chosen, stands_in, order.verb
