"""The proof of the basic and prize shield, by brute force and from the view alone."""

import copy
import math
from functools import cache
from itertools import permutations

import numpy as np

from otsp_gym import Instance, Request
from otsp_gym.envs.actions import FIRST_SLOT, FIRST_WAIT, GO_HOME, STALL_LIMIT
from otsp_gym.envs.observer import Observer
from otsp_gym.problem.instance import QUOTA_FRACTION
from tests.envs.playing import env_for
from tests.oracle.reference import brute_force, prefix

SLACK = 1 + 1e-9


class Referee:
    """Of one instance. A `slack` below 1 makes it strict where rounding could decide."""

    def __init__(self, instance, guarantee):
        self.instance, self.c = instance, guarantee
        self.optimum = cache(lambda count: brute_force(prefix(instance, count)))
        self.floor = cache(lambda count: brute_force(Instance(instance.space, instance.requests[:count])))

    def best_finish(self, view, known):
        """Among the first `known` requests."""
        requests, space, best = view.requests, view.space, math.inf
        left = [requests[index] for index in view.open if index < known]
        need = view.quota * QUOTA_FRACTION - sum(requests[i].prize for i in range(known) if view.status(i) == "served")
        for route in (route for size in range(len(left) + 1) for route in permutations(range(len(left)), size)):
            if sum(left[stop].prize for stop in route) >= need:
                places = [*(left[stop].location for stop in route), space.origin]
                way = view.distance_to(places[0]) + sum(map(space.distance, places, places[1:]))
                best = min(best, way + sum(each.penalty for stop, each in enumerate(left) if stop not in route))
        return view.time + best

    def is_early(self, view, known, slack=SLACK):
        limit = self.optimum(known) if view.at_origin else self.floor(known)
        return view.time + view.distance_to(view.space.origin) <= (self.c - 1) * limit * slack

    def may_rest(self, view, slack=SLACK):
        unpaid = sum(view.requests[index].penalty for index in view.open)
        return view.may_rest and view.makespan + unpaid <= self.c * self.optimum(len(view.requests)) * slack

    def bound(self, known, time):
        sure = min(self.optimum(known), time)
        return (self.c - 2) * max(self.floor(known), sure) + 2 * sure

    def is_safe(self, view):
        """Early, resting, or on a finish that is certified for a time before which no other request came."""
        count = len(view.requests)
        if self.is_early(view, count) or self.may_rest(view):
            return True
        times = [*(request.release for request in view.requests), view.time]
        return any(
            self.best_finish(view, known) <= self.bound(known, times[known]) * SLACK for known in range(count + 1)
        )

    def allows(self, env, action, slack):
        view, count = env.view, len(env.view.requests)
        stays = view.at_origin and action < FIRST_SLOT
        if stays and (action == GO_HOME or self.may_rest(view, slack)):
            return self.may_rest(view, slack)
        end = _played(env, action).view
        stays = view.at_origin and (FIRST_WAIT <= action < FIRST_SLOT or end.time == view.time)
        limit = (self.c - 1) * (self.optimum(count) if stays else self.floor(count))
        if end.time + end.distance_to(end.space.origin) <= limit * slack:
            return True
        cost, floor = self.best_finish(end, count) / slack, self.floor(count)
        needed = min(cost / self.c, (cost - (self.c - 2) * floor) / 2)  # the least time that certifies it
        if cost == math.inf or needed > self.optimum(count) or needed > max(end.time, view.time):
            return False
        if needed <= view.time:
            return True
        then = _played(env, action, interrupted=needed).view
        return then.time + then.distance_to(then.space.origin) <= limit * slack


def _played(env, action, interrupted=None):
    """On an unshielded copy, to which nothing more comes but perhaps a request that only stops the server."""
    free = copy.deepcopy(env)
    simulator, space = free._simulator, env.view.space
    extra = () if interrupted is None else (Request(space.origin, interrupted, 0.0),)
    simulator.source._requests = (*env.view.requests, *extra)
    free._observer = Observer(simulator.state, free.style._replace(shield=None), 0)
    free._present(simulator, False)
    free.step(action)
    return free


def referee_episode(instance, guarantee, choose, *, masks=False, **options):
    """Hold every state to the proof. With `masks`, count the actions that it allows, and the masked among them."""
    env = env_for(instance, "prize" if instance.quota else "basic", guarantee=guarantee, **options).unwrapped
    referee, info, ended, allowed, missed = Referee(instance, guarantee), env.reset(seed=0)[1], False, 0, 0
    while not ended:
        assert referee.is_safe(env.view)
        mask = info["action_mask"]
        if masks and env._simulator.state.episode.idle_steps < STALL_LIMIT:
            for action in range(GO_HOME, FIRST_SLOT + min(len(env.view.open), env.layout.slots)):
                if mask[action] and action != env._observer._stand_in:
                    assert referee.allows(env, action, SLACK)
                    allowed += 1
                else:
                    missed += referee.allows(env, action, 1 / SLACK)
        _, _, ended, _, info = env.step(choose(mask))
    assert info["cost"] <= guarantee * referee.optimum(len(instance)) * SLACK
    return np.array([allowed + missed, missed])


def one_fails(episodes):
    try:
        for play in episodes:
            play()
    except AssertionError:
        return True
    return False
