import json

import numpy as np
import pytest
from typer.testing import CliRunner

import otsp_gym
from otsp_gym import Generator, InputError
from otsp_gym.cli.app import app
from otsp_gym.envs.ids import SPECS
from otsp_gym.train import train
from otsp_gym.train.networks.weights_file import load_weights
from otsp_gym.train.runs.config import make_config, read_settings
from otsp_gym.train.runs.rounds import Rounds
from otsp_gym.train.runs.seeds import Use, stream

pytestmark = pytest.mark.slow

ENV_ID = "OTSP/RealTimeHalfLine-v0"
TINY = {"steps": 1536, "round_steps": 512, "envs": 16, "batch_size": 128, "width": 16}


def progress_of(folder):
    return json.loads((folder / "progress.json").read_text())


def mean_ratios(env_id, policies, episodes=50):
    scores = otsp_gym.evaluate(env_id, policies, episodes=episodes, adversaries=False).policies
    return [score.mean for score in scores.values()]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return train(ENV_ID, tmp_path_factory.mktemp("run"), seed=3, guarantee=2.5, **TINY)


def test_a_run_folder_records_how_it_was_made_and_keeps_the_best_checkpoint(finished):
    record, progress = json.loads((finished / "run.json").read_text()), progress_of(finished)
    assert (record["seed"], record["env_options"], record["config"]["steps"]) == (3, {"guarantee": 2.5}, 1536)
    assert {"otsp-gym", "torch"} <= record["versions"].keys()
    ratios = [entry["validation"] for entry in progress["rounds"]]
    assert (len(ratios), ratios[progress["best"]]) == (4, min(ratios))
    assert progress["baselines"].keys() == {"emrin", "lookahead", "threshold", "greedy", "accept-all", "reject-all"}
    assert (finished / "curve.png").read_bytes().startswith(b"\x89PNG")
    assert list((finished / "tensorboard").glob("events.*"))


def test_the_folder_its_weights_and_its_zip_are_one_shielded_policy(finished):
    policies = [finished, finished / "best.npz", finished / "best.zip"]
    assert len(set(mean_ratios(ENV_ID, policies))) == 1
    assert [otsp_gym.run(policy, Generator("half-line")).guarantee for policy in policies] == [2.5] * 3


def test_a_resumed_run_equals_one_that_was_never_stopped(finished, tmp_path, monkeypatch):
    play_round = Rounds.play_round

    def stop_in_the_second_round(self, on_step):
        def stop(steps):
            if steps > 700:
                raise KeyboardInterrupt

        play_round(self, stop)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Rounds, "play_round", stop_in_the_second_round)
        train(ENV_ID, tmp_path, seed=3, guarantee=2.5, **TINY)
    assert len(progress_of(tmp_path)["rounds"]) == 2
    assert progress_of(train(ENV_ID, tmp_path, resume=True)) == progress_of(finished)
    resumed, whole = (load_weights(folder / "best.npz").weights for folder in (tmp_path, finished))
    assert all(np.array_equal(resumed[name], whole[name]) for name in whole)


def test_a_run_is_never_overwritten_or_resumed_under_other_settings(finished):
    with pytest.raises(InputError, match="--resume"):
        train(ENV_ID, finished, **TINY)
    for change in ({"steps": 9}, {"seed": 0}, {"guarantee": 3}):
        with pytest.raises(InputError, match=f"started with {next(iter(change))}"):
            train(ENV_ID, finished, resume=True, **change)


@pytest.mark.parametrize(("algorithm", "env_id"), [("ppo", "OTSP/PrizeLine-v0"), ("dqn", "OTSP/BasicMetric-v0")])
def test_the_other_algorithms_train_and_load(algorithm, env_id, tmp_path):
    folder = train(env_id, tmp_path, algorithm=algorithm, **TINY)
    from_folder, from_zip = mean_ratios(env_id, [folder, folder / "best.zip"])
    assert from_folder == from_zip >= 1


def test_imitation_alone_comes_close_to_the_teacher(tmp_path):
    folder = train(ENV_ID, tmp_path, imitate="emrin", steps=60_000, round_steps=60_000, learning_rate=0.0, epochs=1)
    progress = progress_of(folder)
    assert progress["rounds"][0]["validation"] == pytest.approx(progress["baselines"]["emrin"], abs=0.05)


def test_adversarial_training_attacks_after_each_round(tmp_path):
    folder = train(ENV_ID, tmp_path, adversarial=True, attack_evaluations=60, **TINY)
    assert all(entry["attacked"] > entry["validation"] for entry in progress_of(folder)["rounds"])


def test_training_on_given_instances(tmp_path):
    episodes = [Generator("plane").draw(seed) for seed in range(10)]
    progress = progress_of(train("OTSP/RealTimePlane-v0", tmp_path, source=episodes, **TINY))
    low, high = sorted(otsp_gym.run("greedy", held_out, "real-time").ratio for held_out in episodes[8:])
    assert low <= progress["baselines"]["greedy"] <= high


def test_the_demo_agent_beats_emrin():
    outcome = CliRunner().invoke(app, ["demo", "--steps", "500000", "--episodes", "1000", "--json"])
    policies = json.loads(outcome.stdout)["policies"]
    assert policies["agent"]["mean"] < policies["emrin"]["mean"]


def test_the_demo_ends_with_a_picture_of_the_city_and_overwrites_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "otsp-demo-city.png").write_text("mine")
    outcome = CliRunner().invoke(app, ["demo", "--steps", "1000", "--episodes", "5"], catch_exceptions=False)
    assert "otsp-demo-city-2.png" in outcome.stdout and (tmp_path / "otsp-demo-city.png").read_text() == "mine"
    assert all((tmp_path / name).read_bytes()[1:4] == b"PNG" for name in ("otsp-demo.png", "otsp-demo-city-2.png"))


def test_streams_of_episodes_stay_apart():
    streams = sorted(stream(seed, use, number) for seed in range(3) for use in Use for number in range(50))
    assert min(np.diff([0, *streams])) > 10**9


@pytest.mark.parametrize("env_id", SPECS)
def test_each_environment_has_valid_settings(env_id):
    assert make_config(env_id, {}).algorithm == "maskable-ppo"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_file_overrides_the_tuned_settings(encoding, tmp_path):
    (tmp_path / "mine.toml").write_text("# größer\r\nwidth = 128\r\n", encoding=encoding, newline="")
    assert make_config(ENV_ID, read_settings(tmp_path / "mine.toml")).width == 128


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"step": 5}, "Did you mean 'steps'"),
        ({"steps": 0}, "at least 1"),
        ({"algorithm": "sac"}, "maskable-ppo"),
        ({"imitate": "wogi"}, "basic"),
        ({"algorithm": "dqn", "imitate": "emrin"}, "DQN"),
        ({"algorithm": "hindsight"}, "sized real-time id"),
        ({"mixed": True}, "Use a sized Plane or Metric id"),
        ({"guarantee": 2}, "at least 2.5"),
        ({"resume": True}, "run.json"),
    ],
)
def test_bad_settings_are_refused_before_a_folder_is_made(settings, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        train(ENV_ID, tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()


def test_a_runs_own_observation_prevails_over_the_callers(finished):
    instance = Generator("half-line").draw(0)
    other = {"env_options": {"hints": False}, "reveal_count": True}
    for policy in (finished, finished / "best.zip", "pretrained"):
        usual = otsp_gym.run(policy, instance, "real-time")
        assert otsp_gym.run(policy, instance, "real-time", **other).track == usual.track


def test_resuming_compares_only_what_a_config_file_sets(finished, tmp_path):
    (tmp_path / "mine.toml").write_text("width = 16")
    assert train(ENV_ID, finished, resume=True, config=tmp_path / "mine.toml") == finished


def test_an_adversary_as_the_source_is_validated_once(tmp_path):
    progress = progress_of(train(ENV_ID, tmp_path, source="half-line", **TINY))
    assert progress["baselines"]["emrin"] == otsp_gym.run("emrin", "half-line").ratio
