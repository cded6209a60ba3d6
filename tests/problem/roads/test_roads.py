import copy
import math
import pickle
import subprocess
import sys
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

import otsp_gym
from otsp_gym import InputError, Instance, Matrix, Notice
from otsp_gym.problem.roads import Roads
from otsp_gym.problem.roads.network import MOST_NODES
from otsp_gym.problem.spaces import MOST_MATRIX_NODES, table_of
from otsp_gym.routing.metric import next_hop
from tests.networks import episode, grid, roads

PATH = [[0, 0], [1, 0], [2, 0]], [[0, 1, 1], [1, 2, 2]]


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(("side", "seed"), [(2, 0), (5, 1), (7, 2), (18, 3)])
def test_distances_are_the_shortest_paths(side, seed, whole):
    nodes, edges = grid(side, seed, whole=whole, gaps=0.3)
    dense = np.full((len(nodes),) * 2, np.inf)
    dense[tuple(edges[:, :2].T.astype(int))] = edges[:, 2]
    expected = floyd_warshall(csgraph_from_dense(dense, null_value=np.inf), directed=False)
    space = roads(side, seed, whole=whole, gaps=0.3)
    assert space.reachable.sum() == np.isfinite(expected).sum(axis=1).max()
    stand_ins = space.nearest(nodes)
    assert space.distances == pytest.approx(expected[np.ix_(stand_ins, stand_ins)], rel=1e-14)
    assert np.array_equal(space.distances, space.distances.T)


def test_every_hop_is_a_street_of_a_shortest_way():
    space = roads(7)
    times = {frozenset(ends): time for ends, time in zip(space.edges.tolist(), space.times, strict=True)}
    nodes = np.flatnonzero(space.reachable).tolist()
    for start in nodes:
        for goal in nodes:
            way = [start]
            while space.distance(way[-1], goal):
                way.append(next_hop(table_of(space), 49, way[-1], goal))
            assert sum(times[frozenset(hop)] for hop in pairwise(way)) == pytest.approx(space.distance(start, goal))


def test_a_street_that_rounding_swallows_stalls_nobody():
    space = Roads([[0, 0], [1, 0], [2, 0]], [[0, 1, 1e-30], [1, 2, 1]])
    assert otsp_gym.run("accept-all", Instance(space, [(2,)]), problem="real-time").cost == 2


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(("policy", "problem"), [("accept-all", "real-time"), ("greedy", "basic")])
def test_roads_play_as_the_matrix_of_their_distances(policy, problem, whole):
    for seed in range(10):
        space = roads(6, seed, whole=whole).with_origin(seed)
        played = [episode(each, seed) for each in (space, Matrix(space.distances, seed))]
        first, second = (otsp_gym.run(policy, each, problem=problem) for each in played)
        assert (first.cost, first.optimum, first.statuses) == (second.cost, second.optimum, second.statuses)
        assert np.array_equal(first.service_times, second.service_times, equal_nan=True)
        assert otsp_gym.solve(played[0]).cost == pytest.approx(first.optimum)


@pytest.mark.parametrize("make", [roads, lambda: Matrix(roads().distances)])
def test_no_reset_or_copy_of_an_environment_copies_the_distances(make):
    space = make()
    env = gym.make("OTSP/RealTimeMetric-v0", source=episode(space)).unwrapped
    env.reset(seed=0)
    for each in env, copy.deepcopy(env):
        assert np.shares_memory(each._simulator.state.arrays[-1], space.distances)
    with pytest.raises(ValueError, match="read-only"):
        space.distances[0, 1] = 0


def test_equal_networks_are_one_in_memory():
    space = roads(20, gaps=0)
    nodes, edges = grid(20, gaps=0)
    twins = Roads(nodes, edges[::-1, [1, 0, 2]]), copy.deepcopy(space), pickle.loads(pickle.dumps(space))
    for twin in (*twins, Instance.from_dict(episode(space).to_dict()).space):
        assert (twin, hash(twin)) == (space, hash(space))
        assert table_of(twin) is table_of(space)
    assert table_of(space.with_origin(3)) is table_of(space)
    assert space not in (space.with_origin(3), roads(20, 1), Matrix(space.distances))
    assert len(pickle.dumps([episode(space, seed) for seed in range(5)])) < space.distances.nbytes / 20


def test_another_process_builds_a_pickled_network_once():
    code = (
        "import pickle, sys, weakref; data = sys.stdin.buffer.read(); first = weakref.ref(pickle.loads(data)._network);"
        "space = pickle.loads(data); print(space._network is first(), space.distance(0, 2), space.origin)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(Roads(*PATH, origin=1)))
    assert printed.split() == [b"True", b"3.0", b"1"]


def test_the_quickest_of_several_edges_counts():
    with pytest.warns(Notice, match="2 edge"):
        space = Roads(PATH[0], [[0, 1, 5], [1, 0, 2], [0, 1, 3], [1, 1, 9], [1, 2, 0], [2, 1, 0]])
    assert (space.edges.tolist(), space.times.tolist(), space.distance(0, 2)) == ([[0, 1], [1, 2]], [2, 0], 2)


def test_a_node_that_is_cut_off_keeps_its_number_and_stands_for_the_nearest():
    with pytest.warns(Notice, match="2 of its 5 nodes cannot be reached, such as the one with id a"):
        space = Roads([[9, 0], [-5, 0], *PATH[0]], [[0, 1, 0.1], [2, 3, 1], [3, 4, 2]], ids=list("abcde"))
    assert space.distances[0].tolist() == [0, 3, 3, 2, 0]
    assert space.nearest([[9, 0], [0.9, 7]]).tolist() == [4, 3]


def test_degrees_become_kilometres_also_at_the_date_line():
    space = Roads([[60, 179.99], [60, -179.99]], [[0, 1, 1]], degrees=True)
    assert space.coordinates[:, 0] == pytest.approx([-0.556, 0.556], abs=1e-3)
    assert space.nearest([[60, -179.9], [60, 179.9]]).tolist() == [1, 0]


@pytest.mark.parametrize("degrees", [True, False])
@pytest.mark.filterwarnings("error")
def test_swapped_coordinates_get_a_notice_and_far_ones_do_not(degrees):
    space = Roads([[40.75, -73.99], [40.76, -73.98]], [[0, 1, 1]], degrees=degrees)
    assert space.nearest([[40.751, -73.99], [42, -71]]).tolist() == [0, 1]
    assert space.nearest([]).tolist() == []
    with pytest.warns(Notice, match="1 point.* swapped, such as point 1"):
        space.nearest([[40.751, -73.99], [-73.98, 40.76]])


def test_an_id_in_place_of_a_node_is_told_its_node():
    space = Roads(*PATH, ids=[42421728, 42421731, 42421737])
    with pytest.raises(InputError, match="the id of node 1"):
        space.distance(0, 42421731)
    with pytest.raises(InputError, match="from 0 to 2"):
        space.distance(0, -1)


def test_a_subclass_measures_for_itself():
    class Slow(Roads):
        def distance(self, a, b):
            return 2 * super().distance(a, b)

    assert otsp_gym.solve(Instance(Slow(*PATH), [(2,)])).cost == 12


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"nodes": []}, "at least one node"),
        ({"nodes": [[0, 0], [1]]}, "rows of two numbers"),
        ({"nodes": [[0, 0], [1, math.nan], [0, 1]]}, "node 1 is NaN"),
        ({"nodes": [[0, 0], [91, 0], [0, 1]], "degrees": True}, "not degrees"),
        ({"nodes": np.zeros((MOST_NODES + 1, 2))}, "limit of 20,000 nodes"),
        ({"edges": [[0, 1]]}, "three numbers"),
        ({"edges": [[0, 1, 1], [0, 3, 1]]}, "Edge 1 ends at 3"),
        ({"edges": [[0, 0.5, 1]]}, "not a node"),
        ({"edges": [[0, 1, -1]]}, "negative"),
        ({"edges": [[0, 1, math.inf]]}, "finite"),
        ({"origin": 3}, "not a node of the network"),
        ({"ids": ["a", "a", "b"]}, "3 different names"),
    ],
)
def test_what_is_no_network_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Roads(**{"nodes": PATH[0], "edges": PATH[1]} | change)


def test_one_node_is_a_network():
    assert otsp_gym.solve(Instance(Roads([[0, 0]], []), [(0, 2)])).cost == 2


def test_a_huge_matrix_is_refused_before_it_is_read():
    with pytest.raises(InputError, match=r"limit is 20,000.*Roads"):
        Matrix(np.broadcast_to(np.nan, (MOST_MATRIX_NODES + 1,) * 2))
    with pytest.warns(Notice, match="takes minutes"), pytest.raises(InputError, match="square"):
        Matrix(np.zeros((8001, 2)))
