"""Futures from a list of instances: the rest of those whose past was like this one."""

import numpy as np
from numpy.typing import NDArray

from otsp_gym.problem.columns import PENALTY, PRIZE, RELEASE, columns_of
from otsp_gym.problem.futures.past import UNKNOWN, Futures, Past, make_up_prizes
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.values import Floats

Indices = NDArray[np.int64]

_FEWEST_DONORS = 16  # the weights are evened out until they are worth this many instances, or half of the list


class ListModel:
    def __init__(self, instances: tuple[Instance, ...]) -> None:
        sizes = np.array([len(instance) for instance in instances])
        self.fewest_requests, self.most_requests = int(sizes.min()), int(sizes.max())
        self._columns = np.concatenate([columns_of(instance) for instance in instances], axis=1)
        self._ends = sizes.cumsum()
        self._starts = self._ends - sizes
        order = self._columns[RELEASE].argsort(kind="stable")
        self._by_release, self._releases = order, self._columns[RELEASE, order]
        self._owners = np.repeat(np.arange(len(instances)), sizes)[order]
        penalties = self._columns[PENALTY]
        # Running sums, so that any stretch of an instance is one subtraction.
        self._finite, self._penalties, self._prizes = (
            np.concatenate([[0.0], np.cumsum(column)])
            for column in (penalties < np.inf, np.where(penalties < np.inf, penalties, 0.0), self._columns[PRIZE])
        )

    def draw(self, past: Past, seed: int, samples: int) -> Futures:
        random = np.random.default_rng(seed)
        earlier = int(self._releases.searchsorted(past.time, "right"))
        firsts = self._starts + np.bincount(self._owners[:earlier], minlength=len(self._starts))
        levels = (random.random() + random.permutation(samples)) / samples
        donors = self._weights(past, firsts).cumsum()[:-1].searchsorted(levels, "right")
        counts = (self._ends - firsts)[donors]
        picks = np.minimum(firsts[donors, None] + np.arange(counts.max()), len(self._releases) - 1)
        if past.to_come != UNKNOWN or counts.min() < (past.shortfall > 0):
            wanted = past.to_come if past.to_come != UNKNOWN else int(max(counts.max(), 1))
            later = self._by_release[earlier:] if earlier < len(self._releases) else self._by_release
            rows = [self._resized(row[:count], wanted, later, random) for row, count in zip(picks, counts, strict=True)]
            picks, counts = np.array(rows), np.full(samples, wanted)
        columns = np.ascontiguousarray(self._columns[:, picks].transpose(1, 0, 2))
        np.maximum(columns[:, RELEASE], past.time, out=columns[:, RELEASE])
        for sample in range(samples if past.shortfall > 0 else 0):
            make_up_prizes(columns[sample], counts[sample], past.shortfall)
        return Futures(columns, counts)

    def _resized(self, picks: Indices, wanted: int, later: Indices, random: np.random.Generator) -> Indices:
        """Thin a future out, or fill it up with other instances' requests."""
        picks = np.concatenate([random.permutation(picks)[:wanted], random.choice(later, max(wanted - len(picks), 0))])
        return np.asarray(picks[self._columns[RELEASE, picks].argsort(kind="stable")])

    def _weights(self, past: Past, firsts: Indices) -> Floats:
        unlike = _unlike_counts(firsts - self._starts, len(past.requests)) + self._unlike_penalties(past, firsts)
        if past.to_come != UNKNOWN:
            unlike += _unlike_counts(self._ends - firsts, past.to_come)
        enough = self._prizes[self._ends] - self._prizes[firsts] >= past.shortfall
        if enough.any():
            unlike[~enough] = np.inf
        weights = np.exp(np.maximum(unlike.min() - unlike, -700.0)) * np.isfinite(unlike)  # exp(-700) is above 0
        while weights.sum() ** 2 < min(_FEWEST_DONORS, np.count_nonzero(weights) / 2) * (weights**2).sum():
            weights = np.sqrt(weights)
        return np.asarray(weights / weights.sum())

    def _unlike_penalties(self, past: Past, firsts: Indices) -> Floats:
        """Minus the log-likelihood ratio that both pasts have exponential penalties with one mean."""
        own = past.requests["penalty"][past.requests["penalty"] < np.inf]
        counts, totals = (sums[firsts] - sums[self._starts] for sums in (self._finite, self._penalties))
        unlike, told = np.zeros(len(firsts)), (totals > 0) & (own.sum() > 0)
        if told.any():
            counts, totals = counts[told], totals[told]
            pooled = (totals + own.sum()) / (counts + len(own))
            unlike[told] = counts * np.log(pooled * counts / totals) + len(own) * np.log(pooled / own.mean())
        return unlike


def _unlike_counts(counts: Indices, own: int) -> Floats:
    """About minus the log-likelihood ratio that two Poisson counts have one mean."""
    return np.asarray((np.sqrt(counts) - np.sqrt(own)) ** 2)
