"""The functions take the commands' options, and play what those say."""

import csv
import dataclasses

import pytest

from otsp_gym import Demand, Generator, InputError, Notice, attack, compare, evaluate, run
from tests.evaluation.players import LINE

SIZED, QUICK = "OTSP/RealTimePlane20-v0", {"adversaries": False, "time_limit": 0.01}
DAYS = [Generator("line").draw(seed) for seed in range(10)]


def test_a_size_sets_the_instances_as_in_an_environment():
    result = evaluate(SIZED, "reject-all", episodes=2, env_options={"size": 40}, **QUICK)
    drawn = evaluate(SIZED, "reject-all", episodes=2, source=Generator("plane", "busy", mean_requests=40), **QUICK)
    assert result.source == drawn.source
    assert result.policies["reject-all"].worst_instance == drawn.policies["reject-all"].worst_instance
    with pytest.warns(Notice, match="suite's instances are fixed"):
        evaluate(SIZED, "reject-all", episodes=1, suite="busy-v1", env_options={"size": 40}, **QUICK)
    with pytest.raises(InputError, match="for the plane and the metric"):
        evaluate(LINE, "greedy", env_options={"size": 40})


def test_too_many_episodes_name_the_longer_suite():
    with pytest.raises(InputError, match="up to 1,000 with --suite busy-v2"):
        evaluate(SIZED, "greedy", episodes=1000)


@pytest.mark.parametrize(
    "play",
    [
        lambda policy, **options: run(policy, DAYS[0], "real-time", **options),
        lambda policy, **options: evaluate(LINE, policy, episodes=1, adversaries=False, **options),
        lambda policy, **options: compare(LINE, policy, episodes=1, **options),
        lambda policy, **options: attack(LINE, policy, evaluations=1, from_scratch=True, max_requests=2, **options),
    ],
)
def test_a_models_options_are_keywords(play):
    seen = set()

    def policy(observation):
        seen.add(len(observation["action_mask"]))
        return 0

    play(policy, slots=3, oracle="exact", hints=False, mask_in_observation=True, vecnormalize=None)
    assert seen == {6 + 3}
    with pytest.raises(InputError, match="Did you mean 'slots'"):
        play(policy, slot=3)
    with pytest.raises(InputError, match="Give it once"):
        play(policy, slots=3, env_options={"slots": 4})


def test_files_are_read_as_the_commands_read_them(tmp_path):
    for index, day in enumerate(DAYS):
        day.save(tmp_path / f"{index}.json")

    def mean(**options):
        return evaluate(LINE, "lookahead", adversaries=False, **options).policies["lookahead"].mean

    listed = mean(source=DAYS[8:], futures=DAYS[:8])
    assert mean(instances=tmp_path, part="test") == mean(instances=DAYS[8:], futures=DAYS[:8]) == listed
    assert mean(instances=str(tmp_path), part="test", demand=True) == mean(source=DAYS[8:], futures=Demand(DAYS[:8]))
    assert compare(LINE, "lookahead", instances=tmp_path, part="test").rows[LINE]["lookahead"].mean == listed
    with pytest.raises(InputError, match="is for reading a file"):
        mean(source=DAYS, futures=tmp_path, part="test")


def test_the_source_is_no_formula_in_the_csv(tmp_path):
    result, file = dataclasses.replace(evaluate(LINE, "greedy", episodes=2, **QUICK), source="=1+1"), tmp_path / "a.csv"
    result.save_csv(file)
    assert {row["source"] for row in csv.DictReader(file.read_text().splitlines())} == {"'=1+1"}
    assert compare(None, file).instances[LINE].source == "=1+1"
