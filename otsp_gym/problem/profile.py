"""Three numbers that say what kind of instances these are, in any unit of length."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from otsp_gym.problem.instance import Instance

# A tour through n requests that are uniform in a square takes about this times √n times their mean distance from its
# centre.
TOUR = 2.1


class Profile(NamedTuple):
    requests: float
    penalties: float  # all together, in tours. A mandatory request counts as the others do on average.
    span: float  # from time 0 to the last release, in tours


def ways_out(instance: Instance) -> float:
    """The sum of the requests' distances from the origin."""
    space = instance.space
    return sum(space.distance(space.origin, request.location) for request in instance.requests)


def profile_of(instance: Instance) -> Profile:
    """NaN stands for what cannot be told."""
    count, finite, ways = len(instance), instance.penalties[np.isfinite(instance.penalties)], ways_out(instance)
    tour = TOUR * ways / math.sqrt(count) if ways else math.nan
    penalties = float(finite.mean()) * count if len(finite) else math.nan
    return Profile(count, penalties / tour, float(instance.releases.max(initial=0.0)) / tour)


def median_profile(instances: Sequence[Instance]) -> Profile:
    columns = np.array([profile_of(instance) for instance in instances if len(instance)]).reshape(-1, 3).T
    known = (column[~np.isnan(column)] for column in columns)
    return Profile(*(float(np.median(column)) if len(column) else math.nan for column in known))
