"""The line's oracle among many requests, where it leaves those that are passed anyway out of its search."""

import math

import numpy as np
import pytest

from otsp_gym import Instance, Line
from otsp_gym.oracle import MANY_REQUESTS, Oracle, solve
from tests.oracle.reference import assert_sound, near, prefix


def many_on_the_line(seed, horizon, penalty, quota=0.0, count=MANY_REQUESTS + 12):
    """With ties, zeros and infinities."""
    random = np.random.default_rng(seed)
    xs, releases, penalties = random.uniform((-1, 0, 0), (1, horizon, penalty), (count, 3)).T
    penalties = np.where(random.random(count) < 0.02, math.inf, penalties * (random.random(count) < 0.9))
    return Instance(Line(), zip(xs.round(2), releases.round(1), penalties, np.ones(count), strict=True), quota)


@pytest.mark.parametrize("quota", [0, 60, MANY_REQUESTS + 3])
@pytest.mark.parametrize(("horizon", "penalty"), [(0, 0.5), (4, 0.05), (4, 0.6), (60, 1)])
def test_each_plan_is_optimal(horizon, penalty, quota):
    instance = many_on_the_line(quota, horizon, penalty, quota)
    oracle = Oracle(instance.space, quota)
    for count, request in enumerate(instance.requests, 1):
        oracle.add(request)
        if count > max(MANY_REQUESTS, quota):
            assert_sound(prefix(instance, count), oracle.plan)
    assert oracle.exact
    assert oracle.cost == near(solve(instance).cost)
