"""The figures that a comparison found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, NamedTuple

from otsp_gym.evaluation.comparing import intervals
from otsp_gym.evaluation.comparing.curves import Curve
from otsp_gym.evaluation.comparing.sheets import Runs, Sheet, agree, ratios_of
from otsp_gym.evaluation.statistics import Interval

Key = Any  # of a column: an id, or an id and a level of noise if several are compared


@dataclass(frozen=True)
class Row:
    """One method on one id. Ratios are over the best plans found.

    Attributes:
        mean: the mean ratio over seeds and instances.
        ci: its 95% interval, which allows for both.
        difference: the mean minus the reference's. Negative is better. None for the reference, or without it.
        difference_ci: its 95% interval, paired by instance, which allows for the seeds of both methods.
        seeds: the number of training seeds, or 0 for a policy that is not trained. With 1, their spread is unknown, and
            the intervals leave it out.
        runs: the name or path of each seed's policy.
        run_means: the mean ratio of each.
        weights_checksums: of each, or None if it shows no weights.
    """

    mean: float
    ci: Interval
    difference: float | None
    difference_ci: Interval | None
    seeds: int
    runs: tuple[str, ...]
    run_means: tuple[float, ...]
    weights_checksums: tuple[str | None, ...]


@dataclass(frozen=True)
class Overall:
    """One method on all ids.

    Attributes:
        iqm: the interquartile mean of each seed's mean ratio on each id. Each id has the same weight.
        ci: its 95% interval, which allows for the seeds and the instances. The ids are taken as fixed.
    """

    iqm: float
    ci: Interval


class Instances(NamedTuple):
    """Those of one id."""

    source: str
    checksum: str | None
    episodes: int
    seed: int
    inexact: int
    forecast: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Standings:
    """The tables and the figure are made from this alone."""

    names: tuple[str, ...]
    reference: str
    rows: Mapping[Key, Mapping[str, Row]]
    overall: Mapping[str, Overall]
    instances: Mapping[Key, Instances]
    options: Mapping[str, Any]
    interrupted: bool
    versions: Mapping[str, str]
    _curves: Mapping[Key, Mapping[str, Sequence[Curve]]] = field(repr=False)  # by id and name

    @property
    def _by_level(self) -> bool:
        return not isinstance(next(iter(self.rows)), str)


def best_rival(runs: Mapping[Key, Runs], sheets: Mapping[Key, Sheet]) -> str:
    """Among the methods on the most ids, the best baseline, or else the best."""

    def rank(name: str) -> tuple[int, bool, float]:
        own = {env_id: each[name] for env_id, each in runs.items() if name in each}
        mean = fmean(ratios_of(each, sheets[env_id]).mean() for env_id, each in own.items())
        return -len(own), not all(each[0].baseline for each in own.values()), mean

    return min(dict.fromkeys(name for each in runs.values() for name in each), key=rank)


def rows_of(runs: Runs, sheet: Sheet, reference: str) -> dict[str, Row]:
    ratios, rows = {name: ratios_of(own, sheet) for name, own in runs.items()}, {}
    for name, own in runs.items():
        paired = name != reference and reference in runs
        gap = intervals.difference(ratios[name], ratios[reference]) if paired else (None, None)
        seeds = len(own) if len(own) > 1 or own[0].learned else 0
        labels, weights = tuple(run.label for run in own), tuple(run.weights for run in own)
        mean, ci = intervals.mean_ratio(ratios[name])
        rows[name] = Row(mean, ci, gap[0], gap[1], seeds, labels, tuple(ratios[name].mean(1).tolist()), weights)
    return rows


def overall_of(runs: Mapping[Key, Runs], sheets: Mapping[Key, Sheet]) -> dict[str, Overall]:
    """For the methods that are on every id, since ids differ more than methods do."""
    names = [name for name in next(iter(runs.values())) if all(name in each for each in runs.values())]
    # One share for all. Rounded for each method, it would weigh the ids by that method's number of seeds.
    most = max((len(each[name]) for each in runs.values() for name in names), default=1)
    share, overall = intervals.trimmed_share(most * len(runs)), {}
    for name in names:
        ordered = {env_id: sorted(each[name], key=lambda run: run.identity) for env_id, each in runs.items()}
        ratios = [ratios_of(own, sheets[env_id]) for env_id, own in ordered.items()]
        identities = [tuple(run.identity for run in own) for own in ordered.values()]
        overall[name] = Overall(*intervals.interquartile_mean(ratios, identities, share))
    return overall


def instances_of(sheet: Sheet) -> Instances:
    inexact = int((~agree(sheet.lower, sheet.best)).sum())
    return Instances(sheet.source, sheet.checksum, len(sheet.best), sheet.seed, inexact, sheet.forecast)


def curves_of(env_id: str, runs: Runs) -> dict[str, list[Curve]]:
    """Of the runs that trained for this id. They keep the baselines that are compared, under the names given them."""
    names = {own[0].identity: name for name, own in runs.items() if own[0].baseline}
    found: dict[str, list[Curve]] = {}
    for name, own in runs.items():
        for curve in (run.curve for run in own if run.curve and run.curve.env_id == env_id):
            baselines = {names[each]: value for each, value in curve.baselines.items() if each in names}
            found.setdefault(name, []).append(curve._replace(baselines=baselines))
    return found
