"""One episode, played command by command against a source."""

import math
from typing import Any

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.problem.forecasts import Forecaster, forecast_of, holds_requests
from otsp_gym.problem.instance import Instance, Request, check_request
from otsp_gym.problem.kinds import Kind, Problem, check_problem
from otsp_gym.problem.spaces import Line, Location, check_location, check_space, kind_of
from otsp_gym.problem.values import amount, number
from otsp_gym.simulation.commands import Accept, Command, CutMove, Move, Reject, Rest, Wait
from otsp_gym.simulation.kernels import calls
from otsp_gym.simulation.kernels.records import NOBODY
from otsp_gym.simulation.protocols import Leg, Source, check_fit
from otsp_gym.simulation.sources import Replay, check_setting, instance_to_predict
from otsp_gym.simulation.state import SimulatorState
from otsp_gym.simulation.view import View


class Simulator:
    """Checks commands, asks the source for releases, and leaves the arithmetic to the compiled rules.

    It alone holds the source. Its `state`, which the view shows, holds nothing of the future.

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
        forecast: Forecaster | None = None,
    ) -> None:
        self.source, problem = source, check_problem(problem)
        space, quota, self._count = source.start(problem.value, seed)
        check_space(space)
        check_setting(kind_of(space), amount("The quota", quota), problem, kind)
        space = Line() if kind == Kind.LINE else space
        check_fit(source, problem, kind_of(space))
        if reveal_count and self._count is None:
            raise InputError(f"{type(source).__name__} does not fix its number of requests, so none can be revealed.")
        self.state = SimulatorState(problem, space, quota, self._count if reveal_count else None, quick)
        if forecast is not None:
            self.state.forecast = forecast_of(instance_to_predict(source), forecast, seed)
        self.track: list[tuple[float, Any]] = [(0.0, space.origin)]  # (time, position) after each leg
        self.view = View(self.state)
        first = self._ask(math.inf, None)
        if first is not None:
            self._stand(first.release, first)

    @property
    def done(self) -> bool:
        return bool(self.state.episode.done)

    def instance(self) -> Instance:
        """The requests released so far, as a plain instance with the forecast that was told, if that is of requests."""
        released, told = self._released(), self.state.forecast
        if told is None and self.done:  # until then, its own would show that the last request has come
            return released
        return released._with_forecast(told if holds_requests(told) else None)

    def _released(self) -> Instance:
        """Short of the quota, that is the prizes released."""
        fixed = self.source.instance if isinstance(self.source, Replay) else None
        if (
            fixed is not None
            and len(fixed) == len(self.state.released)
            and kind_of(fixed.space) == self.state.locator.kind
        ):
            return fixed
        quota = self.state.episode.quota if self.state.quota_in_reach else self.state.episode.released_prize
        ids = None if fixed is None or fixed.ids is None else fixed.ids[: len(self.state.released)]
        return Instance(self.state.locator.space, self.state.released, quota)._with_ids(ids)

    def execute(self, command: Command, *, checked: bool = False) -> None:
        """Carry out a command up to the next event. `checked` vouches that a move's target is in standard form."""
        episode, kind = self.state.episode, type(command)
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
        pending = self.state.episode.pending
        if pending == NOBODY:
            raise InputError("No request is pending, so there is nothing to accept or reject. Check `view.pending`.")
        if not accept and self.state.released[pending].penalty == math.inf:
            raise InputError(f"Request {pending} is mandatory and cannot be rejected. Accept it.")
        calls.decide(*self.state.arrays, accept)

    def _check_target(self, to: Location) -> Location:
        try:
            return check_location(self.state.locator.space, to)
        except InputError as error:
            raise InputError(f"Cannot move there: {error}") from None

    def _move(self, target: Location, until: float) -> None:
        state = self.state
        place = state.place(target)
        if type(self.source) is Replay:  # it need not be shown the leg, which saves working out where that ends
            release = self.source.next_release
            calls.travel(*state.arrays, *place, release if release < until else until)
            request = self.source.next_by(state.episode.time)
        else:
            now, length = state.episode.time, calls.distance_to(*state.arrays, *place)
            end = min(now + length, until)
            request = self._ask(end, target if end == now + length else self._part_way(target, (end - now) / length))
            calls.travel(*state.arrays, *place, end if request is None else request.release)
        self._end_leg(request)

    def _part_way(self, target: Location, fraction: float) -> Location:
        """Where a cut move ends. On a finite metric, the target has to stand for that."""
        if self.state.locator.kind == Kind.METRIC:
            return target
        start = np.array(self.view.position)
        point = start + fraction * (np.array(target) - start)
        return tuple(point.tolist()) if point.ndim else float(point)

    def _rest(self) -> None:
        if not calls.may_rest(*self.state.arrays):
            raise InputError("Only a server at the origin that owes nothing may rest. Check `view.may_rest`.")
        request = self._ask(math.inf, None) if self.state.released else None
        if request is not None:
            self._stand(request.release, request)
        elif not self.state.quota_in_reach:
            raise InputError("The source stopped before its prizes could meet its quota. Release more, or lower it.")
        else:
            self.state.episode.done = True

    def _stand(self, until: float, request: Request | None) -> None:
        calls.stand(*self.state.arrays, until if request is None else request.release)
        self._end_leg(request)

    def _ask(self, end_time: float, target: Location | None) -> Request | None:
        """The source's next request, if it interrupts the leg."""
        if type(self.source) is Replay:
            return self.source.next_by(end_time)
        now, position = self.state.episode.time, self.view.position
        request = self.source.next_request(
            self.view, Leg(now, end_time, position, position if target is None else target)
        )
        if request is None:
            return None
        request = check_request(self.state.locator.space, request, len(self.state.released))
        if not now <= request.release <= end_time:
            raise InputError(
                f"The source released a request at {request.release!r}, outside the leg from {now!r} to {end_time!r}. "
                "Return None until a leg reaches the release time."
            )
        if len(self.state.released) == self._count:
            raise InputError(f"The source announced {self._count} requests and released more.")
        return request

    def _end_leg(self, request: Request | None) -> None:
        state = self.state
        self.track.append((state.episode.time, state.locator.position(state.episode)))
        if request is not None:
            state.release(request)
