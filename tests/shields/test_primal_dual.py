"""`primal-dual` and its shield as a whole."""

import copy
import math
import os
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otsp_gym
from otsp_gym import Generator, InputError, Instance, Plane
from otsp_gym.baselines import AcceptAll, PrimalDual
from otsp_gym.theorems import trials
from otsp_gym.theorems.trials import Wanderer
from tests import networks
from tests.envs.playing import assert_alike, both_paths, episode, random_agent, side_by_side, step_alike
from tests.oracle.reference import drawn
from tests.shields.primal_dual_referee import LEAST, SLACK, TURNING_BACK, referee_agent, referee_policy, referee_rule
from tests.shields.test_basic_and_prize import STUBBORN
from tests.strategies import KINDS, instances

SIZED = "OTSP/RealTimePlane20-v0"
GUARANTEES = st.sampled_from([LEAST * SLACK, 7, 10])
slow = pytest.mark.slow


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=60)
@given(data=st.data())
def test_the_rule_keeps_its_bound_with_ties_zeros_and_infinities(kind, data):
    instance = data.draw(instances((kind,), max_requests=5))
    assert referee_rule(instance).guarantee == 3 + math.sqrt(1 + 2 * math.log2(len(instance) + 1))


@pytest.mark.parametrize("kind", ["plane", "metric"])
@settings(max_examples=60)
@given(data=st.data(), seed=st.integers(0, 10_000), guarantee=GUARANTEES)
def test_every_step_behind_the_shield_is_safe_or_the_fallback(kind, data, seed, guarantee):
    instance = data.draw(instances((kind,), max_requests=5))
    assert referee_policy(instance, guarantee, Wanderer(seed)).guarantee == guarantee


@slow
@pytest.mark.parametrize("kind", ["plane", "metric"])
@settings(max_examples=40)
@given(data=st.data(), seed=st.integers(0, 10_000), guarantee=GUARANTEES)
def test_the_mask_allows_only_what_is_safe(kind, data, seed, guarantee):
    instance = data.draw(instances((kind,), max_requests=5))
    for choose in random_agent(seed), data.draw(st.sampled_from(list(STUBBORN.values()))):
        referee_agent(instance, guarantee, choose, slots=2)


@pytest.mark.parametrize("seed", range(10))
def test_they_hold_on_roads_and_in_a_users_own_space(seed):
    on_roads = networks.episode(networks.roads(4, seed, whole=seed % 2 == 0), seed, count=5)
    for instance in on_roads, drawn("taxicab", 5, seed, quota=0):
        referee_rule(instance)
        referee_policy(instance, 7, Wanderer(seed))


@pytest.mark.parametrize("family", [("plane", "busy"), ("metric", "busy"), ("metric", "city")])
def test_long_episodes_keep_the_bound_on_the_makespan_through_turns_in_mid_edge(family):
    for seed in range(6):
        instance = Generator(*family, mean_requests=25).draw(seed)
        referee_rule(instance, exact=False)
        referee_policy(instance, 6.7, Wanderer(seed), exact=False)


@slow
def test_the_referee_catches_any_one_condition_removed():
    command, root = [sys.executable, "-m", "tests.shields.primal_dual_mutants"], Path(__file__).parents[2]
    missed = subprocess.run(
        command, cwd=root, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert (missed.stdout, missed.returncode) == ("", 0), missed.stderr


def test_it_turns_back_if_going_on_takes_more_than_twice_the_tree():
    assert referee_rule(TURNING_BACK).cost == 24


@pytest.mark.parametrize(("distance", "accepted"), [(4.99, True), (5.01, False)])
def test_the_first_acceptance_is_allowed_up_to_the_guarantee_itself(distance, accepted):
    result = referee_policy(Instance(Plane(), [((distance, 0), 0, 1)]), 10, AcceptAll())
    assert result.ratio == (2 * distance if accepted else 1)


def test_the_bound_is_the_theorems():
    assert [round(PrimalDual.bound(count), 2) for count in (6, 50, 1000)] == [5.57, 6.51, 7.58]


@pytest.mark.parametrize("env_id", ["OTSP/RealTimeMetric-v0", SIZED])
def test_a_lower_guarantee_is_refused_with_the_least_and_the_reason(env_id):
    with pytest.raises(InputError, match=r"at least 6\.6965.*Theorem 9"):
        gym.make(env_id, guarantee=6.69)


@slow
@pytest.mark.parametrize("count", [1000, 1001, 3000])
def test_past_1000_requests_the_guarantee_is_the_proofs_higher_figure(count):
    instance = Instance(Plane(), [((1, 0), 0, 0.01)] * count)
    result = otsp_gym.run("reject-all", instance, "real-time", guarantee=7, time_limit=0.01)
    first = (LEAST - 3) / 2
    assert result.guarantee == pytest.approx(
        7 + 2 * math.sqrt(first**2 + math.log2((count + 1) / 1001) / 2) - 2 * first
    )
    assert result.cost <= result.guarantee * 2


@slow
@pytest.mark.parametrize("policy", ["reject-all", "accept-all", "pretrained", "primal-dual"])
def test_the_attack_breaks_neither(policy):
    guarantee = None if policy == "primal-dual" else 7
    found = otsp_gym.attack(
        "OTSP/RealTimePlane-v0", policy, guarantee=guarantee, evaluations=400, max_requests=6, from_scratch=True
    )
    assert 1.9 < found.ratio <= found.proven <= 7


@slow
def test_the_diamond_does_not_break_the_shield():
    for seed, policy in enumerate(("accept-all", "reject-all", "greedy", Wanderer(0))):
        result = otsp_gym.run(policy, trials.adversary("diamond"), guarantee=6.7, seed=seed, time_limit=0.01)
        assert result.ratio_bounds[1] <= result.guarantee == 6.7


@slow
@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        (SIZED, {"guarantee": 6.7}),
        (SIZED, {"guarantee": 7, "observation": "requests", "autoreset_mode": "SameStep"}),
        ("OTSP/RealTimeMetric20-v0", {"guarantee": 6.7, "slots": 2}),
        ("OTSP/RealTimeCity50-v0", {"guarantee": 7, "autoreset_mode": "SameStep"}),
        ("OTSP/RealTimePlane-v0", {"guarantee": 6.7}),
    ],
)
def test_vector_and_single_environments_agree(env_id, options):
    side_by_side(env_id, 400, **options)


@slow
def test_forks_copies_and_pickles_carry_the_tree_and_the_backup():
    fast, slow = both_paths(SIZED, guarantee=6.7)
    assert_alike(fast.reset(seed=3)[0], slow.reset(seed=3)[0])
    step_alike(fast, slow, 25)
    assert any(env._observer._guard.memories()[0]["has_accepted"] for env in slow.envs)
    step_alike(fast.fork([2, 0, 1], 5), slow.fork([2, 0, 1], 5), 60)
    step_alike(pickle.loads(pickle.dumps(fast)), copy.deepcopy(slow), 60)


@slow
def test_as_a_teacher_it_brings_home_a_server_that_others_have_driven():
    env = gym.make(SIZED).unwrapped
    for seed in range(10):
        explore, steps = random_agent(seed), iter(range(10_000))
        taught = lambda mask: explore(mask) if next(steps) < 30 else env.action_of("primal-dual")  # noqa: B023, E731
        episode(env, taught, seed=seed)
        assert next(steps) < 30 + 4 * len(env.instance())
