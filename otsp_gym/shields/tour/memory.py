"""What the tour shield keeps of an episode."""

from typing import NamedTuple

import numpy as np

from otsp_gym._compile import expanded, inlined
from otsp_gym._compile.records import Record, Records, record_type
from otsp_gym.routing.route import SPARE_STOPS, STOP, Stops, resize
from otsp_gym.shields.bound import BOUND_FIELDS, SITE
from otsp_gym.simulation.kernels.shield import Memories

_HEAD = record_type(
    [
        *BOUND_FIELDS,
        # The route, and what it costs as long as `events` and `time` stay the same.
        ("routed", "i4"),  # the number of requests that it has taken in
        ("rebuilt", "i4"),  # that number when it was last built afresh
        ("served", "i4"),  # the services that it has seen
        ("events", "i4"),
        ("time", "f8"),
        ("length", "f8"),
        ("left_out", "f8"),  # the penalties off the route
        ("unpaid", "f8"),  # the finite penalties on it and off it
        # The backup and its certificate, if the server is `certified`.
        ("since", "f8"),  # the time that it is for
        ("bound_then", "f8"),
        ("known", "i4"),  # the number of requests then
        ("stops", "i4"),  # that are left of the backup
        ("searches_to_skip", "i4"),  # when a policy's command is cut short or refused
        ("certified", "?"),
        ("proved", "?"),  # whether the route is a proved tour, or the search for one has just given up
        ("gave_up", "?"),  # at any time in the episode
    ]
)
_INDEX = record_type(
    [
        ("position", "i4"),  # of this open request on the route, or 0
        ("backup", "i4"),  # no part of that request: this column is a stack of the backup's requests
    ]
)


class Memory(NamedTuple):
    head: Record
    sites: Records
    stops: Stops  # the route
    unassigned: Stops  # the other open requests
    indices: Records


def make_memories(rows: int, requests: int) -> Memories:
    """The heads, sites, lists and indices."""
    room = requests + SPARE_STOPS
    sites, lists = np.zeros((rows, room), SITE), np.zeros((rows, 2, room), STOP)
    return np.zeros((rows, 1), _HEAD), sites, lists, np.zeros((rows, room), _INDEX)


@expanded
def memory_of(memories: Memories, row: int) -> Memory:
    heads, sites, lists, indices = memories
    return Memory(heads[row, 0], sites[row], lists[row, 0], lists[row, 1], indices[row])


@inlined
def forget(memories: Memories, row: int) -> None:
    """For a new episode."""
    heads, _, lists, _ = memories
    heads[row].view(np.uint8)[:] = 0
    resize(lists[row, 0], 0)
    resize(lists[row, 1], 0)
