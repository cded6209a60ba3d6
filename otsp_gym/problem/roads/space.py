"""A road network with an origin."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from otsp_gym.errors import InputError, Notice
from otsp_gym.problem.roads.network import Network, check_points, check_streets, network_of, streets_from_dict
from otsp_gym.problem.roads.paths import Nodes
from otsp_gym.problem.spaces import Matrix
from otsp_gym.problem.values import Floats, fields, frozen


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Roads(Matrix):
    """A road network: a `Matrix` of shortest travel times that also knows its streets and where its nodes are.

    Locations are node numbers from 0. All spaces, episodes and environments on equal networks share one copy.
    If the network is in pieces, only the largest is driven on. Each node of another stands for the nearest node of
    that one, with a `Notice`.

    Args:
        nodes: a row of x and y for each node, 20,000 at most.
        edges: a row of from, to and travel time for each street. Streets run both ways. Of several between the same
            two nodes, the quickest counts.
        origin: the node where the server starts and ends.
        degrees: whether the rows of `nodes` are latitude and longitude.
        ids: a name for each node, such as its id in a file.
    """

    _network: Network
    _tabulated: ClassVar[bool] = True
    _noun: ClassVar[str] = "network"

    def __init__(
        self,
        nodes: ArrayLike,
        edges: ArrayLike,
        origin: int = 0,
        *,
        degrees: bool = False,
        ids: Sequence[object] | None = None,
    ) -> None:
        streets, slower = check_streets(nodes, edges, degrees, ids)
        self._stand_on(network_of(streets), origin)
        if slower:
            message = f"Streets run both ways, so {slower:,} edge(s) gave way to a quicker one between the same nodes."
            warnings.warn(message, Notice, stacklevel=2)
        if len(cut_off := np.flatnonzero(~self.reachable)):
            message = (
                f"The network is in pieces, and only the largest is driven on. {len(cut_off):,} of its "
                f"{len(self.reachable):,} nodes cannot be reached, such as the one with id {self.ids[cut_off[0]]}. "
                "Each of them stands for the nearest node that can."
            )
            warnings.warn(message, Notice, stacklevel=2)

    def _stand_on(self, network: Network, origin: object) -> None:
        vars(self).update(_network=network, _table=network.table)
        vars(self)["distances"] = frozen(network.table[: len(network.coordinates)])
        vars(self)["origin"] = self._node("the origin", origin)

    @classmethod
    def _on(cls, network: Network, origin: object) -> Self:
        space = object.__new__(cls)
        space._stand_on(network, origin)
        return space

    @classmethod
    def _from_dict(cls, data: object) -> Self:
        """A reader of files has already put the network in the place of its file's name."""
        given = fields("The space", data, ["kind", "network"], ["origin"])
        if isinstance(network := given["network"], str):
            raise InputError(f"The network is in the file {network!r:.60}. Read the instance with load_instance.")
        known = network if isinstance(network, Network) else network_of(streets_from_dict(network))
        return cls._on(known, given.get("origin", 0))

    @property
    def coordinates(self) -> Floats:
        """A row of x and y for each node. Latitudes and longitudes become km east and north of the nodes' mean."""
        return self._network.coordinates

    @property
    def degrees(self) -> Floats | None:
        """A row of latitude and longitude for each node, or None if the nodes were given as x and y."""
        return self._network.streets.points if self._network.streets.degrees else None

    @property
    def edges(self) -> Nodes:
        """A row for each street, with its two nodes."""
        return self._network.streets.ends

    @property
    def times(self) -> Floats:
        """The travel time of each of `edges`."""
        return self._network.streets.times

    @property
    def ids(self) -> tuple[str, ...]:
        """Each node's name as text, which by default is its number."""
        return self._network.streets.ids or tuple(map(str, range(len(self.distances))))

    @property
    def reachable(self) -> NDArray[np.bool_]:
        """Whether each node is in the largest piece of the network."""
        return self._network.reachable

    def nearest(self, points: ArrayLike) -> Nodes:
        """Snap points to the network, however far from it they are. Coordinates that look swapped get a `Notice`.

        Args:
            points: rows of x and y, or of latitude and longitude if the nodes were given so.

        Returns:
            For each point, the nearest node that can be reached.
        """
        given = check_points("point", points, self._network.streets.degrees)
        nodes, gaps = self._network.snap(given)
        if len(swapped := self._network.swapped(given, gaps)):
            order = "latitude, then longitude" if self._network.streets.degrees else "x, then y"
            message = (
                f"{len(swapped):,} point(s) lie far from the network, but by it with their coordinates swapped, such "
                f"as point {swapped[0]}, {given[swapped[0]].tolist()}. Give {order}, here and in the nodes."
            )
            warnings.warn(message, Notice, stacklevel=2)
        return nodes

    def _advice(self, value: object) -> str:
        if str(value) not in (self._network.streets.ids or ()):
            return super()._advice(value)
        return f"It is the id of node {self.ids.index(str(value))}: give that number, which `ids.index` finds."

    def with_origin(self, origin: int) -> Self:
        """Move the origin.

        Args:
            origin: a node.

        Returns:
            A space on the same network, which is not copied.
        """
        moved = object.__new__(type(self))
        vars(moved).update(vars(self), origin=self._node("the origin", origin))
        return moved

    def __eq__(self, other: object) -> bool:
        same_origin = type(other) is type(self) and self.origin == other.origin
        return same_origin and self._network.digest == vars(other)["_network"].digest

    def __hash__(self) -> int:
        return hash((self.origin, self._network.digest))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._on, (self._network, self.origin), self._added() or None

    def __repr__(self) -> str:
        return f"Roads({len(self.distances)} nodes, {len(self.edges)} streets, origin={self.origin})"
