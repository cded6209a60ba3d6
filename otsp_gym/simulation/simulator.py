"""One episode, played command by command against a source."""

import math
from typing import Any

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.oracle import Oracle
from otsp_gym.problem.instance import PROBLEMS, QUOTA_SHARE, Instance, Request, check_problem, check_request
from otsp_gym.problem.spaces import SPACE_KINDS, Line, Location, check_location, check_space, kind_of
from otsp_gym.problem.values import Floats, amount, number
from otsp_gym.simulation import calls
from otsp_gym.simulation.commands import Accept, Command, Move, Reject, Rest, Wait
from otsp_gym.simulation.places import Places
from otsp_gym.simulation.protocols import Leg, OnEdge, Source, check_fit
from otsp_gym.simulation.sources import Replay, check_setting
from otsp_gym.simulation.state import EPISODE, NOBODY, REQUEST, Episode, Place, Records
from otsp_gym.simulation.view import View


class Simulator:
    """Checks commands, asks the source for releases, and leaves the arithmetic to the compiled rules.

    A new simulator stands at the first release, or at time 0 if there is none. `kind` is the kind of space that the
    caller expects.
    """

    episode: Episode
    arrays: tuple[Records, Records, calls.Open, Floats]

    def __init__(
        self, source: Source, problem: str, seed: int, *, reveal_count: bool = False, kind: str | None = None
    ) -> None:
        self.source, self.problem = source, check_problem(problem)
        space, quota, self._count = source.start(problem, seed)
        check_space(space)
        check_setting(kind_of(space), amount("The quota", quota), problem, kind)
        self.places = Places(Line() if kind == "line" else space)
        check_fit(source, problem, self.places.kind)
        if reveal_count and self._count is None:
            raise InputError(f"{type(source).__name__} does not fix its number of requests, so none can be revealed.")

        self.released: list[Request] = []
        self.track: list[tuple[float, Any]] = [(0.0, space.origin)]  # (time, position) after each leg
        self.view = View(self)
        self._oracle: Oracle | None = None
        self._planned = self._marked = 0
        self._episodes = np.zeros(1, EPISODE)
        self.requests, self.open = np.zeros(16, REQUEST), np.zeros(16, np.int32)
        self._bind()
        episode = self.episode
        episode.kind, episode.problem = SPACE_KINDS.index(self.places.kind), PROBLEMS.index(problem)
        episode.origin_x, episode.origin_y, episode.origin_node = self.places.origin
        episode.quota, episode.revealed_count = quota, self._count if reveal_count else NOBODY
        calls.begin(self._episodes)
        first = self._ask(math.inf, None)
        if first is not None:
            self._stand(first.release, first)

    def _bind(self) -> None:
        self.episode = Episode.from_buffer(self._episodes.data)
        self.episode.nodes = self.places.nodes
        self.arrays = (self._episodes, self.requests, self.open, self.places.distances)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("episode", "arrays")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Some picklers hand back read-only arrays.
        self._episodes, self.requests, self.open = self._episodes.copy(), self.requests.copy(), self.open.copy()
        self._bind()

    @property
    def done(self) -> bool:
        return bool(self.episode.done)

    @property
    def has_planned(self) -> bool:
        return self._oracle is not None

    @property
    def oracle(self) -> Oracle:
        """The oracle for the released requests. It works only when asked, since some policies never ask."""
        if self._oracle is None:
            self._oracle = Oracle(self.places.space, self.episode.quota)
        while self._planned < len(self.released):
            self._oracle.add(self.released[self._planned])
            self._planned += 1
            self.episode.optimum = self._oracle.cost
            self.episode.exact &= self._oracle.exact
        return self._oracle

    def mark_plan(self) -> None:
        """Bring the optimum and the `planned` marks, which compiled code reads, up to the newest release."""
        newest = len(self.released) - 1
        if self._marked > newest:
            return
        oracle, planned = self.oracle, self.requests["planned"]
        # A plan that rejects the newest request is the previous plan.
        if self.episode.open_count and (oracle.serves_last or self._marked < newest):
            requests = self.open[: self.episode.open_count].astype(np.int64)
            planned[requests] = oracle.serves(requests)
        planned[newest] = oracle.serves_last
        self._marked = newest + 1

    def instance(self) -> Instance:
        """The requests released so far, as a plain instance. Short of the quota, it is the prizes released."""
        fixed = self.source.instance if isinstance(self.source, Replay) else None
        if fixed is not None and len(fixed) == len(self.released) and kind_of(fixed.space) == self.places.kind:
            return fixed
        quota, prizes = self.episode.quota, self.episode.released_prize
        return Instance(self.places.space, self.released, quota if prizes >= quota * QUOTA_SHARE else prizes)

    def distance_to(self, location: Location) -> float:
        space = self.places.space
        target = check_location(space, location)
        if not self.places.grows:
            return calls.distance_to(*self.arrays, *self.places.place(target))
        # A question must not add a node: the server could then travel by way of it.
        position = self.view.position
        if not isinstance(position, OnEdge):
            return float(space.distance(position, target))
        start, end, offset = position
        ahead = space.distance(start, end) - offset
        return float(min(offset + space.distance(start, target), ahead + space.distance(end, target)))

    def locate(self, location: Location) -> Place:
        return self._place(check_location(self.places.space, location))

    def _place(self, location: Location) -> Place:
        place = self.places.place(location)
        if self.places.grows:
            self._bind()
        return place

    def execute(self, command: Command, *, checked: bool = False) -> None:
        """Carry out a command up to the next event. `checked` vouches that a move's target is in standard form."""
        episode, kind = self.episode, type(command)
        if episode.done:
            raise InputError("The episode has ended. Start a new one.")
        if kind is Accept or kind is Reject:
            self._decide(kind is Accept)
        elif episode.pending != NOBODY and isinstance(command, Command):
            raise InputError(f"Request {episode.pending} is pending: Accept() or Reject() it, not {command}.")
        elif isinstance(command, Move):
            self._move(command.to if checked else self._check_target(command.to))
        elif isinstance(command, Wait):
            until = max(number("The end of a wait", command.until), episode.time)
            self._stand(until, self._ask(until, None))
        elif kind is Rest:
            self._rest()
        else:
            raise InputError(f"A policy must return Accept(), Reject(), Move(to), Wait(until) or Rest(): {command!r}.")

    def _decide(self, accept: bool) -> None:
        pending = self.episode.pending
        if pending == NOBODY:
            raise InputError("No request is pending, so there is nothing to accept or reject. Check `view.pending`.")
        if not accept and self.released[pending].penalty == math.inf:
            raise InputError(f"Request {pending} is mandatory and cannot be rejected. Accept it.")
        calls.decide(*self.arrays, accept)

    def _check_target(self, to: Location) -> Location:
        try:
            return check_location(self.places.space, to)
        except InputError as error:
            raise InputError(f"Cannot move there: {error}") from None

    def _move(self, target: Location) -> None:
        place = self._place(target)
        if type(self.source) is Replay:  # it need not be shown the leg, which saves working out where that ends
            calls.travel(*self.arrays, *place, self.source.next_release)
            request = self.source.next_by(self.episode.time)
        else:
            arrival = self.episode.time + calls.distance_to(*self.arrays, *place)
            request = self._ask(arrival, target)
            calls.travel(*self.arrays, *place, arrival if request is None else request.release)
        self._end_leg(request)

    def _rest(self) -> None:
        if not calls.may_rest(*self.arrays):
            raise InputError("Only a server at the origin that owes nothing may rest. Check `view.may_rest`.")
        request = self._ask(math.inf, None) if self.released else None
        if request is not None:
            self._stand(request.release, request)
        elif self.episode.released_prize < self.episode.quota * QUOTA_SHARE:
            raise InputError("The source stopped before its prizes could meet its quota. Release more, or lower it.")
        else:
            self.episode.done = True

    def _stand(self, until: float, request: Request | None) -> None:
        calls.stand(*self.arrays, until if request is None else request.release)
        self._end_leg(request)

    def _ask(self, end_time: float, target: Location | None) -> Request | None:
        """The source's next request, if it interrupts the leg."""
        if type(self.source) is Replay:
            return self.source.next_by(end_time)
        now, position = self.episode.time, self.view.position
        request = self.source.next_request(
            self.view, Leg(now, end_time, position, position if target is None else target)
        )
        if request is None:
            return None
        request = check_request(self.places.space, request, len(self.released))
        if not now <= request.release <= end_time:
            raise InputError(
                f"The source released a request at {request.release!r}, outside the leg from {now!r} to {end_time!r}. "
                "Return None until a leg reaches the release time."
            )
        if len(self.released) == self._count:
            raise InputError(f"The source announced {self._count} requests and released more.")
        return request

    def _end_leg(self, request: Request | None) -> None:
        self.track.append((self.episode.time, self.places.position(self.episode)))
        if request is None:
            return
        if len(self.released) == len(self.requests):
            self.requests, self.open = np.tile(self.requests, 2), np.tile(self.open, 2)
            self._bind()
        place = self._place(request.location)
        self.released.append(request)
        calls.release(*self.arrays, *place, request.penalty, request.prize)
