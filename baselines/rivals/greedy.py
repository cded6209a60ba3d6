"""The natural rival to the paper's algorithms."""

from collections.abc import Iterator, Sequence

import numpy as np

from otsp_gym.oracle import Path
from otsp_gym.problem.spaces import ROUNDING
from otsp_gym.routing.insertion import pays
from otsp_gym.simulation.view import View, state_of

from ..common.base import is_open
from ..common.questions import line_position, on_line, path_through, quota_out_of_reach
from ..common.replanning import LONG_ROUTE
from ..common.routes import added_time, cheapest_insertion
from .driver import Driver


class Greedy(Driver):
    """Does what is cheapest if no further request comes. It never waits, and has no guarantee.

    Resting keeps the old makespan, so a trip from the origin is also charged the time rested.
    """

    name = "greedy"
    randomised = False

    def _price_of_time(self, view: View) -> float:
        return 1.0

    def _accepts(self, view: View, request: int) -> bool:
        penalty, price = view.requests[request].penalty, self._price_of_time(view)
        if self._keeps_route(view):
            return pays(penalty, added_time(view, np.array(self._stops, np.int32)), price)
        return any(pays(penalty, time - ROUNDING * view.time, price) for time in self._added_times(view, request))

    def _added_times(self, view: View, request: int) -> Iterator[float]:
        """By how much the pending request would delay the end in each way of serving it, the quickest to find first."""
        location = view.requests[request].location
        if view.at_origin and not len(view.owed):
            yield view.time - view.makespan + 2 * view.distance_to(location)
        elif on_line(view):
            yield _extra_time_on_line(view, location)
        elif len(stops := self._route(view)) > LONG_ROUTE:
            yield cheapest_insertion(view, stops, request).detour
        else:
            stops = [stop for stop in stops if is_open(view, stop)]
            _, detour, length = cheapest_insertion(view, stops, request)
            yield detour
            if len(stops) > 1:  # another order of the stops may fit the request in better
                yield path_through(view, [*stops, request]).length - length

    def _plan(self, view: View) -> Sequence[int]:
        if quota_out_of_reach(view):  # the episode must go on, so this time is spent anyway
            worth = [stop for stop in view.open.tolist() if view.requests[stop].penalty or view.requests[stop].prize]
            return path_through(view, worth).order
        price = self._price_of_time(view)
        if not view.may_rest:
            return _best_path(view, price).order
        rested = view.time - view.makespan - ROUNDING * view.time
        if not pays(_penalties(view, view.open.tolist()), rested, price):
            return ()
        path = _best_path(view, price)
        return path.order if pays(_penalties(view, path.order), rested + path.length, price) else ()


def _best_path(view: View, price_of_time: float) -> Path:
    if price_of_time == 1:
        return view.best_path()
    if price_of_time == 0:
        return path_through(view, view.open.tolist())
    penalties = np.array([view.requests[request].penalty for request in view.open.tolist()])
    return state_of(view).best_path(np.array(view.open, np.int32), penalties / price_of_time, 0.0)


def _penalties(view: View, requests: Sequence[int]) -> float:
    return sum(view.requests[request].penalty for request in requests)


def _extra_time_on_line(view: View, location: float) -> float:
    """Twice the distance to the stretch that the server has to cover anyway."""
    owed, covered = view.owed, [0.0, line_position(view)]
    if len(owed):
        covered += view.requests[owed[0]].location, view.requests[owed[-1]].location
    return 2 * max(location - max(covered), min(covered) - location, 0.0)
