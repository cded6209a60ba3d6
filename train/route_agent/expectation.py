"""What the agent is told of the instances that it will play."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import fmean, pvariance
from typing import NamedTuple

from otsp_gym._compile import inlined
from otsp_gym.baselines.rivals.tuning import mean_requests_of, tuning_instances
from otsp_gym.problem.futures.model import Model, known_form
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.instance import Instance, share_a_space
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.profile import TOUR, median_profile, ways_out
from otsp_gym.problem.spaces import kind_of

USUAL_PENALTY, USUAL_GAP = 1.6, 0.5  # those of `busy`

_MEASURED_REQUESTS = 5000
_UNEVEN = 2.0  # times the variance of a Poisson count, which chance alone seldom reaches
_MOST_UNUSUAL = 100.0  # times more or less than the usual


class Expectation(NamedTuple):
    """The penalty and the gap are those of the median instance, in the spacings that `features.py` defines."""

    requests: float  # the mean
    penalty: float = USUAL_PENALTY
    gap: float = USUAL_GAP  # between releases
    unit: float = 0.0  # the mean distance from the origin to a request, or 0 if each episode has other roads
    spread: float = 0.0  # the relative variance of the demand from day to day, beyond that of a Poisson count

    def is_valid(self) -> bool:
        return all(map(math.isfinite, self)) and min(self.requests, self.penalty, self.gap) > 0 and min(self) >= 0


def expectation_of(model: Model) -> Expectation:
    return _measured(known_form(model))


@lru_cache(16)
def _measured(model: Model) -> Expectation:
    if isinstance(model, Generator):
        instances: Sequence[Instance] = tuning_instances(model, _MEASURED_REQUESTS)
    else:
        instances = model[:: 1 + sum(map(len, model)) // _MEASURED_REQUESTS]
    # Penalties in all and the span of the releases, in tours, are one request's penalty and gap in spacings.
    _, penalty, gap = median_profile(instances)
    requests, variance = float(mean_requests_of(model)), pvariance(map(len, instances))
    spread = (variance - requests) / requests**2 if variance > _UNEVEN * requests else 0.0
    return Expectation(requests, _near(penalty, USUAL_PENALTY), _near(gap, USUAL_GAP), _unit_of(instances), spread)


@inlined
def for_today(told: Expectation, released: int, time: float) -> Expectation:
    """Where some days are far busier than others, the requests so far tell which kind this is.

    Their rate has a gamma prior, and the day lasts as long as usual.
    """
    day = told.gap * TOUR * told.unit * math.sqrt(told.requests)
    if not (told.spread and day):
        return told
    passed = min(time / day, 1.0)
    rate = told.requests * (1 + told.spread * released) / (1 + told.spread * told.requests * passed)
    return with_count(told, max(released + rate * (1 - passed), 1.0))


@inlined
def with_count(told: Expectation, requests: float) -> Expectation:
    growth = math.sqrt(requests / told.requests)  # of a tour, by which a spacing shrinks
    return Expectation(requests, told.penalty * growth, told.gap / growth, told.unit, told.spread)


@inlined
def still_to_come(told: Expectation, released: int, exact: bool) -> float:
    """About the mean for a Poisson count, unless it is exact."""
    short = told.requests - released
    return short if exact else (short + math.sqrt(short * short + 2.5 * told.requests)) / 2


def _unit_of(instances: Sequence[Instance]) -> float:
    if kind_of(instances[0].space) == Kind.METRIC and not share_a_space(instances):
        return 0.0
    return fmean([ways_out(instance) / len(instance) for instance in instances if len(instance)] or [0.0])


def _near(value: float, usual: float) -> float:
    return usual if math.isnan(value) else min(max(value, usual / _MOST_UNUSUAL), usual * _MOST_UNUSUAL)
