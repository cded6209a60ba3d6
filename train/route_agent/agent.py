"""The route agent as a policy."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from otsp_gym.baselines.common.base import Remembering
from otsp_gym.baselines.rivals.choices import command_of
from otsp_gym.baselines.rivals.tuning import mean_requests_of
from otsp_gym.envs.ids import spec_of
from otsp_gym.errors import Notice
from otsp_gym.problem.futures.model import Model
from otsp_gym.simulation.commands import Command
from otsp_gym.simulation.view import View

from .batch import AgentBatch
from .probes import DemandMap, Singles, fits_episode
from .scores import layers_of

_FIRST_ROW = np.zeros(1, np.int32)


class RouteAgent(Remembering):  # type: ignore[misc]
    """It sees the view, as a baseline does, and gives commands. Of the future it knows only a mean number of requests.

    That is the mean of its training instances. One trained on all sizes takes its model's, as `threshold` does.
    """

    name = "the route agent"
    randomised = False
    elsewhere: "RouteAgent | None" = None  # plays in a space that its demand map is not for
    _futures: Model | None = None
    _sees_the_view = True

    def __init__(self, weights: Mapping[str, Singles], about: Mapping[str, Any]) -> None:
        self.weights, self.about = dict(weights), dict(about)
        self.problems = (spec_of(about["env_id"]).problem,)
        self.needs_count: bool = about["env_options"]["reveal_count"]
        self._layers, self._demand = layers_of(weights), DemandMap.from_arrays(weights)
        self._start, self._expected = float(about["start"]), float(about["expected"])
        super().__init__()

    def _expecting(self, model: Model) -> Self:
        if not self.about["config"]["mixed"]:
            return self
        agent = copy.copy(self)
        agent._futures, agent._expected = model, mean_requests_of(model)
        agent.reset(0)
        return agent

    def _for_batch(self, problem: object = None, expected: Any = None) -> AgentBatch:
        expected = self._expected if expected is None else expected
        return AgentBatch(self._layers, self._demand, self._start, expected, self.needs_count)

    def _forget(self) -> None:
        self._batch: AgentBatch | None = None
        self._last: tuple[tuple[object, ...], Command] | None = None

    def _act(self, view: View) -> Command:
        episode = view._simulator.episode
        now = episode.time, episode.released, episode.served_count, episode.idle_steps, episode.pending
        if self._last is None or self._last[0] != now:  # a teacher may be asked twice
            self._last = now, self._decide(view)
        return self._last[1]

    def _decide(self, view: View) -> Command:
        (episodes, requests, open, distances), new = view._simulator.arrays, self._batch is None
        batch = self._batch = self._batch or self._player_for(view)._for_batch()
        batch(episodes, requests[None], open[None], distances[None], _FIRST_ROW, np.array([new]))
        chosen = batch.decisions.chosen.item()
        command: Command = command_of(view, batch.choices.records[0, chosen], batch.choices.orders[0, chosen])
        return command

    def _player_for(self, view: View) -> "RouteAgent":
        if not len(self._demand.places) or fits_episode(self._demand[:], *view._simulator.arrays):
            return self
        if self.elsewhere is None:
            message = "The agent has learned the demand in another space, and plays this one without its map of that."
            warnings.warn(f"{message} Train one here to do better.", Notice, stacklevel=2)
        return self.elsewhere or self
