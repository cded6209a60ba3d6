import shutil

import numpy as np
import pytest

from otsp_gym import InputError, Notice, compare, evaluate
from otsp_gym.baselines import AcceptAll
from tests.evaluation.comparing.samples import LINE, PLANE, run_folder
from tests.evaluation.players import Coin, InterruptedAfter


@pytest.fixture
def runs(tmp_path):
    return [run_folder(tmp_path / "runs" / "line" / f"seed-{seed}", seed) for seed in (0, 2, 10)]


def test_a_folder_of_runs_gives_the_means_of_evaluate(runs, tmp_path):
    result = compare(LINE, {"ppo": tmp_path / "runs", "greedy": "greedy", "own": Coin}, episodes=8, seed=3)
    played = evaluate(LINE, [*runs, "greedy"], episodes=8, seed=3, adversaries=False).policies
    *means, greedy = (score.mean for score in played.values())
    rows = result.rows[LINE]
    assert rows["ppo"].run_means == pytest.approx(means) and rows["ppo"].runs == tuple(map(str, runs))
    assert rows["ppo"].difference == pytest.approx(np.mean(means) - greedy)
    assert [row.seeds for row in rows.values()] == [3, 0, 0] and "unknown" not in str(result)
    assert (result.reference, rows["greedy"].difference) == ("greedy", None)


def test_a_copy_of_a_run_counts_once_and_one_seed_is_flagged(runs, tmp_path):
    with pytest.warns(Notice, match="one run twice"):
        result = compare(None, {"ppo": [runs[0], shutil.copytree(runs[0], tmp_path / "copy")]}, episodes=3)
    assert result.rows[LINE]["ppo"].seeds == 1 and "spread between seeds is unknown" in str(result)


def test_a_list_marks_a_policy_without_weights_as_trained_but_no_baseline():
    rows = compare(LINE, {"own": [Coin], "greedy": ["greedy"], "shipped": "pretrained"}, episodes=3).rows[LINE]
    assert [row.seeds for row in rows.values()] == [1, 0, 1]


def test_each_id_has_its_suite_and_the_runs_that_know_it(runs):
    policies = {"ppo": runs, "reject-all": "reject-all", "by id": {PLANE: "accept-all", LINE: "greedy"}}
    result = compare([LINE, PLANE], policies, suite={LINE: "bursty"}, episodes=3)
    assert [each.source for each in result.instances.values()] == ["bursty-v1", "busy-v1"]
    assert [row.runs for row in result.rows[PLANE].values()] == [("reject-all",), ("accept-all",)]
    assert list(result.overall) == ["reject-all", "by id"] and "without an overall figure: ppo" in str(result)
    with pytest.raises(InputError, match="3 on OTSP/RealTimeLine-v0, 0 on"):
        result.scores("ppo")


def test_what_is_played_joins_what_was_saved(tmp_path):
    evaluate(LINE, {"=old": "accept-all"}, episodes=5, adversaries=False).save_csv(file := tmp_path / "a.csv")
    assert compare(LINE, [file, "accept-all"], episodes=5).rows[LINE]["=old"].difference_ci == (0, 0)
    with pytest.raises(InputError, match="did not play the same instances"):
        compare(LINE, [file, "accept-all"], episodes=5, seed=1)


def test_ctrl_c_keeps_the_finished_ids():
    with pytest.raises(KeyboardInterrupt) as stop:
        compare([LINE, PLANE], {"a": {LINE: AcceptAll(), PLANE: InterruptedAfter(1)}}, episodes=3)
    assert list(stop.value.result.rows) == [LINE] and "Interrupted" in str(stop.value.result)


@pytest.mark.parametrize(
    ("ids", "policies", "options", "message"),
    [
        (None, "greedy", {}, "Give the ids"),
        (LINE, "greedy", {"reference": "gredy"}, "Did you mean 'greedy'"),
        (LINE, {"a": []}, {}, "no policy that applies"),
        (LINE, "wogi", {}, "no policy that applies"),
        (LINE, [["greedy"]], {}, "needs a name"),
        (LINE, {"a": ["greedy", "accept-all"]}, {}, "no training seeds"),
        ([LINE, PLANE], {"a": {LINE: "greedy"}}, {}, "No policy applies to"),
        ([PLANE, LINE], "greedy", {"suite": "busy-v1"}, "its own"),
        (LINE, "greedy", {"suite": {PLANE: "busy-v1"}}, "not compared"),
    ],
)
def test_what_cannot_be_applied_is_refused(ids, policies, options, message):
    with pytest.raises(InputError, match=message):
        compare(ids, policies, episodes=5, **options)
