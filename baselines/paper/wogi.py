"""Algorithm 1 of the paper."""

from collections.abc import Sequence
from typing import NamedTuple

from otsp_gym.problem.kinds import Problem
from otsp_gym.simulation.commands import Command, Move, Rest, Wait
from otsp_gym.simulation.view import View, state_of

from ..common.base import Remembering, drop_served
from ..common.questions import tour_length


class Trip(NamedTuple):
    departure: float
    stops: Sequence[int]


class Wogi(Remembering):
    """Wait, optimise, go and ignore: 2-competitive for the basic problem on any space (Theorem 1).

    At the origin it waits as long as the ratio allows. Then it follows the offline plan and ignores new requests.
    """

    name = "wogi"
    randomised = False
    problems: tuple[str, ...] = (Problem.BASIC,)

    def proven_ratio(self, view: View) -> float | None:
        return 2.0 if view.exact else None

    def _forget(self) -> None:
        self._old = 0  # how many requests had been released at the last departure
        self._stops: list[int] = []
        self._next: Trip | None = None
        self._next_is_for = 0  # the number of requests that `_next` was planned for

    def _act(self, view: View) -> Command:
        drop_served(view, self._stops)
        if not self._stops and view.at_origin:
            if self._next_is_for != len(view.requests):
                self._next, self._next_is_for = self._next_trip(view), len(view.requests)
            if self._next is not None:
                if view.time < self._next.departure:
                    return Wait(self._next.departure)
                self._old, self._stops, self._next = len(view.requests), list(self._next.stops), None
                drop_served(view, self._stops)
            if not self._stops:
                if view.may_rest:
                    return Rest()
                self._stops = list(view.best_path().order)  # another player has left something owed
        return Move(view.requests[self._stops[0]].location if self._stops else view.space.origin)

    def _black_box(self, view: View) -> tuple[float, Sequence[int]]:
        """The cost and route of the offline plan for the released requests."""
        if self._next is None and self._next_is_for == len(view.requests) - 1 and not view.plan_serves_newest:
            return view.optimum, ()  # the same plan as before, which held nothing new: no need to build its route
        return view.optimum, view.plan.route

    def _next_trip(self, view: View) -> Trip | None:
        """Steps 1 to 3. There is no trip while the plan serves only old requests."""
        optimum, route = self._black_box(view)
        first_new = next((at for at, stop in enumerate(route) if stop >= self._old), None)
        if first_new is None:
            return None
        shortcut = route[first_new:]
        planned = {stop for stop in shortcut if stop >= self._old}
        requests = state_of(view).released  # quicker than `view.requests`
        unpaid = sum(requests[request].penalty for request in view.open.tolist() if request not in planned)
        latest = 2 * optimum - tour_length(view, shortcut) - unpaid
        return Trip(latest, shortcut) if latest >= optimum else Trip(optimum, route)


class WogiPc(Wogi):
    """WOGI with the prize-collecting optimum as its black box: 2-competitive (Theorem 3)."""

    name = "wogi-pc"
    randomised = False
    problems = (Problem.PRIZE,)
