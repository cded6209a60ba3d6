"""The server that never waits: it follows its best route, and plans a new one when something changes."""

import math
from collections.abc import Sequence

from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.spaces import Location
from otsp_gym.simulation.commands import Accept, Command, Move, Reject
from otsp_gym.simulation.kernels.line_route import next_turn
from otsp_gym.simulation.view import View, state_of

from .base import Remembering, drop_served, go_home, is_open
from .questions import line_position, on_line
from .routes import cheapest_insertion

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
        if not state_of(view).episode.open_count:
            return go_home(view)
        if view.problem == Problem.REAL_TIME and on_line(view):
            leftmost, rightmost = (view.requests[view.open[end]].location for end in (0, -1))
            return Move(next_turn(line_position(view), leftmost, rightmost))
        stops = self._route(view)
        command = Move(view.requests[stops[0]].location) if stops else go_home(view)
        if isinstance(command, Move):
            self._target, self._arrival = command.to, view.time + view.distance_to(command.to)
        else:
            self._target, self._arrival = view.space.origin, view.time
        return command

    def _route(self, view: View) -> list[int]:
        """The stops ahead. A pending request is not among them."""
        decided = len(view.requests) - (view.pending is not None)
        news, self._considered = range(self._considered, decided), decided
        drop_served(view, self._stops)
        if view.problem == Problem.REAL_TIME:
            self._take_in(view, [request for request in news if is_open(view, request)])
        elif news or not self._on_course(view):  # even a request that was served at once can change the quota left
            self._stops = list(self._plan(view))
        return self._stops

    def _take_in(self, view: View, accepted: list[int]) -> None:
        self._inserted += len(accepted)
        if len(view.open) <= 1:
            self._stops, self._inserted = view.open.tolist(), 0
        elif (accepted and len(self._stops) <= max(LONG_ROUTE, 4 * self._inserted)) or not self._on_course(view):
            self._stops, self._inserted = list(view.best_path().order), 0
        else:
            for request in accepted:
                self._stops.insert(cheapest_insertion(view, self._stops, request).index, request)

    def _on_course(self, view: View) -> bool:
        """Whether the server has followed the last command, which it need not if another player drives."""
        if self._arrival < 0 or (not self._stops and len(view.owed)):
            return False
        return view.distance_to(self._target) <= max(self._arrival - view.time, 0.0) + 1e-9 * self._arrival
