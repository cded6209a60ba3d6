"""The City ids, and the option `coordinates`."""

import gymnasium as gym
import numpy as np
import pytest

import otsp_gym
from otsp_gym import Generator, InputError, Instance, OnEdge
from otsp_gym.problem.families.city_map import city_roads
from otsp_gym.problem.roads import Roads

CITY, METRIC = "OTSP/RealTimeCity50-v0", "OTSP/RealTimeMetric50-v0"
FAMILY = Generator("metric", "city", mean_requests=50)
PLACES = ("x", "y", "pending_x", "pending_y", "slot_x", "slot_y")


def observations(env, seed=3):
    """With each, the environment is still at that step."""
    observation, info = env.reset(seed=seed)
    while "cost" not in info:
        yield observation
        observation, *_, info = env.step(1)


def seen_at(roads, position):
    """Worked out from the public names alone."""
    start, end, offset = position if isinstance(position, OnEdge) else (position, position, 0.0)
    ways, street = roads.distances[roads.origin], roads.distance(start, end)
    share = offset / street if offset else 0.0
    point = (1 - share) * roads.coordinates[start] + share * roads.coordinates[end] - roads.coordinates[roads.origin]
    home = min(ways[start] + offset, ways[end] + street - offset)
    return point / (np.hypot(*point) or 1.0) * home / ways.max()


@pytest.mark.parametrize("env_id", [CITY, "OTSP/BasicCity50-v0"])
def test_the_observation_says_where_things_are_and_what_the_hour_is(env_id):
    env, roads = gym.make(env_id), city_roads()
    for observation in observations(env):
        seen, view = env.layout.unpack(observation), env.view
        assert seen["time"] == pytest.approx(view.time / (view.time + 4 * roads.distances[roads.origin].max()))
        assert (seen["x"], seen["y"]) == pytest.approx(seen_at(roads, view.position), abs=1e-6)
        if view.pending is not None:
            place = seen_at(roads, view.requests[view.pending].location)
            assert (seen["pending_x"], seen["pending_y"]) == pytest.approx(place, abs=1e-6)
        places = np.array([seen_at(roads, view.requests[index].location) for index in view.open]).reshape(-1, 2)
        for x, y, present, home in zip(*(seen[f"slot_{name}"] for name in ("x", "y", "present", "home")), strict=True):
            assert np.hypot(x, y) == pytest.approx(home, abs=1e-6)
            assert not present or np.abs(places - (x, y)).max(axis=1).min() < 1e-6


def test_a_city_id_is_a_metric_id_with_a_source_and_an_option():
    plain = gym.make(METRIC, source=FAMILY, coordinates=True)
    np.testing.assert_array_equal([*observations(gym.make(CITY))], [*observations(plain)])
    blind = gym.make(METRIC, source=FAMILY)
    seen = blind.layout.unpack(np.array([*observations(blind)]))
    assert not any(seen[name].any() for name in PLACES)


def test_the_option_changes_nothing_off_roads_and_needs_a_size():
    np.testing.assert_array_equal([*observations(gym.make(CITY, source="busy"))], [*observations(gym.make(METRIC))])
    with pytest.raises(InputError, match="sized id"):
        gym.make("OTSP/RealTimeMetric-v0", coordinates=True)


def test_the_unit_and_the_zero_of_the_nodes_coordinates_do_not_matter():
    city, day = city_roads(), FAMILY.draw(0)
    moved = Roads(1000 * city.coordinates + 77, np.column_stack([city.edges, city.times]), city.origin)
    here, there = (gym.make(CITY, source=Instance(roads, day.requests)) for roads in (city, moved))
    np.testing.assert_allclose([*observations(here)], [*observations(there)], atol=1e-6)


def test_a_partial_reset_shows_the_other_rows_as_they_were():
    envs = gym.make_vec(CITY, 3)
    envs.reset(seed=0)
    for _ in range(30):
        before, *_ = envs.step(np.ones(3, int))
    after, _ = envs.reset(options={"reset_mask": np.array([True, False, False])})
    np.testing.assert_array_equal(after[1:], before[1:])


def test_an_agent_is_evaluated_with_the_observation_that_it_was_trained_on():
    seen = []

    def watcher(observation):
        seen.append(observation)
        return 1

    env = gym.make(CITY)
    expected = [*observations(env)]
    otsp_gym.evaluate(CITY, watcher, source=[env.instance()], adversaries=False, time_limit=0.01)
    np.testing.assert_array_equal(seen[-len(expected) :], expected)


def test_the_familys_futures_are_refused_on_another_network():
    single, batch = gym.make(METRIC), gym.make_vec(METRIC, 2)
    single.reset(seed=0), batch.reset(seed=0)
    for fork in lambda: single.fork(0, FAMILY), lambda: batch.fork([0], 0, FAMILY):
        with pytest.raises(InputError, match="its own network"):
            fork()


@pytest.mark.parametrize("env_id", ["OTSP/RealTimePlane50-v0", "OTSP/RealTimeMetric20-v0", "OTSP/BasicMetric-v0"])
def test_the_suite_is_refused_where_it_has_no_instances(env_id):
    with pytest.raises(InputError, match="for the City ids"):
        otsp_gym.load_suite("city-v1", env_id)


@pytest.mark.slow
def test_looking_ahead_pays_and_neither_extreme_does():
    policies = ["threshold", "lookahead", "accept-all", "reject-all"]
    scores = otsp_gym.evaluate(CITY, policies, episodes=100, adversaries=False).policies
    gaps = {name: score.mean - scores["threshold"].mean for name, score in scores.items()}
    assert gaps["lookahead"] < -0.025 and min(gaps["accept-all"], gaps["reject-all"]) > 0.08
