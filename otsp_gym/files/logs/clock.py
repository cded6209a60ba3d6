"""A log's releases as times from 0, in one episode, in windows, or in the same hours of each day."""

import math
import re
from collections.abc import Iterator
from datetime import datetime
from fractions import Fraction
from itertools import chain, pairwise
from typing import Any

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.files.decoding import notify
from otsp_gym.files.logs.hours import DAY
from otsp_gym.files.logs.times import (
    COMPACT,
    NO_YEAR,
    Timestamp,
    date_order,
    from_clock,
    lacks_year,
    likely_clock,
    microseconds_of,
    offset_of,
    read_day,
    read_timestamp,
    split_clock,
    window_length,
)
from otsp_gym.files.logs.years import Years, assumed_years
from otsp_gym.files.numerals import is_number, read_number
from otsp_gym.files.options import SECONDS, Options, option
from otsp_gym.problem.values import Floats, amount

_MOSTLY = 0.9
_SAMPLE = 1000  # rows
_CLOCK_CHANGE = 60  # minutes, at most
_SEASON = 7 * DAY * 1e6  # microseconds between two such changes, at least
_ALL_IN_DECIMAL = 100_000  # requests; in a longer log only those near a window's edge are placed in decimal


class Clock:
    """Reads a column of releases, which holds either numbers or timestamps."""

    def __init__(self, cells: list[tuple[int, str]], options: Options) -> None:
        self._options = options
        sample = [cell for _, cell in cells[:_SAMPLE] if any(map(str.isdigit, cell))]
        numeric_start = is_number(str(options.start)) and not COMPACT.fullmatch(str(options.start))
        compact = sum(_compact(cell) is not None for cell in sample)
        self.is_compact = compact > _MOSTLY * len(sample) and options.clock is None and not numeric_start
        self.is_text = self.is_compact or 2 * sum(map(is_number, sample)) < len(sample)
        self.has_timestamps = self.is_text or options.clock is not None
        if self.is_text:
            options.refuse("clock", because="the releases are not numbers")
        else:
            options.refuse("date_order", because="the releases are not written as dates")
        self._order = options.date_order or "dmy"
        self.style: str | None = None  # of the first usable row
        self._past_midnight = 0.0  # at the start, in seconds
        self._zoned_start: datetime | None = None  # if the releases are not local times
        self._years: Years | None = None

    def settle(self, cells: list[tuple[int, str]]) -> None:
        """Learn the order of day and month, and the year if the dates have none."""
        dates = ((f"row {row}", cell) for row, cell in (cells if self.is_text else []))
        self._order = self._options.date_order or date_order(chain(dates, [("the start", str(self._options.start))]))
        if self.is_text and any(lacks_year(split_clock(cell)[0]) for _, cell in cells[:_SAMPLE]):
            self._years = self._assumed_years({split_clock(cell)[0] for _, cell in cells})

    def _assumed_years(self, days: set[str]) -> Years:
        stamps = (read_day(day, self._order) for day in days if lacks_year(day))
        start = read_day(split_clock(str(self._options.start))[0], self._order)
        has_year = start and start.style.startswith("a date") and not start.style.startswith(NO_YEAR)
        return assumed_years([each.moment for each in stamps if each], start.moment if start and has_year else None)

    @property
    def follows_offsets(self) -> bool:
        """Whether the episodes are cut by each row's own time of day."""
        return "UTC offset" in (self.style or "") and self._cuts_days()

    def _cuts_days(self) -> bool:
        """Whether episodes begin at fixed times of day, which a change of the clocks would move."""
        if self._options.window is None:
            return self._options.hours is not None
        length = self._window(SECONDS[self._options.time_unit or "min"])
        return length > 60 * _CLOCK_CHANGE and 0 in (length % DAY, DAY % length)

    def _dated(self, stamp: Timestamp) -> datetime:
        return self._years.dated(stamp.moment) if self._years and stamp.style.startswith(NO_YEAR) else stamp.moment

    def offset_of_day(self, day: str) -> int:
        return offset_of(stamp.moment) if (stamp := read_day(day, self._order)) else 0

    def microseconds_of_day(self, day: str) -> float:
        """From 1970, for a day from `split_clock`. NaN if `read` must decide."""
        stamp = None if is_number(day) else read_day(day, self._order)
        usable = stamp and stamp.style == self.style and 1900 <= stamp.moment.year < 2200  # where floats are exact
        return microseconds_of(self._dated(stamp)) if stamp and usable else math.nan

    def read(self, what: str, cell: str, decimal: str, *, is_start: bool = False) -> float | datetime:
        if not self.has_timestamps:
            reading = read_number(what, cell, decimal)
            return amount(what, reading) if self._options.start is None else reading
        compact = _compact(cell) if self.is_compact else None
        if compact or not is_number(cell):
            stamp = read_timestamp(what, compact or cell, self._order)
        elif self._options.clock is None:
            raise InputError(f"{what} is the number {cell:.40}, but the releases are timestamps.")
        else:
            stamp = from_clock(what, read_number(what, cell, decimal), self._options.clock)
        self.style = self.style or stamp.style
        gives_the_year = is_start and stamp.style == self.style.replace(NO_YEAR, "a date")
        if stamp.style != self.style and not gives_the_year:
            raise InputError(f"{what} {cell!r:.40} is {stamp.style}, but the first release is {self.style}.")
        return self._dated(stamp)

    def episodes(self, readings: Floats, offsets: Any, start: float) -> Iterator[tuple[slice, Floats]]:
        """The rows and the releases of one episode, or of each window or day that has any. Readings are sorted."""
        if self._zoned_start is None or not self._cuts_days():
            return self._cut(readings, start)
        shifts, changes = offsets - offset_of(self._zoned_start), readings[1:][offsets[1:] != offsets[:-1]]
        # Offsets that differ more, or more often, are those of several places.
        if not len(changes) or shifts.all() or np.ptp(shifts) > _CLOCK_CHANGE or (np.diff(changes) < _SEASON).any():
            zone = f"UTC{self._zoned_start:%z}".removesuffix("+0000")
            notify(f"The hours are those of {zone} on every day, with no correction for daylight saving.")
            return self._cut(readings, start)
        notify("The UTC offset changes. Episodes follow the local clock, and releases within one keep their true gaps.")
        # This clock stands still through an hour that is repeated, so that the rows stay in order.
        local = np.maximum.accumulate(readings + shifts * 6e7)
        slips, unit = local - readings, 1e6 * SECONDS[self._options.time_unit or "min"]
        return ((rows, times - (slips[rows] - slips[rows.start]) / unit) for rows, times in self._cut(local, start))

    def _cut(self, readings: Floats, start: float) -> Iterator[tuple[slice, Floats]]:
        early = int(readings.searchsorted(start))
        if early == len(readings):
            raise InputError(f"Every request is earlier than the {option('start')}.")
        if early:
            notify(f"Left out {early} request(s) from before the start.")
        # Timestamps stay in seconds until the end, so that a window's edge is not blurred by rounding.
        times = (readings[early:] - start) / (1e6 if self.has_timestamps else 1.0)
        unit = SECONDS[self._options.time_unit or "min"] if self.has_timestamps else 1.0
        if self._options.hours is not None:
            return self._days(times, early, start, unit, *self._options.hours)
        edges = [0, len(times)]
        if self._options.window is not None:
            windows, times = _in_windows(times, self._window(unit))
            edges[1:1] = (np.flatnonzero(windows[1:] != windows[:-1]) + 1).tolist()
        times /= unit
        return ((slice(early + first, early + end), times[first:end]) for first, end in pairwise(edges))

    def _days(
        self, times: Floats, early: int, start: float, unit: float, opening: float, length: float
    ) -> Iterator[tuple[slice, Floats]]:
        """`times` count from the start, in seconds for timestamps. `early` rows came before them."""
        tick, before = 1.0, self._past_midnight
        if not self.has_timestamps:
            if self._options.time_unit is None:
                raise InputError(f"The releases are numbers. Give their {option('time_unit')}, for {option('hours')}.")
            tick = SECONDS[self._options.time_unit]
            before = start * tick
        days, seconds = np.divmod(np.round(times * tick + before - opening, 6), DAY)
        if not len(rows := np.flatnonzero(seconds < length)):
            raise InputError(f"No request falls within the {option('hours')}.")
        for day in np.split(rows, np.flatnonzero(np.diff(days[rows])) + 1):
            yield slice(early + day[0], early + day[-1] + 1), seconds[day] / (tick * unit)

    def start(self, readings: list[Any]) -> float:
        """Time 0, as `Records` holds times. The readings include the earliest and the latest."""
        start = self._start(readings)
        if self.has_timestamps:
            self._past_midnight = (start - _midnight(start)).total_seconds()
            if start.utcoffset() is not None or str(self._options.clock).startswith("unix"):
                self._zoned_start = start
        return float(microseconds_of(start) if self.has_timestamps else start)

    def _start(self, readings: list[Any]) -> Any:
        given, earliest = self._options.start, min(readings)
        if given is not None:
            return self.read(option("start"), str(given), "point", is_start=True)
        if self.has_timestamps:
            return _midnight(earliest) if self._options.cuts else earliest
        if clock := likely_clock(earliest, max(readings)):
            raise InputError(
                f"The releases begin at {earliest:.15g}, and may be dates stored as numbers. If so, give "
                f"{option('clock', clock)}. To take them as they are, give {option('start', 0)}."
            )
        if any(1990 <= earliest / shift < 2050 for shift in (1e8, 1e10)):
            raise InputError(
                f"The releases begin at {earliest:.15g}, and may be dates like 20240131233000 that lost digits. "
                f"Export them as text. To take them as they are, give {option('start', 0)}."
            )
        return 0.0

    def _window(self, unit: float) -> float:
        """The window's length, in seconds for timestamps and else in the releases' unit."""
        assert self._options.window is not None
        length, in_seconds = window_length(self._options.window)
        if not in_seconds:
            return length * unit
        if self.has_timestamps:
            return length
        if self._options.time_unit is None:
            raise InputError(f"The releases are numbers. Give their {option('time_unit')}, or a number as the window.")
        return length / SECONDS[self._options.time_unit]


def _midnight(moment: datetime) -> datetime:
    return moment.replace(hour=0, minute=0, second=0, microsecond=0)


def _compact(cell: str) -> str | None:
    """The digits of a date such as 20240131233000, which a spreadsheet may have formatted as a number."""
    whole = re.fullmatch(r"(\d+|\d{1,3}(?:[.,' \u202f]\d{3}){2,})(?:[.,]00?)?", cell)
    digits = re.sub(r"\D", "", whole[1]) if whole else ""
    return digits if COMPACT.fullmatch(digits) else None


def _in_windows(times: Floats, length: float) -> tuple[Floats, Floats]:
    """The number of each time's window, and the time within it."""
    if times[-1] > length * 2**52:
        raise InputError(f"The {option('window')} is too short for these releases. Give a longer one.")
    windows, offsets = np.divmod(times, length)
    doubt, exact = np.inf if len(times) <= _ALL_IN_DECIMAL else 1e-12 * times[-1], _as_written(length)
    for index in np.flatnonzero((offsets <= doubt) | (offsets >= length - doubt)).tolist():
        windows[index], offsets[index] = divmod(_as_written(times.item(index)), exact)
    return windows, offsets


def _as_written(value: float) -> Fraction:
    """In decimal, so that 0.3 opens the fourth window of 0.1."""
    return Fraction(repr(value))
