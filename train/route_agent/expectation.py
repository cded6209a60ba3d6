"""What the agent is told of the instances that it will play. That is all it knows of the future."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

from otsp_gym.baselines.rivals.tuning import mean_requests_of, tuning_instances
from otsp_gym.problem.futures.model import Model, known_form
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.profile import median_profile, ways_out
from otsp_gym.problem.spaces import kind_of

USUAL_PENALTY, USUAL_GAP = 1.6, 0.5  # those of `busy`

_MEASURED_REQUESTS = 5000
_MOST_UNUSUAL = 100.0  # times more or less than the usual


class Expectation(NamedTuple):
    """The penalty and the gap are those of the median instance, in the spacings that `features.py` defines."""

    requests: float  # the mean
    penalty: float = USUAL_PENALTY
    gap: float = USUAL_GAP  # between releases
    unit: float = 0.0  # the mean distance from the origin to a request, or 0 if each episode has other roads

    def is_valid(self) -> bool:
        return all(map(math.isfinite, self)) and min(self.requests, self.penalty, self.gap) > 0 and self.unit >= 0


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
    requests = float(mean_requests_of(model))
    return Expectation(requests, _near(penalty, USUAL_PENALTY), _near(gap, USUAL_GAP), _unit_of(instances))


def _unit_of(instances: Sequence[Instance]) -> float:
    first = instances[0].space
    if kind_of(first) == Kind.METRIC and any(each.space is not first and each.space != first for each in instances):
        return 0.0
    return fmean([ways_out(instance) / len(instance) for instance in instances if len(instance)] or [0.0])


def _near(value: float, usual: float) -> float:
    return usual if math.isnan(value) else min(max(value, usual / _MOST_UNUSUAL), usual * _MOST_UNUSUAL)
