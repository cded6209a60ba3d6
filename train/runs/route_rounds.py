"""The rounds of the route agent."""

from collections.abc import Callable, Mapping
from statistics import fmean
from typing import Any

import torch

from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.sources import find_source
from otsp_gym.errors import InputError
from otsp_gym.problem.futures.model import Model, NoModel, check_model, sampler_of
from otsp_gym.problem.instance import share_a_space
from otsp_gym.problem.kinds import Problem
from otsp_gym.simulation.demand_model import model_of

from ..methods.rollouts import learn_from_rollouts
from ..methods.scenarios import Scenario, cities_for, scenarios_of
from ..networks.route_network import RouteNetwork
from ..networks.weights_file import load_weights, save_weights
from ..route_agent.agent import RouteAgent
from ..route_agent.features import PLAIN_STATE_FEATURES, STATE_FEATURES
from ..route_agent.probes import NO_MAP, DemandMap, demand_map_of
from .config import on_many_cities, played_ids
from .rounds import Rounds
from .seeds import Use, stream

_WEIGHT_DECAY = 0.02
_MAPPED_REQUESTS = 20_000
_CHECKED_INSTANCES = 8
_STEPS_A_CITY = 8000
_OPTIMIZER = "optimizer"  # begins the names of its arrays in a checkpoint


class RouteRounds(Rounds):
    """Its checkpoint is a weights file that also holds the optimizer's state and the progress."""

    _steps = 0
    _tolerance = 0.002  # about the noise of validation. Later rounds learn from more examples, at a lower rate.

    @property
    def steps(self) -> int:
        return self._steps

    def _open(self) -> dict[str, Any]:
        mapped, source = has_map(self.env_id, self.env_options), self.env_options["source"]
        ids = played_ids(self.env_id, self.config.mixed)
        if cities := on_many_cities(self.env_id, self.about["config"]):
            count, seed = 1 + self.config.steps // _STEPS_A_CITY, stream(self.seed, Use.CITIES)
            self._scenarios, mapped = cities_for(self.env_id, _model(self.env_id, source), count, seed), False
            self.about["reads_model"] = True
        else:
            self._scenarios = [each for one in ids for each in scenarios_of(one, _model(one, source), mapped)]
        own = [scenario for scenario in self._scenarios if not scenario.varied]
        basic = own[0].spec.problem == Problem.BASIC
        self.about["expected"] = list(own[ids.index(self.env_id)].expectation)
        self.about["start"] = fmean(scenario.ramp.start for scenario in own) if basic else 1.0
        self._map = self._demand_map(own[0]) if mapped else NO_MAP
        with torch.random.fork_rng():
            torch.manual_seed(stream(self.seed, Use.NETWORK))
            self._network = RouteNetwork(self.config.width, STATE_FEATURES if cities else PLAIN_STATE_FEATURES)
        self._optimizer = torch.optim.AdamW(self._network.parameters(), weight_decay=_WEIGHT_DECAY)
        if self.folder.route_checkpoint.exists():
            return self._restore()
        if self.init:
            self._take_network(load_weights(self.init.best_weights).weights)
        return self._first_progress()

    def _take_network(self, weights: Mapping[str, Any]) -> None:
        self._network.load_state_dict({name: torch.tensor(weights[name]) for name in self._network.state_dict()})

    def _demand_map(self, scenario: Scenario) -> DemandMap:
        count = 1 + int(_MAPPED_REQUESTS / scenario.mean_requests)
        return demand_map_of(scenario.instances(stream(self.seed, Use.DEMAND_MAP), count))

    def _restore(self) -> dict[str, Any]:
        try:
            saved, state = load_weights(self.folder.route_checkpoint), self._optimizer.state_dict()
            progress: dict[str, Any] = saved.about["progress"]
        except (InputError, KeyError) as error:
            raise self.folder.damaged(self.folder.route_checkpoint) from error
        self._take_network(saved.weights)
        for name, array in saved.weights.items():
            if name.startswith(_OPTIMIZER):
                _, index, part = name.split(".")
                state["state"].setdefault(int(index), {})[part] = torch.tensor(array)
        self._optimizer.load_state_dict(state)
        self._steps = progress["rounds"][-1]["steps"]
        return progress

    def _learn(self, steps: int, number: int, on_step: Callable[[int], None]) -> None:
        learner, span = (self._network, self._optimizer, self._agent), range(self._steps, self._steps + steps)
        seed = stream(self.seed, Use.TRAINING, number)
        self._steps = learn_from_rollouts(*learner, self._scenarios, self.config, span, seed, on_step)

    def _agent(self) -> RouteAgent:
        weights = {name: tensor.numpy().copy() for name, tensor in self._network.state_dict().items()}
        return RouteAgent(weights | self._map.arrays(), self.about)

    def _save_checkpoint(self, best: bool) -> None:
        state = self._optimizer.state_dict()["state"]
        arrays = {
            f"{_OPTIMIZER}.{index}.{part}": state[index][part].numpy() for index in state for part in state[index]
        }
        about = self.about | {"progress": self.progress}
        save_weights(self._agent().weights | arrays, about, self.folder.route_checkpoint)


def has_map(env_id: str, env_options: Mapping[str, Any]) -> bool:
    return bool(env_options.get("coordinates", spec_of(env_id).family))


def check_for_rollouts(env_id: str, env_options: Mapping[str, Any], source: Any, mixed: bool) -> None:
    """Before a folder is made."""
    if "guarantee" in env_options:
        raise InputError("rollouts trains without a shield. Drop `guarantee`, and give it when you evaluate the run.")
    if unused := sorted(env_options.keys() - {"coordinates", "reveal_count"}):
        raise InputError(f"The route agent has no observation and no oracle. Drop {', '.join(unused)}, or use PPO.")
    cities = mixed and spec_of(env_id).family
    if cities and (source != "default" or "coordinates" in env_options):
        raise InputError(
            "On a City id, `mixed` makes up its own cities, and maps each. Drop `source` and `coordinates`."
        )
    scenario = Scenario(env_id, _model(env_id, source))
    drawn = scenario.model if isinstance(scenario.model, tuple) else scenario.instances(0, _CHECKED_INSTANCES)
    try:
        sampler_of(scenario.model, drawn[0].space, prizes=False)
    except NoModel as error:
        raise InputError(
            f"rollouts samples futures from its source, and cannot here; PPO needs none. {error}"
        ) from None
    if has_map(env_id, env_options) and ((mixed and not cities) or not share_a_space(drawn)):
        raise InputError("With `coordinates` the route agent maps the demand of one space, and these are in several.")


def _model(env_id: str, source: Any) -> Model:
    if not isinstance(source, str):
        return check_model(source)
    spec = spec_of(env_id)
    model = model_of(find_source(source, spec.kind, spec.size, spec.family))
    if model is None:
        raise InputError(f"rollouts samples futures from its source, and {source} has none to give. Use PPO.")
    return model
