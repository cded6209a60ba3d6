"""What the cells of a log's rows mean, one row at a time."""

import math
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from otsp_gym.errors import InputError
from otsp_gym.files.logs.clock import Clock
from otsp_gym.files.logs.columns import Columns
from otsp_gym.files.logs.coordinates import ONE_CELL, Places
from otsp_gym.files.logs.records import Record
from otsp_gym.files.logs.rows import TOTALS
from otsp_gym.files.logs.times import PADDINGS
from otsp_gym.files.numerals import decimal_marks, is_infinity, read_number
from otsp_gym.files.options import Options, option
from otsp_gym.problem.values import amount


class Row(NamedTuple):
    number: int
    cells: dict[str, str]  # by role
    fault: str | None


def row_of(number: int, cells: list[str], header: list[str], columns: Columns) -> Row:
    # Spreadsheets add or drop empty cells at the end of a row, but a filled one past the header means a shifted row.
    fault = f"it has {len(cells)} cells, but the header has {len(header)}." if any(cells[len(header) :]) else None
    if TOTALS.fullmatch(label := next(filter(None, cells))):
        fault = f"it is labelled {label!r}, like a summary and not a request."
    cells += [""] * (len(header) - len(cells))
    by_role = {role: cells[at[0]] if len(at) == 1 else _joined(cells, at) for role, at in columns.items()}
    return Row(number, by_role, fault)


def _joined(cells: list[str], indices: list[int]) -> str:
    parts = [cells[index] for index in indices]
    joined = " ".join(parts) if all(parts) else ""
    for padding in PADDINGS:
        joined = padding.sub(r"\1", joined)
    return joined


def _column(rows: Sequence[Row], role: str) -> list[tuple[int, str]]:
    return [(row.number, row.cells[role]) for row in rows if not row.fault and role in row.cells]


class RowReader:
    """The first rows tell it whether releases are timestamps. It can `read` once `settle` has seen the whole log."""

    def __init__(
        self, rows: Sequence[Row], columns: Columns, typed: Collection[int], places: Places, options: Options
    ) -> None:
        self.columns, self.places, self.options = columns, places, options
        self.clock = Clock(_column(rows, "release"), options)
        self._check_options()
        texts = {*ONE_CELL, "id", *["release"] * self.clock.is_text}
        numeric = [role for role in columns if role not in texts]
        self.untyped = [role for role in numeric if columns[role][0] not in typed]  # whose numbers are text
        self.marks = dict.fromkeys(numeric, "point")

    def settle(self, rows: Sequence[Row], delimiter: str) -> None:
        """Learn how dates and numbers are written."""
        self.clock.settle(_column(rows, "release"))
        texts = {role: _column(rows, role) for role in self.untyped}
        self.marks |= decimal_marks(texts, delimiter, self.options.decimal)

    def learn_style(self, rows: Iterable[Row]) -> None:
        """The first usable row sets the style of the timestamps."""
        for row in rows:
            if self.clock.style or not self.clock.is_text:
                break
            with suppress(InputError):
                self.read(row)

    def _check_options(self) -> None:
        options = self.options
        if "release" not in self.columns:
            options.refuse(
                "window", "hours", "start", "clock", because="no column holds releases (name one with --release-column)"
            )
        if "penalty" not in self.columns:
            options.refuse("empty_penalty", "penalty_scale", because="no column holds penalties (see --penalty-column)")
        if self.clock.has_timestamps and not options.given("speed", "road_nodes"):
            unit = options.time_unit or "min"
            numbers = f" If they are plain numbers, give {option('start', 0)}." * self.clock.is_compact
            raise InputError(
                f"The releases are timestamps, so give the {option('speed')} in units of x per {unit}.{numbers}"
            )

    def read(self, row: Row) -> Record:
        if row.fault:
            raise InputError(row.fault)
        cells, marks, places = row.cells, self.marks, self.places
        if places.numbers_in:
            location = places.locate(*places.numbers_in(cells.get("zone") or cells.get("place", "")))
        else:
            location = places.locate(*(read_number(role, cells[role], marks[role]) for role in places.roles))
        reading = self.clock.read("the release", cells.get("release", "0"), marks.get("release", "point"))
        penalty = self._penalty(cells["penalty"]) if "penalty" in cells else math.inf
        prize = read_number("the prize", cells["prize"], marks["prize"]) if "prize" in cells else 0.0
        return Record(row.number, reading, location, penalty, amount("the prize", prize), cells.get("id"))

    def _penalty(self, cell: str) -> float:
        if is_infinity(cell):
            return math.inf
        if cell:
            return amount("the penalty", read_number("the penalty", cell, self.marks["penalty"]))
        if self.options.empty_penalty is None:
            raise InputError(
                f"the penalty is empty, which may mean 0 or inf. Say which with {option('empty_penalty')}."
            )
        return self.options.empty_penalty
