"""The mask behind a shield."""

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym._compile.records import Records
from otsp_gym.envs.actions import ACCEPT, FIRST_SLOT, FIRST_WAIT, GO_HOME, REJECT, STALL_LIMIT, Mask, order_of
from otsp_gym.envs.slots import Slots
from otsp_gym.problem.values import Floats
from otsp_gym.shields import Shield
from otsp_gym.shields.guard import Guard, find_fallback
from otsp_gym.simulation.kernels.orders import Order, Verb
from otsp_gym.simulation.kernels.records import Open, World
from otsp_gym.simulation.kernels.shield import NEEDS_SEARCH, Memories


@inlined
def narrow_mask(
    shield: Shield, world: World, memories: Memories, row: int, slots: Slots, used: int, default: int, mask: Mask
) -> tuple[int, bool, Order]:
    """Unmark what the shield forbids. Return the default action, whether it only stands in, and the order behind it.

    Unless the shield keeps the usual default, that is the action nearest to its fallback. It stands in if it is unsafe
    as it is, so that the fallback is played in its name: for a wait that must end sooner than any on offer, and for a
    stop that has no slot. If the fallback NEEDS_SEARCH, the mask is still as it was.
    """
    choosing = world.episode.idle_steps < STALL_LIMIT and not world.episode.done  # else only the default is left
    chosen, order = integer(default), order_of(world, slots, default)
    if not shield.keeps_default(world, memories, row, order, choosing):
        order = shield.fallback(world, memories, row)
        if order.verb == NEEDS_SEARCH:
            return chosen, False, order
        chosen = integer(_action_nearest(world, slots, used, order))
    unsure = FIRST_WAIT if choosing and shield.allows_any_leg(world, memories, row) else FIRST_SLOT + used
    for action in range(unsure):
        offered = choosing and mask[action]
        mask[action] = offered and shield.allows(world, memories, row, order_of(world, slots, action))
    stands_in, mask[chosen] = not mask[chosen], True
    return chosen, stands_in, order


@inlined
def _action_nearest(world: World, slots: Slots, used: int, order: Order) -> int:
    if order.verb == Verb.ACCEPT.value or order.verb == Verb.REJECT.value:
        return ACCEPT if order.verb == Verb.ACCEPT.value else REJECT
    if order.verb == Verb.WAIT.value:
        action = FIRST_SLOT - 1
        while action > FIRST_WAIT and order_of(world, slots, action).until > order.until:
            action -= 1
        return action
    for slot in range(used):
        if slots[slot].request == order.request:
            return FIRST_SLOT + slot
    return GO_HOME


def narrow_for(guard: Guard, slots: Slots, used: int, default: int, mask: Mask) -> tuple[int, bool]:
    """In a single episode: the default action, and whether it only stands in for the fallback."""
    shield, memories, arrays = guard.shield, guard.memories(), guard.state.arrays
    while True:
        chosen, stands_in, verb = _narrow(shield, memories, *arrays, slots, used, default, mask)
        if verb != NEEDS_SEARCH:
            return chosen, stands_in
        find_fallback(shield, memories, 0, arrays)


@kernel
def _narrow(
    shield: Shield,
    memories: Memories,
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    slots: Slots,
    used: int,
    default: int,
    mask: Mask,
) -> tuple[int, bool, int]:
    world = World(episodes[0], requests, open, distances)
    chosen, stands_in, order = narrow_mask(shield, world, memories, 0, slots, used, default, mask)
    return chosen, stands_in, order.verb
