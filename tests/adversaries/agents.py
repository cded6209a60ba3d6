"""Servers for the adversaries to play against."""

import math
import random

from otsp_gym import registry
from otsp_gym.simulation.commands import Accept, Move, Reject, Rest, Wait
from otsp_gym.simulation.protocols import fits


def baselines_for(adversary, problem):
    policies = [registry.load(target)() for target in registry.BASELINES.values()]
    return [policy for policy in policies if fits(policy, problem, adversary.spaces[0])]


class Dutiful:
    """Accepts the requests that `accepts(view)` picks, and serves `first(view)` of those it owes."""

    def __init__(self, accepts, first=lambda view: view.owed[0]):
        self.accepts, self.first = accepts, first

    def act(self, view):
        if view.pending is not None:
            return Accept() if view.requests[-1].penalty == math.inf or self.accepts(view) else Reject()
        if len(view.owed):
            return Move(view.requests[self.first(view)].location)
        return Rest() if view.may_rest else Move(view.space.origin)


class Staller(Dutiful):
    """Accepts everything, and never leaves."""

    def act(self, view):
        return Accept() if view.pending is not None else Wait(view.time + 1e-3)


class Wanderer(Dutiful):
    """Before time 2 it waits and strolls at random on the half-line, off any grid. Then it finishes at least cost."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.restlessness, self.stride = self.random.random() ** 2, 10 ** self.random.uniform(-3, 0)

    def act(self, view):
        if view.time < 2 and self.random.random() < 0.97:
            if self.random.random() > self.restlessness:
                return Wait(view.time + self.random.random() / 5)
            return Move(self.random.choice([0.0, self.random.random() * self.stride]))
        order = view.best_path().order
        if view.may_rest and view.makespan + sum(view.requests[index].penalty for index in view.open) <= (
            view.time + view.best_path().cost
        ):
            return Rest()
        return Move(view.requests[order[0]].location if order else 0.0)
