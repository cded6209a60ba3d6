"""Timestamps and lengths of time."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.files.options import SECONDS, option, positive

COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])[0-5]\d([0-5]\d)?)?")
MIDNIGHT = r"[ T](?:00?:00(?::00(?:\.0+)?)?|12:00(?::00)? ?[Aa][Mm])(?:Z| UTC|\+00(?::?00)?)?"  # pads a bare date
# In a date joined to a time, in either order. Replacing a match by its group drops the padding.
PADDINGS = (re.compile(rf"{MIDNIGHT}( \d)"), re.compile(rf"^(\d\d?:\d\d.*){MIDNIGHT}$"))

_CLOCK = (
    r"^(?P<before>{})(?P<hour>\d\d?){}(?P<minute>[0-5]\d)(?:{}(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d{{1,6}})\d*)?)?"
    r"(?: *(?:(?P<am>[Aa])|(?P<pm>[Pp]))\.? ?[Mm]\.?)?(?P<after>|Z|(?:[ +-]|, |UTC|GMT).*)$"
)
_WHOLE_DATE = r"\d{8}|\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|(?:\d\d? [A-Za-z]+|[A-Za-z]+ \d\d?),? \d{4}"
# For both `re` and pyarrow. A clock without colons, such as 09.05.00 or 0905, is known as one by the date before it.
CLOCK_PATTERNS = (
    re.compile(_CLOCK.format(r"|[^:]*[^\d:.+-]|[^:]*\d{4}:", ":", ":"), re.ASCII),
    re.compile(_CLOCK.format(rf"(?:{_WHOLE_DATE}),?[ T]", "[.h]?", r"\.?"), re.ASCII),
)
YEAR_FIRST = re.compile(r"^(\d{4}[-/.]\d|\d{8})")
STAND_IN = "13:00:00"  # for a cell's own clock; an AM or PM that the patterns miss makes it an error
NO_YEAR = "a date with no year"  # a style; such a moment is in a leap year

_DAYS_REMEMBERED = 2**16
_EPOCH = datetime(1970, 1, 1)
_DATE = re.compile(r"(?<![\d:.+])(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d{1,2})(?![\d:])\.?")
_DAY_AND_MONTH = re.compile(r"^(\d\d?)([-/]|\.(?=\d\d?[. ]))(\d\d?)\.?(?=,?[ T]\d\d?:|$)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile("|".join((*_MONTHS, "月")), re.IGNORECASE)
_ORDERS = {"dmy": "day", "mdy": "month", "ymd": "year"}
# Parsing against both shows which fields a text leaves out. Both years have a 29 February.
_DEFAULTS = datetime(2000, 1, 1), datetime(2004, 3, 3)
_CLOCKS = {  # the epoch, and the seconds in a tick
    "unix": (datetime(1970, 1, 1), SECONDS["s"]),
    "unix-ms": (datetime(1970, 1, 1), SECONDS["ms"]),
    "unix-us": (datetime(1970, 1, 1), 1e-6),
    "unix-ns": (datetime(1970, 1, 1), 1e-9),
    "spreadsheet": (datetime(1899, 12, 30), SECONDS["d"]),
}
_LENGTH = re.compile(r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*([a-z]*)")
_UNIT_NAMES = {"sec": "s", "second": "s", "m": "min", "minute": "min", "hr": "h", "hour": "h", "day": "d"}


class Timestamp(NamedTuple):
    moment: datetime
    style: str  # only timestamps of one style can be compared


def split_clock(cell: str) -> tuple[str, int]:
    """The cell's day, which has `STAND_IN` for its clock, and the microseconds to add. Without a clock, the cell."""
    for pattern in CLOCK_PATTERNS:
        if parts := pattern.match(cell):
            before, hour, minute, second, fraction, am, pm, after = parts.groups("")
            clock = int(hour), int(minute), int(second or 0), int(fraction.ljust(6, "0"))
            past, valid = past_stand_in(*clock, bool(am), bool(pm))
            if valid:
                return before + STAND_IN + after, past
    return cell, 0


def past_stand_in(hour: Any, minute: Any, second: Any, microsecond: Any, am: Any, pm: Any) -> tuple[Any, Any]:
    """The microseconds, and whether the clock exists, for numbers or arrays."""
    hours = hour + 12 * pm - 12 * ((am | pm) & (hour == 12)) - 13
    return ((hours * 60 + minute) * 60 + second) * 10**6 + microsecond, hour <= 23 - 11 * (am | pm)


@lru_cache(_DAYS_REMEMBERED)
def order_shown(day: str) -> str | None:
    """The order of day and month that a day proves, "doubt" if it may be read in several, or None."""
    if not (date := _DATE.search(day) or _DAY_AND_MONTH.match(day)) or len(date[1]) > 2:
        return None
    first, second, short_year = int(date[1]), int(date[3]), date.re is _DATE and len(date[4]) <= 2
    if short_year and first > 12:
        return "doubt"  # 15/01/10 may also begin with its year
    if min(first, second) <= 12 < max(first, second) <= 31:
        return "dmy" if first > 12 else "mdy"
    return "doubt" if max(first, second) <= 12 and (first != second or short_year) else None


def lacks_year(day: str) -> bool:
    """Whether a day from `split_clock` has only its day and month, in either order."""
    if not _DAY_AND_MONTH.match(day) and (re.search(r"(?<![+-])\d{4}", day) or not _NAMED_MONTH.search(day)):
        return False  # without parsing
    return any((stamp := read_day(day, order)) and stamp.style.startswith(NO_YEAR) for order in ("dmy", "mdy"))


def date_order(cells: Iterable[tuple[str, str]]) -> str:
    """The one order of day and month that fits the cells, given with where they stand."""
    proof: dict[str, str] = {}
    doubt = None
    for place, cell in cells:
        shown = None if YEAR_FIRST.match(cell) else order_shown(split_clock(cell)[0])
        if shown == "doubt":
            doubt = doubt or (place, cell)
        elif shown and shown not in proof:
            proof[shown] = f"{place} has {cell!r:.40}"
    if len(proof) == 2:
        raise InputError(f"It mixes day first and month first: {proof['dmy']}, and {proof['mdy']}. Use one order.")
    if doubt and not proof:
        raise InputError(
            f"{doubt[0].capitalize()}: nothing tells the order of day, month and year in {doubt[1]!r:.40}. "
            f"Choose dmy, mdy or ymd with {option('date_order')}."
        )
    return next(iter(proof), "dmy")


def read_timestamp(what: str, cell: str, order: str) -> Timestamp:
    if not cell:
        raise InputError(f"{what} is empty.")
    if len(cell) > 8 and COMPACT.fullmatch(cell):
        cell = f"{cell[:8]}T{cell[8:]}"
    if stamp := _from_iso(cell):
        return stamp
    day, past = split_clock(cell)
    if stamp := read_day(day, order):
        with suppress(OverflowError):
            return Timestamp(stamp.moment + timedelta(microseconds=past), stamp.style)
    if stamp := _parsed(cell, order):
        return stamp
    hint = f" with the {_ORDERS[order]} first" if (date := _DATE.search(day)) and len(date[1]) <= 2 else ""
    raise InputError(f"{what} is {cell!r:.40}, not a time of day or a full date{hint}.")


@lru_cache(_DAYS_REMEMBERED)
def read_day(day: str, order: str) -> Timestamp | None:
    """The moment of a day from `split_clock`, if it has one."""
    stamp = _from_iso(day) or _parsed(day, order)
    return None if stamp and STAND_IN in day and stamp.moment.time().isoformat() != STAND_IN else stamp


def _from_iso(text: str) -> Timestamp | None:
    if "." in text and re.search(r"[ T]\d\d\.", text):  # Python would read 09.05 as 0.05 seconds past nine
        return None
    try:
        return _styled(datetime.fromisoformat(text), "a date")
    except ValueError:
        return None


def _parsed(cell: str, order: str) -> Timestamp | None:
    text = re.sub(r"(?<=[A-Za-z/]\d{4}):(?=\d\d:)", " ", cell[:100])  # as SAS and web servers join date and time
    try:
        text = _DAY_AND_MONTH.sub(lambda date: _with_named_month(date, order), text)
        return _parse(_DATE.sub(lambda date: _iso_date(date, order), text, count=1))
    except (ValueError, ArithmeticError):
        return None


def _styled(moment: datetime, style: str) -> Timestamp:
    if moment.utcoffset() is None:
        return Timestamp(moment, style)
    return Timestamp(moment, f"{style} with a UTC offset")


def _iso_date(date: re.Match[str], order: str) -> str:
    parts = dict(zip("ymd" if len(date[1]) > 2 else order, (date[1], date[3], date[4]), strict=True))
    year = datetime.strptime(parts["y"], "%y" if len(parts["y"]) == 2 else "%Y").year
    return datetime(year, int(parts["m"]), int(parts["d"])).date().isoformat() + " "


def _with_named_month(date: re.Match[str], order: str) -> str:
    day, month = (date[1], date[3]) if order == "dmy" else (date[3], date[1])
    checked = datetime(_DEFAULTS[0].year, int(month), int(day))
    return f"{_MONTHS[checked.month - 1]} {checked.day} "


def _parse(text: str) -> Timestamp:
    from dateutil import parser, tz  # type: ignore[import-untyped, unused-ignore]

    named_zones = []

    def zone(name: str | None, offset: int | None) -> tz.tzoffset | None:
        if offset is not None:
            return tz.tzoffset(None, offset)
        named_zones.extend([name] if name else [])  # such as CST, which is not one offset
        return None

    if re.fullmatch(r"\d+:\d+[.,]\d+", text):  # a spreadsheet's mm:ss.0, which has lost its hours
        raise ValueError(text)
    text = re.sub(r"(?<=[+-]\d{4}) \(.*\)$", "", text)  # JavaScript names the zone after its offset
    if stamp := _from_iso(" ".join(text.split())):
        return stamp
    text = re.sub(r"(GMT|UTC)(?=[+-])", "", " ".join(text.split()))  # dateutil would reverse the sign
    names_month = _NAMED_MONTH.search(text) is not None  # else dateutil would guess the order of day and month
    text = re.sub(r"(?<=\d)[年月](?=\d)", "-", text).replace("日", " ")
    one = other = parser.parse(text, default=_DEFAULTS[0], tzinfos=zone)
    if one.year == _DEFAULTS[0].year or 1 in (one.month, one.day):
        other = parser.parse(text, default=_DEFAULTS[1], tzinfos=zone)
    missing = [getattr(one, part) != getattr(other, part) for part in ("year", "month", "day")]
    if names_month and missing == [True, False, False]:
        style = NO_YEAR
    elif any(missing) and not (all(missing) and re.search(r"\d(:\d| ?[ap]\.?m)", text, re.IGNORECASE)):
        raise ValueError(text)
    else:
        style = "a time of day" if all(missing) else "a date"
    return _styled(one, f"{style} in {named_zones[0]}" if named_zones else style)


def from_clock(what: str, reading: float, clock: str) -> Timestamp:
    """The moment for a number that counts from a clock's epoch."""
    try:
        return Timestamp(_EPOCH + timedelta(microseconds=int(clock_microseconds(reading, clock))), "a date")
    except OverflowError:
        raise InputError(f"{what} {reading:.15g} is no date on the {clock} clock.") from None


def clock_microseconds(readings: Any, clock: str) -> Any:
    """From 1970. A clock with coarser ticks is read to the millisecond, which undoes a spreadsheet's rounding."""
    epoch, tick = _CLOCKS[clock]
    ticks = np.rint(readings * (tick * 1e6)) if tick < SECONDS["ms"] else np.rint(readings * tick * 1000) * 1000
    return ticks + microseconds_of(epoch)


def microseconds_of(moment: datetime) -> int:
    """From 1970."""
    return (moment - (_EPOCH if moment.utcoffset() is None else _EPOCH.replace(tzinfo=UTC))) // timedelta(
        microseconds=1
    )


def offset_of(moment: datetime) -> int:
    """From UTC, in minutes."""
    return (moment.utcoffset() or timedelta()) // timedelta(minutes=1)


def likely_clock(earliest: float, latest: float) -> str | None:
    """The clock on which both readings fall in our times, within ten years of each other."""
    for clock, (epoch, tick) in _CLOCKS.items():
        low, high = ((datetime(year, 1, 1) - epoch).total_seconds() / tick for year in (1990, 2050))
        if low <= earliest and latest <= high and latest - earliest <= (high - low) / 6:
            return clock
    return None


def window_length(window: str | float | timedelta) -> tuple[float, bool]:
    """The window's length, and whether that is in seconds and not in the instance's unit."""
    what = option("window")
    if isinstance(window, timedelta):
        return positive(what, window.total_seconds()), True
    if not isinstance(window, str):
        return positive(what, window), False
    if match := _LENGTH.fullmatch(window.strip().lower()):
        unit = match[2] if match[2] in SECONDS else match[2].removesuffix("s")
        unit = _UNIT_NAMES.get(unit, unit)
        if unit in SECONDS or not unit:
            return positive(what, float(match[1]) * SECONDS.get(unit, 1)), bool(unit)
    raise InputError(f"{what} must be a positive number or a length such as 90s, 30min, 1h or 2d, not {window!r:.40}.")
