"""Trained policies as the core knows them. An actor sees standard observations and chooses actions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from otsp_gym.envs.actions import Mask, checked_action
from otsp_gym.envs.layout import Global
from otsp_gym.envs.observer import Observer, slots_for
from otsp_gym.envs.options import Options
from otsp_gym.envs.requests.layout import EVERY_REQUEST, RequestLayout, Server
from otsp_gym.envs.style import make_style
from otsp_gym.problem.forecasts import predicted_requests
from otsp_gym.simulation.commands import Command
from otsp_gym.simulation.kernels.records import NOBODY
from otsp_gym.simulation.preparing import ModelBased
from otsp_gym.simulation.state import SimulatorState
from otsp_gym.simulation.view import View, state_of

_FIRST_ROWS = 16


class Actor(Protocol):
    model: Any  # what the user gave
    failed_in_a_batch: bool

    @property
    def takes_batches(self) -> bool: ...

    @property
    def remembers_by_row(self) -> bool:
        """If it may, a finished episode keeps its row of the batch."""

    @property
    def has_fixed_rows(self) -> bool:
        """Under `observation="requests"`, whether it takes only one `max_requests`."""

    def reset(self, seed: int, /) -> None:
        """Before an episode that it plays alone."""

    @property
    def env_options(self) -> Mapping[str, Any]:
        """What its environment needs, among the `Options`."""

    def choose(self, observations: Any, masks: Mask, starts: Mask, /) -> NDArray[np.integer]:
        """An action for each row. `starts` marks the rows whose episode has just begun."""


class RoutePolicy(ModelBased):
    """The base of the route agent. It is trained, as an actor is, but sees the view, as a baseline does."""

    needs_count: bool

    @property
    def needs_map(self) -> bool:
        """Whether it plays with a map of the demand, which is what `coordinates` means for it."""
        raise NotImplementedError

    def sized(self, requests: int) -> Self:
        """A copy that expects this many requests, whatever its model says."""
        raise NotImplementedError


def takes_any_rows(env_options: Mapping[str, Any]) -> bool:
    """Whether an actor observes every request, and chooses the same however many empty rows follow them."""
    return env_options.get("observation") == EVERY_REQUEST and env_options.get("max_requests") is None


class _GrowingObserver(Observer):
    """Adds rows as requests come."""

    def observe(self) -> tuple[Any, Mask, int, float]:
        layout, released = self._style.layout, len(self.state.released)
        if isinstance(layout, RequestLayout) and released > layout.max_requests:
            self._style = self._style._replace(layout=replace(layout, max_requests=2 * released))
            self.actions.shown = slots_for(self.state, self._style.layout)
        return super().observe()


class AgentPolicy:
    """Plays an actor exactly as an environment would."""

    _observer: Observer | None = None

    def __init__(self, agent: Actor) -> None:
        options = agent.env_options
        self.agent = agent
        self.needs_count: bool = options.get("reveal_count", False)
        self._starting = True

    def reset(self, seed: int) -> None:
        self._starting = True
        self.agent.reset(seed)

    def act(self, view: View) -> Command:
        if self._observer is None or self._observer.state is not state_of(view):
            self._observer = self._observer_of(state_of(view))
        observation, mask, default, _ = self._observer.observe()
        choice = self.agent.choose(self._as_batch(observation), mask[None].copy(), np.array([self._starting]))[0]
        self._starting = False
        action = checked_action(choice, len(mask))
        state_of(view).replaced += not mask[action]
        return self._observer.command(view, action if mask[action] else default)

    def _as_batch(self, observation: Any) -> Any:
        """An actor that was trained without the count does not see it, even if this episode reveals it."""
        if isinstance(observation, dict):
            if not self.needs_count:
                observation["server"][Server.TO_COME] = NOBODY
            return {key: part[None] for key, part in observation.items()}
        if not self.needs_count:
            observation[Global.TO_COME] = 0.0
        return observation[None]

    def _observer_of(self, state: SimulatorState) -> Observer:
        options = {name: value for name, value in self.agent.env_options.items() if name in Options._fields}
        kind_of_observer = Observer
        if takes_any_rows(options):
            kind_of_observer, options["max_requests"] = _GrowingObserver, _FIRST_ROWS
            if options.get("forecast") is not None:
                options["max_requests"] += len(predicted_requests(state.locator.space, state.forecast, "The model"))
        return kind_of_observer(state, make_style(state.problem, state.locator.kind, Options(**options)))

    def proven_ratio(self, view: View) -> float | None:
        return None if self._observer is None else self._observer.proven_ratio
