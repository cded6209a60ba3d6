import copy
import math
import os
import pickle
import subprocess
import sys
from itertools import product
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otsp_gym
from otsp_gym import Generator, InputError, Instance, Line, Move, Plane, Rest, Wait
from otsp_gym.envs.actions import FIRST_SLOT, GO_HOME
from otsp_gym.envs.ids import SPECS
from tests.envs.playing import env_for, episode, random_agent
from tests.oracle.reference import Taxicab, brute_force, drawn
from tests.shields.referee import SLACK, Referee, referee_episode
from tests.strategies import KINDS, instances

IDS = [env_id for env_id, spec in SPECS.items() if spec.problem != "real-time" and not spec.size]
STUBBORN = {
    "waits": lambda mask: max((action for action in range(3, FIRST_SLOT) if mask[action]), default=0),
    "rests": lambda mask: GO_HOME,
    "runs outward": lambda mask: np.flatnonzero(mask)[-1],
    "leaves it to the shield": lambda mask: 0,
}


class Hostile:
    """Gives any command at all, and has each state refereed."""

    randomised = False

    def __init__(self, seed, referee):
        self.rng, self.referee = np.random.default_rng(seed), referee

    def act(self, view):
        assert self.referee.is_safe(view)
        places = [view.space.origin, *(request.location for request in view.requests)]
        place, share = places[self.rng.integers(len(places))], 2 * self.rng.random()
        if isinstance(view.space, Line | Plane | otsp_gym.HalfLine) and self.rng.random() < 0.5:
            place = tuple(share * np.array(place)) if isinstance(place, tuple) else share * place
        pause = share * min(view.optimum, view.time + 1)
        return [Wait(view.time + pause), Move(place), Move(place), Rest()][self.rng.integers(4)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("prizes", [False, True])
@settings(max_examples=60)
@given(data=st.data(), seed=st.integers(0, 10_000), guarantee=st.sampled_from([2, 2, 2.3, 4]))
@pytest.mark.slow
def test_every_state_is_safe_with_ties_zeros_and_infinities(kind, prizes, data, seed, guarantee):
    instance = data.draw(instances((kind,), max_requests=5, prizes=prizes))
    for choose in random_agent(seed), data.draw(st.sampled_from(list(STUBBORN.values()))):
        referee_episode(instance, guarantee, choose, slots=2)
    policy = otsp_gym.shield(Hostile(seed, Referee(instance, guarantee)), guarantee)
    result = otsp_gym.run(policy, instance, "prize" if prizes else "basic")
    assert result.cost <= guarantee * brute_force(instance) * SLACK
    assert result.guarantee == guarantee


@pytest.mark.parametrize("env_id", IDS)
def test_the_mask_is_what_the_proof_allows(env_id):
    problem, kind = SPECS[env_id][:2]
    family = Generator(kind, requests=4)
    allowed, missed = sum(
        referee_episode(family.draw(seed, prizes=problem == "prize"), guarantee, random_agent(seed), masks=True)
        for seed, guarantee in product(range(6), (2, 2.5))
    )
    assert allowed > 200
    assert missed <= (0 if kind.on_line else 0.01 * allowed)  # off the line, finishes come from a heuristic


@pytest.mark.parametrize("seed", range(12))
def test_it_holds_in_a_users_own_space(seed):
    instance = drawn("taxicab", 5, seed)
    assert isinstance(instance.space, Taxicab)
    referee_episode(instance, 2, random_agent(seed))
    result = otsp_gym.run(otsp_gym.shield(Hostile(seed, Referee(instance, 2)), 2), instance)
    assert result.cost <= 2 * brute_force(instance) * SLACK


@pytest.mark.parametrize("space", [Line(), Plane()])
@pytest.mark.parametrize("offset", [-1e-9, 0, 1e-9, 0.3])
@pytest.mark.parametrize("penalty", [0.1, 3, math.inf])
def test_releases_as_earliness_lapses(space, offset, penalty):
    """The optimum is 2, so a wait at home is early until 2, and one at the first request until 1."""
    for lapse, x, seed in product((1, 2), (-1, 0, 0.5), range(4)):
        far, late = ((each, 0) if isinstance(space, Plane) else each for each in (1, x))
        instance = Instance(space, [(far, 0, 5), (late, lapse + offset, penalty)])
        for choose in *STUBBORN.values(), random_agent(seed):
            referee_episode(instance, 2, choose)


@pytest.mark.parametrize("release", [0.5, 3, 10, 19, 25])
@pytest.mark.parametrize("quota", [1, 2])
def test_optima_that_fall_and_quotas_that_come_into_reach_late(release, quota):
    instance = Instance(Line(), [(10, 0, 0, 1), (-3, release, 0, 1), (0, release + 4, 0.5, 1)], quota)
    for choose in *STUBBORN.values(), *map(random_agent, range(4)):
        referee_episode(instance, 2, choose)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize(("source", "guarantee"), [("default", 2), ("heavy-tailed", 2), ("bursty", 3)])
def test_the_vector_shield_holds_where_the_same_agents_break_the_bound_without_it(env_id, source, guarantee):
    def worst(**shield):
        envs, rng, ratios = gym.make_vec(env_id, 256, source=source, **shield), np.random.default_rng(0), []
        tastes, (_, info) = rng.random((256, 14)) ** 4, envs.reset(seed=0)
        for _ in range(300):
            info = envs.step((rng.random((256, 14)) * tastes * info["action_mask"]).argmax(axis=1))[-1]
            ratios.append(info.get("ratio", np.zeros(1)).max())
        return max(ratios)

    assert 0.95 * guarantee < worst(guarantee=guarantee) <= guarantee * SLACK < worst()


@pytest.mark.parametrize("env_id", ["OTSP/BasicHalfLine-v0", "OTSP/BasicLine-v0", "OTSP/PrizeLine-v0"])
def test_the_basic_adversary_does_not_break_it(env_id):
    env = gym.make(env_id, source="basic", guarantee=2)
    for choose in *STUBBORN.values(), *map(random_agent, range(3)):
        last = episode(env, choose, seed=0)[-1][2]
        assert last["exact"]
        assert 1.9 < last["ratio"] <= 2 * SLACK


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("policy", ["greedy", "reject-all"])
@pytest.mark.slow
def test_the_attack_does_not_break_it(env_id, policy):
    found = otsp_gym.attack(env_id, policy, guarantee=2, evaluations=300, from_scratch=True)
    assert 1.3 < found.ratio <= 2 * SLACK


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_and_pickles_carry_the_backup(twin_of):
    on_backup = 0
    for seed in range(10):
        env, choose, ended = gym.make("OTSP/PrizePlane-v0", guarantee=2).unwrapped, random_agent(seed), False
        env.reset(seed=seed)
        while not ended:
            twin, action = twin_of(env), choose(env.action_masks())
            on_backup += twin._observer._guard.memories()[0]["stops"][0, 0] > 0
            observation, _, ended, _, info = env.step(action)
            np.testing.assert_equal(twin.step(action)[::4], (observation, info))
    assert on_backup > 10


def test_on_the_prize_problem_the_guarantee_needs_the_exact_oracle():
    for make, (env_id, options) in product(
        (gym.make, gym.make_vec), [("OTSP/PrizeLine-v0", {"oracle": "quick"}), ("OTSP/PrizePlane-v0", {"size": 20})]
    ):
        with pytest.raises(InputError, match="oracle='exact'"):
            make(env_id, guarantee=2, **options)


def test_it_is_not_claimed_once_the_oracle_is_no_longer_exact():
    instance = Generator("plane", "busy", requests=60).draw(0)
    env = env_for(instance, "basic", guarantee=2)
    with pytest.warns(otsp_gym.Notice, match='no guarantee.*oracle="quick"'):
        assert not episode(env, random_agent(0))[-1][2]["exact"]
    assert env.unwrapped.result().guarantee is None


@pytest.mark.parametrize(
    ("policy", "guarantee", "problem"),
    [("greedy", 2, "basic"), ("wogi", 3, "basic"), ("accept-all", 3, "real-time"), ("greedy", 3, "real-time")],
)
def test_a_run_that_names_no_problem_plays_real_time_if_it_can(policy, guarantee, problem):
    assert otsp_gym.run(otsp_gym.shield(policy, guarantee), Instance(Line(), [(1, 0, 5)])).problem == problem


@pytest.mark.slow
def test_the_referee_catches_a_shield_with_any_one_condition_removed():
    command, root = [sys.executable, "-m", "tests.shields.mutants"], Path(__file__).parents[2]
    missed = subprocess.run(
        command, cwd=root, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert (missed.stdout, missed.returncode) == ("", 0), missed.stderr
