"""A column of timestamps in any format, with pyarrow.

This is `times.split_clock` by columns. A log has few days, so the row reader reads each once, and the clocks are added.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute

from otsp_gym.files.logs.clock import Clock
from otsp_gym.files.logs.times import (
    CLOCK_PATTERNS,
    COMPACT,
    STAND_IN,
    YEAR_FIRST,
    lacks_year,
    order_shown,
    past_stand_in,
)
from otsp_gym.problem.values import Floats

_ISO = r"^(19|20)\d\d-(0[1-9]|1[0-2])-([0-2]\d|3[01])[T ]([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,9})?)?%s$"
_OFFSETS = {"a date": "", "a date with a UTC offset": r"(Z|[+-]\d\d(:?\d\d)?)"}


class Stamps(NamedTuple):
    """Some rows of a column, each as a day and a time past its stand-in clock."""

    rows: Any
    days: Any  # distinct, in the order in which they appear
    day_of_row: Any
    microseconds: Floats

    def telling_rows(self) -> Any:
        """The rows that tell all that these do about the order of day and month, and about a missing year."""
        first_days: dict[str | None, int] = {}
        for index, day in enumerate(self.days.to_pylist()):
            first_days.setdefault(day if lacks_year(day) else order_shown(day), index)
        return self.rows[[np.argmax(self.day_of_row == index) for index in first_days.values()]]

    def fill(self, times: Floats, clock: Clock) -> None:
        days = np.array([clock.microseconds_of_day(day) for day in self.days.to_pylist()])
        times[self.rows] = days[self.day_of_row] + self.microseconds


def matching(cells: Any, pattern: str) -> Any:
    """Null in place of the others."""
    return compute.if_else(compute.match_substring_regex(cells, pattern), cells, None)


def floats(values: Any) -> Floats:
    return np.asarray(compute.cast(values, pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def stamps_of_doubtful_order(cells: Any) -> Stamps | None:
    """Of the cells that do not begin with their year."""
    return _stamps(cells, ~np.asarray(compute.match_substring_regex(cells, YEAR_FIRST.pattern)))


def timestamps(cells: Any, stamps: Stamps | None, clock: Clock) -> Floats:
    """In microseconds from 1970, and NaN where the row reader must decide. `stamps` are rows already split."""
    if clock.is_compact:
        digits = compute.utf8_rpad(matching(cells, f"^{COMPACT.pattern}$"), 14, "0")
        spelt = compute.replace_substring_regex(digits, r"(....)(..)(..)(..)(..)(..)", r"\1-\2-\3 \4:\5:\6")
        cells = compute.coalesce(spelt, cells)
    times = np.full(len(cells), np.nan)
    if (offset := _OFFSETS.get(clock.style or "")) is not None:
        with suppress(pa.ArrowInvalid):  # such as 30 February
            moments = compute.cast(matching(cells, _ISO % offset), pa.timestamp("ns", "UTC" if offset else None))
            times[:] = floats(compute.divide(compute.cast(moments, pa.int64()), 1000))
    if stamps is not None:
        stamps.fill(times, clock)
    if (rest := _stamps(cells, np.isnan(times))) is not None:
        rest.fill(times, clock)
    return times


def utc_offsets(cells: Any, clock: Clock) -> Any:
    stamps = _stamps(cells, np.ones(len(cells), bool))
    assert stamps is not None
    return np.array([clock.offset_of_day(day) for day in stamps.days.to_pylist()])[stamps.day_of_row]


def _stamps(cells: Any, mask: Any) -> Stamps | None:
    if not mask.any():
        return None
    days = cells = cells.filter(pa.array(mask))
    microseconds, unsplit = np.zeros(len(cells)), np.ones(len(cells), bool)
    for pattern in CLOCK_PATTERNS:
        if unsplit.any():
            parts = compute.extract_regex(compute.if_else(unsplit, cells, None), pattern.pattern)
            past = _past_stand_in(parts)
            found = np.asarray(parts.is_valid()) & ~np.isnan(past)
            day = compute.binary_join_element_wise(parts.field("before"), parts.field("after"), STAND_IN)
            days, microseconds = compute.if_else(found, day, days), np.where(found, past, microseconds)
            unsplit &= ~found
    encoded = compute.dictionary_encode(days)
    return Stamps(np.flatnonzero(mask).astype(np.int32), encoded.dictionary, np.array(encoded.indices), microseconds)


def _past_stand_in(parts: Any) -> Floats:
    def digits(name: str) -> Any:
        return compute.struct_field(parts, name).fill_null("")

    hours, minutes, seconds = (
        floats(compute.ascii_lpad(digits(name), 1, "0")) for name in ("hour", "minute", "second")
    )
    am, pm = (np.asarray(compute.not_equal(digits(name), "")) for name in ("am", "pm"))
    past, valid = past_stand_in(hours, minutes, seconds, floats(compute.ascii_rpad(digits("fraction"), 6, "0")), am, pm)
    return np.where(valid, past, np.nan)
