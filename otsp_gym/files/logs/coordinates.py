"""A log's coordinates as locations, in units of travel time."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.files.logs.columns import Columns
from otsp_gym.files.logs.zones import Zones, read_zones, zone_key
from otsp_gym.files.options import LOG, SECONDS, Options, option
from otsp_gym.files.points import holds_points, point_reader
from otsp_gym.files.roads.nodes import id_of, node_finder
from otsp_gym.files.roads.reader import read_roads
from otsp_gym.files.roads.snapping import Snapper
from otsp_gym.problem.roads import Roads
from otsp_gym.problem.roads.globe import RADIUS, are_degrees, course
from otsp_gym.problem.spaces import HalfLine, Line, Location, Plane, Space
from otsp_gym.problem.values import Floats

ONE_CELL = {"zone", "place"}  # the roles of a column that holds whole places


class Places(NamedTuple):
    space: Space
    roles: tuple[str, ...]
    locate: Callable[..., Location]  # from the numbers in those columns
    locate_all: Callable[..., Floats]  # from whole columns; NaN where `locate` would refuse
    on_earth: bool = False
    numbers_in: Callable[[str], tuple[float, ...]] | None = None  # from a zone, a point or a node's id

    def numbers_in_all(self, cells: list[str]) -> Floats:
        assert self.numbers_in is not None
        numbers = np.full((len(cells), len(self.roles)), np.nan)
        for row, cell in enumerate(cells):
            with suppress(InputError):
                numbers[row] = self.numbers_in(cell)
        return numbers


def places_of(header: list[str], columns: Columns, sample: list[dict[str, str]], options: Options) -> Places:
    """`sample` has the first rows' cells, by role."""
    if not (whole := ONE_CELL & columns.keys()):
        return _by_coordinates(columns, options)
    (role,) = whole
    name, cells = header[columns[role][0]], [row[role] for row in sample]
    if options.zones is not None:
        zones = read_zones(options.zones, name, cells, options)
        places = _by_coordinates(zones.roles, options)
        if isinstance(places.space, Roads):
            return _by_node(places.space, _node_of_zone(places.space, zones, places.locate))
        return places._replace(numbers_in=zones.place_of)
    if options.road_nodes is None or options.road_edges is None or holds_points(cells):
        roles, read_point = point_reader(name, cells, options)
        return _by_coordinates(roles, options)._replace(numbers_in=read_point)
    options.refuse("place_coordinates", because="the places are nodes' ids")
    roads = read_roads(options.road_nodes, options.road_edges, options)
    if id_of(name) in roads.ids:
        raise InputError(f"Its first row seems a header, but names the node {name!r:.40}. Add a header above it.")
    return _by_node(roads, node_finder(roads.ids))


def _by_node(roads: Roads, node_of: Callable[[str], int]) -> Places:
    return Places(roads, ("node",), int, np.asarray, roads.degrees is not None, lambda cell: (node_of(cell),))


def _node_of_zone(roads: Roads, zones: Zones, snap: Callable[..., Any]) -> Callable[[str], int]:
    """A zone with a node's id and place is that node. Snapping could take it to another at the same place."""
    nodes = {name: node for node, name in enumerate(roads.ids)}
    points = roads.coordinates if roads.degrees is None else roads.degrees

    @cache
    def node_of(cell: str) -> int:
        place = zones.place_of(cell)
        node = nodes.get(id_of(zones.nodes[zone_key(cell)]))
        return node if node is not None and np.allclose(points[node], place, rtol=1e-7, atol=1e-6) else snap(*place)

    return node_of


def _by_coordinates(roles: Collection[str], options: Options) -> Places:
    if options.road_nodes is not None and options.road_edges is not None:
        if "latitude" not in roles and "y" not in roles:
            raise InputError(f"On roads a place needs two coordinates. Name the second with {option('y_column')}.")
        roads = read_roads(options.road_nodes, options.road_edges, options, "latitude" in roles)
        snapper, pair = Snapper(roads, options.road_radius), ("x", "y") if "y" in roles else ("latitude", "longitude")
        return Places(roads, pair, snapper.locate, snapper.locate_all, "latitude" in roles)
    options.refuse("symmetrise", because=f"this is a {LOG} file, with no roads")
    if "latitude" in roles or "y" in roles:
        options.refuse("half_line", because="the places have two coordinates")
    if "latitude" in roles:
        return _on_earth(options)
    options.refuse("radius", because="the places are not latitudes and longitudes")
    speed = options.speed or 1.0
    if "y" in roles:
        depot_x, depot_y = _depot(options, "X,Y")
        plane = Plane((depot_x / speed, depot_y / speed))
        return Places(
            plane, ("x", "y"), lambda x, y: plane.check((x / speed, y / speed)), lambda *xy: np.column_stack(xy) / speed
        )
    (depot,) = _depot(options, "X")
    line, least = (HalfLine(), depot) if options.half_line else (Line(), -np.inf)
    return Places(
        line,
        ("x",),
        lambda x: line.check((x - depot) / speed),
        lambda xs: np.where(xs >= least, (xs - depot) / speed, np.nan),
    )


def _depot(options: Options, form: str) -> tuple[float, ...]:
    size = len(form.split(","))
    if options.depot is not None and len(options.depot) != size:
        raise InputError(f"For this file, {option('depot')} must have the form {form}.")
    return options.depot or (0.0,) * size


def _on_earth(options: Options) -> Places:
    if options.depot is None or options.speed is None:
        raise InputError(f"Latitudes and longitudes need {option('depot')} as LAT,LON and {option('speed')} in km/h.")
    depot = _depot(options, "LAT,LON")
    _check_degrees("The depot's", *depot)
    km_per_unit = options.speed * SECONDS[options.time_unit or "min"] / SECONDS["h"]
    radius = options.radius or RADIUS

    def locate(latitude: float, longitude: float) -> Location:
        _check_degrees("the", latitude, longitude)
        distance, bearing = course(*map(math.radians, (*depot, latitude, longitude)))
        if distance > radius:
            hint = "A coordinate of 0 often means unknown." if 0 in (latitude, longitude) else "Is the depot LAT,LON?"
            raise InputError(
                f"latitude {latitude:g}, longitude {longitude:g} is {distance:,.0f} km from the depot, past the "
                f"{option('radius')} of {radius:g} km. {hint}"
            )
        # The azimuthal equidistant projection: x is east, y is north, and distances from the depot are true.
        return distance * math.sin(bearing) / km_per_unit, distance * math.cos(bearing) / km_per_unit

    def locate_all(latitudes: Floats, longitudes: Floats) -> Floats:
        north, east = map(math.radians, depot)
        distances, bearings = course(north, east, np.radians(latitudes), np.radians(longitudes), np)
        usable = are_degrees(latitudes, longitudes) & (distances < radius * 0.999)
        distances = np.where(usable, distances, np.nan)
        return np.column_stack([distances * along(bearings) / km_per_unit for along in (np.sin, np.cos)])

    return Places(Plane(), ("latitude", "longitude"), locate, locate_all, on_earth=True)


def _check_degrees(whose: str, latitude: float, longitude: float) -> None:
    if not are_degrees(latitude, longitude):
        raise InputError(f"{whose} latitude {latitude:g} and longitude {longitude:g} are not degrees on the globe.")
