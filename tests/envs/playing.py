import gymnasium as gym
import numpy as np
import pytest

from otsp_gym.envs.ids import SPECS, Spec
from otsp_gym.envs.vector.general import GeneralVectorEnv
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.spaces import kind_of

# For tests that take long. The ids of 50 and 100 requests run the code of those of 20, so one stands for them.
DISTINCT_IDS = [name for name, spec in SPECS.items() if spec.size in (None, 20) or spec.family]
DISTINCT_IDS.append("OTSP/BasicMetric100-v0")


def env_for(instance, problem, **options):
    return gym.make(Spec(Problem(problem), kind_of(instance.space)).id, source=instance, **options)


def random_agent(seed, valid_share=0.7):
    """Has tastes of its own, so that some agents mostly wait and others mostly reject."""
    rng = np.random.default_rng(seed)
    tastes = np.resize(rng.random(64) ** 3, 640)

    def choose(mask):
        weights = tastes[: len(mask)] * (mask if rng.random() < valid_share else 1) + 1e-12 * mask
        return rng.choice(len(mask), p=weights / weights.sum())

    return choose


def episode(env, choose, **reset):
    """(observation, reward, info) for the reset and for each step."""
    observation, info = env.reset(**reset)
    steps, ended = [(observation, 0.0, info)], False
    while not ended:
        observation, reward, ended, truncated, info = env.step(choose(info["action_mask"]))
        assert not truncated
        steps.append((observation, reward, info))
    return steps


def assert_alike(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for key in ours:
            assert_alike(ours[key], theirs[key])
    elif ours is None or np.asarray(ours).dtype == object:
        for pair in () if ours is None else zip(ours, theirs, strict=True):
            assert_alike(*pair)
    else:
        np.testing.assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol=1e-5, atol=1e-6)


def both_paths(env_id, rows=3, autoreset_mode="NextStep", **options):
    """The compiled vector environment, and the one over single environments."""
    fast = gym.make_vec(env_id, rows, autoreset_mode=autoreset_mode, **options)
    assert not isinstance(fast, gym.vector.SyncVectorEnv)
    return fast, GeneralVectorEnv([lambda: gym.make(env_id, **options)] * rows, autoreset_mode=autoreset_mode)


def _comparable(info):
    """The compiled path gives no bounds, and what is final is compared row by row."""
    return {key: value for key, value in info.items() if not key.endswith(("_bounds", "final_obs", "final_info"))}


def step_alike(fast, slow, steps, seed=0):
    """Under random actions. Return the ratios of the episodes that ended."""
    choose, ratios = random_agent(seed), []
    for _ in range(steps):
        actions = np.array([choose(mask) for mask in fast.action_masks()])
        (*ours, info), (*theirs, their_info) = fast.step(actions), slow.step(actions)
        for pair in zip(ours, theirs, strict=True):
            assert_alike(*pair)
        for row in np.flatnonzero(info.pop("_final_obs", [])):
            assert_alike(info["final_obs"][row], their_info["final_obs"][row])
            assert ours[3][row] or info["final_info"]["cost"][row] == pytest.approx(
                their_info["final_info"]["cost"][row]
            )
        assert_alike(_comparable(info), _comparable(their_info))
        assert _comparable(info.get("final_info", {})).keys() == _comparable(their_info.get("final_info", {})).keys()
        ratios += list(info["ratio"][ours[2]]) if "ratio" in info else []
    return ratios


def side_by_side(env_id, steps, **options):
    fast, slow = both_paths(env_id, **options)
    assert_alike(fast.reset(seed=7)[0], slow.reset(seed=7)[0])
    return step_alike(fast, slow, steps)
