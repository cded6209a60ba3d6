import numpy as np
import pytest
from hypothesis import given, settings
from scipy.sparse.csgraph import minimum_spanning_tree

from otsp_gym import Instance, Line, Plane, solve
from otsp_gym.baselines.approximation.prefixes import Approximation
from otsp_gym.baselines.approximation.quota_tours import quota_tours
from otsp_gym.oracle import evaluate_route
from otsp_gym.oracle.heuristics.goemans_williamson import prize_collecting_tour
from otsp_gym.oracle.heuristics.tree_tour import tree_tour
from otsp_gym.problem.spaces import distance_matrix
from tests.baselines.checks import SLACK, assert_refuted, length, unpaid, without_releases
from tests.strategies import instances


def arrays(instance):
    distances = distance_matrix(instance.space, [instance.space.origin, *(r.location for r in instance.requests)])
    return distances, np.append(0.0, instance.penalties), np.append(0.0, instance.prizes)


def scattered(seed, count):
    rng = np.random.default_rng(seed)
    return Instance(Plane(), [(tuple(rng.uniform(-1, 1, 2)), 0, rng.exponential(0.5)) for _ in range(count)])


def assert_within_two_with_double_penalties(instance, tour_of=prize_collecting_tour):
    route = (tour_of(*arrays(instance)[:2]) - 1).tolist()
    optimum = solve(without_releases(instance)).cost
    assert length(instance, route) + 2 * unpaid(instance, route) <= 2 * optimum * SLACK, "bound broken"


def plain_goemans_williamson(distances, penalties):
    """The nodes that pruning keeps, with every slack computed afresh."""
    count = len(penalties)
    cluster, load, budget, edges = np.arange(count), np.zeros(count), np.append(0.0, penalties[1:] / 2), []
    while (budget > 0).any():
        rate = (budget[cluster] > 0) * 1.0
        speed = (rate[:, None] + rate) * (cluster[:, None] != cluster)
        waits = np.where(speed > 0, (distances - load[:, None] - load) / np.maximum(speed, 1), np.inf)
        step = min(waits.min(), budget[budget > 0].min())
        load, budget = load + rate * step, np.maximum(budget - step, 0)
        if step == waits.min():
            edges.append(np.unravel_index(waits.argmin(), waits.shape))
            kept, gone = sorted(cluster[list(edges[-1])])
            budget[kept], budget[gone] = (budget[kept] + budget[gone]) * (kept > 0), 0
            cluster[cluster == gone] = kept

    def worthwhile(node, parent):
        nodes, worth = {node}, penalties[node] - distances[node, parent]
        for child in (a + b - node for a, b in edges if node in (a, b) and a + b - node != parent):
            below, gain = worthwhile(child, node)
            nodes, worth = (nodes | below, worth + gain) if gain > 0 else (nodes, worth)
        return nodes, worth

    return worthwhile(0, 0)[0] - {0}


@settings(max_examples=100)
@given(instances(max_requests=8))
def test_goemans_williamson_is_within_two_even_with_double_penalties(instance):
    assert_within_two_with_double_penalties(instance)


def test_that_bound_fails_if_penalties_buy_too_little_moat():
    def stingy(distances, penalties):
        return prize_collecting_tour(distances, penalties / 4)

    assert_refuted(lambda instance: assert_within_two_with_double_penalties(instance, stingy), instances())


@pytest.mark.parametrize("count", [5, 15, 40])
def test_goemans_williamson_keeps_the_same_nodes_as_the_textbook_version(count):
    for seed in range(20):
        distances, penalties, _ = arrays(scattered(seed, count))
        penalties *= 0.3 + seed / 20
        assert set(prize_collecting_tour(distances, penalties)) == plain_goemans_williamson(distances, penalties)


def test_a_tree_tour_visits_each_node_within_twice_the_spanning_tree():
    for seed in range(20):
        instance = scattered(seed, 60)
        distances = arrays(instance)[0]
        route = tree_tour(distances, np.arange(1, 61)) - 1
        assert sorted(route) == list(range(60))
        assert length(instance, route) <= 2 * minimum_spanning_tree(distances).sum()


def best_quota_tour(instance):
    tours = quota_tours(*arrays(instance), instance.quota * (1 - 1e-12))
    return min(evaluate_route(instance, tour - 1).cost for tour in tours)


@settings(max_examples=100)
@given(instances(max_requests=7, prizes=True).map(without_releases))
def test_the_best_quota_tour_is_within_six(instance):
    assert best_quota_tour(instance) <= 6 * solve(instance).cost * SLACK


def test_a_quota_tour_needs_neither_a_whole_cluster_nor_a_far_jackpot():
    ring = [((np.cos(angle), np.sin(angle)), 0, 0, 1) for angle in np.linspace(0, 6, 40)]
    instance = Instance(Plane(), [*ring, ((500, 0), 0, 0, 1e6)], quota=2)
    assert best_quota_tour(instance) == pytest.approx(2 + 2 * np.sin(3 / 39))


def test_the_quota_factor_holds_where_local_search_is_lured_away(monkeypatch):
    def first_come(distances, releases, penalties, prizes, quota, route):
        return route if prizes[route].sum() >= quota and len(prizes) - 1 in route else np.arange(len(prizes))

    monkeypatch.setattr("otsp_gym.baselines.approximation.prefixes.improve_route", first_come)
    approximation = Approximation(Line(), 2.0, None)
    for request in Instance(Line(), [(100, 0, 0, 1), (1, 0, 0, 1), (-1, 0, 0, 1)], 2).requests:
        approximation.add(request)
    assert approximation.cost == 4


@settings(max_examples=80)
@given(instances(prizes=True))
def test_the_plan_costs_what_it_says_and_changes_only_to_serve_the_newest(instance):
    approximation = Approximation(instance.space, instance.quota, None)
    for index, request in enumerate(instance.requests):
        before = approximation.route.tolist()
        approximation.add(request)
        assert index in approximation.route or approximation.route.tolist() == before
    assert approximation.cost == pytest.approx(evaluate_route(instance, approximation.route).cost, rel=1e-9)
