"""The quick oracle: its plans are real routes, the kernel and the class agree, and neither looks ahead."""

import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given

from otsp_gym import Generator, Instance, Line, Plane
from otsp_gym.bench.oracle import plain_optimum
from otsp_gym.errors import InputError
from otsp_gym.oracle import QuickOracle, make_incumbent, solve_prefixes_quickly
from otsp_gym.oracle.heuristics.annealing import Annealing
from otsp_gym.oracle.incremental.quick_oracle import MOST_REQUESTS
from otsp_gym.oracle.task import task_of
from otsp_gym.problem.instance import QUOTA_FRACTION
from tests.oracle.reference import assert_sound, drawn, prefix, route_cost
from tests.strategies import instances

MEMORY = make_incumbent(256)  # shared, so that anything left in it would show


def by_kernel(instance, count=None, distances=None):
    """Each prefix's cost, and the requests that its plan serves."""
    count = len(instance) if count is None else count
    distances = task_of(instance).distances if distances is None else distances
    columns = instance.releases.copy(), instance.penalties.copy(), instance.prizes.copy()
    costs, plans = np.full(count, np.nan), np.full((count, 4), 0xABCD, np.uint64)
    solve_prefixes_quickly(count, distances, *columns, float(instance.quota), MEMORY, costs, plans)
    bits = np.unpackbits(plans.view(np.uint8), axis=1, bitorder="little")
    return costs.tolist(), [np.flatnonzero(row).tolist() for row in bits]


def assert_valid_at_each_release(instance):
    oracle, (costs, plans) = QuickOracle(instance.space, instance.quota), by_kernel(instance)
    for last, request in enumerate(instance.requests):
        before = oracle.cost
        oracle.add(request)
        plan, released = oracle.plan, prefix(instance, last + 1)
        assert oracle.cost == plan.cost == costs[last] <= before + request.penalty
        marks = np.ones(last + 1, bool)
        oracle.mark_served(marks, np.arange(last + 1), last)
        assert np.flatnonzero(marks).tolist() == sorted(plan.route) == plans[last]
        assert oracle.serves_last == (last in plan.route) and not oracle.exact
        if released.prizes.sum() < instance.quota * QUOTA_FRACTION:
            assert oracle.cost == math.inf
        else:
            assert oracle.cost < math.inf and not plan.exact
            assert_sound(released, plan, plain_optimum(released) if last < 8 else None)


@given(instances(max_requests=9, prizes=True))
def test_plans_are_real_routes_with_ties_zeros_and_infinities(instance):
    assert_valid_at_each_release(instance)


@pytest.mark.parametrize("kind", ["half-line", "line", "plane", "metric", "taxicab"])
def test_plans_are_real_routes_on_larger_instances(kind):
    for seed, count in enumerate([256, 129, 70, 64, *[35] * 12]):
        assert_valid_at_each_release(drawn(kind, count, seed))


def test_huge_penalties_and_prizes_do_not_swallow_small_ones():
    requests = [(1e30, 0, 1e20, 1e20), (1.0, 0, 0.25, 0.5), (-3.0, 1, 0.0, 0.5), (1e30, 2, 1e-3, 0.0), (2.0, 3, 9, 0)]
    assert_valid_at_each_release(Instance(Line(), requests, quota=1.0))


def test_the_kernel_reads_only_released_requests():
    instance = drawn("plane", 90, 2, quota=0)
    distances = task_of(instance).distances
    costs, plans = by_kernel(instance)
    distances[41:], distances[:, 41:] = np.nan, np.nan
    assert by_kernel(instance, 40, distances) == (costs[:40], plans[:40])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda oracle: pickle.loads(pickle.dumps(oracle))])
@pytest.mark.parametrize("kind", ["line", "plane", "metric", "taxicab"])
def test_a_copy_goes_on_alone(kind, clone):
    instance = drawn(kind, 50, 4)
    oracle = QuickOracle(instance.space, instance.quota)
    for request in instance.requests[:20]:
        oracle.add(request)
    for each in clone(oracle), oracle:
        for request in instance.requests[20:]:
            each.add(request)
        assert each.cost == by_kernel(instance)[0][-1]


def test_no_requests_cost_nothing_unless_there_is_a_quota():
    assert QuickOracle(Plane()).plan.cost == 0 and QuickOracle(Plane(), 1.0).plan.cost == math.inf


def test_too_many_requests_are_refused_with_the_remedy():
    instance = drawn("plane", MOST_REQUESTS, 0)
    oracle = QuickOracle(instance.space, instance.quota)
    for request in instance.requests:
        oracle.add(request)
    with pytest.raises(InputError, match='oracle="exact"'):
        oracle.add(instance.requests[-1])
    assert_sound(instance, oracle.plan)


@pytest.mark.parametrize(("mean_requests", "target"), [(20, 1.05), (50, 1.09), (100, 1.12)])
def test_the_last_plan_is_near_the_best_known(mean_requests, target):
    ratios = []
    for space in "plane", "metric":
        for instance in map(Generator(space, family="busy", mean_requests=mean_requests).draw, range(30)):
            annealing = Annealing(task_of(instance), np.zeros(0, np.int64), 200 * mean_requests, seed=0)
            annealing.run(10**9)
            ratios.append(by_kernel(instance)[0][-1] / route_cost(instance, annealing.route().tolist()))
    assert np.mean(ratios) < target
