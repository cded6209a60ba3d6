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
from otsp_gym.oracle.plan import INFEASIBLE, Plan, cheap_lower_bound, half_line_relaxation, plan_of
from otsp_gym.oracle.prefixes import PREFIX_CAPACITY_LINE
from otsp_gym.oracle.search import Search
from otsp_gym.oracle.subsets import WIDTH, solve_by_table, subsets_scratch_size
from otsp_gym.oracle.sweeps import sweep_plan
from otsp_gym.oracle.task import merge_requests
from otsp_gym.problem.instance import QUOTA_SHARE, Instance
from otsp_gym.problem.spaces import kind_of
from otsp_gym.problem.values import Floats, number

TABLE_REQUESTS = 13
QUICK_REQUESTS = 20
MERGED_REQUESTS = 100_000
MATRIX_REQUESTS = 4000  # 128 MB of distances
LINE_LABELS = 2**24  # 512 MB, touched only as far as needed
# A slow machine's pace in the two steps that cannot be interrupted: the line's labels, and a first route.
_LINE_WORK_A_SECOND = 20_000_000
_DISTANCES_A_SECOND = 4_000_000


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
    if (route := _quick_route(instance)) is not None:
        return plan_of(instance, route, math.inf)
    with Deadline(time_limit) as deadline:
        return _solve_metric(instance, deadline)


def _quick_route(instance: Instance) -> Indices | None:
    """An optimal route, if one can be had within milliseconds."""
    if len(instance) > QUICK_REQUESTS:
        return None
    task, count = task_of(instance), len(instance)
    if count > TABLE_REQUESTS:
        search = Search(task, math.inf)
        if search.run(1000 << max(0, count - 15) // 2):
            return search.route
        if count > WIDTH:
            return None
    route, scratch = np.empty(count, np.int64), np.empty(subsets_scratch_size(count))
    columns = task.distances, task.ready, task.penalties, task.prizes
    found = solve_by_table(count, *columns, task.need, task.ready, 0.0, 0, math.inf, route, scratch)
    return route[: found.stops]


def _solve_metric(instance: Instance, deadline: Deadline) -> Plan:
    if len(instance) > MERGED_REQUESTS:
        return sweep_plan(instance, deadline)
    merged = merge_requests(instance)
    size, allowed = len(merged.instance), deadline.left()
    if size < len(instance) and (route := _quick_route(merged.instance)) is not None:
        return plan_of(instance, merged.expand(route), math.inf)

    def check_pace(share: float) -> None:
        if allowed - deadline.left() > allowed * (0.05 + 0.6 * share):
            raise OutOfTime

    if size <= MATRIX_REQUESTS and size**2 < 40_000 + _DISTANCES_A_SECOND * allowed:
        with suppress(OutOfTime):
            anytime = Anytime(task_of(merged.instance, check_pace), deadline)
            anytime.run()
            return plan_of(instance, merged.expand(anytime.route), anytime.lower_bound)
    return sweep_plan(instance, deadline)


def _solve_line(instance: Instance, time_limit: float) -> Plan:
    xs = instance.locations
    if len(xs) > PREFIX_CAPACITY_LINE and (xs.min() >= 0 or xs.max() <= 0):
        served = half_line_relaxation(instance)[1]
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
