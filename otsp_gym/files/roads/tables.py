"""One table of a network, with or without a header."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.files.decoding import notify, source_of
from otsp_gym.files.limits import MAX_BYTES, check_limit
from otsp_gym.files.logs.names import listed
from otsp_gym.files.logs.rows import DELIMITERS, HEADER_WITHIN, TOTALS, cells_of, rows_of
from otsp_gym.files.numerals import decimal_marks, is_number, read_number
from otsp_gym.files.options import Options
from otsp_gym.files.roads.dialects import Dialect, dialect_of
from otsp_gym.files.unpacking import unpacked
from otsp_gym.problem.values import Floats

Fits = Callable[[list[str]], bool]


class Table(NamedTuple):
    header: list[str]  # empty if it has none
    rows: list[tuple[int, list[str]]]  # with their line numbers, and all equally wide
    delimiter: str
    typed: frozenset[int]  # the columns whose format fixes the decimal mark
    dialect: Dialect | None = None

    def numbers(self, columns: Mapping[str, int], decimal: str | None) -> Floats:
        """A column for each role."""
        texts = {role: [(line, cells[at]) for line, cells in self.rows] for role, at in columns.items()}
        untyped = {role: texts[role] for role, at in columns.items() if at not in self.typed}
        marks = dict.fromkeys(columns, "point") | decimal_marks(untyped, self.delimiter, decimal)
        values = [
            [read_number(f"Line {line}: the {role}", cell, marks[role]) for line, cell in texts[role]] for role in texts
        ]
        return np.array(values, np.float64).T.reshape(len(self.rows), len(columns))


def only(header: list[str], columns: list[int], holds: str, fix: str = "Rename or remove the others.") -> int:
    if len(columns) > 1:
        raise InputError(f"Several columns may hold {holds}: {listed([header[at] for at in columns])}. {fix}")
    return columns[0]


@contextmanager
def naming(what: str, path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"The table of {what}, {path}: {error}") from None


def read_table(path: Path, is_header: Fits, is_row: Fits, wanted: str, most: int, options: Options) -> Table:
    """It stops at one row more than `most`, so that a huge table is refused quickly. `wanted` describes its columns."""
    with unpacked(path) as file:
        source = source_of(file, options)
        head = next(source.blocks)
        blocks = _numbered(chain([head], source.blocks))
        if dialect := dialect_of(head, is_header):
            if not is_header(dialect.header):
                raise InputError(f"It is a {dialect.name} file of {listed(dialect.header)}. It needs {wanted}")
            delimiter, header, width = " ", dialect.header, len(dialect.header)
            lines = (line for first, block in blocks for line in enumerate(block, first))
            found = ((number, cells) for number, line in lines if (cells := dialect.cells_of(line)))
            rows = list(islice(found, most + 1))
            if dialect.rows not in (None, len(rows)) and len(rows) <= most:
                notify(f"{path} announces {dialect.rows:,} rows, but has {len(rows):,}. It may be cut short.")
        else:
            _, first_lines = next(blocks)
            position, delimiter, header, width = _beginning(first_lines[:HEADER_WITHIN], is_header, is_row, wanted)
            texts = (line.strip(DELIMITERS + ' "') for line in first_lines[:position])
            if above := [text for text in texts if text.lower() not in ("", "sep=")]:
                notify(f"{path} begins at line {position + 1}. Skipped the text above it, from {above[0]!r:.60}.")
            skipped = position + bool(header)
            blocks = chain([(skipped + 1, first_lines[skipped:])], blocks)
            found = (row for first, block in blocks for row in rows_of(block, first, delimiter, header))
            rows = list(islice(found, most + 1))
    if rows and is_number(rows[0][1][0]) and TOTALS.fullmatch(label := rows[-1][1][0]):
        raise InputError(f"Line {rows[-1][0]} is labelled {label!r}, like a summary. Remove it.")
    for line, cells in rows:
        if any(cells[width:]):
            raise InputError(f"Line {line} has {len(cells)} cells, but the table has {width} columns.")
        cells += [""] * (width - len(cells))
    return Table(header, rows, delimiter, frozenset(range(width)) if dialect else source.typed, dialect)


def _numbered(blocks: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
    """The lines of each block, after the number of its first."""
    line, size = 1, 0
    for block in blocks:
        check_limit("bytes", size := size + len(block), MAX_BYTES, "Leave out the columns that are not read.")
        yield line, block.split("\n")
        line += block.count("\n")


def _beginning(lines: list[str], is_header: Fits, is_row: Fits, wanted: str) -> tuple[int, str, list[str], int]:
    """The position of the header or else of the first row, the delimiter, the header and the number of columns."""
    # A comma comes last but for a space, since it may be a decimal mark.
    splits = [
        (position, delimiter, cells)
        for position, line in enumerate(lines)
        for delimiter in (*DELIMITERS[::-1], " ")
        if len(cells := cells_of(line, delimiter)) > 1 and (delimiter != " " or not re.search("[;\t|]|, ", line))
    ]
    for position, delimiter, cells in splits:
        if is_header(cells):
            return position, delimiter, cells, len(cells)
    for position, delimiter, cells in splits:
        filled = cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]
        if not cells[0].startswith("#") and is_row(filled):
            # Unknown names may be in another order, and a bad first row must not pass for a title.
            above = [other for at, by, other in splits if at < position and by == delimiter and other[0][:1] != "#"]
            rivals = [other for other in above if sum(map(bool, other)) > 1]
            if not any(len(other) == len(cells) or is_number(other[0]) for other in rivals):
                return position, delimiter, [], len(filled)
            break
    first = next((line.strip() for line in lines if line.strip()), "")
    raise InputError(f"It begins {first!r:.200}. It needs {wanted}")
