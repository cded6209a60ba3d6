"""Local search on any metric. Each move is costed in constant time from summaries of the route's two ends."""

from typing import NamedTuple

import numpy as np

from otsp_gym._compile import inlined, kernel
from otsp_gym.oracle.outcome import CHEAPER, Indices, Records
from otsp_gym.problem.instance import QUOTA_SHARE
from otsp_gym.problem.values import Floats

PASSES = 12
_F, _I = np.float64, np.int64
# The origin and then each request. `position` is 0 for what the route leaves out.
PLACE = np.dtype([("ready", _F), ("penalty", _F), ("prize", _F), ("position", _I)])
# A stop of the route, with the origin at both ends: when it is served at the earliest, the `leg` that leads to it,
# the length of the route after it, and the makespan that the stops from it on force.
VISIT = np.dtype([("place", _I), ("time", _F), ("leg", _F), ("tail", _F), ("late", _F)])
TOTALS = np.dtype([("stops", _I), ("makespan", _F), ("length", _F), ("surplus", _F), ("penalty", _F), ("need", _F)])


class Tour(NamedTuple):
    """A route that is being changed."""

    distances: Floats
    places: Records
    visits: Records
    totals: Records  # one record

    def route(self) -> Indices:
        return np.asarray(self.visits["place"][1 : self.totals["stops"][0] + 1] - 1)

    def cost(self) -> float:
        totals = self.totals[0]
        return float(totals["makespan"] + totals["penalty"]) if totals["surplus"] >= 0 else np.inf


def make_tour(
    distances: Floats, ready: Floats, penalties: Floats, prizes: Floats, quota: float, route: Indices, idle: float = 0.0
) -> Tour:
    """`ready` is when each request could be served if it came first, and `idle` the makespan of the empty route."""
    places, visits, totals = np.zeros(len(ready) + 1, PLACE), np.zeros(len(ready) + 2, VISIT), np.zeros(1, TOTALS)
    places["ready"][0], places["ready"][1:], places["penalty"][1:], places["prize"][1:] = idle, ready, penalties, prizes
    visits["place"][1 : len(route) + 1] = route + 1
    totals["stops"], totals["need"] = len(route), quota * QUOTA_SHARE
    tour = Tour(np.require(distances, np.float64, "CW"), places, visits, totals)
    take_stock(tour)
    return tour


def improve_route(
    distances: Floats, releases: Floats, penalties: Floats, prizes: Floats, quota: float, route: Indices
) -> Indices:
    """A route that costs no more, in O(n²) time. `distances` has the origin at 0 and request i at i + 1."""
    route = np.asarray(route, dtype=np.int64)
    ready = np.maximum(releases, distances[0, 1 : len(releases) + 1])
    tour = make_tour(distances, ready, penalties, prizes, quota, route)
    before = tour.cost()
    descend(tour, PASSES)
    return tour.route() if tour.cost() <= before else route


@kernel
def retime(tour: Tour) -> None:
    """Bring the summaries up to date with the order of the stops."""
    distances, places, visits, totals = tour.distances, tour.places, tour.visits, tour.totals[0]
    end = totals["stops"] + 1
    visits[end]["place"] = 0
    # The start may be anywhere: the first stop's ready time includes the way there.
    time, previous = -np.inf, 0
    visits[0]["time"] = time
    for at in range(1, end + 1):
        visit = visits[at]
        place = visit["place"]
        visit["leg"] = distances[previous, place]
        time = max(time + visit["leg"], places[place]["ready"])
        visit["time"], places[place]["position"], previous = time, at, place
    tail, late = 0.0, 0.0
    for at in range(end, 0, -1):
        visit = visits[at]
        late = max(late, places[visit["place"]]["ready"] + tail)
        visit["tail"], visit["late"] = tail, late
        tail += visit["leg"]
    totals["makespan"], totals["length"] = late, tail


@kernel
def take_stock(tour: Tour) -> None:
    """Like `retime`, and also add up penalties and prizes afresh."""
    places, totals = tour.places, tour.totals[0]
    for place in range(len(places)):
        places[place]["position"] = 0
    retime(tour)
    penalty, prize = 0.0, 0.0
    for place in range(1, len(places)):
        if places[place]["position"]:
            prize += places[place]["prize"]
        else:
            penalty += places[place]["penalty"]
    totals["penalty"], totals["surplus"] = penalty, prize - totals["need"]


@kernel
def best_insertion(tour: Tour, place: int) -> tuple[int, float]:
    """The position at which a place delays the end least, with the shortest detour among equals, and the delay."""
    row, visits, totals, ready = tour.distances[place], tour.visits, tour.totals[0], tour.places[place]["ready"]
    best, position, delay = np.inf, np.int64(0), 0.0
    for at in range(1, totals["stops"] + 2):
        before, after = visits[at - 1], visits[at]
        inward, outward = row[before["place"]], row[after["place"]]
        makespan = max(max(before["time"] + inward, ready) + outward + after["tail"], totals["makespan"])
        score = makespan + 1e-3 * (inward + outward - after["leg"])
        if score < best:
            best, position, delay = score, at, makespan - totals["makespan"]
    return position, delay


@kernel
def insert(tour: Tour, place: int, position: int) -> None:
    visits, totals = tour.visits, tour.totals[0]
    for at in range(totals["stops"], position - 1, -1):
        visits[at + 1]["place"] = visits[at]["place"]
    visits[position]["place"] = place
    totals["stops"] += 1
    totals["surplus"] += tour.places[place]["prize"]
    retime(tour)


@kernel
def cut(tour: Tour, first: int, count: int) -> None:
    """Take `count` stops out of the route."""
    visits, totals = tour.visits, tour.totals[0]
    for at in range(first, first + count):
        place = tour.places[visits[at]["place"]]
        place["position"] = 0
        totals["surplus"] -= place["prize"]
    totals["stops"] -= count
    for at in range(first, totals["stops"] + 1):
        visits[at]["place"] = visits[at + count]["place"]
    retime(tour)


@kernel
def descend(tour: Tour, passes: int) -> None:
    """Serve, drop, move and reverse stops while that helps, for at most so many passes."""
    for _ in range(passes):
        changed = _serve_more(tour) | _reverse_runs(tour) | _move_stops(tour) | _drop_runs(tour)
        take_stock(tour)
        if not changed:
            break


@inlined
def _helps(totals: Records, makespan: float, longer: float) -> bool:
    """An equal makespan on a shorter route helps too: it leaves room for later moves."""
    if makespan < totals["makespan"] * CHEAPER:
        return True
    return bool(makespan * CHEAPER <= totals["makespan"] and longer < -1e-9 * totals["makespan"])


@kernel
def _serve_more(tour: Tour) -> bool:
    changed = False
    for place in range(1, len(tour.places)):
        request = tour.places[place]
        if not request["position"]:
            position, delay = best_insertion(tour, place)
            if delay < request["penalty"] or (tour.totals[0]["surplus"] < 0 < request["prize"]):
                insert(tour, place, position)
                changed = True
    return changed


@kernel
def _drop_runs(tour: Tour) -> bool:
    """Reject runs of stops that take more time than their penalties are worth."""
    visits, totals, changed, first = tour.visits, tour.totals[0], False, np.int64(1)
    while first <= totals["stops"]:
        before, penalty, prize, best, count = visits[first - 1], 0.0, 0.0, totals["makespan"] * CHEAPER, np.int64(0)
        for last in range(first, totals["stops"] + 1):
            place, after = tour.places[visits[last]["place"]], visits[last + 1]
            penalty, prize = penalty + place["penalty"], prize + place["prize"]
            if penalty >= best or prize > totals["surplus"]:
                break
            arrival = before["time"] + tour.distances[before["place"], after["place"]]
            cost = max(arrival + after["tail"], after["late"]) + penalty
            if cost < best:
                best, count = cost, last - first + 1
        if count:
            cut(tour, first, count)
            changed = True
        first += 1
    return changed


@kernel
def _reverse_runs(tour: Tour) -> bool:
    visits, totals, changed = tour.visits, tour.totals[0], False
    for first in range(1, totals["stops"]):
        before, head = visits[first - 1], visits[first]
        inwards, outwards = tour.distances[before["place"]], tour.distances[head["place"]]
        length, finish = 0.0, tour.places[head["place"]]["ready"]  # of the reversed run, which ends at `head`
        for last in range(first + 1, totals["stops"] + 1):
            visit, after = visits[last], visits[last + 1]
            length += visit["leg"]
            finish = max(finish, tour.places[visit["place"]]["ready"] + length)
            inward, outward = inwards[visit["place"]], outwards[after["place"]]
            makespan = max(max(before["time"] + inward + length, finish) + outward + after["tail"], after["late"])
            if _helps(totals, makespan, inward + outward - head["leg"] - after["leg"]):
                for step in range((last - first + 1) // 2):
                    one, other = visits[first + step], visits[last - step]
                    one["place"], other["place"] = other["place"], one["place"]
                retime(tour)
                changed = True
                break
    return changed


@kernel
def _move_stops(tour: Tour) -> bool:
    changed = False
    for first in range(1, tour.totals[0]["stops"] + 1):
        target = _better_position(tour, first)
        if target != first:
            step = 1 if target > first else -1
            for at in range(first, target, step):
                one, other = tour.visits[at], tour.visits[at + step]
                one["place"], other["place"] = other["place"], one["place"]
            retime(tour)
            changed = True
    return changed


@inlined
def _better_position(tour: Tour, position: int) -> int:
    visits, places, totals = tour.visits, tour.places, tour.totals[0]
    before, after = visits[position - 1], visits[position + 1]
    row, ready = tour.distances[visits[position]["place"]], places[visits[position]["place"]]["ready"]
    bridge = tour.distances[before["place"], after["place"]]
    saved = visits[position]["leg"] + after["leg"] - bridge
    time, leg = before["time"], bridge
    for at in range(position + 1, totals["stops"] + 1):
        place, following = visits[at]["place"], visits[at + 1]
        time, leg = max(time + leg, places[place]["ready"]), following["leg"]
        inward, outward = row[place], row[following["place"]]
        makespan = max(max(time + inward, ready) + outward + following["tail"], following["late"])
        if _helps(totals, makespan, inward + outward - leg - saved):
            return at
    tail, late, leg = after["tail"], after["late"], bridge
    for at in range(position - 1, 0, -1):
        place, preceding = visits[at]["place"], visits[at - 1]
        tail, leg = tail + leg, visits[at]["leg"]
        late = max(late, places[place]["ready"] + tail)
        inward, outward = row[preceding["place"]], row[place]
        makespan = max(max(preceding["time"] + inward, ready) + outward + tail, late)
        if _helps(totals, makespan, inward + outward - leg - saved):
            return at
    return position


def good_route(
    distances: Floats, ready: Floats, penalties: Floats, prizes: Floats, quota: float, idle: float = 0.0
) -> Tour:
    """Local search from two starts: serving nothing, and serving everything, which finds groups that pay together."""
    nothing = np.zeros(0, np.int64)
    choosy = make_tour(distances, ready, penalties, prizes, quota, nothing, idle)
    descend(choosy, PASSES)
    if choosy.totals["stops"][0] == len(ready):
        return choosy
    everything = make_tour(distances, ready, np.full(len(ready), np.inf), prizes, quota, choosy.route(), idle)
    descend(everything, 2)
    eager = make_tour(distances, ready, penalties, prizes, quota, everything.route(), idle)
    descend(eager, PASSES)
    return min(choosy, eager, key=Tour.cost)
