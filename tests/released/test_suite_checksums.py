"""A released suite holds the same instances for ever."""

import json
from pathlib import Path

import pytest

import otsp_gym

PINNED = json.loads(Path(__file__).with_name("suite_checksums.json").read_text())


@pytest.mark.parametrize("key", PINNED)
def test_a_suite_has_the_checksum_of_its_release(key):
    suite, kind, extra = f"{key} ".split(" ", 2)
    problem, size = ("Basic", extra.strip()) if extra.strip().isdigit() else ("Prize" if extra else "Basic", "")
    kind = "city" if suite.startswith("city") else kind
    env_id = f"OTSP/{problem}{kind.title().replace('-', '')}{size}-v0"
    assert otsp_gym.evaluate(env_id, "reject-all", suite=suite, episodes=1, adversaries=False).checksum == PINNED[key]
