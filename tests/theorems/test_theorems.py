import json
import re
from functools import partial
from pathlib import Path

import pytest
import typer
from PIL import Image
from typer.testing import CliRunner

from otsp_gym import HalfLine, InputError, Instance, Wait, registry
from otsp_gym.adversaries import (
    BasicAdversary,
    DiamondAdversary,
    HalfLineAdversary,
    ImprovedLineAdversary,
    LineAdversary,
    ReOptTightAdversary,
)
from otsp_gym.baselines import AcceptAll, Greedy, RandomPolicy, RejectAll, ReOpt, Wogi, WogiApx
from otsp_gym.cli import reproduce
from otsp_gym.theorems import claims, plots, trials
from otsp_gym.theorems.claims import THEOREMS

ROOT = Path(__file__).parents[2]
ROWS = {theorem.name: theorem for theorem in THEOREMS}


@pytest.fixture(autouse=True)
def fewer_trials(monkeypatch):
    monkeypatch.setattr(claims, "INSTANCES", 120)
    monkeypatch.setattr(claims, "RANDOM_AGENTS", 2)
    monkeypatch.setattr(claims, "RANDOM_AGENTS_ON_DIAMOND", 0)
    monkeypatch.delitem(registry.BASELINES, "random")  # the slowest; tests/adversaries plays it


@pytest.fixture
def replace_player(monkeypatch):
    def replace(name, factory):
        target, load = (registry.BASELINES | registry.ADVERSARIES)[name], registry.load
        monkeypatch.setattr(registry, "load", lambda wanted: factory if wanted == target else load(wanted))

    return replace


class LateWogi(Wogi):
    problems = ("basic", "prize")

    def _next_trip(self, view):
        trip = super()._next_trip(view)
        return trip and trip._replace(departure=1.01 * trip.departure)


class LateWogiApx(LateWogi, WogiApx):
    pass


def stopping_after(kind, count):
    class Timid(kind):
        def next_request(self, view, leg):
            return super().next_request(view, leg) if len(view.requests) < count else None

    return Timid


class LateReOpt(ReOpt):
    def act(self, view):
        return Wait(4.0) if view.pending is None and view.time < 4 else super().act(view)


def with_a_solver(kind):
    """A rival that takes WOGI-apx's arguments, and is held to its bound."""

    class Impostor(kind):
        def __init__(self, solver=None):
            super().__init__()
            self.observed_factor = WogiApx(solver).observed_factor

    return Impostor


BLIND = (AcceptAll, RejectAll, RandomPolicy)
BREAKAGES = {  # each adversary is cut short, and is also made too small to force what its row claims
    "Cited bound": {"basic": (stopping_after(BasicAdversary, 10), partial(BasicAdversary, 5))},
    "Theorem 1": {"wogi": (LateWogi, *BLIND)},
    "Theorem 2": {"wogi-apx": (LateWogiApx, *map(with_a_solver, BLIND))},
    "Theorem 3": {"wogi-pc": (LateWogi, *BLIND)},
    "Theorem 4": {"wogi-pc-apx": (LateWogiApx, *map(with_a_solver, BLIND))},
    "Theorem 5": {"half-line": (stopping_after(HalfLineAdversary, 200), partial(HalfLineAdversary, 5))},
    "Theorem 6": {"emrin": (Greedy, *BLIND)},
    "Theorem 7": {"line": (stopping_after(LineAdversary, 402), partial(LineAdversary, 0.25))},
    "Theorem 8": {"reopt": (Greedy, *BLIND)},
    "Tight example": {
        "reopt-tight": (stopping_after(ReOptTightAdversary, 150), partial(ReOptTightAdversary, 20)),
        "reopt": (AcceptAll, LateReOpt),
    },
    "Theorem 9": {"diamond": (stopping_after(DiamondAdversary, 3), partial(DiamondAdversary, depth=2))},
    "Theorem 11": {"good-route": (Greedy, *BLIND)},
    "Unknown n": {"primal-dual": (Greedy, *BLIND)},
    "Upper bound": {"long-first": (ReOpt, RejectAll)},
    "Tightness": {"long-first": (AcceptAll,)},
    "Lower bound": {
        "line-improved": (stopping_after(ImprovedLineAdversary, 340), partial(ImprovedLineAdversary, epsilon=0.25))
    },
}
TRIED = [name for name in ROWS if name not in ("Theorem 10", "Quota", "Tour shield", "Its shield")]
PAPERS = [name for name, theorem in ROWS.items() if theorem.in_paper]


def test_there_is_a_row_for_every_result():
    assert set(PAPERS) == {"Cited bound", "Tight example", *(f"Theorem {number}" for number in range(1, 12))}


@pytest.mark.parametrize("name", [*TRIED, "Tour shield", "Its shield"])
def test_each_row_holds(name):
    finding = ROWS[name].check()
    assert finding.holds, finding.measured
    assert f"{finding.value:.4f}" in finding.measured


@pytest.mark.parametrize(
    ("name", "player", "wrong"),
    [(name, player, wrong) for name in TRIED for player, wrongs in BREAKAGES[name].items() for wrong in wrongs],
)
@pytest.mark.slow
def test_each_row_fails_on_a_wrong_algorithm_or_adversary(name, player, wrong, replace_player):
    replace_player(player, wrong)
    assert ROWS[name].check().holds is False


def test_the_row_on_the_tour_shield_fails_if_the_shield_is_a_little_too_loose(monkeypatch):
    shielded = claims.Shielded
    monkeypatch.setattr(claims, "Shielded", lambda policy, ratio, quick: shielded(policy, 1.01 * ratio, quick=quick))
    assert ROWS["Tour shield"].check().holds is False


def test_the_row_on_the_primal_dual_shield_fails_if_the_shield_is_twice_as_loose(monkeypatch):
    shielded = claims.Shielded
    monkeypatch.setattr(claims, "Shielded", lambda policy, ratio: shielded(policy, 2 * ratio))
    assert ROWS["Its shield"].check().holds is False


def test_the_row_on_quotas_holds_only_if_the_far_prize_must_be_accepted(monkeypatch):
    assert ROWS["Quota"].check().value == pytest.approx(2e6)
    monkeypatch.setattr(trials, "late_prize", lambda delay: Instance(HalfLine(), [(1, 0, 0, 0.5), (0, delay, 0, 1)], 1))
    assert ROWS["Quota"].check().holds is False


def test_our_own_results_are_set_apart(monkeypatch):
    monkeypatch.setattr(claims, "THEOREMS", (ROWS["Theorem 10"], ROWS["Tightness"]))
    assert re.search(r"Theorem 10.*not the paper's.*Tightness", invoke().stdout, re.DOTALL)


def invoke(*arguments):
    app = typer.Typer()
    app.command()(reproduce.command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_exit_status_says_whether_every_row_holds(monkeypatch, replace_player):
    monkeypatch.setattr(claims, "THEOREMS", (ROWS["Theorem 6"], ROWS["Tight example"]))
    sound = invoke("--json")
    assert (sound.exit_code, [row["holds"] for row in json.loads(sound.stdout)["rows"]]) == (0, [True, True])
    replace_player("emrin", AcceptAll)
    broken = invoke()
    assert broken.exit_code == 1
    assert re.search(r"Theorem 6 .* NO", broken.stdout) and re.search(r"Tight example .* 2\.9559 .* yes", broken.stdout)


def test_a_claim_that_is_not_tried_neither_holds_nor_fails(monkeypatch):
    monkeypatch.setattr(claims, "THEOREMS", (ROWS["Theorem 10"],))
    assert re.search(r"Theorem 10 .* not tried", invoke().stdout)
    answer = invoke("--json")
    (row,) = json.loads(answer.stdout)["rows"]
    assert list(row) == ["name", "claim", "in_paper", "value", "bound", "episodes", "measured", "holds"]
    assert (answer.exit_code, row["holds"], row["value"], row["episodes"]) == (0, None, None, 0)


def test_an_output_folder_gets_a_plot_of_each_adversary_and_is_not_overwritten(monkeypatch, tmp_path):
    monkeypatch.setattr(claims, "THEOREMS", ())
    short = [approach._replace(values=approach.values[:2]) for approach in plots.APPROACHES]
    monkeypatch.setattr(plots, "APPROACHES", short)
    assert invoke("--output", tmp_path / "plots").exit_code == 0
    for name in registry.ADVERSARIES:
        with Image.open(tmp_path / "plots" / f"{name}.png") as image:
            assert len(image.getcolors(2**24)) > 100
    with pytest.raises(InputError, match="--force"):
        invoke("--output", tmp_path / "plots")


def test_the_page_on_the_paper_names_every_result_and_only_files_and_tests_that_exist():
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    for name in (*PAPERS, *(f"Algorithm {number}" for number in range(1, 5))):
        assert re.search(rf"^\|[^|]*{name}\b.*\.py.*`test_\w+`", page, re.MULTILINE), name
    for line in page.splitlines():
        files = [ROOT / "docs" / link for link in re.findall(r"\]\((\.\./[^)#]+)\)", line)]
        code = "".join(file.read_text(encoding="utf-8") for file in files)
        for test in re.findall(r"`(test_\w+)`", line):
            assert f"def {test}(" in code, test
