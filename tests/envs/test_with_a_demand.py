"""`Demand` as a source and as futures."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

import otsp_gym
from otsp_gym import Demand, Generator, InputError
from otsp_gym.baselines import Lookahead, Threshold
from otsp_gym.cli.app import app

PLANE, ROADS = "OTSP/RealTimePlane20-v0", "OTSP/RealTimeMetric20-v0"
FAMILIES = {PLANE: Generator("plane", "busy", mean_requests=20), ROADS: Generator("metric", "city", mean_requests=20)}


def days(env_id, seeds=range(10)):
    return [FAMILIES[env_id].draw(seed) for seed in seeds]


def played_out(env):
    while "cost" not in (info := env.step(1)[-1]):
        pass
    return info["cost"]


@pytest.mark.parametrize("env_id", FAMILIES)
def test_the_compiled_environment_plays_and_forks_as_a_single_one(env_id):
    demand = Demand(days(env_id))
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # such as the slow path's
        envs, env = gym.make_vec(env_id, 2, source=demand), gym.make(env_id, source=demand)
    envs.reset(seed=4), env.reset(seed=5)
    for _ in range(12):
        np.testing.assert_allclose(envs.step(np.ones(2, int))[0][1], env.step(1)[0], atol=1e-6)
    forks, fork, past = envs.fork([1], [9]), env.fork(9), env.instance().requests
    while not (step := forks.step(np.ones(1, int)))[2][0]:
        pass
    assert step[4]["cost"][0] == pytest.approx(played_out(fork))
    assert fork.instance().requests[: len(past)] == past
    played_out(env)
    assert fork.instance() != env.instance()


@pytest.mark.parametrize("env_id", FAMILIES)
def test_the_rivals_take_it_as_futures_unless_it_knows_an_episode_that_they_play(env_id):
    options = {"futures": Demand(days(env_id)), "adversaries": False, "time_limit": 0.02}
    told = {"lookahead": Lookahead(futures=options["futures"]), "threshold": Threshold.tuned(options["futures"])}
    played = days(env_id, range(10, 14))
    scores = otsp_gym.evaluate(env_id, list(told), source=played, **options).policies
    for name, policy in told.items():
        costs = [otsp_gym.run(policy, day, "real-time", time_limit=0.01).cost for day in played]
        assert scores[name].records["cost"].tolist() == costs
    with pytest.raises(InputError, match="include 1 of those being played"):
        otsp_gym.evaluate(env_id, "lookahead", source=days(env_id, range(9, 12)), **options)
    env, envs = gym.make(env_id, source=days(env_id, [9])), gym.make_vec(env_id, 1, source=days(env_id, [9]))
    env.reset(seed=0), envs.reset(seed=0)
    for fork in lambda: env.fork(0, options["futures"]), lambda: envs.fork([0], 0, options["futures"]):
        with pytest.raises(InputError, match="being played"):
            fork()


def test_it_is_refused_as_futures_on_another_network():
    env = gym.make(ROADS)
    env.reset(seed=0)
    with pytest.raises(InputError, match="episode's Matrix or Roads"):
        env.fork(0, Demand(days(ROADS)))


def test_the_commands_fit_it_to_the_train_part_alone(tmp_path, monkeypatch):
    episodes, given = days(PLANE), {}
    for number, episode in enumerate(episodes):
        episode.save(tmp_path / f"day-{number}.json")

    def note(*_, **options):
        given.update(options)
        raise InputError("Seen.")

    def complaint(command, *flags):
        with pytest.raises(InputError) as error:
            app([command, PLANE, "--demand", *flags], standalone_mode=False)
        return str(error.value)

    monkeypatch.setattr("otsp_gym.train.runs.trainer.train", note)
    monkeypatch.setattr(
        "otsp_gym.evaluation.evaluate.setup_for",
        lambda _, __, played, futures: note(source=list(played.pool), futures=futures),
    )
    reading = "--instances", str(tmp_path)
    assert complaint("train", *reading) == complaint("evaluate", *reading, "--part", "test") == "Seen."
    assert given["futures"] == Demand(episodes[:8]) and given["source"] == episodes[8:]
    complaint("train", *reading, "--train-share", "0.5")
    assert given["source"] == Demand(episodes[:5])
    for refused in ("train",), ("train", *reading, "--part", "test"), ("evaluate", *reading):
        assert "--demand is fitted" in complaint(*refused)


def test_a_list_on_roads_serves_as_futures_too():
    env = gym.make(ROADS, source=days(ROADS, [20]))
    env.reset(seed=0)
    fork = env.fork(0, days(ROADS))
    played_out(fork)
    assert any(day.requests[-1] == fork.instance().requests[-1] for day in days(ROADS))
