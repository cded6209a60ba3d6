"""The standard actions: reject, accept, go home or rest, three waits, and one for each slot."""

import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import inlined, integer
from otsp_gym.envs.slots import PREDICTED, Slots, length_scale
from otsp_gym.errors import InputError
from otsp_gym.problem.spaces import Location
from otsp_gym.routing.metric import place_of
from otsp_gym.simulation.commands import Accept, Command, Move, Reject, Rest, Wait
from otsp_gym.simulation.kernels.geometry import distance_home
from otsp_gym.simulation.kernels.orders import Order, Verb, move_to, plain_order
from otsp_gym.simulation.kernels.records import NOBODY, World
from otsp_gym.simulation.kernels.rules import owes_a_visit
from otsp_gym.simulation.view import View, state_of

Mask = NDArray[np.bool_]

REJECT, ACCEPT, GO_HOME, FIRST_WAIT = range(4)
WAITS = (0.125, 0.5, 2.0)  # in units of the length scale
FIRST_SLOT = FIRST_WAIT + len(WAITS)
STALL_LIMIT = 32  # steps with no release and no service, after which only the default action is valid


def checked_action(action: Any, choices: int) -> int:
    try:
        chosen = operator.index(action)
    except TypeError:
        chosen = -1
    if not 0 <= chosen < choices:
        raise InputError(f"The action {action!r} is outside the space: give 0 to {choices - 1}.")
    return chosen


class SlotActions:
    """`command` and `action_for` refer to the slots, the scale and the place that an `Observer` last filled in."""

    def __init__(self, shown: Slots, every_request: bool) -> None:
        self.shown, self.every_request, self.scale, self.at_origin = shown, every_request, 1.0, True

    def command(self, view: View, action: int) -> Command:
        """The twin of `order_of`."""
        if action >= FIRST_SLOT:
            return Move(self._location(view, action - FIRST_SLOT))
        if action >= FIRST_WAIT:
            return Wait(view.time + WAITS[action - FIRST_WAIT] * self.scale)
        if action == GO_HOME:
            return Rest() if self.at_origin else Move(view.space.origin)
        return Accept() if action == ACCEPT else Reject()

    def action_for(self, view: View, command: Command) -> int:
        """The action closest to a command."""
        if isinstance(command, Accept | Reject):
            return ACCEPT if isinstance(command, Accept) else REJECT
        if isinstance(command, Wait):
            # Rounded down as far as possible, since a policy that is early asks again.
            fitting = sum(view.time + wait * self.scale <= command.until for wait in WAITS)
            return FIRST_WAIT + max(fitting - 1, 0)
        if isinstance(command, Rest) or (command.to == view.space.origin and not view.at_origin):
            return GO_HOME
        slots = view.open.tolist() if self.every_request else [*range(min(len(view.open), len(self.shown)))]
        if self.shown["request"].item(-1) == PREDICTED:
            predicted = np.flatnonzero(self.shown["present"]).tolist()
            slots += [slot for slot in predicted if view.distance_to(self._location(view, slot)) > 0]
        gaps = [view.space.distance(self._location(view, slot), command.to) for slot in slots]
        return FIRST_SLOT + int(slots[np.argmin(gaps)]) if gaps else GO_HOME

    def _location(self, view: View, slot: int) -> Location:
        state, request = state_of(view), self.shown["request"].item(slot)
        if request != PREDICTED:
            return state.released[request].location
        return state.locator.location_of(self.shown[["x", "y", "node"]].item(slot))


@inlined
def order_of(world: World, slots: Slots, action: int) -> Order:
    """The twin of `SlotActions.command`."""
    if action >= FIRST_SLOT:
        slot = slots[action - FIRST_SLOT]
        if slot.request == PREDICTED:
            return Order(integer(Verb.MOVE.value), integer(NOBODY), place_of(slot), 0.0)
        return move_to(world, integer(slot.request))
    if action >= FIRST_WAIT:
        return plain_order(
            Verb.WAIT.value, world.episode.time + WAITS[action - FIRST_WAIT] * length_scale(world.episode)
        )
    if action == GO_HOME:
        return plain_order(Verb.REST.value, 0.0) if distance_home(world) == 0 else move_to(world, NOBODY)
    return plain_order(Verb.ACCEPT.value if action == ACCEPT else Verb.REJECT.value, 0.0)


@inlined
def write_mask(world: World, slots: Slots, used: int, sized: bool, mask: Mask) -> int:
    """Mark the valid actions in a mask of zeros, and return the default action."""
    episode = world.episode
    if episode.pending != NOBODY:
        mask[ACCEPT] = True
        mask[REJECT] = world.requests[episode.pending].penalty < np.inf
        default = REJECT if mask[REJECT] else ACCEPT
    else:
        owes = owes_a_visit(episode)
        default = FIRST_SLOT if owes or (sized and used > 0 and slots[0].on_route) else GO_HOME
        if episode.idle_steps < STALL_LIMIT and not episode.done:
            mask[GO_HOME] = not owes or distance_home(world) > 0
            for action in range(FIRST_WAIT, FIRST_SLOT + used):
                mask[action] = True
    mask[default] = True
    return default
