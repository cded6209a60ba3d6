"""The clock of a solve."""

import time
from typing import Self

from numba.core import event


class OutOfTime(Exception):
    """Ends a solve, which then returns what it has."""


class Deadline(event.Listener):  # type: ignore[misc]
    """A time limit that stands still while numba compiles or loads code, in a `with` block."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._start = seconds, time.monotonic()
        self._spent = self._longest_step = 0.0
        self._paused: list[float] = []

    def left(self) -> float:
        """The seconds left, less a reserve for the step under way."""
        spent = time.monotonic() - self._start
        self._spent, self._longest_step = spent, max(self._longest_step, spent - self._spent)
        return max(0.0, 0.96 * self._seconds - min(1.5 * self._longest_step, 0.2 * self._seconds) - spent)

    def check(self) -> None:
        if not self.left():
            raise OutOfTime

    def __enter__(self) -> Self:
        event.register("numba:compiler_lock", self)
        return self

    def __exit__(self, *error: object) -> None:
        event.unregister("numba:compiler_lock", self)

    def on_start(self, _: object) -> None:
        self._paused.append(time.monotonic())

    def on_end(self, _: object) -> None:
        if self._paused:
            since = self._paused.pop()
            self._start += 0.0 if self._paused else time.monotonic() - since
