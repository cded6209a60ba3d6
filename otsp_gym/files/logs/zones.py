"""A table that gives each zone a place, for logs that name zones in place of coordinates."""

import re
from pathlib import Path
from typing import NamedTuple

from otsp_gym.errors import InputError
from otsp_gym.files.decoding import notify, source_of, whole_text
from otsp_gym.files.logs.columns import NODE, place_columns
from otsp_gym.files.logs.header import read_table
from otsp_gym.files.logs.names import matching, plain, required, words
from otsp_gym.files.numerals import decimal_marks, read_number
from otsp_gym.files.options import Options, option
from otsp_gym.files.points import point_reader
from otsp_gym.files.unpacking import unpacked

_PLACE_COLUMNS = ("x_column", "y_column", "latitude_column", "longitude_column", "place_column")
_PASSED_ON = (*_PLACE_COLUMNS, "place_coordinates", "depot", "radius", "half_line")
_INDEX = re.compile(r"|Unnamed: 0|__index_level_0__")  # as pandas and R write it
_LIKE_A_KEY = re.compile(r"(.* )?(zone|station|code|key|name|area|tract|number|no) ")


class Zones(NamedTuple):
    roles: tuple[str, ...]
    coordinates: dict[str, tuple[float, ...]]  # by `zone_key`
    faults: dict[str, str]  # why a zone has no place, which matters only if the log names it
    nodes: dict[str, str]  # the id that each zone would have as a node of a network

    def place_of(self, cell: str) -> tuple[float, ...]:
        if (key := zone_key(cell)) not in self.coordinates:
            fault = self.faults.get(key, "")
            raise InputError(f"the zone {cell!r:.40} has no place in the table of zones. {fault}".strip())
        return self.coordinates[key]


def zone_key(cell: str) -> str:
    """A table that went through a spreadsheet or pandas may write zone 007 as 7 or 7.0."""
    whole = re.fullmatch(r"0*(\d+)(?:[.,]0*)?", cell)
    return whole[1] if whole else cell.casefold()


def read_zones(path: Path, log_column: str, log_zones: list[str], options: Options) -> Zones:
    """The options that choose the columns of places apply to this table. Some of the log's zones help find its key."""
    own = Options(**options.given(*_PASSED_ON))
    try:
        with unpacked(path) as file:
            source = source_of(file, options)
            table = read_table(whole_text(source.blocks), own)
        places, said = place_columns(table.header, table.sample(), own)
        rows = [(number, cells + [""] * len(table.header)) for number, cells in table.rows]
        if options.zone_key is None:
            key = _key_column(table.header, [cells for _, cells in rows], places, log_column, log_zones)
            under = repr(table.header[key]) if table.header[key] else "the unnamed first column"
            notify(" ".join([f"Zones are looked up under {under} in their table.", *said]))
        else:
            key = required(table.header, options.zone_key, "zone_key")[0]
        rows = [(number, cells) for number, cells in rows if cells[key] and any(cells[at] for at in places.values())]
        text = {role: [(row, cells[at]) for row, cells in rows] for role, at in places.items()}
        roles, read_point = tuple(places), None
        if "place" in text:
            roles, read_point = point_reader(
                table.header[places["place"]], (cell for _, cell in text.pop("place")), own
            )
        text = {role: cells for role, cells in text.items() if places[role] not in source.typed}
        marks = dict.fromkeys(places, "point") | decimal_marks(text, table.delimiter, options.decimal)
    except InputError as error:
        raise InputError(f"The table of zones, {path}: {error}") from None
    coordinates: dict[str, tuple[float, ...]] = {}
    faults: dict[str, str] = {}
    for number, cells in rows:
        try:
            if any(cells[len(table.header) :]):
                raise InputError("it has more cells than the header.")
            numbers = (read_number(role, cells[at], marks[role]) for role, at in places.items())
            place = read_point(cells[places["place"]]) if read_point else tuple(numbers)
            if coordinates.setdefault(zone_key(cells[key]), place) != place:
                raise InputError("it gives the zone a second place. Keep one.")
        except InputError as error:
            faults.setdefault(zone_key(cells[key]), f"Row {number} of {path}: {error}")
    node = (matching(table.header, "node (id )?", NODE, "id ") or [key])[0]
    nodes = {zone_key(cells[key]): cells[node] for _, cells in rows}
    return Zones(roles, {zone: place for zone, place in coordinates.items() if zone not in faults}, faults, nodes)


def _key_column(
    header: list[str], rows: list[list[str]], places: dict[str, int], log_column: str, log_zones: list[str]
) -> int:
    """One named like an id or like the log's column, or else the first, unless another holds more of the zones."""
    others = [at for at, name in enumerate(header) if at not in places.values() and (name or at == 0)]
    if not others:
        raise InputError("No column names the zones. Add one, such as LocationID.")
    wanted = set(map(zone_key, log_zones)) - {""}
    held = {at: len(wanted & {zone_key(cells[at]) for cells in rows}) for at in others}
    index = [at for at in others if _INDEX.fullmatch(header[at])][:1]
    titled = [at for at in others if at not in index]
    ids = [at for at in titled if re.fullmatch("(.* )?id ", words(header[at]))]
    if by_name := (
        [at for at in matching(header, NODE) if matching([log_column], NODE) and held.get(at)]
        or [at for at in titled if re.fullmatch("(.* )?(location|zone|station) ?id ", words(header[at]))]
        or [at for at in titled if plain(header[at]) == plain(log_column) and held[at]]
        or [at for at in ids if held[at]]
    ):
        return by_name[0]
    keys = [at for at in titled if _LIKE_A_KEY.fullmatch(words(header[at]))]
    key = max(ids + (keys + index + titled[:1] if index else titled[:1] + keys), key=held.__getitem__)
    # pandas writes its index whether or not it is the key, so a column between it and the places is as likely.
    for rival in titled[:1] if key in index else []:
        differs = any(zone_key(cells[rival]) != zone_key(cells[key]) for cells in rows)
        if rival < min(places.values()) and held[rival] == held[key] > 0 and differs:
            raise InputError(
                f"Both the index and {header[rival]!r} hold the log's zones. Choose with {option('zone_key')}, "
                f"as {key + 1} or {header[rival]!r}."
            )
    return key
