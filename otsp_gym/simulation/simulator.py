"""One episode, played command by command against a source."""

import math
from typing import Any

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.problem.instance import Instance, Request, check_request
from otsp_gym.problem.kinds import Kind, Problem, check_problem
from otsp_gym.problem.spaces import Line, Location, check_location, check_space, kind_of
from otsp_gym.problem.values import amount, number
from otsp_gym.simulation.commands import Accept, Command, CutMove, Move, Reject, Rest, Wait
from otsp_gym.simulation.kernels import calls
from otsp_gym.simulation.kernels.records import NOBODY
from otsp_gym.simulation.protocols import Leg, Source, check_fit
from otsp_gym.simulation.sources import Replay, check_setting
from otsp_gym.simulation.state import SimulatorState
from otsp_gym.simulation.view import View


class Simulator(SimulatorState):
    """Checks commands, asks the source for releases, and leaves the arithmetic to the compiled rules.

    A new simulator stands at the first release, or at time 0 if there is none. `kind` is the kind of space that the
    caller expects, and `quick` gives the view the quick oracle.
    """

    def __init__(
        self,
        source: Source,
        problem: Problem,
        seed: int,
        *,
        reveal_count: bool = False,
        kind: Kind | None = None,
        quick: bool = False,
    ) -> None:
        self.source, problem = source, check_problem(problem)
        space, quota, self._count = source.start(problem.value, seed)
        check_space(space)
        check_setting(kind_of(space), amount("The quota", quota), problem, kind)
        space = Line() if kind == Kind.LINE else space
        check_fit(source, problem, kind_of(space))
        if reveal_count and self._count is None:
            raise InputError(f"{type(source).__name__} does not fix its number of requests, so none can be revealed.")
        super().__init__(problem, space, quota, self._count if reveal_count else None, quick)
        self.track: list[tuple[float, Any]] = [(0.0, space.origin)]  # (time, position) after each leg
        self.view = View(self)
        first = self._ask(math.inf, None)
        if first is not None:
            self._stand(first.release, first)

    def instance(self) -> Instance:
        """The requests released so far, as a plain instance. Short of the quota, it is the prizes released."""
        fixed = self.source.instance if isinstance(self.source, Replay) else None
        if fixed is not None and len(fixed) == len(self.released) and kind_of(fixed.space) == self.locator.kind:
            return fixed
        quota = self.episode.quota if self.quota_in_reach else self.episode.released_prize
        return Instance(self.locator.space, self.released, quota)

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
            until = command.until if isinstance(command, CutMove) else math.inf
            self._move(command.to if checked else self._check_target(command.to), until)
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
            return check_location(self.locator.space, to)
        except InputError as error:
            raise InputError(f"Cannot move there: {error}") from None

    def _move(self, target: Location, until: float) -> None:
        place = self._place(target)
        if type(self.source) is Replay:  # it need not be shown the leg, which saves working out where that ends
            release = self.source.next_release
            calls.travel(*self.arrays, *place, release if release < until else until)
            request = self.source.next_by(self.episode.time)
        else:
            now, length = self.episode.time, calls.distance_to(*self.arrays, *place)
            end = min(now + length, until)
            request = self._ask(end, target if end == now + length else self._part_way(target, (end - now) / length))
            calls.travel(*self.arrays, *place, end if request is None else request.release)
        self._end_leg(request)

    def _part_way(self, target: Location, fraction: float) -> Location:
        """Where a cut move ends. On a finite metric, the target has to stand for that."""
        if self.locator.kind == Kind.METRIC:
            return target
        start = np.array(self.view.position)
        point = start + fraction * (np.array(target) - start)
        return tuple(point.tolist()) if point.ndim else float(point)

    def _rest(self) -> None:
        if not calls.may_rest(*self.arrays):
            raise InputError("Only a server at the origin that owes nothing may rest. Check `view.may_rest`.")
        request = self._ask(math.inf, None) if self.released else None
        if request is not None:
            self._stand(request.release, request)
        elif not self.quota_in_reach:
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
        request = check_request(self.locator.space, request, len(self.released))
        if not now <= request.release <= end_time:
            raise InputError(
                f"The source released a request at {request.release!r}, outside the leg from {now!r} to {end_time!r}. "
                "Return None until a leg reaches the release time."
            )
        if len(self.released) == self._count:
            raise InputError(f"The source announced {self._count} requests and released more.")
        return request

    def _end_leg(self, request: Request | None) -> None:
        self.track.append((self.episode.time, self.locator.position(self.episode)))
        if request is None:
            return
        if len(self.released) == len(self.requests):
            self.requests, self.open = np.tile(self.requests, 2), np.tile(self.open, 2)
            self._bind()
        place = self._place(request.location)
        self.released.append(request)
        calls.release(*self.arrays, *place, request.penalty, request.prize)
