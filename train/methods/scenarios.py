"""What the route agent trains on: an id's source, and a share of variants with other penalties and loads."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np

from otsp_gym.baselines.rivals.ramp import Ramp
from otsp_gym.baselines.rivals.tuning import TUNING_SEED, best_ramp, mean_requests_of, ramp_for
from otsp_gym.envs.ids import spec_of
from otsp_gym.problem.columns import PENALTY, RELEASE
from otsp_gym.problem.futures.model import Model, Sampler
from otsp_gym.problem.futures.past import Futures, Past
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.randomness import episode_seed
from otsp_gym.problem.values import Floats

from ..route_agent.expectation import Expectation, expectation_of

PENALTY_FACTORS = (0.16, 0.35, 0.6, 1.0, 2.5, 6.0)
TIME_FACTORS = (0.25, 1.0, 2.0, 5.0)  # on the releases: a higher one makes a lighter load

_TUNING_REQUESTS = 2000  # for a variant's threshold rule
_ERRORS = (0.3, 0.2, 0.2, 0.1)  # the deviations of the logarithms of what the agent is told in a variant
_UNTOLD_SHARE = 0.25  # of a variant's episodes, in which the agent expects the model's own instances


class Scenario:
    """A model's instances on one id, with their penalties and their releases multiplied by two factors."""

    def __init__(self, env_id: str, model: Model, penalty_factor: float = 1.0, time_factor: float = 1.0) -> None:
        self.spec, self.model, self._factors = spec_of(env_id), model, (penalty_factor, time_factor)
        self.varied, self.mean_requests = self._factors != (1.0, 1.0), mean_requests_of(model)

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
        if not self.varied:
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
