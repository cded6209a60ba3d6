"""A small random number generator (SplitMix64) for compiled code.

Each episode has a seed of its own, so its instance does not depend on which environment, thread or worker draws it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import inlined, kernel
from otsp_gym.errors import whole_number

Stream = NDArray[np.uint64]  # one element: the generator's state

_STEP = np.uint64(0x9E3779B97F4A7C15)
_SEED_MASK = 2**63 - 1


@inlined
def _scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def derive_seed(seed: int, index: int) -> int:
    bits = _scramble(_scramble(np.uint64(seed) + _STEP) + np.uint64(index) * _STEP)
    return np.int64(bits >> np.uint64(1))  # type: ignore[return-value]


def fit_seed(seed: object) -> int:
    """A user's seed, checked and cut to the 63 bits that compiled code holds."""
    return whole_number("The seed", seed) & _SEED_MASK


def episode_seed(seed: int, index: int) -> int:
    """The seed of episode `index` of an environment that was reset with `seed`."""
    return derive_seed(fit_seed(seed), index)


@inlined
def uniform(stream: Stream, low: float, high: float) -> float:
    stream[0] += _STEP
    return low + (high - low) * (float(np.int64(_scramble(stream[0]) >> np.uint64(11))) * 2.0**-53)


@inlined
def exponential(stream: Stream, mean: float) -> float:
    return mean * abs(math.log(1.0 - uniform(stream, 0.0, 1.0)))


@inlined
def log_uniform(stream: Stream, low: float, high: float) -> float:
    return math.exp(uniform(stream, math.log(low), math.log(high)))


@inlined
def poisson(stream: Stream, mean: float) -> int:
    count, product = 0, uniform(stream, 0.0, 1.0)
    while True:
        # In pieces, since exp(-mean) underflows for a large mean.
        piece = min(mean, 500.0)
        threshold = math.exp(-piece)
        while product > threshold:
            product *= uniform(stream, 0.0, 1.0)
            count += 1
        mean -= piece
        if mean <= 0:
            return count
        product /= threshold
