"""The policies that `action_of` asks."""

import copy
import os
from collections.abc import Callable
from typing import Any

from otsp_gym import registry
from otsp_gym.envs.setup import Setup
from otsp_gym.errors import InputError, unknown_name
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.simulation.preparing import Briefing, ModelBased
from otsp_gym.simulation.protocols import POLICY_STREAM, Policy, check_fit, method_of, reset_policy


def teacher_for(policy: Any, setup: Setup) -> Briefing:
    """A policy, or one by name, prepared for this setup. A user's own is not told the same twice."""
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
    return setup.with_demand(setup.demand.for_teaching()).brief(policy, known=True)


def copy_for_episode(teacher: Policy, seed: int) -> Policy:
    """A policy may have a memory, so each episode gets its own copy."""
    model = teacher._own_model if isinstance(teacher, ModelBased) else None
    teacher = copy.deepcopy(teacher, {} if model is None else {id(model): model})
    reset_policy(teacher, derive_seed(seed, POLICY_STREAM))
    return teacher


class Teachers:
    """Those that one environment has asked in its episode."""

    def __init__(self, seed: int = 0, before: "Teachers | None" = None) -> None:
        self._seed = seed
        # By name or id: as it was given, which keeps the id in use, what it was told, and as it plays.
        self._asked: dict[str | int, tuple[object, Briefing, Policy]] = {}
        self._before = {} if before is None else before._asked  # so that they are not told the same again

    def ask(self, policy: Policy | str, setup: Callable[[], Setup], copied: bool) -> Policy:
        key = policy if isinstance(policy, str) else id(policy)
        if key not in self._asked:
            briefing = teacher_for(policy, setup())
            teacher = copy_for_episode(briefing.policy, self._seed) if copied else briefing.policy
            if not copied and teacher is not policy:
                reset_policy(teacher, derive_seed(self._seed, POLICY_STREAM))
            self._asked[key] = policy, briefing, teacher
        _, briefing, teacher = self._asked[key]
        if teacher is policy:
            briefing.renew()
        return teacher

    def __getstate__(self) -> dict[str, Any]:
        named = {key: each for key, each in self._asked.items() if isinstance(key, str)}
        return vars(self) | {"_asked": named, "_before": {}}
