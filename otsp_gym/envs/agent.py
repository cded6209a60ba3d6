"""Players that see observations and choose actions, and how one becomes a policy."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from otsp_gym.envs.actions import Mask, SlotActions
from otsp_gym.envs.layout import Global
from otsp_gym.envs.observation import Features, SlotObservation
from otsp_gym.envs.slots import DEFAULT_SLOTS
from otsp_gym.errors import InputError
from otsp_gym.simulation.commands import Command
from otsp_gym.simulation.shield import check_guarantee
from otsp_gym.simulation.view import View


class Agent(Protocol):
    @property
    def env_options(self) -> Mapping[str, Any]:
        """What its environment needs, among `hints`, `slots`, `guarantee` and `reveal_count`."""

    def choose(self, observations: Features, masks: Mask, starts: Mask, /) -> NDArray[np.integer]:
        """An action for each row. `starts` marks the rows whose episode has just begun."""


class AgentPolicy:
    """Plays an agent exactly as an environment would."""

    def __init__(self, agent: Agent) -> None:
        options = agent.env_options
        self.agent = agent
        self.needs_count: bool = options.get("reveal_count", False)
        self._guarantee: float | None = options.get("guarantee")
        self._observe = SlotObservation(options.get("slots", DEFAULT_SLOTS), options.get("hints", True))
        self._actions = SlotActions(self._observe.layout.slots)
        self._starting = True

    def reset(self, seed: int) -> None:
        self._starting = True

    def act(self, view: View) -> Command:
        episode = view._simulator.episode
        if self._guarantee is not None and not 0 < episode.guarantee <= self._guarantee:
            episode.guarantee = check_guarantee(self._guarantee, view.problem, view._simulator.places.kind)
        mask, default = self._actions.choices(view)
        observation = self._observe(view)
        if not self.needs_count:  # it was trained without, even if this episode reveals it
            observation[Global.TO_COME] = 0.0
        action = self.agent.choose(observation[None], mask[None].copy(), np.array([self._starting]))[0]
        self._starting = False
        if not self._actions.space.contains(action):
            raise InputError(f"The action {action!r} is outside the space: give 0 to {len(mask) - 1}.")
        return self._actions.command(view, int(action) if mask[action] else default)

    def proven_ratio(self, view: View) -> float | None:
        return self._guarantee if self._guarantee is not None and view.exact else None
