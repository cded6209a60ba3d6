"""The batch of environments that one round of training plays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from otsp_gym import registry
from otsp_gym.envs.ids import parse_env_id
from otsp_gym.problem.generator import DEFAULT_MEAN_REQUESTS, Generator
from otsp_gym.problem.instance import Instance
from otsp_gym.simulation.protocols import fits

from .config import Config
from .vec_env import BatchVecEnv, same_step_envs

_LINEAR_UP_TO = 4.0


def training_envs(env_id: str, env_options: Mapping[str, Any], config: Config, found: Sequence[Instance]) -> VecEnv:
    """`found` holds the instances from attacks on earlier rounds."""
    problem, kind = parse_env_id(env_id)
    sources: list[tuple[Any, int]] = []
    if env_options["source"] == "default" and kind in ("half-line", "line"):  # elsewhere they are too slow to solve
        larger = Generator(kind, mean_requests=4 * DEFAULT_MEAN_REQUESTS)
        sources.append((larger, int(config.larger_share * config.envs)))
    if config.adversarial:
        rows = int(config.adversarial_share * config.envs)
        # One row each: adaptive sources run in Python, at a hundredth of the speed.
        names = [name for name, target in registry.ADVERSARIES.items() if fits(registry.load(target), problem, kind)]
        names = [] if env_options.get("reveal_count") else names[:rows]
        sources += [(name, 1) for name in names]
        sources.append((found, rows - len(names) if found else 0))
    sources.insert(0, (env_options["source"], config.envs - sum(rows for _, rows in sources)))
    parts = [same_step_envs(env_id, rows, **{**env_options, "source": source}) for source, rows in sources if rows]
    return SoftenedRatio(BatchVecEnv(parts))


class SoftenedRatio(VecEnvWrapper):
    """Lets ratios above 4 count logarithmically, so that one wild episode cannot wreck an update.

    It bends the running sum of rewards, since clipping single rewards would pay an agent for making spikes.
    """

    def reset(self) -> Any:
        self._ratios: NDArray[np.float64] = np.zeros(self.num_envs)
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        ratios = self._ratios - rewards
        softened = _soften(self._ratios) - _soften(ratios)
        self._ratios = np.where(ended, 0.0, ratios)
        return observations, softened.astype(np.float32), ended, infos


def _soften(ratios: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.minimum(ratios, _LINEAR_UP_TO) + np.log1p(np.maximum(ratios - _LINEAR_UP_TO, 0.0)))
