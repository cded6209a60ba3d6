"""Figures in words."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context


def span(bounds: tuple[float, float], digits: int) -> str:
    """One number, or an interval that is rounded outwards and so still holds the true value."""
    low, high = bounds
    if low == high:
        return f"{low:.{digits}g}"
    return f"between {_rounded(low, digits, ROUND_FLOOR)} and {_rounded(high, digits, ROUND_CEILING)}"


def _rounded(value: float, digits: int, rounding: str) -> str:
    if math.isfinite(value):
        value = float(Context(digits, rounding).create_decimal(str(value)))
    return f"{value:.{digits}g}"
