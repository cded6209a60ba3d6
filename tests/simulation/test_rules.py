"""The eight rules, each on an instance small enough to work out by hand."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

import otsp_gym
from otsp_gym import (
    Accept,
    HalfLine,
    InputError,
    Instance,
    Line,
    Matrix,
    Move,
    OnEdge,
    Plane,
    Reject,
    Request,
    Rest,
    Setting,
    Wait,
)
from otsp_gym.simulation.kernels.rules import ratio_of
from otsp_gym.simulation.result import score
from otsp_gym.simulation.simulator import Simulator
from otsp_gym.simulation.sources import make_source
from tests.strategies import instances

INF = math.inf
PATH = Matrix([[0, 1, 3], [1, 0, 2], [3, 2, 0]])


def after(instance, problem, *commands):
    simulator = Simulator(make_source(instance), problem, 0)
    for command in commands:
        simulator.execute(command)
    return simulator


def test_resting_and_waiting_after_the_last_move_are_free():
    played = after(Instance(Line(), [(1, 1, 5), (-9, 50, 2)]), "basic", Move(1), Move(0), Rest(), Wait(99), Rest())
    assert played.done
    assert (score(played)["makespan"], score(played)["cost"]) == (3, 5)


def test_a_release_interrupts_a_move_and_the_server_may_turn_round():
    played = after(Instance(Plane(), [((3, 4), 0, 1), ((0, 0), 2.5, 1)]), "basic", Move((3, 4)))
    assert (played.view.time, played.view.position) == (2.5, (1.5, 2.0))
    played.execute(Move((0, 0)))
    assert (played.view.time, played.view.status(0), played.view.status(1)) == (5, "optional", "served")


def test_the_server_stops_midway_along_an_edge_and_takes_the_shorter_end():
    played = after(Instance(PATH, [(2, 0, 1), (0, 1.5, 1)]), "basic", Move(2))
    assert played.view.position == OnEdge(1, 2, 0.5)
    assert (played.view.distance_to(0), played.view.distance_to(2)) == (1.5, 1.5)
    played.execute(Move(0))
    assert (played.view.time, played.view.position) == (3, 0)


def test_equal_releases_are_presented_one_by_one():
    played = after(Instance(Line(), [(1, 2, 1), (-1, 2, 1)]), "real-time")
    assert (played.view.time, len(played.view.requests), played.view.pending) == (2, 1, 0)
    played.execute(Accept())
    played.execute(Move(1))
    assert (played.view.time, played.view.position, played.view.pending) == (2, 0, 1)


def test_a_rejected_request_is_paid_for_even_if_passed():
    commands = Reject(), Rest(), Accept(), Move(2), Move(0), Rest()
    assert score(after(Instance(HalfLine(), [(1, 0, 7), (2, 0, 9)]), "real-time", *commands))["cost"] == 11


@pytest.mark.parametrize(
    ("space", "near", "far"), [(Line(), -1, -3), (Plane(), (0.6, 0.8), (1.8, 2.4)), (PATH, 1, 2)], ids=str
)
def test_the_server_serves_what_it_passes(space, near, far):
    played = after(Instance(space, [(near, 0, 1), (far, 0, 1)]), "basic", Rest(), Move(far))
    assert played.state.requests["served_at"][:2] == pytest.approx([1, 3])


@pytest.mark.parametrize(("commands", "cost"), [((Wait(9), Rest()), 2), ((Move(0), Rest()), 5)])
def test_serving_a_basic_request_at_the_origin_is_a_choice(commands, cost):
    assert score(after(Instance(Line(), [(0, 5, 2)]), "basic", *commands))["cost"] == cost


def test_accepting_at_the_origin_serves_at_once():
    assert score(after(Instance(Line(), [(0, 5, 2)]), "real-time", Accept(), Rest()))["cost"] == 5


def test_short_of_the_quota_the_server_may_rest_and_then_it_may_not():
    played = after(Instance(Line(), [(1, 0, INF, 1), (2, 1, 0, 1)], quota=2), "prize")
    assert played.view.may_rest
    for command in (Rest(), Move(1), Move(0)):
        played.execute(command)
        assert not played.view.may_rest


@pytest.mark.parametrize(
    ("problem", "commands", "cause"),
    [
        ("real-time", [Reject()], "mandatory"),
        ("real-time", [Move(1)], "pending"),
        ("basic", [Accept()], "No request is pending"),
        ("basic", [Rest()], "owes nothing"),
        ("basic", [Move(-1)], "outside the half-line"),
        ("basic", [Wait(math.nan)], "NaN"),
        ("basic", [3], "must return"),
        ("basic", [Move(1), Move(0), Rest(), Rest()], "ended"),
        ("realtime", [], "real-time"),
    ],
)
def test_an_illegal_command_names_its_cause(problem, commands, cause):
    with pytest.raises(InputError, match=cause):
        after(Instance(HalfLine(), [(1, 0, INF)]), problem, *commands)


def test_a_policy_that_stalls_is_made_to_finish():
    class Idler:
        def act(self, view):
            return Wait(view.time)

    assert otsp_gym.run(Idler(), Instance(Line(), [(1, 0, INF), (5, 9, 1)]), "basic").cost == 3


def test_ratios_of_a_zero_optimum():
    free = Instance(Line(), [(1, 0, 0)])
    assert otsp_gym.run("reject-all", free, "real-time").ratio == 1
    assert otsp_gym.run("accept-all", free, "real-time").ratio == INF
    assert otsp_gym.run("greedy", Instance(Line()), "basic").ratio == 1


class Foresight:
    """Follows an offline route."""

    def __init__(self, instance, route):
        self.stops = [(index, instance.requests[index]) for index in route]

    def act(self, view):
        if view.pending is not None:
            return Accept() if view.pending in dict(self.stops) else Reject()
        for index, request in self.stops:
            if index < len(view.requests) and view.status(index) == "served":
                continue
            if index < len(view.requests) or view.distance_to(request.location) > 0:
                return Move(request.location)
            return Wait(request.release)
        return Rest() if view.may_rest else Move(view.space.origin)


@pytest.mark.parametrize("problem", ["basic", "real-time", "prize"])
def test_the_optimal_route_replayed_with_foresight_costs_the_optimum(problem):
    @settings(max_examples=250)
    @given(instances(prizes=problem == "prize"))
    def check(given):
        # An episode starts at the first release, and the offline server at 0. A worthless request evens that out.
        instance = Instance(given.space, [(given.space.origin, 0, 0), *given.requests], given.quota)
        foresight = Foresight(instance, otsp_gym.solve(instance).route)
        assert otsp_gym.run(foresight, instance, problem).cost == pytest.approx(otsp_gym.solve(given).cost, 1e-9, 0)

    check()


class Ring:
    origin = 0.0

    def distance(self, a, b):
        return min(abs(a - b), 10 - abs(a - b))


def test_a_users_space_plays_and_is_saved_as_a_matrix():
    result = otsp_gym.run("reopt", Instance(Ring(), [(9, 0, INF), (8, 0.5, INF), (5, 1, 0.1)]), "real-time")
    assert result.cost == result.optimum == pytest.approx(4.1)
    assert otsp_gym.run("reopt", Instance.from_dict(result.instance.to_dict()), "real-time").cost == result.cost


def test_a_users_space_that_is_no_metric_is_refused():
    class Squared(Ring):
        def distance(self, a, b):
            return (a - b) ** 2

    with pytest.raises(InputError, match="triangle inequality"):
        otsp_gym.run("greedy", Instance(Squared(), [(1, 0, 1), (2, 0, 1)]), "basic")


def test_a_source_cannot_release_in_the_past():
    class Backwards:
        def start(self, problem, seed):
            return Setting(Line())

        def next_request(self, view, leg):
            return Request(1, 5 - len(view.requests), 0)

    with pytest.raises(InputError, match="outside the leg"):
        otsp_gym.run("greedy", Backwards(), "basic")


def test_the_view_cannot_be_written_to():
    view = after(Instance(Line(), [(1, 0, 1)]), "basic").view
    with pytest.raises(AttributeError):
        view.time = 5
    with pytest.raises(TypeError):
        view.requests[0] = None
    with pytest.raises(ValueError, match="read-only"):
        view.open[0] = 3


def test_a_useless_time_limit_is_refused_before_the_episode_is_played():
    with pytest.raises(InputError, match="more than 0"):
        otsp_gym.run("emrin", Instance(HalfLine(), [(1, 0, 1)]), time_limit=0)


def test_asking_for_a_distance_changes_nothing_in_a_users_space():
    costs = []
    for ask in (False, True):
        played = after(Instance(Ring(), [(2, 0, INF), (1, 2.5, INF)]), "basic")
        if ask:
            assert played.view.distance_to(1) == 1
        for command in (Move(2), Move(0)):
            played.execute(command)
        costs.append(played.view.distance_to(1))
    assert costs == [1.5, 1.5]


def test_a_cost_over_no_optimum_is_infinite_also_without_compilation():
    with np.errstate(divide="ignore"):
        assert getattr(ratio_of, "py_func", ratio_of)(1.0, 0.0) == math.inf
