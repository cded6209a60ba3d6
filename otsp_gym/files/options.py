"""The readers' options, declared once for Python and the command line."""
# ruff: noqa: RUF009 (the declaring functions return dataclass fields)

import codecs
import os
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime, timedelta
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

from otsp_gym.errors import InputError, unknown_name, whole_number
from otsp_gym.files.logs.hours import check_hours
from otsp_gym.problem.values import amount, number, penalty_amount

FORMATS = ("JSON", "TSPLIB or VRPLIB", "Kilby", "Solomon", "PCTSP", "CSV, TSV or Parquet")
JSON, TSPLIB, KILBY, SOLOMON, PCTSP, LOG = FORMATS
SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

Check = Callable[[str, Any], Any]


class Declaration(NamedTuple):
    help: str
    metavar: str | None
    typed_as: type  # on the command line
    check: Check
    formats: tuple[str, ...]
    episodes_only: bool


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def option(name: str, value: object = None) -> str:
    """How a message names an option, for users of the command line and of Python."""
    if value is None:
        return f"{flag(name)} ({name}= in Python)"
    return f"{flag(name)}{'' if value is True else f' {shlex.quote(str(value))}'} ({name}={value!r} in Python)"


def _instance_of(kinds: Any, described: str) -> Check:
    def check(what: str, value: object) -> object:
        if not isinstance(value, kinds) or value == "":
            raise InputError(f"{what} must be {described}, not {value!r:.60}.")
        return value

    return check


def _one_of(*choices: str) -> Check:
    def check(what: str, value: object) -> object:
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{what} must be one of {', '.join(map(repr, choices))}, not {value!r:.60}.")
        return value

    return check


def positive(what: str, value: object) -> float:
    if (result := number(what, value)) <= 0:
        raise InputError(f"{what} must be more than 0, not {result:g}.")
    return result


def _share(what: str, value: object) -> float:
    if not 0 < (result := number(what, value)) < 1:
        raise InputError(f"{what} must lie between 0 and 1, not {result:g}.")
    return result


def _point(what: str, value: Any) -> tuple[float, ...]:
    try:
        parts = value.split(",") if isinstance(value, str) else value if hasattr(value, "__len__") else [value]
        return tuple(number(what, float(part)) for part in parts)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be one number or two, such as 40.75,-73.98, not {value!r:.60}.") from None


def _file(what: str, value: Any) -> Path:
    _instance_of(str | os.PathLike, "the path of a file")(what, value)
    return Path(value)


def _encoding(what: str, value: Any) -> str:
    try:
        "a".encode(value)  # also refuses codecs that are not for text
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{what} must name a text encoding, such as cp1252, not {value!r:.60}.") from None
    return codecs.lookup(value).name


def _declare(
    help: str, metavar: str | None, typed_as: type, check: Check, *formats: str, episodes_only: bool = False
) -> Any:
    declaration = Declaration(help, metavar, typed_as, check, formats or FORMATS, episodes_only)
    return field(default=None, metadata={"declaration": declaration})


def _switch(help: str, *formats: str) -> Any:
    return _declare(help, None, bool, _instance_of(bool, "True or False"), *formats)


def _choice(help: str, choices: tuple[str, ...], *formats: str, episodes_only: bool = False) -> Any:
    return _declare(
        f"{help[:-1]}: {', '.join(choices)}.", "WORD", str, _one_of(*choices), *formats, episodes_only=episodes_only
    )


def _name_or_position(what: str, value: object) -> object:
    if isinstance(value, Integral):
        return whole_number(what, value, least=1)
    return _instance_of(str, "a column's name or position")(what, value)


def _column(holds: str) -> Any:
    return _declare(f"The column of {holds}, by name or position.", "NAME", str, _name_or_position, LOG)


_COORDINATES = "x-y", "lat-lon", "lon-lat"
_count = partial(whole_number, least=1)
_time = _instance_of(str | Real | datetime, "a number or a timestamp")
_length = _instance_of(str | Real | timedelta, "a number or a length of time")


@dataclass(frozen=True)
class Options:
    """Checked options. One that was not given is None."""

    first: int | None = _declare("Keep the first N requests.", "N", int, _count)
    every: int | None = _declare("Keep one request in K.", "K", int, _count)
    penalty: float | None = _declare("Give every request this penalty, or inf.", "P", float, penalty_amount)
    penalty_scale: float | None = _declare("Multiply the penalties.", "F", float, positive)
    release: float | None = _declare("Release every request at this time.", "T", float, amount)
    release_until: float | None = _declare("Draw releases uniformly up to this time.", "T", float, amount)
    release_seed: int | None = _declare("The seed of that draw (default 0).", "S", int, whole_number)
    prize: float | None = _declare("Give every request this prize.", "W", float, amount)
    quota: float | None = _declare("The quota of prizes.", "Q", float, amount)
    encoding: str | None = _declare("The file's text encoding.", "NAME", str, _encoding)

    symmetrise: str | None = _choice(
        "Make a matrix or roads symmetric.", ("min", "mean", "max"), JSON, TSPLIB, PCTSP, LOG
    )
    unrounded: bool | None = _switch("Read Euclidean coordinates as the plane, with no rounding.", TSPLIB)

    x_column: str | int | None = _column("x")
    y_column: str | int | None = _column("y")
    latitude_column: str | int | None = _column("latitudes")
    longitude_column: str | int | None = _column("longitudes")
    place_column: str | int | None = _column("points, or on roads of nodes' ids")
    place_coordinates: str | None = _choice("What a point's two numbers are.", _COORDINATES, LOG)
    release_column: str | int | None = _column("releases, or DATE+TIME")
    penalty_column: str | int | None = _column("penalties")
    prize_column: str | int | None = _column("prizes")
    id_column: str | int | None = _column("the requests' ids, which results then show")
    zones: Path | None = _declare(
        "A table of zones and their places, for a log that names zones.", "FILE", str, _file, LOG
    )
    zone_column: str | int | None = _column("zones")
    zone_key: str | int | None = _column("keys in the table of zones")
    half_line: bool | None = _switch("Read x as the half-line.", LOG)
    depot: tuple[float, ...] | None = _declare("The origin: X, X,Y, LAT,LON or a node's id.", "POINT", str, _point, LOG)
    depot_node: str | None = None  # a depot that was given as an id
    speed: float | None = _declare("In km/h; for x and y, in their unit per time unit.", "V", float, positive, LOG)
    radius: float | None = _declare("Rows further from the depot are bad (default 500).", "KM", float, positive, LOG)
    time_unit: str | None = _choice("The unit of time (default min).", tuple(SECONDS), LOG)
    start: str | float | datetime | None = _declare("The moment that becomes time 0.", "TIME", str, _time, LOG)
    clock: str | None = _choice(
        "Releases are dates stored as numbers.", ("unix", "unix-ms", "unix-us", "unix-ns", "spreadsheet"), LOG
    )
    date_order: str | None = _choice("How to read 01/02/2024.", ("dmy", "mdy", "ymd"), LOG)
    decimal: str | None = _choice("The decimal mark.", ("point", "comma"), LOG)
    empty_penalty: float | None = _declare("The penalty of an empty cell, or inf.", "P", float, penalty_amount, LOG)
    skip_bad_rows: bool | None = _switch("Leave out rows that cannot be used, and say which.", LOG)

    road_nodes: Path | None = _declare("A table of nodes: id and coordinates.", "FILE", str, _file, LOG)
    road_edges: Path | None = _declare("A table of edges: from, to, and time or length.", "FILE", str, _file, LOG)
    road_column: str | int | None = _column("the edges' times or lengths")
    road_time_unit: str | None = _choice("The unit of the edges' times.", tuple(SECONDS), LOG)
    road_coordinates: str | None = _choice("What the nodes' coordinates are.", _COORDINATES, LOG)
    road_radius: float | None = _declare(
        "Rows further from every road are bad (default 0.5 km).", "R", float, positive, LOG
    )

    window: str | float | timedelta | None = _declare(
        "Cut a log into episodes this long, such as 30min or 1h.", "LENGTH", str, _length, LOG, episodes_only=True
    )
    hours: tuple[float, float] | None = _declare(
        "Make these hours of each day an episode, such as 07:00-10:00.",
        "FROM-TO",
        str,
        check_hours,
        LOG,
        episodes_only=True,
    )
    part: str | None = _choice("Keep the earlier or the later episodes.", ("train", "test"), episodes_only=True)
    train_share: float | None = _declare(
        "The train part's share (default 0.8).", "F", float, _share, episodes_only=True
    )

    @property
    def cuts(self) -> bool:
        """Whether a log becomes several episodes."""
        return bool(self.given("window", "hours"))

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these options that were given, with their values."""
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def column(self, role: str) -> Any:
        """The one that was chosen for this role, or None."""
        return getattr(self, f"{role}_column")

    def refuse(self, *names: str, because: str) -> None:
        """Refuse any of these options that was given."""
        for name in self.given(*names):
            raise InputError(f"{option(name)} does not apply: {because}. Leave it out.")

    def check_format(self, file_format: str) -> None:
        foreign = (name for name, declared in DECLARATIONS.items() if file_format not in declared.formats)
        self.refuse(*foreign, because=f"this is a {file_format} file")


DECLARATIONS: dict[str, Declaration] = {
    entry.name: entry.metadata["declaration"] for entry in fields(Options) if entry.metadata
}

ROAD_OPTIONS = tuple(name for name in DECLARATIONS if name.startswith("road_"))


def check_options(given: Mapping[str, Any]) -> Options:
    checked: dict[str, Any] = {}
    on_roads = given.get("road_nodes") is not None
    for name, value in given.items():
        if name not in DECLARATIONS:
            raise unknown_name("option", name, DECLARATIONS)
        declared = DECLARATIONS[name]
        if name == "depot" and on_roads and isinstance(value, str | Integral) and "," not in str(value):
            checked["depot_node"] = str(value).strip()
        elif value is not None and not (value is False and declared.typed_as is bool):
            checked[name] = declared.check(option(name), value)
    if on_roads and "zone_column" in checked and not checked.keys() & {"zones", "place_column"}:
        checked["place_column"] = checked.pop("zone_column")  # with no table of zones, they are the nodes
    options = Options(**checked)
    if options.place_column is not None:
        options.refuse("x_column", "y_column", "latitude_column", "longitude_column", because="one column holds places")
    if options.penalty is not None:
        options.refuse("penalty_column", "empty_penalty", "penalty_scale", because="--penalty sets every penalty")
    if options.prize is not None:
        options.refuse("prize_column", because="--prize sets every prize")
    if options.given("release", "release_until") and not options.cuts:
        options.refuse("release_column", "start", "clock", "date_order", because="another option sets every release")
    if options.release_until is None:
        options.refuse("release_seed", because="nothing is drawn without --release-until")
    elif options.release_until < (options.release or 0):
        raise InputError(f"{option('release_until')} must not be less than {option('release')}.")
    if options.zones is None:
        options.refuse("zone_column", "zone_key", because="zones have no places without --zones")
    if options.hours is not None:
        options.refuse("window", because="--hours makes one episode of each day")
    if not options.given("road_nodes", "road_edges"):
        options.refuse(*ROAD_OPTIONS, because="there are no roads without --road-nodes and --road-edges")
    elif options.road_nodes is None or options.road_edges is None:
        raise InputError(f"Roads need both {option('road_nodes')} and {option('road_edges')}.")
    else:
        options.refuse("half_line", "radius", because="the places lie on roads (see --road-radius)")
    if options.part is None:
        options.refuse("train_share", because="nothing is split without --part")
    return options
