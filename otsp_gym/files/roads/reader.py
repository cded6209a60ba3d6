"""The two tables as `Roads`."""

from pathlib import Path

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.files.decoding import notify
from otsp_gym.files.options import Options, option
from otsp_gym.files.roads.edges import read_edges
from otsp_gym.files.roads.nodes import node_finder, read_nodes
from otsp_gym.files.roads.snapping import Snapper
from otsp_gym.files.symmetry import both_ways
from otsp_gym.problem.roads import Roads
from otsp_gym.problem.roads.paths import Nodes
from otsp_gym.problem.values import Floats

_TAKEN = {"min": "quicker", "max": "slower", "mean": "mean"}


def read_roads(nodes_path: Path, edges_path: Path, options: Options, log_in_degrees: bool | None = None) -> Roads:
    """`log_in_degrees` is None if no log gives coordinates."""
    nodes = read_nodes(nodes_path, options, log_in_degrees)
    if log_in_degrees not in (None, nodes.degrees):
        forms = "x and y", "latitudes and longitudes"
        raise InputError(
            f"Its places are {forms[not nodes.degrees]}, but the nodes in {nodes_path} are {forms[nodes.degrees]}. "
            f"Give both in one form, or say what they are with {option('road_coordinates')} or --latitude-column."
        )
    ends, times, show_degrees = read_edges(edges_path, nodes, options)
    if show_degrees and log_in_degrees is None:
        notify(
            "The nodes' x and y were read as longitude and latitude, which the edges' lengths fit. If not, give "
            f"{option('road_coordinates')}."
        )
        nodes = nodes._replace(points=nodes.points[:, ::-1], degrees=True)
    roads = Roads(nodes.points, _two_way(ends, times, options.symmetrise), degrees=nodes.degrees, ids=nodes.ids)
    return roads.with_origin(_origin(roads, options))


def _origin(roads: Roads, options: Options) -> int:
    if not options.given("depot", "depot_node"):
        notify(f"The origin is the first node, {roads.ids[0]!r:.40}, unless you give {option('depot')}.")
        return 0
    form = f"On these roads, {option('depot')} is a node's id or {'X,Y' if roads.degrees is None else 'LAT,LON'}."
    try:
        if options.depot_node is not None:
            return node_finder(roads.ids)(options.depot_node)
        if options.depot is not None and len(options.depot) == 2:
            return Snapper(roads, options.road_radius).locate(*options.depot)
    except InputError as error:
        raise InputError(f"The depot: {error} {form}") from None
    raise InputError(form)


def _two_way(ends: Nodes, times: Floats, rule: str | None) -> Floats:
    """Rows of from, to and time, with one for each street."""
    quickest: dict[tuple[int, int], float] = {}
    for (start, end), time in zip(ends.tolist(), times.tolist(), strict=True):
        if start != end:
            quickest[start, end] = min(time, quickest.get((start, end), time))
    streets = [
        (start, end, time, quickest.get((end, start), time))
        for (start, end), time in quickest.items()
        if start < end or (end, start) not in quickest
    ]
    starts, stops, there, back = np.array(streets).reshape(-1, 4).T
    loops, taken = np.count_nonzero(ends[:, 0] == ends[:, 1]), _TAKEN[rule or "min"]
    choice = f", unless you give {option('symmetrise')}" * (rule is None)
    remarks = (
        (2 * len(streets) - len(quickest), "one-way edge(s) are driven both ways, since the problem needs a metric"),
        (np.count_nonzero(there != back), f"street(s) differ by direction, and take the {taken} time{choice}"),
        (len(ends) - loops - len(quickest), "edge(s) are repeated, and the quickest counts"),
        (np.count_nonzero(times[ends[:, 0] != ends[:, 1]] == 0), "edge(s) take no time, so their ends are one place"),
        (loops, "edge(s) from a node to itself were left out"),
    )
    if said := [f"{count:,} {remark}." for count, remark in remarks if count]:
        notify(" ".join(said))
    return np.column_stack([starts, stops, both_ways(there, back, rule or "min")])
