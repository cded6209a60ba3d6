"""The route agent that maps the demand from its model, and the made-up cities that it learns on."""

import math
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch

import otsp_gym
from otsp_gym import Demand, Generator, InputError, Instance, Notice, Plane
from otsp_gym.envs.ids import spec_of
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.profile import median_profile
from otsp_gym.train import shipped, train
from otsp_gym.train.methods.made_up_cities import made_up_days
from otsp_gym.train.methods.scenarios import cities_for, scaled
from otsp_gym.train.networks.route_network import RouteNetwork
from otsp_gym.train.networks.weights_file import load_weights
from otsp_gym.train.route_agent.agent import RouteAgent
from otsp_gym.train.route_agent.features import STATE_FEATURES
from otsp_gym.train.route_agent.model_map import map_of_model, tour_through
from otsp_gym.train.route_agent.outlook import look_ahead, outlook_of
from tests.baselines.test_lookahead import commands
from tests.train.test_route_agent import BUSY, IDS, TINY, cost_of, enlarged, told

CITY_ID, REAL_TIME = "OTSP/RealTimeCity50-v0", Problem.REAL_TIME


def mornings(levels, seed=0):
    """A long town with the depot at one end. The rush moves outwards, and each request is worth 1.2."""
    random, days = np.random.default_rng(seed), []
    for level in levels:
        times = np.sort(random.uniform(0, 1, max(random.poisson(level), 1)))
        places = np.column_stack([1 + 4 * times, 0 * times]) + random.normal(0, 0.4, (len(times), 2))
        days.append(Instance(Plane(), [(place, 25 * time, 1.2) for place, time in zip(places, times, strict=True)]))
    return tuple(days)


def wild_reader(problem):
    torch.manual_seed(0)
    network = RouteNetwork(16, STATE_FEATURES).requires_grad_(False)
    network.prices.weight *= 10
    about = {"env_id": IDS[problem], "env_options": {"reveal_count": False}, "config": {"mixed": True}}
    weights = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    return RouteAgent(weights, about | {"start": 0.5, "expected": [20], "reads_model": True})


@pytest.mark.parametrize("released", [5, 20, 35])
def test_the_outlook_is_the_posterior_mean_where_days_have_gamma_rates(released):
    days = mornings(np.random.default_rng(1).gamma(4, 10, 3000))
    today = look_ahead(outlook_of(days, np.linspace(0, 25, 11)), 5.0, released, 40.0)
    assert today.to_come == pytest.approx((4 + released) / (1 / 10 + 1 / 2) / 2, rel=0.06)
    assert (today.time_left, today.lateness) == pytest.approx((12, 0.5), rel=0.1)


def test_days_have_a_clock_unless_they_differ_in_their_pace():
    assert map_of_model(mornings([10, 50] * 20), REAL_TIME).day == pytest.approx(25, rel=0.03)
    assert map_of_model(BUSY, REAL_TIME).day == 0


def test_the_map_follows_the_rush():
    demand = map_of_model(mornings([40] * 40), REAL_TIME)
    first, last = (np.average(demand.places[:, 0], weights=demand.weights[hour]) for hour in (0, -1))
    assert first < 2 and last > 4


def test_a_tour_is_estimated_within_a_fifth_in_a_square():
    days = [Generator("plane", "busy", requests=14).draw(seed) for seed in range(20)]
    tours = [otsp_gym.solve(Instance(Plane(), [(each.location, 0) for each in day.requests])).cost for day in days]
    assert sum(map(tour_through, days)) == pytest.approx(sum(tours), rel=0.2)


@pytest.mark.parametrize("problem", IDS)
def test_it_sees_no_future_and_no_unit_of_length(problem):
    model = mornings([8, 25] * 10)
    agent, large = told(wild_reader(problem), model), told(wild_reader(problem), tuple(map(enlarged, model)))
    for day in mornings([25] * 4, seed=1):
        past, cut = day.requests[:8], day.requests[8].release
        other = Instance(day.space, [*past, *(request._replace(release=cut, penalty=9.0) for request in past)])
        assert commands(agent, day, problem, 0, 8) == commands(agent, other, problem, 1, 8)
        assert cost_of(large, enlarged(day)) == pytest.approx(1024 * cost_of(agent, day))


@pytest.mark.filterwarnings("ignore:The agent maps")
@pytest.mark.parametrize(
    "rows",
    [
        [((0, 0), 0, 0)],
        [((1, 0), 1, 0)],
        [((1, 0), 1, math.inf)] * 3,
        [((1, 0), 1e30, 1e-30)],
        [((1, 0), 0, 1)] * 200 + [((0, 1), 1, 1)],
    ],
)
def test_a_model_that_tells_little_still_gives_finite_features(rows):
    agent = told(wild_reader("real-time"), (Instance(Plane(), []), Instance(Plane(), rows)))
    assert math.isfinite(cost_of(agent, BUSY.draw(0)))
    assert np.isfinite(agent._batch.decisions.scores).all()


def test_without_a_map_it_says_so():
    with pytest.warns(Notice, match="has none in this episode's space"):
        cost_of(told(wild_reader("real-time"), Generator("metric", "busy", mean_requests=8)), BUSY.draw(0))


@pytest.mark.filterwarnings("error::otsp_gym.Notice")
def test_the_shipped_agent_beats_threshold_in_a_town_that_it_has_never_seen():
    days, policies = mornings([12, 40, 45] * 60), ["pretrained", "threshold"]
    options = {"source": days[30:], "futures": Demand(days[:30]), "time_limit": 0.01, "adversaries": False}
    scores = otsp_gym.evaluate("OTSP/RealTimePlane50-v0", policies, **options).policies
    assert scores["pretrained"].mean < scores["threshold"].mean


def test_it_costs_the_same_alone_in_a_batch_and_after_a_restart():
    demand = Demand(mornings([12, 40] * 10))
    envs = gym.make_vec(IDS["real-time"], 3, source=demand, observation="requests", hints=False, reward="cost")
    envs.reset(seed=0)
    costs, days = np.full(3, np.nan), [None] * 3
    while np.isnan(costs).any():
        _, _, ended, _, info = envs.step(envs.action_of("pretrained"))
        for row in np.flatnonzero(ended & np.isnan(costs)):
            costs[row], days[row] = info["cost"][row], envs.instances()[row]
    for day, cost in zip(days, costs, strict=True):
        live = otsp_gym.Dispatcher(IDS["real-time"], "pretrained", Plane(), futures=demand)
        for index, (place, time, penalty, _) in enumerate(day.requests):
            live = pickle.loads(pickle.dumps(live)) if index == 5 else live
            live.offer(place, time, penalty)
        assert live.finish().cost == pytest.approx(cost)


def test_on_the_busy_family_the_agent_that_was_trained_on_it_plays():
    both, plain = (
        shipped.pretrained(spec_of(IDS["real-time"])),
        load_weights(shipped.SHIPPED / "real-time-sized-v0.npz"),
    )
    days, listed = [BUSY.draw(seed) for seed in range(8)], tuple(map(BUSY.draw, range(10, 30)))

    def costs(agent, model):
        return [cost_of(told(agent, model), day) for day in days]

    assert costs(both, BUSY) == costs(plain, BUSY) and costs(both, listed) != costs(plain, listed)


@pytest.mark.filterwarnings("error::otsp_gym.Notice")
def test_coordinates_say_whether_the_shipped_agent_maps():
    day = Generator("metric", "city", mean_requests=50)
    usual, mapped, plain = (
        otsp_gym.run("pretrained", day, "real-time", time_limit=0.01, env_options={"size": 50, **given}).cost
        for given in ({}, {"coordinates": True}, {"coordinates": False})
    )
    assert usual == mapped != plain


@pytest.mark.filterwarnings("error::otsp_gym.Notice")
def test_with_coordinates_a_single_day_of_the_city_is_played_with_its_map():
    city, options = Generator("metric", "city", mean_requests=50), {"size": 50, "coordinates": True}
    drawn = otsp_gym.run("pretrained", city, "real-time", time_limit=0.01, env_options=options)
    assert (
        otsp_gym.run("pretrained", drawn.instance, "real-time", time_limit=0.01, env_options=options).cost == drawn.cost
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda day: scaled(day, 1, 200), "unlike the episodes: its mean release"),
        (enlarged, "unlike the episodes: its mean distance"),
        (lambda day: Instance(Plane((1, 0)), day.requests), "not by a map"),
        (lambda day: scaled(day, 1, 0), "not by a map"),
    ],
)
def test_a_model_that_does_not_fit_the_episodes_gets_a_notice(change, cause):
    days = mornings([20] * 6)
    options = {"source": days[:2], "futures": list(map(change, days[2:])), "adversaries": False, "time_limit": 0.01}
    with pytest.warns(Notice) as notices:
        otsp_gym.evaluate(IDS["real-time"], "pretrained", **options)
    assert cause in " ".join(str(each.message) for each in notices)


def test_a_model_far_from_every_city_gets_a_notice():
    days = [scaled(day, 1, 200) for day in mornings([20] * 6)]
    with pytest.warns(Notice, match="far outside .*releases over"):
        otsp_gym.evaluate(
            IDS["real-time"], "pretrained", source=days[:2], futures=days[2:], adversaries=False, time_limit=0.01
        )


@pytest.mark.parametrize("seed", range(12))
def test_a_made_up_city_has_valid_days_of_the_size_asked_for(seed):
    days = made_up_days(seed, 20)
    assert [Instance(day.space, day.requests) for day in days] == days == made_up_days(seed, 20)
    assert np.mean([len(day) for day in days]) == pytest.approx(20, rel=0.15)


@pytest.mark.slow
def test_the_range_that_it_has_seen_is_that_of_its_cities():
    cities = cities_for(CITY_ID, Generator("metric", "city", mean_requests=50), 200, seed=0)
    ends = np.percentile([median_profile(city.instances(0, 5)) for city in cities], [1, 99], axis=0)
    assert ends == pytest.approx(np.array(shipped.SEEN_IN_MANY_CITIES), rel=0.4)


@pytest.mark.slow
def test_a_run_on_many_cities_plays_any_and_is_fine_tuned_only_as_such(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)
        folder = train(CITY_ID, tmp_path / "run", mixed=True, **TINY)
        train(CITY_ID, tmp_path / "more", mixed=True, init=folder, **TINY | {"steps": 1000})
    agent, days = load_weights(folder / "best.npz"), mornings([20] * 12)
    assert not agent.has_map and told(agent, days).has_map
    with pytest.raises(InputError, match="read different features"):
        train(CITY_ID, tmp_path / "other", init=folder)
