"""Branch and bound on any metric, from the end of the route backwards.

A request is `ready` at the earliest time at which it could be served. A route's makespan is then the largest sum of
a stop's ready time and the length of the route after it. The late requests come last, so a search from the end meets
them first and knows the makespan early. That gives every other request a deadline.
"""

import numpy as np

from otsp_gym._compile import inlined, kernel
from otsp_gym.oracle.outcome import CHEAPER, NO_ROUTE, Indices, Outcome, Records
from otsp_gym.problem.values import Floats

SEARCH_CAPACITY = 56  # a set of requests and one place share a 64-bit key
MEMORY_BITS = 16

_F, _I = np.float64, np.int64
# `share` is the least that a request adds to the cost, served or not; `nearest` is its shortest edge.
ITEM = np.dtype([("ready", _F), ("penalty", _F), ("prize", _F), ("share", _F), ("nearest", _F)])
# The end of a route, from `place` home. `open` holds the requests that it has neither served nor `paid` for.
TAIL = np.dtype(
    [("place", _I), ("open", _I), ("length", _F), ("makespan", _F), ("paid", _F), ("missing", _F), ("untried", _I)]
)
# A request that could come before a tail, the makespan that this takes, and the penalties of those that take more.
OPTION = np.dtype([("request", _I), ("makespan", _F), ("beyond", _F)])
SEEN = np.dtype([("key", _I), ("length", _F), ("makespan", _F), ("paid", _F), ("missing", _F)])
_ITEM, _TAIL, _OPTION, _SEEN = (len(record) for record in (ITEM, TAIL, OPTION, SEEN))


def search_scratch_size(count: int, memory_bits: int = MEMORY_BITS) -> int:
    return count * _ITEM + (count + 1) * (_TAIL + count * _OPTION) + (_SEEN << min(count, memory_bits))


@kernel
def search(
    count: int,
    distances: Floats,
    releases: Floats,
    penalties: Floats,
    prizes: Floats,
    need: float,
    from_start: Floats,
    least_makespan: float,
    forced: int,
    bound: float,
    limit: int,
    route: Indices,
    scratch: Floats,
) -> Outcome:
    """The best route below `bound` that collects `need` and serves request `forced`, if that is not negative.

    Place 0 of `distances` is home and request i is place i + 1. `from_start` is indexed by request.
    """
    tails_at = count * _ITEM
    options_at = tails_at + (count + 1) * _TAIL
    seen_at = options_at + (count + 1) * count * _OPTION
    slots = 1 << count
    while seen_at + slots * _SEEN > len(scratch):
        slots >>= 1
    items = scratch[:tails_at].view(ITEM)
    tails = scratch[tails_at:options_at].view(TAIL)
    options = scratch[options_at:seen_at].view(OPTION)
    seen = scratch[seen_at : seen_at + slots * _SEEN].view(SEEN)
    for slot in range(slots):
        seen[slot]["key"] = 0
    for request in range(count):
        item = items[request]
        item["ready"] = max(releases[request], from_start[request])
        item["penalty"] = np.inf if request == forced else penalties[request]
        item["prize"] = prizes[request]
    _share_edges(items, distances)
    root = tails[0]
    root["place"], root["open"], root["length"] = 0, (1 << count) - 1, 0.0
    root["makespan"], root["paid"], root["missing"] = least_makespan, 0.0, need
    return _explore(items, distances, tails, options, seen, bound, limit, route)


@inlined
def _share_edges(items: Records, distances: Floats) -> None:
    """A served request accounts for half of two edges. Its ready time counts as an edge from the start."""
    for request in range(len(items)):
        item = items[request]
        first, second = item["ready"], np.inf
        for place in range(len(items) + 1):
            if place != request + 1:
                edge = distances[request + 1, place]
                first, second = min(first, edge), min(second, max(first, edge))
        item["nearest"] = first
        item["share"] = min(item["penalty"], (first + second) / 2)


@inlined
def _explore(
    items: Records,
    distances: Floats,
    tails: Records,
    options: Records,
    seen: Records,
    bound: float,
    limit: int,
    route: Indices,
) -> Outcome:
    count = len(items)
    best, stops, work, depth = bound, np.int64(NO_ROUTE), np.int64(0), np.int64(0)
    while work < limit:
        work += 1
        tail, row = tails[depth], options[depth * count : (depth + 1) * count]
        size, unserved = _list_options(items, distances, tail, row)
        cost = tail["makespan"] + tail["paid"] + unserved
        if cost < best * CHEAPER and tail["missing"] <= 0:
            best, stops = cost, depth
            for stop in range(depth):
                route[stop] = tails[depth - stop]["place"] - 1
        _narrow(items, tail, row, size, best * CHEAPER)
        if tail["untried"] and _seen_better(seen, tail):
            tail["untried"] = 0
        while depth >= 0 and not _next_option(items, distances, tails, options, depth, best * CHEAPER):
            depth -= 1
        if depth < 0:
            break
        depth += 1
    return Outcome(best, stops, work, depth < 0)


@inlined
def _list_options(items: Records, distances: Floats, tail: Records, row: Records) -> tuple[int, float]:
    """Sort the open requests by the makespan they take. Return their number and the sum of their penalties."""
    size = np.int64(0)
    for request in range(len(items)):
        if tail["open"] >> request & 1:
            makespan = items[request]["ready"] + (distances[tail["place"], request + 1] + tail["length"])
            at = size
            while at and row[at - 1]["makespan"] > makespan:
                row[at]["request"], row[at]["makespan"] = row[at - 1]["request"], row[at - 1]["makespan"]
                at -= 1
            row[at]["request"], row[at]["makespan"] = request, makespan
            size += 1
    beyond = 0.0
    for at in range(size - 1, -1, -1):
        row[at]["beyond"] = beyond
        beyond += items[row[at]["request"]]["penalty"]
    return size, beyond


@inlined
def _narrow(items: Records, tail: Records, row: Records, size: int, target: float) -> None:
    """Find the makespans that could beat the target. Raise the tail's to the least, and pay for what none allows."""
    travel = tail["length"] + (items[tail["place"] - 1]["nearest"] / 2 if tail["place"] else 0.0)
    missing, earliest, least, viable = tail["missing"], np.inf, np.inf, 0
    for at in range(size):
        option = row[at]
        item = items[option["request"]]
        travel += item["share"]
        missing -= item["prize"]
        earliest = min(earliest, item["ready"])
        makespan = max(tail["makespan"], option["makespan"])
        if max(makespan, travel + earliest / 2) + tail["paid"] + option["beyond"] < target and missing <= 0:
            least, viable = min(least, makespan), at + 1
    tail["untried"] = viable
    if viable:
        tail["makespan"] = least
        tail["paid"] += row[viable - 1]["beyond"]
        for at in range(viable, size):
            tail["open"] ^= 1 << row[at]["request"]


@inlined
def _seen_better(seen: Records, tail: Records) -> bool:
    """Whether a tail as good, with the same place and open requests, was explored. If not, remember this one."""
    key = tail["open"] << 6 | tail["place"]
    other = seen[np.int64(np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(36)) & (len(seen) - 1)]
    if other["key"] == key and other["missing"] <= tail["missing"]:
        delay = max(other["length"] - tail["length"], other["makespan"] - tail["makespan"])
        if delay + other["paid"] <= tail["paid"]:
            return True
    other["key"], other["length"], other["makespan"] = key, tail["length"], tail["makespan"]
    other["paid"], other["missing"] = tail["paid"], tail["missing"]
    return False


@inlined
def _next_option(
    items: Records, distances: Floats, tails: Records, options: Records, depth: int, target: float
) -> bool:
    """Put the most urgent untried request before the tail at `depth`, as the tail at the next depth."""
    tail = tails[depth]
    while tail["untried"]:
        tail["untried"] -= 1
        option = options[depth * len(items) + tail["untried"]]
        request, makespan = option["request"], max(tail["makespan"], option["makespan"])
        if makespan + tail["paid"] < target:
            longer = tails[depth + 1]
            longer["place"], longer["open"] = request + 1, tail["open"] ^ 1 << request
            longer["length"] = distances[tail["place"], request + 1] + tail["length"]
            longer["makespan"], longer["paid"] = makespan, tail["paid"]
            longer["missing"] = max(0.0, tail["missing"] - items[request]["prize"])
            return True
    return False
