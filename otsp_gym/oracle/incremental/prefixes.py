"""The optimum of each prefix of an instance, by one rule for the single and the vector environments.

The plan for k requests is the cheaper of the plan for k - 1 with request k rejected, and the best plan that serves
request k. A tie rejects. So the plan changes only to serve the newest request, which the proof for WOGI needs.

A single environment learns of one request at a time, and calls `extend_on_line` or `extend_on_metric`. A vector
environment draws a whole episode at once, and calls `solve_prefixes`. The solvers themselves are in `exact/`.
"""

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import boolean, inlined, integer, kernel
from otsp_gym.oracle.exact.line import line_scratch_size, search_line
from otsp_gym.oracle.exact.subsets import (
    TABLE_CAPACITY,
    best_in_table,
    fill_table,
    last_in_table,
    solve_by_table,
    start_table,
    subsets_scratch_size,
)
from otsp_gym.oracle.incremental.passed import search_unpassed
from otsp_gym.oracle.outcome import NO_ROUTE, UNLIMITED, Outcome
from otsp_gym.oracle.plan import earliest_home
from otsp_gym.problem.instance import QUOTA_FRACTION
from otsp_gym.problem.values import Floats
from otsp_gym.routing.timed.route import CHEAPER, Indices

PREFIX_CAPACITY_LINE = 64
PREFIX_CAPACITY_METRIC = TABLE_CAPACITY
MANY_REQUESTS = 160  # more than any id draws, so the short cuts that start here leave the ids' results alone

_LISTS = 3  # a line's scratch array starts with three lists of requests: `order`, `route` and `undecided`
_RANK_BITS = 4  # a plan's order on a metric is one number, with so many bits for each request
_TOO_MANY_LABELS = "An instance needs more labels than the scratch array holds. Use single environments."


def scratch_size(on_line: bool, count: int) -> int:
    """Enough for the solver of a prefix within the capacities."""
    return line_scratch_size(count, 64 + 256 * count**2) if on_line else subsets_scratch_size(count)


def make_scratch(on_line: bool, capacity: int) -> Floats:
    """Working memory for `solve_prefixes` on up to `capacity` requests. It carries nothing from call to call."""
    most = PREFIX_CAPACITY_LINE if on_line else PREFIX_CAPACITY_METRIC
    if capacity > most:
        raise ValueError(f"solve_prefixes takes at most {most} requests here, not {capacity}. Use Oracle.")
    return np.empty(_LISTS * capacity + scratch_size(on_line, capacity))


@kernel
def solve_prefixes(
    on_line: bool,
    count: int,
    xs: Floats,
    distances: Floats,
    releases: Floats,
    penalties: Floats,
    prizes: Floats,
    quota: float,
    scratch: Floats,
    optima: Floats,
    plans: NDArray[np.uint64],
) -> None:
    """Write the optimum of the first k + 1 requests to `optima[k]`, and those it serves to the bits of `plans[k]`.

    Locations are `xs` on a line, and otherwise `distances`, with the origin at 0 and request i at i + 1.
    """
    need = quota * QUOTA_FRACTION
    if not on_line:
        start_table(scratch, count, distances, releases, distances[0, 1:])
        _metric_prefixes(count, distances, releases, penalties, prizes, need, scratch, integer(0), optima, plans)
        return
    if len(scratch) < _LISTS * count + 64 * count**2:
        raise ValueError("The scratch array is too small. Make it with make_scratch(True, capacity).")
    lists, rest = scratch[: _LISTS * count].view(np.int64), scratch[_LISTS * count :]
    order, route, undecided = lists[:count], lists[count : 2 * count], lists[2 * count :]
    cost, plan = np.inf if need > 0 else 0.0, np.uint64(0)
    for last in range(count):
        _insert_sorted(last, xs, order)
        cost, known = cost + penalties[last], order[: last + 1]
        if _worth_a_search(last, xs[last], releases, prizes, need, cost):
            if _on_one_side(known, xs):
                outcome = _extend_on_one_side(known, xs, releases, penalties, prizes, need, cost, route)
                passed = np.uint64(0)
            else:
                kept, passed = _skip_passed(known, xs, need, undecided)
                left, limit = undecided[:kept], integer(UNLIMITED)
                outcome = search_line(left, xs, releases, penalties, prizes, need, last, cost, limit, route, rest)
            if not outcome.finished:
                raise MemoryError(_TOO_MANY_LABELS)
            if outcome.stops != NO_ROUTE:
                cost, plan = outcome.cost, passed
                for stop in range(outcome.stops):
                    plan |= np.uint64(1) << np.uint64(route[stop])
        optima[last], plans[last] = cost, plan


@inlined
def _skip_passed(order: Indices, xs: Floats, need: float, undecided: Indices) -> tuple[int, np.uint64]:
    """List in `undecided` the requests that need a search. Return their number, and the bits of the others.

    On its way in from the newest request, the server passes those nearer the origin, all released and at no cost. Under
    a quota they are searched all the same, for their prizes.
    """
    newest, kept, passed = xs[len(order) - 1], 0, np.uint64(0)
    low, high = (0.0, 0.0) if need > 0 else (min(newest, 0.0), max(newest, 0.0))
    for request in order:
        inside = (low < xs[request]) & (xs[request] < high)
        undecided[kept] = request
        kept, passed = kept + (not inside), passed | np.uint64(inside) << np.uint64(request)
    return kept, passed


@kernel
def _metric_prefixes(
    count: int,
    distances: Floats,
    releases: Floats,
    penalties: Floats,
    prizes: Floats,
    need: float,
    scratch: Floats,
    filled: int,
    optima: Floats,
    plans: NDArray[np.uint64],
) -> int:
    """`extend_on_metric` for each request in turn, on one table that is filled only as far as it is read.

    It is `filled` for so many requests already. Return that number as it is afterwards.
    """
    cost, plan = np.inf if need > 0 else 0.0, integer(0)
    for last in range(count):
        cost += penalties[last]
        if _worth_a_search(last, distances[0, last + 1], releases, prizes, need, cost):
            fill_table(scratch, count, filled, last + 1, penalties, prizes, 0.0)
            cost, served = best_in_table(scratch, count, 1 << last, last + 1, need, cost)
            plan, filled = plan if served == NO_ROUTE else served, max(filled, last + 1)
        optima[last], plans[last] = cost, plan
    return filled


@kernel
def solve_prefixes_in_order(
    count: int,
    distances: Floats,
    releases: Floats,
    penalties: Floats,
    prizes: Floats,
    quota: float,
    scratch: Floats,
    optima: Floats,
    plans: NDArray[np.uint64],
    without_quota: Floats,
    orders: NDArray[np.uint64],
) -> None:
    """`solve_prefixes` on a metric, with two more results for the shields.

    They are each prefix's optimum `without_quota`, and the `orders` of the plans, which `follower_count` reads.
    """
    start_table(scratch, count, distances, releases, distances[0, 1:])
    filled = _metric_prefixes(
        count, distances, releases, penalties, prizes, 0.0, scratch, integer(0), without_quota, plans
    )
    for last in range(count):
        optima[last] = without_quota[last]
    if quota > 0:
        need = quota * QUOTA_FRACTION
        _metric_prefixes(count, distances, releases, penalties, prizes, need, scratch, filled, optima, plans)
    order = np.uint64(0)
    for last in range(count):
        served, following, followers = integer(plans[last]), integer(NO_ROUTE), 0
        if served >> last:  # else it is the plan before
            order = np.uint64(0)
            while served:
                following = last_in_table(scratch, count, served, following)
                order |= np.uint64(followers) << np.uint64(_RANK_BITS * following)
                served, followers = served ^ 1 << following, followers + 1
        orders[last] = order


@inlined
def follower_count(order: np.uint64, request: int) -> int:
    """How many of a plan's stops come after this one."""
    return integer(order >> np.uint64(_RANK_BITS * request) & np.uint64(2**_RANK_BITS - 1))


@inlined
def _worth_a_search(
    last: int, from_home: float, releases: Floats, prizes: Floats, need: float, rejecting: float
) -> bool:
    """Not if serving the request alone costs too much, or if the prizes so far cannot meet the quota."""
    total = 0.0
    if rejecting == np.inf:
        for request in range(last + 1):
            total += prizes[request]
        return total >= need
    return earliest_home(from_home, releases[last]) < rejecting * CHEAPER


@kernel
def extend_on_metric(
    last: int,
    distances: Floats,
    releases: Floats,
    penalties: Floats,
    prizes: Floats,
    need: float,
    previous: float,
    route: Indices,
    scratch: Floats,
) -> Outcome:
    """Apply the rule to request `last`, given the optimum before it. `route` changes only if it is served."""
    rejecting, from_home = previous + penalties[last], distances[0, 1:]
    if not _worth_a_search(last, from_home[last], releases, prizes, need, rejecting):
        return _rejected(rejecting)
    first_set = 1 << last  # from here on, the sets hold the newest request
    return solve_by_table(
        last + 1, distances, releases, penalties, prizes, need, from_home, 0.0, first_set, rejecting, route, scratch
    )


@kernel
def extend_on_line(
    last: int,
    xs: Floats,
    releases: Floats,
    penalties: Floats,
    prizes: Floats,
    need: float,
    previous: float,
    limit: int,
    order: Indices,
    route: Indices,
    scratch: Floats,
) -> Outcome:
    """Like `extend_on_metric`. It also keeps `order`, the requests sorted by location."""
    _insert_sorted(last, xs, order)
    rejecting, known = previous + penalties[last], order[: last + 1]
    if not _worth_a_search(last, xs[last], releases, prizes, need, rejecting):
        return _rejected(rejecting)
    if last < PREFIX_CAPACITY_LINE and _on_one_side(known, xs):
        return _extend_on_one_side(known, xs, releases, penalties, prizes, need, rejecting, route)
    if last >= MANY_REQUESTS:
        return search_unpassed(known, xs, releases, penalties, prizes, need, rejecting, limit, route, scratch)
    return search_line(known, xs, releases, penalties, prizes, need, last, rejecting, limit, route, scratch)


@inlined
def _insert_sorted(last: int, xs: Floats, order: Indices) -> None:
    at = last
    while at and xs[order[at - 1]] > xs[last]:
        order[at] = order[at - 1]
        at -= 1
    order[at] = last


@inlined
def _on_one_side(order: Indices, xs: Floats) -> bool:
    return bool(xs[order[0]] >= 0 or xs[order[-1]] <= 0)


@inlined
def _rejected(cost: float) -> Outcome:
    return Outcome(cost, integer(NO_ROUTE), integer(0), boolean(True))


@inlined
def _extend_on_one_side(
    order: Indices,
    xs: Floats,
    releases: Floats,
    penalties: Floats,
    prizes: Floats,
    need: float,
    rejecting: float,
    route: Indices,
) -> Outcome:
    """On a half-line a makespan serves all requests that fit into it. Try each makespan that fits the newest."""
    count = len(order)
    least_home = earliest_home(xs[count - 1], releases[count - 1])
    best, makespan = rejecting, -1.0
    for candidate in range(count - 1, -1, -1):
        home = earliest_home(xs[candidate], releases[candidate])
        if least_home <= home < best:
            cost, prize = home, 0.0
            for request in range(count):
                served = earliest_home(xs[request], releases[request]) <= home
                cost += 0.0 if served else penalties[request]
                prize += prizes[request] if served else 0.0
            if cost < best * CHEAPER and prize >= need:
                best, makespan = cost, home
    if makespan < 0:
        return _rejected(rejecting)
    stops = integer(0)
    for at in range(count):
        request = order[at if xs[order[0]] < 0 else count - 1 - at]
        route[stops] = request
        stops += earliest_home(xs[request], releases[request]) <= makespan
    return Outcome(best, stops, integer(count), boolean(True))
