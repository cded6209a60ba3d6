"""No result is lost, and no input is written over."""

import contextlib
import io
import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from typer.testing import CliRunner

import otsp_gym.cli
from otsp_gym import InputError, Instance, Roads, compare, evaluate
from otsp_gym.cli.app import app
from otsp_gym.envs.ids import SPECS
from otsp_gym.theorems import claims
from tests.evaluation.players import LINE

METRIC = "OTSP/RealTimeMetric-v0"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def otsp(arguments, **console):
    return CliRunner(**console).invoke(app, arguments.split(), catch_exceptions=False)


def test_the_work_goes_on_and_is_saved_when_nobody_reads():
    Path("noisy.py").write_text("def act(observation):\n    print('\\u7b56')\n    return 2\n")
    reading, writing = os.pipe()
    os.close(reading)
    arguments = f"-m otsp_gym evaluate {LINE} --policy noisy:act --episodes 2 --no-adversaries --output a.json"
    narrow = os.environ | {"PYTHONIOENCODING": "ascii"}
    status = subprocess.call([sys.executable, *arguments.split()], stdout=writing, stderr=writing, env=narrow)
    os.close(writing)
    assert (status, json.loads(Path("a.json").read_text())["episodes"]) == (0, 2)


@pytest.mark.parametrize(
    "command",
    ["evaluate --episodes 2 --no-adversaries", "compare --episodes 2", "attack --evaluations 1 --from-scratch"],
)
def test_a_command_saves_before_it_prints(command, monkeypatch):
    saved = []
    monkeypatch.setattr("builtins.print", lambda *_, **__: saved.append(Path("a.json").exists()))
    otsp(f"{command} {LINE} --policy greedy --json --output a.json")
    assert saved == [True]


@pytest.mark.parametrize(
    "command",
    [
        f"evaluate {METRIC} --instances day.json --output ROADS",
        f"evaluate {METRIC} --futures day.json --csv ROADS",
        f"compare {METRIC} --instances day.json --latex ROADS",
        "run day.json --policy greedy --save ROADS",
        "convert day.json ROADS",
        f"attack {LINE} --policy model --output model.zip",
        f"attack {LINE} --policy model.zip --output vecnormalize.pkl",
        f"evaluate {LINE} --vecnormalize vecnormalize.pkl --output vecnormalize.pkl",
        f"evaluate {LINE} --source mine:draw --output mine.py",
    ],
)
def test_what_is_read_unnamed_is_not_written_over(command):
    Instance(Roads([(0, 0), (1, 0)], [(0, 1, 1)]), [(1, 0, 1)]).save("day.json")
    for name in "model.zip", "vecnormalize.pkl", "mine.py":
        Path(name).touch()
    with pytest.raises(InputError, match="also read as input"):
        otsp(command.replace("ROADS", next(Path().glob("*.roads")).name) + " --force")


@pytest.mark.parametrize(
    ("command", "fix"),
    [
        (f"evaluate {LINE} --report t.tex", r"\.html.*compare --latex"),
        (f"evaluate {LINE} --output t.csv", r"\.json"),
        (f"compare {LINE} --latex t.md", r"\.tex"),
        ("run line --policy greedy --save t.png", r"\.json"),
        ("convert day.json t.csv", r"\.json"),
    ],
)
def test_a_name_of_another_format_is_refused(command, fix):
    with pytest.raises(InputError, match=f"End it in {fix}"):
        otsp(command)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_results_print_in_any_encoding(encoding, monkeypatch):
    with contextlib.redirect_stdout(io.TextIOWrapper(written := io.BytesIO(), encoding)):
        print(evaluate(LINE, {"策": "greedy"}, episodes=2, adversaries=False))
        print(compare(LINE, {"trained": [lambda observation: 0]}, episodes=2), flush=True)
        assert b"\\u7b56" in written.getvalue() and b" One training seed" in written.getvalue()
    finding = claims.Finding(1.0, 2.0, 1, "1 ≤ 2", True)
    monkeypatch.setattr(claims, "THEOREMS", [claims.Theorem("Theorem 2", "WOGI-apx ≤ 2ρ", lambda: finding)])
    assert "WOGI-apx <= 2rho" in otsp("reproduce", charset=encoding).stdout


def test_list_names_the_ids_and_who_plays_them():
    listed = json.loads(otsp("list --json").stdout)
    plays = {each["name"]: each["ids"] for each in listed["policies"]}
    assert [each["id"] for each in listed["ids"]] == plays["pretrained"] == list(SPECS)
    assert plays["emrin"] == ["OTSP/RealTimeHalfLine-v0"]
    assert plays["pretrained-shielded"] == list(SPECS)
    assert "emrin real-time on the half-line" in " ".join(otsp("list").stdout.split())


def test_a_notice_is_printed_once(monkeypatch, capsys):
    def app(prog_name):
        for text in "one", "two", "one":
            warnings.simplefilter("always")
            warnings.warn(text, otsp_gym.Notice, stacklevel=1)

    monkeypatch.setattr("otsp_gym.cli.app.app", app)
    monkeypatch.setattr("otsp_gym.cli.guard_streams", lambda: None)
    monkeypatch.setattr("sys.path", [*sys.path])
    with warnings.catch_warnings():
        otsp_gym.cli.main()
    assert capsys.readouterr().err == "Notice: one\nNotice: two\n"
