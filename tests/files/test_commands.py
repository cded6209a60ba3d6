import json
from types import SimpleNamespace
from typing import Any

import pytest
import typer
from typer.testing import CliRunner

from otsp_gym import InputError
from otsp_gym.cli import convert, solve
from otsp_gym.cli.file_options import with_episode_options
from otsp_gym.files import load_episodes, load_instance
from tests.files.samples import LOG, SOLOMON, quietly, tsplib, write

pytestmark = pytest.mark.filterwarnings("ignore::otsp_gym.errors.Notice")


def call(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_a_command_gets_only_the_flags_that_were_given_and_keeps_its_own_names():
    @with_episode_options
    def command(file_options: dict[str, Any], start: int = typer.Option(1, "--begin")):
        print(json.dumps([start, file_options]))

    assert json.loads(call(command)) == [1, {}]
    given = json.loads(call(command, "--begin", 2, "--penalty", 0, "--half-line", "--window", "1h", "--depot", "-3,4"))
    assert given == [2, {"penalty": 0, "half_line": True, "window": "1h", "depot": "-3,4"}]


def test_solve_serves_what_is_worth_its_penalty(tmp_path):
    path = write(tmp_path, "x,release,penalty\n2,3,9\n-5,4,1\n")
    result = json.loads(call(solve.command, path, "--json"))
    assert [result[key] for key in ("cost", "lower_bound", "exact", "route", "penalty")] == [6, 6, True, [0], 1]
    assert "Optimum      6 (proved)" in call(solve.command, path)


def test_an_unproved_value_is_not_called_an_optimum(tmp_path, monkeypatch):
    plan = SimpleNamespace(cost=10.0, lower_bound=8.0, exact=False, route=(0, 1), makespan=10.0, penalty=0.0)
    monkeypatch.setattr("otsp_gym.oracle.solve", lambda instance, time_limit: plan)
    printed = call(solve.command, write(tmp_path, LOG))
    assert "optim" not in printed.lower() and "gap 20.00%" in printed


@pytest.mark.parametrize("content", [LOG, SOLOMON, tsplib([(0, 0), (1, 1), (2, 2)])])
def test_convert_is_exact_and_never_overwrites_in_silence(tmp_path, content):
    source, target = write(tmp_path, content), tmp_path / "out.json"
    call(convert.command, source, target)
    assert load_instance(target) == quietly(source)
    with pytest.raises(InputError, match="--force"):
        call(convert.command, source, target)


def test_converting_again_leaves_no_stale_episode_and_spares_other_files(tmp_path):
    source, folder = write(tmp_path, LOG), tmp_path / "episodes"
    call(convert.command, source, folder, "--window", 1)
    assert load_episodes(folder) == load_episodes(source, window=1)
    with pytest.raises(InputError, match="not empty"):
        call(convert.command, source, folder, "--window", 5)
    write(folder, "mine", "notes.md")
    call(convert.command, source, folder, "--window", 5, "--force")
    assert sorted(path.name for path in folder.iterdir()) == ["episode-0000.json", "notes.md"]
