import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from otsp_gym import HalfLine, Instance, Line, Plane, run
from otsp_gym.baselines import AcceptAll, Greedy, RandomPolicy, RejectAll, Threshold
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import PROBLEMS
from otsp_gym.simulation.commands import Accept, Move
from otsp_gym.simulation.simulator import Simulator
from otsp_gym.simulation.sources import make_source
from tests.baselines.checks import all_routes, length, played, unpaid, without_releases
from tests.strategies import KINDS, instances


def finish_time(view, instance, route):
    """The makespan if the server follows the route and no further request comes."""
    if not route:
        return view.makespan if view.at_origin else view.time + view.distance_to(instance.space.origin)
    first = instance.requests[route[0]].location
    onward = length(instance, route) - instance.space.distance(instance.space.origin, first)
    return view.time + view.distance_to(first) + onward


@pytest.mark.parametrize("kind", KINDS)
def test_greedy_accepts_exactly_when_the_extra_time_is_at_most_the_penalty(kind):
    answers = []
    for seed in range(40):
        drawn = Generator(kind, requests=5).draw(seed)
        instance = Instance(drawn.space, [r._replace(penalty=3 * r.penalty) for r in drawn.requests])
        policy, simulator = Greedy(), Simulator(make_source(instance), "real-time", 0)
        view, routes = simulator.view, list(all_routes(instance))
        while not simulator.done:
            command = policy.act(view)
            if view.pending is not None:
                before, after = (
                    min(finish_time(view, instance, route) for route in routes if set(route) == stops)
                    for stops in (set(view.owed), {*view.owed, view.pending})
                )
                answers.append(after - before <= instance.penalties[view.pending])
                assert (command == Accept()) == answers[-1]
            simulator.execute(command)
    assert 0.2 < np.mean(answers) < 0.8


@settings(max_examples=80)
@given(instances(max_requests=5, prizes=True))
def test_greedy_ends_as_cheaply_as_it_can_after_the_last_release(instance):
    policy, simulator = Greedy(), Simulator(make_source(instance), "prize", 0)
    view = simulator.view
    while len(view.requests) < len(instance):
        simulator.execute(policy.act(view))
    served = {index for index in range(len(instance)) if view.status(index) == "served"}
    cheapest = min(
        finish_time(view, instance, [stop for stop in route if stop not in served])
        + unpaid(instance, {*route, *served})
        for route in all_routes(instance)
    )
    assert played(Greedy(), instance, "prize").cost == pytest.approx(cheapest, rel=1e-9)


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize(("penalty", "cost"), [(11, 11), (13, 12)])
def test_greedy_counts_the_time_it_has_rested(problem, penalty, cost):
    assert played(Greedy(), Instance(HalfLine(), [(1, 10, penalty)]), problem).cost == cost


def test_greedy_collects_prizes_while_it_waits_for_the_quota():
    assert played(Greedy(), Instance(Line(), [(1, 0, 0, 1), (0, 5, 0, 1)], quota=2), "prize").cost == 5


@pytest.mark.parametrize("policy", [Greedy(), RejectAll()], ids=lambda policy: policy.name)
def test_a_prize_served_at_its_release_calls_off_the_trip(policy):
    assert played(policy, Instance(Line(), [(1, 0, 0, 1), (0, 0, math.inf, 1)], quota=1), "prize").cost == 0


def test_greedy_plans_afresh_when_another_player_has_moved_the_server():
    policy, simulator = Greedy(), Simulator(make_source(Instance(Line(), [(1, 0), (-1, 0)])), "basic", 0)
    simulator.execute(policy.act(simulator.view))
    assert policy.act(simulator.view) == Move(1)
    simulator.execute(Move(-0.5))
    assert policy.act(simulator.view) == Move(-1)


@pytest.mark.parametrize("policy", [AcceptAll(), Greedy()], ids=lambda policy: policy.name)
def test_a_long_route_built_by_insertion_stays_short(policy):
    angles = np.random.default_rng(0).permutation(150) * 2 * math.pi / 150
    instance = Instance(Plane((1, 0)), [((math.cos(angle), math.sin(angle)), 0, 5) for angle in angles])
    assert played(policy, instance, "real-time", time_limit=None).cost == pytest.approx(2 * math.pi, rel=1e-3)


@pytest.mark.parametrize("problem", ["basic", "real-time"])
@pytest.mark.slow
def test_accept_all_drives_as_the_threshold_rule_does_and_no_worse_than_the_environments_route(problem):
    days = [Generator("plane", "busy", mean_requests=50).draw(seed) for seed in range(60)]
    own, rule = (
        sum(played(policy, day, problem, time_limit=None).cost for day in days)
        for policy in (AcceptAll(), Threshold(0, 1e12))
    )
    env, route = gym.make("OTSP/RealTimePlane50-v0"), 0.0
    for day in days:
        _, info = env.reset(options={"instance": day})
        while "cost" not in info:
            *_, info = env.step(1)
        route += info["cost"]
    assert own == pytest.approx(rule, rel=0.01)
    assert own < 1.005 * route


def test_the_kept_route_serves_what_a_plain_policy_chose_and_nothing_else():
    places = np.random.default_rng(0).random((30, 2)).tolist()
    instance = Instance(Plane(), [(place, 0, math.inf if index < 12 else 0) for index, place in enumerate(places)])
    everything, least = (played(each, instance, "basic", time_limit=None) for each in (AcceptAll(), RejectAll()))
    assert set(everything.statuses) == {"served"}
    assert [status == "served" for status in least.statuses] == [index < 12 for index in range(30)]


@settings(max_examples=60)
@given(instances(max_requests=5, prizes=True).map(without_releases))
def test_accept_all_serves_everything_and_reject_all_travels_least(instance):
    feasible = [route for route in all_routes(instance) if unpaid(instance, route) < math.inf]
    everything = played(AcceptAll(), instance, "prize")
    assert set(everything.statuses) <= {"served"}
    assert everything.cost == pytest.approx(min(length(instance, r) for r in feasible if len(r) == len(instance)))
    least = min(length(instance, route) for route in feasible)
    assert played(RejectAll(), instance, "prize").makespan == pytest.approx(least, rel=1e-9)


def test_in_real_time_reject_all_takes_only_mandatory_requests():
    result = played(RejectAll(), Instance(Line(), [(1, 0, 100), (2, 0)]), "real-time")
    assert (result.statuses, result.cost) == (("rejected", "served"), 104)


def test_random_tosses_a_fair_coin_that_follows_the_seed():
    instance = Instance(HalfLine(), [(1, 0, 1)] * 400)
    first, again, other = (played(RandomPolicy(), instance, "real-time", seed).statuses for seed in (0, 0, 1))
    assert first == again != other
    assert 160 < first.count("served") < 240


def test_greedy_does_not_travel_for_nothing_while_the_quota_is_out_of_reach():
    instance = Instance(Line(), [(1, 0, 0, 0), (0, 1, "inf", 5)], quota=1)
    assert run("greedy", instance, "prize").cost == 1
