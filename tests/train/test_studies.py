"""What a study needs of `train`: rounds, seeds, a callback, fine-tuning, more steps, and figures that agree."""

import json
import shlex
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import otsp_gym
from otsp_gym import Generator, InputError, Notice
from otsp_gym.cli.app import app
from otsp_gym.envs.ids import SPECS
from otsp_gym.train import train
from otsp_gym.train.networks.weights_file import load_weights
from otsp_gym.train.runs.config import make_config

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The agent.* (is no better|validated best)")]

ENV_ID, SIZED_ID = "OTSP/RealTimeHalfLine-v0", "OTSP/RealTimePlane20-v0"
TINY = {"steps": 1024, "round_steps": 512, "envs": 16, "batch_size": 128, "width": 8, "validation_episodes": 8}


def progress_of(folder):
    return json.loads((folder / "progress.json").read_text())


def steps_of(folder):
    return [entry["steps"] for entry in progress_of(folder)["rounds"]]


def best_figure(folder):
    progress = progress_of(folder)
    return progress["rounds"][progress["best"]]["validation"]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return train(ENV_ID, tmp_path_factory.mktemp("runs"), seed=4, seeds=2, **TINY)


@pytest.fixture
def tiny_file(tmp_path):
    (tmp_path / "tiny.toml").write_text("".join(f"{name} = {value}\n" for name, value in TINY.items()))
    return str(tmp_path / "tiny.toml")


def test_each_of_several_seeds_is_the_run_of_that_seed_alone_also_in_another_process(runs, tmp_path):
    assert [folder.name for folder in runs] == ["seed-4", "seed-5"]
    (alone,) = train(ENV_ID, tmp_path, seed=5, seeds=1, jobs=2, **TINY)
    assert progress_of(alone) == progress_of(runs[1]) != progress_of(runs[0])
    assert otsp_gym.compare(ENV_ID, {"mine": runs, "rule": "greedy"}, episodes=5).rows[ENV_ID]["mine"].seeds == 2


def test_a_callback_sees_each_round_and_stops_a_run_that_then_resumes(runs, tmp_path):
    seen = []

    def watch(steps, figure):
        seen.append({"steps": steps, "validation": figure})
        return np.False_ if steps == 512 else None

    assert steps_of(train(ENV_ID, tmp_path, seed=4, callback=watch, **TINY)) == [0, 512]
    with pytest.warns(Notice, match="has done 512 of its 1,024 steps"):
        otsp_gym.run(tmp_path, Generator("half-line"))
    train(ENV_ID, tmp_path, resume=True, callback=watch)
    assert seen == progress_of(runs[0])["rounds"][1:]


def test_a_run_that_was_stopped_in_its_first_round_says_that_it_is_untrained(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("otsp_gym.train.runs.rounds.Rounds.play_round", interrupt)
        train(ENV_ID, tmp_path, imitate="none", **TINY)
    with pytest.warns(Notice, match="untrained weights"):
        otsp_gym.run(tmp_path, Generator("half-line"))


def test_finished_runs_take_more_steps_and_keep_their_validation(runs, tmp_path):
    top = shutil.copytree(runs[0].parent, tmp_path / "runs")
    with pytest.raises(InputError, match="--seeds 2"):
        train(ENV_ID, top, resume=True)
    for longer, first in zip(train(ENV_ID, top, resume=True, seed=4, seeds=2, steps=1536), runs, strict=True):
        assert steps_of(longer) == [0, 512, 1024, 1536]
        assert progress_of(longer)["rounds"][:3] == progress_of(first)["rounds"]
        assert json.loads((longer / "run.json").read_text())["config"]["steps"] == 1536


def test_fine_tuning_starts_from_the_best_checkpoint_with_its_network(runs, tmp_path):
    settings = {name: value for name, value in TINY.items() if name != "width"}
    tuned = train(ENV_ID, tmp_path, seed=4, init=runs[0], **settings)
    first, *later = (entry["validation"] for entry in progress_of(tuned)["rounds"])
    assert first == best_figure(runs[0]) and len(later) == 2


def test_a_route_agent_is_fine_tuned_too_also_after_its_checkpoint_is_damaged(tmp_path):
    settings = {"steps": 400, "round_steps": 400, "envs": 4, "validation_episodes": 4}
    first = train(SIZED_ID, tmp_path / "first", algorithm="rollouts", width=8, **settings)
    for content in b"damaged", (first / "best.npz").read_bytes():
        (first / "last.npz").write_bytes(content)
        with pytest.raises(InputError, match="--init"):
            train(SIZED_ID, first, resume=True)
    tuned = train(SIZED_ID, tmp_path / "tuned", seed=1, init=first, learning_rate=0.0, **settings)
    old, new = (load_weights(folder / "best.npz").weights for folder in (first, tuned))
    assert all(np.array_equal(old[name], new[name]) for name in old)


@pytest.mark.parametrize(
    ("env_id", "settings", "cause"),
    [
        (ENV_ID, {"width": 32}, "has width = 8"),
        (ENV_ID, {"hints": False}, "has hints = True"),
        (SIZED_ID, {}, "only on a small real-time id"),
        (ENV_ID, {"jobs": 2}, "Give `seeds` too"),
        (ENV_ID, {"seeds": 0}, "at least 1"),
        (ENV_ID, {"seeds": 2, "jobs": 0}, "jobs must be"),
        (ENV_ID, {"seeds": 2, "jobs": 2, "callback": print}, "needs jobs=1"),
    ],
)
def test_what_cannot_be_applied_is_refused_before_a_folder_is_made(env_id, settings, cause, runs, tmp_path):
    with pytest.raises(InputError, match=cause):
        train(env_id, tmp_path / "run", init=runs[0], **settings)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("env_id", SPECS)
def test_a_run_of_any_length_has_ten_rounds_of_whole_batches(env_id):
    for steps in 100, 20_000, 500_000, 3_000_001:
        config = make_config(env_id, {"steps": steps})
        assert config.batch_size <= config.envs * config.rollout_steps <= config.round_steps <= steps / 10


@pytest.mark.parametrize("algorithm", ["maskable-ppo", "rollouts"])
def test_a_short_run_has_ten_rounds_and_its_figure_is_that_of_evaluate(algorithm, tmp_path):
    folder = train(SIZED_ID, tmp_path, algorithm=algorithm, steps=4100, validation_episodes=12)
    assert len(steps_of(folder)) > 10 and progress_of(folder)["measure"] == "mean ratio"
    policies = {"agent": folder, "threshold": "threshold"}
    scores = otsp_gym.evaluate(SIZED_ID, policies, suite="busy-validation-v1", episodes=12, adversaries=False).policies
    assert best_figure(folder) == pytest.approx(scores["agent"].mean)
    assert progress_of(folder)["baselines"]["threshold"] == pytest.approx(scores["threshold"].mean)


def test_the_hint_plays_the_test_part_of_the_log_and_no_other_figure_is_called_a_mean_ratio(tiny_file, tmp_path):
    rows = np.random.default_rng(0).random((60, 2))
    log = tmp_path / "my log.csv"
    log.write_text("release,x,y\n" + "".join(f"{time},{x:.3f},{y:.3f}\n" for time, (x, y) in enumerate(rows)))
    data = ["--instances", str(log), "--window", "6", "--penalty", "0.8", "--depot", "0,0", "--part", "train"]
    command = ["train", SIZED_ID, *data, "--config", tiny_file, "--output", str(tmp_path / "run")]
    outcome = CliRunner().invoke(app, command, catch_exceptions=False)
    assert "over the quick plan" in outcome.stderr and "mean ratio" not in outcome.stderr
    hint = shlex.split(outcome.stdout.partition("Compare with: otsp")[2])
    played = json.loads(CliRunner().invoke(app, [*hint, "--no-adversaries", "--json"]).stdout)
    test_part = otsp_gym.load_episodes(log, window=6, penalty=0.8, depot=(0, 0), part="test")
    assert (played["source"], played["episodes"]) == ("given instances", len(test_part))


def test_the_hint_for_several_seeds_compares_them_on_their_source(tiny_file, tmp_path):
    command = ["train", ENV_ID, "--source", "bursty", "--seeds", "2", "--config", tiny_file]
    outcome = CliRunner().invoke(app, [*command, "--output", str(tmp_path / "runs")], catch_exceptions=False)
    hint = shlex.split(outcome.stdout.partition("Compare with: otsp")[2])
    assert hint[0] == "compare" and hint[-2:] == ["--source", "bursty"]
    assert CliRunner().invoke(app, [*hint, "--episodes", "5"]).exit_code == 0
