"""The attention network with a forecast."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from otsp_gym import Generator, InputError, Noise, evaluate, run
from otsp_gym.train import train
from otsp_gym.train.networks.attention import AttentionNetwork
from otsp_gym.train.networks.weights_file import WeightsAgent
from tests.train.test_attention import scores_of

PLANE = "OTSP/RealTimePlane-v0"


def test_numpy_and_torch_agree_and_both_read_it():
    envs, random = gym.make_vec(PLANE, 200, observation="requests", forecast=0.2), np.random.default_rng(0)
    observations, _ = envs.reset(seed=0)
    for _ in range(5):
        observations, *_ = envs.step(random.integers(envs.single_action_space.n, size=200))
    torch.manual_seed(0)
    network = AttentionNetwork(gym.make(PLANE, observation="requests", forecast=0.2).unwrapped.layout)
    for parameter in network.parameters():
        torch.nn.init.normal_(parameter, std=0.1)
    weights = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    agent = WeightsAgent(weights, {"env_id": PLANE, "env_options": {"hints": True, "forecast": 0.2}})
    scores, rows = agent.scores(observations), observations["forecast"].shape[1]
    np.testing.assert_allclose(scores, scores_of(network, observations), rtol=1e-4, atol=1e-4)
    assert scores[:, -rows:].max() > -20  # it can head for a predicted place
    blind = agent.scores(observations | {"forecast": 0 * observations["forecast"]})
    assert blind[:, -rows:].max() <= -20 and not np.allclose(blind[:, :2], scores[:, :2])


@pytest.mark.slow
def test_a_run_records_its_forecast_and_plays_any(tmp_path):
    folder = train(PLANE, tmp_path / "run", forecast=0.2, steps=4000, envs=8, validation_episodes=8)
    noise = Noise(0.1, 0.1, 0.1, 0.2, 2)
    (score,) = evaluate(PLANE, folder, forecast=noise, episodes=6, adversaries=False).policies.values()
    for seed, cost in zip(score.records["episode_seed"].tolist(), score.records["cost"], strict=True):
        assert run(folder, Generator("plane"), seed=seed, forecast=noise).cost == pytest.approx(cost)
    with pytest.raises(InputError, match="observes a forecast"):
        run(folder, Generator("plane"))
    with pytest.raises(InputError, match="forecast"):
        train(PLANE, folder, resume=True, forecast=0.4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"network": "set"}, "attention"), ({"algorithm": "rollouts"}, "attention"), ({"forecast": len}, "module:name")],
)
def test_what_cannot_read_it_is_refused(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train("OTSP/RealTimePlane20-v0", tmp_path / "run", **{"forecast": 0.2} | settings)
    assert not (tmp_path / "run").exists()
