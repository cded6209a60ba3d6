"""The units of the edges' times and lengths."""

import re

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.files.decoding import notify
from otsp_gym.files.logs.names import plain
from otsp_gym.files.options import SECONDS, Options, option
from otsp_gym.problem.values import Floats

_KILOMETRES = {"metres": 0.001, "km": 1.0, "miles": 1.609344, "feet": 0.0003048, "decimetres": 0.0001}
_TIMES = {"ms": "ms|milliseconds", "s": "s|secs?|seconds", "min": "mins?|minutes", "h": "h|hrs?|hours"}
_LENGTHS = {"metres": "m|met(er|re)s?", "km": "km|kilomet(er|re)s?", "miles": "mi|miles?", "feet": "ft|feet"}
# The median street's length over its straight line. The first unit that fits is taken, so a rare one must fit well.
_DETOURS = {"feet": (0.95, 1.25), "miles": (0.9, 1.35), "km": (0.5, 3.0), "metres": (0.1, 30.0)}
_DIMACS_DETOURS = {"decimetres": (0.9, 1.5)} | _DETOURS


def _named(column: str, units: dict[str, str]) -> str | None:
    spaced = plain(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", column))
    return next((unit for unit, names in units.items() if re.search(rf"\b({names})\b", spaced)), None)


def in_time_unit(times: Floats, column: str, usual: str | None, options: Options) -> Floats:
    """`usual` is the unit of such a network, if it has one: s or min."""
    told = options.road_time_unit or _named(column, _TIMES)
    if (unit := told or usual) is None:
        if options.time_unit is not None:
            notify(f"The edges' times are taken to be in {options.time_unit}. If not, give {option('road_time_unit')}.")
        return times
    read = "seconds" if unit == "s" else "minutes"
    said = [f"The edges' times were read as {read}. If not, give {option('road_time_unit')}."] * (told is None)
    if options.time_unit is None and unit != "min":
        said.append(f"Travel times are now in minutes, unless you give {option('time_unit')}.")
    if said:
        notify(" ".join(said))
    given, wanted = SECONDS[unit], SECONDS[options.time_unit or "min"]
    return times if given == wanted else times * given / wanted


def fitting_unit(lengths: Floats, straight: Floats, is_dimacs: bool) -> str | None:
    """The unit that puts the lengths in step with their straight lines, which are in km."""
    if not (usable := (lengths > 0) & (straight > 0)).any():
        return None
    ratio = np.median(lengths[usable] / straight[usable])
    detours = _DIMACS_DETOURS if is_dimacs else _DETOURS
    return next((unit for unit, (low, high) in detours.items() if low <= ratio * _KILOMETRES[unit] <= high), None)


def length_unit(column: str, likely: str) -> str:
    if not (unit := _named(column, _LENGTHS)):
        notify(
            f"The edges' lengths were read as {likely}, and the speed as km/h. If not, put the unit in the header, as "
            "in length_km."
        )
    return unit or likely


def at_speed(lengths: Floats, unit: str | None, options: Options) -> Floats:
    """With no unit, the speed is in that of the lengths."""
    options.refuse("road_time_unit", because="the edges are measured by length")
    if unit is not None:
        if options.speed is None:
            raise InputError(f"It has no travel times. Give the {option('speed')} in km/h.")
        return lengths * _KILOMETRES[unit] / (options.speed * (SECONDS[options.time_unit or "min"] / SECONDS["h"]))
    if options.speed is None:
        notify(f"The edges have lengths, and the speed is 1 unless you give {option('speed')}.")
    else:
        notify(
            f"The speed is in the edges' unit of length per {options.time_unit or 'unit of time'}, not in km/h. If "
            f"the nodes' x and y are degrees, give {option('road_coordinates')}."
        )
    return lengths / (options.speed or 1.0)
