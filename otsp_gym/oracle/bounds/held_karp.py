"""The 1-tree bound of Held and Karp (1970, 1971), with multipliers from subgradient ascent.

It differs in three ways. The route is a path to a root, so the 1-tree's special node is the start, with one edge as
long as a ready time. A request may be rejected, which hangs it from the tree at the cost of its penalty. And the quota
is dualised, beside the degrees.
"""

from typing import TypeAlias

import numpy as np

from otsp_gym._compile import integer, kernel
from otsp_gym._compile.records import Record, Records
from otsp_gym.oracle.task import Task
from otsp_gym.problem.values import Floats

# Home is node 0, and request i is node i + 1.
NODE = np.dtype(
    [
        ("ready", np.float64),
        ("penalty", np.float64),
        ("prize", np.float64),  # home has none, and keeps the quota's multiplier here
        ("rejection", np.float64),  # the penalty, or infinity where a search has ruled out rejecting it
        ("travel", np.float64),  # half of its two shortest edges
        ("multiplier", np.float64),
        ("best_multiplier", np.float64),
        ("subgradient", np.float64),  # its degree in the last tree, less that on a path
        ("direction", np.float64),  # the subgradient, with momentum
    ]
)
# A node that the tree must span, with its cheapest way in so far: from a `parent`, at a `cost`.
MEMBER = np.dtype([("node", np.int64), ("parent", np.int64), ("cost", np.float64)])
REJECTED = -1  # as a parent

Node: TypeAlias = Record
Nodes: TypeAlias = Records
Members: TypeAlias = Records


def make_nodes(task: Task) -> Nodes:
    """The task's nodes, with first multipliers."""
    nodes = np.zeros(task.size + 1, NODE)
    _fill_nodes(task.distances, task.ready, task.penalties, task.prizes, nodes)
    return nodes


@kernel
def _fill_nodes(distances: Floats, ready: Floats, penalties: Floats, prizes: Floats, nodes: Nodes) -> None:
    for at in range(1, len(nodes)):
        node = nodes[at]
        node["ready"], node["penalty"], node["prize"] = ready[at - 1], penalties[at - 1], prizes[at - 1]
        first, second = node["ready"], np.inf  # the ready time counts as an edge from the start
        for other in range(len(nodes)):
            if other != at:
                edge = distances[at, other]
                first, second = min(first, edge), min(second, max(first, edge))
        node["travel"] = (first + second) / 2
        node["multiplier"] = -min(node["penalty"], node["travel"]) / 2


@kernel
def tree_bound(distances: Floats, nodes: Nodes, members: Members, root: int, need: float) -> float:
    """A lower bound on time plus rejections, for a path to `root` that serves some members and collects `need`."""
    on_quota: float = nodes[0]["prize"] if need > 0 else 0.0
    total, start_edge, first = on_quota * need - nodes[root]["multiplier"], np.inf, 0
    for member in members:
        node = nodes[member["node"]]
        node["subgradient"] = -2.0
        total -= 2 * node["multiplier"] + on_quota * node["prize"]
        member["cost"] = node["rejection"] + on_quota * node["prize"] + 2 * node["multiplier"]
        member["parent"] = REJECTED
        if node["ready"] + node["multiplier"] < start_edge:
            start_edge, first = node["ready"] + node["multiplier"], member["node"]
    nodes[first]["subgradient"] += 1
    nodes[root]["subgradient"] = -1.0
    newest = root
    for left in range(len(members), 0, -1):  # Prim's algorithm; those that joined move to the end
        row, multiplier, cheapest, least = distances[newest], nodes[newest]["multiplier"], 0, np.inf
        for at in range(left):
            member = members[at]
            edge = row[member["node"]] + multiplier + nodes[member["node"]]["multiplier"]
            member["parent"] = newest if edge < member["cost"] else member["parent"]
            member["cost"] = cost = min(edge, member["cost"])
            cheapest, least = at if cost < least else cheapest, min(cost, least)
        chosen, last = members[cheapest], members[left - 1]
        newest, parent = chosen["node"], chosen["parent"]
        chosen["node"], chosen["parent"], chosen["cost"] = last["node"], last["parent"], last["cost"]
        last["node"], last["parent"] = newest, parent
        total += least
        nodes[newest]["subgradient"] += 1
        nodes[newest if parent == REJECTED else parent]["subgradient"] += 1
    return np.float64(total + start_edge)


@kernel
def subgradient_ascent(
    distances: Floats,
    nodes: Nodes,
    members: Members,
    need: float,
    target: float,
    step_size: float,
    decay: float,
    rounds: int,
) -> float:
    """Subgradient ascent on the bound for all requests. Keep the best multipliers in `nodes`, and return their bound.

    Steps follow Polyak's rule towards `target`. `step_size` shrinks by `decay` after each round that gains nothing.
    """
    best, home, best_on_quota, largest_prize = -np.inf, nodes[0], 0.0, 0.0
    for at in range(1, len(nodes)):
        members[at - 1]["node"], nodes[at]["rejection"] = at, nodes[at]["penalty"]
        largest_prize = max(largest_prize, nodes[at]["prize"])
    for _ in range(rounds):
        bound = tree_bound(distances, nodes, members, integer(0), need)
        if bound > best:
            best, best_on_quota = bound, home["prize"]
            for node in nodes:
                node["best_multiplier"] = node["multiplier"]
        else:
            step_size *= decay
        shortfall = need
        for member in members:
            shortfall -= 0.0 if member["parent"] == REJECTED else nodes[member["node"]]["prize"]
        shortfall = shortfall / largest_prize if largest_prize > 0 and (shortfall > 0 or home["prize"] > 0) else 0.0
        squared_norm = shortfall * shortfall
        for node in nodes:
            node["direction"] = node["subgradient"] + 0.5 * node["direction"]
            squared_norm += node["direction"] * node["direction"]
        if squared_norm < 0.5 or bound >= target:
            break
        step = step_size * (target - bound) / squared_norm
        for node in nodes:
            node["multiplier"] += step * node["direction"]
        if shortfall:
            home["prize"] = max(0.0, home["prize"] + step * shortfall / largest_prize)
    home["prize"] = best_on_quota
    for node in nodes:
        node["multiplier"] = node["best_multiplier"]
    return best
