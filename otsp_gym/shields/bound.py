"""A lower bound on the optimum of the released requests, for the shields that know no optimum. It never falls."""

from typing import Protocol

import numpy as np

from otsp_gym._compile import compiled, inlined, kernel
from otsp_gym._compile.records import Record, Records, record_type
from otsp_gym.oracle.heuristics.goemans_williamson import forest_with_bound
from otsp_gym.oracle.plan import earliest_home
from otsp_gym.routing.metric import place_of
from otsp_gym.routing.timed.route import CHEAPER
from otsp_gym.simulation.kernels.geometry import between
from otsp_gym.simulation.kernels.records import RequestRecord, World, origin_of

_MOST_SITES = 2048  # for the dual bound, which then takes 50 MB

BOUND_FIELDS = [
    ("bound", "f8"),  # on the optimum, from below
    ("bounded", "i4"),  # the number of requests that it has taken in
    ("sites", "i4"),
    ("dualised", "i4"),  # the number of requests at the last dual bound
]
# A site is a location with all the requests that were ever released there.
SITE = record_type(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("away", "f8"),  # from the newest request
        ("penalty", "f8"),
        ("nearest", "f8"),  # the distances to its two nearest neighbours, of which home may be both
        ("second", "f8"),
        ("node", "i4"),
    ]
)


class Memory(Protocol):
    @property
    def head(self) -> Record:
        """With the `BOUND_FIELDS`."""

    @property
    def sites(self) -> Records: ...


@inlined
def update_bound(world: World, memory: Memory) -> None:
    """Take in the new requests, in linear time for each."""
    head = memory.head
    while head.bounded < world.episode.released:
        request = world.requests[head.bounded]
        raise_bound(memory, min(head.bound + request.penalty, earliest_home(request.home, request.release)))  # rule 1
        raise_bound(memory, _neighbour_bound(world, memory, request))
        head.bounded += 1


@inlined
def raise_bound(memory: Memory, bound: float) -> None:
    memory.head.bound = max(memory.head.bound, bound)


@kernel
def _neighbour_bound(world: World, memory: Memory, request: RequestRecord) -> float:
    """Add a request to the sites. Each costs a tour its penalty, or half of two edges."""
    head, place, total, joined = memory.head, place_of(request), 0.0, False
    nearest = second = request.home
    for at in range(np.uint64(head.sites)):
        site = memory.sites[at]
        way = between(world, place, place_of(site))
        if way == 0 and not joined:
            site.penalty, joined = site.penalty + request.penalty, True
        nearest, second = min(nearest, way), min(second, max(nearest, way))
        site.away = way
    for at in range(np.uint64(head.sites)):
        site = memory.sites[at]
        way = np.inf if joined else site.away
        site.nearest, site.second = min(site.nearest, way), min(site.second, max(site.nearest, way))
        total += min(site.penalty, (site.nearest + site.second) / 2)
    if joined:
        return total
    new = memory.sites[head.sites]
    new.x, new.y, new.node = place
    new.penalty, new.nearest, new.second = request.penalty, nearest, second
    head.sites += 1
    return float(total + min(request.penalty, (nearest + second) / 2))


@inlined
def raise_by_duality(world: World, memory: Memory, growth: int) -> bool:
    """It takes quadratic time, so only if the requests have grown by one part in `growth` since. Say if it ran."""
    head = memory.head
    if head.bounded <= head.dualised + head.dualised // growth or not 1 < head.sites <= _MOST_SITES:
        return False
    if head.bound >= world.episode.released_penalty * CHEAPER and not world.episode.mandatory_count:
        return False  # staying at home is the optimum, as it often is at first
    head.dualised = head.bounded
    raise_bound(memory, _dual_bound(world, memory))
    return True


@compiled
def _dual_bound(world: World, memory: Memory) -> float:
    """Goemans and Williamson's bound on the tours of the sites."""
    sites, count = memory.sites, memory.head.sites
    distances, penalties = np.zeros((count + 1, count + 1)), np.zeros(count + 1)
    for a in range(count):
        place, penalties[a + 1] = place_of(sites[a]), sites[a].penalty
        distances[0, a + 1] = distances[a + 1, 0] = between(world, origin_of(world.episode), place)
        for b in range(a):
            distances[a + 1, b + 1] = distances[b + 1, a + 1] = between(world, place, place_of(sites[b]))
    return forest_with_bound(distances, penalties)[1]
