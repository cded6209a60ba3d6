import csv
import html
import io
import json
import re

import numpy as np
import pytest

from otsp_gym import compare
from otsp_gym._output import to_json
from otsp_gym.evaluation.report.tables import printable
from tests.evaluation.comparing.samples import HOSTILE, LINE, run_folder, saved, seeds

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


@pytest.fixture
def result(tmp_path):
    policies = {name: seeds(tmp_path / f"{n}.csv", [[2, 3 + n]], optimum=1) for n, name in enumerate(HOSTILE)}
    return compare(LINE, policies)


def test_names_stay_text_in_the_terminal_markdown_and_csv(result, tmp_path):
    shown = [printable(name) for name in HOSTILE]
    assert all(name in str(result) for name in shown) and "\x1b" not in str(result)
    cells = [line.split("|")[1].strip() for line in result.to_markdown().splitlines()[2:7]]
    assert list(map(html.unescape, cells)) == shown and not re.search(r"[\\*_<$\[~]", "".join(cells))
    result.save_csv(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        rows = [(row["method"], float(row["mean"])) for row in csv.DictReader(file) if row["env_id"] == LINE]
    assert rows == [(name.replace("=", "'="), 2.5 + n / 2) for n, name in enumerate(HOSTILE)]


def test_names_stay_text_in_latex(result):
    names = [line.split(" & ")[0] for line in result.to_latex().splitlines() if " & " in line][1:6]
    assert names[:3] == [
        r"\_a \%\&\#\{\}\textbackslash{}\textasciicircum{}\textasciitilde{}\textbar{}\textless{}b\textgreater{}",
        r"{[}bold]x{[}/] :cat:",
        r"{*}\$\textbackslash{}oops\{\$",
    ]
    assert names[4].startswith(r"\'{e} $\lambda$ \ifdefined") and "-{}-" in names[4]


@pytest.mark.filterwarnings("error")
def test_infinite_ratios_reach_every_output(tmp_path):
    file = saved(tmp_path / "a.csv", {"greedy": [0, 2], "a": [1, 2]}, optimum=[0, 1], optimum_lower=[0, 1])
    result = compare(LINE, file)
    assert json.loads(to_json(result.to_dict()))["rows"][LINE]["a"]["difference"] == "inf"
    assert r"$+\infty$" in result.to_latex() and result.figure().axes[0].texts[0].get_text() == "+inf"


def test_a_wild_start_does_not_flatten_the_curves(tmp_path):
    run = run_folder(tmp_path / "a", 0, {0: 9, 10: 9, 100: 1.3, 1000: 1.2})
    low, high = compare(LINE, {"mine": run, "rule": "greedy"}, episodes=2).figure().axes[1].get_ylim()
    assert low < 1.2 and 1.3 < high < 2


def test_curves_are_the_mean_of_seeds_and_measures_do_not_mix(tmp_path):
    name = "_$\\oops{$"
    first = run_folder(tmp_path / "a", 0, {0: 9, 10: 3, 1000: 1})
    second = run_folder(tmp_path / "b", 1, {0: 9, 10: 5, 100: 4, 1000: 3, 5000: 2}, measure="mean ratio")
    other = run_folder(tmp_path / "c", 2, measure="cost over the quick plan")
    figure = compare(LINE, {name: [first, second], "other": other, "rule": "greedy"}, episodes=2).figure()
    assert [axes.get_label() for axes in figure.axes] == [f"differences {LINE}", *[f"curves {LINE}"] * 2]
    assert [axes.get_ylabel() for axes in figure.axes[1:]] == [
        "Validation: mean ratio",
        "Validation: cost over the quick plan",
    ]
    (mean, rule), _ = figure.axes[1].get_legend_handles_labels()
    assert mean.get_xydata() == pytest.approx(np.array([[10, 4], [100, 3], [1000, 2]]))
    assert (rule.get_label(), rule.get_ydata()[0]) == ("rule", pytest.approx(1.21416118))
    figure.savefig(io.BytesIO(), format="png", dpi=20)  # as a formula, the name would raise
