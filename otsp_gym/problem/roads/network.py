"""The nodes and streets that spaces share, and their JSON form."""

import hashlib
import json
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from otsp_gym._output import atomic_path
from otsp_gym.errors import InputError, switch, whole_number
from otsp_gym.problem.roads.globe import are_degrees, centre_of, projected
from otsp_gym.problem.roads.paths import Nodes, graph_of, table_of_streets
from otsp_gym.problem.values import LARGEST, Floats, amount, fields, frozen, number

FORMAT_VERSION = 1
SUFFIX = ".roads"
MOST_NODES = 20_000  # all distances are kept: 3.2 GB at this size
MOST_STREETS = 200_000
_MUCH_NEARER = 10  # times


class Streets(NamedTuple):
    """A network as it was given, in standard form."""

    points: Floats  # x and y, or latitude and longitude
    ends: Nodes  # of each street once, with the lower node first, in order
    times: Floats
    degrees: bool
    ids: tuple[str, ...] | None

    def digest(self) -> str:
        arrays = self.points.astype("<f8"), self.ends.astype("<i8"), self.times.astype("<f8")
        labels = json.dumps([len(self.points), self.degrees, self.ids]).encode()
        return hashlib.sha256(b"".join([labels, *(array.tobytes() for array in arrays)])).hexdigest()


class Network:
    """Streets with their distances. A process has one of each, however often it is read, copied or unpickled."""

    def __init__(self, streets: Streets, digest: str) -> None:
        from scipy.sparse.csgraph import connected_components

        self.streets, self.digest = streets, digest
        self.centre = centre_of(streets.points) if streets.degrees else None
        self.coordinates = frozen(self.flat(streets.points))
        _, pieces = connected_components(graph_of(len(streets.points), streets.ends, streets.times))
        self.reachable = frozen(pieces == np.bincount(pieces).argmax())
        self._reachable_nodes = np.flatnonzero(self.reachable)
        # A node that is cut off keeps its number, and stands for the nearest node that is not.
        cut_off, kept = np.flatnonzero(~self.reachable), self.reachable[streets.ends[:, 0]]
        ties = np.column_stack([cut_off, self.snap(streets.points[cut_off])[0] if len(cut_off) else cut_off])
        ends, times = np.concatenate([streets.ends[kept], ties]), np.pad(streets.times[kept], (0, len(ties)))
        try:
            self.table = table_of_streets(self.coordinates, ends, times)
        except MemoryError:
            raise InputError(
                f"The distances among {len(pieces):,} nodes take {8e-9 * len(pieces) ** 2:.1f} GB, which this machine "
                "does not have free. Keep a smaller area."
            ) from None

    def flat(self, points: Floats) -> Floats:
        return points if self.centre is None else projected(self.centre, points)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.coordinates[self._reachable_nodes])

    def snap(self, points: Floats) -> tuple[Nodes, Floats]:
        """The nearest node that can be reached, and how far off it is: in km for degrees."""
        gaps, found = self._tree.query(self.flat(points))
        return self._reachable_nodes[found], gaps

    def swapped(self, points: Floats, gaps: Floats) -> Nodes:
        """Which points are too far from any node to be on a street, and much nearer with their coordinates swapped."""
        far = np.flatnonzero(gaps > self._longest_street)
        return np.asarray(far[_MUCH_NEARER * self.snap(points[far, ::-1])[1] < gaps[far]]) if len(far) else far

    @cached_property
    def _longest_street(self) -> float:
        starts, ends = self.coordinates[self.streets.ends.T]
        return float(np.hypot(*(ends - starts).T).max(initial=0.0))

    @property
    def file_name(self) -> str:
        return f"network-{self.digest[:16]}{SUFFIX}"

    def to_dict(self) -> dict[str, Any]:
        points, ends, times, degrees, ids = self.streets
        edges = [[*pair, time] for pair, time in zip(ends.tolist(), times.tolist(), strict=True)]
        named = {} if ids is None else {"ids": list(ids)}
        return {"version": FORMAT_VERSION, "degrees": degrees, **named, "nodes": points.tolist(), "edges": edges}

    def save_in(self, folder: Path, *, overwrite: bool) -> None:
        """Write its file, unless the folder has it already."""
        import orjson

        path, data = folder / self.file_name, self.to_dict()
        text = orjson.dumps(data, option=orjson.OPT_APPEND_NEWLINE)
        was_there = path.exists()
        with suppress(OSError, ValueError):
            if (found := path.read_bytes()) == text or orjson.loads(found) == data:
                return
        # Another process may be saving the same network, so only a file that was there and differs is in the way.
        with atomic_path(path, overwrite=overwrite or not was_there) as temporary:
            temporary.write_bytes(text)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, tuple(self.streets)

    def __deepcopy__(self, memo: object) -> Self:
        return self


_NETWORKS: WeakValueDictionary[str, Network] = WeakValueDictionary()
_LAST_UNPICKLED: deque[Network] = deque(maxlen=1)  # a worker would otherwise build it again for each task


def network_of(streets: Streets) -> Network:
    digest = streets.digest()
    return _NETWORKS.get(digest) or _NETWORKS.setdefault(digest, Network(streets, digest))


def _unpickled(points: Floats, ends: Nodes, times: Floats, degrees: bool, ids: tuple[str, ...] | None) -> Network:
    streets = Streets(frozen(points), frozen(ends), frozen(times), degrees, ids)
    is_new = streets.digest() not in _NETWORKS
    network = network_of(streets)
    if is_new:
        _LAST_UNPICKLED.append(network)
    return network


def streets_from_dict(data: object) -> Streets:
    version = data.get("version", FORMAT_VERSION) if isinstance(data, Mapping) else FORMAT_VERSION
    if type(version) is float and version.is_integer():
        version = int(version)
    if whole_number("The network's format version", version, 1) > FORMAT_VERSION:
        raise InputError(
            f"The network has format version {version}, and this otsp-gym reads up to version {FORMAT_VERSION}. "
            "Upgrade otsp-gym."
        )
    given = fields("The network", data, ["version", "nodes", "edges"], ["degrees", "ids"])
    return check_streets(given["nodes"], given["edges"], given.get("degrees", False), given.get("ids"))[0]


def check_size(what: str, count: int) -> None:
    """`what` is "nodes" or "streets"."""
    if count > (limit := MOST_NODES if what == "nodes" else MOST_STREETS):
        raise InputError(
            f"The network has more than the limit of {limit:,} {what}. Keep a smaller area, or only the junctions."
        )


def check_streets(nodes: ArrayLike, edges: ArrayLike, degrees: object, ids: Any) -> tuple[Streets, int]:
    """The streets, and the number of edges that were left out for a quicker one between the same nodes."""
    points = check_points("node", nodes, in_degrees := switch("degrees", degrees))
    if not len(points):
        raise InputError("A network needs at least one node.")
    check_size("nodes", len(points))
    given = _rows("The edges must be rows of three numbers: from, to and time.", edges, 3)
    for edge, end in np.argwhere(~np.isin(given[:, :2], np.arange(len(points))))[:1]:
        raise InputError(
            f"Edge {edge} ends at {given[edge, end]:g}, which is not a node. Give a number from 0 to {len(points) - 1}."
        )
    for edge in np.flatnonzero(~((given[:, 2] >= 0) & (given[:, 2] <= LARGEST)))[:1]:
        amount(f"The time of edge {edge}", given[edge, 2])
    given = given[given[:, 0] != given[:, 1]]
    given = given[given[:, 2].argsort(kind="stable")]
    ends, quickest, street = np.unique(
        np.sort(given[:, :2]).astype(np.int64), axis=0, return_index=True, return_inverse=True
    )
    check_size("streets", len(ends))
    times = given[quickest, 2]
    amount("The time of all streets together", times.sum())
    streets = Streets(frozen(points), frozen(ends), frozen(times), in_degrees, _check_ids(ids, len(points)))
    return streets, int(np.count_nonzero(given[:, 2] > times[street.ravel()]))


def check_points(what: str, given: ArrayLike, degrees: bool) -> Floats:
    pair = "latitude and longitude" if degrees else "x and y"
    points = _rows(f"The {what}s must be rows of two numbers: {pair}.", given, 2)
    for row, column in np.argwhere(~(np.abs(points) <= LARGEST))[:1]:
        number(f"A coordinate of {what} {row}", points[row, column])
    for row in np.flatnonzero(~are_degrees(*points.T))[:1] if degrees else ():
        hint = " They may be swapped." if are_degrees(*points[row, ::-1]) else ""
        raise InputError(f"The {pair} of {what} {row}, {points[row].tolist()}, are not degrees on the globe.{hint}")
    return points


def _rows(complaint: str, given: ArrayLike, width: int) -> Floats:
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(complaint) from None
    if array.dtype.kind not in "iuf" or (array.shape != (0,) and array.shape[1:] != (width,)):
        raise InputError(complaint)
    return array.astype(np.float64, order="C").reshape(-1, width) + 0.0  # so that -0.0 makes no other network


def _check_ids(ids: Any, nodes: int) -> tuple[str, ...] | None:
    if ids is None:
        return None
    names = tuple(map(str, ids)) if hasattr(ids, "__len__") and not isinstance(ids, str) else ()
    if not len(names) == len(set(names)) == nodes:
        raise InputError(f"The ids must be a list of {nodes} different names, one for each node.")
    return names
