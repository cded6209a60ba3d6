import math

import numpy as np
import pytest
from hypothesis import given
from scipy.sparse.csgraph import shortest_path

from otsp_gym import InputError, Instance, Line, Matrix, Notice, Plane
from otsp_gym.problem.spaces import distance_matrix
from tests.strategies import instances


@given(instances())
def test_bulk_distances_have_the_bits_of_single_ones(instance):
    points = [instance.space.origin, *(request.location for request in instance.requests)]
    expected = [[instance.space.distance(a, b) for b in points] for a in points]
    assert distance_matrix(instance.space, points).tolist() == expected


def test_a_matrix_is_closed_under_shortest_paths_with_a_notice():
    lengths = np.triu(np.random.default_rng(0).integers(1, 100, (12, 12)), 1)
    with pytest.warns(Notice, match="triangle inequality"):
        space = Matrix(lengths + lengths.T)
    assert (space.distances == shortest_path(lengths, directed=False)).all()


@pytest.mark.filterwarnings("error")
def test_rounding_noise_is_no_shortcut_and_the_callers_array_stays_their_own():
    given_distances = np.array([[0, 0.1, 0.8], [0.1, 0, 0.7], [0.8, 0.7, 0]])
    space = Matrix(given_distances)
    given_distances[0, 2] = 5
    assert space.distance(0, 2) == 0.8


@pytest.mark.parametrize(
    ("distances", "cause"),
    [
        ([], "square"),
        ([[0, 1]], "square"),
        ([[0, 1], [1]], "differ in length"),
        ([[0, "1"], ["1", 0]], "of numbers"),
        ([[0, True], [True, 0]], "not true or false"),
        ([[0, -1], [-1, 0]], "node 0 to node 1 is negative"),
        ([[0, math.nan], [1, 0]], "NaN"),
        ([[0, math.inf], [math.inf, 0]], "finite"),
        ([[0, 1], [1, 2]], "node 1 to itself"),
        ([[0, 1], [2, 0]], "asymmetric"),
    ],
)
def test_what_is_no_metric_is_refused(distances, cause):
    with pytest.raises(InputError, match=cause):
        Matrix(distances)


@pytest.mark.parametrize("node", [-1, 2, 0.5, math.nan, True, "1", None])
def test_only_a_node_is_a_location_or_an_origin(node):
    with pytest.raises(InputError, match="not a node"):
        Instance(Matrix([[0, 1], [1, 0]]), [(node,)])
    with pytest.raises(InputError, match="not a node"):
        Matrix([[0, 1], [1, 0]], origin=node)


@pytest.mark.parametrize("point", [1, (1,), (1, 2, 3), "12", (1, math.nan), np.zeros((2, 2))])
def test_the_plane_takes_only_pairs_of_numbers(point):
    with pytest.raises(InputError, match="location"):
        Instance(Plane(), [(point,)])


@pytest.mark.parametrize("space", [Line, "line", None])
def test_what_is_no_space_is_refused(space):
    with pytest.raises(InputError, match="is not a space"):
        Instance(space)


def test_a_users_space_is_held_to_its_check_and_to_sound_distances():
    class Broken:
        origin = 0

        def check(self, location):
            return int(location)

        def distance(self, a, b):
            return a - b

    with pytest.raises(InputError, match="does not fit the space"):
        Instance(Broken(), [("here",)])
    with pytest.raises(InputError, match="negative"):
        distance_matrix(Broken(), [1, 0])


@pytest.mark.parametrize(
    "node", [-1, 2, 42_421_728_000, 2**70, 0.5, math.nan, "1", None, (0, 1), np.arange(2)], ids=repr
)
def test_a_matrix_measures_only_between_its_nodes(node):
    space = Matrix([[0, 3], [3, 0]])
    assert space.distance(np.int32(0), 1.0) == 3
    for ends in (0, node), (node, 0):
        with pytest.raises(InputError, match="from 0 to 1"):
            space.distance(*ends)


@pytest.mark.parametrize("point", [(1, 2, 3), 1, ("1", "2")])
def test_the_plane_measures_only_between_pairs(point):
    with pytest.raises(InputError, match="the location"):
        Plane().distance((0, 0), point)
