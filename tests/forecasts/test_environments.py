"""A forecast in the environments."""

import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest

from otsp_gym import Generator, InputError, Instance, Noise, Notice, Plane
from otsp_gym.envs.actions import FIRST_SLOT
from otsp_gym.envs.vector import SlowPath
from tests.envs.playing import assert_alike, both_paths, episode, random_agent, side_by_side, step_alike

PLANE, EVERY = "OTSP/RealTimePlane-v0", {"observation": "requests"}
PREDICTED = [((0, 3), 4, math.inf), ((4, 0), 1, 2)]
DAY = Instance(Plane(), [((1, 0), 0, 1), ((2, 0), 20, 1)], forecast=PREDICTED)
ROUGH = Noise(0.3, 0.3, 0.3, 0.2, 0.5)


def test_the_rows_show_it_and_an_action_heads_for_each_place():
    env = gym.make(PLANE, source=DAY, forecast=True, max_requests=3, **EVERY).unwrapped
    observation, info = env.reset(seed=0)
    seen = env.layout.unpack(observation)
    assert env.action_space.n == FIRST_SLOT + 6 and observation in env.observation_space
    columns = [
        seen[f"forecast_{name}"].tolist() for name in ("present", "x", "release", "penalty", "mandatory", "home")
    ]
    assert columns == [[1, 1, 0], [4, 0, 0], [1, 4, 0], [2, 0, 0], [0, 1, 0], [4, 3, 0]]
    assert not info["action_mask"][FIRST_SLOT:].any()
    assert env.step(0)[4]["action_mask"][FIRST_SLOT:].tolist() == [0, 0, 0, 1, 1, 0]
    observation, *_, info = env.step(FIRST_SLOT + 4)
    assert env.view.position == (0, 3) and info["action_mask"][FIRST_SLOT:].tolist() == [0, 0, 0, 1, 0, 0]
    assert env.layout.unpack(observation)["forecast_distance"].tolist() == [5, 0, 0]


def steps_before(time, instance, seed, **options):
    env = gym.make(PLANE, source=instance, max_requests=8, **EVERY, **options)
    choose, (observation, info) = random_agent(seed), env.reset(seed=seed)
    seen, reward, ended = [], 0.0, False
    while info["time"] < time and not ended:
        seen.append(repr((observation, reward, info, env.unwrapped.view.forecast)))
        observation, reward, ended, _, info = env.step(choose(info["action_mask"]))
    return seen


@pytest.mark.parametrize("seed", range(5))
def test_nothing_else_of_the_future_shows(seed):
    other = Instance(Plane(), [DAY.requests[0], *[((-5, 5), 30, 9)] * 3], forecast=PREDICTED)
    assert steps_before(20, DAY, seed, forecast=True) == steps_before(20, other, seed, forecast=True)
    assert steps_before(20, DAY, seed, forecast=0) != steps_before(20, other, seed, forecast=0)
    assert steps_before(20, DAY, seed) == steps_before(20, Instance(Plane(), DAY.requests), seed)


def test_the_same_actions_cost_the_same_with_and_without_it():
    plain, told = (gym.make(PLANE, **EVERY, **options) for options in ({}, {"forecast": 0.3}))
    for seed in range(5):
        for env in plain, told:
            choose = random_agent(seed)
            episode(env.unwrapped, lambda mask, choose=choose: choose(mask[: plain.action_space.n]), seed=seed)
        assert plain.unwrapped.result().track == told.unwrapped.result().track


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forecast": 0.2}, 'Pass observation="requests"'),
        ({"forecast": True, **EVERY}, "this one has none"),
        ({"forecast": 0, "source": "diamond", "max_requests": 9, **EVERY}, "no instance to predict"),
        ({"forecast": lambda instance, seed: 3.5, **EVERY}, "a list of requests"),
        ({"forecast": True, "source": Instance(Plane(), [], forecast=PREDICTED), "max_requests": 1, **EVERY}, "=2 or"),
    ],
)
@pytest.mark.filterwarnings("ignore::otsp_gym.Notice")
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_what_cannot_be_shown_is_refused(make, options, message):
    with pytest.raises(InputError, match=message):
        make("OTSP/RealTimeMetric-v0" if options.get("source") == "diamond" else PLANE, **options).reset(seed=0)


def test_a_function_takes_the_slow_path_with_a_notice():
    with pytest.warns(SlowPath, match="function as the forecast"):
        envs = gym.make_vec(PLANE, 2, forecast=lambda instance, seed: instance.requests[:1], **EVERY)
    assert envs.reset(seed=0)[0]["forecast"][..., 0].sum(1).tolist() == [1, 1]


def test_its_spec_makes_the_same_environment():
    env = gym.make(PLANE, forecast=ROUGH, **EVERY)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert_alike(env.reset(seed=1)[0], again.reset(seed=1)[0])


def days_with_the_one_before():
    days = [Generator("plane", "busy", mean_requests=10).draw(seed) for seed in range(6)]
    return [Instance(day.space, day.requests, forecast=days[at - 1].requests) for at, day in enumerate(days)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("OTSP/RealTimePlane20-v0", {"forecast": ROUGH, "autoreset_mode": "SameStep"}),
        ("OTSP/RealTimePlane20-v0", {"forecast": True, "source": days_with_the_one_before(), "guarantee": 7}),
        ("OTSP/BasicCity50-v0", {"forecast": 0.2, "guarantee": 2.5}),
        ("OTSP/RealTimeMetric20-v0", {"forecast": ROUGH}),
        ("OTSP/PrizeHalfLine-v0", {"forecast": ROUGH, "hints": False, "guarantee": 2}),
    ],
)
def test_the_compiled_path_agrees_with_single_environments(env_id, options):
    side_by_side(env_id, 250, **EVERY, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("env_id", "guarantee"), [("RealTimeLine", 2.84), ("RealTimeLine", 3), ("BasicPlane", 2)])
def test_a_shield_holds_for_agents_that_chase_predictions(env_id, guarantee):
    env = gym.make(f"OTSP/{env_id}-v0", forecast=Noise(2, phantom=2), guarantee=guarantee, **EVERY).unwrapped
    for seed in range(100):
        episode(env, lambda mask: np.flatnonzero(mask)[-1], seed=seed)
        assert env.result().ratio <= guarantee * (1 + 1e-9)


@pytest.mark.slow
def test_forks_pickles_and_teachers_keep_it():
    fast, slow = both_paths("OTSP/RealTimePlane20-v0", forecast=0.1, **EVERY)
    assert_alike(fast.reset(seed=3)[0], slow.reset(seed=3)[0])
    step_alike(fast, slow, 10)
    assert fast.instances() == slow.instances() and all(each.forecast for each in fast.instances())
    assert fast.action_of("follow-forecast").tolist() == slow.action_of("follow-forecast").tolist()
    with pytest.warns(Notice, match="without regard to it") as notices:
        step_alike(fast.fork([2, 0], 5), slow.fork([2, 0], 5), 60)
    assert len(notices) > 1
    step_alike(pickle.loads(pickle.dumps(fast)), copy.deepcopy(slow), 60)
