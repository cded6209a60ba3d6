"""The built-in observation, mask and reward of one episode, for drivers in Python."""

from typing import Any

import numpy as np

from otsp_gym._compile.records import lengthened
from otsp_gym.envs.actions import FIRST_SLOT, Mask, SlotActions
from otsp_gym.envs.layout import Layout
from otsp_gym.envs.observing import observe_and_mask
from otsp_gym.envs.requests.forecast import fill_slots
from otsp_gym.envs.requests.layout import RequestLayout
from otsp_gym.envs.requests.observation import slot_for_each
from otsp_gym.envs.reward import REWARDS
from otsp_gym.envs.routes.persistent import PROGRESS
from otsp_gym.envs.safe_mask import narrow_for
from otsp_gym.envs.slots import PREDICTED, SLOT, Slots
from otsp_gym.envs.style import Style
from otsp_gym.routing.route import SPARE_STOPS, STOP
from otsp_gym.routing.ruin_recreate import SCRATCH_LISTS
from otsp_gym.shields.guard import Guard
from otsp_gym.simulation.commands import Command
from otsp_gym.simulation.kernels.records import NOBODY
from otsp_gym.simulation.state import SimulatorState
from otsp_gym.simulation.view import View

_NO_TABLE = np.zeros(0, np.float32)
_AGAINST_ADVERSARIES = ". An adversary may release many more: to evaluate without them, pass adversaries=False"


def slots_for(state: SimulatorState, layout: Layout | RequestLayout) -> Slots:
    if not isinstance(layout, RequestLayout):
        return np.zeros(layout.slots, SLOT)
    slots = slot_for_each(layout)
    if layout.forecast:
        fill_slots(state, layout, slots)
    return slots


class Observer:
    """`reward` is the index of a standard reward, or None if no potential is needed."""

    def __init__(self, state: SimulatorState, style: Style, reward: int | None = None) -> None:
        layout, every = style.layout, isinstance(style.layout, RequestLayout)
        self.state, self.actions, self._style = state, SlotActions(slots_for(state, layout), every), style
        self._guard = None if style.shield is None else Guard(style.shield, state)
        self._stand_in: int | None = None
        self._reward, self.plans = reward or 0, layout.hints if reward is None else style.plans(REWARDS[reward])
        self._observation = style.observation
        self._keeps_route, self._follows_choices = self._observation.keeps_route, bool(style.size) and not every
        # A route's two lists are followed by their scratch, which alone serves the observations without a route.
        self._lists = np.zeros((2 + SCRATCH_LISTS, 0 if every else layout.slots + SPARE_STOPS), STOP)
        self._progress = np.zeros(1, PROGRESS)

    @property
    def proven_ratio(self) -> float | None:
        """What its shield, if it has one, proves for the episode so far."""
        return None if self._guard is None else self._guard.proven_ratio

    def observe(self) -> tuple[Any, Mask, int, float]:
        """Once a step: the observation, the mask, the default action, and the potential while the episode runs."""
        state, actions, guard, (layout, _, quick, _) = self.state, self.actions, self._guard, self._style
        table = _NO_TABLE
        if isinstance(layout, RequestLayout):
            layout.check_count(len(state.released), "So far, the episode", _AGAINST_ADVERSARIES)
            table = np.empty(layout.table_size, np.float32)
        if self.plans:
            state.mark_plan(quick)
        if self._keeps_route:
            self._lists = lengthened(self._lists, len(state.requests) + SPARE_STOPS)
        mask, features = np.zeros(FIRST_SLOT + layout.slots, np.bool_), np.zeros(layout.size, np.float32)
        used, default, actions.scale, actions.at_origin, potential = observe_and_mask(
            *state.arrays, self._observation, self._lists, self._progress, actions.shown, features, table, mask,
            self._reward,
        )  # fmt: skip
        if guard is not None:
            default, stands_in = narrow_for(guard, actions.shown, used, default, mask)
            self._stand_in = default if stands_in else None
        if isinstance(layout, RequestLayout):
            return layout.pack(table, features, mask), mask, default, potential
        return features, mask, default, potential

    def command(self, view: View, action: int) -> Command:
        """For a valid action that is about to be carried out."""
        guard = self._guard
        if guard is not None and action == self._stand_in:
            return guard.fallback(view)
        command = self.actions.command(view, action)
        if self._follows_choices and action > FIRST_SLOT:  # the twin of `note_action`
            self._progress["chosen"] = action - FIRST_SLOT
        if guard is None:
            return command
        request = self.actions.shown["request"].item(action - FIRST_SLOT) if action >= FIRST_SLOT else NOBODY
        return guard.commit(command, NOBODY if request == PREDICTED else request)
