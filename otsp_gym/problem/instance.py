"""Requests, instances and their JSON form."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from otsp_gym._output import PathLike, atomic_path
from otsp_gym.errors import InputError, Notice, whole_number
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.plain_requests import plain_columns
from otsp_gym.problem.spaces import (
    ROUNDING,
    Location,
    Matrix,
    Space,
    check_location,
    check_space,
    distance_matrix,
    is_matrix,
    is_users_own,
    kind_of,
    space_from_dict,
    space_to_dict,
)
from otsp_gym.problem.values import Floats, amount, fields, frozen, penalty_amount

FORMAT_VERSION = (
    3  # 2 added roads, and 3 a forecast and ids. An instance is written in the first version that holds it.
)
MOST_FILE_BYTES, MOST_FILE_NODES = 256 * 2**20, 5_000  # that the readers of files take
QUOTA_FRACTION = 1 - ROUNDING  # prizes meet a quota from this share on, so that the order of a sum cannot matter

Id = str | int  # of a request


class Request(NamedTuple):
    """A place to visit.

    Args:
        location: a number on a line, an (x, y) pair in the plane, a node of a matrix or of roads, or a point of
            your own space.
        release: the time from which it is known and can be served.
        penalty: the cost of not serving it. An infinite one makes it mandatory.
        prize: what serving it adds towards the quota.
    """

    location: Location
    release: float = 0.0
    penalty: float = math.inf
    prize: float = 0.0


def check_request(space: Space, request: Iterable[Any], index: int) -> Request:
    """The request in standard form."""
    try:
        if type(request) not in (Request, tuple) and isinstance(request, Mapping | Set | str | bytes):
            raise TypeError  # these unpack too, but to keys, to letters or in any order
        location, release, penalty, prize = request if type(request) is Request else Request(*request)
    except TypeError:
        raise InputError(f"Request {index} must be (location, release, penalty), not {request!r:.60}.") from None
    try:
        return Request(
            check_location(space, location),
            amount("the release time", release),
            penalty_amount("the penalty", penalty),
            amount("the prize", prize),
        )
    except InputError as error:
        raise InputError(f"Request {index}: {error}") from None


def check_id(id: object) -> Id:
    if isinstance(id, Integral) and not isinstance(id, bool) and abs(int(id)) < 2**63:
        return int(id)
    if isinstance(id, str) and id == id.encode(errors="replace").decode():
        return str(id)
    raise InputError(f"A request's id must be text or a whole number of up to 18 digits, not {id!r:.60}.")


def check_quota(value: object, prizes: Iterable[float]) -> float:
    quota = amount("The quota", value)
    if quota and (total := math.fsum(prizes)) < quota * QUOTA_FRACTION:
        raise InputError(f"The prizes add up to {total:g}, which cannot meet the quota of {quota:g}. Lower it.")
    return quota


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Instance:
    """A space, its requests and a quota of prizes. It is immutable, and sorted stably by release time.

    Request indices everywhere refer to this sorted order, from 0. `locations`, `releases`, `penalties` and `prizes`
    are the requests as read-only columns.

    Args:
        space: `HalfLine()`, `Line()`, a `Plane`, a `Matrix`, `Roads`, or a `Space` of your own.
        requests: each a `Request`, or a tuple of its fields.
        quota: the sum of prizes that the server must collect, in the prize problem.
        forecast: predicted requests, such as those of an earlier day. A policy is told them under `forecast=True`.
        ids: text or a whole number for each request, for `Result.records`. No policy sees them, and `==` ignores them.
    """

    space: Space
    quota: float
    locations: NDArray[Any]
    releases: Floats
    penalties: Floats
    prizes: Floats

    _forecast = cast("Instance | None", None)  # the predicted requests, in the same space
    _ids = cast("tuple[Id, ...] | None", None)

    def __init__(
        self,
        space: Space,
        requests: Iterable[Iterable[Any]] = (),
        quota: float = 0.0,
        *,
        forecast: Iterable[Iterable[Any]] | None = None,
        ids: Iterable[Id] | None = None,
    ) -> None:
        check_space(space)
        if forecast is not None:
            self.__dict__["_forecast"] = _checked_forecast(space, forecast)
        if not isinstance(requests, Iterable):
            raise InputError(f"The requests must be a list of (location, release, penalty), not {requests!r:.60}.")
        requests = list(requests)
        if ids is None and (plain := plain_columns(space, requests)):
            self._fill(space, check_quota(quota, plain[-1]), *plain)
            return
        checked = [check_request(space, request, index) for index, request in enumerate(requests)]
        if ids is not None:
            self.__dict__["_ids"] = _ids_by_release(ids, checked)
        checked.sort(key=lambda request: request.release)
        quota = check_quota(quota, (request.prize for request in checked))
        locations = _location_column(space, [request.location for request in checked])
        columns = (np.array([request[field] for request in checked], dtype=np.float64) for field in (1, 2, 3))
        self._fill(space, quota, locations, *columns)

    def __init_subclass__(cls, **options: Any) -> None:
        # The simulator reads `requests`, and the oracle and compiled code read the columns.
        for name in ("requests", *Instance.__annotations__):
            if hasattr(vars(cls).get(name), "__get__"):
                raise InputError(
                    f"{cls.__name__} overrides `{name}`, which only some of otsp-gym would see. "
                    "Pass the requests that you want to Instance.__init__."
                )
        super().__init_subclass__(**options)

    @classmethod
    def _trusted(cls, space: Space, quota: float, *columns: NDArray[Any]) -> Self:
        """Adopt columns that are valid and sorted: locations, releases, penalties, prizes."""
        instance = object.__new__(cls)
        instance._fill(space, quota, *columns)
        return instance

    def _fill(self, space: Space, quota: float, *columns: NDArray[Any]) -> None:
        locations, releases, penalties, prizes = map(frozen, columns)
        self.__dict__.update(
            space=space, quota=quota, locations=locations, releases=releases, penalties=penalties, prizes=prizes
        )

    @cached_property
    def requests(self) -> tuple[Request, ...]:
        """The requests, in the order of their release."""
        locations = self.locations.tolist()
        if self.locations.ndim == 2:
            locations = map(tuple, locations)
        return tuple(map(Request, locations, self.releases.tolist(), self.penalties.tolist(), self.prizes.tolist()))

    @cached_property
    def forecast(self) -> tuple[Request, ...] | None:
        """The predicted requests, in the order of their release, or None."""
        return None if self._forecast is None else self._forecast.requests

    @cached_property
    def ids(self) -> tuple[Id, ...] | None:
        """The requests' ids, in the order of their release, or None."""
        return self._ids

    def _with_forecast(self, forecast: Iterable[Iterable[Any]] | None) -> "Instance":
        if forecast is (None if self._forecast is None else self._forecast.requests):
            return self
        return self._with(None if forecast is None else _checked_forecast(self.space, forecast), self._ids)

    def _with_ids(self, ids: Iterable[Id] | None) -> "Instance":
        """They are valid, and in the order of release."""
        return self if ids is self._ids else self._with(self._forecast, None if ids is None else tuple(ids))

    def _with(self, forecast: "Instance | None", ids: tuple[Id, ...] | None) -> "Instance":
        other = Instance._trusted(self.space, self.quota, self.locations, self.releases, self.penalties, self.prizes)
        other.__dict__.update(_forecast=forecast, _ids=ids)
        return other

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Read the JSON form.

        Args:
            data: what `to_dict` returns, of this version or an earlier one.

        Returns:
            The instance.
        """
        version = data.get("version", FORMAT_VERSION) if isinstance(data, Mapping) else FORMAT_VERSION
        if type(version) is float and version.is_integer():  # some JSON writers know no integers
            version = int(version)
        if whole_number("The format version", version, 1) > FORMAT_VERSION:
            raise InputError(
                f"The instance has format version {version}, and this otsp-gym reads up to version "
                f"{FORMAT_VERSION}. Upgrade otsp-gym."
            )
        fields("The instance", data, ["version", "space", "requests"], ["quota", "forecast", "ids"])
        requests = _requests_from_data(data["requests"], "requests")
        named = {"ids": data["ids"]} if "ids" in data else {}  # a subclass need not take them
        instance = cls(_space_from_dict(data["space"]), requests, data.get("quota", 0.0), **named)
        if "forecast" in data:
            predicted = _requests_from_data(data["forecast"], "forecast")
            instance.__dict__["_forecast"] = _checked_forecast(instance.space, predicted)
        return instance

    def to_dict(self) -> dict[str, Any]:
        """The JSON form.

        Returns:
            Plain lists, numbers and strings. A space of your own class becomes the matrix of the locations in use.
            `Roads` are included whole.
        """
        if is_users_own(self.space):
            return self._on_matrix().to_dict()
        network = _network_under(self.space)
        return self._with_network(network and network.to_dict())

    def _with_network(self, network: object) -> dict[str, Any]:
        """The JSON form, given its road network's form, file name or index in a list, or None if it has none."""
        space = None if network is None else {"kind": "roads", "network": network, "origin": self.space.origin}
        data: dict[str, Any] = {"version": 2 if space else 1, "space": space or space_to_dict(self.space)}
        data |= ({"quota": self.quota} if self.quota else {}) | {"requests": self._requests_to_data()}
        data |= {} if self._ids is None else {"version": 3, "ids": list(self._ids)}
        return data if self._forecast is None else data | {"version": 3, "forecast": self._forecast._requests_to_data()}

    def _requests_to_data(self) -> list[dict[str, Any]]:
        columns = self.locations, self.releases, self.penalties, self.prizes  # `requests` would stay in memory
        return [
            {
                "location": location,
                "release": release,
                "penalty": "inf" if penalty == math.inf else penalty,
                **({"prize": prize} if prize else {}),
            }
            for location, release, penalty, prize in zip(*(column.tolist() for column in columns), strict=True)
        ]

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the JSON form, atomically.

        `Roads` go into a file of their own beside it, which all instances in that folder share.

        Args:
            path: the file.
            overwrite: whether it may replace a file that exists.
        """
        import orjson  # a long log's episodes would wait minutes for the standard library

        with atomic_path(path, overwrite=overwrite) as temporary:
            if network := _network_under(self.space):
                network.save_in(Path(path).parent, overwrite=overwrite)
            data = self._with_network(network.file_name) if network else self.to_dict()
            size = temporary.write_bytes(orjson.dumps(data, option=orjson.OPT_APPEND_NEWLINE))
        if size > MOST_FILE_BYTES or len(data["space"].get("distances", ())) > MOST_FILE_NODES:
            message = (
                f"{path} is too large for load_instance, which takes {MOST_FILE_BYTES // 2**20} MB and a matrix of "
                f"{MOST_FILE_NODES:,} nodes. Split the instance, or give a road network as Roads(nodes, edges)."
            )
            warnings.warn(message, Notice, stacklevel=2)

    def _on_matrix(self) -> "Instance":
        predicted = None if self._forecast is None else self._forecast.requests
        points = list(dict.fromkeys([self.space.origin, *self.locations, *(each.location for each in predicted or ())]))
        node = {point: index for index, point in enumerate(points)}
        requests, forecast = (
            part and [request._replace(location=node[request.location]) for request in part]
            for part in (self.requests, predicted)
        )
        space = Matrix(distance_matrix(self.space, points))
        return Instance(space, requests or (), self.quota, forecast=forecast, ids=self._ids)

    def __len__(self) -> int:
        return len(self.releases)

    def __bool__(self) -> bool:
        return True  # an empty instance is still an instance

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return NotImplemented
        same = (self.space, self.quota, self.requests) == (other.space, other.quota, other.requests)
        return same and self._forecast == other._forecast

    def __hash__(self) -> int:
        return hash((self.quota, self.requests))

    def __reduce__(self) -> tuple[Any, ...]:
        parts = {name: value for name, value in vars(self).items() if name != "requests"}
        return self._trusted, tuple(parts.pop(name) for name in Instance.__annotations__), parts or None  # a subclass's

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __repr__(self) -> str:
        quota = f", quota={self.quota:g}" if self.quota else ""
        shown = [tuple(request[: 4 if request.prize else 3]) for request in self.requests] if len(self) <= 20 else None
        forecast = "" if self._forecast is None else f", forecast of {len(self._forecast)}"
        return f"Instance({self.space!r}, {f'{len(self)} requests' if shown is None else shown}{quota}{forecast})"


def share_a_space(instances: Sequence[Instance]) -> bool:
    space = instances[0].space
    return all(each.space is space or each.space == space for each in instances)


def _ids_by_release(ids: object, requests: list[Request]) -> tuple[Id, ...]:
    listed = isinstance(ids, Iterable) and not isinstance(ids, str | bytes | Mapping | Set)
    checked = list(map(check_id, cast("Iterable[object]", ids))) if listed else None
    if checked is None or len(checked) != len(requests):
        raise InputError(f"`ids` must be a list with one id for each of the {len(requests)} requests, not {ids!r:.60}.")
    return tuple(checked[at] for at in sorted(range(len(requests)), key=lambda at: requests[at].release))


def _checked_forecast(space: Space, forecast: Iterable[Iterable[Any]]) -> Instance:
    try:
        return Instance(space, forecast.requests if isinstance(forecast, Instance) else forecast)
    except InputError as error:
        raise InputError(f"In the forecast: {error}") from None


def _requests_from_data(entries: object, name: str) -> Iterable[Request]:
    if not isinstance(entries, list | tuple):
        raise InputError(f"The instance's {name} must be a list, not {entries!r:.60}.")
    return (
        Request(**fields(f"Request {index}", entry, ("location", "release", "penalty"), ("prize",)))
        for index, entry in enumerate(entries)
    )


def _network_under(space: Space) -> Any:
    return vars(space).get("_network") if is_matrix(space) else None


def _space_from_dict(data: object) -> Space:
    from otsp_gym.problem.roads import Roads  # here, so that no compiled code depends on its source

    on_roads = isinstance(data, Mapping) and data.get("kind") == "roads"
    return Roads._from_dict(data) if on_roads else space_from_dict(data)


def _location_column(space: Space, locations: list[Location]) -> NDArray[Any]:
    if is_matrix(space):
        return np.array(locations, dtype=np.int64)
    if kind_of(space) == Kind.METRIC:
        return np.fromiter(locations, dtype=object, count=len(locations))
    column = np.array(locations, dtype=np.float64)
    return column.reshape(-1, 2) if kind_of(space) == Kind.PLANE else column
