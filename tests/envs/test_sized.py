"""What the sized ids and the quick oracle add. The tests over every id are in test_env.py and test_vector.py."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otsp_gym
from otsp_gym import Generator, InputError, Instance, Plane
from otsp_gym.baselines import AcceptAll
from otsp_gym.envs.actions import ACCEPT, FIRST_SLOT, GO_HOME, REJECT
from otsp_gym.envs.ids import SPECS
from tests.envs.playing import env_for, episode, random_agent, side_by_side
from tests.strategies import instances

SIZED = [env_id for env_id, spec in SPECS.items() if spec.size]


def follow_the_route(mask):
    return next(action for action in (ACCEPT, FIRST_SLOT, GO_HOME) if mask[action])


def test_the_ids_are_those_of_the_design():
    names = itertools.product(("Basic", "RealTime"), ("Plane", "Metric"), (20, 50, 100))
    cities = ["OTSP/BasicCity50-v0", "OTSP/RealTimeCity50-v0"]
    assert [f"OTSP/{problem}{space}{size}-v0" for problem, space, size in names] + cities == SIZED


@pytest.mark.parametrize("env_id", SIZED)
def test_the_default_source_is_the_ids_family_of_that_size(env_id):
    env, spec = gym.make(env_id), SPECS[env_id]
    episode(env, lambda mask: GO_HOME, options={"episode_seed": 7})
    assert env.instance() == Generator(spec.kind, spec.family or "busy", mean_requests=spec.size).draw(7)


@settings(max_examples=200)
@given(instances(prizes=True), st.integers(0, 999), st.sampled_from(["ratio", "regret"]))
def test_the_quick_oracle_bounds_the_optimum_and_claims_no_more(instance, seed, reward):
    steps = episode(env_for(instance, "prize", oracle="quick", reward=reward), random_agent(seed))
    last, optimum = steps[-1][2], otsp_gym.solve(instance).cost
    assert not any(info["exact"] for _, _, info in steps)
    assert last["optimum"] == min(last["reference"], last["cost"])
    assert last["optimum_bounds"][0] * (1 - 1e-9) <= optimum <= last["optimum"] * (1 + 1e-9)
    assert last["ratio"] >= 1
    if last["reference"] > 0:
        expected = -last["cost"] / last["reference"] if reward == "ratio" else last["reference"] - last["cost"]
        assert math.fsum(step[1] for step in steps) == pytest.approx(expected, abs=1e-9 * last["cost"])


def test_beating_the_quick_plan_is_rewarded_in_full():
    envs = gym.make_vec("OTSP/RealTimePlane100-v0", 512)
    _, info = envs.reset(seed=0)
    totals, running, beaten = np.zeros(512), np.ones(512, bool), 0
    while running.any():
        _, rewards, ended, _, info = envs.step(np.array([follow_the_route(mask) for mask in info["action_mask"]]))
        totals += rewards
        for row in np.flatnonzero(ended & running):
            assert totals[row] == pytest.approx(-info["cost"][row] / info["reference"][row])
            assert info["ratio"][row] == pytest.approx(max(-totals[row], 1))
            beaten += totals[row] > -1
        running &= ~ended
    assert beaten


def shown_route(env, observation):
    """The requests in the slots, and the length that the observation gives for the route."""
    view, features = env.view, env.layout.unpack(observation)
    stops = env._observer.actions.shown["request"][features["slot_present"] * (features["slot_route"] + 1) > 0].tolist()
    scale = max(view.space.distance(view.space.origin, request.location) for request in view.requests)
    scale = view.space.distances[view.space.origin].max() if env.coordinates else scale
    detour = float(features["route_detour"])
    return stops, view.distance_to(view.space.origin) + scale * detour / (1 - detour)


@pytest.mark.parametrize("env_id", [env_id for env_id in SIZED if "50" in env_id])
def test_the_route_runs_through_all_open_requests_whatever_the_number_of_slots(env_id):
    wide, narrow = gym.make(env_id, slots=100), gym.make(env_id, slots=3)
    for seed in range(4):
        (seen, _), (little, info) = wide.reset(seed=seed), narrow.reset(seed=seed)
        choose, ended, passed_over = random_agent(seed, valid_share=1), False, set()
        while not ended:
            view, (stops, length) = wide.view, shown_route(wide, seen)
            assert sorted(wide._observer.actions.shown["request"][: len(view.open)]) == sorted(view.open)
            assert set(view.open) - passed_over <= set(stops)
            assert set(view.owed) <= set(stops)
            places = [*(view.requests[stop].location for stop in stops), view.space.origin]
            legs = itertools.starmap(view.space.distance, itertools.pairwise(places))
            assert length == pytest.approx(view.distance_to(places[0]) + sum(legs), rel=1e-4)
            assert shown_route(narrow, little) == (stops[:3], length)
            action = ACCEPT if view.pending is not None else choose(info["action_mask"])
            passed_over |= set(stops[: max(action - FIRST_SLOT, 0)])
            seen, (little, _, ended, _, info) = wide.step(action)[0], narrow.step(action)


@pytest.mark.parametrize("env_id", ["OTSP/BasicPlane50-v0", "OTSP/RealTimeMetric50-v0"])
def test_the_default_action_follows_the_route_and_does_about_as_well_as_accept_all(env_id):
    env, ratios = gym.make(env_id), []
    for seed in range(20):
        followed = episode(env, follow_the_route, seed=seed)[-1][2]
        by_default = episode(env, lambda mask: ACCEPT if mask[ACCEPT] else REJECT, seed=seed)[-1][2]
        assert (by_default["cost"], by_default["penalty"]) == (followed["cost"], 0)
        ratios.append(followed["cost"] / otsp_gym.run(AcceptAll, env.instance(), env.problem, time_limit=0.001).cost)
    assert np.mean(ratios) < 1.03


def test_passing_over_a_stop_sets_it_aside_and_the_regrets_say_what_that_costs():
    requests = [((0, 3), 0, 0.25), ((4, 3), 0, 20), ((4, 0), 0, 20)]
    env = gym.make("OTSP/BasicPlane20-v0", source=Instance(Plane(), requests), reward="cost", size=4)
    env.reset()
    paid = 0
    for _ in range(2):  # each wait ends at once, with the next release
        observation, reward, *_ = env.step(3)
        paid -= reward
    stops, _ = shown_route(env, observation)
    assert paid == pytest.approx(12.25)  # round the triangle, without the corner that adds 2
    spacing, regrets = 5 / 2, env.layout.unpack(observation)["slot_regret"][:3]
    expected = {(0, 1, 2): [1.75, 0, 16], (2, 1, 0): [0, 18, 33.75]}[tuple(stops)]
    assert spacing * regrets / (1 - regrets) == pytest.approx(expected, rel=1e-4)
    observation, *_ = env.step(FIRST_SLOT + 2)
    left = env.layout.unpack(observation)
    assert left["slot_present"].sum() == 2
    assert 1 in shown_route(env, observation)[0]  # it is worth going back for


def test_the_route_is_improved_as_it_goes():
    # Cheapest insertion alone leaves about a sixth more than a shortest tour.
    ratios = []
    for seed in range(10):
        places = np.random.default_rng(seed).uniform(-0.5, 0.5, (30, 2))
        instance = Instance(Plane(), [(place, 0, math.inf) for place in places])
        cost = episode(gym.make("OTSP/BasicPlane20-v0", source=instance), follow_the_route)[-1][2]["cost"]
        ratios.append(cost / otsp_gym.solve(instance).cost)
    assert np.mean(ratios) < 1.05


@pytest.mark.parametrize(
    ("env_id", "options"),
    [("OTSP/BasicMetric20-v0", {}), ("OTSP/BasicMetric20-v0", {"route_search": True}), ("OTSP/RealTimePlane50-v0", {})],
)
def test_an_agent_plays_alike_in_the_environment_in_run_and_in_evaluate(env_id, options):
    env, spec = gym.make(env_id, **options), SPECS[env_id]
    weights = np.random.default_rng(0).normal(size=(env.layout.size, env.action_space.n))

    def agent(observation, mask):
        return int(np.where(mask, observation @ weights, -np.inf).argmax())

    observation, info = env.reset(seed=1)
    while "cost" not in info:
        observation, *_, info = env.step(agent(observation, info["action_mask"]))
    settings = {"env_options": {"size": spec.size, **options}, "time_limit": 0.01}
    played = otsp_gym.run(agent, env.instance(), spec.problem, **settings)
    settings["env_options"] = options
    scored = otsp_gym.evaluate(env_id, agent, source=[env.instance()], adversaries=False, **settings)
    assert info["cost"] == played.cost == scored.policies["agent"].records["cost"][0]


def test_evaluate_and_attack_do_not_rest_on_the_quick_oracle():
    small = [Generator("plane", "busy", mean_requests=8).draw(seed) for seed in range(20)]
    records = otsp_gym.evaluate("OTSP/RealTimePlane20-v0", "reopt", source=small).policies["reopt"].records
    assert records["exact"].all()
    assert records["optimum"] == pytest.approx([otsp_gym.solve(instance).cost for instance in small])
    with pytest.warns(otsp_gym.Notice, match="small instances, of up to 12 requests, where optima are exact"):
        found = otsp_gym.attack("OTSP/RealTimePlane50-v0", "greedy", evaluations=50, from_scratch=True)
    assert (found.env_id, found.optimum) == ("OTSP/RealTimePlane50-v0", otsp_gym.solve(found.instance).cost)


def test_a_shielded_teacher_uses_the_exact_oracle_and_leaves_the_quick_hints_alone():
    asked, alone = (gym.make("OTSP/RealTimeLine-v0", oracle="quick", source="larger") for _ in range(2))
    for seed in range(5):
        teacher = otsp_gym.shield("accept-all", 3)
        taught = episode(asked, lambda mask, teacher=teacher: asked.action_of(teacher), seed=seed)
        assert taught[-1][2]["cost"] == pytest.approx(otsp_gym.run(teacher, asked.instance()).cost)

        def ask_and_follow(mask, teacher=teacher):
            asked.action_of(teacher)
            return follow_the_route(mask)

        runs = episode(asked, ask_and_follow, seed=seed), episode(alone, follow_the_route, seed=seed)
        np.testing.assert_array_equal(*([step[0] for step in steps] for steps in runs))


@pytest.mark.parametrize(
    ("env_id", "options", "cause"),
    [
        ("OTSP/RealTimeLine-v0", {"oracle": "quick", "guarantee": 3}, "oracle='exact'"),
        ("OTSP/RealTimePlane20-v0", {"oracle": "quik"}, "Did you mean 'quick'"),
        ("OTSP/RealTimePlane20-v0", {"size": 0}, "size must be"),
        ("OTSP/RealTimePlane20-v0", {"route_search": True}, "sized basic id"),
        ("OTSP/BasicPlane20-v0", {"route_search": True, "observation": "requests"}, "standard observation"),
        ("OTSP/BasicLine-v0", {"size": 20}, "plane and the metric"),
        ("OTSP/BasicLine-v0", {"source": "busy"}, "plane and the metric"),
    ],
)
def test_bad_options_name_their_cause(env_id, options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(env_id, **options)


def test_route_search_is_alike_in_a_batch_and_makes_the_default_action_cheaper():
    side_by_side("OTSP/BasicPlane20-v0", 150, route_search=True)
    envs = (gym.make("OTSP/BasicPlane50-v0", route_search=searches) for searches in (False, True))
    plain, searched = (
        sum(episode(env, lambda mask: ACCEPT, seed=seed)[-1][2]["cost"] for seed in range(20)) for env in envs
    )
    assert searched < 0.95 * plain


def test_route_search_never_brings_back_a_request_that_was_served_in_passing():
    env = gym.make("OTSP/BasicCity50-v0", route_search=True)

    def follow_after_checking(mask):
        assert set(env._observer.actions.shown["request"][: mask[FIRST_SLOT:].sum()]) <= set(env.view.open)
        return follow_the_route(mask)

    for seed in range(40):
        episode(env, follow_after_checking, seed=seed)


@pytest.mark.parametrize(("problem", "options"), [("RealTime", {}), ("Basic", {"route_search": True})])
def test_ruin_and_recreate_makes_the_route_nearly_the_shortest(problem, options):
    ratios = []
    for seed in range(10):
        places = np.random.default_rng(seed).uniform(-0.5, 0.5, (30, 2))
        instance = Instance(Plane(), [(place, 0, math.inf) for place in places])
        cost = episode(gym.make(f"OTSP/{problem}Plane20-v0", source=instance, **options), follow_the_route)[-1][2][
            "cost"
        ]
        ratios.append(cost / otsp_gym.solve(instance).cost)
    assert np.mean(ratios) < 1.01


@pytest.mark.parametrize("nodes", [2, 5, 30])
def test_remoteness_is_the_mean_distance_to_the_nearest_nodes(nodes):
    roads = Generator("metric", "busy", mean_requests=50).draw(0).space.distances[:nodes, :nodes]
    env = gym.make("OTSP/RealTimeMetric20-v0", source=Instance(otsp_gym.Matrix(roads), [(nodes - 1, 0, 1)]), size=4)
    nearest, scale = np.sort(roads[-1])[1:7].mean(), roads[0, -1]
    assert env.layout.unpack(env.reset()[0])["pending_remote"] == pytest.approx(nearest / (nearest + scale))
