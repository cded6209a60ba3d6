"""Goemans and Williamson's primal-dual algorithm for the prize-collecting tour, without release dates."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import compiled, kernel
from otsp_gym.oracle.heuristics.tree_tour import Nodes, tree_tour
from otsp_gym.problem.values import Floats

_NOBODY = -1
# A cluster goes by the number of one of its nodes, and grows at `rate` 1 or 0 until it has spent its `budget`.
# Its next event is `due` then: meeting `partner`, as that was at `partner_version`, or running out of budget.
_CLUSTER = np.dtype(
    [
        ("alive", "?"),
        ("rate", "f8"),
        ("grown", "f8"),
        ("budget", "f8"),
        ("due", "f8"),
        ("partner", "i8"),
        ("partner_version", "i8"),
        ("version", "i8"),
    ],
    align=True,
)


class _Moats(NamedTuple):
    clusters: NDArray[np.void]
    gaps: Floats  # the least slack of an edge between two clusters, plus what both have `grown`
    ends: NDArray[np.int32]  # that edge's node in the first cluster
    edges: Nodes  # the forest so far, one row an edge


def prize_collecting_tour(distances: Floats, penalties: Floats) -> Nodes:
    """A tour from node 0 whose length plus twice its unpaid penalties is at most twice the optimum.

    `penalties[0]` is ignored, and the tour leaves node 0 out.
    """
    return tour_with_bound(distances, penalties)[0]


def tour_with_bound(distances: Floats, penalties: Floats) -> tuple[Nodes, float]:
    """That tour, and the dual solution's value: a lower bound on the optimum, and at least half the tour's cost."""
    forest, bound = forest_with_bound(np.array(distances, order="C"), penalties)
    return tree_tour(distances, _prune(distances, penalties, forest)), bound


@compiled
def forest_with_bound(distances: Floats, penalties: Floats) -> tuple[Nodes, float]:
    """The first half of the algorithm, which is all that the bound takes. It overwrites the distances."""
    count = len(penalties)
    ends, edges = np.empty((count, count), np.int32), np.empty((count, 2), np.int64)
    size, width = _grow(_Moats(np.zeros(count, _CLUSTER), distances, ends, edges), penalties)
    return edges[:size], 2 * width


@kernel
def _grow(moats: _Moats, penalties: Floats) -> tuple[int, float]:
    """Grow the clusters until all are spent or joined to the origin. Return the edges' count and the moats' width."""
    clusters, count = moats.clusters, len(penalties)
    for node in range(count):
        cluster = clusters[node]
        # A tour crosses a moat twice, so a penalty buys half as much moat.
        cluster["alive"], cluster["rate"], cluster["budget"] = True, node > 0, penalties[node] / 2
        for other in range(count):
            moats.ends[node, other] = node
    for node in range(count):
        _schedule(moats, node, 0.0)
    now, edges, width = 0.0, 0, 0.0
    while True:
        first, due = 0, np.inf
        for index in range(count):
            if clusters[index]["alive"] and clusters[index]["due"] < due:
                first, due = index, clusters[index]["due"]
        if due == np.inf:
            return edges, width
        partner = clusters[first]["partner"]
        if partner != _NOBODY and clusters[partner]["version"] != clusters[first]["partner_version"]:
            _schedule(moats, first, now)
            continue
        for cluster in clusters:
            cluster["grown"] += cluster["rate"] * (due - now)
            cluster["budget"] -= cluster["rate"] * (due - now)
            width += cluster["alive"] * cluster["rate"] * (due - now)
        now = due
        clusters[first]["version"] += 1
        if partner == _NOBODY:
            clusters[first]["rate"] = clusters[first]["budget"] = 0.0
        else:
            clusters[partner]["version"] += 1
            moats.edges[edges, 0], moats.edges[edges, 1] = moats.ends[first, partner], moats.ends[partner, first]
            edges += 1
            first, partner = min(first, partner), max(first, partner)
            _merge(moats, first, partner)
        _schedule(moats, first, now)


@kernel
def _schedule(moats: _Moats, index: int, now: float) -> None:
    """Find a cluster's next event. A meeting is scheduled by whichever of the two clusters changed last."""
    cluster = moats.clusters[index]
    wait, partner = cluster["budget"] if cluster["rate"] else np.inf, _NOBODY
    for number in range(len(moats.clusters)):
        other = moats.clusters[number]
        speed = cluster["rate"] + other["rate"]
        if other["alive"] and speed and number != index:
            slack = moats.gaps[index, number] - cluster["grown"] - other["grown"]
            if slack < wait * speed:
                wait, partner = slack / speed, number
    cluster["due"], cluster["partner"] = now + max(wait, 0.0), partner
    cluster["partner_version"] = moats.clusters[max(partner, 0)]["version"]


@kernel
def _merge(moats: _Moats, kept: int, gone: int) -> None:
    clusters, gaps, ends = moats.clusters, moats.gaps, moats.ends
    shift = clusters[kept]["grown"] - clusters[gone]["grown"]
    clusters[gone]["alive"], clusters[kept]["rate"] = False, kept > 0
    clusters[kept]["budget"] += clusters[gone]["budget"]
    for other in range(len(clusters)):
        if clusters[other]["alive"] and gaps[gone, other] + shift < gaps[kept, other]:
            gaps[kept, other] = gaps[other, kept] = gaps[gone, other] + shift
            ends[kept, other], ends[other, kept] = ends[gone, other], ends[other, gone]


@compiled
def _prune(distances: Floats, penalties: Floats, forest: Nodes) -> Nodes:
    """The nodes of the subtree at the origin with the least length plus unpaid penalties."""
    count = len(penalties)
    order, parent, size = np.zeros(count, np.int64), np.zeros(count, np.int64), 1
    for at in range(count):
        if at == size:
            break
        for edge in range(len(forest)):
            one, other = forest[edge, 0], forest[edge, 1]
            child = other if one == order[at] else one if other == order[at] else 0
            if child != 0 and child != parent[order[at]]:
                order[size], parent[child], size = child, order[at], size + 1
    worth = np.zeros(count)
    for at in range(size - 1, 0, -1):
        node = order[at]
        worth[node] += penalties[node] - distances[node, parent[node]]
        worth[parent[node]] += max(worth[node], 0.0)
    kept = 0
    for at in range(1, size):
        node = order[at]
        if worth[node] >= 0 and worth[parent[node]] >= 0:
            order[kept], kept = node, kept + 1
        else:
            worth[node] = -1.0
    return order[:kept]
