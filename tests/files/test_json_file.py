import json
import math

import pytest
from hypothesis import given

from otsp_gym import InputError
from otsp_gym.files import load_instance
from tests.files.samples import read
from tests.strategies import instances


def document(space=None, **request):
    requests = [{"location": 1, "release": 0, "penalty": 2} | request]
    return json.dumps({"version": 1, "space": space or {"kind": "line"}, "requests": requests})


@given(instance=instances(prizes=True))
def test_a_round_trip_is_exact(tmp_path, instance):
    instance.save(tmp_path / "saved.json", overwrite=True)
    assert load_instance(tmp_path / "saved.json") == instance


@pytest.mark.parametrize("spelling", ["inf", "Infinity", "∞", math.inf])
def test_spellings_of_a_mandatory_request(tmp_path, spelling):
    assert read(tmp_path, document(penalty=spelling)).penalties[0] == math.inf


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"version": 4, "novelty": []}', "version 4.*Upgrade"),
        ("[" * 100_000, "limit of 20 levels"),
        ('{"version": 1,\n"version": 1}', "'version' is given twice"),
        ('{"version": 1,\n}', "is not JSON"),
        ("// a comment\n" + document(), "Line 1, column 1 is not JSON"),
        ('{"version": ' + "9" * 5000 + "}", "digits"),
        ("[]", "must be an object"),
        (document(release=math.nan), "Request 0.*NaN"),
        (document({"kind": "matrix", "distances": [[]] * 5001}), "limit of 5,000 nodes"),
        (document({"kind": "matrix", "distances": [[0, 1], [3, 0]]}), "asymmetric.*--symmetrise"),
        (document({"kind": "matrix", "distances": []}), "square"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json_is_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_brackets_in_a_string_are_not_nesting(tmp_path):
    with pytest.raises(InputError, match="Unknown kind"):
        read(tmp_path, document({"kind": "[" * 50}))


def test_symmetrising_does_not_hide_a_negative_distance(tmp_path):
    matrix = document({"kind": "matrix", "distances": [[0, 1], [3, 0]]})
    assert read(tmp_path, matrix, symmetrise="mean").space.distance(0, 1) == 2
    with pytest.raises(InputError, match="negative"):
        read(tmp_path, matrix.replace("[3", "[-3"), symmetrise="max")
