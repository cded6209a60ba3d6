"""The oracle's speed and reach, beside the plain recursion over subsets."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from statistics import median

import numpy as np

from otsp_gym._compile import compiled
from otsp_gym.bench import busy
from otsp_gym.bench.row import Row
from otsp_gym.oracle import Plan, cheap_lower_bound, solve
from otsp_gym.problem.instance import QUOTA_FRACTION, Instance
from otsp_gym.problem.spaces import HalfLine, Line, Plane, distance_matrix
from otsp_gym.problem.values import Floats

HORIZONS = (4, 1, 16)  # the targets are set for the first
TIME_LIMIT = 10.0


def plain_optimum(instance: Instance) -> float:
    """The optimum by the textbook recursion on earliest service times, in O(2^n n²)."""
    return _plain_solver(instance)()


def _plain_solver(instance: Instance) -> Callable[[], float]:
    distances = distance_matrix(instance.space, [instance.space.origin, *(r.location for r in instance.requests)])
    columns = instance.releases.copy(), instance.penalties.copy(), instance.prizes.copy()
    return partial(_subset_recursion, distances, *columns, instance.quota * QUOTA_FRACTION)


@compiled
def _subset_recursion(distances: Floats, releases: Floats, penalties: Floats, prizes: Floats, need: float) -> float:
    count = len(releases)
    earliest, members, best = np.empty((1 << count, count)), np.empty(count, np.int64), np.inf
    for served in range(1 << count):
        size, penalty, prize = 0, 0.0, 0.0
        for request in range(count):
            if served >> request & 1:
                members[size], size, prize = request, size + 1, prize + prizes[request]
            else:
                penalty += penalties[request]
        makespan = np.inf if size else 0.0
        for at in range(size):
            last = members[at]
            arrival = distances[0, last + 1] if size == 1 else np.inf
            for before in range(size):
                if before != at:
                    other = members[before]
                    arrival = min(arrival, earliest[served ^ 1 << last, other] + distances[other + 1, last + 1])
            earliest[served, last] = max(arrival, releases[last])
            makespan = min(makespan, earliest[served, last] + distances[last + 1, 0])
        if prize >= need:
            best = min(best, makespan + penalty)
    return best


def workload(count: int, horizon: float, seed: int, penalty: float = 0.6) -> Instance:
    """Points in the unit square around the origin, releases on [0, horizon] and penalties on [0, penalty]."""
    random = np.random.default_rng([count, seed])
    points, releases = random.random((count, 2)), np.sort(random.random(count)) * horizon
    penalties = (1 - random.random(count)) * penalty
    return Instance._trusted(Plane((0.5, 0.5)), 0.0, points, releases, penalties, np.zeros(count))


def line_workload(space: Line, count: int, horizon: float, seed: int = 0) -> Instance:
    plane = workload(count, horizon, seed)
    xs = plane.locations[:, 0].copy() if type(space) is HalfLine else 2 * plane.locations[:, 0] - 1
    return Instance._trusted(space, 0.0, xs, plane.releases, plane.penalties, plane.prizes)


@dataclass(frozen=True)
class _Solved:
    plan: Plan
    seconds: float

    @property
    def gap(self) -> float:
        return 1 - self.plan.lower_bound / self.plan.cost


def _timed(instance: Instance, clock: Callable[[], float] = time.perf_counter) -> _Solved:
    start = clock()
    plan = solve(instance, TIME_LIMIT)
    return _Solved(plan, clock() - start)


def _warm_up() -> None:
    """Load or compile every solver, so that no measurement does."""
    for instance in workload(6, 4, 0), workload(40, 4, 0), line_workload(Line(), 20, 4):
        solve(instance, 0.5)
    plain_optimum(workload(3, 4, 0))


def _row(what: str, horizon: int, measured: str, baseline: str, target: str, met: bool) -> Row:
    judged = horizon == HORIZONS[0]
    return Row(f"{what}, releases on [0, {horizon}]", measured, baseline, target * judged, met if judged else None)


def small_metrics() -> Iterator[Row]:
    _warm_up()
    for count, instances in (15, 21), (20, 11):
        for horizon in HORIZONS:
            ours, plain, right = [], [], True
            for seed in range(instances):
                instance = workload(count, horizon, seed)
                solved, recursion = _timed(instance, time.process_time), _plain_solver(instance)
                start = time.process_time()
                optimum = recursion()
                plain.append(time.process_time() - start)
                ours.append(solved.seconds)
                right &= solved.plan.exact and abs(solved.plan.cost - optimum) <= 1e-9 * optimum
            factor = median(plain) / max(median(ours), 1e-9)
            measured = f"{median(ours) * 1e3:.2f} ms, {factor:.1f} × faster" if right else "differs from the recursion"
            baseline = f"plain recursion {median(plain) * 1e3:.1f} ms"
            yield _row(f"Exact, n = {count}", horizon, measured, baseline, "≥ 5 ×", right and factor >= 5)


def twenty_five() -> Iterator[Row]:
    _warm_up()
    for horizon in HORIZONS:
        tracemalloc.start()
        runs = [_timed(workload(25, horizon, seed)) for seed in range(10)]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        proved = sum(run.plan.exact and run.seconds <= TIME_LIMIT for run in runs)
        measured = f"{proved} of 10 proved, median {median(run.seconds for run in runs):.2f} s, {peak / 1e6:.0f} MB"
        baseline = f"plain recursion's table {25 * 2**25 * 8 / 1e9:.1f} GB"
        yield _row("Exact, n = 25", horizon, measured, baseline, "9 of 10 in 10 s, 2 GB", proved >= 9 and peak <= 2e9)


def plain_tsp() -> Iterator[Row]:
    _warm_up()
    runs = [_timed(workload(50, 0, seed, np.inf)) for seed in range(10)]
    proved, slowest = sum(run.plan.exact for run in runs), max(run.seconds for run in runs)
    measured, met = f"{proved} of 10 proved, slowest {slowest:.2f} s", proved == 10 and slowest <= TIME_LIMIT
    yield Row("Exact, n = 50, all mandatory, no releases", measured, "", "proved in 10 s", met)


def bounds() -> Iterator[Row]:
    _warm_up()
    for count, instances, target in (100, 5, "median gap ≤ 15%"), (1000, 1, "a route in 10 s"):
        for horizon in HORIZONS:
            given = [workload(count, horizon, seed) for seed in range(instances)]
            runs = [_timed(instance) for instance in given]
            gap, slowest = median(run.gap for run in runs), max(run.seconds for run in runs)
            cheap = median(1 - cheap_lower_bound(one) / run.plan.cost for one, run in zip(given, runs, strict=True))
            measured, baseline = f"gap {gap:.1%} in {slowest:.1f} s", f"half-line bound's gap {cheap:.1%}"
            met = slowest <= TIME_LIMIT and (count > 100 or gap <= 0.15)
            yield _row(f"Bounds, n = {count:,}", horizon, measured, baseline, target, met)


def lines() -> Iterator[Row]:
    _warm_up()
    for name, space, count in ("line", Line(), 500), ("half-line", HalfLine(), 1_000_000):
        for horizon in HORIZONS:
            run = _timed(line_workload(space, count, horizon))
            measured = f"{run.seconds:.3f} s" if run.plan.exact else f"not proved, gap {run.gap:.1%}"
            yield _row(
                f"Exact, {name}, n = {count:,}", horizon, measured, "", "2 s", run.plan.exact and run.seconds <= 2
            )


GROUPS: dict[str, Callable[[], Iterator[Row]]] = {
    "exact": small_metrics,
    "exact-25": twenty_five,
    "tsp": plain_tsp,
    "bounds": bounds,
    "lines": lines,
    "busy-stored": busy.stored_intervals,
    "busy-solve": busy.fresh_plans,
}
