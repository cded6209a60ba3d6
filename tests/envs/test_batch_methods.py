import copy

import gymnasium as gym
import numpy as np
import pytest

import otsp_gym
from otsp_gym import Generator, InputError, Notice
from otsp_gym.baselines import Emrin
from tests.envs.playing import assert_alike, both_paths, step_alike

PLANE, METRIC = "OTSP/RealTimePlane20-v0", "OTSP/RealTimeMetric20-v0"
EVERY = {"observation": "requests"}


def started(env_id, steps, **options):
    fast, slow = both_paths(env_id, **options)
    fast.reset(seed=[3, 9, 4]), slow.reset(seed=[3, 9, 4])
    step_alike(fast, slow, steps)
    return fast, slow


@pytest.mark.parametrize("env_id", [PLANE, METRIC])
def test_rows_play_the_instances_given_and_then_the_source(env_id):
    space = "plane" if env_id == PLANE else "metric"
    short, long = (Generator(space, "busy", requests=count).draw(0) for count in (5, 45))
    fast, slow = both_paths(env_id)
    options = {"instances": [short, long, short]}
    assert_alike(fast.reset(seed=1, options=options)[0], slow.reset(seed=1, options=options)[0])
    assert [each.requests[0] for each in fast.instances()] == [each.requests[0] for each in options["instances"]]
    assert len(step_alike(fast, slow, 200)) > 3


@pytest.mark.parametrize("env_id", [PLANE, METRIC, "OTSP/PrizeLine-v0"])
def test_instances_and_distances_are_those_of_single_environments(env_id):
    fast, slow = started(env_id, 0, **EVERY)
    for seed in range(6):
        step_alike(fast, slow, 9, seed)
        assert fast.instances() == slow.instances()
        assert_alike(fast.request_distances(), slow.request_distances())


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        (PLANE, {"max_episode_steps": 50}),
        (METRIC, EVERY),
        (PLANE, {**EVERY, "hints": False, "reward": "cost", "reveal_count": True}),
        ("OTSP/PrizeMetric-v0", {}),
        pytest.param("OTSP/RealTimeLine-v0", {"guarantee": 3.0}, marks=pytest.mark.slow),
    ],
)
def test_a_fork_plays_as_single_forks_do_and_leaves_its_parent_alone(env_id, options):
    parents = started(env_id, 14 if "20" in env_id else 4, **options)
    forks = [envs.fork([2, 0, 2, 2], [5, 6, 7, 5]) for envs in parents]
    step_alike(*forks, 2)
    step_alike(*(envs.fork([1, 3], 11) for envs in forks), 60)
    step_alike(*forks, 90)
    step_alike(*parents, 60)


def test_forks_of_a_list_need_other_instances_as_futures():
    played, others = ([Generator("plane", "busy", requests=n).draw(seed + n) for seed in range(9)] for n in (12, 30))
    parents = started(PLANE, 8, source=played)
    for envs in parents:
        with pytest.raises(InputError, match="Pass futures="):
            envs.fork([0], 0)
        with pytest.raises(InputError, match="give their requests away"):
            envs.fork([0], 0, futures=played)
    forks = [envs.fork([0, 1], 0, futures=others) for envs in parents]
    step_alike(*(envs.fork([1], 4) for envs in forks), 120)


def test_a_fork_of_a_given_instance_says_that_it_guesses():
    envs = gym.make_vec(PLANE, 2)
    envs.reset(options={"instances": [Generator("plane").draw(0)] * 2})
    with pytest.warns(Notice, match="given to reset"):
        envs.fork([0], 0)


@pytest.mark.parametrize(
    ("env_id", "policy", "options"),
    [
        (PLANE, "threshold", {}),
        (METRIC, "threshold", {**EVERY}),
        (PLANE, "threshold", {**EVERY, "reveal_count": True}),
        ("OTSP/BasicMetric20-v0", "threshold", {**EVERY}),
        ("OTSP/BasicLine-v0", "threshold", {}),
        ("OTSP/RealTimeLine-v0", "threshold", {}),
        ("OTSP/RealTimeMetric-v0", "threshold", {}),
        ("OTSP/RealTimeHalfLine-v0", Emrin(), {}),
        ("OTSP/PrizeMetric-v0", "wogi-pc", {**EVERY}),
        ("OTSP/BasicPlane-v0", "random", {}),
    ],
)
def test_a_teacher_says_what_it_says_to_single_environments(env_id, policy, options):
    fast, slow = started(env_id, 0, **options)
    for step in range(300):
        actions = fast.action_of(policy)
        assert actions.tolist() == slow.action_of(policy).tolist()
        if step % 7 == 0:  # the pupil strays
            step_alike(fast, slow, 1, step)
        else:
            fast.step(actions), slow.step(actions)
        fast = copy.deepcopy(fast) if step == 20 and isinstance(policy, str) else fast


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda envs: envs.fork([3], 0), "no row 3"),
        (lambda envs: envs.fork([], 0), "list of row numbers"),
        (lambda envs: envs.fork([0, 1], [0]), "1 seeds for 2"),
        (lambda envs: envs.reset(options={"instances": [Generator("plane").draw(0)]}), "1 instances for 3"),
        (lambda envs: envs.reset(options={"instances": [Generator("line").draw(0)] * 3}), "lie in the line"),
        (lambda envs: envs.request_distances(), "Make the environment with it"),
        (lambda envs: envs.action_of("thresold"), "Did you mean"),
    ],
)
def test_bad_arguments(ask, message):
    for envs in started(PLANE, 0):
        with pytest.raises(InputError, match=message):
            ask(envs)


def test_load_suite_gives_what_evaluate_plays():
    suite = otsp_gym.load_suite("busy-v1", PLANE)
    records = otsp_gym.evaluate(PLANE, ["reject-all"], episodes=4, adversaries=False).policies["reject-all"].records
    assert len(suite) == 100
    assert records["cost"] == pytest.approx([np.sum(instance.penalties) for instance, _ in suite[:4]])
    assert records["optimum"] == pytest.approx([plan.cost for _, plan in suite[:4]])
    instance, plan = otsp_gym.load_suite("default", "OTSP/PrizeLine-v0")[0]
    assert instance.quota and plan is None
