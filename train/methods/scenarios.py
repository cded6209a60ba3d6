"""What the route agent trains on: an id's source, and a share of variants with other penalties and loads."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np

from otsp_gym.baselines.rivals.ramp import Ramp
from otsp_gym.baselines.rivals.tuning import TUNING_SEED, best_ramp, mean_requests_of, ramp_for
from otsp_gym.envs.ids import Spec, spec_of
from otsp_gym.problem.columns import PENALTY, RELEASE
from otsp_gym.problem.demand import Demand
from otsp_gym.problem.futures.model import Model, Sampler, check_model
from otsp_gym.problem.futures.past import Futures, Past
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.randomness import episode_seed
from otsp_gym.problem.spaces import Plane, Space, kind_of
from otsp_gym.problem.values import Floats

from ..route_agent.expectation import Expectation, expectation_of
from ..route_agent.model_map import read_demand
from ..route_agent.probes import DemandMap
from .made_up_cities import between, made_up_days

PENALTY_FACTORS = (0.16, 0.35, 0.6, 1.0, 2.5, 6.0)
TIME_FACTORS = (0.25, 1.0, 2.0, 5.0)  # on the releases: a higher one makes a lighter load

_TUNING_REQUESTS = 2000  # for a variant's threshold rule
_ERRORS = (0.3, 0.2, 0.2, 0.1)  # the deviations of the logarithms of what the agent is told in a variant
_EXAMPLES, _SMALL_ERROR = 128, 0.08
_SIZES, _SQUARES_SHARE = (5, 100), 0.3
_SQUARES = {"busy": ((0.2, 10.0), (0.1, 10.0)), "uniform": ((0.4, 8.0), (0.3, 6.0))}  # the ranges of the two factors
_UNTOLD_SHARE = 0.25  # of a variant's episodes, in which the agent expects the model's own instances


class Scenario:
    """A model's instances on one id, with their penalties and their releases multiplied by two factors."""

    def __init__(self, env_id: str, model: Model, penalty_factor: float = 1.0, time_factor: float = 1.0) -> None:
        self.spec, self.model, self._factors = spec_of(env_id), model, (penalty_factor, time_factor)
        self.varied, self.mean_requests = self._factors != (1.0, 1.0), mean_requests_of(model)

    @property
    def demand(self) -> DemandMap | None:
        """The map that the agent plays it with, unless that is the agent's own."""
        return None

    def instances(self, seed: int, count: int) -> list[Instance]:
        model, seeds = self.model, [episode_seed(seed, index) for index in range(count)]
        drawn = [model.draw(each) if isinstance(model, Generator) else model[each % len(model)] for each in seeds]
        return [scaled(instance, *self._factors) for instance in drawn] if self.varied else drawn

    def envs(self, instances: Sequence[Instance], reveal_count: bool) -> Any:
        """With an action for each request, and nothing computed that the agent does not use."""
        return gym.make_vec(
            self.spec.id,
            len(instances),
            source=instances,
            observation="requests",
            hints=False,
            reward="cost",
            reveal_count=reveal_count,
            autoreset_mode=gym.vector.AutoresetMode.SAME_STEP,
        ).unwrapped

    @cached_property
    def expectation(self) -> Expectation:
        """Of the model, without the factors."""
        return expectation_of(self.model)

    def told(self, episodes: int, random: np.random.Generator) -> Floats:
        """An `Expectation` for each episode. In a variant it is inexact or wrong, as a user's model may be."""
        told = np.full((episodes, len(self.expectation)), self.expectation)
        if self.varied:
            averages = told[:, : len(_ERRORS)]
            averages[random.random(episodes) >= _UNTOLD_SHARE] *= (1.0, *self._factors, 1.0)
            averages *= np.exp(random.normal(0.0, _ERRORS, averages.shape))
            told[:, 0] = np.maximum(told[:, 0], 1.0)
        return told

    @cached_property
    def ramp(self) -> Ramp:
        """Of the rollouts' base policy."""
        if not self.varied:
            return ramp_for(self.model, self.spec.problem)
        return best_ramp(self.instances(TUNING_SEED, 1 + int(_TUNING_REQUESTS / self.mean_requests)), self.spec.problem)

    def futures(self, sampler: Sampler, past: Past, seed: int, samples: int) -> Futures:
        """`sampler` is the model's, and knows nothing of the factors."""
        if self._factors == (1.0, 1.0):
            return sampler.draw(past, seed, samples)
        (penalty_factor, time_factor), requests = self._factors, past.requests.copy()
        requests["penalty"] /= penalty_factor
        requests["release"] /= time_factor
        futures = sampler.draw(past._replace(requests=requests, time=past.time / time_factor), seed, samples)
        with np.errstate(all="ignore"):  # past each future's count, the columns hold anything
            futures.columns[:, PENALTY] *= penalty_factor
            futures.columns[:, RELEASE] *= time_factor
        return futures


def scaled(instance: Instance, penalty_factor: float, time_factor: float) -> Instance:
    releases, penalties = instance.releases * time_factor, instance.penalties * penalty_factor
    return Instance._trusted(instance.space, instance.quota, instance.locations, releases, penalties, instance.prizes)


def scenarios_of(env_id: str, model: Model, fixed_hours: bool) -> list[Scenario]:
    """The model itself and its variants."""
    times = (1.0,) if fixed_hours else TIME_FACTORS
    return [Scenario(env_id, model, penalty, time) for penalty in PENALTY_FACTORS for time in times]


class MappedScenario(Scenario):
    """The agent is given its model, and builds the map from that."""

    @cached_property
    def _examples(self) -> tuple[Instance, ...]:
        return tuple(self.instances(TUNING_SEED, _EXAMPLES))

    @cached_property
    def demand(self) -> DemandMap:
        return read_demand(self._examples, self.spec.problem, self.ramp)

    @cached_property
    def expectation(self) -> Expectation:
        return expectation_of(self._examples[: 1 + int(_TUNING_REQUESTS / self.mean_requests)])

    def told(self, episodes: int, random: np.random.Generator) -> Floats:
        """A model of a few days is a little wrong."""
        told = np.full((episodes, len(self.expectation)), self.expectation)
        told[:, 0] = np.mean([len(each) for each in self._examples])
        told[:, :2] *= np.exp(random.normal(0.0, _SMALL_ERROR * self.varied, (episodes, 2)))
        return told


class MadeUpCity(MappedScenario):
    """It is built when it is first played."""

    def __init__(self, env_id: str, seed: int, mean_requests: float) -> None:
        self._id, self._seed, self.mean_requests = env_id, seed, mean_requests
        self.varied, self._factors = True, (1.0, 1.0)

    @cached_property
    def model(self) -> Model:  # type: ignore[override]
        return check_model(Demand(made_up_days(self._seed, self.mean_requests)))

    @cached_property
    def spec(self) -> Spec:  # type: ignore[override]
        return _sized(self._id, self._examples[0].space)


def _sized(env_id: str, space: Space) -> Spec:
    return spec_of(spec_of(env_id)._replace(kind=kind_of(space), family=None).id)


def cities_for(env_id: str, model: Model, count: int, seed: int) -> list[Scenario]:
    """The id's own city and made-up ones. Among these are squares whose days differ in their pace and penalties."""
    random, scenarios = np.random.default_rng(seed), list[Scenario]([MappedScenario(env_id, model)])
    for _ in range(count):
        requests = between(random, *_SIZES)
        if random.random() < _SQUARES_SHARE:
            family = str(random.choice(list(_SQUARES)))
            square, factors = Generator("plane", family, mean_requests=requests), _SQUARES[family]
            penalty, time = (between(random, *each) for each in factors)
            scenarios.append(MappedScenario(_sized(env_id, Plane()).id, square, penalty, time))
        else:
            scenarios.append(MadeUpCity(env_id, int(random.integers(2**62)), requests))
    return scenarios
