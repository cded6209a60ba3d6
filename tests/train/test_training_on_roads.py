import json

import pytest

import otsp_gym
from otsp_gym import Demand, Generator
from otsp_gym.train import train
from otsp_gym.train.networks.weights_file import load_weights
from otsp_gym.train.runs.run_folder import instances_from_data, instances_to_data

ENV_ID = "OTSP/RealTimeMetric20-v0"
DAYS = [Generator("metric", "city", mean_requests=10).draw(seed) for seed in range(6)]


@pytest.mark.parametrize("before", [0, 1])
def test_a_run_stores_a_network_once(before):
    instances = [Generator("metric").draw(0)] * before + DAYS
    text = json.dumps(instances_to_data(instances))
    assert (text.count('"edges"'), text.count('"distances"')) == (1, before)
    assert instances_from_data(json.loads(text)) == instances


@pytest.mark.slow
@pytest.mark.parametrize("source", [DAYS, Demand(DAYS)], ids=["list", "demand"])
def test_an_agent_trained_with_coordinates_plays_with_them(source, tmp_path):
    run = train(ENV_ID, tmp_path / "run", source=source, coordinates=True, algorithm="hindsight", steps=2000, envs=16)
    agent, seen = load_weights(run / "best.npz"), []
    scores, agent.scores = agent.scores, lambda observations: seen.append(observations) or scores(observations)
    otsp_gym.evaluate(ENV_ID, agent, source=DAYS[:1], adversaries=False)
    assert agent.layout.unpack(seen[0])["pending_x"].all()
