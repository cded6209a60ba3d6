"""Where a log's table begins, and with which header and delimiter."""

import re
from collections.abc import Callable
from typing import NamedTuple

from otsp_gym.errors import InputError
from otsp_gym.files.decoding import notify
from otsp_gym.files.logs.columns import is_header, names_nodes, names_zones
from otsp_gym.files.logs.names import position_of, unnamed
from otsp_gym.files.logs.rows import DELIMITERS, HEADER_WITHIN, LONGEST_HEADER, Table, cells_of, rows_of
from otsp_gym.files.numerals import is_number
from otsp_gym.files.options import Options, option
from otsp_gym.files.points import point_in

Fits = Callable[[list[str]], bool]

_MOMENT = re.compile(r"\d+([-/.:]\d+)+([ T][\w:.+ -]+)?")


class Line(NamedTuple):
    position: int
    delimiter: str
    cells: list[str]


def read_table(text: str, options: Options) -> Table:
    """In a table with no header, the columns are named by their positions."""
    lines = text.split("\n")
    (position, delimiter, header), is_row = _beginning(lines, options)
    above = [title for line in lines[:position] if (title := line.strip(DELIMITERS + ' "'))]
    above = [title for title in above if title.lower() != "sep="]
    skipped = f" Skipped the text above it, from {above[0]!r:.60}." if above else ""
    if is_row:
        header = list(map(unnamed, range(len(header))))
        notify(f"It has no header, and begins at row {position + 1}.{skipped}")
    elif skipped:
        notify(f"The header is row {position + 1}.{skipped}")
    first = position + (not is_row)
    return Table(header, delimiter, list(rows_of(lines[first:], first + 1, delimiter, header)))


def _beginning(lines: list[str], options: Options) -> tuple[Line, bool]:
    """The header or else the first row, and whether it is a row."""
    limit = f" The header must be within the first {HEADER_WITHIN} lines." * any(lines[HEADER_WITHIN:])
    lines = [line[:LONGEST_HEADER] for line in lines[:HEADER_WITHIN]]
    row = _row_by_position(lines, options)
    if header := _header(lines[: row.position] if row else lines, lambda cells: is_header(cells, options)):
        return header, False
    if row:
        return row, True
    chosen = options.given("x_column", "latitude_column", "longitude_column", "place_column")
    if options.zones is None and not chosen:
        if row := _first_row(lines, _has_a_point):
            above = [Line(at, row.delimiter, cells_of(lines[at], row.delimiter)) for at in range(row.position)]
            headers = [line for line in above if any(line.cells) and not any(map(_is_value, line.cells))]
            if headers:
                return max(reversed(headers), key=lambda line: sum(map(bool, line.cells))), False
            return next((line for line in above if len(line.cells) == len(row.cells) and any(line.cells)), row), True
        if options.road_nodes is not None and (header := _header(lines, names_nodes)):
            return header, False
    raise InputError(_refusal(lines, chosen, options) + limit)


def _header(lines: list[str], fits: Fits) -> Line | None:
    """The first line that fits. Spaces are tried last, since they also split a title."""
    for delimiters in (DELIMITERS, " "):
        for position, line in enumerate(lines):
            splits = [(delimiter, cells_of(line, delimiter)) for delimiter in delimiters]
            if splits := [split for split in splits if fits(split[1])]:
                delimiter, header = max(splits, key=lambda split: len(split[1]))
                if len(header) > 1 and delimiter == " " and re.search(f"[{DELIMITERS}]", line):
                    continue
                # A single column has no delimiter, so a comma in it belongs to a number.
                return Line(position, delimiter if len(header) > 1 else "\t", header)
    return None


def _first_row(lines: list[str], fits: Fits) -> Line | None:
    """A comma comes after the other delimiters, since it may be a decimal mark. A single column comes last."""
    for delimiters, least in (DELIMITERS[::-1], 2), (" ", 2), ("\t", 1):
        for position, line in enumerate(lines):
            splits = (Line(position, each, cells_of(line, each)) for each in delimiters if not line.startswith("#"))
            if fitting := [split for split in splits if len(split.cells) >= least and fits(split.cells)]:
                return min(fitting, key=lambda split: "".join(split.cells).count('"'))  # not from within a quoted cell
    return None


def _row_by_position(lines: list[str], options: Options) -> Line | None:
    """The first row of values, if the options give the positions of a place's columns."""
    whole = ["zone"] if options.zones is not None else ["place"] if options.place_column else []
    roles = "x", "y", "latitude", "longitude", "release", "penalty", "prize", *whole
    at = {role: index for role in roles if (index := position_of(options.column(role))) >= 0}
    # With x alone, nothing says that the next column is not y.
    places = [whole] if whole else [["latitude", "longitude"], ["x"] * (len(at) > 1)]
    if not any(place and at.keys() >= set(place) for place in places):
        return None
    at = {role: index for role, index in at.items() if not whole or role not in roles[:4]}  # those are the zones'

    def fits(cells: list[str]) -> bool:
        return len(cells) > max(at.values()) and any(
            map(_is_value, cells if whole else [cells[i] for i in at.values()])
        )

    if not (row := _first_row(lines, fits)):
        return None
    following = (cells_of(line, row.delimiter) for line in lines[row.position + 1 :] if not line.startswith("#"))
    is_a_title = not any(map(_is_value, next(filter(any, following), row.cells)))
    return None if is_a_title else row


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_MOMENT.fullmatch(cell) or point_in(cell))


def _has_a_point(cells: list[str]) -> bool:
    """A whole line such as 1.5,2.5 is two cells."""
    return any(map(point_in, cells)) and (len(cells) > 1 or cells[0][-1] in ")]}")


def _refusal(lines: list[str], chosen: dict[str, str], options: Options) -> str:
    first = next((line.strip() for line in lines if line.strip()), "")
    if options.zones is not None:
        return f"No column names the zones. It begins {first!r:.300}. Name one with {option('zone_column')}."
    nodes = f" Choose a column of nodes' ids with {option('place_column')}." * (options.road_nodes is not None)
    if any(names_zones(cells_of(line, delimiter)) for line in lines for delimiter in DELIMITERS):
        return (
            "It has zones and no coordinates. A log like that needs a table with each zone's latitude and longitude, "
            f"given with {option('zones')}.{nodes}"
        )
    names = " and ".join(map(repr, chosen.values())) or "x, or latitude and longitude"
    return (
        f"It is not a JSON, TSPLIB, VRPLIB, Kilby, Solomon or PCTSP file, nor a table whose header has {names}. It "
        f"begins {first!r:.300}. Add a header, or give the columns' names or positions with {option('x_column')} and "
        f"--y-column, or with --latitude-column and --longitude-column.{nodes}"
    )
