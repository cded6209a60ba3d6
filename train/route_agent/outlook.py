"""The outlook: what is still to come, given the hour and the number of requests so far.

At each hour it is a regression over a model's instances. If some days are busier throughout, a busy start promises
more. If days differ in their pace, it promises an early end.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from otsp_gym._compile import inlined
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.values import Floats


class Column(IntEnum):
    """A slope is for each request so far above the mean. A doubt is the deviation around the regression."""

    RELEASED = 0
    TO_COME = 1
    TO_COME_SLOPE = 2
    TO_COME_DOUBT = 3
    TIME_LEFT = 4  # until the last release
    TIME_LEFT_SLOPE = 5
    TIME_LEFT_DOUBT = 6
    LATENESS = 7  # the mean wait for a request to come, as a share of the time left: a half at a steady rate


class Today(NamedTuple):
    to_come: float
    to_come_doubt: float
    time_left: float
    time_left_doubt: float
    lateness: float


COLUMNS = len(Column)
NO_OUTLOOK = np.zeros((0, COLUMNS))


def outlook_of(instances: Sequence[Instance], times: Floats) -> Floats:
    """A row for each of the times, which are evenly spaced from 0."""
    counts, lasts = np.array([(len(each), each.releases.max(initial=0.0)) for each in instances]).T
    released = np.array([each.releases.searchsorted(times, "right") for each in instances], np.float64)
    time_left, pooled = np.maximum(lasts[:, None] - times, 0.0), np.concatenate([each.releases for each in instances])
    waits = np.maximum(pooled[:, None] - times, 0.0).sum(axis=0)
    to_come = counts[:, None] - released
    spans = (to_come * time_left).sum(axis=0)
    lateness = np.divide(waits, spans, out=np.full(len(times), 0.5), where=spans > 0)
    columns = [released.mean(axis=0), *regression(released, to_come), *regression(released, time_left), lateness]
    outlook, slopes = np.column_stack(columns), [Column.TO_COME_SLOPE, Column.TIME_LEFT_SLOPE]
    if not released[:, 0].any():  # nothing to regress on yet
        outlook[0, slopes] = outlook[1, slopes]
    return outlook


def regression(inputs: Floats, outputs: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, the slope and the doubt of each column. A slope that chance could explain is drawn in towards 0."""
    across, up = inputs - inputs.mean(axis=0), outputs - outputs.mean(axis=0)
    squares = np.maximum((across**2).sum(axis=0), 1.0)
    slope = (across * up).sum(axis=0) / squares
    variance = ((up - slope * across) ** 2).mean(axis=0)
    slope *= slope**2 / np.maximum(slope**2 + variance / squares, np.finfo(float).tiny)
    return outputs.mean(axis=0), slope, np.sqrt(variance)


@inlined
def look_ahead(outlook: Floats, hour: float, released: int, mean_requests: float) -> Today:
    """`hour` counts rows. The counts are scaled to `mean_requests` in all."""
    row = min(int(hour), len(outlook) - 2)
    before, after, share = outlook[row], outlook[row + 1], min(hour - row, 1.0)
    factor = mean_requests / (outlook[0, Column.RELEASED.value] + outlook[0, Column.TO_COME.value])

    def at(column: int) -> float:
        return float(before[column] + share * (after[column] - before[column]))

    surplus = released / factor - at(Column.RELEASED.value)
    return Today(
        factor * max(at(Column.TO_COME.value) + at(Column.TO_COME_SLOPE.value) * surplus, 0.0),
        factor * at(Column.TO_COME_DOUBT.value),
        max(at(Column.TIME_LEFT.value) + at(Column.TIME_LEFT_SLOPE.value) * surplus, 0.0),
        at(Column.TIME_LEFT_DOUBT.value),
        at(Column.LATENESS.value),
    )
