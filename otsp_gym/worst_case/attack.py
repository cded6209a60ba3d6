"""The search for a policy's worst instance."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.setup import make_setup
from otsp_gym.envs.sources import ForecastLike
from otsp_gym.errors import InputError, Notice, switch, whole_number
from otsp_gym.evaluation.playing import NOISE, costs_of, is_randomised, mean, play_all
from otsp_gym.evaluation.report.tables import Table, as_html
from otsp_gym.evaluation.results import RESULT_VERSION, versions
from otsp_gym.evaluation.statistics import Interval, interval
from otsp_gym.evaluation.workers import Interrupted, Stop, progress_bar, workers
from otsp_gym.oracle import PREFIX_CAPACITY_LINE, PREFIX_CAPACITY_METRIC, solve
from otsp_gym.pictures.wording import rounded_up
from otsp_gym.policies.foreign import weights_checksum
from otsp_gym.policies.keywords import checked_options, with_keywords
from otsp_gym.policies.loading import PolicyLike, name_of, player_for
from otsp_gym.policies.player import Player
from otsp_gym.problem.forecasts import forecast_to_data
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.randomness import derive_seed, fit_seed
from otsp_gym.problem.values import amount
from otsp_gym.simulation.kernels.rules import ratio_of
from otsp_gym.worst_case.candidates import Candidate, Limits
from otsp_gym.worst_case.climbing import Budget, Found, Judge
from otsp_gym.worst_case.constructions import constructions, given_starts
from otsp_gym.worst_case.searching import Search
from otsp_gym.worst_case.shrinking import KEPT_SHARE, Shrinker

DEFAULT_SECONDS = 30.0

_CONSTRUCTION_SHARE, _SEARCH_SHARE = 0.5, 0.85  # of the budget, by the end of each stage; shrinking gets the rest
_FINALISTS = 8
_SEARCH_PLAYS, _FINAL_PLAYS, _REPORT_PLAYS = 8, 24, 400  # of one instance, if the policy is randomised


@dataclass(frozen=True, eq=False)
class Attack:
    """The worst instance found. Its optimum is exact, so the policy's competitive ratio is at least `ratio`.

    Attributes:
        env_id: the environment's id.
        policy: the policy's name.
        ratio: `cost` over `optimum`.
        cost: the policy's, on the instance.
        optimum: the instance's offline optimum.
        randomised: if so, `cost` and `ratio` are means over fresh seeds.
        ci: the 95% interval of such a mean ratio.
        proven: the ratio that the policy promises on this instance.
        broken: whether `ratio` passes it by more than rounding or chance.
        instance: the instance, shrunk.
        seed: as given to `attack`.
        from_scratch: as given to `attack`.
        evaluations: how many instances were tried.
        seconds: how long that took.
        interrupted: whether Ctrl-C cut it short.
        others: further bad instances, the worst first, not shrunk.
        weights_checksum: of the policy's network, or None if it shows none.
        forecast: as given to `attack`, in its JSON form. The instance holds the requests that were predicted.
        mandatory: as given to `attack`.
    """

    env_id: str
    policy: str
    ratio: float
    cost: float
    optimum: float
    randomised: bool
    ci: Interval | None
    proven: float | None
    broken: bool
    instance: Instance
    seed: int
    from_scratch: bool
    evaluations: int
    seconds: float
    interrupted: bool
    others: tuple[Instance, ...] = field(repr=False)
    weights_checksum: str | None = None
    forecast: Any = None
    mandatory: bool = False

    def _repr_html_(self) -> str:
        figures = (f"{value:.6g}" for value in (self.ratio, self.cost, self.optimum))
        proven = "none" if self.proven is None else rounded_up(self.proven, ".4g") + ", BROKEN" * self.broken
        head = ["Policy", "Worst ratio found", "Cost", "Optimum", "Proven", "Requests"]
        return as_html(Table("", head, [[self.policy, *figures, proven, str(len(self.instance))]]))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form.

        Returns:
            Every field but `others`, with the format's `version` and the packages' `versions`.
        """
        figures = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}
        return {"version": RESULT_VERSION, **figures, "instance": self.instance.to_dict(), "versions": versions()}


def attack(
    env_id: str,
    policy: PolicyLike,
    *,
    seconds: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    from_scratch: bool = False,
    max_requests: int = 12,
    start: Instance | Sequence[Instance] | None = None,
    mandatory: bool = False,
    guarantee: float | None = None,
    reveal_count: bool = False,
    forecast: ForecastLike = None,
    env_options: Mapping[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> Attack:
    """Search for the instance on which a policy has its highest ratio, and shrink it.

    Ctrl-C raises a `KeyboardInterrupt` whose `result` is the attack so far.

    Args:
        env_id: such as "OTSP/RealTimeLine-v0".
        policy: anything that `run` takes.
        seconds: for searching and shrinking, but not for compiling. By default 30, unless `evaluations` is given.
        evaluations: how many instances to try. With no `seconds`, the result then depends on the seed alone.
        seed: for the search, and for a randomised policy.
        from_scratch: start from random instances only, and not from the paper's constructions too.
        max_requests: in the instances searched. A construction may be longer.
        start: instances of your own to search from too. None may have more than `max_requests`.
        mandatory: keep every request mandatory, as in the classic online TSP.
        guarantee: put the policy behind the shield, with this ratio.
        reveal_count: tell the policy the number of requests.
        forecast: as for `run`. With 0 the ratio is the policy's *consistency*. With "any" the attack changes the
            forecast too, and the ratio is its *robustness*.
        env_options: what a model or function expects, as for `run`.
        jobs: the number of processes, or -1 for one a core.
        scheduler: the address of a Dask scheduler, in place of `jobs`.
        progress: show progress on standard error.
        **options: as for `run`.

    Returns:
        An `Attack`, with the instance and its exact ratio.
    """
    spec, seed = spec_of(env_id), fit_seed(seed)
    limits, most = _limits(seconds, evaluations), _checked_size(max_requests, spec.kind)
    env_options = with_keywords(env_options, options)
    if forecast is True:
        raise InputError('The instances of an attack have no forecast of their own. To search for one, pass "any".')
    among = Limits(switch("mandatory", mandatory), forecast == "any")
    setup = make_setup(spec, checked_options(env_options, reveal_count, among.forecast or forecast))
    player = player_for(policy, setup, guarantee).with_forecast_of(seed)
    own = [] if start is None else list(map(among.applied_to, given_starts(start, setup, most)))
    if size := env_options.get("size") or spec.size:
        message = f"An attack searches small instances, of up to {most} requests, where optima are exact"
        warnings.warn(f"{message}, and not those of the size {size}.", Notice, stacklevel=2)
    checksum = weights_checksum(player.model)
    mutator = Judge(player, limits=among).mutator(most, seed)
    probes = [mutator.fresh() for _ in range(20)]
    randomised = is_randomised(player, [candidate.instance(spec.kind) for candidate in probes])
    judge = Judge(player, _SEARCH_PLAYS if randomised else 1, limits=among)
    # One episode at a time, as `run` plays it: a model can round differently in a batch.
    referee = Judge(player, _FINAL_PLAYS, seed, among) if randomised else Judge(player.alone(), limits=among)

    search, stop, budget = Search(judge, most, seed), Stop(), Budget(*limits)
    built: list[Found] = []
    starts: list[Candidate] = []
    with stop, workers(jobs, scheduler) as (run_all, width), progress_bar(progress) as show:
        list(run_all(partial(Judge(player), probes) for _ in range(width)))  # compiles, off the clock
        budget = Budget(*limits)
        if not from_scratch:
            # Half of their time, since each is played once more as a fixed instance.
            complete, starts = constructions(player, most, budget.seconds * _CONSTRUCTION_SHARE / 2)
            complete, starts = (list(map(among.applied_to, each)) for each in (complete, starts))
            built = [referee([candidate])[0] for candidate in complete if budget.left(_SEARCH_SHARE)[0] > 0]
        built += referee(own)

        def show_search(ratio: float) -> None:
            show(f"Worst ratio {max([ratio, *(found.ratio for found in built)]):.4f}", budget.share_used)

        search.run(starts + own, budget, _SEARCH_SHARE, (run_all, width), show_search)
    if not search.found and not built:
        raise KeyboardInterrupt

    worst, *others = _ranked(built + referee([found.candidate for found in search.found[:_FINALISTS]]))
    promise = play_all(player, [worst.candidate.instance(spec.kind)], [0])[0].guarantee
    floor = promise * (1 + 2 * NOISE) if promise and worst.ratio > promise * (1 + 2 * NOISE) else 0.0
    shrinker = Shrinker(referee, worst, budget, floor)  # it must not shrink a counterexample away
    if not stop.requested:
        with stop:
            shrinker.run()

    instance = Instance.from_dict(shrinker.best.candidate.instance(spec.kind).to_dict())
    bad = dict.fromkeys(found.candidate.instance(spec.kind) for found in others if found.ratio > 1)
    result = Attack(
        env_id=spec.id,
        policy=name_of(policy),
        **_verdict(referee, instance, derive_seed(seed, 0)),
        instance=_as_told(player, instance),
        seed=seed,
        from_scratch=from_scratch,
        evaluations=budget.tried,
        seconds=budget.elapsed,
        interrupted=stop.requested,
        others=tuple(_as_told(player, each) for each in bad),
        weights_checksum=checksum,
        forecast="any" if among.forecast else forecast_to_data(setup.options.forecast),
        mandatory=among.mandatory,
    )
    if stop.requested:
        raise Interrupted(result)
    return result


def _as_told(player: Player, instance: Instance) -> Instance:
    """With the forecast that the player is told of it."""
    if player.setup.options.forecast is None:
        return instance
    return instance._with_forecast(player.play([instance], [0])[0].simulator.instance().forecast)


def _limits(seconds: float | None, evaluations: int | None) -> tuple[float, float]:
    tries = math.inf if evaluations is None else whole_number("The number of evaluations", evaluations, 1)
    if seconds is None:
        return DEFAULT_SECONDS if evaluations is None else math.inf, tries
    if amount("The number of seconds", seconds) == 0:
        raise InputError("An attack needs some time. Give more than 0 seconds.")
    return float(seconds), tries


def _checked_size(max_requests: int, kind: Kind) -> int:
    capacity = PREFIX_CAPACITY_LINE if kind.on_line else PREFIX_CAPACITY_METRIC
    if whole_number("The most requests", max_requests, 1) > capacity:
        raise InputError(f"An attack needs quick exact optima, so on the {kind} give at most {capacity} requests.")
    return int(max_requests)


def _ranked(finalists: list[Found]) -> list[Found]:
    """The worst first. Of those that are nearly as bad, the shortest counts as the worst."""
    nearly = max(found.ratio for found in finalists) * KEPT_SHARE
    return sorted(finalists, key=lambda found: (-min(found.ratio, nearly), len(found.candidate.rows), -found.ratio))


def _verdict(referee: Judge, instance: Instance, seed: int) -> dict[str, Any]:
    """The figures of the instance as it is saved."""
    player, randomised = referee.player, referee.plays > 1
    plan, played = solve(instance, 60.0), play_all(player, [instance], [0])[0]
    if not plan.exact:
        raise InputError("No optimum could be proved, so there is no ratio to report. Lower the most requests.")
    if played.replaced:
        message = (
            f"On the instance found, the default action replaced {played.replaced} masked action(s) of the policy."
        )
        warnings.warn(message, Notice, stacklevel=3)
    costs = costs_of(player, instance, seed, _REPORT_PLAYS) if randomised else [played.cost]
    ratio = ratio_of(mean(costs), plan.cost)
    ratios = np.array([ratio_of(cost, plan.cost) for cost in costs])
    ci = interval(ratios, ratios, seed) if randomised else None
    broken = played.guarantee is not None and (ci[0] if ci else ratio) > played.guarantee * (1 + NOISE)
    figures = {"ratio": ratio, "cost": mean(costs), "optimum": plan.cost, "randomised": randomised, "ci": ci}
    return figures | {"proven": played.guarantee, "broken": broken}
