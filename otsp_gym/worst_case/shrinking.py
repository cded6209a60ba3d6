"""Making a bad instance easy to read: the fewest requests, then the roundest numbers."""

import math
from collections.abc import Iterator

from otsp_gym.worst_case.candidates import PENALTY, Candidate
from otsp_gym.worst_case.climbing import Budget, Found, Judge, climb
from otsp_gym.worst_case.mutation import DIGITS

KEPT_SHARE = 0.9995  # of the ratio; a simpler instance is worth the rest

_REPAIR_TRIES = 100
_LONGEST_REPAIRED = 30  # requests


class Shrinker:
    """`best` is always the simplest candidate so far whose ratio is at least `floor`, and nearly the highest seen."""

    def __init__(self, judge: Judge, found: Found, budget: Budget, floor: float) -> None:
        self._judge, self._budget, self._floor = judge, budget, floor
        self._adopt(found)

    def run(self) -> None:
        self._drop_requests()
        self._round_together()
        self._drop_requests()
        self._drop_predictions()
        self._round_each()

    @property
    def _spent(self) -> bool:
        seconds, tries = self._budget.left()
        return seconds <= 0 or tries < 1

    def _adopt(self, found: Found) -> None:
        self.best, self._floor = found, max(self._floor, found.ratio * KEPT_SHARE)

    def _accepts(self, candidate: Candidate, digits: int = DIGITS, tries: int = 1) -> bool:
        """Adopt the candidate if it is bad enough, or if so many tries with so many decimals can make it so."""
        if self._spent:
            return False
        setup, (seconds, tries_left) = self._judge.player.setup, self._budget.left()
        mutator = self._judge.mutator(
            max(len(candidate.rows), len(candidate.forecast or ())), self._budget.tried, digits
        )
        found, tried = climb(
            self._judge, mutator, candidate.valid(setup.kind), seconds, min(tries, tries_left), self._floor
        )
        self._budget.tried += tried
        if found.ratio < self._floor:
            return False
        self._adopt(found)
        return True

    def _drop_requests(self) -> None:
        size = len(self.best.candidate.rows) // 2
        while size and not self._spent:
            start, before = 0, len(self.best.candidate.rows)
            while start < len(rows := self.best.candidate.rows) and size < len(rows):
                if not self._accepts(self.best.candidate._replace(rows=rows[:start] + rows[start + size :])):
                    start += size
            if size > 1 or len(self.best.candidate.rows) == before:
                size //= 2

    def _drop_predictions(self) -> None:
        for at in reversed(range(len(self.best.candidate.forecast or ()))):
            predicted = self.best.candidate.forecast or []
            self._accepts(self.best.candidate._replace(forecast=predicted[:at] + predicted[at + 1 :]))

    def _round_together(self) -> None:
        candidate = self.best.candidate
        # Rounding breaks the ties that the ratio rests on, and a short climb on the same grid often finds them again.
        tries = _REPAIR_TRIES // self._judge.plays + 1 if len(candidate.rows) <= _LONGEST_REPAIRED else 1
        unit = candidate.scaled(1 / candidate.reach) if candidate.reach else candidate
        for digits in range(DIGITS + 1):
            if self._accepts(unit.on_grid(digits), digits, tries) or self._accepts(candidate.on_grid(digits), digits):
                return

    def _round_each(self) -> None:
        for column in range(len(self.best.candidate.rows[0])):
            for value in sorted({row[column] for row in self.best.candidate.rows}):
                best, rows = self.best.candidate, self.best.candidate.rows
                tied = [index for index, row in enumerate(rows) if row[column] == value]
                for group in [tied, *([index] for index in tied if len(tied) > 1)]:
                    candidates = (
                        best._replace(rows=_with(rows, group, column, new)) for new in _rounder(value, column)
                    )
                    if self._spent or any(map(self._accepts, candidates)):
                        break
        best = self.best.candidate
        any(self._accepts(best._replace(quota=new)) for new in _rounder(best.quota, None))


def _with(rows: list[list[float]], group: list[int], column: int, value: float) -> list[list[float]]:
    return [[*row[:column], value, *row[column + 1 :]] if index in group else row for index, row in enumerate(rows)]


def _rounder(value: float, column: int | None) -> Iterator[float]:
    """Simpler numbers that might do as well, the simplest first."""
    if value in (0, math.inf):
        return
    yield from (math.inf, 0.0) if column == PENALTY else (0.0,)
    for digits in range(DIGITS):
        nearest = round(value, digits)
        if nearest == value:
            return
        yield nearest
        yield round(nearest + math.copysign(10**-digits, value - nearest), digits)
