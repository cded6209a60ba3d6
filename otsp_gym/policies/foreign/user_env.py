"""One episode at a time, from a source of ours, in an environment that the user built."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import gymnasium as gym
import numpy as np

from otsp_gym.envs.actions import Mask
from otsp_gym.envs.env import OtspEnv
from otsp_gym.errors import InputError, Notice
from otsp_gym.policies.batching import map_arrays
from otsp_gym.policies.foreign.wrappers import RepeatedEnv, first_row, gym_layers, is_vec_env, overridden, vec_layers
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.simulation.protocols import Source
from otsp_gym.simulation.simulator import Simulator


class UserEnv:
    """What `make_env` builds. `outer` is that, and `core` is the `OtspEnv` under its wrappers."""

    def __init__(self, make_env: Callable[[], Any]) -> None:
        self.outer = make_env()
        self._vec_wrappers: list[Any] = []
        single = self.outer
        if is_vec_env(self.outer):
            *self._vec_wrappers, base = vec_layers(self.outer)
            if (single := first_row(base)) is None:
                raise InputError(
                    "The environments of make_env() are not in this process. Let it build new ones, and with "
                    "DummyVecEnv in place of SubprocVecEnv."
                )
        if not isinstance(single, gym.Env) or not isinstance(single.unwrapped, OtspEnv):
            raise InputError(
                f"make_env() gave {self.outer!r:.60}. It must give an OTSP environment from gym.make, or a "
                "Stable-Baselines3 VecEnv of such, with any wrappers."
            )
        self.core: OtspEnv = single.unwrapped
        self._single = _ToTheEnd(single)

    @contextmanager
    def episode(self, source: Source, seed: int) -> Iterator[tuple[Simulator, Any]]:
        """Begin an episode, and yield its simulator and its first observation."""
        with ExitStack() as stack:
            if self._vec_wrappers:
                rows = RepeatedEnv(self._single, self.outer.num_envs)
                stack.enter_context(overridden(self._vec_wrappers[-1], venv=rows))
            reset, options = self.core.reset, {"source": _Uncopied(source), "episode_seed": seed}
            # The wrappers' random choices must not come from the source's seed, which would give the instance away.
            self._single.seed = own_seed = derive_seed(seed, 2)
            # Set from beneath, since many wrappers do not pass options on.
            with overridden(self.core, reset=lambda *_, **__: reset(seed=own_seed, options=options)):
                observation = _first(self.outer.reset()) if self._vec_wrappers else self._single.reset()[0]
            self._single.simulator = simulator = self.core._started()
            yield simulator, observation

    def step(self, action: Any) -> Any:
        """The next observation."""
        if not self._vec_wrappers:
            return self._single.step(action)[0]
        return _first(self.outer.step(np.array([action] * self.outer.num_envs))[0])

    def mask(self) -> Mask:
        """From a wrapper's `action_masks` if one has that method, as for MaskablePPO, and else from the info."""
        layers = self._single.layers[:-1]
        own = self._single.info.get("action_mask")
        if own is None or any(hasattr(layer, "action_masks") for layer in layers):
            own = self._single.get_wrapper_attr("action_masks")()
        if any("env_method" in vars(type(layer)) for layer in self._vec_wrappers):
            own = self.outer.env_method("action_masks")[0]
        return np.array(own)


class _ToTheEnd(gym.Wrapper[Any, Any, Any, Any]):
    """Goes on past a time limit, since an episode has no cost until its end. It keeps the last info."""

    simulator: Simulator
    seed: int

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self.layers, self._warned = gym_layers(env), False
        self.info: dict[str, Any] = {}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, self.info = self.env.reset(seed=self.seed)
        return observation, self.info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, self.info = self.env.step(action)
        if not self.simulator.done and (terminated or self.layers[-1]._started() is not self.simulator):
            raise InputError(
                "A wrapper ended or restarted an episode before the server was done, so it has no cost. "
                "Leave that wrapper out of the make_env that you give to otsp_gym.Agent."
            )
        if truncated and not self.simulator.done:
            for layer in self.layers:
                if vars(layer).get("needs_reset"):  # Stable-Baselines3's Monitor
                    layer.needs_reset = False
            if not self._warned:
                message = "An episode passed the environment's time limit, and is played to its end for its full cost."
                warnings.warn(message, Notice, stacklevel=2)
                self._warned = True
        return observation, reward, terminated, False, self.info


class _Uncopied:
    """An environment copies the source that it is given. The copy of this is the source itself, as `run` plays it."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)

    def __deepcopy__(self, memo: dict[int, Any]) -> Source:
        return self._source


def _first(observations: Any) -> Any:
    return map_arrays(lambda rows: rows[0], observations)
