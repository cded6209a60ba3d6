"""Tours from spanning trees. Node 0 is the origin."""

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import compiled
from otsp_gym.problem.values import Floats

Nodes = NDArray[np.int64]


@compiled
def tree_tour(distances: Floats, nodes: Nodes) -> Nodes:
    """The nodes in depth-first order of a minimum spanning tree on them and the origin: at most twice its length."""
    # SciPy's tree and walk take 250 µs on 7 nodes and 1,400 on 100, against 1.4 and 9, and each release needs a tour.
    count = len(nodes)
    tour, left = np.empty(count, np.int64), np.empty(count, np.int64)
    gap, parent = np.empty(count), np.zeros(count, np.int64)
    for index in range(count):
        left[index], gap[index] = nodes[index], distances[0, nodes[index]]
    for size in range(count):
        last, nearest = count - size - 1, 0
        for index in range(last + 1):
            if gap[index] < gap[nearest]:
                nearest = index
        node, at = left[nearest], size
        # A new leaf placed just after its parent keeps the order depth-first.
        while at > 0 and tour[at - 1] != parent[nearest]:
            tour[at], at = tour[at - 1], at - 1
        tour[at] = node
        left[nearest], gap[nearest], parent[nearest] = left[last], gap[last], parent[last]
        for index in range(last):
            if distances[node, left[index]] < gap[index]:
                gap[index], parent[index] = distances[node, left[index]], node
    return tour
