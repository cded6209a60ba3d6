import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from otsp_gym import InputError, Notice, compare
from tests.evaluation.comparing.samples import LINE, PLANE, STORED, saved, seeds

RELEASED = STORED / "evaluation-v1.csv"
GIVEN = {"source": "given instances"}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_released_file_gives_the_means_of_its_ratios():
    lines = list(csv.DictReader(RELEASED.read_text().splitlines()))
    for name, row in compare(None, RELEASED).rows[LINE].items():
        assert row.mean == pytest.approx(np.mean([float(each["ratio"]) for each in lines if each["policy"] == name]))
        assert row.seeds == 0


@pytest.mark.filterwarnings("error")
def test_files_are_seeds_even_with_equal_costs_and_their_baseline_joins_once():
    files = [saved(f"{n}.csv", {f"ppo/seed-{n}": [2, 3], "greedy": [1, 2]}, {f"ppo/seed-{n}": n}) for n in "abc"]
    rows = compare(LINE, {"mine": files}).rows[LINE]
    assert {name: (row.seeds, row.difference) for name, row in rows.items()} == {"mine": (3, 1), "greedy": (0, None)}


def test_numbered_seeds_are_one_method_and_a_file_given_twice_counts_once():
    file = saved("a.csv", {"ppo/seed-0": [2, 3], "ppo/seed-1": [2, 4]}, {"ppo/seed-0": "a", "ppo/seed-1": "b"})
    with pytest.warns(Notice, match="counts once"):
        assert compare(LINE, [file, f"./{file}"]).rows[LINE]["ppo"].run_means == (2.5, 3)


def test_a_name_goes_to_the_shipped_agent_of_a_file_that_has_no_other():
    file = saved("a.csv", {"pretrained": [2, 3], "greedy": [2, 4]}, {"pretrained": "a"})
    assert compare(LINE, {"agent": file}).names == ("agent", "greedy")


def test_a_file_of_several_methods_needs_a_pattern():
    file = saved("a.csv", {"ppo-0": [2, 3], "ppo-1": [2, 4], "dqn-0": [5, 5]})
    with pytest.raises(InputError, match="PATTERN"):
        compare(LINE, {"ppo": file})
    assert compare(LINE, {"ppo": f"{file}:ppo*"}).rows[LINE]["ppo"].runs == ("ppo-0", "ppo-1")


@pytest.mark.parametrize("source", [{}, GIVEN])
def test_ratios_are_over_the_best_plan_of_any_file(source):
    files = (
        saved("a.csv", {"a": [8, 8]}, optimum=[4, 2], **source),
        saved("b.csv", {"b": [6, 6]}, optimum=[2, 4], **source),
    )
    assert [row.mean for row in compare(LINE, files).rows[LINE].values()] == [4, 3]


@pytest.mark.parametrize(
    ("costs", "changed"),
    [([3, 3, 3], {}), ([3, 3], {"requests": [5, 6]}), ([3, 3], {"optimum": [1, 1.01], "optimum_lower": [1, 1.01]})],
)
def test_other_instances_are_refused_whatever_their_name(costs, changed):
    with pytest.raises(InputError, match="did not play the same instances"):
        compare(LINE, [saved("a.csv", {"a": [2, 2]}, **GIVEN), saved("b.csv", {"b": costs}, **GIVEN, **changed)])


def test_given_instances_with_unproved_optima_need_a_figure_in_common():
    def files(first, second):
        other = saved("b.csv", {"b": [5, 5]} | second, optimum=3, optimum_lower=1.5, **GIVEN)
        return saved("a.csv", {"a": [4, 4]} | first, optimum=2, **GIVEN), other

    with pytest.raises(InputError, match="may not have played"):
        compare(LINE, files({}, {}))
    assert compare(LINE, files({"greedy": [6, 7]}, {"greedy": [6, 7]})).rows[LINE]["b"].mean == 2.5


def test_a_baseline_that_differs_between_files_is_refused():
    with pytest.raises(InputError, match="play differently"):
        compare(LINE, [saved("a.csv", {"greedy": [2, 2]}), saved("b.csv", {"greedy": [2, 3]})])


def test_a_rule_and_seeds_that_play_like_it_have_the_same_overall_figure():
    ids, policies = {LINE: 1.1, PLANE: 1.2, "OTSP/BasicLine-v0": 2.0}, {"rule": [], "three": [], "five": []}
    for index, (env_id, cost) in enumerate(ids.items()):
        for name, count in (("three", 3), ("five", 5)):
            policies[name].append(seeds(f"{name}{index}.csv", [[cost] * 2] * count, env_id=env_id))
        policies["rule"].append(saved(f"{index}.csv", {"rule": [cost] * 2}, env_id=env_id))
    result = compare(None, policies, reference="three")
    assert [result.scores(name).shape for name in policies] == [(5, 3), (3, 3), (5, 3)]
    expected = stats.trim_mean(result.scores("five"), 0.25, axis=None)
    assert [each.iqm for each in result.overall.values()] == pytest.approx([expected] * 3)


@pytest.mark.parametrize(
    "setting", [{"episodes": 5}, {"seed": 1}, {"guarantee": 3}, {"suite": "default"}, {"time_limit": 9}]
)
def test_a_setting_cannot_change_saved_results(setting):
    with pytest.raises(InputError, match="results in"):
        compare(LINE, RELEASED, **setting)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "lacks"),
        (lambda text: text.replace(",", ";"), "comma-separated"),
        (lambda text: text[:-30], "line 41: It has"),
        (lambda text: text[: text.rindex("greedy")], "missing or repeated"),
        (lambda text: text + text.partition("\n")[2], "missing or repeated"),
        (lambda text: text.replace("7.098935457311612", "7.1"), "rounded"),
        (lambda text: text.replace("7.098935457311612", "nan"), "cannot be its cost"),
        (lambda text: text.replace(",4,1,", ",4,2,"), "later otsp-gym"),
    ],
)
def test_a_damaged_file_is_refused(damage, message):
    Path("a.csv").write_text(damage(RELEASED.read_text()))
    with pytest.raises(InputError, match=message):
        compare(None, "a.csv")
