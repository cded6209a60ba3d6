"""How all the rivals drive, so that they differ only in which requests they want."""

from collections.abc import Sequence

import numpy as np

from otsp_gym.problem.kinds import Problem
from otsp_gym.simulation.view import View

from ..common.questions import on_line
from ..common.replanning import Replanning
from ..common.routes import improved

MOST_KEPT = 128  # open requests; beyond that, planning afresh now and then is quicker
_FEW = 8  # open requests, through which an optimal route is quickly found


class Driver(Replanning):
    """Keeps its route and improves it, except where an optimal route is at hand, and under a quota.

    A heuristic route that is planned afresh at each release turns the server round too often.
    """

    _searches = True

    def _price_of_time(self, view: View) -> float:
        """At 0 it wants every request that it does not ignore."""
        raise NotImplementedError

    def _ignored(self, view: View) -> Sequence[int]:
        return ()

    def _keeps_route(self, view: View) -> bool:
        count: int = view._simulator.episode.open_count  # quicker than making `view.open`
        return _FEW < count <= MOST_KEPT and view.problem != Problem.PRIZE and not on_line(view)

    def _route(self, view: View) -> list[int]:
        if not self._keeps_route(view):
            return super()._route(view)
        news, self._considered = len(view.requests) > self._considered, len(view.requests)
        price, ignored = (
            (self._price_of_time(view), self._ignored(view)) if view.problem == Problem.BASIC else (1.0, ())
        )
        way = improved(view, np.array(self._stops, np.int32), price, news, ignored)
        self._stops = way.order.tolist()
        return self._stops if way.worth_starting else []
