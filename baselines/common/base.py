"""What the baselines have in common: going home, following a list of stops, and a memory of one episode."""

import math

from otsp_gym.oracle import MANY_REQUESTS
from otsp_gym.problem.instance import Request
from otsp_gym.simulation.commands import Command, Move, Rest
from otsp_gym.simulation.view import View, state_of

Moment = tuple[float, int, int, int, int]

_QUICK_SEARCH = 128  # requests


def _moment_of(view: View) -> Moment:
    """It differs between any two decisions of an episode."""
    episode = state_of(view).episode
    return episode.time, episode.released, episode.served_count, episode.idle_steps, episode.pending


def go_home(view: View) -> Command:
    return Rest() if view.may_rest else Move(view.space.origin)


def is_open(view: View, request: int) -> bool:
    return view.status(request) in ("owed", "optional")


def drop_served(view: View, stops: list[int]) -> None:
    """Remove the stops at the head of a route that need no visit any more."""
    while stops and not is_open(view, stops[0]):
        del stops[0]


def search_interval(released: int, size: int) -> int:
    """After how many events a search through `size` requests is due again, once `released` have come.

    A search takes quadratic time, so one at every release would make an episode cubic.
    """
    return math.ceil(min((size / _QUICK_SEARCH) ** 2, size / 4)) if released > MANY_REQUESTS else 0


class Remembering:
    """A policy with a memory, which it clears when shown anything but the continuation of the episode it last saw.

    A teacher is asked about episodes that others play, and nobody resets it in between.
    """

    _searches = False  # if so, asking again could change its mind, so it repeats its last command instead
    _last: tuple[Moment, Command] | None = None

    def __init__(self) -> None:
        self.reset(0)

    def reset(self, seed: int) -> None:
        self._time, self._released = 0.0, 0
        self._newest: Request | None = None
        self._last = None
        self._forget()

    def act(self, view: View) -> Command:
        requests, time = view.requests, view.time
        released, known = len(requests), self._released
        if time < self._time or released < known or (known and requests[known - 1] != self._newest):
            self._last = None
            self._forget()
        self._time, self._released, self._newest = time, released, requests[-1] if released else None
        if not self._searches:
            return self._act(view)
        now = _moment_of(view)
        if self._last is None or self._last[0] != now:
            self._last = now, self._act(view)
        return self._last[1]

    def _forget(self) -> None:
        raise NotImplementedError

    def _act(self, view: View) -> Command:
        raise NotImplementedError
