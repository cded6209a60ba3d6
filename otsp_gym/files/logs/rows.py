"""Delimited text as a header and rows."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from otsp_gym.errors import InputError
from otsp_gym.files.limits import MAX_BYTES

TOTALS = re.compile(r"(grand |sub)?(totals?|summe|sum|average|mean):?", re.IGNORECASE)

DELIMITERS = ",;\t|"
HEADER_WITHIN = 100  # lines
LONGEST_HEADER = 2**15  # characters
_LONG_ROW = 2**17  # characters
_SAMPLE = 100  # rows


class Table(NamedTuple):
    header: list[str]
    delimiter: str
    rows: list[tuple[int, list[str]]]  # with their line numbers in the file

    def sample(self) -> list[list[str]]:
        """Evenly spread rows, each at least as wide as the header."""
        return [cells + [""] * len(self.header) for _, cells in self.rows[:: len(self.rows) // _SAMPLE + 1]]


def cells_of(line: str, delimiter: str) -> list[str]:
    text = _trimmed(line[:LONGEST_HEADER], delimiter)
    return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])]


def _trimmed(line: str, delimiter: str) -> str:
    return line.strip() if delimiter == " " else line


def rows_of(lines: list[str], first: int, delimiter: str, header: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Every row that holds something, apart from comments and repeats of the header."""
    ended = False

    def feed() -> Iterator[str]:
        nonlocal ended
        yield from (_trimmed(line, delimiter) + "\n" for line in lines)
        ended = True

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True)
    row, limit = first, csv.field_size_limit(MAX_BYTES)  # a zone's or a street's shape can be huge
    try:
        for record in reader:
            if ended:  # the reader ran out of lines within this record
                raise csv.Error
            if first + reader.line_num > row + 1 and sum(map(len, record)) > _LONG_ROW:
                # Two stray marks can swallow the rows between them.
                own = lines[row - first : reader.line_num]
                next(csv.reader(own, delimiter=delimiter, skipinitialspace=True, strict=True))
            cells = [cell.strip() for cell in record]
            if any(cells) and cells != header and not (cells[0].startswith("#") and not any(cells[1:])):
                yield row, cells
            row = first + reader.line_num
    except csv.Error:
        raise InputError(f"Row {row} opens a quotation mark that is not closed.") from None
    finally:
        csv.field_size_limit(limit)  # it holds for the whole process
