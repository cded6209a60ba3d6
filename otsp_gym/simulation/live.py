"""A source that is fed from outside, while its episode is played."""

import math

from otsp_gym.errors import InputError
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.simulation.kernels import calls
from otsp_gym.simulation.protocols import Foreseen, Leg, Setting
from otsp_gym.simulation.state import SimulatorState
from otsp_gym.simulation.view import View, state_of


class Undecided(BaseException):
    """Stops play before a leg that a later request may still interrupt. No wrapper's `except Exception` takes it."""


class Feed(Foreseen):
    """Lets a leg pass only once the clock is beyond its end. So legs are cut by releases alone, as in a fixed instance.

    Attributes:
        instance: with no requests. It holds the space and the forecast.
        requests: all that were offered.
        now: no request will come before this time. It is infinite once none will come at all.
        waiting: the episode's state and the leg that it is stopped at.
    """

    instance: Instance

    def __init__(self, instance: Instance, quota: float, count: int | None) -> None:
        self.instance, self.setting = instance, Setting(instance.space, quota, count)
        self.requests: list[Request] = []
        self.now = 0.0
        self.waiting: tuple[SimulatorState, Leg] | None = None
        self._legs: list[Leg] = []  # of the episode, which may be played again from its start
        self._passed = 0

    def start(self, problem: str, seed: int) -> Setting:
        self._passed = 0
        return self.setting

    def next_request(self, view: View, leg: Leg) -> Request | None:
        if self._passed == len(self._legs):
            self._legs.append(leg)
        elif self._legs[self._passed] != leg:
            raise InputError(
                "The policy did not repeat its earlier choices when its day was played again. Make it deterministic, "
                "or let it and its wrappers draw from the seed that `reset` is given."
            )
        released = len(view.requests)
        due = released < len(self.requests) and self.requests[released].release <= leg.end_time
        if not due and leg.end_time >= self.now != math.inf:
            self.waiting = state_of(view), leg
            raise Undecided
        self._passed += 1
        return self.requests[released] if due else None

    def present(self) -> SimulatorState | None:
        """A copy of the state at `now`, part of the way along the leg. Only its arrays are its own."""
        if self.waiting is None:
            return None
        state, leg = self.waiting
        present = object.__new__(SimulatorState)
        present.__setstate__(state.__getstate__())
        if leg.target != leg.start:
            place = present.place(leg.target)
            calls.travel(*present.arrays, *place, self.now)
        return present
