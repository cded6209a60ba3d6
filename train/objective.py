"""The reward that `otsp train` learns from: the episode's ratio, paid at its end.

The dense reward has the same sum. But its value function swings with every release, while good and bad actions differ
by about 0.01, and a small critic cannot resolve that. The expected final ratio is a far smoother thing to learn.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

_LINEAR_UP_TO = 4.0  # larger ratios count logarithmically, so that one wild episode cannot wreck an update
_GAIN = 5.0  # brings the spread of returns near 1


def final_reward(ratio: Any) -> Any:
    excess = np.minimum(ratio, _LINEAR_UP_TO) - 1 + np.log1p(np.clip(ratio - _LINEAR_UP_TO, 0.0, 1e6))
    return -_GAIN * excess


class FinalRatioReward(VecEnvWrapper):
    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        rewards = np.zeros_like(rewards)
        rewards[ended] = final_reward(np.array([infos[row]["ratio"] for row in np.flatnonzero(ended)]))
        return observations, rewards, ended, infos
