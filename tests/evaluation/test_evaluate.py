import math

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from otsp_gym import Generator, HalfLine, InputError, Instance, Plan, Plane, evaluate, run
from otsp_gym.adversaries import HalfLineAdversary
from otsp_gym.envs.ids import SPECS
from otsp_gym.evaluation import episodes
from otsp_gym.problem.randomness import episode_seed
from tests.envs.playing import DISTINCT_IDS
from tests.evaluation.players import EMRIN_TIGHT, HALF_LINE, LINE, Boaster, Coin, InterruptedAfter, last_allowed


@pytest.fixture(scope="module")
def result():
    return evaluate(HALF_LINE, ["emrin", "greedy", last_allowed], episodes=300, seed=5)


@pytest.mark.parametrize("env_id", DISTINCT_IDS)
def test_every_baseline_gets_the_figures_that_run_gives(env_id):
    problem, kind = SPECS[env_id][:2]
    scores = evaluate(env_id, episodes=3, seed=2, source=Generator(kind), adversaries=False).policies
    assert {"greedy", "accept-all", "reject-all", "random"} < set(scores)
    for name, score in scores.items():
        if name.startswith("pretrained") and SPECS[env_id].size:
            continue  # `run` knows no id, and so takes the small one's weights
        alone = [run(name, Generator(kind), problem, seed=episode_seed(2, index)) for index in range(3)]
        assert score.records["ratio"] == pytest.approx([each.ratio for each in alone], rel=1e-12)


def test_the_episodes_are_those_of_a_seeded_environment(result):
    env = gym.make(HALF_LINE)
    for index in range(3):
        observation, info = env.reset(seed=None if index else 5)
        done = False
        while not done:
            observation, _, done, _, info = env.step(last_allowed(observation, info["action_mask"]))
        assert result.policies["last_allowed"].records["cost"][index] == info["cost"]


def test_the_intervals_agree_with_students(result):
    best, other = sorted(["emrin", "greedy"], key=lambda name: result.policies[name].mean)
    assert result.reference == best
    score, ratios = result.policies[other], result.policies[other].records["ratio"]
    gaps = ratios - result.policies[best].records["ratio"]
    for values, mean, ci in ((ratios, score.mean, score.ci), (gaps, score.difference, score.difference_ci)):
        assert mean == pytest.approx(values.mean())
        assert ci == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(), abs=0.3 * stats.sem(values))
    assert score.quantiles[0.9] == np.sort(ratios)[269]


def test_the_worst_instance_replays_and_the_bounds_are_shown(result):
    emrin, greedy = result.policies["emrin"], result.policies["greedy"]
    assert run("emrin", emrin.worst_instance).ratio == pytest.approx(emrin.worst)
    assert emrin.worst == emrin.records["ratio"].max()
    assert emrin.adversaries["half-line"] == pytest.approx((2.4963, 2.4963), abs=1e-4)
    assert (emrin.proven, emrin.broken, greedy.proven) == (2.5, 0, None)


def test_the_reference_is_a_baseline_even_if_another_policy_is_better():
    class Mine(Boaster):
        pass

    found = evaluate(HALF_LINE, [Mine, "accept-all"], episodes=50, adversaries=False)
    assert found.reference == "accept-all"
    assert found.policies["Mine"].difference_ci[1] < 0


def test_a_broken_promise_is_called_out():
    found = evaluate(HALF_LINE, Boaster, source=[EMRIN_TIGHT], adversaries=False)
    assert found.policies["Boaster"].broken == 1
    assert "BREAKS" in str(found)


def test_infinite_ratios_are_counted():
    instances = [Instance(HalfLine(), [(1, 0, penalty)]) for penalty in (0, 1, 2)] + [Instance(HalfLine())]
    found = evaluate(HALF_LINE, ["accept-all", "reject-all", last_allowed], source=instances, adversaries=False)
    score = found.policies["accept-all"]
    assert (score.infinite, score.finite_mean) == (1, pytest.approx(4 / 3))
    assert score.mean == score.worst == score.ci[0] == score.difference == math.inf
    assert found.reference == "reject-all"
    assert "accept-all has an infinite ratio" in str(found)


def test_a_bounded_optimum_gives_intervals(monkeypatch):
    solved = []

    def bounds_only(instance, time_limit):
        solved.append(instance)
        return Plan(1.0, 0.5, False, (), 0.0, 1.0)

    monkeypatch.setattr(episodes, "solve", bounds_only)
    found = evaluate(LINE, ["accept-all", "reject-all"], source=[Instance(HalfLine(), [(1, 0, 1)])] * 2, adversaries=[])
    score = found.policies["accept-all"]
    assert score.mean_bounds == score.worst_bounds == score.ci == (2, 4)
    assert (score.mean, score.inexact, score.difference_ci) == (2, 2, (1, 2))
    assert "2.000..4.000" in str(found)
    assert len(solved) == 2  # once an instance, not once a policy


def test_a_randomised_worst_case_is_an_expected_cost():
    cheap = Instance(HalfLine(), [(1, 0, 0.5)])  # 2 or 0.5, so 2.5 times the optimum on average
    found = evaluate(HALF_LINE, [Coin, "random"], source=[cheap] * 30, adversaries=[HalfLineAdversary(offers=1)])
    for score in found.policies.values():
        assert score.randomised
        assert score.records["ratio"].max() == 4
        assert score.worst == pytest.approx(2.5, abs=0.35)
        assert score.adversaries["half-line"][0] < 2.2


def test_baselines_can_be_added_and_the_guarantee_is_for_the_given_policies():
    found = evaluate(HALF_LINE, {"mine": last_allowed}, baselines=True, guarantee=2.5, episodes=30, adversaries=False)
    assert found.policies["mine"].worst <= found.policies["mine"].proven == 2.5 < found.policies["accept-all"].worst


def test_policies_of_one_name_are_kept_apart():
    found = evaluate(LINE, [lambda o: 0, lambda o: 1, "greedy", "greedy"], episodes=2, adversaries=False)
    assert list(found.policies) == ["<lambda>", "<lambda> (2)", "greedy"]


@pytest.mark.parametrize("error", [KeyboardInterrupt, SystemError])
def test_ctrl_c_keeps_the_finished_episodes(error):
    with pytest.raises(KeyboardInterrupt) as stop:
        evaluate(LINE, InterruptedAfter(140, error), episodes=1000)
    kept, whole = stop.value.result, evaluate(LINE, "accept-all", episodes=125, adversaries=False)
    assert (kept.interrupted, kept.episodes) == (True, 125)
    assert kept.policies["InterruptedAfter"].mean == whole.policies["accept-all"].mean


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"episodes": 0}, "at least 1"),
        ({"seed": -1}, "seed"),
        ({"source": "line"}, "adversary cannot be the source"),
        ({"source": "burst"}, "Did you mean 'bursty'"),
        ({"source": [Instance(Plane())]}, "plane"),
        ({"source": [EMRIN_TIGHT], "episodes": 2}, "played once"),
        ({"source": "bursty", "suite": "default"}, "not both"),
        ({"suite": "default-v9"}, "Unknown suite"),
        ({"adversaries": ["diamond"]}, "diamond is for"),
        ({"jobs": 0}, "number of processes"),
        ({"jobs": 2, "scheduler": "unused"}, "not both"),
        ({"guarantee": 2.5}, "at least 2.8334"),
        ({"time_limit": math.nan}, "NaN"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(LINE, "greedy", **arguments)


def test_a_shielded_policy_does_not_pass_for_the_plain_one():
    found = evaluate(HALF_LINE, "greedy", baselines=True, guarantee=2.5, episodes=5, adversaries=False)
    assert (found.policies["greedy"].proven, found.policies["greedy+shield"].proven) == (None, 2.5)
    assert "behind the shield" in str(found)
    everyone = evaluate(HALF_LINE, guarantee=2.5, episodes=5, adversaries=False)
    assert all(name.endswith("+shield") for name in everyone.policies)


def test_a_policy_that_is_told_the_count_is_marked():
    found = evaluate(HALF_LINE, ["good-route", "emrin"], episodes=5, adversaries=False)
    assert [score["knows_count"] for score in found.to_dict()["policies"].values()] == [True, False]
    assert "good-route was told the number" in str(found)
