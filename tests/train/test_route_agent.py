"""The route agent: what it may know, how it plays, and how it learns."""

import json
import math
import warnings
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch

import otsp_gym
from otsp_gym import Generator, InputError, Instance, Matrix, Notice, Plane, run
from otsp_gym.baselines import Threshold
from otsp_gym.envs.ids import spec_of
from otsp_gym.problem.futures.model import sampler_of
from otsp_gym.simulation.forking import past_of
from otsp_gym.simulation.simulator import Simulator
from otsp_gym.simulation.sources import make_source
from otsp_gym.train import train
from otsp_gym.train.methods import rollouts
from otsp_gym.train.methods.rollout_labels import Examples, play_and_label
from otsp_gym.train.methods.scenarios import Scenario, scaled
from otsp_gym.train.networks.route_network import RouteNetwork
from otsp_gym.train.networks.weights_file import load_weights, save_weights
from otsp_gym.train.route_agent.agent import RouteAgent
from otsp_gym.train.route_agent.expectation import expectation_of, for_today
from otsp_gym.train.route_agent.features import PLAIN_STATE_FEATURES, ROUTE_FEATURES, STATE_FEATURES
from otsp_gym.train.route_agent.probes import demand_map_of
from otsp_gym.train.route_agent.scores import layers_of, make_scratch, score_routes
from otsp_gym.train.runs.rounds import Rounds
from otsp_gym.train.runs.validation import Validation
from otsp_gym.train.shipped import pretrained
from tests.baselines.checks import played
from tests.baselines.test_lookahead import commands

BUSY, CITY = Generator("plane", "busy", mean_requests=20), Generator("metric", "city", mean_requests=20)
IDS = {"basic": "OTSP/BasicPlane20-v0", "real-time": "OTSP/RealTimePlane20-v0"}
TINY = {"algorithm": "rollouts", "steps": 3000, "round_steps": 1000, "envs": 8, "width": 8, "validation_episodes": 6}


def told(agent, model):
    agent = agent._copy()
    agent._expect(model)
    return agent


def wild_network():
    """Its choices depend on every feature."""
    torch.manual_seed(0)
    network = RouteNetwork(16).requires_grad_(False)
    network.prices.weight *= 10
    return network


def wild_agent(problem, **arrays):
    about = {"env_id": IDS[problem], "env_options": {"reveal_count": False}, "config": {"mixed": False}}
    weights = {name: tensor.numpy() for name, tensor in wild_network().state_dict().items()}
    return RouteAgent(weights | arrays, about | {"start": 0.5, "expected": [20]})


def cost_of(agent, instance):
    return played(agent, instance, agent.problems[0], time_limit=None).cost


@pytest.fixture(scope="module")
def city_map():
    return demand_map_of([CITY.draw(seed) for seed in range(300)])


def test_the_compiled_network_scores_as_torch_does():
    network, random = wild_network(), np.random.default_rng(0)
    layers = layers_of({name: tensor.numpy() for name, tensor in network.state_dict().items()}, PLAIN_STATE_FEATURES)
    for spread in 0.3, 30:  # the second is past every limit
        state, routes = random.normal(size=STATE_FEATURES), random.normal(0, spread, (5, ROUTE_FEATURES))
        state, routes, scores = state.astype(np.float32), routes.astype(np.float32), np.ones(5, np.float32)
        score_routes(layers, 7.0, state, routes, 5, make_scratch(layers), scores)
        expected = network(*(torch.tensor(each)[None] for each in (np.float32(7), state, routes[0], routes[1:])))
        assert scores == pytest.approx([0, *expected[0].tolist()], rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("problem", IDS)
@pytest.mark.parametrize("family", [BUSY, CITY], ids=["plane", "city"])
def test_one_past_gives_the_same_commands_whatever_the_future(problem, family, city_map):
    agent = wild_agent(problem, **city_map.arrays() if family is CITY else {})
    for one in map(family.draw, range(5)):
        past, cut = one.requests[:8], one.requests[8].release
        other = Instance(one.space, [*past, *(request._replace(release=cut, penalty=9.0) for request in past)])
        assert commands(agent, one, problem, 0, 8) == commands(agent, other, problem, 1, 8)


def enlarged(day):
    rows = [((1024 * x, 1024 * y), 1024 * time, 1024 * penalty) for (x, y), time, penalty, _ in day.requests]
    return Instance(Plane(), rows)


def expecting(problem, model):
    agent = wild_agent(problem)
    agent.about["config"] = {"mixed": True}
    return told(agent, model)


@pytest.mark.parametrize("problem", IDS)
def test_it_plays_alike_in_any_unit_of_length_that_its_model_shares(problem):
    others = tuple(map(BUSY.draw, range(10, 30)))
    small, large = expecting(problem, others), expecting(problem, tuple(map(enlarged, others)))
    for day in map(BUSY.draw, range(10)):
        assert cost_of(large, enlarged(day)) == pytest.approx(1024 * cost_of(small, day))


@pytest.mark.parametrize("problem", IDS)
def test_a_model_in_another_unit_of_length_does_not_mislead_it(problem):
    told = expecting(problem, BUSY)
    without = RouteAgent(told.weights, told.about | {"expected": expectation_of(BUSY)._replace(unit=0.0)})
    days = [BUSY.draw(seed) for seed in range(10)]
    assert [cost_of(told, enlarged(day)) for day in days] == [1024 * cost_of(without, day) for day in days]
    assert [cost_of(told, day) for day in days] != [cost_of(without, day) for day in days]


def test_it_expects_what_a_family_is_defined_to_bring_and_a_variant_what_its_instances_do():
    mean_way_out = (math.sqrt(2) + math.asinh(1)) / 6  # from the centre of a unit square
    assert expectation_of(BUSY) == pytest.approx((20, math.sqrt(2.5), 0.5, mean_way_out, 0), rel=0.1)
    variant = Scenario(IDS["basic"], BUSY, 0.16, 5.0)
    told = np.median(variant.told(2000, np.random.default_rng(0)), axis=0)
    assert told == pytest.approx(expectation_of(tuple(variant.instances(0, 200))), rel=0.2)


def test_where_days_differ_in_demand_it_tells_a_quiet_one_from_a_busy_one_by_noon():
    random, counts = np.random.default_rng(0), [20, 80] * 30
    days = tuple(Instance(Plane(), [((1, 0), time, 1) for time in random.uniform(0, 10, count)]) for count in counts)
    told = expectation_of(days)
    assert for_today(told, 10, 5.0).requests == pytest.approx(20, abs=3)
    assert for_today(told, 40, 5.0).requests == pytest.approx(80, abs=5)
    assert for_today(expectation_of(days[::2]), 40, 5.0).requests == 20


def test_nodes_that_no_request_is_near_do_not_change_its_unit_of_length():
    def first_state(far):
        spots = np.array([0, 1, 2, 3, far])
        day = Instance(Matrix(abs(spots[:, None] - spots)), [(1 + at % 3, 0.5 + at, 2.0) for at in range(9)])
        agent = expecting("real-time", (day,))
        agent.act(Simulator(make_source(day), "real-time", 0).view)
        return agent._batch.decisions.states[0].tolist()

    assert any(first_state(4)) and first_state(4) == first_state(400)


def test_an_agent_with_a_map_takes_only_the_count_from_a_model_of_other_roads(city_map):
    agent = wild_agent("basic", **city_map.arrays()).falling_back_on(expecting("basic", BUSY))
    assert told(agent, Generator("metric", "busy", mean_requests=30))._expected == (30, *agent._expected[1:])
    assert told(agent, CITY)._expected == expectation_of(CITY)


@pytest.mark.filterwarnings("ignore:The model was trained on")
def test_behind_a_shield_it_keeps_the_model_of_the_environment_that_it_teaches_in(tmp_path):
    agent = expecting("basic", BUSY)
    save_weights(agent.weights, agent.about, tmp_path / "agent.npz")

    def actions(teacher):
        env, taken, ended = gym.make("OTSP/BasicPlane50-v0").unwrapped, [], False
        env.reset(seed=0)
        while not ended:
            taken.append(env.action_of(teacher))
            ended = env.step(taken[-1])[2]
        return taken

    assert actions(otsp_gym.shield(tmp_path / "agent.npz", 50)) == actions(agent)


@pytest.mark.parametrize("rows", [[((0, 0), 0, 0)], [((1, 0), 0, math.inf)], [((1, 0), 1e30, 0)]])
def test_a_model_that_tells_little_still_gives_numbers_to_play_with(rows):
    model = Instance(Plane(), []), Instance(Plane(), rows)
    assert expectation_of(model).is_valid()
    assert math.isfinite(cost_of(expecting("real-time", model), BUSY.draw(0)))


@pytest.mark.parametrize("expected", [[0], [20, math.inf], [20, 1, 1, -1], [20] * 6, 20])
def test_an_impossible_expectation_is_refused(expected, tmp_path):
    agent = wild_agent("basic")
    save_weights(agent.weights, agent.about | {"expected": expected}, tmp_path / "odd.npz")
    with pytest.raises(InputError, match="does not hold weights"):
        load_weights(tmp_path / "odd.npz")


def test_the_shipped_agent_stays_at_home_where_its_model_has_cheap_penalties():
    family = Generator("plane", "busy", mean_requests=50)
    days = [scaled(family.draw(seed), 0.3, 1.0) for seed in range(60)]
    agent = told(pretrained(spec_of("OTSP/RealTimePlane50-v0")), tuple(days[30:]))
    assert np.mean([cost_of(agent, day) / day.penalties.sum() for day in days[:30]]) < 1.03


@pytest.mark.parametrize("problem", IDS)
def test_in_a_batch_it_costs_what_it_costs_alone(problem, tmp_path):
    agent, days = wild_agent(problem), [BUSY.draw(seed) for seed in range(30)]
    envs = gym.make_vec(IDS[problem], len(days), observation="requests", hints=False, reward="cost")
    envs.reset(options={"instances": days})
    save_weights(agent.weights, agent.about, tmp_path / "agent.npz")
    costs, taken, name = np.full(len(days), np.nan), set(), str(tmp_path / "agent.npz")
    while np.isnan(costs).any():
        actions = envs.action_of(name)
        assert envs.action_of(name).tolist() == actions.tolist()
        taken |= set(actions.tolist())
        _, _, ended, _, info = envs.step(actions)
        costs = np.where(ended & np.isnan(costs), info.get("cost", costs), costs)
    assert costs == pytest.approx([cost_of(agent, day) for day in days])
    assert taken & {3, 4} or problem == "basic"  # some waits


@pytest.mark.parametrize("problem", IDS)
@pytest.mark.parametrize(
    "rows",
    [
        [],
        [((0, 0), 0, 0)] * 3,
        [((0, 0), 2, 1), ((0, 0), 2, math.inf)],
        [((1, 0), 0, math.inf), ((1, 0), 0, 0), ((0, 1), 1e6, math.inf)],
        [((1, index), index, 1e9) for index in range(9)],
    ],
)
def test_whatever_its_weights_it_finishes_and_pays_no_absurd_penalty(problem, rows):
    instance = Instance(Plane(), rows)
    assert run(wild_agent(problem), instance, problem).penalty <= 1


def test_a_demand_map_has_the_citys_districts_at_their_hours(city_map):
    points = CITY.draw(0).space.coordinates[city_map.places[:, 2].astype(int)]
    first, last = (np.average(points, axis=0, weights=city_map.weights[hour]) for hour in (0, -2))
    assert (np.sign(first).tolist(), np.sign(last).tolist()) == ([-1, -1], [1, -1])  # south-west, then south-east


def test_in_another_space_it_drops_its_map_and_says_so_unless_another_agent_takes_over(city_map):
    day, mapped, plain = BUSY.draw(0), wild_agent("basic", **city_map.arrays()), wild_agent("basic")
    with pytest.warns(Notice, match="another space"):
        assert cost_of(mapped, day) == cost_of(plain, day)
    assert any(cost_of(mapped, day) != cost_of(plain, day) for day in map(CITY.draw, range(5)))
    envs = gym.make_vec(IDS["basic"], 2, observation="requests", hints=False, reward="cost")
    envs.reset(seed=0)
    with pytest.warns(Notice, match="another space"):
        envs.action_of(mapped)
    with warnings.catch_warnings():
        warnings.simplefilter("error", Notice)
        cost_of(mapped.falling_back_on(plain), day)


def test_in_a_batch_each_episode_has_the_agent_of_its_own_roads():
    env_id, options = "OTSP/RealTimeCity50-v0", {"observation": "requests", "hints": False, "reward": "cost"}
    days = CITY.draw(0), Generator("metric", "busy", mean_requests=20).draw(0)
    env, envs, alone = gym.make(env_id, **options).unwrapped, gym.make_vec(env_id, 2, **options), []
    for day in days:
        info = env.reset(options={"instance": day})[1]
        while "cost" not in info:
            info = env.step(env.action_of("pretrained"))[-1]
        alone.append(info["cost"])
    for rows in (1, 0), (0, 0), (0, 1), (1, 1):
        envs.reset(options={"instances": [days[row] for row in rows]})
        costs = np.full(2, np.nan)
        while np.isnan(costs).any():
            _, _, ended, _, info = envs.step(envs.action_of("pretrained"))
            costs = np.where(ended & np.isnan(costs), info.get("cost", costs), costs)
        assert costs == pytest.approx([alone[row] for row in rows])


@pytest.mark.parametrize(
    "damage",
    [
        {"hidden.bias": np.zeros(3)},
        {"change.weight": np.zeros((16, 2))},
        {"map.nodes": 2},
        {"map.weights": np.ones(3)},
        {"map.day": math.inf},
        {"hidden.bias": np.full(16, np.nan)},
    ],
)
def test_misshapen_weights_are_refused(damage, city_map, tmp_path):
    agent = wild_agent("basic", **city_map.arrays())
    save_weights(agent.weights | damage, agent.about, tmp_path / "odd.npz")
    with pytest.raises(InputError, match="does not hold weights"):
        load_weights(tmp_path / "odd.npz")


def test_a_mixed_agent_takes_its_model_also_as_a_stand_in_but_never_from_the_days_it_plays(city_map):
    mixed, mapped, days = wild_agent("basic"), wild_agent("basic", **city_map.arrays()), [BUSY.draw(0), BUSY.draw(1)]
    mixed.about["config"] = {"mixed": True}
    mapped = mapped.falling_back_on(mixed)

    def costs(agent, futures, **given):
        options = {"futures": futures, "env_options": given, "adversaries": False, "time_limit": 0.01}
        found = otsp_gym.evaluate(IDS["basic"], agent, source=days, **options)
        return next(iter(found.policies.values())).records["cost"].tolist()

    many = Generator("plane", "busy", mean_requests=200)
    assert costs(mapped, many) == costs(mixed, many) != costs(mixed, BUSY)
    with pytest.warns(Notice, match="include 2 of those being played"):
        assert costs(mixed, days) == costs(mixed, BUSY)
    cheap = [scaled(BUSY.draw(seed), 0.1, 1.0) for seed in range(2, 9)]
    assert costs(mixed, cheap) != costs(mixed, cheap, size=200) != costs(mixed, BUSY, size=200)


def test_a_variants_futures_are_like_the_rest_of_its_instances():
    scenario, drawn, true = Scenario(IDS["basic"], BUSY, 6.0, 4.0), [], []
    for seed, day in enumerate(scenario.instances(0, 300)):
        past = past_of(Simulator(make_source(day), "basic", 0).state)
        columns, counts = scenario.futures(sampler_of(BUSY, day.space, False), past, seed, 1)
        drawn += columns[0, 3:5, : counts[0]].T.tolist()
        true += zip(day.releases[1:], day.penalties[1:], strict=True)
    assert np.mean(drawn, axis=0) == pytest.approx(np.mean(true, axis=0), rel=0.1)


def test_labels_with_cheap_penalties_are_no_larger_than_the_usual_ones():
    def spread(penalty_factor):
        scenario, agent = Scenario(IDS["real-time"], BUSY, penalty_factor), wild_agent("real-time").batch()
        envs = scenario.envs(scenario.instances(0, 16), reveal_count=False)
        return play_and_label(scenario, envs, agent, 2, np.random.default_rng(0))[0].costs[:, 1].std()

    assert spread(0.05) == pytest.approx(spread(1.0), rel=0.5)


def test_a_round_does_not_end_on_an_update_from_a_few_leftover_steps(monkeypatch):
    sizes, scenario = [], Scenario(IDS["real-time"], BUSY)
    monkeypatch.setattr(rollouts, "play_and_label", lambda *_: (Examples(*np.zeros((6, 1000))), 100))
    monkeypatch.setattr(rollouts, "_fit", lambda network, optimizer, examples, *_: sizes.append(len(examples.costs)))
    config = SimpleNamespace(varied_share=0.0, envs=1, futures=1, home_weight=0, steps=600, learning_rate=1.0)
    rollouts.learn_from_rollouts(None, None, lambda: wild_agent("real-time"), [scenario], config, range(600), 0, print)
    assert sizes == [2000, 4000]


@pytest.mark.slow
def test_it_learns_to_beat_the_threshold_rule_in_the_city(tmp_path):
    env_id = "OTSP/RealTimeCity50-v0"
    folder = train(env_id, tmp_path, algorithm="rollouts", steps=120_000, envs=16, futures=4, varied_share=0.0)
    family = Generator("metric", "city", mean_requests=50)
    days, agent = [family.draw(seed) for seed in range(150)], load_weights(folder / "best.npz")
    rule = Threshold.tuned(family)
    assert sum(cost_of(agent, day) for day in days) < sum(played(rule, day, time_limit=None).cost for day in days)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The agent is no better")
def test_a_resumed_run_equals_one_that_was_never_stopped_and_plays_behind_a_shield(tmp_path, monkeypatch):
    settings = TINY | {"source": [BUSY.draw(seed) for seed in range(20)], "coordinates": True, "varied_share": 0.5}
    whole, play_round = train(IDS["basic"], tmp_path / "whole", **settings), Rounds.play_round

    def stop(steps):
        if steps > 1800:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Rounds, "play_round", lambda self, _: play_round(self, stop))
        train(IDS["basic"], tmp_path / "stopped", **settings)
    assert len(json.loads((tmp_path / "stopped" / "progress.json").read_text())["rounds"]) == 2
    resumed = train(IDS["basic"], tmp_path / "stopped", resume=True)
    one, other = (load_weights(folder / "last.npz") for folder in (resumed, whole))
    assert one.about == other.about
    assert all(np.array_equal(one.weights[name], other.weights[name]) for name in other.weights)
    (score,) = otsp_gym.evaluate(IDS["basic"], whole, guarantee=2.5, episodes=3).policies.values()
    assert score.proven == 2.5 and score.weights_checksum


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The agent is no better")
def test_the_latest_round_that_is_not_clearly_worse_is_the_best(tmp_path, monkeypatch):
    ratios = iter([1.2, 1.1, 1.1015, 1.103])
    monkeypatch.setattr(Validation, "mean_ratio", lambda *_: next(ratios))
    folder = train(IDS["basic"], tmp_path, **TINY | {"steps": 1500, "round_steps": 500, "varied_share": 0.0, "envs": 2})
    assert json.loads((folder / "progress.json").read_text())["best"] == 2


@pytest.mark.parametrize(
    ("env_id", "settings", "cause"),
    [
        ("OTSP/BasicPlane-v0", {}, "sized or City id"),
        (IDS["basic"], {"guarantee": 3}, "without a shield"),
        (IDS["basic"], {"slots": 4}, "Drop slots"),
        (IDS["basic"], {"entropy": 0.5, "adversarial": True}, "no use for adversarial, entropy"),
        (IDS["basic"], {"varied_share": 2.0}, "at most 1"),
        ("OTSP/RealTimeMetric20-v0", {"source": "diamond"}, "has none to give"),
        (IDS["basic"], {"algorithm": "ppo", "futures": 2}, "for the algorithm rollouts"),
        ("OTSP/BasicMetric20-v0", {"coordinates": True}, "one space"),
        ("OTSP/BasicCity50-v0", {"mixed": True, "source": "busy"}, "makes up its own cities"),
        ("OTSP/BasicMetric20-v0", {"source": [Generator("metric").draw(seed) for seed in range(3)]}, "cannot here"),
    ],
)
def test_bad_settings_are_refused_before_a_folder_is_made(env_id, settings, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        train(env_id, tmp_path / "run", **{"algorithm": "rollouts"} | settings)
    assert not (tmp_path / "run").exists()
