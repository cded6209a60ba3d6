import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otsp_gym
from otsp_gym import Accept, Instance, Line, Move, Reject, Rest, Wait
from otsp_gym.envs.actions import FIRST_SLOT, order_of
from otsp_gym.simulation.kernels.line_route import next_request, next_turn
from otsp_gym.simulation.kernels.orders import Verb
from otsp_gym.simulation.kernels.records import NOBODY, World
from tests.envs.playing import env_for, episode, random_agent
from tests.strategies import instances

pytestmark = pytest.mark.slow


def test_a_new_shield_with_a_memory_is_one_file_and_works_in_every_driver():
    command, root = [sys.executable, "-m", "tests.shields.ration"], Path(__file__).parents[2]
    assert subprocess.check_output(command, cwd=root, text=True).split() == ["9.0"] * 12


@pytest.mark.parametrize("teacher", ["accept-all", "pretrained", "pretrained-shielded"])
def test_asking_a_shielded_policy_leaves_the_environment_as_it_was(teacher):
    asked, alone = (gym.make("OTSP/RealTimeLine-v0") for _ in range(2))
    for seed in range(10):
        choose, safe = random_agent(seed), otsp_gym.shield(teacher, 3)

        def ask_and_choose(mask, choose=choose, safe=safe):
            safe.act(asked.view)
            return choose(mask)

        runs = episode(asked, ask_and_choose, seed=seed), episode(alone, random_agent(seed), seed=seed)
        np.testing.assert_array_equal(*([info["action_mask"] for _, _, info in steps] for steps in runs))


def world_of(env):
    episodes, *others = env._simulator.state.arrays
    return World(episodes[0], *others)


def test_from_the_origin_the_shield_goes_left_and_reopt_right():
    instance = Instance(Line(), [(1, 0, 9), (-1, 0, 9)])
    stalled, reopt = otsp_gym.run(otsp_gym.shield(lambda observation: 13, 3), instance), otsp_gym.run("reopt", instance)
    assert [dict(result.track)[1.0] for result in (stalled, reopt)] == [-1, 1]


@given(instances(("half-line", "line")), st.integers(0, 999))
def test_the_two_forms_of_reopts_route_take_equally_long(instance, seed):
    def length(view, first):
        """By way of `first`, then over what is still owed, and home."""
        low, high = sorted((view.position, first))
        left = [0.0, *(x for stop in view.open if not low <= (x := view.requests[stop].location) <= high)]
        ends = min(left), max(left)
        return high - low + min(abs(first - a) + abs(a - b) + abs(b) for a, b in (ends, ends[::-1]))

    env, choose = env_for(instance, "real-time"), random_agent(seed)

    def compare(mask):
        view = env.view
        if view.pending is None and len(view.open):
            ends = [view.requests[view.open[end]].location for end in (0, -1)]
            request = next_request(world_of(env))
            firsts = next_turn(view.position, *ends), 0 if request == NOBODY else view.requests[request].location
            assert [length(view, first) for first in firsts] == pytest.approx([view.best_path().length] * 2)
        return choose(mask)

    episode(env, compare)


@pytest.mark.parametrize("env_id", ["OTSP/RealTimeLine-v0", "OTSP/BasicPlane-v0", "OTSP/RealTimeMetric20-v0"])
def test_an_action_means_the_same_in_python_and_in_compiled_code(env_id):
    env, choose = gym.make(env_id), random_agent(0)
    verbs = {Accept: Verb.ACCEPT, Reject: Verb.REJECT, Move: Verb.MOVE, Wait: Verb.WAIT, Rest: Verb.REST}

    def compare(mask):
        actions = env._observer.actions
        for action in range(FIRST_SLOT + min(len(env.view.open), env.layout.slots)):
            command, order = actions.command(env.view, action), order_of(world_of(env), actions.shown, action)
            assert (order.verb, order.until) == (verbs[type(command)], getattr(command, "until", 0))
            assert order.verb != Verb.MOVE or order.place == env._simulator.state.locate(command.to)
        return choose(mask)

    for seed in range(10):
        episode(env, compare, seed=seed)
