"""What a policy is told before play, and that nothing of the episodes to come can be reached from it or the view."""

import dataclasses
import gc
import types
import weakref

import gymnasium as gym
import pytest

from otsp_gym import Agent, Demand, Generator, InputError, Instance, Request, attack, evaluate, run, shield
from otsp_gym.baselines import Lookahead, RejectAll, Threshold
from otsp_gym.envs.env import OtspEnv
from otsp_gym.simulation.sources import Replay

LINE, CITY = "OTSP/RealTimeLine-v0", "OTSP/RealTimeCity50-v0"
BURSTY = Generator("line", "bursty")
DAYS = [BURSTY.draw(seed) for seed in range(8)]
QUICK = {"adversaries": False, "time_limit": 0.01}

pytestmark = pytest.mark.filterwarnings("error::otsp_gym.Notice")


class Listener(RejectAll):
    randomised = False

    def __init__(self):
        super().__init__()
        self.setups = []

    def prepare_for(self, setup):
        self.setups.append(setup)
        self.futures = setup.futures

    def act(self, view):
        assert self.setups
        return super().act(view)


def told(play):
    play(policy := Listener())
    (setup,) = policy.setups
    return setup


def teach(policy, env_id=LINE, **options):
    env = gym.make(env_id, **options)
    for seed in range(3):
        env.reset(seed=seed)
        env.action_of(policy)


def teach_rows(policy):
    envs = gym.make_vec(LINE, 3, source=BURSTY)
    envs.reset(seed=0)
    envs.action_of(policy)


@pytest.mark.parametrize(
    ("play", "expected"),
    [
        (lambda policy: run(policy, BURSTY, "real-time"), ("real-time", None, None, BURSTY)),
        (lambda policy: run(shield(policy, 3), DAYS[0], "real-time", guarantee=4), ("real-time", None, 3, None)),
        (lambda policy: evaluate(LINE, policy, source=BURSTY, episodes=3, **QUICK), ("real-time", None, None, BURSTY)),
        (lambda policy: evaluate(LINE, policy, source=DAYS, guarantee=3, **QUICK), ("real-time", None, 3, None)),
        (
            lambda policy: evaluate(CITY, policy, episodes=1, **QUICK),
            ("real-time", 50, None, Generator("metric", "city", mean_requests=50)),
        ),
        (
            lambda policy: attack(LINE, policy, evaluations=5, from_scratch=True),
            ("real-time", None, None, Generator("line")),
        ),
        (lambda policy: teach(policy, source=BURSTY, guarantee=3), ("real-time", None, 3, BURSTY)),
        (lambda policy: teach(policy, source=DAYS), ("real-time", None, None, None)),
        (lambda policy: teach(shield(policy, 3), source=BURSTY), ("real-time", None, 3, BURSTY)),
        (teach_rows, ("real-time", None, None, BURSTY)),
    ],
)
def test_every_way_to_play_prepares_a_policy_once(play, expected):
    setup = told(play)
    assert (setup.problem, setup.size, setup.guarantee, setup.futures) == expected
    with pytest.raises(dataclasses.FrozenInstanceError):
        setup.size = 3


class Checking(RejectAll):
    """Notes what it had last been told whenever it acts."""

    randomised = False

    def __init__(self):
        super().__init__()
        self.told, self.acted = [], []

    def prepare_for(self, setup):
        self.told.append(setup)

    def act(self, view):
        self.acted.append(self.told[-1])
        return super().act(view)


def test_one_object_under_two_names_plays_each_in_its_own_setup():
    policy = Checking()
    evaluate(LINE, {"plain": policy, "safe": shield(policy, 3)}, episodes=2, **QUICK)
    assert {setup.guarantee for setup in policy.acted} == {None, 3}


def test_a_teacher_of_two_environments_is_told_the_one_that_asks():
    policy, envs = Checking(), [gym.make(LINE, source=source) for source in (BURSTY, Generator("line"))]
    for env in envs:
        env.reset(seed=0)
    for env in envs[0], envs[0].fork(1), envs[1], envs[0]:
        env.action_of(policy)
    assert [setup.futures for setup in policy.acted] == [BURSTY, BURSTY, Generator("line"), BURSTY]
    assert len(policy.told) == 3


def test_an_environment_lets_go_of_old_teachers():
    env, policy = gym.make(LINE), Checking()
    env.reset(seed=0)
    env.action_of(policy)
    alive = weakref.ref(policy)
    del policy
    env.reset()
    env.reset()
    assert alive() is None


def test_a_shielded_teacher_of_many_rows_is_prepared_once_and_told_the_size():
    class Counting(Listener):
        told = []  # noqa: RUF012 (its copies count too)

        def prepare_for(self, setup):
            self.told.append((setup.size, setup.guarantee, setup.futures))
            super().prepare_for(setup)

    envs = gym.make_vec("OTSP/BasicPlane20-v0", 3, source=[Generator("plane").draw(0)])
    envs.reset(seed=0)
    envs.action_of(shield(Counting(), 5))
    assert Counting.told == [(20, 5, None)]


def test_a_subclass_of_the_environment_keeps_its_own_names():
    class Mine(OtspEnv):
        _options = _prepared = _setup_for = "mine"

    env = Mine("real-time", "line")
    env.reset(seed=0)
    assert env.action_of(RejectAll()) == 0


def test_an_agent_refuses_a_shipped_route_agent():
    with pytest.raises(InputError, match="needs a policy that observes"):
        evaluate(CITY, Agent("pretrained", lambda: gym.make(CITY)), episodes=1, **QUICK)


def test_a_policy_that_observes_is_prepared_too():
    def reject(observation):
        return 0

    setups = []
    reject.prepare_for = setups.append
    for policy in reject, Agent(reject, lambda: gym.make(LINE)):
        evaluate(LINE, policy, source=BURSTY, episodes=1, **QUICK)
    assert [setup.futures for setup in setups] == [BURSTY] * 2


def test_a_list_or_a_demand_is_a_model_with_draw():
    listed = told(lambda policy: evaluate(LINE, policy, source=DAYS[:2], futures=DAYS[2:], **QUICK)).futures
    assert {listed.draw(seed) for seed in range(60)} == set(DAYS[2:])
    assert repr(Threshold.tuned(listed)) == repr(Threshold.tuned(DAYS[2:]))
    demand = Demand(DAYS[2:])
    assert told(lambda policy: evaluate(LINE, policy, source=DAYS[:2], futures=demand, **QUICK)).futures.draw(1) == (
        demand.draw(1)
    )


def test_a_model_that_holds_the_episodes_is_refused():
    with pytest.raises(InputError, match="include 1 of those being played"):
        evaluate(LINE, Listener(), source=DAYS[:2], futures=DAYS[1:], **QUICK)


@pytest.mark.parametrize("baseline", [Threshold, Lookahead])
def test_a_policy_can_pass_its_setup_on_to_a_baseline(baseline):
    class Wrapper:
        def __init__(self):
            self.inner = baseline()
            self.act, self.prepare_for = self.inner.act, self.inner.prepare_for

    given, family = baseline(), Generator("line", requests=14)
    policies = {"wrapped": Wrapper(), "given": given, "other": Wrapper()}
    del policies["other"].prepare_for
    scores = evaluate(LINE, policies, source=family, episodes=20, **QUICK).policies
    assert scores["wrapped"].mean == scores["given"].mean != scores["other"].mean
    assert vars(given).keys() == vars(baseline()).keys()


def reachable(root):
    """Through attributes, containers and closures."""
    seen, waiting = {}, [root]
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | types.ModuleType):
            seen[id(each)] = each
            is_function = isinstance(each, types.FunctionType)
            waiting += each.__closure__ or () if is_function else gc.get_referents(each)
    return list(seen.values())


@pytest.mark.parametrize("source", [DAYS[:2], BURSTY], ids=["list", "generator"])
def test_the_setup_leads_to_no_episode(source):
    setup = told(lambda policy: evaluate(LINE, policy, source=source, futures=DAYS[2:], episodes=2, **QUICK))
    found = reachable(setup)
    assert {each for each in found if isinstance(each, Instance)} == set(DAYS[2:])
    assert not any(isinstance(each, types.FunctionType | Replay) for each in found)


def test_the_view_leads_to_no_request_to_come():
    env, instance = gym.make(LINE), max(DAYS, key=len)
    env.reset(options={"instance": instance})
    assert env.view.plan and len(instance) > 1
    assert {each for each in reachable(env.view) if isinstance(each, Request | Instance | Replay)} == {
        instance.requests[0]
    }
    assert instance in [each for each in reachable(env._simulator) if isinstance(each, Instance)]
