"""A place that is written in one cell: a point, or the first point of a line."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.files.decoding import notify
from otsp_gym.files.options import Options, option
from otsp_gym.problem.roads.globe import RADIUS, are_degrees, course

WITHIN = 300  # characters from the start of a cell
FORMS = {"x-y": "x and y", "lat-lon": "latitude and longitude", "lon-lat": "longitude and latitude"}

_NAMED_ORDERS = {"lat-lon": "lat.*l(on|ng)", "lon-lat": "l(on|ng).*lat"}
_NUMBER = r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d\d?)?)"
_PAIR, _OPENING = rf"{_NUMBER}°?\s*,\s*{_NUMBER}°?\s*", r"(?:[\[(]\s*)"
_WKT = rf"(?:srid=\d+;)?(?:multi)?(?:point|linestring) ?[zm]*[ (]+{_NUMBER} +{_NUMBER}[ ,)]"
_GEOJSON = rf"""\{{.*?coordinates['"]\s*:\s*{_OPENING}{{1,2}}{_PAIR}[\],)]"""
# Each with its usual order, and whether a standard fixes that. With no brackets, 38,7 would be one number.
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE | re.DOTALL), order, is_standard)
    for pattern, order, is_standard in (
        (_WKT, "lon-lat", True),
        (_GEOJSON, "lon-lat", True),
        (rf"(?:\[\s*{_OPENING}?|c\(){_PAIR}[\],)]", "lon-lat", False),
        (rf"\(\s*{_PAIR}[,)]", "lat-lon", False),
        (r"([+-]?\d+\.\d+)(?: *[,;] *| +)([+-]?\d+\.\d+)$", "lat-lon", False),
    )
]


class Point(NamedTuple):
    numbers: tuple[float, float]  # as written
    order: str  # if they are degrees
    is_standard: bool


def point_in(cell: str) -> Point | None:
    for spelling, order, is_standard in _SPELLINGS:
        if found := spelling.match(cell, 0, WITHIN):
            return Point((float(found[1]), float(found[2])), order, is_standard)
    return None


def read_point(what: str, cell: str) -> Point:
    if not (point := point_in(cell)):
        raise InputError(f"{what} is {cell!r:.40}, not a point or a line, such as POINT (-9.14 38.71).")
    return point


def holds_points(cells: Iterable[str]) -> bool:
    filled = [cell for cell in cells if any(map(str.isdigit, cell))]
    return 2 * sum(point_in(cell) is not None for cell in filled) > len(filled)


def point_reader(
    column: str, sample: Iterable[str], options: Options
) -> tuple[tuple[str, str], Callable[[str], tuple[float, ...]]]:
    """The roles of the two coordinates, and what reads a cell as them."""
    points = list(filter(None, map(point_in, sample)))
    usual = points[0].order if points else "lat-lon"
    form = options.place_coordinates or (_likely_form(column, points, options) if points else "x-y")
    if options.place_coordinates is None:
        notify(f"The places in {column!r:.40} were read as {FORMS[form]}. If not, give {option('place_coordinates')}.")

    def read(cell: str) -> tuple[float, ...]:
        point = read_point("the place", cell)
        is_reversed = form != "x-y" and (form == "lon-lat") == (point.order == usual)
        return point.numbers[::-1] if is_reversed else point.numbers

    return ("x", "y") if form == "x-y" else ("latitude", "longitude"), read


def _likely_form(column: str, points: list[Point], options: Options) -> str:
    numbers, depot = np.array([point.numbers for point in points if point.order == points[0].order]), options.depot
    middle = np.sort(numbers, axis=0)[len(numbers) // 2]  # a few rows may be bad
    named = [form for form, name in _NAMED_ORDERS.items() if re.search(name, column.lower())]
    degrees = {"lat-lon": middle, "lon-lat": middle[::-1]}
    orders = [points[0].order] if points[0].is_standard else [*named, points[0].order, *degrees]
    form = next((order for order in orders if are_degrees(*degrees[order])), "x-y")
    if form == "x-y" or not ((numbers % 1).any() or any(depot or ())):
        return "x-y"
    if depot and len(depot) == 2:
        other = "lon-lat" if form == "lat-lon" else "lat-lon"
        ours, swapped = (course(*np.radians([*depot, *degrees[order]]))[0] for order in (form, other))
        if swapped <= (options.radius or RADIUS) < ours:
            raise InputError(
                f"As {FORMS[form]}, the places in {column!r:.40} are {ours:,.0f} km from the depot. Give the "
                f"{option('depot')} as LAT,LON, or if it is, give {option('place_coordinates', other)}."
            )
    return form
