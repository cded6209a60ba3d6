"""The plain rows of a long log, read by columns with pyarrow.

A row is plain if each cell is written in a simple way and has a usable value. Every other row goes to the row reader,
so that what it means, and what is wrong with it, is decided in one place. So does the first row to show each way of
writing a number or a date. The row reader thus learns all that the file tells, and only then are the blocks converted.
"""

import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from otsp_gym.files.logs.bulk_times import Stamps, floats, matching, stamps_of_doubtful_order, timestamps, utc_offsets
from otsp_gym.files.logs.cells import Row, RowReader
from otsp_gym.files.logs.records import Records, id_column
from otsp_gym.files.logs.rows import TOTALS, Table
from otsp_gym.files.logs.times import PADDINGS, clock_microseconds
from otsp_gym.files.points import WITHIN
from otsp_gym.problem.values import Floats

_NUMBER = r"^-?\d{1,20}(%s\d{1,30})?([eE][+-]?\d)?$"
_FITS_BOTH_MARKS = r"^-?[1-9]\d{0,2}[.,]\d{3}([eE].*)?$"
_LABEL_WITHIN = 3  # columns
_LATEST = 2.0**53  # microseconds


class Block(NamedTuple):
    lines: Any  # their numbers in the file
    cells: dict[str, Any]  # by role
    pending: Any  # a mask of the rows that the row reader does not have
    stamps: Stamps | None

    def rows(self, mask: Any) -> Iterator[Row]:
        columns = [column.filter(pa.array(mask)).to_pylist() for column in self.cells.values()]
        for line, *cells in zip(self.lines[mask].tolist(), *columns, strict=True):
            yield Row(line, dict(zip(self.cells, cells, strict=True)), None)


def split_block(
    text: str, first_line: int, table: Table, reader: RowReader
) -> tuple[Block, list[tuple[int, str]]] | None:
    """The used cells, and the odd lines with their numbers. None if lines are not rows, as when a cell spans two."""
    data = text.encode()
    ends = np.flatnonzero(np.frombuffer(data + b"\n" * (not data.endswith(b"\n")), np.uint8) == ord("\n"))
    skipped: list[int] = []
    try:
        cells = _parse(data, table, reader, skipped)
    except pa.ArrowInvalid:
        return None
    if len(cells) + len(skipped) != len(ends):
        return None
    requests = _looks_like_a_request(cells, table.header)
    lines = np.delete(np.arange(len(ends)), skipped)[requests]
    by_role = {role: _joined(cells, indices).filter(pa.array(requests)) for role, indices in reader.columns.items()}
    if "place" in by_role:  # whole lines would fill the memory
        by_role["place"] = compute.utf8_slice_codeunits(by_role["place"], 0, WITHIN)
    stamps = stamps_of_doubtful_order(by_role["release"]) if reader.clock.is_text else None
    pending = np.ones(len(lines), bool)
    for role in reader.untyped:
        pending[_telling_numbers(by_role[role])] = False
    if stamps is not None:
        pending[stamps.telling_rows()] = False
    starts, others = np.concatenate([[0], ends[:-1] + 1]), np.delete(np.arange(len(ends)), lines).tolist()
    block = Block((lines + first_line).astype(np.int32), by_role, pending, stamps)
    return block, [(line + first_line, data[starts[line] : ends[line]].decode()) for line in others]


def read_block(block: Block, reader: RowReader) -> tuple[Records, list[Row]]:
    """The plain rows, and the others that are pending."""
    records = _records(block, reader)
    plain = block.pending & records.is_usable()
    if plain.any():  # the clock starts from the earliest row as it is written, and is checked by the latest
        times = np.where(plain, records.times, np.nan)
        plain[[np.nanargmin(times), np.nanargmax(times)]] = False
    pa.default_memory_pool().release_unused()  # the cells of earlier blocks
    return records.take(plain), list(block.rows(block.pending & ~plain))


def _parse(data: bytes, table: Table, reader: RowReader, skipped: list[int]) -> Any:
    def skip(row: Any) -> str:
        skipped.append(row.number - 1)
        return "skip"

    # Some exports end every row with more delimiters than the header has.
    first = data[: data.find(b"\n")]
    width = max(len(table.header), 0 if b'"' in first else first.count(table.delimiter.encode()) + 1)
    used = {index for indices in reader.columns.values() for index in indices}
    names = [str(index) for index in range(width)]
    wanted = [
        name for index, name in enumerate(names) if index in used or not _LABEL_WITHIN <= index < len(table.header)
    ]
    cells = csv.read_csv(
        io.BytesIO(data),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
        csv.ParseOptions(
            delimiter=table.delimiter, ignore_empty_lines=False, invalid_row_handler=skip, newlines_in_values=True
        ),
        csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
    )
    return pa.record_batch([compute.utf8_trim_whitespace(cells[name].combine_chunks()) for name in wanted], wanted)


def _joined(cells: Any, indices: list[int]) -> Any:
    parts = [cells[str(index)] for index in indices]
    if len(parts) == 1:
        return parts[0]
    filled = [compute.if_else(compute.equal(part, ""), None, part) for part in parts]
    joined = compute.binary_join_element_wise(*filled, " ").fill_null("")
    for padding in PADDINGS:
        if compute.any(compute.match_substring_regex(joined, padding.pattern)).as_py():  # far quicker than replacing
            joined = compute.replace_substring_regex(joined, padding.pattern, r"\1")
    return joined


def _looks_like_a_request(cells: Any, header: list[str]) -> Any:
    """It is no summary, comment or header, has nothing past the last column, and no quotation marks after a space."""
    fine, open_ = np.zeros(len(cells), bool), np.ones(len(cells), bool)
    for index, name in enumerate(header[:_LABEL_WITHIN]):
        cell = cells[str(index)]
        empty = np.asarray(compute.equal(cell, ""))
        odd = compute.match_substring_regex(cell, rf"^(?:{TOTALS.pattern}|#.*)$", ignore_case=True)
        fine |= open_ & ~empty & ~np.asarray(odd) & np.asarray(compute.not_equal(cell, name))
        if not (open_ := open_ & empty).any():
            break
    for name in cells.schema.names:
        odd = compute.starts_with(cells[name], '"') if int(name) < len(header) else compute.not_equal(cells[name], "")
        fine &= ~np.asarray(odd)
    return fine


def _telling_numbers(cells: Any) -> list[int]:
    """The rows that tell all that the column does about its decimal mark."""
    plain, doubtful = (
        np.asarray(compute.match_substring_regex(cells, pattern)) for pattern in (_NUMBER % "[.,]", _FITS_BOTH_MARKS)
    )
    rows: list[int] = []
    for mark in ".,":
        marked = np.asarray(compute.greater_equal(compute.find_substring(cells, mark), 0))
        rows += np.flatnonzero(marked & ~plain).tolist()
        for kind in (doubtful, ~doubtful):
            rows += np.flatnonzero(marked & plain & kind)[:1].tolist()
    return rows


def _records(block: Block, reader: RowReader) -> Records:
    """NaN stands for a cell that is not plain."""
    cells = block.cells

    def numbers(role: str, default: float = 0.0) -> Floats:
        if role not in cells:
            return np.full(len(block.lines), default)
        if reader.marks[role] == "point":
            return floats(matching(cells[role], _NUMBER % r"\."))
        return floats(compute.replace_substring(matching(cells[role], _NUMBER % ","), ",", "."))

    if reader.places.numbers_in:
        places = compute.dictionary_encode(cells["zone" if "zone" in cells else "place"])
        coordinates = reader.places.numbers_in_all(places.dictionary.to_pylist())[np.asarray(places.indices)].T
    else:
        coordinates = np.array([numbers(role) for role in reader.places.roles])
    penalties = numbers("penalty", np.inf)
    for spelt, penalty in (("inf", np.inf), ("", reader.options.empty_penalty)):
        if "penalty" in cells and penalty is not None:
            penalties = np.where(np.asarray(compute.equal(cells["penalty"], spelt)), penalty, penalties)
    if reader.clock.is_text:
        times = timestamps(cells["release"], block.stamps, reader.clock)
    elif reader.options.clock is not None:
        times = clock_microseconds(numbers("release"), reader.options.clock)
        times[np.abs(times) > _LATEST] = np.nan
    else:
        times = numbers("release")
        times = np.where(times >= 0, times, np.nan) if reader.options.start is None else times
    offsets = np.zeros(len(times), np.int16)
    if reader.clock.follows_offsets and len(times):
        offsets[:] = utc_offsets(cells["release"], reader.clock)
    ids = id_column(cells["id"].to_pylist() if "id" in cells else None, len(times))
    return Records(
        block.lines, times, offsets, reader.places.locate_all(*coordinates), penalties, numbers("prize"), ids
    )
