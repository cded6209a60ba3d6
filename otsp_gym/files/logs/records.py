"""A log's usable rows, by columns."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from otsp_gym.files.logs.times import microseconds_of, offset_of
from otsp_gym.problem.spaces import Location
from otsp_gym.problem.values import LARGEST, Floats


class Record(NamedTuple):
    line: int
    reading: float | datetime  # the release as written
    location: Location
    penalty: float
    prize: float
    id: str | None


class Records(NamedTuple):
    lines: NDArray[np.int32]
    times: Floats  # a timestamp is in microseconds from 1970
    offsets: NDArray[np.int16]  # from UTC, in minutes
    locations: Floats
    penalties: Floats
    prizes: Floats
    ids: NDArray[Any]  # text, or no bytes at all

    def take(self, rows: Any) -> "Records":
        return Records(*(column[rows] for column in self))

    def is_usable(self) -> NDArray[np.bool_]:
        placed = (np.abs(self.locations) <= LARGEST).reshape(len(self.lines), -1 if len(self.lines) else 1).all(axis=1)
        return np.asarray(placed & ~np.isnan(self.times) & (self.penalties >= 0) & (self.prizes >= 0))


def id_column(ids: Sequence[str] | None, rows: int) -> NDArray[Any]:
    return np.empty((rows, 0)) if ids is None else np.array(ids, object)


def by_columns(records: Sequence[Record]) -> Records:
    lines, readings, *others, ids = zip(*records, strict=True)
    times = [microseconds_of(each) if isinstance(each, datetime) else each for each in readings]
    offsets = np.array([offset_of(each) if isinstance(each, datetime) else 0 for each in readings], np.int16)
    moments, locations, penalties, prizes = (np.array(column, np.float64) for column in (times, *others))
    named = id_column(None if ids[0] is None else ids, len(ids))
    return Records(np.array(lines, np.int32), moments, offsets, locations, penalties, prizes, named)


def in_order(parts: list[Records]) -> Records:
    """By time, and then as in the file. It empties `parts` as it goes, so that a long log is in memory only once."""
    columns = [list(column) for column in zip(*parts, strict=True)]
    parts.clear()
    order = np.lexsort((np.concatenate(columns[0]), np.concatenate(columns[1])))
    return Records(*(np.concatenate(columns.pop(0))[order] for _ in Records._fields))
