"""The primal-dual rule as its proof states it, with three wrong variants. Node 0 is home, and node k request k."""

import math
from itertools import combinations, pairwise, permutations

import numpy as np
from scipy.sparse.csgraph import floyd_warshall


def share(count):
    return math.log2(count + 1) / 2


def growth(distances, tree, budgets, variant=None):
    """The tree afterwards. `budgets` are those of the outside requests. It is Kruskal's algorithm, with ends."""
    cluster = {node: frozenset(tree) for node in tree} | {node: frozenset([node]) for node in budgets}
    ends = {frozenset(tree): math.inf} | {frozenset([node]): budget for node, budget in budgets.items()}
    for length, a, b in sorted((distances[a, b], a, b) for a, b in combinations(cluster, 2)):
        one, other = cluster[a], cluster[b]
        low, high = sorted((ends[one], ends[other]))
        if one != other and length <= (high if variant == "absorbing" and 0 not in one | other else low):
            ends[one | other] = high if variant == "no pooling" else high + max(low - length, 0)
            cluster |= dict.fromkeys(one | other, one | other)
    return set(cluster[0])


def rule(distances, budgets, variant=None):
    """The tree after each request, and the rejected requests."""
    trees, rejected = [{0}], []
    for new in range(1, len(budgets) + 1):
        known = [new] if variant == "forgetting" else range(1, new + 1)
        outside = {node: budgets[node - 1] for node in known if node not in trees[-1]}
        trees.append(growth(distances, trees[-1], outside, variant))
        rejected += [new] * (new not in trees[-1])
    return trees[1:], rejected


def spanning_length(distances, nodes):
    inside, left, total = [0], set(nodes) - {0}, 0.0
    while left:
        gap, nearest = min((distances[inside, node].min(), node) for node in left)
        inside.append(nearest)
        left.remove(nearest)
        total += gap
    return total


def tours(distances):
    """The shortest tour of every set of requests."""
    requests = range(1, len(distances))
    sets = (nodes for size in range(len(distances)) for nodes in combinations(requests, size))
    rows = distances.tolist()
    return {
        frozenset(nodes): min(sum(rows[a][b] for a, b in pairwise((0, *order, 0))) for order in permutations(nodes))
        for nodes in sets
    }


def drawn_case(seed, count=5):
    """Whole distances and budgets in quarters, so that ties are exact. Many are zero, and a few budgets infinite."""
    random = np.random.default_rng(seed)
    if seed % 2:
        places = random.integers(0, 9, count + 1) * (random.random(count + 1) < 0.8)
        distances = np.abs(places - places[:, None]).astype(float)
    else:
        edges = random.integers(1, 9, (count + 1,) * 2)
        edges[0] = edges[:, 0] = edges[0] + random.integers(8)
        distances = floyd_warshall(edges, directed=False)
    budgets = random.integers(0, random.choice([8, 20, 40]), count) / 4 * (random.random(count) < 0.8)
    return distances, np.where(random.random(count) < 0.08, math.inf, budgets).tolist()
