"""Local search on a timed route, with four neighbourhoods: insert, 2-opt, relocate, and remove a segment.

Each pass takes the first improvement at every stop. The cost is the makespan plus the unassigned requests' penalties.
"""

from otsp_gym._compile import inlined, kernel
from otsp_gym._compile.records import Record
from otsp_gym.routing.timed.route import CHEAPER, TimedRoute, cheapest_insertion, insert, recount, remove, retime


@kernel
def local_search(route: TimedRoute, passes: int) -> None:
    """Until no move helps, or for so many passes."""
    for _ in range(passes):
        changed = insert_unassigned(route, 1) | _two_opt(route) | _relocate(route) | _remove_segments(route)
        recount(route)
        if not changed:
            break


@inlined
def _helps(summary: Record, makespan: float, longer: float) -> bool:
    """An equal makespan on a shorter route helps too: it leaves room for later moves."""
    if makespan < summary["makespan"] * CHEAPER:
        return True
    return bool(makespan * CHEAPER <= summary["makespan"] and longer < -1e-9 * summary["makespan"])


@kernel
def insert_unassigned(route: TimedRoute, first: int) -> bool:
    """Those from the node `first` on that pay, or that the quota needs. The penalty is out of date until `recount`."""
    summary, changed = route.summary[0], False
    for node in range(first, len(route.nodes)):
        request = route.nodes[node]
        if not request["position"]:
            now, row = summary["makespan"], route.distances[node]
            position, makespan = cheapest_insertion(route.visits, summary["stops"], now, row, request["ready"])
            if makespan - now < request["penalty"] or (summary["surplus"] < 0 < request["prize"]):
                insert(route, node, position)
                changed = True
    return changed


@kernel
def _remove_segments(route: TimedRoute) -> bool:
    """Unassign segments that take more time than their penalties are worth."""
    visits, summary, changed, first = route.visits, route.summary[0], False, 1
    while first <= summary["stops"]:
        before, penalty, prize, best, count = visits[first - 1], 0.0, 0.0, summary["makespan"] * CHEAPER, 0
        for last in range(first, summary["stops"] + 1):
            node, after = route.nodes[visits[last]["node"]], visits[last + 1]
            penalty, prize = penalty + node["penalty"], prize + node["prize"]
            if penalty >= best or prize > summary["surplus"]:
                break
            arrival = before["time"] + route.distances[before["node"], after["node"]]
            cost = max(arrival + after["tail"], after["late"]) + penalty
            if cost < best:
                best, count = cost, last - first + 1
        if count:
            remove(route, first, count)
            changed = True
        first += 1
    return changed


@kernel
def _two_opt(route: TimedRoute) -> bool:
    visits, summary, changed = route.visits, route.summary[0], False
    for first in range(1, summary["stops"]):
        before, head = visits[first - 1], visits[first]
        inwards, outwards = route.distances[before["node"]], route.distances[head["node"]]
        length, finish = 0.0, route.nodes[head["node"]]["ready"]  # of the reversed segment, which ends at `head`
        for last in range(first + 1, summary["stops"] + 1):
            visit, after = visits[last], visits[last + 1]
            length += visit["leg"]
            finish = max(finish, route.nodes[visit["node"]]["ready"] + length)
            inward, outward = inwards[visit["node"]], outwards[after["node"]]
            makespan = max(max(before["time"] + inward + length, finish) + outward + after["tail"], after["late"])
            if _helps(summary, makespan, inward + outward - head["leg"] - after["leg"]):
                for step in range((last - first + 1) // 2):
                    one, other = visits[first + step], visits[last - step]
                    one["node"], other["node"] = other["node"], one["node"]
                retime(route)
                changed = True
                break
    return changed


@kernel
def _relocate(route: TimedRoute) -> bool:
    changed = False
    for first in range(1, route.summary[0]["stops"] + 1):
        target = _better_position(route, first)
        if target != first:
            step = 1 if target > first else -1
            for at in range(first, target, step):
                one, other = route.visits[at], route.visits[at + step]
                one["node"], other["node"] = other["node"], one["node"]
            retime(route)
            changed = True
    return changed


@inlined
def _better_position(route: TimedRoute, position: int) -> int:
    visits, nodes, summary = route.visits, route.nodes, route.summary[0]
    before, after = visits[position - 1], visits[position + 1]
    row, ready = route.distances[visits[position]["node"]], nodes[visits[position]["node"]]["ready"]
    bridge = route.distances[before["node"], after["node"]]
    saved = visits[position]["leg"] + after["leg"] - bridge
    time, leg = before["time"], bridge
    for at in range(position + 1, summary["stops"] + 1):
        node, following = visits[at]["node"], visits[at + 1]
        time, leg = max(time + leg, nodes[node]["ready"]), following["leg"]
        inward, outward = row[node], row[following["node"]]
        makespan = max(max(time + inward, ready) + outward + following["tail"], following["late"])
        if _helps(summary, makespan, inward + outward - leg - saved):
            return at
    tail, late, leg = after["tail"], after["late"], bridge
    for at in range(position - 1, 0, -1):
        node, preceding = visits[at]["node"], visits[at - 1]
        tail, leg = tail + leg, visits[at]["leg"]
        late = max(late, nodes[node]["ready"] + tail)
        inward, outward = row[preceding["node"]], row[node]
        makespan = max(max(preceding["time"] + inward, ready) + outward + tail, late)
        if _helps(summary, makespan, inward + outward - leg - saved):
            return at
    return position
