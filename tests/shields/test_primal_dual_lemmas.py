"""Each lemma of docs/primal-dual.md by brute force, and that the compiled growth is the rule that they are about."""

import math
from functools import cache

import numpy as np
import pytest

from otsp_gym import Instance, Matrix, Reject, Wait
from otsp_gym._compile import kernel
from otsp_gym.problem.kinds import Problem
from otsp_gym.shields.primal_dual import safety
from otsp_gym.shields.primal_dual.growth import IN_TREE, grow
from otsp_gym.shields.primal_dual.memory import make_memories, memory_of
from otsp_gym.simulation.kernels.records import World
from otsp_gym.simulation.simulator import Simulator
from otsp_gym.simulation.sources import Replay
from tests.shields.primal_dual_rule import drawn_case, growth, rule, share, spanning_length, tours

SEEDS = range(600)


@cache
def case(seed):
    distances, budgets = drawn_case(seed)
    return distances, budgets, tours(distances)


def paid(budgets, nodes):
    return sum(budgets[node - 1] for node in nodes)


def lemma_1(seed, variant):
    """Each lemma gives by how much it fails at worst, so 0 where it is tight."""
    distances, budgets, lengths = case(seed)
    tree, everyone = rule(distances, budgets, variant)[0][-1], set(range(1, len(distances)))
    bound = min(length + paid(budgets, everyone - served) for served, length in lengths.items())
    return spanning_length(distances, tree) - bound


def lemma_2(seed, variant):
    distances, budgets, _ = case(seed)
    # 0: in both trees. 1: outside in both. 2: outside, then in the tree. 3 and 4: only in the second.
    roles = dict(enumerate(np.random.default_rng([seed, 2]).choice(5, len(budgets), p=[0.1, 0.5, 0.1, 0.2, 0.1]), 1))

    def grown(in_tree, outside):
        tree = {0} | {node for node, role in roles.items() if role in in_tree}
        return growth(distances, tree, {node: budgets[node - 1] for node in roles if roles[node] in outside}, variant)

    return len(grown({0}, {1, 2}) - grown({0, 2, 4}, {1, 3}))


def lemma_3(seed, variant):
    distances, budgets, lengths = case(seed)
    rejected = set(rule(distances, budgets, variant)[1])
    return max(paid(budgets, some) - share(len(some)) * length for some, length in lengths.items() if some <= rejected)


@pytest.mark.parametrize("lemma", [lemma_1, lemma_2, lemma_3])
def test_a_lemma_holds_for_every_set_and_its_shortest_tour(lemma):
    assert max(lemma(seed, None) for seed in SEEDS) == 0


@pytest.mark.parametrize(
    ("variant", "lemma"),
    [("absorbing", lemma_1), ("absorbing", lemma_2), ("no pooling", lemma_3), ("forgetting", lemma_3)],
)
def test_a_wrong_variant_breaks_its_lemma(variant, lemma):
    assert any(lemma(seed, variant) > 0 for seed in range(5000))


def test_dyadic_points_on_a_circle_attain_lemma_3():
    places = np.array([0, 4, 2, 6, 1, 3, 5, 7])
    apart = np.abs(places - places[:, None])
    budgets = [(1 - 1e-9) * gap for gap in (4, 2, 2, 1, 1, 1, 1)]
    assert rule(np.minimum(apart, 8 - apart), budgets)[1] == [1, 2, 3, 4, 5, 6, 7]
    assert sum(budgets) == pytest.approx(share(7) * 8)


@pytest.mark.parametrize("factor", [lambda count: math.sqrt(1 / 4 + share(count)), safety.budget_factor])
def test_together_they_bound_the_tree_and_the_rejected_penalties(factor):
    for distances, penalties, lengths in map(case, SEEDS):
        trees, rejected = rule(distances, [factor(count) * each for count, each in enumerate(penalties, 1)])
        everyone = set(range(1, len(distances)))
        best = min(length + paid(penalties, everyone - served) for served, length in lengths.items())
        longest = max(spanning_length(distances, tree) for tree in trees)
        assert 2 * longest + paid(penalties, rejected) <= (2 * factor(len(penalties)) + 1) * best
    terms = [(share(count) - share(count - 1)) / factor(count) for count in range(1, 5001)]
    assert all(total <= 2 * factor(count) - 1 + 1e-12 for count, total in enumerate(np.cumsum(terms), 1))


@kernel
def _grow(memories, episodes, requests, open, distances, budget):
    grow(World(episodes[0], requests, open, distances), memory_of(memories, 0), np.int64(episodes[0].pending), budget)


def test_growing_only_the_new_cluster_is_the_rule():
    for seed in range(400):
        distances, budgets = drawn_case(seed, count=14)
        instance = Instance(Matrix(distances), [(node, 0, 1) for node in range(1, len(distances))])
        simulator, memories = Simulator(Replay((instance,)), Problem.REAL_TIME, 0), make_memories(1, len(budgets))
        for budget, tree in zip(budgets, rule(distances, budgets)[0], strict=True):
            _grow(memories, *simulator.state.arrays, budget)
            assert {0, *(1 + np.flatnonzero(memories[2][0]["end"] == IN_TREE))} == tree
            simulator.execute(Reject())
            if simulator.view.pending is None:
                simulator.execute(Wait(0))
