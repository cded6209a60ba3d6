"""Definition 2 of the paper, and the search for a good route that pays for itself.

Between two marked stops the best division cuts the widest gap, and marking every other stop adds nothing to either
side of the inequality. So an order is good exactly if each of its stretches is: from the start to a stop, between two
stops, and from a stop to the end. A stop's `allowance` is its penalty times max(1, √ln n).
"""

import numpy as np

from otsp_gym._compile import kernel
from otsp_gym.oracle.heuristics.tree_tour import Nodes
from otsp_gym.problem.spaces import ROUNDING
from otsp_gym.problem.values import Floats

NONE_EXISTS, GAVE_UP = 0, -1
_SLACK = 1 + ROUNDING


@kernel
def may_continue(distances: Floats, allowances: Floats, order: Nodes, size: int) -> bool:
    """Whether the stretches that end at the last of `size` stops are good."""
    widest, uncut, allowed = 0.0, 0.0, 0.0
    for at in range(size - 2, -1, -1):
        gap = distances[order[at], order[at + 1]]
        uncut, widest = uncut + min(gap, widest), max(gap, widest)
        if uncut > allowed * _SLACK:
            return False
        allowed += allowances[order[at]]
    return uncut + widest <= allowed * _SLACK


@kernel
def may_end(distances: Floats, allowances: Floats, order: Nodes, size: int) -> bool:
    """Whether the stretches from each stop to the end are good."""
    length, allowed = 0.0, 0.0
    for at in range(size - 1, 0, -1):
        length, allowed = length + distances[order[at - 1], order[at]], allowed + allowances[order[at]]
        if length > allowed * _SLACK:
            return False
    return True


@kernel
def find_good_order(distances: Floats, allowances: Floats, links: Floats, steps: int, order: Nodes) -> int:
    """Search depth first for a good order through stop 0 whose length plus shortest link is within its allowances.

    Write it to `order` and return its size, or else `NONE_EXISTS`, or `GAVE_UP` after trying `steps` orders.
    There are at most 63 stops.
    """
    count, longest, shortest_link = len(allowances), 0.0, np.inf
    for stop in range(count):
        longest, shortest_link = longest + allowances[stop] * _SLACK, min(shortest_link, links[stop])
    longest -= shortest_link
    size, used, candidate = 0, 0, 0
    while size or candidate < count:
        if candidate == count:
            size -= 1
            used, candidate = used ^ (1 << order[size]), order[size] + 1
            continue
        order[size], stop, candidate = candidate, candidate, candidate + 1
        if used >> stop & 1:
            continue
        steps -= 1
        if steps < 0:
            return GAVE_UP
        if not may_continue(distances, allowances, order, size + 1):
            continue
        length, link, allowed = _totals(distances, allowances, links, order, size + 1)
        if length <= longest:
            size, used, candidate = size + 1, used | (1 << stop), 0
            if used & 1 and length + link <= allowed * _SLACK and may_end(distances, allowances, order, size):
                return size
    return NONE_EXISTS


@kernel
def _totals(
    distances: Floats, allowances: Floats, links: Floats, order: Nodes, size: int
) -> tuple[float, float, float]:
    length, link, allowed = 0.0, np.inf, 0.0
    for at in range(size):
        length += distances[order[at - 1], order[at]] if at else 0.0
        link, allowed = min(link, links[order[at]]), allowed + allowances[order[at]]
    return length, link, allowed
