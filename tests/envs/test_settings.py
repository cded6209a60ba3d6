"""What a user sets is applied or refused."""

import inspect
import pickle
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest

from otsp_gym import Generator, InputError, Instance, Line, Matrix, Notice
from otsp_gym.envs.env import OtspEnv
from otsp_gym.envs.settings import SETTINGS
from tests.envs.playing import episode, random_agent

ID = "OTSP/RealTimeLine-v0"
ONE = Instance(Line(), [(5, 3, 20)])
FIXED = {
    "problem": "basic", "space": "plane", "reward": "cost", "oracle": "quick", "size": 20, "hints": False, "slots": 4,
    "guarantee": 3, "mask_in_observation": True, "observation": len, "actions": len, "max_requests": 9,
    "family": "bursty", "coordinates": True, "route_search": True, "forecast": 0.2,
}  # fmt: skip
CHANGEABLE = {"source": "bursty", "reveal_count": True, "constant_info": True, "render_mode": "ansi"}


def slow_envs():
    with pytest.warns(Notice, match="slow path"):
        return gym.make_vec(ID, 2, autoreset_mode="Disabled")


def test_every_argument_is_a_setting():
    assert set(inspect.signature(OtspEnv).parameters) == set(SETTINGS) == {*FIXED, *CHANGEABLE}


@pytest.mark.parametrize(("name", "value"), FIXED.items())
def test_a_fixed_setting_is_refused_everywhere(name, value):
    single, wrapped = gym.make(ID), gym.make(ID, max_episode_steps=9)
    batches = gym.make_vec(ID, 2), slow_envs(), gym.make_vec(ID, 2, "sync", max_episode_steps=9)
    for assign in single.__setattr__, wrapped.set_wrapper_attr, *(envs.set_attr for envs in batches):
        with pytest.raises(InputError, match=f"'{name}' is fixed"):
            assign(name, value)
    assert {envs.get_attr(name)[0] for envs in batches} == {getattr(single, name)} != {value}


@pytest.mark.parametrize(("name", "value"), CHANGEABLE.items())
def test_a_changed_setting_plays_as_if_it_had_been_passed(name, value):
    changed, made = gym.make(ID), gym.make(ID, **{name: value})
    changed.reset(seed=5)
    changed.set_wrapper_attr(name, value)
    for env in changed, gym.make(changed.spec):
        np.testing.assert_equal(*(episode(each, random_agent(0), seed=0) for each in (env, made)))
        assert name != "render_mode" or env.render() == made.render()
    with pytest.raises(InputError):
        changed.set_wrapper_attr(name, "nonsense")


@pytest.mark.parametrize(("name", "value"), [*(FIXED | CHANGEABLE).items(), ("max_episode_steps", 5), ("threads", 2)])
def test_no_setting_is_assigned_on_a_batch_or_a_compiled_row(name, value):
    compiled = gym.make_vec(ID, 2)
    for target in compiled, compiled.envs[0], slow_envs():
        with pytest.raises(InputError, match="Pass it to make_vec"):
            setattr(target, name, value)


def test_the_rows_of_a_sync_batch_take_a_new_source():
    for envs in slow_envs(), gym.make_vec(ID, 2, "sync"):
        envs.set_attr("source", ONE)
        assert envs.reset()[1]["time"].tolist() == [3, 3]


@pytest.mark.parametrize("make", [gym.make, lambda env_id: gym.make_vec(env_id, 3)])
def test_an_assigned_generator_decides_the_episodes_to_come(make):
    def firsts(earlier_seed, seed):
        env = make(ID)
        if earlier_seed is not None:
            env.reset(seed=earlier_seed)
        env.np_random = np.random.default_rng(seed)
        return [env.reset()[0].tolist() for _ in range(2)]

    assert firsts(None, 7) == firsts(1, 7) == firsts(2, 7) != firsts(2, 8)


@dataclass(frozen=True)
class FarOff(Generator):
    """Its requests lie beyond any that the default family draws."""

    def draw(self, seed, *, prizes=False):
        drawn = super().draw(seed, prizes=prizes)
        return Instance(Line(), [each._replace(location=each.location + 100) for each in drawn.requests], drawn.quota)


def test_a_generators_own_draw_is_played_in_a_batch():
    envs = gym.make_vec(ID, 2, source=FarOff("line"))
    envs.reset(seed=0)
    assert all(instance.locations.min() > 90 for instance in envs.instances())


@pytest.mark.parametrize("env_id", [ID, "OTSP/PrizeLine-v0"])
def test_and_in_a_fork(env_id):
    env, futures = gym.make(env_id, source=FarOff("line")), []
    env.reset(seed=0)
    for seed in range(5):
        fork = env.fork(seed)
        while not fork.step(0)[2]:
            pass
        futures += fork.instance().locations[1:].tolist()
    assert min(futures) > 90


def test_a_spec_does_not_pass_it_off_as_the_default():
    with pytest.raises(TypeError, match="FarOff"):
        gym.make(ID, source=FarOff("line")).spec.to_json()


class Day(Instance):
    def __init__(self, name):
        super().__init__(ONE.space, ONE.requests)
        self.name = name


def test_a_subclass_of_instance_keeps_what_it_adds_and_cannot_override_the_requests():
    day = pickle.loads(pickle.dumps(Day("Monday")))
    assert (day.name, day) == ("Monday", ONE)
    with pytest.raises(InputError, match="overrides `requests`"):
        type("Late", (Instance,), {"requests": property(lambda self: ())})


class Congested(Matrix):
    def __init__(self, distances, factor):
        super().__init__(distances)
        self.factor = factor

    def distance(self, a, b):
        return self.factor * super().distance(a, b)


def test_a_subclass_of_a_space_is_not_taken_for_its_parent():
    plain, congested = (Instance(space, [(1, 0)]) for space in (Matrix(1 - np.eye(2)), Congested(1 - np.eye(2), 3)))
    assert plain != congested
    env = pickle.loads(pickle.dumps(gym.make("OTSP/BasicMetric-v0", source=congested)))
    assert episode(env, random_agent(0))[-1][2]["optimum"] == 6
    with pytest.raises(InputError, match="the episode's Matrix"):
        env.fork(0, [Instance(plain.space, [(1, 2)])])
