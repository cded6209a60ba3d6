"""The year of dates that are written without one."""

from collections.abc import Collection
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from otsp_gym.errors import InputError
from otsp_gym.files.decoding import notify
from otsp_gym.files.options import option

_COMMON, _LEAP = 2023, 2024


class Years(NamedTuple):
    first: int
    last_month: int  # of those that follow New Year, or 0

    def dated(self, moment: datetime) -> datetime:
        year = self.first + (moment.month <= self.last_month)
        try:
            return moment.replace(year=year)
        except ValueError:
            raise InputError(f"{year} has no 29 February. Give the true year with {option('start')}.") from None


def assumed_years(days: Collection[datetime], start: datetime | None) -> Years:
    """A log with a December and a January begins after its longest pause. A `start` has its true year."""
    months = sorted({day.month for day in days})
    crosses = {1, 12} <= set(months) and len(months) < 12
    last = max(pairwise(months), key=lambda pair: pair[1] - pair[0])[0] if crosses else 0
    course = f"to run over New Year, up to month {last}" if crosses else "to lie in one year"
    if start is not None:
        notify(f"The dates have no year. They are assumed {course}, and take the year from the start.")
        return Years(start.year - (start.month <= last), last)
    is_leap = any((day.month, day.day) == (2, 29) for day in days)
    notify(
        f"The dates have no year. They are assumed {course}, {'with' if is_leap else 'with no'} 29 February. "
        f"A full date as {option('start')} gives the year."
    )
    return Years((_LEAP if is_leap else _COMMON) - (last >= 2), last)
