"""Picking the best of a few choices by sequential elimination, with common random numbers.

This is a racing algorithm (Maron and Moore, 1994). Every choice is rolled out on the same scenarios. After each round,
those that a paired test puts clearly behind the leader are dropped. Two things differ here. Costs are divided by the
scenario's lowest, since policies are judged by ratios. And the first choice, the base policy's own, stands unless the
leader is likely to beat it.
"""

import math

import numpy as np

from otsp_gym._compile import inlined, kernel
from otsp_gym._compile.records import Records
from otsp_gym.problem.columns import RELEASE
from otsp_gym.problem.futures.past import Counts, Futures
from otsp_gym.problem.kinds import ProblemCode
from otsp_gym.problem.values import Floats
from otsp_gym.routing.route import SPARE_STOPS, STOP, copy_stops, total_penalty
from otsp_gym.simulation.kernels.records import NOBODY, Open, World
from otsp_gym.simulation.kernels.routes import empty_route, route_over

from ...common.routes import Flags, load_order, unlist
from ..choices import Choices, Orders
from .basic import play_basic
from .real_time import make_columns, play_real_time
from .server import Clock

Arrays = tuple[Records, Records, Open, Floats]  # of one episode, as in a `World`, with its record in an array

_ROUND = 8  # scenarios, after each of which the choices are compared
_FIRST_CUT = 16  # scenarios, before which none drops out
_CLEARLY = 2.5  # standard errors
# Standard errors by which a choice must beat the first. The best of several is often only the luckiest. In the basic
# problem the base policy is also further from the rule that it stands for.
_LIKELY_IN_REAL_TIME, _LIKELY_IN_BASIC = 0.7, 1.3


def best_choice(arrays: Arrays, choices: Choices, count: int, futures: Futures, prices: Floats) -> int:
    """Among the first `count`. `futures` are the scenarios."""
    return _roll_out(arrays, choices, np.ones(count, np.bool_), futures, prices, _FIRST_CUT, polish=False)[0]


def relative_costs(arrays: Arrays, choices: Choices, wanted: Flags, futures: Futures, prices: Floats) -> Floats:
    """Of each wanted choice on each scenario, over the scenario's lowest. None drops out, and the others get 0.

    These are for learning. A network pools many of them, so their bias matters more than their cost: they are polished.
    """
    return _roll_out(arrays, choices, wanted.copy(), futures, prices, len(futures.counts), polish=True)[1]


def _roll_out(
    arrays: Arrays, choices: Choices, running: Flags, futures: Futures, prices: Floats, first_cut: int, polish: bool
) -> tuple[int, Floats]:
    room = choices.orders.shape[1] + futures.columns.shape[2] + SPARE_STOPS
    lists = np.empty((len(running) + 1, 2, room), STOP)  # at the start of each choice, and in the rollout being played
    costs, listed = np.zeros((len(running), len(futures.counts))), np.empty(len(arrays[1]), np.bool_)
    scratch = listed, lists, make_columns(room)
    records, orders, _ = choices
    best = _run_rounds(*arrays, records, orders, *scratch, *futures, prices, first_cut, polish, costs, running)
    return best, costs


@kernel
def _run_rounds(
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    choices: Records,
    orders: Orders,
    listed: Flags,
    lists: Records,
    columns: Floats,
    futures: Floats,
    counts: Counts,
    prices: Floats,
    first_cut: int,
    polish: bool,
    costs: Floats,
    running: Flags,
) -> int:
    episode, stops, unassigned = episodes[0], lists[-1, 0], lists[-1, 1]
    world, basic = World(episode, requests, open, distances), episode.problem == ProblemCode.BASIC.value
    for choice in range(len(running)):
        if running[choice]:
            unlist(world, listed)
            order, start = orders[choice, : choices[choice].stops], empty_route(world, lists[choice, 0])
            load_order(world, start, lists[choice, 1], order, episode.pending != NOBODY, listed)
    route, leader, played = route_over(world, stops), 0, 0
    for sample in range(len(counts)):
        for choice in range(len(running)):
            if running[choice]:
                future, count, departure = futures[sample], counts[sample], episode.time + choices[choice].wait
                clock = Clock(min(departure, future[RELEASE, 0]) if count else departure, episode.makespan)
                if basic:
                    copy_stops(lists[choice, 0], stops)
                    copy_stops(lists[choice, 1], unassigned)
                    cost = play_basic(route, unassigned, clock, future, count, prices, None, polish)
                else:
                    cost = play_real_time(route_over(world, lists[choice, 0]), clock, future, count, prices, columns)
                    cost += total_penalty(lists[choice, 1])
                costs[choice, sample] = episode.rejected_penalty + cost
        _divide_by_least(costs, sample, running)
        played = sample + 1
        if played == len(counts) or (played >= first_cut and played % _ROUND == 0):
            leader, rivals = _eliminate(costs, played, running)
            if not rivals:
                break
    likely = _LIKELY_IN_BASIC if basic else _LIKELY_IN_REAL_TIME
    return 0 if leader and running[0] and not _is_behind(costs, played, 0, leader, likely) else leader


@inlined
def _divide_by_least(costs: Floats, sample: int, running: Flags) -> None:
    least = np.inf
    for choice in range(len(running)):
        if running[choice] and costs[choice, sample] > 0:
            least = min(least, costs[choice, sample])
    for choice in range(len(running)):
        if running[choice]:
            costs[choice, sample] /= least


@kernel
def _eliminate(costs: Floats, played: int, running: Flags) -> tuple[int, int]:
    """Stop the choices that are clearly behind. Return the leader, and how many others are still running."""
    leader, least, rivals = 0, np.inf, 0
    for choice in range(len(running)):
        total = 0.0
        for sample in range(played):
            total += costs[choice, sample]
        if running[choice] and total < least * (1 - 1e-12):
            leader, least = choice, total
    for choice in range(len(running)):
        if running[choice] and choice != leader:
            running[choice] = not _is_behind(costs, played, choice, leader, _CLEARLY)
            rivals += running[choice]
    return leader, rivals


@kernel
def _is_behind(costs: Floats, played: int, choice: int, leader: int, errors: float) -> bool:
    """By at least this many standard errors. A choice that always ties counts as behind, so that it drops out."""
    total = squares = 0.0
    for sample in range(played):
        behind = costs[choice, sample] - costs[leader, sample]
        total, squares = total + behind, squares + behind * behind
    return total >= errors * math.sqrt(max(squares - total * total / played, 0.0))
