"""What one evaluation found on one id, played now or saved earlier, and how several are joined."""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from otsp_gym.errors import InputError, Notice
from otsp_gym.evaluation.comparing.curves import Curve
from otsp_gym.evaluation.episodes import GIVEN, Records
from otsp_gym.problem.values import Floats
from otsp_gym.simulation.kernels.rules import ratio_of

TOLERANCE = 1e-6  # solvers, platforms and spreadsheets differ in the last digits


class Run(NamedTuple):
    """One policy's play: a training seed of a method, or a policy that has none."""

    label: str  # its own name or path
    origin: str  # what tells it from others if it shows no weights
    weights: str | None  # their checksum
    costs: Floats
    baseline: bool
    learned: bool
    curve: Curve | None = None

    @property
    def identity(self) -> str:
        return self.weights or self.origin


class Sheet(NamedTuple):
    """The instances of an evaluation, as far as its records show them."""

    where: str
    source: str
    seed: int
    records: Records  # policies by episodes
    checksum: str | None = None  # of a suite. A saved file does not have it.
    forecast: str | None = None  # in words

    @property
    def best(self) -> Floats:
        return np.asarray(self.records["optimum"].min(0))

    @property
    def lower(self) -> Floats:
        return np.asarray(self.records["optimum_lower"].max(0))

    def __str__(self) -> str:
        return f"{self.where} ({self.records.shape[1]:,} episodes, {self.source}, seed {self.seed})"


def agree(a: Floats, b: Floats) -> NDArray[np.bool_]:
    return np.isclose(a, b, rtol=TOLERANCE, atol=0)


def joined(env_id: str, sheets: Sequence[Sheet]) -> Sheet:
    """One sheet of all the records, whose `best` is the best plan that any of them knew."""
    for other in sheets[1:]:
        if reason := _mismatch(sheets[0], other):
            raise InputError(f"On {env_id}, {sheets[0]} and {other} {reason}")
    return sheets[0]._replace(records=np.concatenate([sheet.records for sheet in sheets]))


def _mismatch(a: Sheet, b: Sheet) -> str | None:
    fix = "Evaluate both with the same suite or instances, --episodes and --seed."
    if a.forecast != b.forecast:
        return f"were told different forecasts: {a.forecast} and {b.forecast}. Compare each level by itself."
    if a.records.shape[1] != b.records.shape[1]:
        return f"did not play the same instances. {fix}"
    differs = a.records["requests"][0] != b.records["requests"][0]
    differs |= np.maximum(a.lower, b.lower) > np.minimum(a.best, b.best) * (1 + TOLERANCE)
    if differs.any():
        return f"did not play the same instances: episode {differs.argmax()} has another size or optimum. {fix}"
    if (a.source, a.seed) == (b.source, b.seed) and a.source != GIVEN:
        return None
    # The name does not fix the instances, and bounds can overlap by chance. A figure that both share cannot.
    shared = agree(a.best, b.best) | (agree(a.lower, b.lower) & (a.lower > 0))
    for costs in a.records["cost"]:
        shared |= agree(b.records["cost"], costs).all(1).any()
    if not shared.all():
        return (
            f"may not have played the same instances: they share no figure of episode {shared.argmin()}, whose optimum "
            "is not proved. If they did, show it by playing one baseline in both, such as --policy greedy."
        )
    return None


def ratios_of(runs: Sequence[Run], sheet: Sheet) -> Floats:
    """Seeds by instances."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.vectorize(ratio_of, otypes=[float])([run.costs for run in runs], sheet.best))


def distinct(env_id: str, name: str, runs: Sequence[Run]) -> list[Run]:
    """Each run once. Equal costs alone make no duplicate: two seeds may both learn to reject everything."""
    kept: list[Run] = []
    for run in runs:
        alike = (each for each in kept if each.identity == run.identity or (each.baseline and run.baseline))
        if (twin := next((each for each in alike if agree(each.costs, run.costs).all()), None)) is None:
            kept.append(run)
        elif run.learned and not run.label.startswith("pretrained"):  # which, like a baseline, may be in every file
            message = f"On {env_id}, {name} has one run twice ({twin.label} and {run.label}). It counts once."
            warnings.warn(message, Notice, stacklevel=2)
    if len(kept) > 1 and any(run.baseline for run in kept):
        raise InputError(
            f"On {env_id}, {name} stands for policies that play differently, but a baseline has no training seeds. "
            "Give each its own name. If they come from saved results, their instances or options differ; "
            "FILE.csv:NAME takes one policy from a file."
        )
    seeds = [(run.curve.env_id, run.curve.seed) for run in kept if run.curve]
    if len(set(seeds)) < len(seeds):
        message = f"On {env_id}, runs of {name} share a training seed. They count as independent seeds of one method."
        warnings.warn(message, Notice, stacklevel=2)
    return kept


Runs = Mapping[str, Sequence[Run]]  # by the method's name
