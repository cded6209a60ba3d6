"""The layers of a user's environment: Stable-Baselines3's vector wrappers, over Gymnasium's, over an `OtspEnv`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

OWN_OBSERVATION, OWN_ACTIONS = "_observe", "_actions"  # where an `OtspEnv` keeps `observation=` and `actions=`

_PASSIVE = {
    "OrderEnforcing", "PassiveEnvChecker", "Monitor", "VecMonitor", "RecordEpisodeStatistics",
    "ClipReward", "NormalizeReward", "NormalizeObservation", "VecNormalize",
}  # fmt: skip


def is_vec_env(env: Any) -> bool:
    return hasattr(type(env), "step_wait") and hasattr(type(env), "env_method")


def vec_env_of(model: Any) -> Any:
    """The environment that a Stable-Baselines3 model holds, or None if it has none that is open."""
    envs = getattr(model, "env", None)
    return envs if is_vec_env(envs) and not getattr(vec_layers(envs)[-1], "closed", False) else None


def vec_layers(envs: Any) -> list[Any]:
    """The outermost first, and the base last."""
    return [envs, *vec_layers(envs.venv)] if "venv" in getattr(envs, "__dict__", {}) else [envs]


def gym_layers(env: Any) -> list[Any]:
    """The outermost first, and the unwrapped environment last."""
    return [env, *gym_layers(env.env)] if isinstance(env, gym.Wrapper) else [env]


def first_row(base: Any) -> Any:
    """The single environment of a base vector environment's first row, or None if it is in another process."""
    if hasattr(base, "_rows"):  # train.make_vec_env, whose compiled rows share one single environment's settings
        row = base._rows(0)[0]
        return row if isinstance(row, gym.Env) else row._single
    return base.envs[0] if hasattr(base, "envs") else None


def has_vecnormalize(envs: Any) -> bool:
    return any("norm_obs" in vars(layer) for layer in vec_layers(envs))


def normalisers(env: Any) -> list[Any]:
    """The wrappers that keep running statistics of observations, the outermost first."""
    layers = vec_layers(env)
    layers += gym_layers(first_row(layers[-1]) if is_vec_env(env) else layers.pop())
    return [
        layer
        for layer in layers
        if isinstance(layer, gym.wrappers.NormalizeObservation) or getattr(layer, "__dict__", {}).get("norm_obs")
    ]


def only_normalises(env: Any) -> bool:
    """Whether each wrapper is known to leave play as it is, or else to normalise observations."""
    *wrappers, base = vec_layers(env)
    *layers, _ = gym_layers(first_row(base) if is_vec_env(env) else base)
    return all(
        type(each).__name__ in _PASSIVE
        and type(each).__module__.startswith(("gymnasium.", "stable_baselines3."))
        and not vars(each).get("results_writer")  # a Monitor's file is to have every episode
        for each in (*wrappers, *layers)
    )


def learning_switch(normaliser: Any) -> str:
    """The attribute that says whether its statistics still change."""
    return "_update_running_mean" if isinstance(normaliser, gym.Wrapper) else "training"


@contextmanager
def overridden(target: Any, **attributes: Any) -> Iterator[None]:
    """For the block only, since the environment may be one that the user goes on with."""
    own = vars(target)
    before = {name: own[name] for name in attributes if name in own}
    own.update(attributes)
    try:
        yield
    finally:
        for name in attributes:
            del own[name]
        own.update(before)


class RepeatedEnv:
    """A base for vector wrappers that were built for `num_envs` rows. Every row shows one environment.

    It never reports an end, so nothing resets before the episode's cost has been read.
    """

    def __init__(self, env: Any, num_envs: int) -> None:
        self.envs, self.num_envs, self.render_mode = [env], num_envs, None
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self.reset_infos: list[dict[str, Any]] = []
        self._action: Any = None

    def reset(self) -> Any:
        observation, info = self.envs[0].reset()
        self.reset_infos = [info] * self.num_envs
        return self._repeated(observation)

    def step_async(self, actions: Any) -> None:
        self._action = actions[0]

    def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        observation, reward, _, _, info = self.envs[0].step(self._action)
        rows = self.num_envs
        return self._repeated(observation), np.full(rows, reward, np.float32), np.zeros(rows, bool), [info] * rows

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [self.envs[0].get_wrapper_attr(attr_name)] * (self.num_envs if indices is None else np.size(indices))

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        methods = self.get_attr(method_name, indices)
        return [methods[0](*args, **kwargs)] * len(methods)

    def _repeated(self, observation: Any) -> Any:
        space = self.observation_space
        rows: Any = create_empty_array(space, self.num_envs)
        return concatenate(space, [observation] * self.num_envs, rows)
