"""The tour shield's claims, checked at every step with the space's own distances and with brute force."""

import math
from functools import cache, lru_cache
from unittest.mock import patch

import numpy as np

from otsp_gym import Instance, Move, Plan, Plane, Rest, Wait
from otsp_gym.problem.kinds import Problem
from otsp_gym.shields.shielded import Shielded
from otsp_gym.shields.tour import proved_tours
from otsp_gym.simulation.play import Play
from otsp_gym.simulation.result import result_of
from otsp_gym.simulation.sources import Replay
from otsp_gym.simulation.view import state_of
from tests.envs.playing import env_for, episode
from tests.oracle.reference import all_routes, brute_force, prefix

SLACK = 1 + 1e-9
_STALL_LIMIT = 32

_optimum = lru_cache(64)(brute_force)


class TourReferee:
    def __init__(self, instance, guarantee):
        self.guarantee, self.bound = guarantee, 0.0
        self.optimum = cache(lambda count: _optimum(prefix(instance, count)))

    def check(self, view, guard):
        """The shield may not yet have heard of the newest release."""
        heads, _, _, indices = guard.memories()
        head, ratio = heads[0, 0], self.guarantee
        assert self.bound <= head["bound"] <= self.optimum(head["bounded"]) * SLACK
        self.bound = bound = head["bound"]
        early = view.time + view.distance_to(view.space.origin) <= ratio / 2 * bound * SLACK
        resting = view.at_origin and view.makespan + _unpaid(view, head["bounded"]) <= ratio * bound * SLACK
        if head["certified"]:
            since, known = head["since"], head["known"]
            assert all(request.release >= since for request in view.requests[known:]) and since <= view.time
            assert head["bound_then"] <= self.optimum(known) * SLACK
            stops = [stop for stop in indices[0, : head["stops"]]["backup"][::-1] if stop in view.open]
            assert _finish_cost(view, stops, known) <= ratio * min(head["bound_then"], since) * SLACK
        else:
            assert early or resting

    def check_end(self, result):
        assert result.cost <= self.guarantee * self.bound * SLACK
        assert result.guarantee == self.guarantee


def _unpaid(view, known, stops=()):
    return sum(view.requests[index].penalty for index in view.open if index < known and index not in stops)


def _finish_cost(view, stops, known):
    places = [*(view.requests[stop].location for stop in dict.fromkeys(stops)), view.space.origin]
    way = view.distance_to(places[0]) + sum(map(view.space.distance, places, places[1:]))
    return view.time + way + _unpaid(view, known, stops)


class _Watched(Shielded):
    def act(self, view):
        if self._guard is not None:
            self.referee.check(view, self._guard)
        assert state_of(view).episode.idle_steps < _STALL_LIMIT  # the fallback takes over halfway, and makes progress
        command = super().act(view)
        self.referee.check(view, self._guard)
        return command


def referee_policy(instance, guarantee, policy):
    watched = _Watched(policy, guarantee, _STALL_LIMIT, quick=True)
    watched.referee = TourReferee(instance, guarantee)
    simulator, promise = Play(watched, Replay((instance,)), Problem.BASIC, 0, False).run()
    optimum = watched.referee.optimum(len(instance))
    result = result_of(simulator, None, promise, Plan(optimum, optimum, True, (), 0.0, 0.0))
    watched.referee.check_end(result)
    return result


def referee_agent(instance, guarantee, choose, **options):
    env, referee = (
        env_for(instance, "basic", guarantee=guarantee, oracle="quick", **options),
        TourReferee(instance, guarantee),
    )

    def check_and_choose(mask):
        referee.check(env.view, env._observer._guard)
        return choose(mask)

    episode(env, check_and_choose)
    referee.check_end(result := env.result())
    return result


def tour_cost(distances, penalties, order):
    nodes = [0, *(stop + 1 for stop in order), 0]
    return distances[nodes[:-1], nodes[1:]].sum() + np.delete(penalties, list(order)).sum()


def weakest_tours():
    """A block in which a proved tour is the dearest that the proof allows, with the lowest bound."""

    def weakest(distances, penalties, factor):
        costs = {order: tour_cost(distances, penalties, order) for order in all_routes(len(penalties))}
        most = factor * min(costs.values())
        order = max((order for order in costs if costs[order] <= most), key=costs.get)
        return proved_tours.Tour(np.array(order, np.int64), costs[order] / factor, True)

    return patch.object(proved_tours, "proved_tour", weakest)


class Script:
    """Gives each command until the time that goes with it, and then rests."""

    def __init__(self, *steps):
        self.steps = steps

    def act(self, view):
        return next((command for until, command in self.steps if view.time < until), Rest())


def play_the_case_for_rule_3():
    """At time 10 the bound is 10, and the server sets off on a way of 6 that leaves a penalty of 4.

    Three requests close to home come just after that. Back at time 16, it needs 0.97 more than the 20 that was
    certified. Rule 1 gives a bound of 10.21, and all tours are short. Only rule 3 gives 10.48.
    """
    late = [(place, 10.01, math.inf) for place in ((0, 0.2), (-0.2, 0), (0, -0.2))]
    instance = Instance(Plane(), [((0, -4), 0, 4), ((1, 0), 9, math.inf), ((3, 0), 9, 0), *late])
    return referee_policy(instance, 2, Script((10, Wait(10)), (13, Move((3, 0))), (16, Move((0, 0)))))
