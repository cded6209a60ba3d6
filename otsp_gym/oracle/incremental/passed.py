"""The search on a line, without the requests that every good enough plan serves on its way.

A request *covers* another that is on its side, no further out, and has no later `home` (see `exact/line.py`): a server
that serves the first passes the second on its way in. A plan that beats the bound can afford only so much in penalties.
If a request's covers have more than that together, one of them is served, and so it is too. Of thousands of requests,
that often leaves dozens to search.
"""

import numpy as np

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym.oracle.exact.line import search_line
from otsp_gym.oracle.outcome import Outcome
from otsp_gym.oracle.plan import earliest_home
from otsp_gym.problem.values import Floats
from otsp_gym.routing.timed.route import Indices

_ABOVE_ROUNDING = 1 + 1e-9


@kernel
def search_unpassed(
    order: Indices,
    xs: Floats,
    releases: Floats,
    penalties: Floats,
    prizes: Floats,
    need: float,
    bound: float,
    limit: int,
    route: Indices,
    scratch: Floats,
) -> Outcome:
    """`search_line` for a route that serves the newest request."""
    count, newest = len(order), len(order) - 1
    lists, rest = scratch[: 2 * count].view(np.int64), scratch[2 * count :]
    kept, passed = lists[:count], lists[count:]
    sweep = releases[newest] + 2 * (abs(xs[order[0]]) + abs(xs[order[-1]]))  # serves all, and so meets any quota
    target = min(bound, sweep * _ABOVE_ROUNDING) if sweep > 0 else bound
    _mark_passed(order, xs, releases, penalties, target - earliest_home(xs[newest], releases[newest]), kept, passed)
    size = integer(0)
    for request in order:
        kept[size] = request
        size, need = size + 1 - passed[request], need - prizes[request] * passed[request]
    need = max(need, 0.0)
    found = search_line(kept[:size], xs, releases, penalties, prizes, need, newest, target, limit, route, rest)
    cost, stops = bound, found.stops
    if stops > 0:
        cost, stops = found.cost, stops + count - size
        _put_back(order, xs, passed, route, found.stops, stops)
    return Outcome(cost, stops, found.work + count - size, found.finished)


@inlined
def _mark_passed(
    order: Indices, xs: Floats, releases: Floats, penalties: Floats, slack: float, covers: Indices, passed: Indices
) -> None:
    """Each side from the outside in. Only a request that stays in the search counts as a cover."""
    newest = len(order) - 1
    for on_left in (True, False):
        size = 0
        for rank in range(len(order)):
            request = order[rank if on_left else newest - rank]
            if (xs[request] < 0) != on_left:
                break
            home, at_stake, at = earliest_home(xs[request], releases[request]), 0.0, size
            while at and at_stake <= slack:
                at -= 1
                if earliest_home(xs[covers[at]], releases[covers[at]]) >= home:
                    at_stake += np.inf if covers[at] == newest else penalties[covers[at]]
            passed[request] = request != newest and (at_stake > slack or at_stake == np.inf)
            covers[size] = request
            size += 1 - passed[request]


@inlined
def _put_back(order: Indices, xs: Floats, passed: Indices, route: Indices, stops: int, end: int) -> None:
    """Lengthen the route to `end`, from the back. A passed request follows the last stop that is as far out."""
    right = 0
    while right < len(order) and xs[order[right]] < 0:
        right += 1
    left = right - 1
    for at in range(stops - 1, -1, -1):
        stop = route[at]
        while True:
            if left >= 0 and xs[stop] <= xs[order[left]]:
                request, left = order[left], left - 1
            elif right < len(order) and xs[stop] >= xs[order[right]]:
                request, right = order[right], right + 1
            else:
                break
            if passed[request]:
                end -= 1
                route[end] = request
        end -= 1
        route[end] = stop
