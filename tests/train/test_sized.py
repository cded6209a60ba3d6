"""Training on the sized ids: the flat network, mixed runs and hindsight."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest

import otsp_gym
from otsp_gym import Generator, InputError, Instance, Notice, Plane
from otsp_gym.baselines import AcceptAll
from otsp_gym.envs.actions import ACCEPT, REJECT
from otsp_gym.train import train
from otsp_gym.train.methods.hindsight_gains import GainMeter
from otsp_gym.train.methods.imitation import demonstrations
from otsp_gym.train.networks.weights_file import load_weights
from otsp_gym.train.runs.curve import TRIVIAL
from otsp_gym.train.runs.rounds import Rounds

pytestmark = pytest.mark.slow

ENV_ID = "OTSP/RealTimePlane20-v0"
TINY = {"steps": 3000, "round_steps": 1000, "envs": 24, "batch_size": 128, "width": 16, "validation_episodes": 6}


def progress_of(folder):
    return json.loads((folder / "progress.json").read_text())


@pytest.mark.parametrize(("later", "gain"), [([], 0.5 - 2), ([((1, 0), 1, 9), ((1, 0), 1, 9)], 0.5 + 1)])
def test_a_gain_is_what_rejecting_costs_more_than_accepting_on_the_rest_of_the_instance(later, gain):
    # A server that has accepted is there when the later ones come, and home at 2. Otherwise it is home at 3.
    instance = Instance(Plane(), [((1, 0), 0, 0.5), *later])
    envs = gym.make_vec(ENV_ID, 1, source=[instance])
    envs.reset(seed=0)
    meter = GainMeter(envs)
    assert meter.gains() == pytest.approx([gain / otsp_gym.solve(instance).cost * len(instance)])
    envs.step(np.array([ACCEPT]))
    assert np.isnan(meter.gains()).all()


def test_measuring_gains_leaves_the_episodes_alone():
    measured, alone = (gym.make_vec("OTSP/RealTimeMetric20-v0", 8) for _ in range(2))
    measured.reset(seed=0), alone.reset(seed=0)
    meter = GainMeter(measured)
    for _ in range(100):
        actions = np.where(meter.gains() > 0, ACCEPT, REJECT)
        np.testing.assert_array_equal(measured.step(actions)[0], alone.step(actions)[0])


def test_hindsight_learns_to_beat_greedy_and_the_trivial_policies(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", Notice)
        progress = progress_of(train(ENV_ID, tmp_path, algorithm="hindsight", steps=400_000, batch_size=512))
    first, last = (progress["rounds"][index]["validation"] for index in (0, -1))
    assert last < first - 0.02
    assert last < min(progress["baselines"][name] for name in ("greedy", "accept-all", "reject-all")) - 0.05


@pytest.mark.filterwarnings("ignore:The agent is no better")
def test_a_resumed_hindsight_run_equals_one_that_was_never_stopped(tmp_path, monkeypatch):
    whole, play_round = train(ENV_ID, tmp_path / "whole", algorithm="hindsight", **TINY), Rounds.play_round

    def stop(steps):
        if steps > 1500:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Rounds, "play_round", lambda self, _: play_round(self, stop))
        train(ENV_ID, tmp_path / "stopped", algorithm="hindsight", **TINY)
    resumed = train(ENV_ID, tmp_path / "stopped", resume=True)
    assert progress_of(resumed) == progress_of(whole)
    one, other = (load_weights(folder / "best.npz").weights for folder in (resumed, whole))
    assert all(np.array_equal(one[name], other[name]) for name in one)


def test_the_default_learns_the_city_and_does_not_end_up_rejecting_everything(tmp_path):
    env_id = "OTSP/RealTimeCity50-v0"
    policies = {"last": train(env_id, tmp_path, steps=1_300_000) / "last.zip", "threshold": "threshold"}
    found = otsp_gym.evaluate(env_id, policies, suite="city-validation-v1", episodes=200, adversaries=False)
    assert found.policies["last"].mean < found.policies["threshold"].mean + 0.02  # reject-all is 0.15 behind
    assert progress_of(tmp_path)["best"] > 0


@pytest.mark.parametrize("settings", [{"algorithm": "ppo"}, {"algorithm": "dqn"}, {"network": "set"}])
def test_every_algorithm_and_network_starts_far_ahead_of_the_trivial_policies_and_plays_as_its_zip(settings, tmp_path):
    folder = train(ENV_ID, tmp_path, **TINY | {"validation_episodes": 40}, **settings)
    progress = progress_of(folder)
    assert progress["rounds"][0]["validation"] < min(progress["baselines"][name] for name in TRIVIAL) - 0.1
    found = otsp_gym.evaluate(ENV_ID, [folder, folder / "best.zip"], episodes=5, adversaries=False)
    assert len({score.mean for score in found.policies.values()}) == 1


@pytest.mark.filterwarnings("ignore:The agent validated best")
def test_attention_stays_ahead_of_the_trivial_policies_as_it_trains(tmp_path):
    settings = {"steps": 100_000, "round_steps": 50_000, "validation_episodes": 60}
    progress = progress_of(train(ENV_ID, tmp_path, network="attention", **settings))
    worst = max(each["validation"] for each in progress["rounds"])
    assert worst < min(progress["baselines"][name] for name in TRIVIAL) - 0.05


def test_imitation_teaches_the_critic_the_cost_that_training_goes_on_with():
    instance = Instance(Plane(), [((1, 0), 0, 9), ((0, 1), 5, 9)])  # the server is at the second by 6, and home at 7
    env = gym.make(ENV_ID, source=[instance], reward="cost")
    *_, returns = demonstrations(AcceptAll(), env, steps=1, seed=0, cost_unit=2.0)
    assert returns[0] == pytest.approx(-7 / 2)


def test_a_basic_run_plays_on_the_searched_route_that_it_was_trained_on(tmp_path):
    env_id = "OTSP/BasicPlane20-v0"
    folder = train(env_id, tmp_path, **TINY)
    assert json.loads((folder / "run.json").read_text())["env_options"] == {"route_search": True}
    found = otsp_gym.evaluate(env_id, [folder, folder / "best.zip"], suite="busy-validation-v1", episodes=6)
    best = progress_of(folder)["rounds"][progress_of(folder)["best"]]["validation"]
    assert [score.mean for score in found.policies.values()] == pytest.approx([best] * 2)


def test_a_mixed_run_plays_every_size_without_a_notice_and_alike_from_its_zip(tmp_path):
    folder = train("OTSP/BasicPlane50-v0", tmp_path, mixed=True, **TINY)
    with warnings.catch_warnings():
        warnings.simplefilter("error", Notice)
        found = otsp_gym.evaluate("OTSP/BasicMetric20-v0", [folder, folder / "best.zip"], episodes=5, adversaries=False)
    assert len({score.mean for score in found.policies.values()}) == 1


def test_a_run_that_is_no_better_than_a_trivial_policy_says_so(tmp_path):
    # Nothing is worth a trip here, so no agent can beat reject-all.
    days = [Instance(Plane(), [((1, day), 0, 0.001)]) for day in range(10)]
    with pytest.warns(Notice, match="no better than reject-all") as notices:
        train(ENV_ID, tmp_path, source=days, **TINY)
    assert not any("on a sized id" in str(each.message) for each in notices)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"algorithm": "hindsight", "adversarial": True}, "without imitation or adversaries"),
        ({"algorithm": "hindsight", "oracle": "exact"}, "needs the compiled environment"),
        ({"mixed": True, "source": [Generator("plane").draw(0)]}, "takes no list"),
    ],
)
def test_bad_settings_are_refused_before_a_folder_is_made(settings, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        train(ENV_ID, tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()
