"""The server that never waits: it follows its best route, and plans a new one when something changes."""

import math
from collections.abc import Sequence

from otsp_gym.problem.spaces import Location
from otsp_gym.simulation.commands import Accept, Command, Move, Reject
from otsp_gym.simulation.view import View

from .base import Remembering, drop_served, go_home, is_open
from .paths import cheapest_insertion, line_position, on_line

LONG_ROUTE = 40  # stops; a longer route takes accepted requests by insertion until a quarter of it is new


class Replanning(Remembering):
    """A subclass says what to accept in real time, and which route to take in the other problems."""

    def _accepts(self, view: View, request: int) -> bool:
        raise NotImplementedError

    def _plan(self, view: View) -> Sequence[int]:
        return view.best_path().order

    def _forget(self) -> None:
        self._stops: list[int] = []
        self._considered = self._inserted = 0
        self._target: Location = None
        self._arrival = -math.inf

    def _act(self, view: View) -> Command:
        pending = view.pending
        if pending is not None:
            mandatory = view.requests[pending].penalty == math.inf
            return Accept() if mandatory or self._accepts(view, pending) else Reject()
        if not len(view.open):
            return go_home(view)
        if view.problem == "real-time" and on_line(view):
            return _sweep(view)
        stops = self._route(view)
        self._target = view.requests[stops[0]].location if stops else view.space.origin
        self._arrival = view.time + view.distance_to(self._target)
        return Move(self._target) if stops else go_home(view)

    def _route(self, view: View) -> list[int]:
        """The stops ahead. A pending request is not among them."""
        decided = len(view.requests) - (view.pending is not None)
        news = [request for request in range(self._considered, decided) if is_open(view, request)]
        self._considered = decided
        drop_served(view, self._stops)
        on_course, real_time = self._on_course(view), view.problem == "real-time"
        if on_course and not news and (self._stops or view.may_rest or not view.at_origin):
            return self._stops
        self._inserted += len(news)
        if on_course and real_time and len(self._stops) > max(LONG_ROUTE, 4 * self._inserted):
            for request in news:
                self._stops.insert(cheapest_insertion(view, self._stops, request)[0], request)
        elif real_time and len(view.open) <= 1:
            self._stops, self._inserted = view.open.tolist(), 0
        else:
            self._stops, self._inserted = list(view.best_path().order if real_time else self._plan(view)), 0
        return self._stops

    def _on_course(self, view: View) -> bool:
        """Whether the server has followed the last command, which it need not if another player drives."""
        if self._arrival < 0:
            return False
        return view.distance_to(self._target) <= max(self._arrival - view.time, 0.0) + 1e-9 * self._arrival


def _sweep(view: View) -> Command:
    """The shortest way on a line: outwards on the server's own side, then to the other side, then home."""
    owed, position = view.owed, line_position(view)
    left, right = view.requests[owed[0]].location, view.requests[owed[-1]].location
    if position >= 0:
        return Move(right if right > position else min(left, 0.0))
    return Move(left if left < position else max(right, 0.0))
