"""A user's demand as a Cox process: a Poisson process whose level is drawn anew for each episode.

The episodes' requests are pooled and sorted by release. A request's *rank* is its place in that order, as a real
number. Ranks arrive at a constant rate. A rank gives the release by interpolation, and the location and the penalty
are those of a request near it. So the past tells only of the level, and the future is drawn as a whole episode is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from otsp_gym._compile import inlined, kernel
from otsp_gym.errors import InputError
from otsp_gym.problem.columns import COLUMNS, RELEASE, columns_of
from otsp_gym.problem.drawn import instance_of
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.randomness import Stream, exponential, fit_seed, uniform
from otsp_gym.problem.spaces import Space, is_users_own
from otsp_gym.problem.values import Floats

_BLUR = 0.05  # of all ranks, either way
_TIE_BREAK = 1e-6  # of the releases' span, or up to twice that: equal releases are spread out within this
_DEVIATIONS = 6  # above the highest level, where an episode is cut off


class Pooled(NamedTuple):
    """A demand, for compiled code."""

    requests: Floats  # a row for each, in the order of release
    times: Floats  # the release at each whole rank, from 0 to their number. It rises strictly.
    levels: Floats  # equally likely mean numbers of requests


@dataclass(frozen=True, init=False, repr=False)
class Demand:
    """A model of your demand, which turns a few dozen episodes into as many as training needs.

    It keeps how busy an episode can be, and where and when requests come, with what penalties. It serves as `source`
    and as `futures`. Evaluate on other episodes than those that it was given.

    Args:
        episodes: instances in one built-in space, without a quota, such as the mornings of a month.
    """

    episodes: tuple[Instance, ...]

    def __init__(self, episodes: Sequence[Instance]) -> None:
        self._pooled: Pooled
        vars(self)["episodes"] = _checked(episodes)
        vars(self)["_pooled"] = _pool(self.episodes)

    @property
    def space(self) -> Space:
        """That of its episodes, and of all that it draws."""
        return self.episodes[0].space

    @property
    def most_requests(self) -> int:
        """No instance that it draws has more requests."""
        level = max(map(len, self.episodes))
        return level + math.ceil(_DEVIATIONS * math.sqrt(level))

    def draw(self, seed: int) -> Instance:
        """Draw an instance.

        Args:
            seed: a whole number. The same seed gives the same instance.

        Returns:
            The instance.
        """
        columns = np.empty((COLUMNS, self.most_requests))
        count = _draw(*self._pooled, np.array([fit_seed(seed)], np.uint64), columns)
        return instance_of(self.space, columns[:, :count])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.episodes,), {k: v for k, v in vars(self).items() if k != "_pooled"}

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __repr__(self) -> str:
        return f"Demand({len(self.episodes)} episodes, {len(self._pooled.requests)} requests)"


def _checked(episodes: Sequence[Instance]) -> tuple[Instance, ...]:
    if not isinstance(episodes, Sequence) or not all(isinstance(each, Instance) for each in episodes):
        raise InputError(f"Demand takes a list of instances, as load_episodes returns, not {episodes!r:.60}.")
    if not any(map(len, episodes)):
        raise InputError("Demand has no requests to learn from. Give episodes that have some.")
    space = episodes[0].space
    if is_users_own(space):
        raise InputError("Demand cannot draw in a space of your own class. Put the episodes on one Matrix or Roads.")
    for index, episode in enumerate(episodes):
        if episode.space is not space and episode.space != space:
            raise InputError(
                f"Demand mixes the requests of its episodes, but episode {index} has another space or origin than "
                "episode 0. Build them all on one."
            )
        if episode.quota:
            raise InputError(f"Episode {index} has a quota, which a drawn episode may not meet. Use the list as it is.")
    return tuple(episodes)


def _pool(episodes: tuple[Instance, ...]) -> Pooled:
    requests = np.concatenate([columns_of(episode).T for episode in episodes])
    requests = np.ascontiguousarray(requests[requests[:, RELEASE].argsort(kind="stable")])
    counts = np.array([len(episode) for episode in episodes], np.float64)
    return Pooled(requests, _times(requests[:, RELEASE]), _levels(counts))


def _times(releases: Floats) -> Floats:
    """They rise strictly, so that each time has one rank."""
    times = np.concatenate([releases[:1], (releases[:-1] + releases[1:]) / 2, releases[-1:]])
    scale = min(releases[-1], 2 * (releases[-1] - releases[0]) or 1.0) or 1.0
    times += np.linspace(0.0, _TIE_BREAK * scale, len(times))
    # Far from time 0, rounding swallows such steps. Then each takes the next float, whose bits are the next integer.
    ranks = np.arange(len(times))
    return np.asarray(np.maximum.accumulate(times.view(np.int64) - ranks) + ranks).view(np.float64)


def _levels(counts: Floats) -> Floats:
    """The counts, drawn in towards their mean, since the Poisson draw adds the mean to their variance."""
    mean, variance = counts.mean(), counts.var()
    return np.asarray(mean + (counts - mean) * (math.sqrt(1 - mean / variance) if variance > mean else 0.0))


@kernel
def _draw(requests: Floats, times: Floats, levels: Floats, stream: Stream, columns: Floats) -> int:
    return draw_episode(Pooled(requests, times, levels), stream, columns)


@inlined
def draw_episode(pooled: Pooled, stream: Stream, columns: Floats) -> int:
    """Return the number of requests."""
    return draw_from(pooled, 0.0, pooled.levels[int(uniform(stream, 0.0, len(pooled.levels)))], stream, columns)


@kernel
def draw_from(pooled: Pooled, rank: float, level: float, stream: Stream, columns: Floats) -> int:
    """Draw the requests after this rank, as far as `columns` has room. Return their number."""
    ranks = len(pooled.requests)
    for index in range(columns.shape[1]):
        rank += exponential(stream, ranks / level)
        if not rank < ranks:
            return index
        write_request(pooled, rank, stream, columns, index)
    return int(columns.shape[1])


@inlined
def write_request(pooled: Pooled, rank: float, stream: Stream, columns: Floats, index: int) -> None:
    ranks, times = len(pooled.requests), pooled.times
    # Mirrored at both ends, so that every request is copied equally often.
    near = abs(rank + ranks * uniform(stream, -_BLUR, _BLUR))
    copied, whole = min(int(min(near, 2 * ranks - near)), ranks - 1), min(int(rank), ranks - 1)
    for row in range(COLUMNS):
        columns[row, index] = pooled.requests[copied, row]
    columns[RELEASE, index] = min(times[whole] + (rank - whole) * (times[whole + 1] - times[whole]), times[whole + 1])
