"""One line of the benchmark table."""

from typing import NamedTuple


class Row(NamedTuple):
    what: str
    measured: str
    baseline: str
    target: str
    met: bool | None  # None for a figure that is reported without a target
