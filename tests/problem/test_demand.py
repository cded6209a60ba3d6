import copy
import pickle

import numpy as np
import pytest
from scipy.stats import ks_2samp

from otsp_gym import Demand, Generator, InputError, Instance, Line, Matrix, Plane

CITY = Generator("metric", "city", mean_requests=50)


def pooled(instances, column):
    return np.concatenate([getattr(instance, column) for instance in instances])


def days_with(counts):
    random = np.random.default_rng(0)
    return [Instance(Line(), [(1.0, time, 2.0) for time in random.random(count)]) for count in counts]


@pytest.mark.parametrize("family", [Generator("line"), Generator("plane", "busy", mean_requests=20), CITY], ids=repr)
def test_draws_are_valid_seeded_and_have_the_episodes_releases_and_penalties(family):
    days = [family.draw(seed) for seed in range(30)]
    demand = Demand(days)
    drawn = [demand.draw(seed) for seed in range(400)]
    assert drawn[3] == demand.draw(3) != drawn[4]
    assert all(each == Instance(days[0].space, each.requests) and len(each) <= demand.most_requests for each in drawn)
    known = {(request.location, request.penalty) for day in days for request in day.requests}
    assert {(request.location, request.penalty) for each in drawn for request in each.requests} <= known
    for column in "releases", "penalties":
        assert ks_2samp(pooled(days, column), pooled(drawn, column)).statistic < 0.03


def test_counts_keep_their_mean_and_variance():
    counts = [0, 12, 20, 25, 30, 30, 35, 60]
    demand = Demand(days_with(counts))
    drawn = [len(demand.draw(seed)) for seed in range(6000)]
    assert np.mean(drawn) == pytest.approx(np.mean(counts), rel=0.03)
    assert np.var(drawn) == pytest.approx(np.var(counts), rel=0.05)


def test_places_keep_their_hours_and_each_request_is_as_likely():
    demand = Demand([Instance(Line(), [(hour, hour, 1.0) for hour in range(100)])])
    drawn = [demand.draw(seed) for seed in range(1000)]
    places, releases = pooled(drawn, "locations"), pooled(drawn, "releases")
    assert 4 < np.abs(places - releases).max() < 6
    assert np.abs(np.bincount(places.astype(int)) - 1000).max() < 4 * 1000**0.5


@pytest.mark.parametrize("waves", [[0.0], [7.0], [0.0, 60.0]])
def test_requests_that_came_together_still_do(waves):
    demand = Demand([Instance(Line(), [(1.0, wave, np.inf) for wave in waves * 20])] * 10)
    releases = pooled([demand.draw(seed) for seed in range(50)], "releases")
    assert (np.abs(releases[:, None] - waves).min(axis=1) < 1e-3).mean() > 0.98


def test_it_outlasts_a_pickle_and_is_not_copied():
    demand = Demand([CITY.draw(seed) for seed in range(3)])
    again = pickle.loads(pickle.dumps(demand))
    assert (again, hash(again), again.draw(1)) == (demand, hash(demand), demand.draw(1))
    assert copy.deepcopy(demand) is demand


class Own(Matrix):
    pass


@pytest.mark.parametrize(
    ("episodes", "complaint"),
    [
        ("log.csv", "list of instances"),
        (CITY, "list of instances"),
        ([], "no requests"),
        ([Instance(Line())], "no requests"),
        ([Instance(Plane(), [((1, 1), 0, 1)]), Instance(Plane((2, 2)))], "episode 1 has another space"),
        ([Instance(Line(), [(1, 0, 1, 1)], quota=1)], "quota"),
        ([Instance(Own([[0, 1], [1, 0]]), [(1, 0, 1)])], "your own class"),
    ],
)
def test_what_it_cannot_model_is_refused(episodes, complaint):
    with pytest.raises(InputError, match=complaint):
        Demand(episodes)


@pytest.mark.parametrize("span", [600, 0.01, 0])
def test_draws_keep_the_span_of_the_releases_however_late_the_clock_starts(span):
    random = np.random.default_rng(0)
    times = 1.7e9 + span * random.integers(0, 11, (100, 100)) / 10
    demand = Demand([Instance(Line(), [(1.0, time, 2.0) for time in day]) for day in times.tolist()])
    releases = pooled([demand.draw(seed) for seed in range(20)], "releases") - 1.7e9
    assert (releases.min(), releases.max()) == pytest.approx((0, span), abs=0.003)
    assert (np.diff(demand._pooled.times) > 0).all()
