"""The oracle on the suite busy-v2: the stored intervals, and `solve` beside PyVRP if that is installed."""

import importlib
from collections.abc import Iterator
from statistics import fmean
from types import ModuleType

import numpy as np

from otsp_gym.bench.row import Row
from otsp_gym.evaluation.suites.catalogue import load_suite, parts_of
from otsp_gym.evaluation.suites.references import read_references
from otsp_gym.oracle import Plan, evaluate_route, solve
from otsp_gym.oracle.task import task_of
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.values import Floats
from otsp_gym.routing.timed.route import Indices

SUITE = "busy-v2"
WIDEST_INTERVALS = {20: 1.005, 50: 1.03, 100: 1.06}
DEAREST_PLANS = {20: 1.000, 50: 1.003, 100: 1.01}
SECONDS = 2.0
SAMPLE = 10  # the first instances of each space
_TICKS = 100_000  # in a unit: PyVRP works in integers


def stored_intervals() -> Iterator[Row]:
    for part in parts_of(SUITE):
        plans, target = read_references(part, load_suite(part)[0]), WIDEST_INTERVALS[part.size or 0]
        ratios, proved = [plan.cost / plan.lower_bound for plan in plans], sum(plan.exact for plan in plans)
        measured = f"{fmean(ratios):.4f}, at most {max(ratios):.4f}, {proved} of {len(plans)} proved"
        yield Row(f"Best known over lower bound, {part.key}", measured, "", f"≤ {target}", fmean(ratios) <= target)


def fresh_plans() -> Iterator[Row]:
    pyvrp = _import_pyvrp()
    for size, target in DEAREST_PLANS.items():
        sample = list(_sample(size))
        solve(sample[0][0], SECONDS)  # loads or compiles
        plans = [solve(instance, SECONDS) for instance, _ in sample]
        ours = fmean(plan.cost / best.cost for plan, (_, best) in zip(plans, sample, strict=True))
        measured = f"{ours:.4f}, and {fmean(plan.cost / plan.lower_bound for plan in plans):.4f} over its own bound"
        baseline = "PyVRP 0.14 is not installed"
        if pyvrp is not None:
            theirs = fmean(pyvrp_plan(pyvrp, instance, SECONDS).cost / best.cost for instance, best in sample)
            baseline = f"PyVRP {theirs:.4f}"
        what = f"solve in {SECONDS:g} s over best known, {SUITE} {size}"
        yield Row(what, measured, baseline, f"≤ {target:.3f}", round(ours, 3) <= target)


def pyvrp_plan(pyvrp: ModuleType, instance: Instance, seconds: float) -> Plan:
    """For an instance with finite penalties and no quota: one vehicle that leaves at time 0 and pays for its time."""
    distances = _in_ticks(task_of(instance).distances)
    releases, penalties = _in_ticks(instance.releases).tolist(), _in_ticks(instance.penalties).tolist()
    clients = [
        pyvrp.Client(place, tw_early=release, prize=penalty, required=False)
        for place, (release, penalty) in enumerate(zip(releases, penalties, strict=True), 1)
    ]
    vehicle = pyvrp.VehicleType(start_late=0, unit_distance_cost=0, unit_duration_cost=1)
    places = [pyvrp.Location(0, 0) for _ in distances]  # it only draws with the coordinates
    data = pyvrp.ProblemData(places, clients, [pyvrp.Depot(0)], [vehicle], [distances], [distances])
    best = pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds), collect_stats=False).best
    return evaluate_route(instance, [stop.idx for route in best.routes() for stop in route if stop.is_client()])


def _in_ticks(values: Floats) -> Indices:
    return np.rint(values * _TICKS).astype(np.int64)


def _sample(size: int) -> Iterator[tuple[Instance, Plan]]:
    for part in parts_of(SUITE):
        if part.size == size:
            instances = load_suite(part)[0]
            yield from zip(instances[:SAMPLE], read_references(part, instances), strict=False)


def _import_pyvrp() -> ModuleType | None:
    """The model is written for version 0.14. One without `Location` counts as missing."""
    try:
        importlib.import_module("pyvrp.stop")
    except ImportError:
        return None
    pyvrp = importlib.import_module("pyvrp")
    return pyvrp if hasattr(pyvrp, "Location") else None
