"""Solve a whole instance."""

import math
from contextlib import suppress

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.oracle.anytime import Anytime
from otsp_gym.oracle.deadline import Deadline, OutOfTime
from otsp_gym.oracle.line import line_scratch_size, search_line
from otsp_gym.oracle.matrices import task_of
from otsp_gym.oracle.outcome import UNLIMITED, Indices
from otsp_gym.oracle.plan import INFEASIBLE, Plan, best_makespan, cheap_lower_bound, earliest_homes, plan_of
from otsp_gym.oracle.prefixes import PREFIX_CAPACITY_LINE
from otsp_gym.oracle.subsets import solve_by_table, subsets_scratch_size
from otsp_gym.oracle.sweeps import sweep_plan
from otsp_gym.oracle.task import merge_requests
from otsp_gym.problem.instance import QUOTA_SHARE, Instance
from otsp_gym.problem.spaces import kind_of
from otsp_gym.problem.values import Floats, number

TABLE_REQUESTS = 13
MATRIX_REQUESTS = 4000  # 128 MB of distances
LINE_LABELS = 2**24  # 512 MB, touched only as far as needed
_LINE_WORK_A_SECOND = 20_000_000  # a slow machine's


def solve(instance: Instance, time_limit: float = 10.0) -> Plan:
    """The offline optimum if it can be proved within `time_limit` seconds, or else a good plan and a lower bound.

    A plan marked `exact` is the same in every run. Compilation on first use does not count towards the limit.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"solve needs an Instance, not {instance!r:.60}. Read a file with load_instance.")
    if number("The time limit", time_limit) <= 0:
        raise InputError(f"The time limit must be more than 0 seconds, not {time_limit:g}.")
    if instance.quota > 0 and instance.prizes.sum() < instance.quota * QUOTA_SHARE:
        return INFEASIBLE
    if kind_of(instance.space) in ("half-line", "line"):
        return _solve_line(instance, time_limit)
    if len(instance) <= TABLE_REQUESTS:
        return plan_of(instance, _route_by_table(instance), math.inf)
    with Deadline(time_limit) as deadline:
        return _solve_metric(instance, deadline)


def _route_by_table(instance: Instance) -> Indices:
    distances, ready, penalties, prizes, need, idle = task_of(instance)
    count = len(ready)
    route, scratch = np.empty(count, np.int64), np.empty(subsets_scratch_size(count))
    found = solve_by_table(count, distances, ready, penalties, prizes, need, ready, idle, 0, math.inf, route, scratch)
    return route[: found.stops]


def _solve_metric(instance: Instance, deadline: Deadline) -> Plan:
    merged = merge_requests(instance) if len(instance) <= 100_000 else None
    if merged is not None and len(merged.instance) <= TABLE_REQUESTS:
        return plan_of(instance, merged.expand(_route_by_table(merged.instance)), math.inf)
    if merged is not None and len(merged.instance) <= MATRIX_REQUESTS:
        allowed = deadline.left()

        def check_pace(share: float) -> None:
            if allowed - deadline.left() > allowed * (0.05 + 0.6 * share):
                raise OutOfTime

        size = len(merged.instance)
        with suppress(OutOfTime):
            if size <= 500 or size**2 < 10_000_000 * allowed:  # the first route takes quadratic time
                task = task_of(merged.instance, check_pace)
                anytime = Anytime(task, best_makespan(merged.instance, task.ready + task.distances[0, 1:])[0], deadline)
                anytime.run()
                return plan_of(instance, merged.expand(anytime.route), anytime.lower_bound)
    return sweep_plan(instance, deadline)


def _solve_line(instance: Instance, time_limit: float) -> Plan:
    xs = instance.locations
    if len(xs) > PREFIX_CAPACITY_LINE and (xs.min() >= 0 or xs.max() <= 0):
        homes = earliest_homes(np.abs(xs), instance.releases)
        served = np.flatnonzero(homes <= best_makespan(instance, homes)[1])
        return plan_of(instance, served[np.argsort(-np.abs(xs[served]))], math.inf)
    if len(xs) <= 16 and (found := _line_route(instance, xs, UNLIMITED, 4096)):
        return plan_of(instance, found[1], math.inf)
    with Deadline(time_limit) as deadline:
        return _solve_long_line(instance, deadline)


def _solve_long_line(instance: Instance, deadline: Deadline) -> Plan:
    """Failing the exact method, move the requests to a grid: inwards for a lower bound, and outwards for a route."""
    xs, reach = instance.locations, np.abs(instance.locations)

    def attempt(locations: Floats, share: float) -> tuple[float, Indices] | None:
        return _line_route(instance, locations, int(share * deadline.left() * _LINE_WORK_A_SECOND), LINE_LABELS)

    if 2 * len(np.unique(xs[xs < 0])) * len(np.unique(xs[xs > 0])) < LINE_LABELS and (found := attempt(xs, 0.8)):
        return plan_of(instance, found[1], math.inf)
    bound, route, cells = cheap_lower_bound(instance), None, 4
    while cells <= 1024 and deadline.left():
        grid = np.linspace(0, reach.max(), cells + 1)
        outer = attempt(np.sign(xs) * grid[np.searchsorted(grid, reach)], 0.3)
        inner = outer and attempt(np.sign(xs) * grid[np.searchsorted(grid, reach, "right") - 1], 0.5)
        route = route if outer is None else outer[1]
        if inner is None:
            break
        bound, cells = max(bound, inner[0]), cells * 4
    if route is not None and len(instance) > MATRIX_REQUESTS:
        return plan_of(instance, route, bound)
    general = _solve_metric(instance, deadline)
    routes = [np.array(general.route, np.int64), *([] if route is None else [route])]
    return min((plan_of(instance, one, max(bound, general.lower_bound)) for one in routes), key=lambda plan: plan.cost)


def _line_route(instance: Instance, xs: Floats, limit: int, labels: int) -> tuple[float, Indices] | None:
    """The optimum with these locations, unless that takes more work or labels."""
    route, scratch = np.empty(len(xs), np.int64), np.empty(line_scratch_size(len(xs), labels))
    columns = xs.copy(), instance.releases.copy(), instance.penalties.copy(), instance.prizes.copy()
    need = instance.quota * QUOTA_SHARE
    found = search_line(xs.argsort(kind="stable"), *columns, need, -1, math.inf, limit, route, scratch)
    return (found.cost, route[: found.stops]) if found.finished else None
