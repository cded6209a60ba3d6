"""What the primal-dual rule and its shield keep of an episode."""

from typing import NamedTuple

import numpy as np

from otsp_gym._compile import expanded, inlined
from otsp_gym._compile.records import Record, Records, record_type
from otsp_gym.routing.route import SPARE_STOPS, STOP, Stops, resize
from otsp_gym.shields.bound import BOUND_FIELDS, SITE
from otsp_gym.simulation.kernels.records import NOBODY
from otsp_gym.simulation.kernels.shield import Memories

_HEAD = record_type(
    [
        *BOUND_FIELDS,
        ("shortest_trip", "f8"),  # the least makespan of a plan that serves any released request
        # The rule, since it last started.
        ("first", "i4"),  # its first request
        ("decided", "i4"),  # the number of released requests at its last decision
        ("seen", "i4"),  # those of its own that were not late
        ("driven", "i4"),  # the number of requests that the walk has taken in
        ("behind", "i4"),  # the server is on a shortest way between these two requests of the tree; NOBODY is home
        ("ahead", "i4"),
        ("longest_tree", "f8"),  # of the spanning trees that were measured
        # The shield's finish, and its length as long as `events` and `time` stay the same.
        ("routed", "i4"),  # the number of requests that it has taken in
        ("events", "i4"),
        ("time", "f8"),
        ("length", "f8"),
        ("has_accepted", "?"),  # whether the fallback has, since the last safe command
        ("on_backup", "?"),  # whether it must still drive the backup home before its tree
    ]
)
# One for each request.
_MEMBER = record_type(
    [
        ("budget", "f8"),
        ("end", "f8"),  # when its cluster drops out of the growth
        ("gap", "f8"),  # to the cluster or the spanning tree that is being built
        ("depth", "f8"),  # its way home along the spanning tree
        ("parent", "i4"),  # in that tree
        ("following", "i4"),  # on the walk round that tree
        ("listed", "i4"),  # no part of this request: this column is room for a list of requests
    ]
)


class Memory(NamedTuple):
    head: Record
    sites: Records  # for the bound
    members: Records
    walk: Stops  # from `ahead` home, through what is owed in the tree
    finish: Stops  # from the server home, through all that is owed
    backup: Stops  # the finish as it was before the fallback's first acceptance


def make_memories(rows: int, requests: int) -> Memories:
    """The heads, sites, members and lists."""
    heads, room = np.zeros((rows, 1), _HEAD), requests + SPARE_STOPS
    heads["behind"] = heads["ahead"] = NOBODY
    return heads, np.zeros((rows, room), SITE), np.zeros((rows, room), _MEMBER), np.zeros((rows, 3, room), STOP)


@expanded
def memory_of(memories: Memories, row: int) -> Memory:
    heads, sites, members, lists = memories
    return Memory(heads[row, 0], sites[row], members[row], lists[row, 0], lists[row, 1], lists[row, 2])


@inlined
def restart_rule(memory: Memory, released: int) -> None:
    """The tree is home alone, and nothing is outside."""
    head = memory.head
    head.first = head.decided = head.driven = released
    head.behind = head.ahead = NOBODY
    head.seen, head.longest_tree, head.has_accepted, head.on_backup = 0, 0.0, False, False
    resize(memory.walk, 0)


@inlined
def forget(memories: Memories, row: int) -> None:
    """For a new episode."""
    memories[0][row].view(np.uint8)[:] = 0
    memory = memory_of(memories, row)
    restart_rule(memory, 0)
    resize(memory.finish, 0)
