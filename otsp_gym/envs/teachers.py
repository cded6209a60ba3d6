"""The policies that `action_of` asks."""

import copy
import os
from typing import Any

from otsp_gym import registry
from otsp_gym.envs.setup import Setup
from otsp_gym.errors import InputError, unknown_name
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.simulation.preparing import ModelBased
from otsp_gym.simulation.protocols import POLICY_STREAM, Policy, check_fit, method_of, reset_policy


def teacher_for(policy: Any, setup: Setup) -> Policy:
    """A policy, or one by name, that is prepared for this setup."""
    if isinstance(policy, str) and policy in registry.BASELINES:
        policy = registry.load(registry.BASELINES[policy])()
    elif isinstance(policy, str | os.PathLike):
        if policy != "pretrained" and not os.path.exists(policy):  # noqa: PTH110 (as in `load`)
            raise unknown_name("baseline", os.fspath(policy), registry.BASELINES)
        policy = registry.load(registry.ROUTE_AGENT)(policy, setup.spec)
    if isinstance(policy, type) or method_of(policy, "act") is None:
        raise InputError(
            f"{policy!r:.60} is no policy. Give a baseline's name, or an object with `act`, such as baselines.Emrin()."
        )
    check_fit(policy, setup.problem, setup.kind)
    teacher: Policy = setup.with_demand(setup.demand.for_teaching()).prepared(policy)
    return teacher


def copy_for_episode(teacher: Policy, seed: int) -> Policy:
    """A policy may have a memory, so each episode gets its own copy."""
    model = teacher.own_model if isinstance(teacher, ModelBased) else None
    teacher = copy.deepcopy(teacher, {} if model is None else {id(model): model})
    reset_policy(teacher, derive_seed(seed, POLICY_STREAM))
    return teacher
