"""How all the rivals drive, so that they differ mainly in which requests they want."""

from collections.abc import Sequence

import numpy as np

from otsp_gym.problem.kinds import Problem
from otsp_gym.routing.insertion import pays
from otsp_gym.simulation.view import View, state_of

from ..common.base import drop_served, is_open, search_interval
from ..common.questions import on_line, quota_out_of_reach
from ..common.replanning import Replanning
from ..common.routes import cheapest_insertion, improved

MOST_KEPT = 128  # open requests; beyond that, planning afresh now and then is quicker
_FEW = 8  # open requests, through which an optimal route is quickly found


class Driver(Replanning):
    """Keeps its route and improves it, except where an optimal route is at hand, and under a quota.

    A heuristic route that is planned afresh at each release turns the server round too often.
    """

    _searches = True
    _due = 0  # the number of releases and services from which news calls for a fresh plan
    _patched = _short_of_quota = False  # whether the route has had news since it was planned, and how it stood then

    def _forget(self) -> None:
        super()._forget()
        self._due, self._patched = 0, False

    def _price_of_time(self, view: View) -> float:
        """At 0 it wants every request that it does not ignore."""
        raise NotImplementedError

    def _ignored(self, view: View) -> Sequence[int]:
        return ()

    def _wants(self, view: View, request: int, time: float) -> bool:
        """Whether it would add so much time to its route for this request."""
        return quota_out_of_reach(view) or pays(view.requests[request].penalty, time, self._price_of_time(view))

    def _keeps_route(self, view: View) -> bool:
        count: int = state_of(view).episode.open_count  # quicker than making `view.open`
        return _FEW < count <= MOST_KEPT and view.problem != Problem.PRIZE and not on_line(view)

    def _route(self, view: View) -> list[int]:
        if not self._keeps_route(view):
            afresh = view.problem == Problem.REAL_TIME or on_line(view)
            return super()._route(view) if afresh else self._patched_route(view)
        self._due, self._patched = 0, False
        news, self._considered = len(view.requests) > self._considered, len(view.requests)
        price, ignored = (
            (self._price_of_time(view), self._ignored(view)) if view.problem == Problem.BASIC else (1.0, ())
        )
        way = improved(view, np.array(self._stops, np.int32), price, news, ignored)
        self._stops = way.order.tolist()
        return self._stops if way.worth_starting else []

    def _patched_route(self, view: View) -> list[int]:
        """Planned afresh at each release, but through many requests only now and then, with insertions in between."""
        released, episode, had_stops = len(view.requests), state_of(view).episode, bool(self._stops)
        news, self._considered = range(self._considered, released), released
        drop_served(view, self._stops)
        events, short = released + episode.served_count, quota_out_of_reach(view)
        due = events >= self._due or short != self._short_of_quota or (had_stops and not self._stops)
        self._patched |= bool(news)  # even a request that was served at once can change the quota left
        if (due and self._patched) or not self._on_course(view):
            self._stops, self._patched, self._short_of_quota = list(self._plan(view)), False, short
            self._due = events + search_interval(released, episode.open_count)
            return self._stops
        for request in (request for request in news if is_open(view, request)):
            index, detour, _ = cheapest_insertion(view, self._stops, request)
            if self._wants(view, request, detour + (0.0 if self._stops else view.time - view.makespan)):
                self._stops.insert(index, request)
        return self._stops
