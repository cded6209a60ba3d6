"""A proved tour: one that costs at most a factor times a lower bound on every tour of the same requests.

A tour goes from home and back, and pays for the requests that it leaves out. Releases play no part. The methods are
the oracle's, from the cheapest on. Their work is counted and never timed, so the same requests give the same tour.
"""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from otsp_gym.oracle import best_line_path, methods
from otsp_gym.oracle.anytime import INTEGER_PROGRAM_REQUESTS, SEARCHABLE_REQUESTS
from otsp_gym.oracle.deadline import Deadline
from otsp_gym.oracle.heuristics.descent import good_route
from otsp_gym.oracle.heuristics.goemans_williamson import tour_with_bound
from otsp_gym.oracle.interval import Interval
from otsp_gym.oracle.offline import MATRIX_REQUESTS
from otsp_gym.oracle.task import Task
from otsp_gym.problem.spaces import ROUNDING
from otsp_gym.problem.values import Floats
from otsp_gym.routing.timed.route import Indices

MOST_REQUESTS = MATRIX_REQUESTS

_PASSES = 2  # of local search
_SEARCH_TURNS, _ANNEALINGS, _PROGRAM_ROUNDS = 20, 2, 150
_LINEAR_PROGRAM_REQUESTS = 400
_SLACK = 1 + 4 * ROUNDING  # the exact methods take a smaller difference for a tie


class Tour(NamedTuple):
    order: Indices  # of the requests that it serves
    bound: float  # no tour costs less
    proved: bool  # False if the search gave up


def proved_tour(distances: Floats, penalties: Floats, factor: float) -> Tour:
    """`distances` has home at 0 and request i at i + 1. From a factor of 2 on, it succeeds in polynomial time."""
    # The bounds are weak where edges have no length, so the first request at each location stands for all there.
    leaders, groups = np.unique((distances[1:, 1:] == 0).argmax(axis=1), return_inverse=True)
    nodes, stakes = np.append(0, leaders + 1), np.bincount(groups, penalties).astype(float)
    task = Task(distances[np.ix_(nodes, nodes)], distances[0, leaders + 1], stakes, np.zeros(len(leaders)), 0.0)
    interval, proved = Interval(task, Deadline(math.inf), good_route(task, _PASSES)), False
    for _ in _steps(interval):
        if proved := interval.cost <= factor * interval.lower_bound * _SLACK:
            break
    ranks = np.full(len(leaders), -1)
    ranks[interval.route] = np.arange(len(interval.route))
    order = np.argsort(ranks[groups], kind="stable")[np.count_nonzero(ranks[groups] < 0) :]
    return Tour(order, min(interval.lower_bound, interval.cost), proved)


def line_tour(locations: Floats, penalties: Floats) -> Tour:
    """On a line, the best tour takes only a sweep."""
    path = best_line_path(0.0, locations, penalties, np.zeros(len(penalties)), 0.0)
    return Tour(np.array(path.order, np.int64), path.cost, True)


def _steps(interval: Interval) -> methods.Turns:
    task = interval.task
    yield 0.0
    nodes, bound = tour_with_bound(task.distances, np.append(0.0, task.penalties))
    interval.offer(nodes - 1, _PASSES)
    interval.raise_to(bound)
    yield 0.0
    yield from methods.bound_by_trees(interval)
    if task.size <= SEARCHABLE_REQUESTS:
        yield from islice(methods.search(interval), _SEARCH_TURNS)
    if task.size <= _LINEAR_PROGRAM_REQUESTS:
        yield from methods.bound_by_subtours(interval, in_integers=False)
    for number in range(_ANNEALINGS):
        yield from methods.anneal(interval, number)
    if task.size <= INTEGER_PROGRAM_REQUESTS:
        yield from islice(methods.bound_by_subtours(interval, in_integers=True), _PROGRAM_ROUNDS)
