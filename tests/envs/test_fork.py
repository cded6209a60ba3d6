"""Rule 9: a fork has the past of its original, and a future that owes nothing to the real one."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from otsp_gym import Generator, InputError, Instance, Matrix, Notice, Plane
from otsp_gym.envs.ids import SPECS
from otsp_gym.envs.sources import default_family
from tests.envs.playing import random_agent


def rest_of_episode(env, seed=0):
    """The observations and rewards from here on."""
    choose, steps, ended = random_agent(seed), [], False
    while not ended:
        observation, reward, ended, _, _ = env.step(choose(env.action_masks()))
        steps.append([*observation, reward])
    return steps


def play_until(env, releases):
    choose = random_agent(1)
    while len(env.view.requests) < releases:
        env.step(choose(env.action_masks()))


def twins(spec, shared):
    """Two instances of the id's family that agree in their first requests."""
    family, prizes = default_family(spec.kind, spec.size, spec.family), spec.problem == "prize"
    one = next(one for seed in range(99) if len(one := family.draw(seed, prizes=prizes)) > shared + 1)
    later = [request._replace(release=request.release + 9, prize=2 * request.prize) for request in one.requests]
    return one, Instance(one.space, [*one.requests[:shared], *later[shared:], later[-1]], one.quota)


@pytest.mark.parametrize("env_id", SPECS)
def test_one_past_gives_the_same_forks_whatever_the_future_and_the_seed(env_id):
    forks = []
    for seed, instance in enumerate(twins(SPECS[env_id], 3)):
        env = gym.make(env_id)
        env.reset(seed=seed, options={"instance": instance})
        play_until(env, 3)
        with pytest.warns(Notice, match="the fork guesses"):
            forks.append([env.unwrapped.fork(number) for number in range(4)])
        untouched = pickle.loads(pickle.dumps(env))
        played = [(rest_of_episode(fork), fork.instance(), fork.reset()[0].tolist()) for fork in forks[-1]]
        assert all(whole.requests[:3] == instance.requests[:3] for _, whole, _ in played)
        assert len({whole for _, whole, _ in played}) > 1
        assert rest_of_episode(env) == rest_of_episode(untouched)
        forks[-1] = played
    assert forks[0] == forks[1]


@pytest.mark.parametrize(
    ("env_id", "options"), [("OTSP/RealTimeLine-v0", {"guarantee": 3}), ("OTSP/BasicMetric20-v0", {})]
)
def test_a_fork_plays_as_its_instance_does_from_the_start(env_id, options):
    env = gym.make(env_id, **options)
    env.reset(seed=5)
    play_until(env, 2)
    fork = env.fork(1).fork(2)
    forked = rest_of_episode(fork)
    env.reset(options={"instance": fork.instance()})
    play_until(env, 2)
    assert rest_of_episode(env) == forked


@pytest.mark.filterwarnings("error")
def test_each_fork_samples_actions_by_its_own_seed():
    env = gym.make("OTSP/BasicLine-v0")
    env.reset(seed=0)
    env.action_space.seed(0)
    firsts, again = ([env.fork(seed).action_space.sample() for seed in range(100)] for _ in range(2))
    assert firsts == again
    assert len(set(firsts)) == env.action_space.n


def test_a_revealed_count_is_kept():
    env = gym.make("OTSP/RealTimePlane20-v0", reveal_count=True)
    env.reset(seed=0)
    for seed in range(5):
        rest_of_episode(fork := env.fork(seed))
        assert len(fork.instance()) == env.view.count


def test_a_list_needs_other_instances_as_its_model():
    days = [Generator("plane").draw(seed) for seed in range(30)]
    env = gym.make("OTSP/BasicPlane-v0", source=days[:1])
    env.reset(seed=0)
    with pytest.raises(InputError, match="Pass futures="):
        env.fork(0)
    with pytest.raises(InputError, match="include 1 of those being played"):
        env.fork(0, futures=days)
    known, drawn = {request for day in days[1:] for request in day.requests}, set()
    for seed in range(10):
        rest_of_episode(fork := env.fork(seed, futures=days[1:]))
        drawn |= set(fork.instance().requests[1:])
    assert drawn
    assert drawn <= known


@pytest.mark.parametrize(
    ("env_id", "source", "futures", "cause"),
    [
        ("OTSP/RealTimeHalfLine-v0", "half-line", None, "Pass futures="),
        ("OTSP/BasicLine-v0", "default", Generator("plane"), "is for the plane"),
        ("OTSP/BasicMetric-v0", "default", [Instance(Matrix(1 - np.eye(2)), [(1, 0, 1)])], "the episode's Matrix"),
        ("OTSP/BasicPlane-v0", "default", [Instance(Plane())], "no model of the future"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(env_id, source, futures, cause):
    env = gym.make(env_id, source=source)
    with pytest.raises(InputError, match="Call reset"):
        env.fork(0, futures)
    env.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        env.fork(0, futures)


def rush_hour(seed):
    random = np.random.default_rng(seed)
    places, releases, penalties = random.normal(0, 0.3, (20, 2)), random.beta(2, 5, 20), random.exponential(0.3, 20)
    return Instance(Plane(), zip(places.tolist(), releases.tolist(), penalties.tolist(), strict=True))


@pytest.mark.parametrize("futures", [None, [rush_hour(seed) for seed in range(20)]], ids=["source", "list"])
def test_a_fork_has_as_many_requests_as_its_source_draws_and_fits_the_rows_that_its_model_fits(futures):
    options = {"source": rush_hour, "observation": "requests", "max_requests": 20}
    env, envs = gym.make("OTSP/RealTimePlane20-v0", **options), gym.make_vec("OTSP/RealTimePlane20-v0", 1, **options)
    env.reset(seed=0)
    envs.reset(seed=0)
    while len(env.unwrapped.view.requests) < 10:
        env.step(1)
        envs.step(np.ones(1, int))
    counts = [len(env.unwrapped.fork(seed, futures)._started().source.instance) for seed in range(30)]
    assert max(counts) == 20
    assert futures or min(counts) == 20
    envs.fork([0] * 30, 0, futures)
