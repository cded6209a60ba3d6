"""The algorithm of Section 4.3.2, with release dates as in Lemma 12."""

import numpy as np

from otsp_gym.errors import InputError, whole_number
from otsp_gym.oracle import Oracle
from otsp_gym.oracle.heuristics.tree_tour import tree_tour
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.spaces import distance_matrix
from otsp_gym.simulation.commands import Accept, Command, Move, Reject, Wait
from otsp_gym.simulation.view import View

from ..common.base import Remembering, drop_served, go_home
from ..common.questions import tour_length
from ..common.replanning import LONG_ROUTE
from .groups import Groups, weight_of


class GoodRoute(Remembering):
    """O(√ln n)-competitive in real time on any space, if told the number of requests n (Theorem 11).

    After each acceptance it goes home and starts a new tour. The guarantee is off once a search was cut short,
    which cannot happen while the rejected requests wait at no more than 8 other locations.
    """

    name = "good-route"
    randomised = False
    problems = (Problem.REAL_TIME,)
    needs_count = True

    @staticmethod
    def bound(count: int, *, release_dates: bool = True) -> float:
        """Theorem 11's ratio.

        Args:
            count: the number of requests n.
            release_dates: whether any request is released after time 0.

        Returns:
            4·max(1, √ln n) + 3, and 2 more with release dates.
        """
        return 4 * weight_of(whole_number("The number of requests", count)) + (5 if release_dates else 3)

    def proven_ratio(self, view: View) -> float | None:
        exact = self._groups is None or self._groups.exact
        return self.bound(view.count) if exact and view.count is not None else None

    def _forget(self) -> None:
        self._groups: Groups | None = None
        self._oracle: Oracle | None = None
        self._shown: list[int] = []  # the requests that were not late
        self._decided = self._solved = self._paused_at = 0
        self._accepted = False
        self._floor = 0.0  # the optimum if all distances were 0
        self._stops: list[int] = []

    def _act(self, view: View) -> Command:
        if view.count is None:
            raise InputError("good-route must know the number of requests. Pass reveal_count=True.")
        groups = self._groups = self._groups or Groups(view.space, view.count)
        while self._decided < len(view.requests):
            self._accepted = self._accepts(groups, view, self._decided)
            self._decided += 1
            if self._accepted:
                self._stops = []
        if view.pending is not None:
            return Accept() if self._accepted else Reject()
        drop_served(view, self._stops)
        if not self._stops and len(view.owed) and view.at_origin:
            if len(view.owed) > LONG_ROUTE and self._paused_at != self._decided:
                self._paused_at = self._decided
                return Wait(view.time)  # a long tour is worth building only after the last release of this moment
            self._stops = self._tour(groups, view)
        return Move(view.requests[self._stops[0]].location) if self._stops else go_home(view)

    def _accepts(self, groups: Groups, view: View, index: int) -> bool:
        request = view.requests[index]
        # Lemma 12 needs every accepted request to be released by the optimum's cost.
        if self._floor + request.penalty < request.release:
            self._floor += request.penalty
            return False
        self._floor = request.release
        self._shown.append(index)
        return groups.accepts(index, request)

    def _tour(self, groups: Groups, view: View) -> list[int]:
        """The owed requests along the paper's route or round a spanning tree, whichever is shorter."""
        owed = view.owed.tolist()
        if len(owed) <= 2:
            return list(owed)
        space = view.space
        distances = distance_matrix(space, [space.origin, *(view.requests[request].location for request in owed)])
        tours = [[owed[node - 1] for node in tree_tour(distances, np.arange(1, len(owed) + 1))]]
        to_visit = set(owed)
        constructed = [stop for stop in groups.route(self._base_tour(view)) if stop in to_visit]
        if len(constructed) == len(owed):  # another player may have accepted more
            tours.insert(0, constructed)
        return min(tours, key=lambda tour: tour_length(view, tour))

    def _base_tour(self, view: View) -> list[int]:
        """The offline optimum without release dates."""
        self._oracle = self._oracle or Oracle(view.space)
        for index in self._shown[self._solved :]:
            self._oracle.add(view.requests[index]._replace(release=0.0))
        self._solved = len(self._shown)
        return [self._shown[stop] for stop in self._oracle.plan.route]
