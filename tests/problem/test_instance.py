import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given

from otsp_gym import HalfLine, InputError, Instance, Line, Plane
from tests.strategies import instances

DOCUMENT = {"version": 1, "space": {"kind": "line"}, "requests": [{"location": 1, "release": 3, "penalty": "inf"}]}


def test_requests_are_sorted_stably_by_release():
    assert Instance(Line(), [(1, 5), (3, 2), (2, 2), (4, 0)]).locations.tolist() == [4, 3, 2, 1]


def test_an_empty_instance_is_an_instance():
    empty = Instance(Plane())
    assert empty and len(empty) == 0 and empty.locations.shape == (0, 2)


def test_an_instance_cannot_be_changed_even_after_pickling():
    instance = pickle.loads(pickle.dumps(Instance(Line(), [(1, 2, 3)])))
    with pytest.raises(ValueError, match="read-only"):
        instance.releases[0] = 0
    with pytest.raises(AttributeError):
        instance.quota = 1


@given(instances(prizes=True))
def test_copies_are_equal_and_hash_alike(instance):
    for other in (Instance.from_dict(instance.to_dict()), pickle.loads(pickle.dumps(instance)), copy.copy(instance)):
        assert other == instance and hash(other) == hash(instance)


def test_numpy_rows_are_requests():
    assert Instance(Line(), np.array([[1, 2, 3]], dtype=np.float32)) == Instance(Line(), [(1, 2, 3)])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ((math.nan, 0, 1), "location is NaN"),
        ((-1, 0, 1), "outside the half-line"),
        ((1, -1, 1), "release time is negative"),
        ((1, math.inf, 1), "release time must be finite"),
        ((1, np.float32("inf"), 1), "release time must be finite"),
        ((10**400, 0, 1), "must be finite"),
        ((1, 0, -1), "penalty is negative"),
        ((1, 0, math.nan), "penalty is NaN"),
        ((1, 0, "3"), 'number or "inf"'),
        ((1, True, 1), "must be a number"),
        ((1, 0, 1, math.inf), "prize must be finite"),
        (1.5, "must be .location"),
        ({1, 2, 3}, "must be .location"),
        ({"location": 1}, "must be .location"),
    ],
)
def test_a_bad_request_is_named_with_the_cause(row, cause):
    with pytest.raises(InputError, match=f"Request 1.*{cause}"):
        Instance(HalfLine(), [(1, 0, 1), row])


def test_a_quota_must_be_within_reach_up_to_rounding():
    requests = [(1, 0, 1, 0.1), (2, 0, 1, 0.7)]
    assert Instance(Line(), requests, quota=0.8).quota == 0.8
    with pytest.raises(InputError, match="cannot meet the quota"):
        Instance(Line(), requests, quota=0.81)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 4, "novelty": 1}, "Upgrade"),
        ({"version": True}, "whole number"),
        ({"version": 1.5}, "whole number"),
        ({"qouta": 1}, "Did you mean 'quota'"),
        ({"requests": {}}, "must be a list"),
        ({"requests": [{"location": 1, "release": 0}]}, "lacks the key 'penalty'"),
        ({"space": {"kind": "line", "origin": 1}}, "Unknown key 'origin'"),
    ],
)
def test_a_bad_document_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Instance.from_dict(DOCUMENT | change)


def test_the_version_may_be_written_with_a_point():
    assert Instance.from_dict(DOCUMENT | {"version": 1.0}).to_dict() == DOCUMENT


def test_a_users_space_is_saved_as_the_matrix_of_its_locations():
    class Words:
        origin = ""

        def distance(self, a, b):
            return abs(len(a) - len(b))

    saved = Instance.from_dict(Instance(Words(), [("abc", 0), ("a", 1), ("abc", 2)]).to_dict())
    assert saved.locations.tolist() == [1, 2, 1]
    assert saved.space.distances.tolist() == [[0, 3, 1], [3, 0, 2], [1, 2, 0]]
