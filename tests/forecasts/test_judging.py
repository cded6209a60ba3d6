"""A forecast in `run`, `evaluate`, `compare` and `attack`, and the baseline that follows one."""

import json
import math

import gymnasium as gym
import pytest
from hypothesis import given, settings

import otsp_gym
from otsp_gym import Agent, Generator, InputError, Instance, Line, Noise, Notice, Plane, attack, compare, evaluate, run
from otsp_gym.baselines import AcceptAll, RejectAll
from otsp_gym.cli.policy_options import forecast_in
from otsp_gym.envs.sources import find_forecast
from otsp_gym.problem.forecasts import forecast_to_data, forecast_words
from tests.oracle.reference import drawn
from tests.strategies import instances

LINE, QUICK = "OTSP/RealTimeLine-v0", {"episodes": 12, "adversaries": False}
FOLLOW = "follow-forecast"


def last_release(instance, seed):
    return float(instance.releases[-1])


def chase(observation, mask):
    return mask.nonzero()[0][-1]


class Believer(AcceptAll):
    """Rejects everything unless the forecast's penalties cover the longest trip."""

    def act(self, view):
        pays = sum(each.penalty for each in view.forecast) > 2 * max([0, *(abs(r.location) for r in view.forecast)])
        return super().act(view) if pays else RejectAll().act(view)


def test_a_result_holds_what_was_told_and_replays():
    first = run(FOLLOW, Generator("line"), seed=4, forecast=0.3)
    assert first.forecast == first.instance.forecast != first.instance.requests
    assert run(FOLLOW, first.instance, forecast=True).track == first.track
    untold = run("threshold", first.instance)
    assert untold.forecast is None and untold.instance == first.instance
    assert run("greedy", first.instance, "basic", forecast=last_release).forecast == first.instance.releases[-1]


def test_evaluate_tells_what_an_environment_with_that_seed_tells_and_records_it(tmp_path):
    result = evaluate(LINE, forecast=0.2, seed=3, **QUICK)
    score, env = result.policies[FOLLOW], gym.make(LINE, observation="requests", forecast=0.2).unwrapped
    env.reset(options={"episode_seed": int(score.records["episode_seed"][score.worst_episode])})
    assert env.view.forecast == score.worst_replay.forecast
    assert Noise(**result.to_dict()["options"]["forecast"]) == Noise(0.2, 0.2, 0.2) and "forecast 0.2" in str(result)
    plain = evaluate(LINE, seed=3, **QUICK)
    assert FOLLOW not in plain.policies and "forecast" not in plain.options
    assert all(result.policies[name].mean == each.mean for name, each in plain.policies.items())
    result.save_csv(told := tmp_path / "told.csv")
    plain.save_csv(untold := tmp_path / "untold.csv")
    assert "forecast 0.2" in str(compare(None, [told]))
    with pytest.raises(InputError, match="different forecasts"):
        compare(None, [told, untold])


def test_adversaries_say_that_they_cannot_play():
    with pytest.warns(Notice, match="no instance to predict"):
        assert not evaluate(LINE, FOLLOW, episodes=2, forecast=0).policies[FOLLOW].adversaries
    with pytest.raises(InputError, match="no instance to predict"):
        evaluate(LINE, FOLLOW, episodes=2, forecast=0, adversaries=["line"])


def test_a_policy_that_observes_is_told_only_the_forecast_that_is_asked_for():
    agent, every = Agent(chase, lambda: gym.make(LINE, observation="requests", forecast=0)), {"observation": "requests"}
    scores = evaluate(LINE, {"agent": agent, "function": chase}, forecast=0.5, env_options=every, **QUICK).policies
    env, costs = gym.make(LINE, forecast=0.5, **every).unwrapped, []
    for seed in scores["agent"].records["episode_seed"].tolist():
        (observation, info), ended = env.reset(options={"episode_seed": seed}), False
        while not ended:
            observation, _, ended, _, info = env.step(chase(observation, info["action_mask"]))
        costs.append(info["cost"])
    assert scores["agent"].records["cost"].tolist() == scores["function"].records["cost"].tolist() == costs
    with pytest.raises(InputError, match="observes a forecast"):
        evaluate(LINE, agent, **QUICK)
    with pytest.warns(Notice, match="plays without forecast"):
        evaluate(LINE, "pretrained", forecast=0, **QUICK)


def test_compare_has_a_row_for_each_id_and_level(tmp_path):
    result = compare(LINE, [FOLLOW, "threshold"], forecast=[0, 0.4], episodes=12)
    assert list(result.rows) == [(LINE, 0), (LINE, 0.4)] and not result.overall
    assert result.rows[LINE, 0.4][FOLLOW].mean == evaluate(LINE, FOLLOW, forecast=0.4, **QUICK).policies[FOLLOW].mean
    (axes,) = result.figure().axes
    assert axes.lines[0].get_ydata().tolist() == result.scores(FOLLOW)[0].tolist()
    assert "σ = 0.4" in result.to_markdown() and len(json.loads(json.dumps(result.to_dict()))["rows"]) == 2
    result.save_csv(tmp_path / "levels.csv")
    assert [line.split(",")[-1] for line in (tmp_path / "levels.csv").read_text().split()] == [
        "forecast", "0", "0", "0.4", "0.4",
    ]  # fmt: skip
    with pytest.raises(InputError, match="level of noise"):
        compare(LINE, FOLLOW, forecast=[0, Noise(1)])


@pytest.mark.parametrize("forecast", [True, Noise(), Noise(0.1, 0.1, 0.1), Noise(time=1, phantom=0.25), last_release])
def test_the_command_line_can_say_every_forecast(forecast):
    words = forecast_words(forecast_to_data(forecast))
    assert find_forecast(forecast_in(words)) == forecast


@pytest.mark.parametrize("text", ["", "much", "place=", "place=1,place=2", "place=1=2", "0.1,0.2"])
def test_the_command_line_refuses_other_words(text):
    with pytest.raises(InputError, match="--forecast does not take"):
        forecast_in(text)


@pytest.mark.parametrize("forecast", [0, 0.3, "any"])
def test_the_attacks_instance_holds_its_forecast_and_replays(forecast, tmp_path):
    found = attack(LINE, Believer(), forecast=forecast, evaluations=300, from_scratch=True, max_requests=4)
    found.instance.save(tmp_path / "worst.json")
    assert (
        run(Believer(), otsp_gym.load_instance(tmp_path / "worst.json"), "real-time", forecast=True).ratio
        == found.ratio
    )
    assert (found.instance.forecast == found.instance.requests) == (forecast == 0)


@pytest.mark.slow
def test_a_shield_bounds_the_robustness():
    options = {"forecast": "any", "evaluations": 600, "from_scratch": True}
    assert attack(LINE, FOLLOW, guarantee=3, **options).ratio <= 3 * (1 + 1e-9) < attack(LINE, FOLLOW, **options).ratio


def test_an_attack_starts_from_the_users_instances():
    class Fragile(AcceptAll):
        def act(self, view):
            return otsp_gym.Wait(1e4) if len(view.requests) == 11 and view.pending is None else super().act(view)

    trap = Instance(Plane((5, 5)), [((5, 6), 0, math.inf)] * 11)
    options = {"evaluations": 10, "from_scratch": True, "mandatory": True}
    assert attack("OTSP/RealTimePlane-v0", Fragile(), start=[trap], **options).ratio > 1000
    assert attack("OTSP/RealTimePlane-v0", Fragile(), **options).ratio < 10
    with pytest.raises(InputError, match="raise max_requests"):
        attack("OTSP/RealTimePlane-v0", "greedy", start=trap, max_requests=5)


def test_a_mandatory_attack_is_on_the_classic_online_tsp():
    found = attack(LINE, "reject-all", mandatory=True, evaluations=200, from_scratch=True)
    assert all((each.penalties == math.inf).all() for each in (found.instance, *found.others))
    assert 1.3 < found.ratio <= 2.5  # the ratio of replanning at each release


@pytest.mark.parametrize("problem", ["real-time", "basic"])
@settings(max_examples=40)
@given(instance=instances(max_requests=5))
def test_with_an_exact_forecast_it_ends_on_any_instance_and_never_stalls(problem, instance):
    for forecast in 0, Noise(0.2, 0.2, 0.2, 0.3, 1):
        assert len(run(FOLLOW, instance, problem, forecast=forecast).track) <= 20 * len(instance) + 2


@pytest.mark.parametrize("kind", ["line", "plane", "metric", "taxicab"])
@pytest.mark.parametrize("problem", ["real-time", "basic"])
def test_told_everything_from_time_0_it_plays_the_optimum(kind, problem):
    for seed in range(6):
        instance = drawn(kind, 6, seed, quota=0)
        opener = (instance.requests[0].location, 0, 0)
        result = run(FOLLOW, Instance(instance.space, [opener, *instance.requests]), problem, forecast=0)
        assert result.cost == pytest.approx(result.optimum, rel=1e-4)


def test_a_forecast_that_is_far_off_leaves_it_threshold():
    days = [Generator("line").draw(seed) for seed in range(20)]
    far_off = [Instance(Line(), day.requests, forecast=[(1e3, 1e3, 1e5)]) for day in days]
    scores = evaluate(LINE, [FOLLOW, "threshold"], source=far_off, futures=Generator("line"), forecast=True, **QUICK)
    assert scores.policies[FOLLOW].mean == scores.policies["threshold"].mean


def test_an_attack_on_any_forecast_is_no_weaker_than_one_without():
    plain = attack(LINE, "threshold", evaluations=20).ratio
    assert attack(LINE, FOLLOW, forecast="any", evaluations=20).ratio >= plain * 0.999


def test_the_other_bad_instances_hold_their_forecasts_too():
    others = attack(LINE, Believer(), forecast=0, evaluations=700, from_scratch=True, max_requests=3).others
    assert others and all(each.forecast == each.requests for each in others)


def test_a_functions_requests_are_sorted_and_its_signature_is_checked():
    day = Generator("line", requests=4).draw(0)
    assert run("greedy", day, "basic", forecast=lambda instance, seed: instance.requests[::-1]).forecast == day.requests
    with pytest.raises(InputError, match="instance, seed"):
        run("greedy", day, "basic", forecast=lambda instance: 0)


def test_a_function_that_sees_no_forecast_is_told_how_to():
    with pytest.warns(Notice, match='observation="requests"'):
        run(chase, Generator("line"), "real-time", forecast=0)


@pytest.mark.parametrize("noise", [Noise(place=1e-9), Noise(time=50)])
def test_equal_predicted_releases_do_not_show_the_true_order(noise):
    day = Instance(Line(), [(place, 0, 1) for place in range(40)])
    told = run("reject-all", day, "basic", forecast=noise).forecast
    places = [round(each.location) for each in told if each.release == 0]
    assert places != sorted(places) and sorted(round(each.location) for each in told) == [*range(40)]
