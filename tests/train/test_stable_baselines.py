import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3 import DQN, PPO
from stable_baselines3.common import env_util
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from otsp_gym.envs.ids import SPECS
from otsp_gym.envs.layout import Layout
from otsp_gym.train import MaskableSetPolicy, make_vec_env
from otsp_gym.train.networks.network import FlatNetwork, SetNetwork
from otsp_gym.train.networks.weights_file import WeightsAgent

pytestmark = pytest.mark.slow

SMALL = {
    PPO: {"n_steps": 32, "batch_size": 32, "n_epochs": 1},
    MaskablePPO: {"n_steps": 32, "batch_size": 32, "n_epochs": 1},
    DQN: {"learning_starts": 16, "buffer_size": 1000},
}


def assert_learns_something(algorithm, env, policy="MlpPolicy"):
    model = algorithm(policy, env, seed=0, **SMALL[algorithm])
    before = model.policy.parameters_to_vector()
    after = model.learn(64).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert (after != before).any()
    return model


@pytest.mark.parametrize("env_id", SPECS)
def test_every_environment_passes_the_check(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id))


@pytest.mark.parametrize("name", ["BasicHalfLine", "RealTimeLine", "PrizeMetric", "BasicPlane20", "RealTimeCity50"])
def test_an_environment_trains_as_it_is(name):
    env_id = f"OTSP/{name}-v0"
    for algorithm in SMALL:
        assert_learns_something(algorithm, gym.make(env_id))


def test_training_in_subprocesses():
    envs = env_util.make_vec_env("otsp_gym:OTSP/RealTimePlane-v0", 2, vec_env_cls=SubprocVecEnv)
    try:
        for algorithm in SMALL:
            assert_learns_something(algorithm, envs)
    finally:
        envs.close()


@pytest.mark.parametrize("source", ["default", "half-line"])
def test_the_vec_env_agrees_with_stable_baselines_own(source):
    ours = make_vec_env("OTSP/RealTimeLine-v0", 4, source=source)
    theirs = env_util.make_vec_env(lambda: gym.make("OTSP/RealTimeLine-v0", source=source), 4)
    ours.seed(7), theirs.seed(7)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    episodes = 0
    for actions in np.random.default_rng(0).integers(8, size=(120, 4)):
        (*mine, my_infos), (*other, other_infos) = ours.step(actions), theirs.step(actions)
        for a, b in zip(mine, other, strict=True):
            np.testing.assert_allclose(a, b, atol=1e-6)
        np.testing.assert_array_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        for row in np.flatnonzero(mine[2]):
            a, b = my_infos[row], other_infos[row]
            np.testing.assert_allclose(a["terminal_observation"], b["terminal_observation"], atol=1e-6)
            assert [a["episode"]["r"], a["episode"]["l"]] == pytest.approx([-b["ratio"], b["episode"]["l"]])
            episodes += 1
    assert episodes


def test_the_set_policy_trains_on_the_vec_env():
    envs = make_vec_env("OTSP/BasicPlane-v0", 4, hints=False, slots=3)
    mean_reward, _ = evaluate_policy(assert_learns_something(MaskablePPO, envs, MaskableSetPolicy), envs, 8)
    assert mean_reward <= -1


@pytest.fixture(scope="module")
def observations():
    envs = gym.make_vec("OTSP/BasicPlane-v0", 64, source="bursty")
    envs.reset(seed=0)
    return torch.as_tensor([envs.step(np.full(64, 2 + step % 5))[0] for step in range(5)][-1])


def test_the_set_network_ignores_the_order_and_the_number_of_slots(observations):
    network, order = SetNetwork(Layout(8, True)), torch.randperm(8)
    overall, slots = observations[:, :32], observations[:, 32:].unflatten(1, (8, 11))
    assert slots[:, 2, 0].any()
    changed = torch.cat([overall, slots[:, order].flatten(1), torch.zeros(64, 5 * 11)], dim=1)
    scores, rescored = network(observations)[0], network(changed)[0]
    torch.testing.assert_close(rescored[:, :14], torch.cat([scores[:, :6], scores[:, 6:][:, order]], dim=1))


@pytest.mark.parametrize(("kind", "env_id"), [(SetNetwork, "OTSP/BasicLine-v0"), (FlatNetwork, "OTSP/BasicPlane20-v0")])
def test_numpy_plays_the_same_function_as_torch(kind, env_id):
    envs = gym.make_vec(env_id, 64)
    envs.reset(seed=0)
    observations = [envs.step(np.full(64, 3))[0] for _ in range(8)][-1]
    network = kind(envs.layout)
    for parameter in network.parameters():
        parameter.data.normal_(std=0.2)
    weights = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    scores = WeightsAgent(weights, {"env_id": env_id, "env_options": {}}).scores(observations)
    np.testing.assert_allclose(scores, network(torch.from_numpy(observations))[0].detach(), rtol=1e-3, atol=1e-3)


def test_the_vec_env_renders_and_refuses_options_that_differ_by_row():
    envs = make_vec_env("OTSP/BasicLine-v0", 2, render_mode="rgb_array")
    envs.reset()
    assert envs.render().ndim == 3
    envs.set_options([{"episode_seed": 1}, {"episode_seed": 2}])
    with pytest.raises(ValueError, match="share their reset options"):
        envs.reset()
