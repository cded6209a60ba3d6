"""What a reader needs to repeat a published figure: the error of sampling, and which weights played."""

import csv
import json
import runpy
from pathlib import Path

import gymnasium as gym
import pytest
import torch
from scipy.stats import sem
from stable_baselines3 import PPO

from otsp_gym import Agent, attack, evaluate, shield
from otsp_gym.train.networks.weights_file import load_weights
from otsp_gym.train.shipped import SHIPPED
from tests.evaluation.players import LINE

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.fixture(scope="module")
def bounded():
    options = {"source": "default", "episodes": 30, "time_limit": 0.001, "seed": 2026, "adversaries": False}
    return evaluate("OTSP/RealTimePlane50-v0", ["pretrained", "threshold"], **options)


def test_the_sampling_interval_is_that_of_the_costs_over_the_best_plans(bounded):
    own, other = bounded.policies.values()
    best = [min(*each) for each in zip(own.records["optimum"], other.records["optimum"], strict=True)]
    differences = (own.records["cost"] - other.records["cost"]) / best
    error = 1.96 * sem(differences)
    assert own.sampling_ci == pytest.approx((differences.mean() - error, differences.mean() + error), abs=error / 4)
    assert own.difference_ci[0] < own.sampling_ci[0] < own.sampling_ci[1] < own.difference_ci[1]
    assert other.sampling_ci is None


def test_with_exact_optima_there_is_one_interval():
    result = evaluate(LINE, ["pretrained", "reopt"], episodes=10, adversaries=False)
    score = result.policies["pretrained"]
    assert score.sampling_ci == score.difference_ci is not None
    assert "Sampling" not in str(result)


def test_every_form_of_a_result_has_both(bounded, tmp_path):
    score = bounded.policies["pretrained"]
    bounded.save(tmp_path / "json")
    bounded.save_csv(tmp_path / "csv")
    stored = json.loads((tmp_path / "json").read_text())["policies"]["pretrained"]
    assert (tuple(stored["sampling_ci"]), stored["weights_checksum"]) == (score.sampling_ci, score.weights_checksum)
    first, *_, last = csv.DictReader((tmp_path / "csv").read_text().splitlines())
    assert (float(first["sampling_ci_low"]), float(first["sampling_ci_high"])) == score.sampling_ci
    assert (first["weights_checksum"], last["weights_checksum"]) == (score.weights_checksum, "")
    for text in str(bounded), bounded._repr_html_():
        assert text.count("Sampling alone") == 2 and score.weights_checksum in text


def test_the_published_intervals_are_the_public_ones(bounded, monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    summary, score = runpy.run_path(str(SCRIPTS / "results.py"))["summary"], bounded.policies["pretrained"]
    records = {name: each.records for name, each in bounded.policies.items()}
    for sampling, ends in (True, score.sampling_ci), (False, score.difference_ci):
        published = summary(records, sampling=sampling)["differences"]["pretrained - threshold"]
        assert published == pytest.approx([score.difference, *ends])


def checksums(*policies):
    result = evaluate(LINE, dict(enumerate(policies)), episodes=1, adversaries=False)
    return [score.weights_checksum for score in result.policies.values()]


def test_a_checksum_follows_the_weights_and_nothing_else(tmp_path):
    file, model = SHIPPED / "RealTimeLine-v0.npz", PPO("MlpPolicy", gym.make(LINE), seed=0)
    changed = load_weights(file)
    changed.weights["slot_score.bias"] = changed.weights["slot_score.bias"] + 1e-3
    shipped, *same, other, shielded, none = checksums(
        "pretrained", file, shield("pretrained", 3), changed, "pretrained-shielded", "reopt"
    )
    assert same == [shipped] * 2 and len({shipped, other, shielded}) == 3 and none is None
    assert attack(LINE, "pretrained", evaluations=5, from_scratch=True).to_dict()["weights_checksum"] == shipped
    model.save(tmp_path / "model")
    (live,) = set(checksums(model, model.policy, tmp_path / "model.zip", Agent(model, lambda: gym.make(LINE))))
    torch.nn.init.ones_(model.policy.action_net.bias)
    assert checksums(model)[0] not in (live, None)
