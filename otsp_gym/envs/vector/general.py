"""The vector environment that steps single environments, one at a time."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.vector import SyncVectorEnv
from numpy.typing import NDArray

from otsp_gym.envs.actions import Mask
from otsp_gym.envs.env import ACTION_SPACE
from otsp_gym.envs.layout import Features
from otsp_gym.envs.pickling import State, Versioned
from otsp_gym.envs.spec import KeepsSpec
from otsp_gym.envs.vector.arguments import fork_entries, row_instances, row_seeds
from otsp_gym.envs.vector.settings import FixedSettings
from otsp_gym.problem.futures.model import ModelLike
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.simulation.protocols import Policy


class GeneralVectorEnv(KeepsSpec, FixedSettings, Versioned, SyncVectorEnv):
    """Has the methods of `CompiledVectorEnv`, which documents them."""

    envs: list[Any]

    @property
    def layout(self) -> Any:
        return self.get_attr("layout")[0]

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        seed = row_seeds(seed.tolist() if isinstance(seed, np.ndarray) else seed, self.num_envs)
        if not options or "instances" not in options:
            return super().reset(seed=seed, options=options)
        envs = self.envs
        self.envs = list(map(_ResetTo, envs, row_instances(options, self.num_envs)))
        try:
            return super().reset(seed=seed)
        finally:
            self.envs = envs

    def action_masks(self) -> Mask:
        return np.stack(self.call("action_masks"))

    def instances(self) -> list[Instance]:
        return list(self.call("instance"))

    def request_distances(self) -> Features:
        return np.stack(self.call("request_distances"))

    def action_of(self, policy: Policy | str) -> NDArray[np.int64]:
        return np.array([env.unwrapped._action_of(policy, copied=True) for env in self.envs], np.int64)

    def fork(self, rows: Sequence[int], seeds: int | Sequence[int], futures: ModelLike | None = None) -> Self:
        chosen, streams = fork_entries(rows, seeds, self.num_envs)
        makers = [partial(_forked, self.envs[row], seed, futures) for row, seed in zip(chosen, streams, strict=True)]
        fork = type(self)(makers, autoreset_mode=self.autoreset_mode)
        fork.env_fns = [self.env_fns[row] for row in chosen]
        fork._autoreset_envs, fork._env_obs = self._autoreset_envs[chosen], [self._env_obs[row] for row in chosen]
        fork.action_space.seed(derive_seed(streams[0], ACTION_SPACE))
        return fork

    def _rebuild(self, state: State) -> None:
        vars(self).update(state)  # the rows have rebuilt themselves


def _forked(env: Any, seed: int, futures: ModelLike | None) -> Any:
    """Under a copy of its limit on steps, if it has one."""
    if not isinstance(env, gym.Wrapper):
        return env.fork(seed, futures)
    wrapper = copy.copy(env)
    wrapper.env = _forked(env.env, seed, futures)
    return wrapper


class _ResetTo(gym.Wrapper[Any, Any, Any, Any]):
    """Gymnasium gives every row the same options."""

    def __init__(self, env: gym.Env[Any, Any], instance: Instance) -> None:
        super().__init__(env)
        self._instance = instance

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        return self.env.reset(seed=seed, options={"instance": self._instance})
