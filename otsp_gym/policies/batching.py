"""How a network plays many episodes at once, and yet chooses in each as it would alone.

The last bits of a network's scores depend on the size of the batch. They can change a choice only where two scores all
but tie, so such a row is asked again alone.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otsp_gym.errors import InputError

# What a batch may move a score by, as a share of 1 plus the best score. A trained network loses some of float32's 7
# digits where large terms cancel.
_ROUNDING = 2e-4

DIVERGED = "Its training may have diverged: give an earlier checkpoint."


class NotInBatches(Exception):
    """A policy turns out to play otherwise in a batch than alone."""


def map_arrays(function: Callable[[NDArray[Any]], Any], observation: Any) -> Any:
    """Over an observation that is an array, or a dictionary or tuple of such."""
    if isinstance(observation, Mapping):
        return {key: map_arrays(function, part) for key, part in observation.items()}
    if isinstance(observation, tuple):
        return tuple(map_arrays(function, part) for part in observation)
    return function(np.asarray(observation))


def rows_of(observations: Any, rows: Any) -> Any:
    """Of a batch of arrays or tensors, or of a dictionary of such."""
    if isinstance(observations, Mapping):
        return {key: part[rows] for key, part in observations.items()}
    return observations[rows]


def without_nan(output: NDArray[Any]) -> NDArray[Any]:
    """`argmax` would take a NaN for the best score."""
    if output.dtype.kind == "f" and np.isnan(output).any():
        raise InputError(f"The policy's output holds NaN, so it chooses nothing. {DIVERGED}")
    return output


def best_actions(scores: NDArray[Any], alone: Callable[[int], int]) -> NDArray[np.intp]:
    """Each row's best, where an invalid action scores −inf. `alone` gives the choice of a row that is asked alone."""
    actions = without_nan(scores).argmax(axis=1)
    if len(scores) > 1:
        best = scores[np.arange(len(scores)), actions]
        rivals = scores >= (best - 2 * _rounding(best))[:, None]
        if np.count_nonzero(rivals) > len(scores):
            for row in np.flatnonzero(rivals.sum(axis=1) > 1).tolist():
                actions[row] = alone(row)
    return np.asarray(actions)


def differ_by_rounding(scores: NDArray[Any], others: NDArray[Any]) -> bool:
    """A score far below the best may move by more, since it changes no choice."""
    return bool(np.allclose(scores, others, rtol=_ROUNDING, atol=_rounding(scores.max())))


def _rounding(best: Any) -> Any:
    return _ROUNDING * (1 + np.abs(np.where(np.isfinite(best), best, 0)))
