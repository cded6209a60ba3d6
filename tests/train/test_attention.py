import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from typer.testing import CliRunner

from otsp_gym import Generator, InputError, Instance, run
from otsp_gym.cli.app import app
from otsp_gym.train import AttentionPolicy, train
from otsp_gym.train.networks.attention import AttentionNetwork
from otsp_gym.train.networks.weights_file import WeightsAgent

LINE = "OTSP/RealTimeLine-v0"


def played(env_id, hints, rows=300):
    """Observations from all over episodes, and a network with large weights."""
    envs = gym.make_vec(env_id, rows, observation="requests", hints=hints, reward="cost")
    (observations, _), random = envs.reset(seed=0), np.random.default_rng(0)
    for _ in range(25):
        masks = observations["action_mask"]
        observations = envs.step((masks * random.random(masks.shape)).argmax(axis=1))[0]
    torch.manual_seed(0)
    network = AttentionNetwork(envs.layout, 16)
    for parameter in network.parameters():
        parameter.data.normal_(std=0.2)
    return observations, network


def scores_of(network, observations):
    return network({key: torch.as_tensor(part) for key, part in observations.items()})[0].detach().numpy()


@pytest.mark.parametrize(
    ("name", "hints"), [("RealTimePlane20", False), ("BasicMetric20", False), ("PrizeLine", True), ("BasicPlane", True)]
)
def test_numpy_plays_the_same_function_as_torch(name, hints):
    observations, network = played(f"OTSP/{name}-v0", hints)
    weights = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    agent = WeightsAgent(weights, {"env_id": f"OTSP/{name}-v0", "env_options": {"hints": hints}})
    scores = agent.scores(observations)
    assert scores.dtype == np.float32 and np.isfinite(scores).all()
    np.testing.assert_allclose(scores, scores_of(network, observations), rtol=1e-4, atol=1e-4)
    alone = [agent.scores({key: part[[row]] for key, part in observations.items()})[0] for row in range(40)]
    np.testing.assert_allclose(scores[:40], alone, rtol=1e-5, atol=1e-5)


def test_the_order_of_the_rows_does_not_matter():
    observations, network = played("OTSP/RealTimePlane20-v0", False)
    order = np.random.default_rng(0).permutation(observations["requests"].shape[1])
    shuffled = scores_of(network, observations | {"requests": observations["requests"][:, order]})
    np.testing.assert_allclose(shuffled, scores_of(network, observations)[:, [*range(6), *(6 + order)]], atol=1e-4)


def test_the_unit_of_length_does_not_matter():
    instance, scores = Generator("plane", requests=8).draw(1), []
    env = gym.make("OTSP/BasicPlane-v0", observation="requests")
    network = AttentionNetwork(env.layout)
    for unit in 1, 4096:
        columns = (instance.locations * unit, instance.releases * unit, instance.penalties * unit)
        env.reset(
            options={"instance": Instance(instance.space, zip(*(each.tolist() for each in columns), strict=True))}
        )
        seen = [env.step(4)[0] for _ in range(6)][-1]
        scores.append(scores_of(network, {key: part[None] for key, part in seen.items()}))
    np.testing.assert_allclose(*scores, atol=1e-4)


def test_the_policy_needs_every_request():
    with pytest.raises(InputError, match='needs observation="requests"'):
        MaskablePPO(AttentionPolicy, gym.make(LINE))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algorithm": "ppo"}, "by maskable-ppo"),
        ({"adversarial": True}, "one source"),
        ({"slots": 4}, "no slots"),
        ({"width": 9}, "must be even"),
    ],
)
def test_what_it_cannot_train_with_is_refused_before_a_folder_is_made(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(LINE, tmp_path / "run", network="attention", **settings)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The agent is no better")
def test_a_run_folder_plays_as_its_zip_and_without_torch(tmp_path):
    (config := tmp_path / "small.toml").write_text("envs = 16\nbatch_size = 128\nvalidation_episodes = 8\nwidth = 8")
    folder = tmp_path / "run"
    command = ["train", LINE, "--network", "attention", "--steps", "1000", "--config", config, "--output", folder]
    assert CliRunner().invoke(app, [*map(str, command)], catch_exceptions=False).exit_code == 0
    assert json.loads(str(np.load(folder / "best.npz")["about"]))["version"] == 5
    assert train(LINE, folder, resume=True) == folder
    costs = [run(folder / "best.zip", Generator("line"), seed=seed).cost for seed in range(5)]
    script = f"""import sys, otsp_gym as o
print([o.run({str(folder)!r}, o.Generator("line"), seed=seed).cost for seed in range(5)], "torch" in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == f"{costs} False"
