import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from otsp_gym import InputError
from otsp_gym.cli.app import app
from tests.evaluation.comparing.samples import LINE, run_folder, saved


@pytest.fixture(autouse=True)
def in_a_folder_of_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(3):
        saved(f"ppo-{seed}.csv", {"model": [2, 3 + seed], "greedy": [2, 2]}, {"model": f"weights {seed}"})


def otsp(arguments):
    return CliRunner().invoke(app, ["compare", *arguments.split()], catch_exceptions=False)


@pytest.mark.parametrize(
    "given", ["ppo-0.csv ppo-1.csv ppo-2.csv", "--policy model=ppo-*.csv", f"--policy model={LINE}=ppo-?.csv:mod*"]
)
def test_saved_results_are_joined(given):
    assert json.loads(otsp(f"{given} --json").stdout)["rows"][LINE]["model"]["run_means"] == [2.5, 3, 3.5]


def test_runs_are_played_and_every_file_is_written(tmp_path):
    for seed in range(2):
        run_folder(tmp_path / "lr=1" / f"seed-{seed}", seed)
    files = "--output a.json --csv a.csv --latex a.tex --markdown a.md --figure lr=1/a.svg"
    printed = otsp(f"--policy lr=1 --policy rule=greedy --suite {LINE}=default --episodes 3 {files}").stdout
    result = json.loads(Path("a.json").read_text())
    row = result["rows"][LINE]["lr=1"]
    assert (row["seeds"], result["reference"], result["instances"][LINE]["source"]) == (2, "rule", "default-v1")
    assert all(
        f"{row['mean']:.3f}" in text for text in (printed, *(Path(f"a.{end}").read_text() for end in ("tex", "md")))
    )
    assert Path("a.csv").exists() and Path("lr=1/a.svg").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"{LINE} --policy absent --latex ppo-0.csv", "exists"),
        ("--policy a=ppo-*.csv:model --csv ppo-1.csv --force", "also read as input"),
        ("ppo-0.csv --latex a --markdown a", "different files"),
        ("ppo-0.csv --figure a.gif", "ends in"),
        ("absent.csv", "Cannot read"),
        (f"{LINE} --policy a=", "lacks a part"),
        (f"{LINE} --policy =greedy", "lacks a part"),
        (f"{LINE} --policy a=greedy --policy a={LINE}=greedy", "with its id, or none"),
        (f"{LINE} --suite default --suite bursty", "one --suite"),
    ],
)
def test_bad_input_is_refused_before_anything_plays(arguments, message):
    with pytest.raises(InputError, match=message):
        otsp(arguments)
