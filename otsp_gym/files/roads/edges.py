"""The table of a network's edges."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.files.decoding import notify
from otsp_gym.files.limits import check_limit
from otsp_gym.files.logs.names import listed, matching, plain, required
from otsp_gym.files.numerals import is_number
from otsp_gym.files.options import Options, option
from otsp_gym.files.roads.dialects import DIMACS, TNTP
from otsp_gym.files.roads.nodes import NodeTable, node_finder
from otsp_gym.files.roads.tables import Table, naming, only, read_table
from otsp_gym.files.roads.units import at_speed, fitting_unit, in_time_unit, length_unit
from otsp_gym.problem.roads.globe import course
from otsp_gym.problem.roads.network import MOST_STREETS
from otsp_gym.problem.roads.paths import Nodes
from otsp_gym.problem.values import Floats

_MOST_EDGES = 2 * MOST_STREETS
_NODE = " ?(node ?|vertex ?)?(id )?"
_FROM = ("from |u ", f"(node |id )?(from|source|src|start|origin|tail|init){_NODE}", "node ?(1|a) |a ?node |i ")
_TO = ("to |v ", f"(node |id )?(to|target|dst|dest|destination|end|head|term){_NODE}", "node ?(2|b) |b ?node |j ")
_TIME = ("(travel ?)?time ", "(.* )?((travel)?time|duration|seconds|secs?|minutes|mins?|hours) .*")
_LENGTH = ("length ", "(.* )?(length|len|distance|dist|met(er|re)s|km|miles) .*")
_EITHER = "weight |cost "
_WANTED = "the columns from, to and time or length: under a header with such names, or alone."


class Edges(NamedTuple):
    ends: Nodes
    times: Floats  # in the instance's unit
    show_degrees: bool  # whether their lengths show that the nodes' x and y are longitude and latitude


def read_edges(path: Path, nodes: NodeTable, options: Options) -> Edges:
    with naming("edges", path):
        table = read_table(path, _is_header, _is_row, _WANTED, _MOST_EDGES, options)
        check_limit("edges", len(table.rows), _MOST_EDGES, "Keep a smaller area.")
        if not table.rows:
            raise InputError("It has a header and no edges.")
        ends = _ends(table, nodes.ids)
        times, show_degrees = _times(table, nodes, ends, options)
        kept = _with_no_way_through_zones(ends, times, nodes.ids, table.dialect.first_thru_node if table.dialect else 1)
        return Edges(ends[kept], times[kept], show_degrees)


def _times(table: Table, nodes: NodeTable, ends: Nodes, options: Options) -> tuple[Floats, bool]:
    from_osmnx = nodes.from_osmnx or {"u", "v", "key", "osmid"} <= set(table.header)
    # With no speed, lengths in the plane stay as they are, so their unit does not matter.
    in_metres = from_osmnx and options.speed is not None
    may_be_degrees = nodes.may_be_degrees and options.speed is not None
    column, is_length = _measure(table, options)
    if column is None:
        notify("The edges have no time or length, so each is as long as the straight line between its nodes.")
        if nodes.degrees or (in_metres and may_be_degrees):
            return at_speed(_kilometres(nodes, ends), "km", options), False
        starts, stops = nodes.points[ends.T]
        return at_speed(np.hypot(*(stops - starts).T), length_unit("", "metres") if in_metres else None, options), False
    role, name = "length" if is_length else "time", table.header[column] if table.header else ""
    values = table.numbers({role: column}, options.decimal)[:, 0]
    for row in np.flatnonzero(values < 0)[:1]:
        raise InputError(f"Line {table.rows[row][0]}: the {role} is negative ({values[row]:g}).")
    dialect = table.dialect.name if table.dialect else ""
    if not is_length:
        if dialect == DIMACS and options.road_time_unit is None:
            notify(f"The DIMACS weights stay in the file's unit. If they are lengths, give {option('speed')}.")
        usual = {TNTP: "min", DIMACS: None}.get(dialect, "s" if nodes.degrees or from_osmnx else None)
        return in_time_unit(values, name, usual, options), False
    on_earth = nodes.degrees or may_be_degrees
    fitting = fitting_unit(values, _kilometres(nodes, ends), dialect == DIMACS) if on_earth else None
    likely = "metres" if in_metres else fitting or ("metres" if nodes.degrees else None)
    return at_speed(values, likely and length_unit(name, likely), options), may_be_degrees and fitting is not None


def _with_no_way_through_zones(ends: Nodes, times: Floats, ids: list[str], first_thru_node: int) -> Nodes:
    """The rows to keep. In a metric every node may be passed, so a zone becomes a dead end."""
    is_zone = np.array([name.isdecimal() and 0 < int(name) < first_thru_node for name in ids])[ends]
    connectors = np.flatnonzero(is_zone[:, 0] != is_zone[:, 1])
    connectors = connectors[times[connectors].argsort(kind="stable")]
    zones, streets = ends[connectors][is_zone[connectors]], ends[connectors][~is_zone[connectors]]
    _, quickest, zone = np.unique(zones, return_index=True, return_inverse=True)
    if len(dropped := connectors[streets != streets[quickest][zone]]):
        notify(
            f"No way may pass through a node below the FIRST THRU NODE, {first_thru_node}. So each keeps only its "
            f"quickest link to the streets, and {len(dropped):,} edge(s) were left out."
        )
    return np.delete(np.arange(len(ends)), dropped)


def _is_header(cells: list[str]) -> bool:
    return bool(matching(cells, *_FROM) and matching(cells, *_TO)) and not any(map(is_number, cells))


def _is_row(cells: list[str]) -> bool:
    return all(map(is_number, cells)) if len(cells) == 2 else len(cells) == 3 and is_number(cells[2])


def _ends(table: Table, ids: list[str]) -> Nodes:
    header, node_of = table.header, node_finder(ids)
    columns = [matching(header, *end) for end in (_FROM, _TO)] if header else [[0], [1]]
    u_and_v = matching(header, "u ") + matching(header, "v ")
    # OSMnx's undirected graphs give the two ends again as from and to, in either order.
    if len(u_and_v) == 2 and all(
        {cells[at] for at in u_and_v} == {cells[at] for end in columns for at in end} for _, cells in table.rows
    ):
        columns = [[at] for at in u_and_v]
    first, second = (only(header, end, "an edge's end") for end in columns)
    ends = []
    for line, cells in table.rows:
        try:
            ends.append((node_of(cells[first]), node_of(cells[second])))
        except InputError as error:
            raise InputError(f"Line {line}: {error} Add it there, or remove the edge.") from None
    return np.array(ends, np.int64)


def _measure(table: Table, options: Options) -> tuple[int | None, bool]:
    """The column that measures an edge, if there is one, and whether it holds lengths."""
    header, has_speed = table.header, options.speed is not None
    if not header:
        options.refuse("road_column", because="the table has no header")
        if not any(any(cells[2:3]) for _, cells in table.rows):
            return None, True
        role = "length" if has_speed else "time"
        notify(f"The edges' table has no header, and its columns were read as from, to and {role}.")
        return 2, has_speed
    if options.road_column is not None:
        found = required(header, options.road_column, "road_column")
    else:
        found = matching(header, *((*_LENGTH, _EITHER, *_TIME) if has_speed else (*_TIME, *_LENGTH, _EITHER)))
    if not found:
        if len(header) == 3 and all(header):
            raise InputError(
                f"None of its columns ({listed(header)}) is named like a time or a length. Name one with "
                f"{option('road_column')}."
            )
        return None, True
    column = only(header, found, "the time or length", f"Choose with {option('road_column')}.")
    if is_time := bool(matching([header[column]], *_TIME)):
        options.refuse("speed", because=f"{header[column]!r} holds the edges' travel times")
    is_length = not is_time and (has_speed or bool(matching([header[column]], *_LENGTH)))
    role = "length" if is_length else "time"
    if options.road_column is None and plain(header[column]) != role:
        notify(f"Read {header[column]!r:.40} as the edges' {role}.")
    return column, is_length


def _kilometres(nodes: NodeTable, ends: Nodes) -> Floats:
    """The straight lines on the globe, where x is the longitude."""
    starts, stops = np.radians(nodes.points if nodes.degrees else nodes.points[:, ::-1])[ends.T]
    (north, east), (latitudes, longitudes) = starts.T, stops.T
    return np.asarray(course(north, east, latitudes, longitudes, np)[0])
