"""How an episode went."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from otsp_gym.oracle import Plan, cheap_lower_bound, evaluate_route, solve
from otsp_gym.problem.instance import Id, Instance
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.spaces import ROUNDING
from otsp_gym.simulation.kernels import calls
from otsp_gym.simulation.kernels.records import STATUSES
from otsp_gym.simulation.kernels.rules import ratio_of
from otsp_gym.simulation.protocols import method_of
from otsp_gym.simulation.simulator import Simulator


class Record(NamedTuple):
    """What became of one request.

    Attributes:
        id: the instance's, or else the request's index.
        release: when it became known.
        accepted: the decision in real time. The other problems have none.
        served_at: the time of its service, or None.
        wait: from its release to its service, or None.
    """

    id: Id
    release: float
    accepted: bool | None
    served_at: float | None
    wait: float | None


@dataclass(frozen=True)
class Result:
    """A finished episode.

    Unless `exact`, the optimum is only known to lie in `optimum_bounds`. `optimum` is then the upper end, so `ratio`
    is a certified lower bound: the lower end of `ratio_bounds`.

    Attributes:
        cost: `makespan` plus `penalty`.
        makespan: the last moment at which the server moved or served.
        penalty: of the requests that were rejected or never served.
        optimum: the offline optimum.
        ratio: `cost` over `optimum`.
        exact: whether the optimum is proved.
        optimum_bounds: the range in which the optimum lies.
        ratio_bounds: the range in which the ratio lies.
        guarantee: the ratio that a theorem promises the policy on this episode, if one does.
        problem: "basic", "real-time" or "prize".
        instance: the requests that were released.
        statuses: of each request: "served", "rejected" or, if left, "optional".
        service_times: of each request, with NaN for one that was not served.
        track: (time, position) after each leg.
        replaced: how many of an agent's actions were masked, and so replaced by the default.
        forecast: what the policy was told, or None. A forecast of requests is also that of `instance`.
    """

    cost: float
    makespan: float
    penalty: float
    optimum: float
    ratio: float
    exact: bool
    optimum_bounds: tuple[float, float]
    ratio_bounds: tuple[float, float]
    guarantee: float | None
    problem: str
    instance: Instance = field(repr=False)
    statuses: tuple[str, ...] = field(repr=False)
    service_times: tuple[float, ...] = field(repr=False)
    track: tuple[tuple[float, Any], ...] = field(repr=False)
    replaced: int = 0
    forecast: Any = field(default=None, repr=False)

    @property
    def records(self) -> tuple[Record, ...]:
        """Each request's `id`, `release`, whether it was `accepted` in real time, `served_at` and `wait`."""
        ids, decides = self.instance.ids or range(len(self.instance)), self.problem == Problem.REAL_TIME
        rows = zip(ids, self.instance.releases.tolist(), self.statuses, self.service_times, strict=True)
        return tuple(
            Record(
                id,
                release,
                status != "rejected" if decides else None,
                *((at, at - release) if at >= 0 else (None, None)),
            )
            for id, release, status, at in rows
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON form.

        Returns:
            The figures, without the instance, the forecast, the statuses, the service times and the track.
        """
        names = ("cost", "makespan", "penalty", "optimum", "ratio", "exact", "optimum_bounds", "ratio_bounds")
        return {name: getattr(self, name) for name in (*names, "guarantee", "problem", "replaced")}


def score(simulator: Simulator, time_limit: float | None = None, known: Plan | None = None) -> dict[str, Any]:
    """The figures of a finished episode: against the `known` plan of its instance, else a solve within the time limit,
    else the incremental oracle.
    """
    penalty = calls.unpaid_penalty(*simulator.state.arrays)
    cost = simulator.state.episode.makespan + penalty
    lower, upper = (
        bounds_given(cost, known.lower_bound, known.cost) if known else _optimum_bounds(simulator, cost, time_limit)
    )
    return _figures(simulator, penalty, lower, upper, lower == upper)


def quick_score(simulator: Simulator) -> dict[str, Any]:
    """Like `score`, against the quick oracle's last plan, which proves nothing."""
    penalty, reference = calls.unpaid_penalty(*simulator.state.arrays), simulator.state.oracle.cost
    upper = min(simulator.state.episode.makespan + penalty, reference)
    lower = min(cheap_lower_bound(simulator.instance()), upper)
    return _figures(simulator, penalty, lower, upper, False) | {"reference": reference}


def _figures(simulator: Simulator, penalty: float, lower: float, upper: float, exact: bool) -> dict[str, Any]:
    cost = simulator.state.episode.makespan + penalty
    ratio = ratio_of(cost, upper)
    return {
        "cost": cost,
        "makespan": simulator.state.episode.makespan,
        "penalty": penalty,
        "optimum": upper,
        "ratio": ratio,
        "exact": exact,
        "optimum_bounds": (lower, upper),
        "ratio_bounds": (ratio, ratio if lower == upper else ratio_of(cost, lower)),
    }


def _optimum_bounds(simulator: Simulator, cost: float, time_limit: float | None) -> tuple[float, float]:
    plans: list[Plan] = []
    if time_limit is None or simulator.state.has_planned:
        if simulator.state.oracle.exact:
            return simulator.state.oracle.cost, simulator.state.oracle.cost
        plans.append(simulator.state.oracle.plan)
    instance = simulator.instance()
    witness = method_of(simulator.source, "offline_route")
    if witness is not None:
        plans.append(evaluate_route(instance, witness(simulator.view)))
    if time_limit is not None:
        plans.append(solve(instance, time_limit))
        if plans[-1].exact:
            return plans[-1].cost, plans[-1].cost
    lower = max(cheap_lower_bound(instance), *(plan.lower_bound for plan in plans))
    return bounds_given(cost, lower, min(plan.cost for plan in plans))


def bounds_given(cost: float, lower: float, best_known: float) -> tuple[float, float]:
    """Bounds on the optimum once an episode of this cost was played: the online solution is an offline one too."""
    upper = best_known if lower == best_known else min(cost, best_known)
    return (upper if lower >= upper * (1 - ROUNDING) else lower), upper


def result_of(
    simulator: Simulator, time_limit: float | None, guarantee: float | None = None, known: Plan | None = None
) -> Result:
    records = simulator.state.requests[: len(simulator.state.released)]
    return Result(
        **score(simulator, time_limit, known),
        guarantee=guarantee,
        problem=simulator.state.problem.value,
        instance=simulator.instance(),
        statuses=tuple(STATUSES[status] for status in records["status"].tolist()),
        service_times=tuple(records["served_at"].tolist()),
        track=tuple(simulator.track),
        replaced=simulator.state.replaced,
        forecast=simulator.state.forecast,
    )
