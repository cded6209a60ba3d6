"""Playing an instance, brute-force optima, and searching for an instance that breaks a claim."""

import math
from itertools import pairwise, permutations

import pytest
from hypothesis import Phase, given, settings

from otsp_gym.simulation.play import play
from otsp_gym.simulation.sources import make_source

SLACK = 1 + 1e-9


def played(policy, instance, problem=None, seed=0, time_limit=10.0):
    return play(policy, make_source(instance), problem or policy.problems[0], seed, time_limit=time_limit)


def length(instance, route):
    places = [instance.space.origin, *(instance.requests[stop].location for stop in route), instance.space.origin]
    return sum(instance.space.distance(*leg) for leg in pairwise(places))


def unpaid(instance, route):
    return sum(request.penalty for index, request in enumerate(instance.requests) if index not in route)


def all_routes(instance):
    """Every order of every set of requests that meets the quota."""
    for size in range(len(instance) + 1):
        for route in permutations(range(len(instance)), size):
            if math.fsum(instance.requests[stop].prize for stop in route) * (1 + 1e-12) >= instance.quota:
                yield route


def without_releases(instance):
    return type(instance)(instance.space, [r._replace(release=0.0) for r in instance.requests], instance.quota)


def assert_within(bound, policy, instance):
    result = played(policy, instance)
    assert result.exact
    assert 1 <= result.ratio <= bound * SLACK, "bound broken"
    return result


def assert_refuted(check, instances):
    """The property test `check` must find a counterexample."""

    @settings(max_examples=500, phases=[Phase.generate], report_multiple_bugs=False)
    @given(instances)
    def search(instance):
        check(instance)

    with pytest.raises(AssertionError, match="bound broken"):
        search()
