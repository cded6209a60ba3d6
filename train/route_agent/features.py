"""What the network sees of the episode so far, and of each route. No feature has a unit of length.

With m requests expected, a *tour* is about the length of one through them all, and a *spacing* is a tour over m. Routes
are described at a few *marks*: moments that are spread over the time in which requests are still expected.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from otsp_gym._compile import inlined, kernel
from otsp_gym._compile.records import Record
from otsp_gym.baselines.common.routes import Order
from otsp_gym.baselines.rivals.choices import Choices
from otsp_gym.baselines.rivals.ramp import compiled_ramp_price
from otsp_gym.envs.slots import length_scale
from otsp_gym.problem.kinds import KindCode, ProblemCode
from otsp_gym.problem.profile import TOUR
from otsp_gym.routing.metric import distance, place_of
from otsp_gym.simulation.kernels.geometry import distance_home, distance_to, metric_of
from otsp_gym.simulation.kernels.records import NOBODY, OPTIONAL, OWED, World, origin_of

from .expectation import USUAL_GAP, USUAL_PENALTY, Expectation
from .outlook import Today
from .probes import PROBES, DemandMap, Singles, hour_of, probe_place


class State(IntEnum):
    SIZE = 0
    PROGRESS = 1
    TO_COME = 2
    FEW_SEEN = 3
    TIME = 4
    PACE = 5
    QUIET = 6
    WORTH = 7
    OPEN = 8
    TIME_TO_COME = 9
    DECIDING = 10
    RESTED = 11
    HOME = 12
    AT_HOME = 13
    IDLE = 14
    ON_METRIC = 15
    EXPECTED_PACE = 16
    EXPECTED_WORTH = 17
    # Only an agent that builds its map from a model reads the rest.
    COUNT = 18
    REST = 19
    REST_DOUBT = 20
    END_DOUBT = 21
    LATENESS = 22
    INFLOW = 23  # of penalties, in a unit of time
    SHAPE = 24
    PENALTY_VARIATION = 25
    SUNK = 26  # what the episode has cost so far
    PRICE = 27  # of time, under the threshold rule
    LATER_PRICE = 28
    GOING_OUT = 29
    FORCED_OUT = 30  # the chance of a mandatory request to come
    LOAD = 31  # as PACE, over a wider range


class Whole(IntEnum):
    """Of a route. The first two add up to its cost if nothing more comes."""

    TIME = 0
    UNASSIGNED = 1
    STOPS = 2
    FIRST_LEG = 3
    FIRST_PENALTY = 4
    EMPTY = 5
    WAIT = 6
    OVERTIME = 7  # by how long it outlasts the requests to come


class AtMark(IntEnum):
    """Of what is left of a route at a mark. *Cover* is the share of a new request's penalty that it would save."""

    LOOSE_COVER = 0  # at a low price of time
    TIGHT_COVER = 1  # at the full price
    TIME = 2
    PENALTIES = 3
    HOME = 4  # the server's distance from the origin


_MARKS = (0.0, 0.25, 0.55, 0.9, 1.3)
_WHOLE, _AT_MARK = len(Whole), len(AtMark)
STATE_FEATURES, ROUTE_FEATURES = len(State), _WHOLE + len(_MARKS) * _AT_MARK
PLAIN_STATE_FEATURES = State.COUNT.value
LIMIT = 4.0  # of a state's feature

_USUAL_SIZE, _SIZES = 50.0, (20.0, 100.0)
_LARGE_PENALTY = 8.0  # spacings
_CHANCE_FACTOR = 4.0  # the mean of k distances seldom misses its expectation by a factor above 1 + this / k
_LOW_PRICE = 0.35
_MIDDLE_SIZE, _FEW = 30.0, 0.3  # requests


class Scales(NamedTuple):
    expected: float  # requests in all
    unit: float  # about the mean distance from the origin to a request
    spacing: float
    gap: float  # between releases
    time_to_come: float
    penalty: float  # the mean


class Workspace(NamedTuple):
    to_probes: Singles  # a row for each request, then one for the server and one for the origin
    detours: Singles  # two rows, with a column for each probe
    arrivals: Singles  # at the stops of one route, from position 1


def make_workspace(requests: int) -> Workspace:
    shapes = (requests + 2, PROBES), (2, PROBES), requests + 2
    return Workspace(*(np.empty(shape, np.float32) for shape in shapes))


@kernel
def describe(
    world: World,
    told: Expectation,
    today: Today,
    demand: DemandMap,
    choices: Choices,
    count: int,
    work: Workspace,
    state: Singles,
    routes: Singles,
) -> None:
    """Fill `state`, and a row of `routes` for each of the first `count` choices."""
    scales = _scales(world, told, today, demand)
    _describe_outlook(world, today, demand, scales, state)
    _describe_state(world, told, scales, state)
    at_stake = _measure_probes(world, demand, scales.unit, work.to_probes)
    for choice in range(count):
        record = choices.records[choice]
        order = choices.orders[choice, : record.stops]
        _describe_whole(world, scales, record, order, at_stake, work.arrivals, routes[choice])
        _describe_marks(world, scales, demand, order, work, routes[choice])


@inlined
def _scales(world: World, told: Expectation, today: Today, demand: DemandMap) -> Scales:
    episode, released, expected = world.episode, world.episode.released, told.requests
    unit = demand.unit * demand.shape if demand.unit else _mean_way_out(world, told.unit)
    spacing = TOUR * (unit if unit > 0 else length_scale(episode)) / math.sqrt(expected)
    gap = (world.requests[released - 1].release + told.gap * spacing) / (released + 1)
    time_to_come = max(today.time_left, gap) if demand.day else today.to_come * gap
    finite, prior = released - episode.mandatory_count, demand.penalty_prior
    penalty = (episode.released_penalty + prior * told.penalty * spacing) / (finite + prior)
    return Scales(expected, spacing * math.sqrt(expected) / TOUR, spacing, gap, time_to_come, penalty)


@inlined
def _mean_way_out(world: World, expected: float) -> float:
    """To a request. The first few tell little, so `expected` stands unless they contradict it.

    Then it is their own mean, or on a metric that of the nodes.
    """
    episode, to_requests, to_nodes = world.episode, 0.0, 0.0
    for index in range(episode.released):
        to_requests += world.requests[index].home
    seen, factor = to_requests / episode.released, 1 + _CHANCE_FACTOR / episode.released
    if seen / factor < expected < seen * factor:
        return expected
    if episode.kind != KindCode.METRIC.value:
        return float(seen)
    for node in range(episode.nodes):
        to_nodes += world.distances[episode.origin_node, node]
    return float(to_nodes / episode.nodes)


@inlined
def _squash(value: float) -> float:
    return 2 * value / (1 + abs(value))


@inlined
def _describe_outlook(world: World, today: Today, demand: DemandMap, scales: Scales, out: Singles) -> None:
    episode, to_come, tour = world.episode, today.to_come + _FEW, scales.spacing * scales.expected
    out[State.COUNT.value] = math.log(scales.expected / _MIDDLE_SIZE)
    out[State.REST.value] = math.log(to_come) / 1.5 - 1.5
    out[State.REST_DOUBT.value] = 4 * today.to_come_doubt / (to_come + 1) - 1
    out[State.END_DOUBT.value] = 3 * today.time_left_doubt / scales.time_to_come - 1
    out[State.LATENESS.value] = 10 * (today.lateness - 0.5)
    out[State.INFLOW.value] = 1.5 * math.log(scales.penalty * to_come / scales.time_to_come) - 1
    out[State.SHAPE.value] = 2 * math.log(demand.shape) + 0.5
    out[State.PENALTY_VARIATION.value] = 2 * demand.penalty_variation - 1
    out[State.SUNK.value] = 2 * _squash((episode.makespan + episode.rejected_penalty) / tour) - 1.5
    out[State.FORCED_OUT.value] = 3 * (1 - math.exp(-demand.mandatory_share * today.to_come))
    out[State.LOAD.value] = 0.7 * math.log(scales.gap / scales.spacing)
    (start, full, power), basic = demand.ramp, episode.problem == ProblemCode.BASIC.value
    for feature, ahead in (State.PRICE.value, 0), (State.LATER_PRICE.value, int(today.to_come / 3)):
        out[feature] = 4 * compiled_ramp_price(start, full, power, episode.released + ahead, basic) - 2
    out[State.GOING_OUT.value] = _squash(3 * (demand.going_out[0] + demand.going_out[1] * math.log(scales.expected)))


@inlined
def _describe_state(world: World, told: Expectation, scales: Scales, out: Singles) -> None:
    """Each is shifted and stretched to vary by about 1 around 0."""
    episode, (expected, unit, spacing, gap, time_to_come, penalty) = world.episode, scales
    released, tour, home = episode.released, spacing * expected, distance_home(world)
    out[State.SIZE.value] = math.log(min(max(expected, _SIZES[0]), _SIZES[1]) / _USUAL_SIZE)
    out[State.PROGRESS.value] = 2 * released / expected - 1
    out[State.TO_COME.value] = _squash((expected - released) / math.sqrt(4 * expected))
    out[State.FEW_SEEN.value] = 2 / math.sqrt(released) - 0.5
    out[State.TIME.value] = 3 * episode.time / tour - 1
    out[State.PACE.value] = 1.5 * math.log(gap / (USUAL_GAP * spacing))
    out[State.QUIET.value] = _squash((episode.time - world.requests[released - 1].release) / (2 * gap))
    out[State.WORTH.value] = 2 * math.log(penalty / (USUAL_PENALTY * spacing))
    out[State.OPEN.value] = 5 * episode.open_count / expected - 1
    out[State.TIME_TO_COME.value] = 4 * time_to_come / tour - 1
    out[State.DECIDING.value] = episode.pending != NOBODY
    out[State.RESTED.value] = _squash((episode.time - episode.makespan) / (3 * spacing))
    out[State.HOME.value], out[State.AT_HOME.value] = 2 * home / unit - 2, home == 0
    out[State.IDLE.value], out[State.ON_METRIC.value] = episode.idle_steps / 2, episode.kind == KindCode.METRIC.value
    out[State.EXPECTED_PACE.value] = math.log(told.gap / USUAL_GAP)
    out[State.EXPECTED_WORTH.value] = math.log(told.penalty / USUAL_PENALTY)
    for feature in range(STATE_FEATURES):
        out[feature] = min(max(out[feature], -LIMIT), LIMIT)


@inlined
def _measure_probes(world: World, demand: DemandMap, unit: float, to_probes: Singles) -> float:
    """From the open and pending requests, the server and the origin. Return the penalties of those not owed."""
    episode, metric, at_stake = world.episode, metric_of(world), 0.0
    for probe in range(PROBES):
        place = probe_place(world, demand, unit, probe)
        to_probes[-2, probe], to_probes[-1, probe] = (
            distance_to(world, place),
            distance(metric, place, origin_of(episode)),
        )
        for position in range(episode.open_count + (episode.pending != NOBODY)):
            index = np.uint64(world.open[position] if position < episode.open_count else episode.pending)
            request = world.requests[index]
            to_probes[index, probe] = distance(metric, place, place_of(request))
            at_stake += request.penalty if probe == 0 and request.status != OWED else 0.0
    return at_stake


@inlined
def _describe_whole(
    world: World, scales: Scales, choice: Record, order: Order, at_stake: float, arrivals: Singles, out: Singles
) -> None:
    episode, metric, stops, spacing = world.episode, metric_of(world), len(order), scales.spacing
    time, way_home, previous, first_penalty = choice.wait, distance_home(world), origin_of(episode), 0.0
    for at in range(stops):
        request = world.requests[order[at]]
        time += distance(metric, previous, place_of(request)) if at else distance_to(world, place_of(request))
        arrivals[at + 1], way_home, previous = time, request.home, place_of(request)
        at_stake -= request.penalty if request.status != OWED else 0.0
        first_penalty = request.penalty if at == 0 and request.status == OPTIONAL else first_penalty
    end = time + way_home
    arrivals[0], arrivals[stops + 1] = 0.0, end
    out[Whole.TIME.value] = (end + (episode.time - episode.makespan if end > 0 else 0.0)) / spacing
    out[Whole.UNASSIGNED.value], out[Whole.STOPS.value] = at_stake / spacing, stops
    out[Whole.FIRST_LEG.value] = arrivals[1] / spacing
    out[Whole.FIRST_PENALTY.value] = min(first_penalty / spacing, _LARGE_PENALTY)
    out[Whole.EMPTY.value], out[Whole.WAIT.value] = 2.0 * (stops == 0), 2.0 * (choice.wait > 0)
    out[Whole.OVERTIME.value] = max(end - scales.time_to_come, 0.0) / spacing


@inlined
def _describe_marks(
    world: World, scales: Scales, demand: DemandMap, order: Order, work: Workspace, out: Singles
) -> None:
    """From home backwards, keeping each probe's least detour from the legs that are still ahead."""
    arrivals, least, now, spacing = work.arrivals, work.detours[0], work.detours[1], scales.spacing
    leg, end, penalties = len(order), arrivals[len(order) + 1], 0.0  # leg i ends at order[i], or at home
    for probe in range(PROBES):
        least[probe] = 2 * work.to_probes[-1, probe]
    for mark in range(len(_MARKS) - 1, -1, -1):
        time, at = _MARKS[mark] * scales.time_to_come, _WHOLE + mark * _AT_MARK
        while leg > 0 and arrivals[leg] >= time:
            _with_leg(order, leg, 1.0, work, least)
            penalties += _penalty_at(world, order, leg, spacing)
            leg -= 1
        home = 0.0
        if time < end:
            ahead = (
                (arrivals[leg + 1] - time) / (arrivals[leg + 1] - arrivals[leg]) if arrivals[leg + 1] > time else 0.0
            )
            _with_leg(order, leg, ahead, work, now)
            home = ahead * (world.requests[order[leg - 1]].home if leg else distance_home(world))
            home += (1 - ahead) * (world.requests[order[leg]].home if leg < len(order) else 0.0)
        else:
            for probe in range(PROBES):
                now[probe] = least[probe] + np.float32((time - end) / 2)  # a new trip is also charged for the rest
        weights = demand.weights[hour_of(demand, world.episode.time + time)]
        out[at + AtMark.LOOSE_COVER.value] = _cover(now, weights, _LOW_PRICE / scales.penalty) * scales.expected / 4
        out[at + AtMark.TIGHT_COVER.value] = _cover(now, weights, 1 / scales.penalty) * scales.expected / 4
        out[at + AtMark.TIME.value] = max(end - time, 0.0) / spacing
        out[at + AtMark.PENALTIES.value], out[at + AtMark.HOME.value] = penalties / 2, home / spacing


@inlined
def _penalty_at(world: World, order: Order, leg: int, spacing: float) -> float:
    if leg == len(order) or world.requests[order[leg]].status != OPTIONAL:
        return 0.0
    return float(min(world.requests[order[leg]].penalty / spacing, _LARGE_PENALTY))


@inlined
def _with_leg(order: Order, leg: int, ahead: float, work: Workspace, out: Singles) -> None:
    """Each probe's least detour with one more leg, of which this fraction is still ahead."""
    start, end = work.to_probes[order[leg - 1] if leg else -2], work.to_probes[order[leg] if leg < len(order) else -1]
    least, length, fraction = work.detours[0], work.arrivals[leg + 1] - work.arrivals[leg], np.float32(ahead)
    for probe in range(np.uint64(PROBES)):
        out[probe] = least[probe] + fraction * min(start[probe] + end[probe] - length - least[probe], np.float32(0))


@inlined
def _cover(detours: Singles, weights: Singles, rate: float) -> float:
    """An exponential penalty exceeds a price by exp(−price / mean) of its mean. A rational function stands for exp."""
    total, one, half, factor = np.float32(0), np.float32(1), np.float32(0.5), np.float32(rate)
    for probe in range(np.uint64(PROBES)):
        price = max(detours[probe], np.float32(0)) * factor
        total += weights[probe] / (one + price + half * price * price)
    return float(total) / PROBES
