"""A live day is the day that `run` and `evaluate` play."""

import math
import pickle
from itertools import pairwise
from random import Random

import gymnasium as gym
import pytest
from hypothesis import given, settings

import otsp_gym
from otsp_gym import Agent, Dispatcher, Generator, InputError, Instance, Line, OnEdge, Plane, Roads, evaluate, run
from otsp_gym.baselines import AcceptAll
from otsp_gym.theorems.trials import Wanderer
from tests.strategies import instances

LINE, PLANE, CITY = "OTSP/RealTimeLine-v0", "OTSP/RealTimePlane-v0", "OTSP/RealTimeCity50-v0"
SQUARE = Roads([(0, 0), (1, 0), (2, 0), (2, 1), (0, 1)], [(0, 1, 1), (1, 2, 1), (2, 3, 1), (0, 4, 1), (4, 3, 5)])

pytestmark = pytest.mark.filterwarnings("ignore::otsp_gym.Notice")


def dispatched(live, day, restarts=False):
    """With the clock moved at random, also to the very moment of a release. Checks what each call says."""
    random, now, served, decisions = Random(0), 0.0, [], []
    for index, (location, release, penalty, prize) in enumerate(day.requests):
        for time in sorted(
            random.choice([release, min(random.uniform(now, release), release)]) for _ in range(index % 3)
        ):
            served += [(id, time) for id in live.advance(time)]
        decisions.append(live.offer(location, now := release, penalty, prize, id=f"r{index}").accepted)
        live = pickle.loads(pickle.dumps(live)) if restarts and index % 4 == 1 else live
    served += [(id, now + 0.3) for id in live.advance(now + 0.3)]
    result = live.finish(time_limit=0.01)
    times = {each.id: each.served_at for each in result.records if each.served_at is not None}
    assert decisions == [each.accepted for each in result.records]
    assert len(served) == len(dict(served)) and all(times[id] <= told * (1 + 1e-12) for id, told in served)
    assert {id for id, time in times.items() if time < now + 0.29} <= dict(served).keys()
    return result


def last_valid(observation, mask):
    return mask.nonzero()[0][-1 if observation.sum() % 1 < 0.3 else 0]


class Twice(gym.Wrapper):
    """It has a memory, and takes two steps for one."""

    def reset(self, **options):
        self.steps = 0
        return self.env.reset(**options)

    def step(self, action):
        self.steps += 1
        outcome = self.env.step(action)
        return outcome if outcome[2] else self.env.step(self.steps % 5)


def twice():
    return Twice(gym.make(PLANE))


@pytest.mark.parametrize(
    ("name", "policy", "guarantee"),
    [
        ("RealTimeLine", "reopt", None),
        ("RealTimeLine", "pretrained-shielded", None),
        ("RealTimeHalfLine", "random", 2.5),
        ("RealTimePlane", last_valid, None),
        ("RealTimePlane", Agent(last_valid, twice), None),
        ("RealTimePlane", Agent(last_valid, twice), 7),
        ("RealTimeMetric", "lookahead", None),
        ("BasicMetric", "wogi", None),
        ("BasicPlane20", "pretrained", 2),
        ("PrizePlane", "greedy", 2),
        ("RealTimeCity50", "pretrained", 10),
    ],
)
def test_a_day_costs_what_it_costs_in_evaluate(name, policy, guarantee):
    env_id = f"OTSP/{name}-v0"
    env = gym.make(env_id).unwrapped
    model = env.source.pool
    days = [model.draw(seed, prizes="Prize" in name) for seed in (1, 2)]
    options = {"futures": model, "guarantee": guarantee}
    (score,) = evaluate(env_id, policy, source=days, adversaries=False, time_limit=0.01, **options).policies.values()
    for day, record in zip(days, score.records, strict=True):
        live = Dispatcher(env_id, policy, day.space, quota=day.quota, seed=int(record["episode_seed"]), **options)
        result = dispatched(live, day, restarts=True)
        assert result.cost == record["cost"] and result.instance == day
        assert (result.guarantee is None) == math.isnan(record["guarantee"])


@settings(max_examples=60)
@given(day=instances(max_requests=5))
def test_with_ties_and_turns_it_drives_as_in_run(day):
    env_id = f"OTSP/RealTime{otsp_gym.problem.spaces.kind_of(day.space).title().replace('-', '')}-v0"
    live = Dispatcher(env_id, Wanderer(3), day.space, guarantee=20)
    assert dispatched(live, day).track == run(Wanderer(3), day, "real-time", guarantee=20).track


def test_it_takes_a_forecast_and_a_count():
    day = Generator("line").draw(5)
    told = dispatched(Dispatcher(LINE, "follow-forecast", Line(), forecast=day.requests), day)
    assert told.cost == run("follow-forecast", day, "real-time", forecast=0).cost
    live = Dispatcher(PLANE, "good-route", Plane(), count=1)
    live.offer((1, 0), 0, 5)
    with pytest.raises(InputError, match="one more"):
        live.offer((1, 0), 0, 5)
    with pytest.raises(InputError, match="count="):
        Dispatcher(PLANE, "good-route", Plane())


def test_where_the_server_is_and_what_it_has_served():
    live = Dispatcher(LINE, "accept-all", Line())
    assert (live.advance(1), live.position, live.heading) == ([], 0, None)
    assert live.offer(4, 1, id="far") == ("far", 1, True, None, None)
    live.offer(2, 1.5)
    assert (live.advance(2.5), live.position) == ([], 1.5) and live.heading in (2, 4)
    assert (live.advance(6), live.position, live.heading) == ([1, "far"], 3, 0)
    assert (live.advance(20), live.position, live.heading) == ([], 0, None)
    assert live.finish().records == (("far", 1, True, 5, 4), (1, 1.5, True, 3, 1.5)) and live.finish().cost == 9
    assert Dispatcher("OTSP/BasicLine-v0", "greedy", Line()).offer(1, 0, 1).accepted is None
    assert Dispatcher(LINE, "greedy", Line()).finish().cost == 0


def test_on_roads_it_takes_coordinates_and_gives_the_streets_ahead():
    live = Dispatcher("OTSP/RealTimeMetric-v0", "accept-all", SQUARE)
    assert live.streets == []
    live.offer((2.1, 0.9), 0)
    assert (live.heading, live.streets) == (3, [*pairwise(range(4))])
    live.advance(1.25)
    assert (live.position, live.streets) == (OnEdge(1, 2, 0.25), [(1, 2), (2, 3)])
    live.advance(3.5)
    assert live.streets == [(3, 2), (2, 1), (1, 0)]


def test_the_streets_ahead_turn_round_at_once():
    class ToTheLatest:
        def act(self, view):
            if view.pending is not None:
                return otsp_gym.Accept()
            return otsp_gym.Move(view.requests[max(view.owed)].location)

    live = Dispatcher("OTSP/RealTimeMetric-v0", ToTheLatest(), SQUARE)
    live.offer(3, 0)
    live.offer(4, 0.5)
    assert live.streets == [(1, 0), (0, 4)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda live: live.offer(1, 0.5), "cannot go back"),
        (lambda live: live.advance(0.5), "cannot go back"),
        (lambda live: live.advance(math.nan), "The time"),
        (lambda live: live.advance(math.inf), "The time"),
        (lambda live: live.offer(9, 2), "node"),
        (lambda live: live.offer((90, 90), 2), "from the nearest road"),
        (lambda live: live.offer(("a", 1), 2), "coordinate"),
        (lambda live: live.offer(1, 2, -1), "penalty"),
        (lambda live: live.offer(1, 2, id="A"), "earlier request"),
        (lambda live: live.offer(1, 2, id=1.5), "id must be"),
        (lambda live: live.finish(), "quota"),
    ],
)
def test_a_bad_call_changes_nothing(call, message):
    live = Dispatcher("OTSP/PrizeMetric-v0", "greedy", SQUARE, quota=2)
    live.offer(3, 1, 9, 1, id="A")
    with pytest.raises(InputError, match=message):
        call(live)
    live.offer(4, 1, 9, 1)
    assert live.finish().track == run("greedy", Instance(SQUARE, [(3, 1, 9, 1), (4, 1, 9, 1)], 2)).track
    with pytest.raises(InputError, match="finished"):
        live.advance(50)


def test_what_does_not_fit_is_refused_before_the_day():
    with pytest.raises(InputError, match="Line environment"):
        Dispatcher(PLANE, "greedy", Line())
    with pytest.raises(InputError, match="episode's Matrix or Roads"):
        Dispatcher(CITY, "lookahead", SQUARE, futures=[Instance(otsp_gym.Matrix([[0, 1], [1, 0]]), [(1, 0, 1)])] * 2)


def test_a_day_of_another_version_is_refused(monkeypatch):
    stored = pickle.dumps(Dispatcher(LINE, "greedy", Line()))
    monkeypatch.setattr("otsp_gym.policies.dispatcher.__version__", "99")
    with pytest.raises(InputError, match="began under"):
        pickle.loads(stored)


def test_an_agent_that_does_not_repeat_itself_is_refused():
    random = Random(0)
    live = Dispatcher(PLANE, Agent(lambda observation: random.randrange(9), twice), Plane())
    with pytest.raises(RuntimeError, match="did not repeat"):
        dispatched(live, Generator("plane", requests=12).draw(0))


def test_after_the_policy_fails_the_day_goes_on():
    class Once(AcceptAll):
        failed = False

        def act(self, view):
            first, self.failed = not self.failed, True
            return otsp_gym.Reject() if first else super().act(view)

    live = Dispatcher(LINE, Once(), Line())
    with pytest.raises(RuntimeError, match=r"was taken.*mandatory"):
        live.offer(1, 0, id=1)
    assert live.advance(1.5) == [1] and live.offer(1, 2).id == 2 and live.finish().cost == 4
