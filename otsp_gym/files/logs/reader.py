"""Request logs in CSV, TSV or Parquet."""

from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter
from statistics import median_low
from typing import Any

from otsp_gym.errors import InputError
from otsp_gym.files.adjust import build_from_columns, build_instance, kept
from otsp_gym.files.decoding import Source, notify
from otsp_gym.files.limits import MAX_REQUESTS, MAX_ROWS, check_limit
from otsp_gym.files.logs.cells import Row, RowReader, row_of
from otsp_gym.files.logs.columns import Columns, find_columns
from otsp_gym.files.logs.coordinates import places_of
from otsp_gym.files.logs.header import read_table
from otsp_gym.files.logs.records import Record, Records, by_columns, in_order
from otsp_gym.files.logs.rows import Table, rows_of
from otsp_gym.files.options import Options, option
from otsp_gym.files.parquet import INSTALL_ARROW, has_arrow
from otsp_gym.problem.instance import Instance

_LISTED = 20  # bad rows


def read_log(head: str, source: Source, options: Options) -> list[Instance]:
    """The log as one instance, or as one for each window or day. The source's blocks hold the text after its `head`."""
    table = read_table(head, options)
    columns = find_columns(table.header, table.sample(), options)
    options = _for_durations(columns, source, options)
    rows = [row_of(number, cells, table.header, columns) for number, cells in table.rows]
    table.rows.clear()
    places = places_of(table.header, columns, [row.cells for row in rows], options)
    reader = RowReader(rows, columns, source.typed, places, options)
    parts = _read_on(source.blocks, head.count("\n") + 1, table, rows, reader)
    records, space, clock = (
        _read_rows(rows, sum(len(part.lines) for part in parts), reader),
        reader.places.space,
        reader.clock,
    )
    if not records:
        return [build_instance(space, [], options)]
    start = clock.start([record.reading for record in records])
    parts.append(by_columns(records))
    del rows, records
    whole, instances = in_order(parts), []
    for within, releases in clock.episodes(whole.times, whole.offsets, start):
        episode = whole.take(within)
        built = build_from_columns(space, episode.locations, releases, episode.penalties, episode.prizes, options)
        instances.append(built._with_ids(kept(episode.ids.tolist(), options) if "id" in columns else None))
    if any(each.ids and len(set(each.ids) - {""}) < len(each.ids) for each in instances):
        notify(f"Some ids of {option('id_column')} are empty or repeated, so they do not tell all requests apart.")
    _announce(instances, clock.has_timestamps or places.on_earth, options)
    return instances


def _for_durations(columns: Columns, source: Source, options: Options) -> Options:
    """Durations were converted to the time unit, and count from 0."""
    if not (roles := [role for role, indices in columns.items() if source.durations.intersection(indices)]):
        return options
    if any(len(columns[role]) > 1 for role in roles):
        raise InputError("A column of durations cannot be joined to a date. Add the two, and save that timestamp.")
    if options.time_unit is None:
        notify(f"Durations are read in minutes, unless you give {option('time_unit')}.")
    if "release" in roles:
        options.refuse("clock", because="the releases are durations")
        options = replace(options, start=options.start or 0)
    return replace(options, time_unit=options.time_unit or "min")


def _read_on(texts: Iterator[str], line: int, table: Table, rows: list[Row], reader: RowReader) -> list[Records]:
    """The plain rows of the texts, if pyarrow is there to read them. The others join `rows` and settle the reader."""
    if in_bulk := has_arrow() and table.delimiter != " ":
        fix = "Write numbers without signs of currency or thousands, and each row on one line, or split the file."
    else:
        fix = "Separate the cells by commas." if has_arrow() else f"A longer one needs {INSTALL_ARROW}"
    blocks: list[Any] = []
    for text in texts:
        pieces, lines = [(line, text)], text.count("\n")
        check_limit("lines", line + lines - 2, MAX_ROWS, "Split it.")
        if in_bulk:
            from otsp_gym.files.logs.bulk import read_block, split_block

            if split := split_block(text, line, table, reader):
                block, pieces = split
                blocks.append(block)
                rows += block.rows(~block.pending)
        for first, piece in pieces:
            found = rows_of(piece.split("\n"), first, table.delimiter, table.header)
            rows += (row_of(number, cells, table.header, reader.columns) for number, cells in found)
        check_limit("rows that must be read one by one", len(rows), MAX_REQUESTS, fix)
        line += lines
    rows.sort(key=attrgetter("number"))
    reader.settle(rows, table.delimiter)
    reader.learn_style(rows)
    parts = []
    while blocks:
        plain, others = read_block(blocks.pop(0), reader)
        reader.learn_style(others)
        parts.append(plain)
        rows += others
        check_limit("rows that must be read one by one", len(rows), MAX_REQUESTS, fix)
    rows.sort(key=attrgetter("number"))
    return parts


def _read_rows(rows: list[Row], plain: int, reader: RowReader) -> list[Record]:
    records, faults, first, options = [], [], "", reader.options
    for row in rows:
        try:
            records.append(reader.read(row))
        except InputError as error:
            faults.append(row.number)
            first = first or f"Row {row.number}: {error}"
    if faults:
        numbers = ", ".join(map(str, faults[:_LISTED])) + ", ..." * (len(faults) > _LISTED)
        listed = f"{len(faults)} of {len(rows) + plain} rows ({numbers})"
        if not records:
            raise InputError(f"{first} No row can be used.")
        if not options.skip_bad_rows:
            raise InputError(f"{first} Correct {listed}, or leave them out with {option('skip_bad_rows', True)}.")
        notify(f"Left out {listed}. {first}")
    if not rows:
        if options.cuts:
            raise InputError("It has no rows to cut into episodes.")
        notify("It has a header and no rows, so the instance has no requests.")
    return records


def _announce(instances: list[Instance], converted: bool, options: Options) -> None:
    said = ["Times, distances and penalties are in minutes."] if converted and options.time_unit is None else []
    if options.cuts:
        sizes = [len(instance) for instance in instances]
        said.append(
            f"{len(sizes)} {'day' if options.hours else 'window'}(s) hold requests: "
            f"from {min(sizes)} to {max(sizes)} each, median {median_low(sizes)}."
        )
    if said:
        notify(" ".join(said))
