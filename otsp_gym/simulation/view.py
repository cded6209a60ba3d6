"""What policies and sources see of an episode: its past and present, read-only."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otsp_gym.oracle import Path, Plan
from otsp_gym.problem.instance import QUOTA_FRACTION, Request
from otsp_gym.problem.spaces import Location, Space
from otsp_gym.problem.values import frozen
from otsp_gym.simulation.kernels import calls
from otsp_gym.simulation.kernels.records import NOBODY, OWED, STATUSES
from otsp_gym.simulation.locator import OnEdge
from otsp_gym.simulation.state import SimulatorState


class _ReadOnly(Sequence[Request]):
    def __init__(self, requests: list[Request]) -> None:
        self._requests = requests

    def __getitem__(self, index: Any) -> Any:
        return self._requests[index]

    def __len__(self) -> int:
        return len(self._requests)


class View:
    """A live window on the episode. Requests are numbered from 0 in the order of release."""

    __slots__ = ("_released", "_state")

    def __init__(self, state: SimulatorState) -> None:
        self._state = state
        self._released = _ReadOnly(state.released)

    def __setstate__(self, pickled: tuple[None, dict[str, Any]]) -> None:
        slots = pickled[1]
        if "_state" in slots:  # an earlier release's view has none, and whoever holds it starts a new episode
            self._state, self._released = slots["_state"], slots["_released"]

    @property
    def problem(self) -> str:
        return self._state.problem.value

    @property
    def space(self) -> Space:
        return self._state.locator.space

    @property
    def count(self) -> int | None:
        """The number of requests in the whole episode under `reveal_count`, else None."""
        count: int = self._state.episode.revealed_count
        return None if count == NOBODY else count

    @property
    def forecast(self) -> Any:
        """What `forecast=` tells, else None. A forecast of requests is in the order of their predicted releases."""
        return self._state.forecast

    @property
    def time(self) -> float:
        return float(self._state.episode.time)

    @property
    def position(self) -> Location | OnEdge:
        return self._state.locator.position(self._state.episode)

    def distance_to(self, location: Location) -> float:
        """Measure from the server, also while it is midway along an edge.

        Args:
            location: a location of the space.

        Returns:
            The length of the shortest way there.
        """
        return self._state.distance_to(location)

    @property
    def at_origin(self) -> bool:
        return calls.distance_to(*self._state.arrays, *self._state.locator.origin) == 0

    @property
    def may_rest(self) -> bool:
        return calls.may_rest(*self._state.arrays)

    @property
    def makespan(self) -> float:
        """The last moment so far at which the server moved or served."""
        return float(self._state.episode.makespan)

    @property
    def requests(self) -> Sequence[Request]:
        """The requests released so far."""
        return self._released

    @property
    def pending(self) -> int | None:
        """The request that must be accepted or rejected now, if any."""
        pending: int = self._state.episode.pending
        return None if pending == NOBODY else pending

    @property
    def open(self) -> NDArray[np.int32]:
        """The requests that can still be served: from left to right on a line, else in release order.

        The array is valid until the next command; copy it to keep it.
        """
        return frozen(self._state.open[: self._state.episode.open_count])

    @property
    def owed(self) -> NDArray[np.int32]:
        """The open requests that are accepted or mandatory."""
        requests = self.open
        if len(requests) == self._state.episode.owed_count:
            return requests
        return np.asarray(requests[self._state.requests["status"][requests] == OWED])

    def status(self, request: int) -> str:
        """What has become of a request.

        Args:
            request: the number of a released request.

        Returns:
            One of "pending", "optional", "owed", "served" and "rejected".
        """
        return STATUSES[int(self._state.requests["status"][: len(self._released)][request])]

    @property
    def rejected_penalty(self) -> float:
        return float(self._state.episode.rejected_penalty)

    @property
    def quota(self) -> float:
        return float(self._state.episode.quota)

    @property
    def quota_left(self) -> float:
        """The prizes still to collect."""
        quota, collected = self.quota, float(self._state.episode.collected_prize)
        return 0.0 if collected >= quota * QUOTA_FRACTION else quota - collected

    @property
    def plan(self) -> Plan:
        """The oracle's offline solution for the released requests. Its cost is infinite short of the quota."""
        return self._state.oracle.plan

    @property
    def optimum(self) -> float:
        """`plan.cost`, without building the route. Unless `exact`, it is only an upper bound."""
        return self._state.oracle.cost

    @property
    def exact(self) -> bool:
        """Whether every plan so far was optimal."""
        return self._state.oracle.exact

    @property
    def plan_serves_newest(self) -> bool:
        return self._state.oracle.serves_last

    def best_path(self) -> Path:
        """The cheapest way from here to home, if no further request came.

        It serves the owed requests, and the optional ones that pay or that the quota needs. The quota counts only once
        the released prizes can meet it.

        Returns:
            A path with its `order` of request numbers, its `length`, its `cost` and whether it is `exact`.
        """
        state = self._state
        stops = state.open[: state.episode.open_count]
        records = state.requests.take(stops)
        penalties = np.where(records["status"] == OWED, np.inf, records["penalty"])
        return state.best_path(stops, penalties, self.quota_left if state.quota_in_reach else 0.0)


def state_of(view: View) -> SimulatorState:
    """The way in for compiled policies and shields: the records behind a view. Like it, they hold only the past."""
    return view._state
