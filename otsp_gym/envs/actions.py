"""The standard actions: reject, accept, go home or rest, three waits, and one for each slot."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from otsp_gym._compile import inlined, kernel
from otsp_gym.envs.slots import SLOT, choose_slots, length_scale
from otsp_gym.problem.values import Floats
from otsp_gym.simulation.calls import Open
from otsp_gym.simulation.commands import Accept, Command, Move, Reject, Rest, Wait
from otsp_gym.simulation.geometry import distance_home
from otsp_gym.simulation.rules import owes_a_visit
from otsp_gym.simulation.shield import decision_is_safe, move_is_safe, paper_target, wait_is_safe
from otsp_gym.simulation.state import NOBODY, Records, World
from otsp_gym.simulation.view import View

Mask = NDArray[np.bool_]

REJECT, ACCEPT, GO_HOME, FIRST_WAIT = range(4)
WAITS = (0.125, 0.5, 2.0)  # in units of the length scale
FIRST_SLOT = FIRST_WAIT + len(WAITS)
STALL_LIMIT = 32  # steps with no release and no service, after which only the default action is valid


class SlotActions:
    """`command` and `action_for` refer to the slots as of the last call to `choices`."""

    def __init__(self, slots: int) -> None:
        self.space = spaces.Discrete(FIRST_SLOT + slots)
        self.shown, self.scale, self.at_origin = np.zeros(slots, SLOT), 1.0, True

    def choices(self, view: View) -> tuple[Mask, int]:
        """The mask, and the default action that replaces a masked one."""
        simulator, mask = view._simulator, np.zeros(FIRST_SLOT + len(self.shown), np.bool_)
        if simulator.episode.guarantee:
            simulator.mark_plan()
        default, self.scale, self.at_origin = _survey(*simulator.arrays, self.shown, mask)
        return mask, default

    def command(self, view: View, action: int) -> Command:
        if action >= FIRST_SLOT:
            return Move(view._simulator.released[self.shown["request"].item(action - FIRST_SLOT)].location)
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
        shown = self.shown["request"][: len(view.open)]
        gaps = [view.space.distance(view.requests[request].location, command.to) for request in shown]
        return FIRST_SLOT + int(np.argmin(gaps)) if gaps else GO_HOME


@kernel
def _survey(
    episodes: Records, requests: Records, open: Open, distances: Floats, slots: Records, mask: Mask
) -> tuple[int, float, bool]:
    world = World(episodes[0], requests, open, distances)
    return (
        write_mask(world, slots, choose_slots(world, slots), mask),
        length_scale(world.episode),
        distance_home(world) == 0,
    )


@inlined
def write_mask(world: World, slots: Any, used: int, mask: Mask) -> int:
    """Mark the valid actions in a mask of zeros, and return the default action."""
    episode = world.episode
    if episode.pending != NOBODY:
        mask[ACCEPT] = True
        mask[REJECT] = world.requests[episode.pending].penalty < np.inf
        default = REJECT if mask[REJECT] else ACCEPT
    else:
        owes = owes_a_visit(episode)
        default = FIRST_SLOT if owes else GO_HOME
        if episode.idle_steps < STALL_LIMIT and not episode.done:
            mask[GO_HOME] = not owes or distance_home(world) > 0
            for action in range(FIRST_WAIT, FIRST_SLOT + used):
                mask[action] = True
    if episode.guarantee > 0:
        default = _narrow(world, slots, used, mask)
    mask[default] = True
    return default


@kernel
def _narrow(world: World, slots: Any, used: int, mask: Mask) -> int:
    """Unmark what the shield forbids, and return the paper's action."""
    episode = world.episode
    if episode.pending != NOBODY:
        mask[ACCEPT] = decision_is_safe(world, True)
        mask[REJECT] = mask[REJECT] and decision_is_safe(world, False)
        return ACCEPT if world.requests[episode.pending].planned else REJECT
    mask[GO_HOME] = mask[GO_HOME] and move_is_safe(world, 0.0)
    for wait in range(len(WAITS)):
        until = episode.time + WAITS[wait] * length_scale(episode)
        mask[FIRST_WAIT + wait] = mask[FIRST_WAIT + wait] and wait_is_safe(world, until)
    target, paper = paper_target(world), GO_HOME
    for slot in range(used):
        request = slots[slot].request
        mask[FIRST_SLOT + slot] = mask[FIRST_SLOT + slot] and move_is_safe(world, world.requests[request].x)
        if request == target:
            paper = FIRST_SLOT + slot
    return paper
