import math
import pickle

import pytest
from hypothesis import given, settings

from otsp_gym import Instance, Line, baselines, registry
from otsp_gym.envs.env import OtspEnv
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import PROBLEMS
from otsp_gym.problem.spaces import kind_of
from otsp_gym.simulation.protocols import fits
from otsp_gym.simulation.simulator import Simulator
from otsp_gym.simulation.sources import make_source
from tests.baselines.checks import played
from tests.strategies import KINDS, instances

CLASSES = {name: registry.load(target) for name, target in registry.BASELINES.items()}
GAMES = [(name, problem) for name in CLASSES for problem in PROBLEMS if fits(CLASSES[name], problem, "half-line")]


def kinds_for(name, problem):
    return [kind for kind in KINDS if fits(CLASSES[name], problem, kind)]


def test_the_registry_and_the_package_list_the_same_policies():
    assert {name: policy.name for name, policy in CLASSES.items()} == {name: name for name in CLASSES}
    assert sorted(policy.__name__ for policy in CLASSES.values()) == sorted(baselines.__all__)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_no_policy_beats_the_optimum_stalls_or_breaks_its_promise(problem):
    policies = [CLASSES[name]() for name, game in GAMES if game == problem]

    @settings(max_examples=100)
    @given(instances(prizes=problem == "prize"))
    def check(instance):
        for policy in policies:
            if fits(policy, problem, kind_of(instance.space)):
                result = played(policy, instance, problem)
                assert 1 <= result.ratio <= (result.guarantee or math.inf) * (1 + 1e-9), policy.name
                assert len(result.track) <= 5 * len(instance) + 2, policy.name
                served = [status == "served" for status in result.statuses]
                assert instance.prizes[served].sum() >= instance.quota * (1 - 1e-9), policy.name

    check()


@pytest.mark.parametrize(("name", "problem"), GAMES)
def test_a_policy_plays_on_alike_after_pickling_and_when_asked_twice(name, problem):
    policy = CLASSES[name]()
    for seed, kind in enumerate(kinds_for(name, problem) * 2):
        instance = Generator(kind).draw(seed, prizes=problem == "prize")
        simulator, copy = Simulator(make_source(instance), problem, 0, reveal_count=True), CLASSES[name]()
        while not simulator.done:
            command = policy.act(simulator.view)  # never reset, so it must notice each new episode
            copy = pickle.loads(pickle.dumps(copy))
            assert copy.act(simulator.view) == command == policy.act(simulator.view)
            simulator.execute(command)


@pytest.mark.parametrize("name", ["threshold", "greedy", "accept-all", "lookahead"])
def test_asking_twice_changes_nothing_where_the_router_searches(name):
    costs = []
    for times in 1, 2:
        env, info = OtspEnv("basic", "plane", size=50), {}
        env.reset(seed=3)
        while "cost" not in info:
            *_, info = env.step([env.action_of(name) for _ in range(times)][-1])
        costs.append(info["cost"])
    assert costs[0] == costs[1]


@pytest.mark.parametrize(("name", "problem"), GAMES)
def test_a_teacher_finishes_what_another_player_began(name, problem):
    policy = CLASSES[name]()
    for kind in kinds_for(name, problem):
        env = OtspEnv(problem, kind, reveal_count=True)
        for seed in range(6):
            env.reset(seed=seed)
            env.action_space.seed(seed)
            for step in range(200):
                action = env.action_of(policy)
                assert env.action_masks()[action]
                if step < 2 * seed:
                    action = env.action_space.sample(env.action_masks().astype("int8"))
                if env.step(action)[2]:
                    break
            assert env.result().ratio >= 1


@pytest.mark.parametrize(("name", "kind"), [("emrin", "half-line"), *(("reopt", kind) for kind in KINDS)])
def test_the_actions_of_emrin_and_reopt_cost_what_their_commands_cost(name, kind):
    policy, env = CLASSES[name](), OtspEnv("real-time", kind)
    for seed in range(25):
        env.reset(seed=seed)
        while not env.step(env.action_of(policy))[2]:
            pass
        assert env.result().cost == pytest.approx(played(policy, env.instance()).cost)


def test_no_guarantee_is_claimed_on_an_inexact_oracle(monkeypatch):
    monkeypatch.setattr("otsp_gym.simulation.view.View.exact", False)
    for name in ("wogi", "wogi-pc", "reopt"):
        assert played(CLASSES[name](), Instance(Line(), [(1, 0, 3)])).guarantee is None
