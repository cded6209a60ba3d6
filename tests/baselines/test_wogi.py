import math

import pytest
from hypothesis import given, settings

from otsp_gym import HalfLine, Instance, Line, solve
from otsp_gym.baselines import Wogi, WogiApx, WogiPc, WogiPcApx
from otsp_gym.errors import InputError
from otsp_gym.oracle import evaluate_route
from otsp_gym.problem.generator import Generator
from tests.baselines.checks import SLACK, all_routes, assert_refuted, assert_within, played
from tests.strategies import instances

BASIC, PRIZE = instances(max_requests=7), instances(max_requests=7, prizes=True)
SMALL_BASIC, SMALL_PRIZE = instances(max_requests=4), instances(max_requests=4, prizes=True)
POOR_FACTOR = 1.5


def poor_solver(instance):
    """The worst route that is still within `POOR_FACTOR`."""
    plans = [evaluate_route(instance, route) for route in all_routes(instance)]
    limit = POOR_FACTOR * min(plan.cost for plan in plans)
    return max((plan for plan in plans if plan.cost <= limit), key=lambda plan: plan.cost).route


def dawdling(policy_class):
    class Dawdling(policy_class):
        def _next_trip(self, view):
            trip = super()._next_trip(view)
            return trip and trip._replace(departure=1.1 * trip.departure)

    return Dawdling


def assert_within_twice_the_observed_factor(policy, instance):
    assert_within(2 * policy.observed_factor(instance), policy, instance)


@pytest.mark.parametrize("policy", [Wogi(), WogiApx()], ids=lambda policy: policy.name)
@pytest.mark.parametrize(
    ("requests", "optimum", "cost"), [([(1, 0, math.inf)], 2, 4), ([(0, 0.5, 0.5), (2, 7.5, 0)], 0.5, 0.5)]
)
def test_worked_examples(policy, requests, optimum, cost):
    result = played(policy, Instance(HalfLine(), requests))
    assert (result.optimum, result.cost) == (optimum, cost)


def test_wogi_leaves_at_the_latest_time_and_ignores_releases_on_its_way():
    # The first optimum is 2, so it leaves at 2. The second is 5, and its shortcut of length 4 starts at 6.
    result = played(Wogi(), Instance(Line(), [(1, 0), (2, 3)]))
    assert (result.service_times, result.cost) == ((3, 8), 10)


@settings(max_examples=100)
@given(BASIC)
def test_theorem_1_wogi_is_within_two(instance):
    assert assert_within(2, Wogi(), instance).guarantee == 2


@settings(max_examples=100)
@given(PRIZE)
def test_theorem_3_wogi_pc_is_within_two_and_meets_the_quota(instance):
    result = assert_within(2, WogiPc(), instance)
    assert instance.prizes[[status == "served" for status in result.statuses]].sum() * SLACK >= instance.quota


@pytest.mark.parametrize(("policy_class", "cases"), [(Wogi, BASIC), (WogiPc, PRIZE)], ids=["1", "3"])
def test_theorems_1_and_3_fail_if_wogi_leaves_late(policy_class, cases):
    assert_refuted(lambda instance: assert_within(2, dawdling(policy_class)(), instance), cases)


@pytest.mark.parametrize(("policy", "cases"), [(WogiApx(), BASIC), (WogiPcApx(), PRIZE)], ids=["2", "4"])
def test_theorems_2_and_4_with_the_built_in_solver(policy, cases):
    @settings(max_examples=100)
    @given(cases)
    def check(instance):
        factor, observed = 7 if instance.quota else 3, policy.observed_factor(instance)
        assert observed <= factor
        assert assert_within(2 * observed, policy, instance).guarantee == 2 * factor

    check()


@pytest.mark.parametrize(("policy_class", "cases"), [(WogiApx, SMALL_BASIC), (WogiPcApx, SMALL_PRIZE)], ids=["2", "4"])
def test_theorems_2_and_4_with_a_poor_solver(policy_class, cases):
    policy, factors = policy_class(poor_solver, POOR_FACTOR), []

    @settings(max_examples=80)
    @given(cases)
    def check(instance):
        factors.append(policy.observed_factor(instance))
        assert assert_within(2 * factors[-1], policy, instance).guarantee == 2 * POOR_FACTOR

    check()
    assert 1.2 < max(factors) <= POOR_FACTOR * SLACK


@pytest.mark.parametrize(("policy_class", "cases"), [(WogiApx, BASIC), (WogiPcApx, PRIZE)], ids=["2", "4"])
def test_theorems_2_and_4_fail_if_wogi_apx_leaves_late(policy_class, cases):
    assert_refuted(lambda instance: assert_within_twice_the_observed_factor(dawdling(policy_class)(), instance), cases)


def test_theorem_1_fails_if_the_black_box_changes_its_mind():
    class Fickle(Wogi):
        def _black_box(self, view):
            return view.optimum, [0] if len(view.requests) == 2 else []  # as cheap as rejecting both

    assert played(Fickle(), Instance(HalfLine(), [(0, 0.5, 0.5), (2, 7.5, 0)])).ratio == 15


def test_a_solver_without_a_factor_promises_nothing():
    policy, instance = WogiApx(lambda instance: solve(instance).route), Instance(Line(), [(1, 0)])
    result = played(policy, instance)
    assert (result.cost, result.guarantee, policy.observed_factor(instance)) == (4, None, 1)


def test_wogi_apx_plays_far_beyond_the_exact_oracle():
    instance = Generator("plane", requests=80).draw(0)
    result = played(WogiApx(), instance, time_limit=None)
    assert result.guarantee == 6
    assert result.cost <= 6 * result.optimum_bounds[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fast",), "must be a function"),
        ((None, 2), "Give the solver too"),
        ((poor_solver, 0.5), "at least 1"),
        ((poor_solver, math.nan), "The factor"),
        ((lambda instance: None,), "must return a route"),
        ((lambda instance: [],), "misses a mandatory request"),
        ((lambda instance: [3],), "request indices from 0 to 0"),
    ],
)
def test_a_bad_solver_or_factor_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        played(WogiApx(*arguments), Instance(Line(), [(1, 0, 9)]))
