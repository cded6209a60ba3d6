import json
import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import otsp_gym
from otsp_gym import evaluate
from otsp_gym.errors import InputError
from otsp_gym.evaluation.suites.catalogue import SUITES, Part, load_suite, parts_of
from otsp_gym.evaluation.suites.references import load_references, read_references, references_path, write_references
from otsp_gym.oracle import cheap_lower_bound, evaluate_route, solve
from otsp_gym.problem.kinds import Kind
from tests.oracle.reference import assert_sound

SMALL = Part("busy-v1", Kind.PLANE, size=20)


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "suite_plans.py"))


@pytest.fixture(scope="module")
def small():
    return load_suite(SMALL)[0]


@pytest.mark.parametrize(
    "part", [part for name in SUITES for part in parts_of(name) if part.size], ids=lambda part: part.key
)
def test_every_stored_route_replays_to_its_cost_and_lies_above_its_bound(part):
    plans = load_references(part.suite, part.kind.value, part.size)
    for instance, plan in zip(load_suite(part)[0], plans, strict=True):
        assert_sound(instance, plan)
        assert plan.lower_bound >= cheap_lower_bound(instance) - 1e-6


@pytest.mark.parametrize("env_id", ["OTSP/BasicPlane50-v0", "OTSP/RealTimeMetric20-v0"])
def test_busy_v2_begins_with_busy_v1_and_its_plans(env_id):
    first, second = (otsp_gym.load_suite(name, env_id) for name in ("busy-v1", "busy-v2"))
    assert (len(second), second[:100]) == (1000, first)


@pytest.mark.parametrize(
    ("env_id", "validation", "reported"),
    [
        ("OTSP/BasicPlane20-v0", "busy-validation-v1", "busy-v2"),
        ("OTSP/BasicCity50-v0", "city-validation-v1", "city-v1"),
    ],
)
def test_a_validation_suite_shares_no_instance_with_the_reported_one(env_id, validation, reported):
    own, other = ({each.requests for each, _ in otsp_gym.load_suite(name, env_id)} for name in (validation, reported))
    assert len(own) == 500 and not own & other


def test_stored_proofs_agree_with_the_exact_search(small):
    for instance, plan in list(zip(small, read_references(SMALL, small), strict=True))[:10]:
        assert_sound(instance, solve(instance, 0.1), plan.cost if plan.exact else None)


@pytest.mark.parametrize("part", [("default-v1", "plane", 20), ("busy-v1", "line", 20), ("busy-v1", "plane", 30)])
def test_a_part_without_plans_is_refused(part):
    with pytest.raises(InputError, match="No plans are stored"):
        load_references(*part)


def test_plans_come_back_as_they_were_written(small, tmp_path):
    plans = [evaluate_route(instance, [2, 0]) for instance in small[:50]] + read_references(SMALL, small)[50:]
    write_references(SMALL, plans, tmp_path)
    assert read_references(SMALL, small, tmp_path) == plans
    assert list(tmp_path.iterdir()) == [references_path(SMALL, tmp_path)]


@pytest.mark.parametrize(
    ("line", "change"),
    [
        (0, {"format": 2}),
        (0, {"checksum": "0"}),
        (1, {"route": [0, 0]}),
        (1, {"route": [-1]}),
        (1, {"route": 3}),
        (1, {"lower_bound": 99.0}),
        (1, {"lower_bound": float("nan")}),
        (1, None),
    ],
)
def test_a_damaged_file_is_refused(small, tmp_path, line, change):
    lines = references_path(SMALL).read_text().splitlines()
    lines[line : line + 1] = [] if change is None else [json.dumps(json.loads(lines[line]) | change)]
    references_path(SMALL, tmp_path).write_text("\n".join(lines))
    with pytest.raises(InputError, match="cannot be used"):
        read_references(SMALL, small, tmp_path)


def test_the_script_keeps_the_cheaper_route_and_the_higher_bound(script, small):
    instance, best = small[0], read_references(SMALL, small)[0]
    good_route = replace(best, lower_bound=1.0, exact=False)
    good_bound = replace(evaluate_route(instance, range(len(instance))), lower_bound=1.5)
    for pair in (good_route, good_bound), (good_bound, good_route):
        assert script["best_of"](instance, *pair) == replace(good_route, lower_bound=1.5)
    with pytest.raises(RuntimeError, match="contradict"):
        script["best_of"](instance, good_route, replace(good_bound, lower_bound=1.01 * best.cost))


def test_the_script_improves_an_unproved_plan_and_resumes(script, tmp_path, capsys):
    part = Part("busy-v1", Kind.PLANE, size=100)
    shutil.copy(references_path(part), tmp_path)
    store = script["open_store"](part, tmp_path)
    store.plans[:] = [replace(plan, exact=True) for plan in store.plans]
    store.plans[7] = before = evaluate_route(store.instances[7], ())
    for _ in range(2):
        script["improve"]([store], 0.05, 1.0, tmp_path / "journal.json")
    assert capsys.readouterr().out.count("#7:") == 1
    after = read_references(part, store.instances, tmp_path)[7]
    assert before.lower_bound <= after.lower_bound < after.cost < before.cost


def test_an_evaluation_on_the_suite_divides_by_the_stored_plans_and_solves_nothing(monkeypatch):
    monkeypatch.delattr("otsp_gym.evaluation.episodes.solve")
    result = evaluate("OTSP/RealTimePlane100-v0", "accept-all", episodes=30, adversaries=False)
    score, plans = result.policies["accept-all"], load_references("busy-v1", "plane", 100)[:30]
    costs = score.records["cost"]
    assert (result.source, score.beats_stored) == ("busy-v1", ())
    assert score.mean == pytest.approx((costs / [plan.cost for plan in plans]).mean())
    assert score.mean_bounds[1] == pytest.approx((costs / [plan.lower_bound for plan in plans]).mean())
    assert score.mean < score.mean_bounds[1]


def test_a_policy_that_beats_a_stored_plan_is_reported(monkeypatch):
    def with_a_poor_second_plan(part, instances):
        first, _, *others = read_references(part, instances)
        return [first, evaluate_route(instances[1], range(len(instances[1]))), *others]

    monkeypatch.setattr("otsp_gym.evaluation.episodes.read_references", with_a_poor_second_plan)
    result = evaluate("OTSP/BasicPlane50-v0", "greedy", episodes=3, adversaries=False)
    assert result.policies["greedy"].beats_stored == (1,)
    assert result.policies["greedy"].records["ratio"][1] == 1
    assert "stored plan" in str(result)
