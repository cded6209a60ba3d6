"""Observations at a common scale. Many features vary by only a few hundredths, which a network is slow to find."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from otsp_gym.envs.layout import Layout

from .weights_file import INPUT_GAIN, INPUT_SHIFT

_LEAST_DEVIATION = 0.05  # so that a feature which the sample hardly moves cannot swamp the others later


class Standardised(BaseFeaturesExtractor):
    """Gives each feature the same mean and deviation. Unlike `VecNormalize` it is fitted once, and saved as weights."""

    scale: torch.Tensor
    offset: torch.Tensor

    def __init__(self, observation_space: Any) -> None:
        super().__init__(observation_space, features_dim=observation_space.shape[0])
        self.register_buffer("scale", torch.ones(self.features_dim))
        self.register_buffer("offset", torch.zeros(self.features_dim))

    def fit(self, sample: NDArray[np.float32], layout: Layout) -> None:
        """All slots share their statistics, and their `present` flags stay as they are, for the set network."""
        start = len(layout.global_names)
        slots = sample[:, start:].reshape(-1, len(layout.slot_names))
        mean, deviation = (
            np.concatenate([statistic(sample[:, :start], 0), np.tile(statistic(slots, 0), layout.slots)])
            for statistic in (np.mean, np.std)
        )
        scale = 1 / (INPUT_GAIN * np.maximum(deviation, _LEAST_DEVIATION))  # the networks apply that shift and gain
        offset, present = INPUT_SHIFT - mean * scale, slice(start, None, len(layout.slot_names))
        scale[present], offset[present] = 1.0, 0.0
        self.scale[:], self.offset[:] = torch.from_numpy(scale), torch.from_numpy(offset)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.addcmul(self.offset, observations, self.scale)
