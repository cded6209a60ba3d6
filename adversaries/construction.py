"""What the constructions share."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from otsp_gym.problem.instance import Request
from otsp_gym.problem.spaces import Space
from otsp_gym.simulation.protocols import Leg, Setting
from otsp_gym.simulation.view import View


class Construction(ABC):
    """A source that works out one request at a time, and holds it back until a leg reaches its release.

    A server that was told the number of requests gets exactly `most_requests`: the construction is filled up with
    requests of no penalty at the origin, which change no optimum. So the count is true, and a replay shows the same.
    """

    name: ClassVar[str]
    problems: ClassVar[tuple[str, ...]]
    spaces: ClassVar[tuple[str, ...]]
    space: ClassVar[Space]

    @property
    @abstractmethod
    def most_requests(self) -> int:
        """No episode is longer."""

    @property
    @abstractmethod
    def forced_ratio(self) -> float:
        """What the proof forces with these parameters."""

    @abstractmethod
    def _upcoming(self, view: View, leg: Leg) -> Request | None:
        """The request that comes next as things stand, even if after this leg."""

    def start(self, problem: str, seed: int) -> Setting:
        self._over = False
        return Setting(self.space, count=self.most_requests)

    def next_request(self, view: View, leg: Leg) -> Request | None:
        request = None if self._over else self._upcoming(view, leg)
        if request is not None:
            return request if request.release <= leg.end_time else None
        self._over |= leg.end_time == math.inf
        if self._over and len(view.requests) < (view.count or 0):
            return Request(self.space.origin, leg.start_time, 0.0)
        return None


def accepted_newest(view: View) -> bool:
    return len(view.requests) > 0 and view.status(-1) != "rejected"
