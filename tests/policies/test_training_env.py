"""A model given without `Agent` plays as it was trained, or is refused with that name."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env as sb3_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from otsp_gym import Agent, Generator, InputError, Notice, run
from otsp_gym.envs.ids import spec_of
from otsp_gym.train import make_vec_env
from otsp_gym.train.methods.algorithms import load_zip
from otsp_gym.train.shipped import pretrained
from tests.evaluation.players import LINE
from tests.policies.loops import INSTANCES, Summary, costs_of, loop, small_model

PLANE = "OTSP/RealTimePlane20-v0"
BUSY = [Generator("plane", "busy", mean_requests=8).draw(seed) for seed in range(4)]
CROWDED = [Generator("line", requests=20).draw(seed) for seed in range(6)]


def predicting(model, prepare=lambda observation: observation):
    return lambda observation, _: model.predict(prepare(observation), deterministic=True)[0]


class Exported(torch.nn.Module):
    """As in the documentation of Stable-Baselines3."""

    def __init__(self, policy):
        super().__init__()
        self.policy = policy

    def forward(self, observation):
        return self.policy(observation, deterministic=True)


def negated():
    env = gym.make(LINE)
    return wrappers.TransformObservation(env, lambda seen: -seen * (env.view.time > 1), env.observation_space)


@pytest.mark.parametrize("options", [{"reveal_count": True}, {"guarantee": 3}, {"slots": 3, "hints": False}])
@pytest.mark.parametrize("make", [gym.make, lambda env_id, **options: make_vec_env(env_id, 2, **options)])
def test_a_live_model_plays_with_the_options_of_its_environment(options, make):
    model = small_model(PPO, make(LINE, **options))
    expected = loop(gym.make(LINE, **options), predicting(model))
    assert "slots" in options or expected != loop(gym.make(LINE), predicting(model))
    assert costs_of(model) == costs_of(model.policy) == costs_of(Exported(model.policy)) == expected


def test_so_it_does_with_a_size():
    model = small_model(MaskablePPO, gym.make(PLANE, size=100))

    def choose(observation, mask):
        return model.predict(observation, action_masks=mask, deterministic=True)[0]

    expected = loop(gym.make(PLANE, size=100), choose, BUSY)
    assert expected != loop(gym.make(PLANE), choose, BUSY)
    assert costs_of(model, PLANE, BUSY) == costs_of(Agent(model, lambda: gym.make(PLANE, size=100)), PLANE, BUSY)
    assert costs_of(model, PLANE, BUSY) == expected


@pytest.mark.parametrize(
    "make_env",
    [lambda: gym.make(LINE, observation=Summary()), lambda: wrappers.FrameStackObservation(gym.make(LINE), 2), negated],
)
def test_and_through_a_copy_of_its_wrappers(make_env, tmp_path):
    model = small_model(PPO, sb3_vec_env(make_env, 2, monitor_dir=tmp_path)).learn(32)
    time = model.env.envs[0].unwrapped.view.time
    assert costs_of(model) == loop(make_env(), predicting(model))
    assert model.env.envs[0].unwrapped.view.time == time
    with pytest.raises(InputError, match="Agent"):
        costs_of(Exported(model.policy))


def test_a_copy_of_its_wrappers_plays_another_id():
    model = small_model(PPO, wrappers.FrameStackObservation(gym.make(LINE), 2))
    with pytest.warns(Notice, match=f"trained on {LINE}"):
        costs = costs_of(model, "OTSP/BasicLine-v0")
    assert costs == loop(wrappers.FrameStackObservation(gym.make("OTSP/BasicLine-v0"), 2), predicting(model))


def test_wrappers_that_cannot_be_copied_are_refused():
    env = negated()
    env.log = (line for line in ())
    with pytest.raises(InputError, match=r"TransformObservation.*Agent"):
        costs_of(small_model(PPO, env))


def test_the_statistics_of_vecnormalize_are_never_dropped_silently(tmp_path):
    model = small_model(PPO, envs := VecNormalize(make_vec_env(LINE, 2))).learn(32)
    expected = loop(gym.make(LINE), predicting(model, envs.normalize_obs))
    assert costs_of(model.policy) == expected != loop(gym.make(LINE), predicting(model))
    model.save(tmp_path / "model")
    for env in gym.make(LINE), VecNormalize(make_vec_env(LINE, 2)):
        with pytest.raises(InputError, match=r"statistics are missing.*Agent"):
            costs_of(PPO.load(tmp_path / "model", env=env))
    with pytest.raises(InputError, match="Agent"):
        costs_of(Exported(model.policy))
    model.policy.save(tmp_path / "policy")
    with pytest.warns(Notice, match=r"does not say how it was trained.*Agent"):
        costs_of(type(model.policy).load(tmp_path / "policy"))


@pytest.mark.parametrize("algorithm", [PPO, A2C])
def test_a_model_whose_rewards_alone_were_normalised_plays_in_a_new_environment(algorithm, tmp_path):
    for norm_obs in True, False:
        model = algorithm("MlpPolicy", VecNormalize(sb3_vec_env(LINE, 2), norm_obs=norm_obs), n_steps=32, seed=0)
        model.learn(64).save(tmp_path / f"{norm_obs}")
    with pytest.warns(Notice, match="after training"):
        costs = costs_of(algorithm.load(tmp_path / "False", env=gym.make(LINE)))
    assert costs == costs_of(tmp_path / "False.zip") == loop(gym.make(LINE), predicting(model))
    with pytest.raises(InputError, match="statistics are missing"):
        costs_of(algorithm.load(tmp_path / "True", env=gym.make(LINE)))


def test_a_model_that_never_met_vecnormalize_plays_in_a_new_environment(tmp_path):
    (model := small_model(PPO, gym.make(LINE)).learn(32)).save(tmp_path / "ppo")
    assert costs_of(PPO.load(tmp_path / "ppo", env=gym.make(LINE))) == loop(gym.make(LINE), predicting(model))
    (model := small_model(DQN, gym.make(LINE)).learn(32)).save(tmp_path / "dqn")
    with pytest.warns(Notice, match="after training"):  # its zip cannot tell
        assert costs_of(DQN.load(tmp_path / "dqn", env=gym.make(LINE))) == loop(gym.make(LINE), predicting(model))


@pytest.mark.parametrize(
    "make_env",
    [
        lambda: gym.make(LINE, reveal_count=True, source=Generator("line", requests=60)),
        lambda: gym.make(LINE, observation=Summary()),
        lambda: wrappers.FrameStackObservation(gym.make(LINE), 3),
        lambda: wrappers.RescaleObservation(gym.make(LINE), np.float32(0), np.float32(1)),
    ],
)
def test_a_zip_that_shows_signs_of_another_environment_is_refused(make_env, tmp_path):
    (model := small_model(PPO, make_env()).learn(16)).save(tmp_path / "model")
    with pytest.raises(InputError, match="Agent"):
        costs_of(tmp_path / "model.zip")
    assert costs_of(Agent(tmp_path / "model.zip", make_env)) == loop(make_env(), predicting(model))


def test_a_model_opened_from_a_run_folder_knows_its_options():
    model = load_zip(Path(__file__).parents[1] / "stored/run-v1/last.zip")
    assert run(model, INSTANCES[0]).guarantee == run(model.policy, INSTANCES[0], "real-time").guarantee == 3


def test_shipped_weights_take_other_slots_if_they_can_and_else_say_so():
    env_id = "OTSP/BasicLine-v0"
    network = pretrained(spec_of(env_id))
    expected = loop(gym.make(env_id, slots=2), lambda seen, mask: network.choose(seen[None], mask[None])[0], CROWDED)
    assert costs_of("pretrained", env_id, CROWDED, env_options={"slots": 2}) == expected
    assert costs_of("pretrained", env_id, CROWDED) != expected
    flat = Path(__file__).parents[1] / "stored" / "run-v2"
    with pytest.warns(Notice, match="without slots=16"):
        assert costs_of(flat, PLANE, BUSY, env_options={"slots": 16}) == costs_of(flat, PLANE, BUSY)


@pytest.mark.slow
def test_an_environment_in_another_process_is_asked_for_its_options():
    def make_env():
        return gym.make("otsp_gym:OTSP/RealTimeLine-v0", reveal_count=True)

    for make, plain in (make_env, True), (lambda: wrappers.StickyAction(make_env(), 0.5), False):
        model = small_model(PPO, envs := SubprocVecEnv([make], "fork"))
        try:
            if plain:
                assert costs_of(model) == loop(make(), predicting(model))
            else:
                with pytest.raises(InputError, match=r"StickyAction.*Agent"):
                    costs_of(model)
        finally:
            envs.close()
