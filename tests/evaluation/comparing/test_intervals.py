import math

import numpy as np
import pytest
from scipy import stats

from otsp_gym.evaluation.comparing.intervals import difference, interquartile_mean, mean_ratio, trimmed_share

INSTANCES = 30
# Each has mean 0 and deviation 1.
EFFECTS = {
    "normal": lambda random, shape: random.normal(size=shape),
    "skewed": lambda random, shape: random.exponential(size=shape) - 1,
}


def played(random, effect, spread, trials, seeds):
    """Trials by seeds by instances, with the true mean 0."""
    instances = 0.1 * EFFECTS["skewed"](random, (trials, 1, INSTANCES))
    noise = 0.03 * random.normal(size=(trials, seeds, INSTANCES))
    return spread * EFFECTS[effect](random, (trials, seeds, 1)) + instances + noise


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


@pytest.mark.parametrize("seeds", [3, 5])
@pytest.mark.parametrize(("effect", "spread"), [("normal", 0.0), ("normal", 0.03), ("normal", 0.3), ("skewed", 0.3)])
def test_intervals_cover_the_true_mean_and_difference(seeds, effect, spread):
    random = np.random.default_rng(0)
    own, rival = (3 + played(random, effect, spread, 1000, count) for count in (seeds, 4))
    rule = 3 + played(random, effect, 0, 1000, 1)
    found = [coverage((mean_ratio(each)[1] for each in own), 3)]
    found += [coverage((difference(a, b)[1] for a, b in zip(own, other, strict=True)), 0) for other in (rule, rival)]
    assert min(found) >= 0.9


@pytest.mark.parametrize("seeds", [3, 5])
def test_a_plain_bootstrap_of_seeds_and_instances_does_not(seeds):
    random, intervals = np.random.default_rng(0), []
    for ratios in played(random, "skewed", 0.3, 300, seeds):
        rows, columns = (random.multinomial(n, np.ones(n) / n, 200) / n for n in ratios.shape)
        intervals.append(np.quantile((rows @ ratios * columns).sum(1), [0.025, 0.975]))
    assert coverage(intervals, 0) < 0.85


@pytest.mark.parametrize("seeds", [3, 5])
@pytest.mark.parametrize(("means", "same_runs"), [((3, 3.1, 3.2), False), ((2, 4, 7), False), ((3, 3, 3), True)])
def test_the_overall_interval_covers_the_true_trimmed_mean(seeds, means, same_runs):
    random, share = np.random.default_rng(0), trimmed_share(3 * seeds)
    truth = stats.trim_mean(means + 0.3 * EFFECTS["skewed"](random, (50_000, 3)), share, axis=None)
    draws = [played(random, "skewed", 0.3, 150, seeds) for _ in means]
    by_id = [mean + draws[0 if same_runs else index] for index, mean in enumerate(means)]
    runs = "aaa" if same_runs else "abc"
    assert coverage((interquartile_mean(each, runs, share)[1] for each in zip(*by_id, strict=True)), truth) >= 0.9


@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (3, 3), (5, 2), (4, 4), (5, 3)])
def test_the_interquartile_mean_is_scipys(shape):
    scores = 1 + np.random.default_rng(0).exponential(size=shape)
    ratios = [column[:, None] for column in scores.T]
    found = interquartile_mean(ratios, range(shape[1]), trimmed_share(scores.size))[0]
    assert found == pytest.approx(stats.trim_mean(scores, 0.25, axis=None))


def test_an_id_with_more_seeds_weighs_no_more():
    few, many = np.array([[1.0], [2.0]]), np.array([[1.5], [3.0], [4.0], [9.0]])
    expected = stats.trim_mean([1, 1, 2, 2, 1.5, 3, 4, 9], 0.25)
    assert interquartile_mean([few, many], "ab", 0.25)[0] == pytest.approx(expected)


def test_without_seeds_the_intervals_are_students_and_paired():
    own, other = 2 + np.random.default_rng(0).random((2, 1, 40))
    assert mean_ratio(own)[1] == pytest.approx(stats.ttest_1samp(own[0], 0).confidence_interval())
    assert difference(own, other)[1] == pytest.approx(stats.ttest_rel(own[0], other[0]).confidence_interval())
    assert mean_ratio(own.repeat(5, axis=0))[1] == pytest.approx(mean_ratio(own)[1])  # seeds are no more instances


def test_infinite_ratios_tie_and_are_trimmed():
    finite, infinite = np.array([[1.0, 1.0, 2.0]]), np.array([[math.inf, 1.0, 1.0], [1.0, 1.0, 3.0]])
    assert mean_ratio(infinite) == difference(infinite, finite) == (math.inf, (math.inf, math.inf))
    assert difference(infinite, np.array([[math.inf, 1.0, 1.0]]))[0] == pytest.approx(1 / 3)
    mean, (_, high) = interquartile_mean([infinite, finite.repeat(2, axis=0)], "ab", 0.25)
    assert (mean, high) == (pytest.approx(1.5), math.inf)
