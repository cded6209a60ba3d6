"""95% intervals that allow for both the training seeds and the instances.

Every seed plays every instance, so a method's ratios are an array of seeds by instances, and their mean has an error
from each. Each error gets its own Student's multiplier, and they add in squares (Banerjee, 1961). Both include the
noise of single episodes, which makes the interval slightly too wide.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
from scipy.special import stdtrit

from otsp_gym.evaluation.statistics import Interval, mean_of
from otsp_gym.problem.values import Floats

Estimate = tuple[float, Interval]

# Training that sometimes goes badly is skewed, and a few seeds cannot show by how much. So we allow for the skewness
# of an exponential distribution, by the first term of the Cornish-Fisher expansion of Student's statistic.
_SKEWNESS = 2.0
_SKEW_ALLOWANCE = _SKEWNESS * (2 * 1.96**2 + 1) / 6
_RESAMPLES = 1000


def mean_ratio(ratios: Floats) -> Estimate:
    mean = mean_of(ratios.ravel())
    if math.isinf(mean):  # one infinite ratio shows that the true mean is infinite
        return mean, (mean, mean)
    return _around(mean, _instance_margin(ratios.mean(0)), _seed_margin(ratios), least=1.0)


def difference(own: Floats, other: Floats) -> Estimate:
    """Paired by instance. Two methods' seeds are independent, whatever their numbers. Two infinite ratios tie."""
    tied = np.isinf(own).any(0) & np.isinf(other).any(0)
    own, other = np.where(tied, 0.0, own), np.where(tied, 0.0, other)
    gaps = own.mean(0) - other.mean(0)
    if not math.isfinite(mean := mean_of(gaps)):
        return mean, (mean, mean)
    return _around(mean, _instance_margin(gaps), _seed_margin(own), _seed_margin(other))


def trimmed_share(scores: int) -> float:
    """What SciPy's `trim_mean`, and so rliable, cuts from each end of so many: a quarter, rounded down."""
    return scores // 4 / scores


def interquartile_mean(ratios: Sequence[Floats], runs: Sequence[Hashable], share: float) -> Estimate:
    """Over each seed's mean on each id, without `share` at each end. Ids weigh alike, however many seeds they have.

    The seeds' error comes from a stratified bootstrap (Agarwal et al., 2021). Its percentiles are far too close for a
    few seeds, so we take its variance and widen that as for one id. Ids with equal `runs` were played by the same
    trained policies, and so are one stratum.
    """
    scores = np.concatenate([each.mean(1) for each in ratios])
    ids = np.repeat(np.arange(len(ratios)), [len(each) for each in ratios])
    masses = 1 / (len(ratios) * np.bincount(ids)[ids])
    if math.isinf(mean := float(_trimmed_mean(scores, masses, share))):
        return mean, (mean, mean)

    # Ids may share their instances, so the errors of those with equally many are added instance by instance.
    weights = _trimmed_weights(scores, masses, share)
    by_count: defaultdict[int, list[Floats]] = defaultdict(list)
    for weight, seed in zip(weights, (seed for each in ratios for seed in each), strict=True):
        if weight:
            by_count[len(seed)].append(weight * seed)
    margins = [_instance_margin(np.sum(parts, axis=0)) for parts in by_count.values()]

    random, variances, freedoms = np.random.default_rng(0), [], []
    for stratum in dict.fromkeys(runs):
        members = [index for index, each in enumerate(runs) if each == stratum]
        if (seeds := len(ratios[members[0]])) > 1:
            picks, resampled = random.integers(seeds, size=(_RESAMPLES, seeds)), np.tile(scores, (_RESAMPLES, 1))
            for index in members:
                resampled[:, ids == index] = scores[ids == index][picks]
            means = _trimmed_mean(resampled, masses, share)
            if np.isinf(means).any():
                return mean, (1.0, math.inf)
            variances.append(float(means.var()) * seeds / (seeds - 1))
            freedoms.append(seeds - 1)
    if total := sum(variances):
        freedom = 1 / sum((part / total) ** 2 / each for part, each in zip(variances, freedoms, strict=True))
        margins.append(_seed_multiplier(freedom) * math.sqrt(total))  # with Satterthwaite's degrees of freedom
    return _around(mean, *margins, least=1.0)


def _trimmed_weights(scores: Floats, masses: Floats, share: float) -> Floats:
    """Of each score along the last axis. One that straddles a cut counts in part."""
    order = scores.argsort(-1)
    ends = masses[order].cumsum(-1).clip(share, 1 - share)
    kept, weights = np.diff(ends, prepend=share) / (1 - 2 * share), np.empty_like(scores)
    np.put_along_axis(weights, order, np.where(kept > 1e-12, kept, 0.0), -1)  # rounding must not keep an infinity
    return weights


def _trimmed_mean(scores: Floats, masses: Floats, share: float) -> Floats:
    weights = _trimmed_weights(scores, masses, share)
    return np.asarray((weights * np.where(weights > 0, scores, 0.0)).sum(-1))


def _instance_margin(values: Floats) -> float:
    return float(stdtrit(len(values) - 1, 0.975)) * _standard_error(values) if len(values) > 1 else math.nan


def _seed_margin(ratios: Floats) -> float:
    return _seed_multiplier(len(ratios) - 1) * _standard_error(ratios.mean(1)) if len(ratios) > 1 else 0.0


def _seed_multiplier(freedom: float) -> float:
    return float(stdtrit(freedom, 0.975)) + _SKEW_ALLOWANCE / math.sqrt(freedom + 1)


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values))


def _around(mean: float, *margins: float, least: float = -math.inf) -> Estimate:
    margin = math.hypot(*margins)
    return mean, (float(np.maximum(mean - margin, least)), mean + margin)
