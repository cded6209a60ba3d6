import json

import pytest
from typer.testing import CliRunner

from otsp_gym import InputError
from otsp_gym.cli.app import app


def otsp(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_otsp_run_replays_what_was_saved(tmp_path):
    file = tmp_path / "worst.json"
    attack = ("attack", "OTSP/RealTimeLine-v0", "--policy", "greedy", "--from-scratch", "--output", file)
    found = json.loads(otsp(*attack, "--seconds", 0.2, "--json"))
    replay = json.loads(otsp("run", file, "--policy", "greedy", "--problem", "real-time", "--json"))
    assert found["ratio"] == pytest.approx(replay["ratio"], rel=1e-12)
    assert found["instance"] == json.loads(file.read_text())
    with pytest.raises(InputError, match="exists"):
        otsp(*attack)


def test_the_text_gives_the_ratio_the_bound_and_the_instance():
    printed = otsp("attack", "OTSP/PrizeMetric-v0", "--policy", "wogi-pc", "--evaluations", 200)
    assert printed.startswith("Ratio    2\n")
    assert all(part in printed for part in ("Proven   2\n", "Location  Release  Penalty", "Distances"))
