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
from otsp_gym import Generator, InputError, Instance, Line, Matrix, Move, Notice, Plane, Rest, Wait
from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.setup import make_setup
from otsp_gym.oracle.heuristics.goemans_williamson import tour_with_bound
from otsp_gym.oracle.task import task_of
from otsp_gym.policies.loading import player_for
from otsp_gym.shields.shielded import Shielded
from otsp_gym.shields.tour import proved_tours
from otsp_gym.simulation.kernels.rules import ratio_of
from otsp_gym.simulation.sources import Replay
from otsp_gym.theorems.trials import Wanderer
from tests import networks
from tests.envs.playing import assert_alike, both_paths, episode, random_agent, side_by_side, step_alike
from tests.oracle.reference import all_routes, brute_force, drawn
from tests.shields.test_basic_and_prize import STUBBORN
from tests.shields.tour_referee import (
    SLACK,
    Script,
    play_the_case_for_rule_3,
    referee_agent,
    referee_policy,
    tour_cost,
    weakest_tours,
)
from tests.strategies import KINDS, instances

pytestmark = pytest.mark.slow

SIZED, QUICK = "OTSP/BasicPlane20-v0", {"oracle": "quick"}
GUARANTEES = st.sampled_from([2, 2, 2.5, 4])


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=40)
@given(data=st.data(), seed=st.integers(0, 10_000), guarantee=GUARANTEES)
def test_every_state_is_safe_with_ties_zeros_and_infinities(kind, data, seed, guarantee):
    instance = data.draw(instances((kind,), max_requests=5))
    with weakest_tours():
        referee_policy(instance, guarantee, Wanderer(seed))
    referee_policy(instance, guarantee, Wanderer(seed))
    for choose in random_agent(seed), data.draw(st.sampled_from(list(STUBBORN.values()))):
        referee_agent(instance, guarantee, choose, slots=2)


@pytest.mark.parametrize("seed", range(10))
def test_it_holds_on_roads_and_in_a_users_own_space(seed):
    on_roads = networks.episode(networks.roads(4, seed, whole=seed % 2 == 0), seed, count=5)
    for instance, guarantee in product((on_roads, drawn("taxicab", 5, seed, quota=0)), (2, 2.5)):
        referee_policy(instance, guarantee, Wanderer(seed))
        referee_agent(instance, guarantee, random_agent(seed))


def test_only_rule_3_certifies_the_tour_after_a_late_call():
    assert play_the_case_for_rule_3().cost == pytest.approx(20.4 + 0.4 * math.sqrt(2))


def test_the_referee_catches_a_shield_with_any_one_rule_or_condition_removed():
    command, root = [sys.executable, "-m", "tests.shields.tour_mutants"], Path(__file__).parents[2]
    missed = subprocess.run(
        command, cwd=root, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert (missed.stdout, missed.returncode) == ("", 0), missed.stderr


@settings(max_examples=60)
@given(instances(("plane", "metric"), max_requests=5).filter(len), st.sampled_from([1, 1.25, 2]))
def test_a_proved_tour_is_within_its_factor_of_a_true_bound(instance, factor):
    distances, penalties = task_of(instance).distances, instance.penalties.copy()
    best = min(tour_cost(distances, penalties, order) for order in all_routes(len(instance)))
    tour = proved_tours.proved_tour(distances, penalties, factor)
    assert tour.proved and tour.bound <= best * SLACK
    assert tour_cost(distances, penalties, tour.order) <= factor * tour.bound * SLACK
    nodes, dual = tour_with_bound(distances, np.append(0.0, penalties))
    assert tour_cost(distances, penalties, nodes - 1) <= 2 * dual * SLACK <= 2 * best * SLACK**2


@pytest.mark.parametrize("space", [Line(), Plane(), Matrix([[0, 4], [4, 0]])])
def test_a_move_is_cut_where_earliness_ends(space):
    """The bound is 1, so at 2.5 the server may go out for 0.625. It then has no certified finish, and goes home."""
    far = {Line: 4.0, Plane: (0.0, 4.0), Matrix: 1}[type(space)]
    result = referee_policy(Instance(space, [(far, 0, 1)]), 2.5, Script((0.1, Move(far))))
    assert [time for time, _ in result.track[1:]] == pytest.approx([0, 0.625, 1.25])


def test_an_adversary_is_shown_where_a_cut_move_ends():
    legs = []

    class Watcher(Replay):
        def next_request(self, view, leg):
            legs.append(leg)
            return super().next_request(view, leg)

    source = Watcher((Instance(Plane(), [((0, 4), 0, 1)]),))
    otsp_gym.run(Shielded(Script((0.1, Move((0, 4)))), 2.5, quick=True), source)
    assert (legs[1].end_time, legs[1].target) == (0.625, (0, 0.625))


def test_a_wait_is_cut_where_the_last_certified_finish_leaves():
    result = referee_policy(Instance(Line(), [(1, 0, math.inf)]), 2.5, Script((100, Wait(100))))
    assert (result.cost, result.optimum) == (5, 2)


@pytest.mark.parametrize(("env_id", "policy"), [(SIZED, "reject-all"), ("OTSP/BasicMetric20-v0", "pretrained")])
@pytest.mark.filterwarnings("ignore:An attack searches small")
def test_the_attack_does_not_break_it(env_id, policy):
    found = otsp_gym.attack(env_id, policy, guarantee=2.5, evaluations=200, max_requests=6, from_scratch=True)
    assert found.proven == 2.5 and 1.5 < found.ratio <= 2.5 * SLACK


def test_the_basic_adversary_does_not_break_it():
    env = gym.make("OTSP/BasicLine-v0", source="basic", guarantee=2, **QUICK)
    for choose in *STUBBORN.values(), *map(random_agent, range(3)):
        episode(env, choose, seed=0)
        assert 1.9 < env.result(time_limit=5).ratio <= 2 * SLACK


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        (SIZED, {"guarantee": 2.5}),
        (SIZED, {"guarantee": 2.5, "observation": "requests", "autoreset_mode": "SameStep"}),
        ("OTSP/BasicMetric20-v0", {"guarantee": 2, "slots": 2}),
        ("OTSP/BasicCity50-v0", {"guarantee": 2.5, "autoreset_mode": "SameStep"}),
        ("OTSP/BasicLine-v0", {"guarantee": 2, **QUICK}),
    ],
)
def test_vector_and_single_environments_agree(env_id, options):
    side_by_side(env_id, 250, **options)


def test_the_vector_shield_holds_where_the_same_agents_break_the_bound_without_it():
    def worst(**shield):
        pool = [Generator("plane", "busy", mean_requests=4).draw(seed) for seed in range(64)]
        envs, rng = gym.make_vec(SIZED, len(pool), threads=2, **shield), np.random.default_rng(0)
        tastes, costs = rng.random((len(pool), 14)) ** 4, np.full(len(pool), np.nan)
        _, info = envs.reset(options={"instances": pool})
        while np.isnan(costs).any():
            *_, ended, _, info = envs.step((rng.random(tastes.shape) * tastes * info["action_mask"]).argmax(axis=1))
            costs = np.where(ended & np.isnan(costs), info.get("cost", costs), costs)
        return max(ratio_of(cost, otsp_gym.solve(each).cost) for cost, each in zip(costs, pool, strict=True))

    assert 2.4 < worst(guarantee=2.5) <= 2.5 * SLACK < worst()


def test_forks_copies_and_pickles_carry_the_bound_and_the_backup():
    fast, slow = both_paths(SIZED, guarantee=2.5)
    assert_alike(fast.reset(seed=3)[0], slow.reset(seed=3)[0])
    step_alike(fast, slow, 25)
    assert any(env._observer._guard.memories()[0]["certified"] for env in slow.envs)
    step_alike(fast.fork([2, 0, 1], 5), slow.fork([2, 0, 1], 5), 60)
    step_alike(pickle.loads(pickle.dumps(fast)), copy.deepcopy(slow), 60)


@pytest.mark.parametrize("policy", ["pretrained", "greedy"])
def test_it_costs_a_good_policy_little_and_needs_no_exact_oracle(policy):
    spec, costs = spec_of("OTSP/BasicPlane50-v0"), {None: 0.0, 2.5: 0.0}
    for guarantee, seed in product(costs, range(10)):
        source = Replay(Generator("plane", "busy", mean_requests=50))
        ((simulator, promise),) = player_for(policy, make_setup(spec), guarantee).play([source], [seed])
        assert promise == guarantee and not simulator.state.has_planned
        costs[guarantee] += simulator.state.episode.makespan + sum(
            simulator.state.released[i].penalty for i in simulator.view.open
        )
    assert costs[2.5] <= 1.005 * costs[None]


def test_the_quick_oracle_or_a_size_chooses_it_for_any_policy():
    instance = Generator("plane", "busy", requests=40).draw(0)

    def promise(policy, **options):
        return otsp_gym.run(policy, instance, "basic", time_limit=0.01, **options).guarantee

    with pytest.warns(Notice, match='no guarantee.*oracle="quick"'):
        assert promise("greedy", guarantee=2.5) is None
    for policy, options in product(("greedy", lambda observation: 6), (QUICK, {"size": 40})):
        assert promise(otsp_gym.shield(policy, 2.5), env_options=options) == 2.5
    assert promise(otsp_gym.Agent(lambda observation: 6, lambda: gym.make(SIZED)), guarantee=3) == 3
    shipped = Shielded(otsp_gym.baselines.Greedy(), 2.5, quick=True)
    assert (promise(shipped), promise(shipped, guarantee=3), promise(shipped, guarantee=2.25)) == (2.5, 2.5, 2.25)
    scores = otsp_gym.evaluate(SIZED, [shipped, otsp_gym.shield("pretrained", 3)], episodes=3).policies.values()
    assert [(score.proven, score.broken) for score in scores] == [(2.5, 0), (3, 0)]


def test_a_search_that_gives_up_says_so_and_promises_nothing(monkeypatch):
    monkeypatch.setattr(proved_tours, "_steps", lambda interval: iter([0.0]))
    instance = Instance(
        Plane(), [(each.location, 0, math.inf) for each in Generator("plane", requests=6).draw(0).requests]
    )
    env = gym.make("OTSP/BasicPlane-v0", source=instance, guarantee=2, **QUICK)
    with pytest.warns(Notice, match="could not prove a tour of 6 requests"):
        episode(env, STUBBORN["waits"])
    assert env.result().guarantee is None and env.result().cost < 3 * brute_force(instance)
    with pytest.warns(Notice, match="could not prove"):
        assert otsp_gym.run(Shielded(Script((0, Rest())), 2, quick=True), instance).guarantee is None


@pytest.mark.parametrize(
    ("env_id", "guarantee", "cause"),
    [("OTSP/RealTimePlane50-v0", 3, "Theorem 9"), ("OTSP/RealTimeCity50-v0", 6, "Theorem 9"), (SIZED, 1.9, "least 2")],
)
def test_what_no_proof_covers_is_refused(env_id, guarantee, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(env_id, guarantee=guarantee)
    with pytest.raises(InputError, match=cause):
        otsp_gym.evaluate(env_id, "greedy", guarantee=guarantee, episodes=1)


def test_it_runs_no_oracle():
    env = gym.make(SIZED, guarantee=2.5, observation="requests", hints=False, reward="cost")
    assert "reference" not in episode(env, random_agent(0), seed=0)[-1][2]
    assert not env._simulator.state.has_planned and env.result(time_limit=0.01).guarantee == 2.5


def test_a_size_chooses_it_for_the_standard_line_up_too():
    days = [otsp_gym.Generator("plane", "busy", requests=40).draw(seed) for seed in range(2)]
    options = {"guarantee": 2.5, "env_options": {"size": 50}, "adversaries": False, "time_limit": 0.01}
    scores = otsp_gym.evaluate("OTSP/BasicPlane-v0", source=days[:1], futures=days[1:], **options).policies
    assert all(score.proven is not None for score in scores.values())
