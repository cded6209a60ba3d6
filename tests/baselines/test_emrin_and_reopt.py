import math

import pytest
from hypothesis import given, settings

from otsp_gym import HalfLine, Instance, Line, Plane
from otsp_gym.baselines import Emrin, ReOpt
from otsp_gym.errors import InputError
from otsp_gym.simulation.commands import Accept
from tests.baselines.checks import all_routes, assert_refuted, assert_within, length, played, without_releases
from tests.strategies import instances

HALF_LINES, LINES = instances(["half-line"], 8), instances(["line"], 8)


@pytest.mark.parametrize(
    ("requests", "cost"), [([(1, 0, math.inf)], 2), ([(1, 0.5, 2), (0, 1, 1), (1, 1, 1)], 5)], ids=["optimal", "tight"]
)
def test_emrin_on_worked_examples(requests, cost):
    result = played(Emrin(), Instance(HalfLine(), requests))
    assert (result.cost, result.optimum, result.guarantee) == (cost, 2, 2.5)


@settings(max_examples=100)
@given(HALF_LINES)
def test_theorem_6_emrin_is_within_two_and_a_half_and_is_reopt(instance):
    assert assert_within(2.5, Emrin(), instance).cost == pytest.approx(played(ReOpt(), instance).cost, rel=1e-9)


def test_theorem_6_fails_if_emrin_accepts_everything():
    class Eager(Emrin):
        def act(self, view):
            return Accept() if view.pending is not None else super().act(view)

    assert_refuted(lambda instance: assert_within(2.5, Eager(), instance), HALF_LINES)


@settings(max_examples=100)
@given(LINES)
def test_theorem_8_reopt_is_within_three(instance):
    assert assert_within(3, ReOpt(), instance).guarantee == 3


def test_theorem_8_fails_if_reopt_ignores_release_dates():
    class Timeless(ReOpt):
        def _accepts(self, view, request):
            return view.requests[request].penalty > 2 * abs(view.requests[request].location)

    assert_refuted(lambda instance: assert_within(3, Timeless(), instance), LINES)


def test_reopt_on_its_tight_example():
    k, epsilon = 10, 0.001
    requests = [(1, 0, 2 - 1 / k), (-2 / k, epsilon / k), (1, 1 / k)]
    requests += [(-2 / k, (i - 1) / k) for i in range(4, 2 * k + 4)]
    result = played(ReOpt(), Instance(Line(), requests))
    assert (result.cost, result.optimum) == pytest.approx((6 + (3 + epsilon) / k, 2 + 4 / k))


@settings(max_examples=60)
@given(instances(max_requests=5))
def test_reopt_takes_a_shortest_route_through_what_it_accepted(instance):
    result = played(ReOpt(), without_releases(instance))
    accepted = {index for index, status in enumerate(result.statuses) if status == "served"}
    shortest = min(length(instance, route) for route in all_routes(instance) if set(route) == accepted)
    assert result.makespan == pytest.approx(shortest, rel=1e-9)


def test_off_the_line_emrin_is_refused_and_reopt_promises_nothing():
    instance = Instance(Plane(), [((1, 1), 0, 5)])
    assert played(ReOpt(), instance).guarantee is None
    with pytest.raises(InputError, match="emrin is for the real-time problem on the half-line"):
        played(Emrin(), instance)
