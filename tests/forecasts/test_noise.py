"""What `Noise` does to an instance, and an instance's own forecast."""

import json
import math
import pickle

import numpy as np
import pytest

import otsp_gym
from otsp_gym import Generator, InputError, Instance, Line, Noise, Plane, Request
from otsp_gym.envs.sources import find_forecast
from otsp_gym.problem.forecasts import forecast_of
from tests import networks
from tests.oracle.reference import drawn
from tests.strategies import KINDS

COUNT = 4000
# u is 5, and the prizes number the requests.
CROWD = Instance(Plane(), [((3, 4), 100, 2, number) for number in range(COUNT)])
OWN = Instance(Line(), [(1, 0, 3), (-2, 1, math.inf)], forecast=[(-1, 2, math.inf), (1.5, 0, 2)])


def told(instance, forecast, seed=0):
    return forecast_of(instance, find_forecast(forecast), seed)


def in_true_order(forecast):
    return Instance(Plane(), [each._replace(release=each.prize, prize=each.release) for each in forecast])


@pytest.mark.parametrize("kind", [*KINDS, "taxicab"])
def test_no_noise_is_the_instance_and_any_noise_is_valid_and_sorted(kind):
    for seed in range(5):
        instance = drawn(kind, 8, seed, quota=0)
        assert told(instance, 0, seed) == instance.requests
        blurred = told(instance, Noise(2, 2, 2, 0.2, 1.5), seed)
        assert Instance(instance.space, blurred).requests == blurred != instance.requests


def test_each_kind_of_noise_has_its_stated_law():
    blurred = in_true_order(told(CROWD, Noise(0.1, 0.2, 0.3)))
    errors = np.column_stack([blurred.locations - (3, 4), blurred.prizes - 100, np.log(blurred.penalties / 2)])
    assert errors.std(0) == pytest.approx([0.5, 0.5, 1, 0.3], rel=0.05)
    assert errors.mean(0) == pytest.approx([0, 0, 0, -0.045], abs=0.04)
    assert np.corrcoef(errors.T) == pytest.approx(np.eye(4), abs=0.05)
    assert blurred.penalties.mean() == pytest.approx(2, rel=0.02)
    assert len(told(CROWD, Noise(missed=0.3))) == pytest.approx(0.7 * COUNT, rel=0.04)
    phantoms = set(told(CROWD, Noise(phantom=1.25))) - set(CROWD.requests)
    assert len(phantoms) == pytest.approx(1.25 * COUNT, rel=0.03)
    assert all(each.location != (3, 4) and each.release < 100 and each.penalty == 2 for each in phantoms)


def test_every_level_draws_the_same_numbers_and_every_seed_others():
    low, high, other = (in_true_order(told(CROWD, *each)).locations - (3, 4) for each in ((0.1,), (0.4,), (0.1, 1)))
    assert high == pytest.approx(4 * low) and other != pytest.approx(low)


def test_on_a_metric_it_takes_a_node_about_that_far_away():
    day = Generator("metric", "city", mean_requests=50).draw(0)
    day = Instance(day.space, [each._replace(prize=number) for number, each in enumerate(day.requests)] * 10)
    space = day.space
    unit = np.mean([space.distance(space.origin, each) for each in day.locations])
    truth = {each.prize: each.location for each in day.requests}
    ways = [space.distance(truth[each.prize], each.location) for each in told(day, Noise(place=0.3))]
    assert math.sqrt(np.mean(np.square(ways))) == pytest.approx(0.3 * math.sqrt(2) * unit, rel=0.1)


def test_mandatory_stays_mandatory_and_releases_stay_at_least_0():
    blurred = told(Instance(Line(), [(1, 0, math.inf)] * 50), 100)
    assert {each.penalty for each in blurred} == {math.inf} and blurred[0].release == 0


@pytest.mark.parametrize(
    "wrong", [-0.1, math.nan, math.inf, "much", [(1, 0, 1)], {"missed": 2}, {"plaec": 1}, Noise, "math:nothing"]
)
def test_what_is_no_forecast_is_refused(wrong):
    with pytest.raises(InputError):
        otsp_gym.run("greedy", OWN, "basic", forecast=wrong)


@pytest.mark.parametrize(
    "instance",
    [
        OWN,
        Instance(Plane(), [((1, 0), 0, 1)], forecast=[]),
        Instance((day := networks.episode(networks.roads(4, 0), 0, count=5)).space, day.requests[:2], forecast=day),
    ],
)
def test_its_own_forecast_is_saved_in_version_3(instance, tmp_path):
    instance.save(tmp_path / "day.json")
    assert json.loads((tmp_path / "day.json").read_text())["version"] == 3
    assert otsp_gym.load_instance(tmp_path / "day.json") == instance == pickle.loads(pickle.dumps(instance))
    plain = Instance(instance.space, instance.requests)
    assert plain != instance and plain.forecast is None and plain.to_dict()["version"] < 3


def test_its_own_forecast_is_sorted_and_checked():
    assert OWN.forecast == (Request(1.5, 0, 2), Request(-1, 2, math.inf))
    with pytest.raises(InputError, match="In the forecast: Request 0"):
        Instance(Line(), [], forecast=[(1, -1, 1)])
    with pytest.raises(InputError, match="forecast must be a list"):
        Instance.from_dict(OWN.to_dict() | {"forecast": 3})


@pytest.mark.parametrize("options", [{"first": 1}, {"penalty_scale": 2}, {"release_until": 5}])
def test_options_that_change_a_files_requests_do_not_drop_its_forecast_in_silence(options, tmp_path):
    OWN.save(tmp_path / "day.json")
    with pytest.raises(InputError, match="has a forecast"):
        otsp_gym.load_instance(tmp_path / "day.json", **options)
