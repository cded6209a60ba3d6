"""The claims about `primal-dual` and its shield, checked at every step with the space's own distances."""

import math
from functools import cache, lru_cache

from otsp_gym import Accept, Instance, Move, Plan, Plane, Reject, Wait
from otsp_gym.baselines import PrimalDual
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.spaces import distance_matrix
from otsp_gym.shields.primal_dual.growth import IN_TREE
from otsp_gym.shields.shielded import Shielded
from otsp_gym.simulation.play import Play
from otsp_gym.simulation.result import result_of
from otsp_gym.simulation.sources import Replay
from otsp_gym.simulation.view import state_of
from tests.envs.playing import env_for, episode
from tests.oracle.reference import brute_force, prefix
from tests.shields.primal_dual_rule import rule, share, spanning_length

SLACK = 1 + 1e-9
FIRST_FACTOR = (1 + math.sqrt(1 + 8 * share(1000))) / 4
LEAST = 2 * FIRST_FACTOR + 3
TURNING_BACK = Instance(Plane(), [((10, 0), 0, math.inf), ((11, 0), 11, math.inf)])
_STALL_LIMIT = 32

_optimum = lru_cache(64)(brute_force)


class Referee:
    """It learns of a safe command from the rule's restart, and checks the finish that the shield holds for it.

    With `exact`, the bound is compared with brute force.
    """

    def __init__(self, instance, guarantee=None, exact=True):
        self.instance, self.bound, self.guarantee = instance, 0.0, guarantee
        self.optimum = cache(lambda count: _optimum(prefix(instance, count)) if exact else math.inf)
        self.factor = (lambda count: FIRST_FACTOR) if guarantee else (lambda count: math.sqrt(1 / 4 + share(count)))
        self.distances = distance_matrix(
            instance.space, [instance.space.origin, *(r.location for r in instance.requests)]
        )
        self.restart(0, 0.0)

    def restart(self, first, deadline):
        self.first, self.deadline, self.bound_then = first, deadline, self.bound
        self.seen, self.accepted, self.tree, self.late = [], 0, 0.0, 0.0

    def check_bound(self, head):
        assert self.bound <= head["bound"] <= self.optimum(head["bounded"]) * SLACK
        self.bound = head["bound"]

    def check_decision(self, index, accepted, members):
        request = self.instance.requests[index]
        if request.release > self.bound:
            self.late += request.penalty
            assert not accepted and self.bound_then + self.late <= self.bound * SLACK
            return
        self.seen.append(index)
        nodes = [0, *(each + 1 for each in self.seen)]
        distances = self.distances[nodes][:, nodes]
        budgets = [self.factor(k) * self.instance.requests[each].penalty for k, each in enumerate(self.seen, 1)]
        tree = rule(distances, budgets)[0][-1]
        assert accepted == (len(self.seen) in tree)
        assert {self.seen[node - 1] for node in tree - {0}} == {each for each in self.seen if members[each] == IN_TREE}
        self.tree = max(self.tree, spanning_length(distances, tree))
        self.accepted = request.release if accepted else self.accepted

    def check_safe(self, view, command, finish):
        """`finish` has the shield's stops for afterwards, apart from a request that is being accepted."""
        space, pending, rejected = view.space, view.pending, state_of(view).episode.rejected_penalty
        places = [*(view.requests[stop].location for stop in finish), space.origin]
        assert set(finish) == set(view.owed)

        def end_along(places):
            return view.time + view.distance_to(places[0]) + sum(map(space.distance, places, places[1:]))

        end = view.makespan if view.at_origin and not finish else end_along(places)
        if isinstance(command, Accept):
            new = view.requests[-1].location
            end = min(end_along([*places[:at], new, *places[at:]]) for at in range(len(places)))
        elif isinstance(command, Reject):
            rejected += view.requests[pending].penalty
        elif isinstance(command, Move) and view.distance_to(command.to) > 0:
            end = end_along([command.to, *places])
        elif isinstance(command, Wait) and (finish or not view.at_origin):
            end += max(command.until - view.time, 0)
        homes = [(space.distance(space.origin, each.location), each.release) for each in view.requests]
        served = max(self.bound, min((max(way, release) + way for way, release in homes), default=0))
        paid = sum(each.penalty for each in view.requests)
        allowance = 2 * self.bound + min((self.guarantee - LEAST) * served, (self.guarantee - 2) * paid)
        assert max(end, self.bound) + rejected <= allowance * SLACK**2
        self.restart(len(view.requests), end)

    def check_walk(self, view, stops):
        places = [view.space.origin if stop < 0 else view.requests[stop].location for stop in (*stops, -1)]
        way = view.distance_to(places[0]) + sum(map(view.space.distance, places, places[1:]))
        assert set(view.owed) <= set(stops)
        assert way == 0 or view.time + way <= (self.accepted + 2 * self.tree) * SLACK

    def check_makespan(self, view):
        assert view.makespan <= (max(self.deadline, self.accepted) + 2 * self.tree) * SLACK


def _finished(instance, policy, referee):
    simulator, promise = Play(policy, Replay((instance,)), Problem.REAL_TIME, 0, False).run()
    referee.check_makespan(simulator.view)
    optimum = referee.optimum(len(instance))
    if optimum == math.inf:
        return None
    result = result_of(simulator, None, promise, Plan(optimum, optimum, True, (), 0.0, 0.0))
    assert result.cost <= result.guarantee * optimum * SLACK
    return result


class _WatchedRule(PrimalDual):
    def act(self, view):
        command, (heads, _, members, lists) = super().act(view), self._memories
        self.referee.check_bound(heads[0, 0])
        self.referee.check_makespan(view)
        if view.pending is not None:
            self.referee.check_decision(view.pending, isinstance(command, Accept), members[0]["end"])
        else:
            stops = lists[0, 0]["request"]
            self.referee.check_walk(view, [heads[0, 0]["ahead"], *stops[stops[0] : 0 : -1]])
        return command


def referee_rule(instance, exact=True):
    policy = _WatchedRule()
    policy.referee = Referee(instance, exact=exact)
    return _finished(instance, policy, policy.referee)


class _Remembered:
    def __init__(self, policy):
        self.policy, self.command = policy, None

    def act(self, view):
        self.command = self.policy.act(view)
        return self.command


def _check_step(referee, view, guard, command, followed):
    heads, _, members, lists = guard.memories()
    referee.check_bound(heads[0, 0])
    referee.check_makespan(view)
    if followed:
        stops = lists[0, 1]["request"]
        referee.check_safe(view, command, stops[stops[0] : 0 : -1].tolist())
    elif view.pending is not None:
        referee.check_decision(view.pending, isinstance(command, Accept), members[0]["end"])


class _WatchedShield(Shielded):
    def act(self, view):
        assert state_of(view).episode.idle_steps < _STALL_LIMIT  # the fallback takes over halfway, and makes progress
        self.policy.command = None
        command = super().act(view)
        _check_step(self.referee, view, self._guard, command, command is self.policy.command)
        return command


def referee_policy(instance, guarantee, policy, exact=True):
    watched = _WatchedShield(_Remembered(policy), guarantee, _STALL_LIMIT)
    watched.referee = Referee(instance, guarantee, exact)
    return _finished(instance, watched, watched.referee)


def referee_agent(instance, guarantee, choose, **options):
    env, referee = env_for(instance, "real-time", guarantee=guarantee, **options), Referee(instance, guarantee)

    def check_and_choose(mask):
        observer, action = env._observer, choose(mask)
        plain = type(observer).command

        def checked(view, played):
            command = plain(observer, view, played)
            _check_step(referee, view, observer._guard, command, played != observer._stand_in)
            return command

        observer.command = checked
        return action

    episode(env, check_and_choose)
    referee.check_makespan(env.view)
    result = env.result()
    assert result.guarantee == guarantee and result.cost <= guarantee * referee.optimum(len(instance)) * SLACK
    return result
