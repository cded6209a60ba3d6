"""The figures that an evaluation found."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from otsp_gym.evaluation.episodes import Records
from otsp_gym.evaluation.statistics import Interval
from otsp_gym.problem.instance import Instance
from otsp_gym.simulation.result import Result


@dataclass(frozen=True, eq=False)
class Score:
    """One policy's ratios. Where an optimum is only bounded, each figure takes the lower end of the ratio.

    Attributes:
        mean: the mean ratio.
        ci: its 95% interval, wide enough for any optimum within the bounds.
        mean_bounds: the range in which the true mean over these instances lies.
        finite_mean: the mean without the infinite ratios.
        infinite: the number of episodes with an optimum of 0 and a cost above it.
        inexact: the number of episodes whose optimum is only bounded.
        quantiles: the ratio at 0.5, 0.9 and 0.99.
        difference: the mean ratio minus the reference policy's. Negative is better. None for the reference itself.
        difference_ci: its paired 95% interval, wide enough for any optimum within the bounds.
        sampling_ci: its paired 95% interval over the best plans found: the error of sampling alone.
        randomised: if so, `worst` and `adversaries` are estimates of expected cost on a fixed instance.
        knows_count: whether it was told the number of requests.
        worst: the highest ratio.
        worst_bounds: the range in which that lies.
        worst_episode: the index of its episode.
        worst_replay: that episode, played once more.
        adversaries: bounds on the ratio that each adversary forces.
        proven: the highest ratio promised for an episode, if each had a promise.
        broken: the number of episodes above the ratio promised for them.
        records: a structured array, with a record for each episode.
        beats_stored: the episodes in which it cost less than the plan stored with the suite. Their ratio counts as 1.
        replaced: how many of its actions were masked, and so replaced by the default.
        weights_checksum: of a trained agent, a torch module, or an object with modules as attributes; else None.
    """

    mean: float
    ci: Interval
    mean_bounds: Interval
    finite_mean: float
    infinite: int
    inexact: int
    quantiles: Mapping[float, float]
    difference: float | None
    difference_ci: Interval | None
    randomised: bool
    knows_count: bool
    worst: float
    worst_bounds: Interval
    worst_episode: int
    adversaries: Mapping[str, Interval]
    proven: float | None
    broken: int
    worst_replay: Result = field(repr=False)
    records: Records = field(repr=False)
    # Older pickles lack these, and so get the defaults.
    beats_stored: tuple[int, ...] = ()
    replaced: int = 0
    sampling_ci: Interval | None = None
    weights_checksum: str | None = None

    @property
    def worst_instance(self) -> Instance:
        """The instance of the worst episode."""
        return self.worst_replay.instance

    def to_dict(self) -> dict[str, Any]:
        """The JSON form.

        Returns:
            The figures and the worst instance, without `records` and `worst_replay`.
        """
        figures = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}
        forced = {name: {"ratio": ends[0], "ratio_bounds": ends} for name, ends in self.adversaries.items()}
        levels = {str(level): value for level, value in self.quantiles.items()}
        return figures | {"quantiles": levels, "adversaries": forced, "worst_instance": self.worst_instance.to_dict()}


@dataclass(frozen=True, eq=False)
class Scoreboard:
    """Each policy's score, and what was played. The tables and the report are made from this alone."""

    env_id: str
    source: str
    checksum: str | None
    episodes: int
    seed: int
    options: Mapping[str, Any]
    interrupted: bool
    reference: str
    policies: Mapping[str, Score]
    versions: Mapping[str, str] = field(repr=False)
