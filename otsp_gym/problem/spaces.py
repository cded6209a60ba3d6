"""Metric spaces with an origin."""

import copy
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from operator import length_hint
from typing import Any, ClassVar, Protocol, Self, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from otsp_gym.errors import InputError, Notice, unknown_name
from otsp_gym.problem.closure import close
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.values import LARGEST, Floats, amount, fields, frozen, number

Location = Any

ROUNDING = 1e-12  # relative differences this small are floating-point noise
MOST_MATRIX_NODES = 20_000  # as for roads
_SLOW_MATRIX_NODES = 8_000  # checking the triangle inequality takes cubic time


class Space(Protocol):
    """A metric with an origin. Locations must be hashable.

    An optional method `check(location)` returns the location in its standard form, or raises `ValueError`.
    """

    @property
    def origin(self) -> Location:
        """Where the server starts and ends."""

    def distance(self, a: Location, b: Location, /) -> float:
        """Measure the way between two locations.

        Args:
            a: a location.
            b: another.

        Returns:
            The length of a shortest way, the same in both directions.
        """


@dataclass(frozen=True)
class Line:
    """The real line, with the origin at 0."""

    origin: ClassVar[float] = 0.0

    def distance(self, a: float, b: float) -> float:
        """Measure the way between two locations.

        Args:
            a: a number.
            b: another.

        Returns:
            The distance, which is also the travel time.
        """
        return abs(a - b)

    def check(self, location: object) -> float:
        """Refuse what is not a location here.

        Args:
            location: a finite number.

        Returns:
            It, as a float.
        """
        return number("the location", location)


@dataclass(frozen=True)
class HalfLine(Line):
    """The numbers from 0 upwards, with the origin at 0."""

    def check(self, location: object) -> float:
        """Refuse what is not a location here.

        Args:
            location: a finite number of at least 0.

        Returns:
            It, as a float.
        """
        point = super().check(location)
        if point < 0:
            raise InputError(f"the location {point:g} is outside the half-line. Use the line for negative locations.")
        return point


@dataclass(frozen=True)
class Plane:
    """The Euclidean plane. Locations are (x, y) pairs.

    Args:
        origin: where the server starts and ends.
    """

    origin: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin", _pair("the origin", self.origin))

    def distance(self, a: tuple[float, float], b: tuple[float, float]) -> float:
        """Measure the way between two locations.

        Args:
            a: an (x, y) pair.
            b: another.

        Returns:
            The distance, which is also the travel time.
        """
        try:
            (ax, ay), (bx, by) = a, b
            dx, dy = ax - bx, ay - by
        except (TypeError, ValueError):
            return self.distance(_pair("the location", a), _pair("the location", b))
        return math.sqrt(dx * dx + dy * dy)  # not hypot: compiled code must get the same last bit

    def check(self, location: object) -> tuple[float, float]:
        """Refuse what is not a location here.

        Args:
            location: two finite numbers.

        Returns:
            Them, as a tuple of floats.
        """
        return _pair("the location", location)


def _pair(what: str, value: Any) -> tuple[float, float]:
    if not isinstance(value, tuple | list | np.ndarray) or getattr(value, "ndim", 1) != 1 or len(value) != 2:
        raise InputError(f"{what} must be a pair [x, y] in the plane, not {value!r:.60}.")
    return number(f"{what}'s x", value[0]), number(f"{what}'s y", value[1])


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Matrix:
    """A finite metric. Locations are node numbers from 0.

    Distances that break the triangle inequality are closed under shortest paths, with a `Notice`.

    Args:
        distances: a square, symmetric matrix with zeros on its diagonal, of 20,000 nodes at most. It is copied.
        origin: the node where the server starts and ends.
    """

    distances: Floats
    origin: int
    _tabulated: ClassVar[bool] = True  # see `is_matrix`
    _noun: ClassVar[str] = "matrix"

    def __init__(self, distances: ArrayLike, origin: int = 0) -> None:
        self._adopt(_metric(distances))
        object.__setattr__(self, "origin", self._node("the origin", origin))

    @classmethod
    def _trusted(cls, distances: Floats, origin: int = 0) -> Self:
        """Skip the cubic check, for distances known to be a metric."""
        space = object.__new__(cls)
        space._adopt(np.require(distances, np.float64, ["C", "W"]))
        vars(space)["origin"] = origin
        return space

    def _adopt(self, table: Floats) -> None:
        vars(self).update(_table=table, distances=frozen(table.view()))

    def _added(self) -> dict[str, Any]:
        """The attributes that a user's subclass has added."""
        return {name: part for name, part in vars(self).items() if name not in _MATRIX_PARTS}

    def distance(self, a: int, b: int) -> float:
        """Measure the way between two locations.

        Args:
            a: a node.
            b: another.

        Returns:
            The distance, which is also the travel time.
        """
        try:
            if a >= 0 and b >= 0:  # NumPy would count from the end
                return self.distances.item(a, b)
        except (IndexError, OverflowError, TypeError, ValueError):
            pass
        return self.distances.item(self._node("the location", a), self._node("the location", b))

    def check(self, location: object) -> int:
        """Refuse what is not a location here.

        Args:
            location: a node's number.

        Returns:
            It, as an int.
        """
        return self._node("the location", location)

    def _node(self, what: str, value: Any) -> int:
        size = len(self.distances)
        if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or not value < size or value % 1:
            raise InputError(f"{what} {value!r:.60} is not a node of the {self._noun}. {self._advice(value)}")
        return int(float(value))

    def _advice(self, value: object) -> str:
        return f"Give a number from 0 to {len(self.distances) - 1}."

    def __eq__(self, other: object) -> bool:
        same_origin = type(other) is type(self) and self.origin == other.origin  # a subclass may measure otherwise
        theirs = vars(other)["distances"] if same_origin else None
        return theirs is not None and (self.distances is theirs or np.array_equal(self.distances, theirs))

    def __hash__(self) -> int:
        return hash((self.origin, len(self.distances)))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._trusted, (self.distances, self.origin), self._added() or None

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(vars(self) | copy.deepcopy(self._added(), memo))
        return twin

    def __repr__(self) -> str:
        return f"Matrix({len(self.distances)} nodes, origin={self.origin})"


_MATRIX_PARTS = ("distances", "origin", "_table", "_network")


def is_matrix(space: Space) -> TypeGuard[Matrix]:
    """Whether it is a `Matrix` or a `Roads`. A user's subclass is neither, since it may measure otherwise."""
    return "_tabulated" in type(space).__dict__


def is_users_own(space: Space) -> bool:
    """Whether each distance takes a call to a user's code."""
    return type(space) not in _KINDS and not is_matrix(space)


def table_of(space: Matrix) -> Floats:
    """The distances for compiled code, with any streets below them (roads/table.py).

    It is the space's own memory, and must not be written to. A read-only array would double the compiled versions.
    """
    table: Floats = vars(space)["_table"]
    return table


def _symmetric(matrix: Floats) -> Floats:
    """The two ways between nodes may differ by rounding alone, and then the shorter counts."""
    if np.array_equal(matrix, matrix.T):  # spares a large matrix several passes
        return matrix
    for row, column in np.argwhere(np.abs(matrix - matrix.T) > ROUNDING * matrix)[:1]:
        raise InputError(
            f"The matrix is asymmetric: node {row} to {column} is {matrix[row, column]:g}, but the way back is "
            f"{matrix[column, row]:g}. The problem needs a metric: symmetrise it, for example by the mean of the two."
        )
    return np.minimum(matrix, matrix.T)


def _metric(distances: ArrayLike) -> Floats:
    if (size := length_hint(distances)) > MOST_MATRIX_NODES:
        raise InputError(
            f"The matrix has {size:,} nodes, and the limit is {MOST_MATRIX_NODES:,}. Keep only the nodes that requests "
            "use, or give a road network as Roads(nodes, edges)."
        )
    if size > _SLOW_MATRIX_NODES:
        message = (
            f"Checking a matrix of {size:,} nodes takes minutes. For a road network, Roads(nodes, edges) is quick."
        )
        warnings.warn(message, Notice, stacklevel=3)
    try:
        given = np.asarray(distances)
    except ValueError:
        raise InputError("The rows of the distance matrix differ in length. It must be square.") from None
    if given.dtype.kind not in "iuf" or given.ndim != 2 or given.shape[0] != given.shape[1] or not given.size:
        raise InputError("The distances must be a square matrix of numbers, with at least the origin's row.")
    if isinstance(distances, list) and any(bool in map(type, row) for row in distances):
        raise InputError("The distances must be numbers, not true or false.")
    matrix = np.array(given, dtype=np.float64, order="C")
    for row, column in np.argwhere(~((matrix >= 0) & (matrix <= LARGEST)))[:1]:
        amount(f"The distance from node {row} to node {column}", matrix[row, column])
    for node in np.flatnonzero(matrix.diagonal())[:1]:
        raise InputError(f"The distance from node {node} to itself is {matrix[node, node]:g}. It must be 0.")
    matrix = _symmetric(matrix)
    closed = close(matrix)
    shortened = np.count_nonzero(closed < matrix * (1 - ROUNDING)) // 2
    if not shortened:
        return matrix
    message = (
        f"The distances break the triangle inequality, so they were closed under shortest paths: {shortened} "
        f"got shorter, by at most {(matrix - closed).max():g}. The optimum may be lower than with the given ones."
    )
    warnings.warn(message, Notice, stacklevel=3)
    return closed


def kind_of(space: Space) -> Kind:
    """A matrix and any class of a user's, subclasses too, are a metric."""
    return _KINDS.get(type(space)) or Kind.METRIC


_KINDS: dict[type, Kind] = {HalfLine: Kind.HALF_LINE, Line: Kind.LINE, Plane: Kind.PLANE, Matrix: Kind.METRIC}


def check_space(space: object) -> None:
    if isinstance(space, type) or not hasattr(space, "origin") or not callable(getattr(space, "distance", None)):
        raise InputError(
            f"{space!r:.60} is not a space. Give HalfLine(), Line(), Plane(), Matrix(distances), "
            "Roads(nodes, edges), or an object with `origin` and `distance(a, b)`."
        )


def check_location(space: Space, location: Location) -> Location:
    """The location in the space's standard form."""
    check = getattr(space, "check", None)
    standard = tuple(location) if check is None and isinstance(location, list) else location
    try:
        standard = check(location) if check else standard
        hash(standard)
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"the location {location!r:.60} does not fit the space: {error}") from error
    return standard


def distances_from(space: Space, start: Location, locations: Sequence[Location] | np.ndarray) -> Floats:
    """The distance from `start` to each location, with the same bits as `space.distance`."""
    if is_matrix(space):
        return np.asarray(space.distances[start, np.asarray(locations, dtype=np.intp)])
    if kind_of(space).on_line:
        return np.asarray(np.abs(np.asarray(locations, dtype=np.float64) - start))
    if type(space) is Plane:
        offsets = np.asarray(locations, dtype=np.float64).reshape(-1, 2) - start
        return np.asarray(np.sqrt(offsets[:, 0] * offsets[:, 0] + offsets[:, 1] * offsets[:, 1]))
    row = np.array([space.distance(start, end) for end in locations], dtype=np.float64)
    for index in np.flatnonzero(~((row >= 0) & (row <= LARGEST)))[:1]:
        amount(f"The space's distance from {start!r} to {locations[index]!r}", row[index])
    return row


def distance_matrix(space: Space, locations: Sequence[Location] | np.ndarray) -> Floats:
    """All distances among the locations."""
    if is_matrix(space):
        nodes = np.asarray(locations, dtype=np.intp)
        return np.asarray(space.distances[nodes[:, None], nodes])
    if kind_of(space) != Kind.METRIC:
        from scipy.spatial.distance import cdist  # here, since it takes longer to import than an environment to make

        plane = type(space) is Plane
        points = np.asarray(locations, dtype=np.float64).reshape(-1, 2 if plane else 1)
        return np.asarray(cdist(points, points, "euclidean" if plane else "cityblock"))
    matrix = np.zeros((len(locations), len(locations)))
    for index in range(1, len(locations)):
        matrix[index, :index] = matrix[:index, index] = distances_from(space, locations[index], locations[:index])
    return matrix


def space_from_dict(data: object) -> Space:
    kind = fields("The space", data, ["kind"], ["origin", "distances", "network"])["kind"]
    if kind in ("half_line", "line"):
        fields("The space", data, ["kind"])
        return Line() if kind == "line" else HalfLine()
    if kind == "plane":
        return Plane(fields("The space", data, ["kind"], ["origin"]).get("origin", (0.0, 0.0)))
    if kind == "matrix":
        matrix = fields("The space", data, ["kind", "distances"], ["origin"])
        return Matrix(matrix["distances"], matrix.get("origin", 0))
    raise unknown_name("kind of space", kind, ["half_line", "line", "plane", "matrix", "roads"])


def space_to_dict(space: Space) -> Mapping[str, Any]:
    if isinstance(space, Matrix):
        return {"kind": "matrix", "distances": space.distances.tolist(), "origin": space.origin}
    if isinstance(space, Plane):
        return {"kind": "plane", "origin": list(space.origin)}
    return {"kind": kind_of(space).replace("-", "_")}
