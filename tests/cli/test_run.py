import json

import pytest
import typer
from typer.testing import CliRunner

from otsp_gym import HalfLine, InputError, Instance
from otsp_gym.adversaries import DiamondAdversary
from otsp_gym.baselines import RejectAll
from otsp_gym.cli import run
from otsp_gym.simulation.play import play


def otsp_run(*arguments):
    app = typer.Typer()
    app.command()(run.command)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout) if "--json" in arguments else result.stdout


@pytest.fixture(autouse=True)
def worked_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Instance(HalfLine(), [(1, 0.5, 2), (0, 1, 1), (1, 1, 1)]).save("example.json")


def test_the_worked_example_gives_its_figures():
    figures = otsp_run("example.json", "--policy", "emrin", "--problem", "real-time", "--json")
    assert [figures[key] for key in ("cost", "optimum", "ratio", "exact", "guarantee")] == [5, 2, 2.5, True, 2.5]
    lines = [line.split()[:2] for line in otsp_run("example.json", "--policy", "emrin").splitlines()]
    assert lines[:3] == [["Cost", "5"], ["Optimum", "2"], ["Ratio", "2.5"]]


def test_the_file_options_apply():
    figures = otsp_run("example.json", "--first", 1, "--policy", "wogi", "--json")
    assert (figures["requests"], figures["problem"]) == (1, "basic")


def test_an_adversarys_instance_is_saved_and_replays():
    played = otsp_run("line", "--policy", "reopt", "--save", "line.json", "--json")
    assert played["ratio"] > 2.62
    assert otsp_run("line.json", "--policy", "reopt", "--json") == played


def test_a_file_goes_before_an_adversary_of_the_same_name():
    Instance(HalfLine()).save("line")
    assert otsp_run("line", "--policy", "reopt", "--json")["requests"] == 0


def test_the_shield_holds_a_reckless_policy():
    assert otsp_run("line", "--policy", "accept-all", "--json")["ratio"] > 100
    assert otsp_run("line", "--policy", "accept-all", "--guarantee", 3, "--json")["ratio"] <= 3


def test_an_infinite_ratio_is_strict_json():
    Instance(HalfLine(), [(1, 0, 0)]).save("free.json")
    assert otsp_run("free.json", "--policy", "accept-all", "--problem", "basic", "--json")["ratio"] == "inf"


def test_an_inexact_result_is_printed_as_intervals(tmp_path):
    rows = (f"{index * 37 % 101},{index * 61 % 103},{index},12" for index in range(120))
    (tmp_path / "large.csv").write_text("\n".join(["x,y,release,penalty", *rows]))
    printed = otsp_run("large.csv", "--policy", "reject-all", "--problem", "basic", "--time-limit", 0.01)
    assert "Optimum    between" in printed and "not proved" in printed and "Ratio      between" in printed


def test_the_plot_shows_the_offline_route_behind_the_printed_optimum():
    adversary = DiamondAdversary()
    result = play(RejectAll(), adversary, "real-time", time_limit=0.01)
    assert run._best_plan(result, adversary, 0.01).cost == result.optimum == 2


def test_outputs_are_not_overwritten_without_force(tmp_path):
    arguments = ("example.json", "--policy", "emrin", "--plot", "episode.svg")
    otsp_run(*arguments)
    assert "<svg" in (tmp_path / "episode.svg").read_text()
    with pytest.raises(InputError, match="--force"):
        otsp_run(*arguments, "--save", "new.json")
    assert not (tmp_path / "new.json").exists()
    otsp_run(*arguments, "--force")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("halfline", "--policy", "emrin"), "half-line"),
        (("line", "--policy", "emrin"), "emrin is for"),
        (("line", "--policy", "reopt", "--first", 3), "--first is for files"),
        (("example.json", "--policy", "greedy"), "--problem"),
        (("example.json", "--policy", "emrin", "--plot", "a.jpg"), r"\.gif"),
        (("example.json", "--policy", "emrin", "--plot", "a.png", "--save", "a.png"), "two files"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        otsp_run(*arguments)
