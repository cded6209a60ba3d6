"""The built-in observation, mask and reward of one episode, for drivers in Python."""

from typing import Any

import numpy as np

from otsp_gym._compile.records import Records, lengthened
from otsp_gym.envs.actions import FIRST_SLOT, Mask, SlotActions
from otsp_gym.envs.observing import observe_and_mask
from otsp_gym.envs.requests.layout import RequestLayout
from otsp_gym.envs.requests.observation import slot_for_each
from otsp_gym.envs.reward import REWARDS
from otsp_gym.envs.routes.persistent import PROGRESS, Lists
from otsp_gym.envs.slots import SLOT
from otsp_gym.envs.style import Style
from otsp_gym.envs.tour_mask import narrow_for
from otsp_gym.routing.route import SPARE_STOPS, STOP, Stops
from otsp_gym.routing.ruin_recreate import SCRATCH_LISTS
from otsp_gym.shields.guard import Guard
from otsp_gym.shields.tour.guard import TourGuard
from otsp_gym.simulation.commands import Command
from otsp_gym.simulation.kernels.records import NOBODY
from otsp_gym.simulation.state import SimulatorState
from otsp_gym.simulation.view import View

_AGAINST_ADVERSARIES = ". An adversary may release many more: to evaluate without them, pass adversaries=False"


class Observer:
    """`reward` is the index of a standard reward, or None if no potential is needed."""

    def __init__(self, state: SimulatorState, style: Style, reward: int | None = None) -> None:
        layout, every = style.layout, isinstance(style.layout, RequestLayout)
        slots = slot_for_each(layout.slots) if every else np.zeros(layout.slots, SLOT)
        self.state, self.actions, self._style = state, SlotActions(slots, every), style
        self._guard = None if style.exact_shield is None else Guard(style.exact_shield, state)
        self._tour_guard = None if style.tour_shield is None else TourGuard(style.tour_shield, state)
        self._stand_in: int | None = None
        self._reward, self.plans = reward or 0, layout.hints if reward is None else style.plans(REWARDS[reward])
        self._size, persistent = (None, layout.hints) if every else (style.size, bool(style.size))
        self._coordinates = style.coordinates
        # At most one of the two routes is in use. A persistent route's two lists are followed by their scratch.
        self._nearest: Stops | None = None if style.size or every else np.zeros(layout.slots + SPARE_STOPS, STOP)
        self._lists: Lists | None = np.zeros((1, 2 + SCRATCH_LISTS, 0), STOP) if persistent else None
        self._progress: Records | None = np.zeros(1, PROGRESS) if persistent else None

    @property
    def shield_holds(self) -> bool:
        """Whether there is a shield, and its guarantee is proven so far."""
        guard = self._guard or self._tour_guard
        return guard is not None and guard.holds

    def observe(self) -> tuple[Any, Mask, int, float]:
        """Once a step: the observation, the mask, the default action, and the potential while the episode runs."""
        state, actions, (layout, _, quick, _) = self.state, self.actions, self._style
        table = None
        if isinstance(layout, RequestLayout):
            layout.check_count(len(state.released), "So far, the episode", _AGAINST_ADVERSARIES)
            table = np.empty((1, layout.table_size), np.float32)
        if self.plans:
            state.mark_plan(quick)
        shield, memory = (None, None) if self._guard is None else (self._guard.shield, self._guard.memory())
        if self._lists is not None:
            self._lists = lengthened(self._lists, len(state.requests) + SPARE_STOPS)
        mask, features = np.zeros(FIRST_SLOT + layout.slots, np.bool_), np.zeros(layout.size, np.float32)
        default, stands_in, actions.scale, actions.at_origin, potential = observe_and_mask(
            *state.arrays, shield, memory, self._nearest, self._lists, self._progress, self._size,
            self._coordinates, table, actions.shown, mask, features, layout.hints, self._style.route_search,
            self._reward,
        )  # fmt: skip
        if self._tour_guard is not None:
            default, stands_in = narrow_for(self._tour_guard, actions.shown, actions.every_request, default, mask)
        self._stand_in = default if stands_in else None
        if table is not None:
            return layout.pack(table[0], features, mask), mask, default, potential  # type: ignore[union-attr]
        return features, mask, default, potential

    def command(self, view: View, action: int) -> Command:
        """For a valid action that is about to be carried out."""
        if action == self._stand_in and (guard := self._guard or self._tour_guard):
            return guard.fallback(view)
        command = self.actions.command(view, action)
        if self._size and self._progress is not None and action > FIRST_SLOT:
            self._progress["chosen"] = action - FIRST_SLOT
        if self._guard is not None:
            self._guard.commit(command)
        elif self._tour_guard is not None:
            request = self.actions.shown["request"].item(action - FIRST_SLOT) if action >= FIRST_SLOT else NOBODY
            return self._tour_guard.commit(command, request)
        return command
