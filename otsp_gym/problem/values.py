"""Checks on single values, shared by spaces and instances."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otsp_gym.errors import InputError, unknown_name

Floats = NDArray[np.float64]

LARGEST = 1e100  # squares and sums of such numbers stay finite


def number(what: str, value: object) -> float:
    """Return a finite float, or refuse the value."""
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"{what} must be a number, not {value!r:.60}.")
    # In float32, LARGEST would itself be infinite, and let an infinite value pass.
    real: Any = float(value) if isinstance(value, np.floating) else value
    if abs(real) <= LARGEST:
        return float(real)
    if real != real:
        raise InputError(f"{what} is NaN. Give a number.")
    raise InputError(f"{what} must be finite and at most {LARGEST:g} in size.")


def amount(what: str, value: object) -> float:
    """Return a finite float that is not negative, or refuse the value."""
    result = number(what, value)
    if result < 0:
        raise InputError(f"{what} is negative ({result:g}). It must be 0 or more.")
    return result


def check_time_limit(value: object) -> float:
    seconds = number("The time limit", value)
    if seconds <= 0:
        raise InputError(f"The time limit must be more than 0 seconds, not {seconds:g}.")
    return seconds


def penalty_amount(what: str, value: object) -> float:
    """Like `amount`, but infinity is allowed, also spelt "inf"."""
    if isinstance(value, str | Real) and value in ("inf", math.inf):
        return math.inf
    if isinstance(value, str):
        raise InputError(f'{what} must be a number or "inf", not {value!r:.60}.')
    return amount(what, value)


def fields(what: str, data: object, required: Collection[str], optional: Collection[str] = ()) -> Mapping[str, Any]:
    """Return a mapping with every required key and no unknown one, or refuse it."""
    if not isinstance(data, Mapping):
        raise InputError(f"{what} must be an object with the keys {', '.join(required)}, not {data!r:.60}.")
    for key in data:
        if key not in required and key not in optional:
            raise InputError(f"{what}: {unknown_name('key', key, [*required, *optional])}")
    for key in required:
        if key not in data:
            raise InputError(f"{what} lacks the key {key!r}. Add it.")
    return data


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array
