"""The spaces of Section 4.3.1: an edge split into endless copies, each half of each copy split again, and so on."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple


class Point(NamedTuple):
    """An end of the first edge, or the middle of a copy. With j entries in `copies` it belongs to the paper's V_j."""

    position: float  # the distance from the origin, which also tells the half taken at each split
    copies: tuple[int, ...] = ()  # the copy taken at each split


@dataclass(frozen=True)
class DiamondSpace:
    """Every M_j at once. Distances come from the points' addresses, so no graph is stored."""

    origin: ClassVar[Point] = Point(0.0)

    def distance(self, a: Point, b: Point) -> float:
        (x, a_copies), (y, b_copies) = a, b
        low, high = 0.0, 1.0  # the ends of the edge whose copies hold both points
        for a_copy, b_copy in zip(a_copies, b_copies, strict=False):
            if a_copy != b_copy:
                return min(x + y - 2 * low, 2 * high - x - y)
            middle = (low + high) / 2
            if x < middle and y < middle:
                high = middle
            elif x > middle and y > middle:
                low = middle
            else:
                break
        return abs(x - y)

    def check(self, location: Point) -> Point:
        position, copies = location
        steps = position * 2 ** len(copies)
        if not (0 < position < 1 and steps % 2 == 1 if copies else position in (0, 1)):
            raise ValueError("after j splits, a point's position is an odd multiple of 2^-j between 0 and 1")
        return Point(float(position), tuple(copies))
