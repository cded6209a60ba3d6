"""Which column of a log holds what."""

import math
import re
from contextlib import suppress
from itertools import product

from otsp_gym.errors import InputError
from otsp_gym.files.decoding import notify
from otsp_gym.files.logs.date_and_time import remarks_on_parts, with_partner
from otsp_gym.files.logs.names import listed, matching, named, plain, required, words
from otsp_gym.files.numerals import read_number
from otsp_gym.files.options import Options, option
from otsp_gym.files.points import holds_points
from otsp_gym.problem.roads.globe import RADIUS, are_degrees, course

Columns = dict[str, list[int]]  # a role's column; a release may be joined from a date's and a time's

_CLOCK = "(date |time |datetime |timestamp |at )+"
_OWN, _PICKUP, _START = "request|requested|order|ordered|created|ready", "pickup|pick up", "start|started"
# Patterns for a name's words, each followed by a space.
_LIKELY = {
    "x": "x (coord |coordinate |km |m )?|(pos|position|coord|location) x ",
    "y": "y (coord |coordinate |km |m )?|(pos|position|coord|location) y ",
    "latitude": "(.* )?(lat|latitude) .*",
    "longitude": "(.* )?(lon|lng|longitude) .*|(.* )?long ",
    "zone": "(.* )?(zone|zones|(pu|do)?location id|(pu|do)?locationid|station|community area|census tract) .*",
    "release": f"(.* )?released? .*|{_CLOCK}|(.* )?({_OWN}|{_PICKUP}|{_START}) {_CLOCK}|starttime ",
    "penalty": "(.* )?penalt(y|ies) .*",
    "prize": "prizes? ",
}
# Of several likely columns, those that fit the earliest pattern win. A request's own time beats that of its service.
_PREFERRED = {
    "release": (f"(.* )?released? ({_CLOCK})?", f"(.* )?({_OWN}) {_CLOCK}", ".*pick ?up.*", "(?!(.* )?start).*"),
}
_WHERE_IT_BEGINS = (".*pick ?up.*|pu.*", "(.* )?(start|origin|from|source) .*|o .*")
NODE = r"((?!drop|dest|end |to |d )\w+ |pick up )?(node|vertex|junction|osm(?= ?id)) ?(id |no |nr |number |index )?"
_MAYBE_NODE = "(origin|source|from|start|pick ?up) (id )?|location "
_PLANAR, _GEOGRAPHIC = ("x", "y"), ("latitude", "longitude")


def is_header(cells: list[str], options: Options) -> bool:
    """Whether the cells name a place's columns."""
    if options.zones is not None:
        return bool(candidates(cells, "zone", options)) and (len(cells) > 1 or len(words(cells[0]).split()) <= 3)
    return bool(named(cells, options.place_column) if options.place_column else _kinds_of_place(cells, options))


def names_nodes(cells: list[str]) -> bool:
    return bool(matching(cells, NODE, _MAYBE_NODE))


def names_zones(cells: list[str]) -> bool:
    return len(cells) > 1 and bool(candidates(cells, "zone", Options()))


def find_columns(header: list[str], sample: list[list[str]], options: Options) -> Columns:
    """The columns by role. A notice names those that were found under another name, and those that are ignored."""
    needed = {
        "release": options.cuts or not options.given("release", "release_until"),
        "penalty": options.penalty is None,
        "prize": options.prize is None,
        "id": options.id_column is not None,
    }
    roles = [
        *(_place_roles(header, sample, options) if options.zones is None else ["zone"]),
        *filter(needed.get, needed),
    ]
    columns, repeats = _assign(header, sample, roles, options)

    said = []
    names = {role: "+".join(header[index] for index in indices) for role, indices in columns.items()}
    asked = {role: plain(str(options.column(role) or role)) for role in columns}
    if renamed := [f"{name!r} as the {role}" for role, name in names.items() if plain(name) != asked[role]]:
        said.append(f"Read {', '.join(renamed)}.")
    said += repeats
    used = {index for indices in columns.values() for index in indices}
    if ignored := [name for index, name in enumerate(header) if name and index not in used]:
        said.append(f"Ignored columns: {listed(ignored)}.")
    if len(columns.get("release", [])) == 1:
        said += remarks_on_parts(header, sample, columns["release"][0], options)
    for role, default in (("release", "released at 0"), ("penalty", "mandatory")):
        if role in roles and role not in columns:
            said.append(f"Every request is {default}, unless you give {option(f'{role}_column')} or --{role}.")
    if said:
        notify(" ".join(said))
    return columns


def place_columns(header: list[str], sample: list[list[str]], options: Options) -> tuple[dict[str, int], list[str]]:
    """The columns of a place by role, and what a notice should say of them."""
    columns, repeats = _assign(header, sample, list(_place_roles(header, sample, options)), options)
    return {role: indices[0] for role, indices in columns.items()}, repeats


def candidates(header: list[str], role: str, options: Options) -> list[int]:
    if chosen := options.column(role):
        return named(header, chosen)
    if exact := [index for index, cell in enumerate(header) if plain(cell) == role]:
        return exact
    likely = [index for index, cell in enumerate(header) if re.fullmatch(_LIKELY[role], words(cell))]
    return _preferred(header, role, likely)


def _whole_places(header: list[str], sample: list[list[str]], options: Options) -> list[int]:
    """The columns that hold a place in one cell: a node's id, or a point."""
    ids = header if options.road_nodes is not None else []
    points = [at for at in range(len(header)) if holds_points(row[at] for row in sample)]
    if not (likely := matching(ids, NODE) or points or matching(ids, _MAYBE_NODE)):
        raise InputError(
            f"None of its columns ({listed(header)}) holds places. Name one with {option('place_column')}."
        )
    return _preferred(header, "place", likely)


def _preferred(header: list[str], role: str, likely: list[int]) -> list[int]:
    for pattern in _PREFERRED.get(role, _WHERE_IT_BEGINS):
        if preferred := [index for index in likely if re.fullmatch(pattern, words(header[index]))]:
            return preferred
    return likely


def _kinds_of_place(header: list[str], options: Options) -> list[tuple[str, str]]:
    """The kinds of coordinates that the header has and the options allow."""
    if planar := options.given("x_column", "y_column"):
        options.refuse("latitude_column", "longitude_column", because="the places are given as x and y")
    kinds = []
    if not options.given("latitude_column", "longitude_column") and candidates(header, "x", options):
        kinds.append(_PLANAR)
    latitudes = [] if planar else candidates(header, "latitude", options)
    if latitudes and set(candidates(header, "longitude", options)) - {latitudes[0]}:
        kinds.append(_GEOGRAPHIC)
    return kinds


def _place_roles(header: list[str], sample: list[list[str]], options: Options) -> tuple[str, ...]:
    """Where a file has both kinds of coordinates, the depot tells which is meant."""
    kinds, depot = _kinds_of_place(header, options), options.depot
    if options.place_column is not None or not kinds:
        return ("place",)
    options.refuse("place_coordinates", because="each coordinate has its own column")
    if len(kinds) == 1:
        return kinds[0]
    north, east = (candidates(header, role, options)[0] for role in _GEOGRAPHIC)
    points = []
    for row, mark in product(sample, ("point", "comma")):
        with suppress(InputError):
            points.append([read_number("", row[index], mark) for index in (north, east)])
    if options.half_line or not (len(depot) == 2 and are_degrees(*depot) if depot else points):
        return _PLANAR
    distances = (course(*map(math.radians, (*depot, *point)))[0] for point in points if depot and are_degrees(*point))
    if min(distances, default=math.inf) <= (options.radius or RADIUS):
        return _GEOGRAPHIC
    raise InputError(
        f"It has two kinds of coordinates. For {header[north]!r} and {header[east]!r}, give a {option('depot')} among "
        f"them as LAT,LON. For x and y, give {option('x_column', header[candidates(header, 'x', options)[0]])}."
    )


def _assign(
    header: list[str], sample: list[list[str]], roles: list[str], options: Options
) -> tuple[Columns, list[str]]:
    """The columns of the roles that have any, and what a notice should say of repeated names."""
    columns: Columns = {}
    repeats: list[int] = []

    def single(role: str, indices: list[int]) -> int:
        if len(indices) == 1:
            return indices[0]
        if role in ("penalty", "prize", "id") or len({_unnumbered(header[index]) for index in indices}) > 1:
            join = ", or join a date and a time as DATE+TIME" if role == "release" else ""
            names, positions = listed([header[at] for at in indices]), ", ".join(str(at + 1) for at in indices)
            raise InputError(
                f"Several columns may hold the {role}: {names}. Choose with {option(f'{role}_column')}, by name or "
                f"by position ({positions}){join}."
            )
        # A log repeats its names for the drop-off. The coordinates of one place have the same rank among their twins.
        partners = [columns[other][0] for other in (*_PLANAR, *_GEOGRAPHIC) if other in columns and role != "release"]
        rank = _twins(header, partners[0]).index(partners[0]) if partners else 0
        repeats.append(indices[min(rank, len(indices) - 1)])
        return repeats[-1]

    chosen = {role: name for role in roles if (name := options.column(role))}
    for role, name in sorted(chosen.items(), key=lambda choice: len(named(header, choice[1]))):
        joined = role == "release" and isinstance(name, str) and plain(name) not in map(plain, header)
        parts = name.split("+") if joined else [name]
        columns[role] = [single(role, required(header, part, f"{role}_column")) for part in parts]
    taken = {
        index for role, indices in columns.items() if role != "id" for index in indices
    }  # any column can name rows
    free = ["" if index in taken else cell for index, cell in enumerate(header)]
    for role in roles:
        if role not in chosen:
            likely = _whole_places(free, sample, options) if role == "place" else candidates(free, role, options)
            if role == "release" and (pair := with_partner(header, sample, likely)):
                columns[role] = pair
                repeats += [index for index in pair if len(_twins(header, index)) > 1]
            elif likely:
                columns[role] = [single(role, likely)]
    read = ", ".join(f"column {index + 1} ({header[index]})" for index in sorted(repeats))
    said = [f"Names repeat: read {read}. An option that names a column also takes its position."] if repeats else []
    return {role: columns[role] for role in roles if role in columns}, said


def _unnumbered(name: str) -> str:
    """pandas renames a second 'lat' to 'lat.1'."""
    return re.sub(r"\.\d+$", "", plain(name))


def _twins(header: list[str], index: int) -> list[int]:
    return [other for other, name in enumerate(header) if _unnumbered(name) == _unnumbered(header[index])]
