"""The route agent as a policy."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from otsp_gym.baselines.common.base import Remembering
from otsp_gym.baselines.rivals.choices import command_of
from otsp_gym.envs.agent import RoutePolicy
from otsp_gym.envs.ids import spec_of
from otsp_gym.errors import Notice
from otsp_gym.problem.futures.model import Model
from otsp_gym.problem.generator import Generator, draws_its_own
from otsp_gym.problem.values import Floats
from otsp_gym.simulation.commands import Command
from otsp_gym.simulation.view import View, state_of

from .batch import AgentBatch
from .expectation import Expectation, expectation_of
from .features import PLAIN_STATE_FEATURES, STATE_FEATURES
from .model_map import map_of_model
from .probes import NO_MAP, DemandMap, Singles, fits_episode
from .scores import layers_of

_FIRST_ROW = np.zeros(1, np.int32)
_IN_ANOTHER_SPACE = (
    "The agent has learned the demand in another space, and plays this one without its map of that. "
    "Train one here to do better."
)
_WITHOUT_MODEL = (
    "The agent maps the demand from its model, and has none in this episode's space, so it plays badly. "
    "Give it other instances in this space as `futures` (--futures FILE)."
)


class RouteAgent(Remembering, RoutePolicy):  # type: ignore[misc]
    """It sees the view, as a baseline does, and gives commands. Of the future it has an `Expectation`, and maybe a map.

    That is of its training instances. One trained on all sizes takes its model's, as `threshold` does.
    One trained on many cities also builds its demand map from the model.
    """

    name = "the route agent"
    randomised = False
    elsewhere: "RouteAgent | None" = None
    reads_model = False
    _searches = True

    def __init__(self, weights: Mapping[str, Singles], about: Mapping[str, Any]) -> None:
        self.weights, self.about = dict(weights), dict(about)
        self.problems = (spec_of(about["env_id"]).problem,)
        self.needs_count: bool = about["env_options"]["reveal_count"]
        self.reads_model = bool(about.get("reads_model"))
        self._layers = layers_of(weights, STATE_FEATURES if self.reads_model else PLAIN_STATE_FEATURES)
        self._demand = DemandMap.from_arrays(weights)
        self._start, self._expected = float(about["start"]), Expectation(*map(float, about["expected"]))
        finite = all(np.isfinite(array).all() for array in weights.values())
        if not (finite and 0 <= self._start <= 1 and self._expected.is_valid()):
            raise ValueError("some of its numbers are out of range")
        super().__init__()

    @property
    def has_map(self) -> bool:
        return len(self._demand.places) > 0

    @property
    def needs_map(self) -> bool:
        return self.has_map or self.reads_model

    @property
    def _takes_model(self) -> bool:
        return bool(self.about["config"]["mixed"]) or self.elsewhere is not None

    def falling_back_on(self, other: "RouteAgent") -> "RouteAgent":
        """With `other` to play where the demand map does not fit. It holds both's weights, for their checksum."""
        others = {f"elsewhere.{name}": array for name, array in other.weights.items()}
        agent = RouteAgent(self.weights | others, self.about)
        agent.elsewhere = other
        return agent

    def _expect(self, model: Model) -> None:
        expected = expectation_of(model)
        if self.reads_model:
            left_to_other = self.elsewhere is not None and is_busy(model)
            self._demand = NO_MAP if left_to_other else map_of_model(model, self.problems[0])
        if self.has_map and not expected.unit:  # a model with ever new roads says nothing of the demand on this map
            expected = self._expected._replace(requests=expected.requests)
        self._expected = expected
        if self.elsewhere is not None:
            self.elsewhere = self.elsewhere._copy()  # copies of this agent share it
            self.elsewhere._expect(model)
        self.reset(0)

    def sized(self, requests: int) -> Self:
        agent = self._copy()
        if self._takes_model:
            agent._expected = self._expected._replace(requests=requests)
            agent.elsewhere = self.elsewhere and self.elsewhere.sized(requests)
        agent.reset(0)
        return agent

    def batch(self, expected: Floats | None = None, demand: DemandMap | None = None) -> AgentBatch:
        """With `expected`, each row has an `Expectation` of its own."""
        told = self._expected if expected is None else expected
        return AgentBatch(self._layers, demand or self._demand, self._start, told, self.needs_count)

    def _compiled_form(self, problem: object) -> "_Teacher":
        return _Teacher(self)

    def _forget(self) -> None:
        self._batch: AgentBatch | None = None

    def _act(self, view: View) -> Command:
        (episodes, requests, open, distances), new = state_of(view).arrays, self._batch is None
        batch = self._batch = self._batch or self._player_for(*state_of(view).arrays).batch()
        batch(episodes, requests[None], open[None], distances[None], _FIRST_ROW, np.array([new]))
        chosen = batch.decisions.chosen.item()
        command: Command = command_of(view, batch.choices.records[0, chosen], batch.choices.orders[0, chosen])
        return command

    def _player_for(self, *episode: Any) -> "RouteAgent":
        if not self.needs_map or (self.has_map and fits_episode(self._demand[:], *episode)):
            return self
        if self.elsewhere is None:
            warnings.warn(_WITHOUT_MODEL if self.reads_model else _IN_ANOTHER_SPACE, Notice, stacklevel=2)
        return self.elsewhere or self


def is_busy(model: Model) -> bool:
    """The sized ids' own family has nothing to map, and the agent that was trained on it takes any unit of length."""
    return isinstance(model, Generator) and model.family == "busy" and not draws_its_own(model)


class _Teacher:
    """As in a single environment, each episode's space settles who plays it."""

    _away = np.zeros(0, np.bool_)  # the rows that `elsewhere` plays

    def __init__(self, agent: RouteAgent) -> None:
        self._agent = agent

    @cached_property
    def _batches(self) -> tuple[AgentBatch, AgentBatch]:
        return self._agent.batch(), (self._agent.elsewhere or self._agent).batch()

    def __call__(self, episodes: Any, requests: Any, open: Any, matrices: Floats, indices: Any, new: Any) -> Any:
        agent, (own, other), state = self._agent, self._batches, (episodes, requests, open, matrices, indices)
        away = self._away = np.resize(self._away, len(new))
        for row in np.flatnonzero(new) if agent.needs_map else ():
            away[row] = agent._player_for(episodes[row:], requests[row], open[row], matrices[indices[row]]) is not agent
        if away.all() or not away.any():
            return (other if away[0] else own)(*state, new)
        # Each starts afresh in the other's rows, where the route that it holds may be of an earlier episode.
        (verbs, places), others = own(*state, new | away), other(*state, new | ~away)
        verbs[away], places[away] = others[0][away], others[1][away]
        return verbs, places
