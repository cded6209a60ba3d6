"""Random instances, and random changes to them."""

import math
from collections.abc import Callable
from random import Random

from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.worst_case.candidates import PENALTY, PLACE, PRIZE, RELEASE, Candidate, Limits, Rows

DIGITS = 4  # the search keeps to this many decimals, far from floating-point noise
_LARGEST = 1000.0
_COORDINATES = {Kind.HALF_LINE: 1, Kind.LINE: 1, Kind.PLANE: 2, Kind.METRIC: 3}


class Mutator:
    """Worst cases sit on ties and thresholds, so many of the changes make a tie, or keep one."""

    def __init__(
        self,
        problem: Problem,
        kind: Kind,
        most_requests: int,
        seed: int,
        digits: int = DIGITS,
        limits: Limits | None = None,
    ) -> None:
        self._limits = limits or Limits()
        self.random, self.kind, self.most_requests, self.digits = Random(int(seed)), kind, most_requests, digits
        self._prizes = problem == Problem.PRIZE
        weighted: dict[Callable[[Rows], None], int] = {
            self._nudge: 6,
            self._nudge_ties: 3,
            self._nudge_many: 2,
            self._delay: 2,
            self._tie: 3,
            self._stretch_small: 1,
            self._repeat: 3,
            self._series: 2,
            self._add: 1,
            self._remove: 1,
            self._widen: 6 * ((problem, kind) == (Problem.REAL_TIME, Kind.LINE)),
        }
        self._changes = [change for change, weight in weighted.items() for _ in range(weight)]

    def fresh(self) -> Candidate:
        count, span = self.random.randint(1, min(6, self.most_requests)), 10 ** self.random.uniform(-1, 0.7)
        rows = [self._request(_COORDINATES[self.kind], span) for _ in range(count)]
        return self._finished(Candidate(rows, self.random.random() * sum(row[PRIZE] for row in rows)))

    def next(self, candidate: Candidate, trail: list[Candidate]) -> Candidate:
        """A neighbour of the candidate. `trail` holds the candidates that led to it."""
        if trail and self.random.random() < 0.1:
            return self._onward(self.random.choice(trail), candidate)
        return self._changed(candidate)

    def _changed(self, candidate: Candidate) -> Candidate:
        rows, quota, forecast = candidate.each_table(lambda rows: [row.copy() for row in rows])
        while True:
            if self._prizes and self.random.random() < 0.1:
                quota += self._step()
            elif forecast is None:
                self.random.choice(self._changes)(rows)
            else:
                self._change_with_forecast(rows, forecast)
            if self.random.random() < 0.6:
                return self._finished(Candidate(rows, quota, forecast))

    def _change_with_forecast(self, rows: Rows, forecast: Rows) -> None:
        """A policy may trust a forecast only while it has come true, so many changes keep the two alike."""
        change, which = self.random.choice(self._changes), self.random.random()
        if which < 0.1 or not forecast:
            forecast[:] = [row.copy() for row in rows]
        elif which < 0.5:
            before = [row.copy() for row in rows]
            change(rows)
            forecast[:] = [row for row in forecast if row in rows or row not in before]
            forecast += [row.copy() for row in rows if row not in before]
            del forecast[self.most_requests :]
        else:
            change(rows if which < 0.75 else forecast)

    def _onward(self, before: Candidate, after: Candidate) -> Candidate:
        """Further in a direction that has helped, which is how a search follows a narrow ridge."""
        if len(before.rows) != len(after.rows) or len(before.rows[0]) != len(after.rows[0]):
            return self._changed(after)
        factor = 10 ** self.random.uniform(-0.5, 0.5)
        rows = [
            [new if math.inf in (old, new) else new + factor * (new - old) for old, new in zip(*pair, strict=True)]
            for pair in zip(before.rows, after.rows, strict=True)
        ]
        return self._finished(after._replace(rows=rows))

    def _finished(self, candidate: Candidate) -> Candidate:
        bounded = candidate.each_table(
            lambda rows: [
                [each if each == math.inf else max(min(each, _LARGEST), -_LARGEST) for each in row] for row in rows
            ]
        )
        return self._limits.applied_to(bounded.on_grid(self.digits).valid(self.kind))

    def _request(self, coordinates: int, span: float) -> list[float]:
        uniform, size = self.random.uniform, self.random.choice((1.0, 1.0, 0.1))
        penalty = math.inf if self.random.random() < 0.35 else uniform(0, 2.5)
        prize = uniform(0.5, 1.5) if self._prizes else 0.0
        return [uniform(0, span), penalty, prize, *(size * uniform(-1, 1) for _ in range(coordinates))]

    def _step(self) -> float:
        return float(self.random.choice((-1, 1)) * 10 ** self.random.uniform(-min(self.digits, 3), 0))

    def _cell(self, rows: Rows) -> tuple[list[float], int]:
        row = self.random.choice(rows)
        column = self.random.choice((RELEASE, PENALTY, self.random.randrange(PLACE, len(row))))
        return row, PRIZE if self._prizes and self.random.random() < 0.1 else column

    def _nudge(self, rows: Rows) -> None:
        row, column = self._cell(rows)
        if row[column] == math.inf:
            row[column] = self.random.uniform(0, 2.5)
        elif self.random.random() < 0.5:
            row[column] += self._step()
        else:
            row[column] *= 1 + self._step()

    def _nudge_ties(self, rows: Rows) -> None:
        row, column = self._cell(rows)
        value, step = row[column], self._step()
        near = abs(step) * self.random.random()
        for other in rows:
            if abs(other[column] - value) <= near:
                other[column] += step

    def _nudge_many(self, rows: Rows) -> None:
        step = self._step()
        for _ in range(2 * len(rows)):
            row, column = self._cell(rows)
            row[column] += self.random.gauss(0, step)

    def _delay(self, rows: Rows) -> None:
        step = self._step()
        for row in rows[self.random.randrange(len(rows)) :]:
            row[RELEASE] += step

    def _tie(self, rows: Rows) -> None:
        (row, column), other = self._cell(rows), self.random.choice(rows)
        if column >= PLACE:
            row[PLACE:] = [value * self.random.choice((1, 1, -1, 0)) for value in other[PLACE:]]
            return
        reach = self._distance(row)
        choices = [other[column], reach, 2 * reach, other[RELEASE] + self._distance(other), 0.0]
        row[column] = self.random.choice([*choices, math.inf, math.inf] if column == PENALTY else choices)
        row[column] += self.random.choice((0, 0, self._step() / 10))

    def _distance(self, row: list[float]) -> float:
        return math.hypot(*row[PLACE:]) if self.kind == Kind.PLANE else max(map(abs, row[PLACE:]))

    def _stretch_small(self, rows: Rows) -> None:
        """Many constructions approach their bound as all their small numbers shrink together."""
        limit, factor = 10 ** self.random.uniform(-1.5, 0), 1 + self._step() / 2
        for row in rows:
            row[:] = [value * factor if abs(value) < limit else value for value in row]

    def _repeat(self, rows: Rows) -> None:
        """One of the requests again, later."""
        row = self.random.choice(rows).copy()
        gap = self.random.choice((abs(self._step()), self.random.uniform(0, 2) * self._distance(row)))
        row[RELEASE] = self.random.choice((row, rows[-1]))[RELEASE] + gap
        row[PENALTY] = self.random.choice((row[PENALTY], row[PENALTY], math.inf))
        self._insert(rows, row)

    def _series(self, rows: Rows) -> None:
        """Equal requests at equal intervals, which can do harm together where one alone does none."""
        row, size = self.random.choice(rows).copy(), self.random.choice((1.0, self.random.uniform(-0.4, 0.4)))
        row[PLACE:] = [size * value for value in row[PLACE:]]
        row[PENALTY] = self.random.choice((row[PENALTY], math.inf))
        gap = self.random.uniform(0, 2) * self._distance(row)
        for _ in range(min(self.random.randint(2, 8), max(self.most_requests - len(rows), 1))):
            self._insert(rows, row.copy())
            row[RELEASE] += gap

    def _widen(self, rows: Rows) -> None:
        """One side of the line grows, with its penalties, and one request and the later ones keep in step with that."""
        side, step = self.random.choice((-1, 1)), self._step()
        farthest = max(side * row[PLACE] for row in rows)
        for row in rows:
            if side * row[PLACE] > 0:
                factor = max(1 + step / farthest, 0.1)
                row[PLACE], row[PENALTY] = row[PLACE] * factor, row[PENALTY] * factor
        at = self.random.randrange(len(rows))
        rows[at][PLACE] -= side * step * self.random.choice((0, 0.5, 1))
        delay = step * self.random.choice((0, 1, 2, 2))
        for row in rows[self.random.randrange(at, len(rows)) :]:
            row[RELEASE] += delay

    def _add(self, rows: Rows) -> None:
        self._insert(rows, self._request(len(rows[0]) - PLACE, rows[-1][RELEASE] + 2))

    def _insert(self, rows: Rows, row: list[float]) -> None:
        if len(rows) >= self.most_requests:
            del rows[self.random.randrange(len(rows))]
        rows.append(row)

    def _remove(self, rows: Rows) -> None:
        if len(rows) > 1:
            del rows[self.random.randrange(len(rows))]
