"""Releases whose date and time of day are in two columns."""

import re

from otsp_gym.errors import InputError
from otsp_gym.files.logs.names import listed, words
from otsp_gym.files.logs.times import MIDNIGHT, lacks_year, read_timestamp, split_clock
from otsp_gym.files.numerals import is_number
from otsp_gym.files.options import Options, option

_DATE, _TIME = "date", "time"
_LONGEST = 100  # characters of a cell that are looked at
_CLOCK_WORDS = {"date", "day", "dt", "time", "tm", "clock", "hour", "of", "at", "local"}
_NO_RELEASE = re.compile(
    r"\b(deliver|drop|end|clos|due|dead|finish|complet|resol|updat|birth|dur|taken|elapsed|wait|travel|service|eta )"
)


def with_partner(header: list[str], sample: list[list[str]], likely: list[int]) -> list[int] | None:
    """The columns of a bare date and a bare time, where the `likely` columns of releases are one or both of them."""
    if not all(_kind(header, sample, index) for index in likely):
        return None
    kinds = [_kind(header, sample, index) for index in range(len(header))]
    dates, times = ([index for index, each in enumerate(kinds) if each == kind] for kind in (_DATE, _TIME))
    if not likely:
        unnamed = len(dates) == len(times) == 1 and not _NO_RELEASE.search(words(header[dates[0]]))
        return with_partner(header, sample, dates) if unnamed else None
    own_dates, own_times = ([index for index in likely if index in group] for group in (dates, times))
    if any(len({header[index] for index in own}) > 1 for own in (own_dates, own_times)):
        return None
    date = own_dates or _partners(header, own_times[0], dates, times)
    time = own_times or _partners(header, own_dates[0], times, dates)
    for group in date, time:
        if len({header[index] for index in group}) > 1 and date and time:
            raise InputError(
                f"Several columns may complete the release in {header[likely[0]]!r}: "
                f"{listed([header[index] for index in group])}. Join two with {option('release_column')} as DATE+TIME."
            )
    return [date[0], time[0]] if date and time else None


def remarks_on_parts(header: list[str], sample: list[list[str]], release: int, options: Options) -> list[str]:
    """What a notice should say if the releases lack a part that another column seems to hold."""
    day_numbers = options.clock == "spreadsheet" and all(row[release].isdigit() for row in sample if row[release])
    if (kind := _DATE if day_numbers else _kind(header, sample, release)) is None:
        return []
    for index, name in enumerate(header):
        named_like_a_time = kind == _DATE and re.search(r"\b(time|hour|clock) ", words(name))
        if index != release and (named_like_a_time or _kind(header, sample, index) not in (kind, None)):
            lacking, fix = "time of day" if kind == _DATE else "date", "export the dates as text and " * day_numbers
            return [f"The releases have no {lacking}. To add one, {fix}give {option('release_column')} as DATE+TIME."]
    return []


def _partners(header: list[str], own: int, others: list[int], rivals: list[int]) -> list[int]:
    """Those of the same event by their names, or else those that belong to no other."""
    if alike := [index for index in others if _same_event(header[own], header[index])]:
        return alike
    return [
        index
        for index in others
        if not _event(header[index])
        or not (_NO_RELEASE.search(words(header[index])) or any(_same_event(header[index], header[r]) for r in rivals))
    ]


def _event(name: str) -> list[str]:
    return [word for word in words(name).split() if word not in _CLOCK_WORDS]


def _same_event(one: str, other: str) -> bool:
    """As Order_Date and Time_Ordered are."""
    ours, theirs = _event(one), _event(other)
    return len(ours) == len(theirs) and all(
        a.startswith(b) or b.startswith(a) for a, b in zip(ours, theirs, strict=True)
    )


def _kind(header: list[str], sample: list[list[str]], index: int) -> str | None:
    cells = [cell for row in sample if any(map(str.isdigit, cell := row[index][:_LONGEST]))]
    doubtful = any(is_number(cell) or lacks_year(cell) for cell in cells[:1])
    if doubtful and not re.search(r"\b(date|day|dt) ", words(header[index])):
        return None  # an id can look like 20240131, and a range like 3-5
    kinds = [_kind_of_cell(cell) for cell in cells]
    if _DATE in kinds and "timestamp" in kinds:  # some timestamps fall on midnight
        return None
    return next((kind for kind in (_DATE, _TIME) if 2 * kinds.count(kind) > len(kinds)), None)


def _kind_of_cell(cell: str) -> str | None:
    bare = re.sub(f"{MIDNIGHT}$", "", cell)
    if is_number(bare) and len(bare) != len("20240131"):
        return None
    for order in "mdy", "dmy", "ymd":
        try:
            moment, style = read_timestamp("", bare, order)
        except InputError:
            continue
        if style.startswith("a time of day"):
            return _TIME
        return "timestamp" if split_clock(bare)[0] != bare or moment.hour or moment.minute else _DATE
    return None
