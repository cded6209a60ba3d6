"""A released id plays as it did on its release. To change what is pinned here, add a new version of the id."""

import gymnasium as gym
import numpy as np
import pytest

from tests.released.traces import RECORDS, cases, record_path

RECORDED = [f"OTSP/{path.stem}" for path in sorted(RECORDS.glob("*.npz"))]
CASES = [  # each shield has a vector step of its own to compile
    pytest.param(env_id, case, marks=pytest.mark.slow if "vector-shield" in case else ())
    for env_id in RECORDED
    for case in cases(env_id)
]


def test_every_id_has_a_record():
    assert set(RECORDED) == {env_id for env_id in gym.registry if env_id.startswith("OTSP/")}


@pytest.mark.parametrize(("env_id", "case"), CASES)
def test_seeded_play_is_as_recorded(env_id, case):
    with np.load(record_path(env_id, case)) as record:
        pinned = {name.removeprefix(f"{case}/"): record[name] for name in record if name.startswith(f"{case}/")}
    played = cases(env_id)[case]()
    assert pinned
    for name, expected in pinned.items():
        if name == "info_keys":
            assert set(expected) <= set(played[name])
        else:
            # Platforms differ in the last bits of exp and log.
            slack = 1e-6 if name == "observation" else 1e-9
            np.testing.assert_allclose(played[name], expected, rtol=slack, atol=slack, err_msg=name)
