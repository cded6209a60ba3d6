"""The table of a network's nodes."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.files.decoding import notify
from otsp_gym.files.logs.columns import candidates
from otsp_gym.files.logs.names import listed, matching
from otsp_gym.files.numerals import is_number
from otsp_gym.files.options import Options, option
from otsp_gym.files.points import FORMS, read_point
from otsp_gym.files.roads.dialects import DIMACS
from otsp_gym.files.roads.tables import Table, naming, only, read_table
from otsp_gym.problem.roads.globe import RADIUS, are_degrees, centre_of, projected
from otsp_gym.problem.roads.network import MOST_NODES, check_size
from otsp_gym.problem.values import Floats

_ID = (
    "id |osm ?id ",
    *(f"({node}) ?(id |no |nr |number )?" for node in ("node|vertex", "junction|intersection")),
    "name |label |index |fid |n ",
    ".* id ",
)
_OSMNX = "osmid |street count "
_POINT = "(the )?geom |geometry |wkt |point |location |coordinates "
_WANTED = "the columns id, x and y, or id, latitude and longitude: under a header with such names, or alone."


class NodeTable(NamedTuple):
    ids: list[str]
    points: Floats  # x and y, or latitude and longitude
    degrees: bool
    from_osmnx: bool
    may_be_degrees: bool  # whether x and y could be longitude and latitude, if the edges' lengths say so


def read_nodes(path: Path, options: Options, log_in_degrees: bool | None) -> NodeTable:
    with naming("nodes", path):
        table = read_table(path, _is_header, _is_row, _WANTED, MOST_NODES, options)
        check_size("nodes", len(table.rows))
        if not table.rows:
            raise InputError("It has a header and no nodes.")
        from_osmnx = bool(matching(table.header, _OSMNX))
        points, degrees = _points(table, options, log_in_degrees, from_osmnx)
        for row in np.flatnonzero(~are_degrees(*points.T))[:1] if degrees else ():
            raise InputError(
                f"Line {table.rows[row][0]}: latitude {points[row, 0]:g} and longitude {points[row, 1]:g} are not "
                f"degrees on the globe. Correct them, or say what they are with {option('road_coordinates')}."
            )
        is_open = not degrees and options.road_coordinates is None and are_degrees(*points.T[::-1]).all()
        return NodeTable(_ids(table), points, degrees, from_osmnx, bool(is_open and _is_real(points[:, ::-1], 1)))


def _pair(header: list[str], roles: tuple[str, str]) -> dict[str, list[int]]:
    header = [re.sub(r"(?i)^([xy])(?=coord)", r"\1 ", name) for name in header]
    found = {role: candidates(header, role, Options()) for role in roles}
    return found if all(found.values()) and len({columns[0] for columns in found.values()}) == 2 else {}


def _is_header(cells: list[str]) -> bool:
    return bool(_pair(cells, ("x", "y")) or _pair(cells, ("latitude", "longitude")) or _point_column(cells))


def _point_column(header: list[str]) -> list[int]:
    return matching(header, _POINT) if matching(header, *_ID) else []


def _is_row(cells: list[str]) -> bool:
    return len(cells) == 3 and all(map(is_number, cells[1:]))


def _points(table: Table, options: Options, log_in_degrees: bool | None, from_osmnx: bool) -> tuple[Floats, bool]:
    header, form = table.header, options.road_coordinates
    planar, geographic = _pair(header, ("x", "y")), _pair(header, ("latitude", "longitude"))
    by_name = bool(geographic) and not (planar and (form == "x-y" or (form is None and log_in_degrees is False)))
    columns = {role: only(header, at, f"the {role}") for role, at in (geographic if by_name else planar).items()}
    if by_name:
        if form == "x-y":
            options.refuse("road_coordinates", because="the header names latitudes and longitudes")
        return table.numbers(columns, options.decimal), True
    if header and not columns:
        at = only(header, _point_column(header), "the place")
        found = [read_point(f"Line {line}: the place", cells[at]) for line, cells in table.rows]
        points, x_first = np.array([point.numbers for point in found]), found[0].order == "lon-lat"
    else:
        points = table.numbers(columns or {"first coordinate": 1, "second coordinate": 2}, options.decimal)
        x_first = bool(header)
    in_millionths = table.dialect is not None and table.dialect.name == DIMACS and np.abs(points).max() > 360
    angles = points / 1e6 if in_millionths else points
    if form is None:
        is_named = bool(columns) and not in_millionths
        in_degrees = True if from_osmnx and log_in_degrees is None else log_in_degrees
        form = _likely_form(angles, x_first, is_named, in_degrees)
        if form != "x-y" or not header:
            given = "x and y were" if header else "table has no header, and its columns were"
            read = f"{'id, ' * (not header)}{FORMS[form]}{', in millionths of a degree' * bool(in_millionths)}"
            notify(f"The nodes' {given} read as {read}. If not, give {option('road_coordinates')}.")
    return {"x-y": points, "lat-lon": angles, "lon-lat": angles[:, ::-1]}[form], form != "x-y"


def _likely_form(points: Floats, x_first: bool, is_named: bool, in_degrees: bool | None) -> str:
    """OSMnx calls longitude x and latitude y. With no header, latitude comes first if it can."""
    orders = {"lon-lat": points[:, ::-1]} if x_first else {"lat-lon": points, "lon-lat": points[:, ::-1]}
    for form, degrees in orders.items():
        if are_degrees(*degrees.T).all():
            is_small = np.abs(projected(centre_of(degrees), degrees)).max() < RADIUS
            unnamed_town = not is_named and is_small and _is_real(degrees, 5)
            return form if (unnamed_town if in_degrees is None else in_degrees) else "x-y"
    return "x-y"


def _is_real(degrees: Floats, widths: float) -> bool:
    """Made-up coordinates are whole numbers, or lie within so many of their own widths from 0."""
    return bool((degrees % 1).any() and np.hypot(*centre_of(degrees)) > widths * np.ptp(degrees[:, 0]))


def _ids(table: Table) -> list[str]:
    header = table.header
    if found := matching(header, *_ID):
        column = only(header, found, "the id")
    elif not header or not any(
        0 in candidates(header, role, Options()) for role in ("x", "y", "latitude", "longitude")
    ):
        column = 0
        if header:
            notify(f"The nodes' ids were read from their first column, {header[0]!r:.40}.")
    else:
        notify("The nodes have no column of ids, so they are numbered from 0.")
        return [str(node) for node in range(len(table.rows))]
    lines: dict[str, int] = {}
    for line, cells in table.rows:
        if not (name := id_of(cells[column])):
            raise InputError(f"Line {line}: the id is empty.")
        if lines.setdefault(name, line) != line:
            raise InputError(f"Line {line}: the id {name!r:.40} is also that of line {lines[name]}. Keep one.")
    return list(lines)


def node_finder(ids: Sequence[str]) -> Callable[[str], int]:
    """What gives the number of the node that a cell names."""
    nodes = {name: node for node, name in enumerate(ids)}

    def node_of(cell: str) -> int:
        if (node := nodes.get(id_of(cell))) is None:
            raise InputError(
                f"the node {cell!r:.40} is not in the table of nodes, whose ids begin {listed([*ids[:3]])}."
            )
        return node

    return node_of


def id_of(cell: str) -> str:
    """pandas writes the id 7 as 7.0 in a column that once had a gap, and a spreadsheet may write 1007 as 1,007."""
    whole = re.fullmatch(r"'?(-?\d+|-?[1-9]\d{0,2}(?:[,. \u202f]\d{3})+)(?:[.,]00?)?", cell)
    return re.sub(r"[^-\d]", "", whole[1]) if whole else cell
