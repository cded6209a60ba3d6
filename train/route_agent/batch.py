"""The agent's decisions for any number of episodes, in one compiled call."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import inlined, kernel
from otsp_gym._compile.records import Records, lengthened
from otsp_gym.baselines.common.routes import LISTS, Flags
from otsp_gym.baselines.rivals.choices import (
    MOST_CHOICES,
    MOST_STARTS,
    Choices,
    keep_route,
    list_choices,
    make_choices,
)
from otsp_gym.baselines.rivals.ramp import compiled_ramp_price
from otsp_gym.problem.kinds import ProblemCode
from otsp_gym.problem.values import Floats
from otsp_gym.routing.metric import place_of
from otsp_gym.routing.route import SPARE_STOPS, STOP
from otsp_gym.simulation.kernels.geometry import distance_home
from otsp_gym.simulation.kernels.orders import Verb
from otsp_gym.simulation.kernels.records import NOBODY, Open, World, origin_of

from .expectation import Expectation, for_today, still_to_come, with_count
from .features import ROUTE_FEATURES, STATE_FEATURES, Workspace, describe, make_workspace
from .outlook import Today, look_ahead
from .probes import HOURS, NO_MAP, DemandMap, Singles, fits
from .scores import Layers, make_scratch, score_routes

Numbers = NDArray[np.int64]
Fields = tuple[Any, ...]  # of a named tuple, which numba types several times faster without its names

_FEW_STOPS = 5  # with more ahead, the server has no time to wait


class Decisions(NamedTuple):
    """The latest of each row. Features and scores are filled in only if there was more than one choice."""

    counts: Numbers  # of the choices
    chosen: Numbers
    expected: Singles  # requests in all
    states: Singles
    routes: Singles
    scores: Singles
    moved_after: Numbers  # so many releases


class AgentBatch:
    """Is called as `BatchTeacher` describes. `start` is the price of time at which the first basic route is planned."""

    def __init__(
        self, layers: Layers, demand: DemandMap, start: float, expected: Expectation | Floats, knows_count: bool
    ) -> None:
        self.layers, self.expected = layers, np.asarray(expected, np.float64)
        self._agent = layers[:], demand[:], NO_MAP[:], start, knows_count
        self._shape = 0, 0

    def _make_room(self, rows: int, capacity: int) -> None:
        choices = make_choices((rows,), capacity)
        if rows == self._shape[0]:
            choices = choices._replace(route=lengthened(self.choices.route, 1 + capacity))
        else:
            shapes = (), (STATE_FEATURES,), (MOST_CHOICES, ROUTE_FEATURES), (MOST_CHOICES,)
            expected, states, routes, scores = (np.zeros((rows, *shape), np.float32) for shape in shapes)
            counts, chosen, moved_after = np.zeros((3, rows), np.int64)
            self.decisions = Decisions(counts, chosen, expected, states, routes, scores, moved_after)
            self.expected = np.full((rows, len(Expectation._fields)), self.expected, np.float64)
        self.choices: Choices = choices
        lists, listed = np.empty((LISTS, capacity + SPARE_STOPS), STOP), np.empty(capacity, np.bool_)
        self._scratch = listed, lists, make_workspace(capacity)[:], make_scratch(self.layers)
        self._shape = rows, capacity

    def __call__(
        self, episodes: Records, requests: Records, open: Open, matrices: Floats, indices: Any, new: Flags
    ) -> tuple[Numbers, Floats]:
        if requests.shape[1] > self._shape[1]:
            self._make_room(*requests.shape)
        verbs, places = np.empty(len(new), np.int64), np.empty((len(new), 3))
        _decide(
            episodes, requests, open, matrices, indices, new, *self._agent, self.expected, *self._scratch,
            self.choices[:], self.decisions[:], verbs, places,
        )  # fmt: skip
        return verbs, places


@kernel
def _decide(
    episodes: Records,
    requests: Records,
    open: Open,
    matrices: Floats,
    indices: NDArray[np.int32],
    new: Flags,
    layers: Fields,
    demand: Fields,
    no_demand: Fields,
    start: float,
    knows_count: bool,
    expectations: Floats,
    listed: Flags,
    lists: Records,
    workspace: Fields,
    scratch: Singles,
    all_choices: Fields,
    decisions: Fields,
    verbs: Numbers,
    places: Floats,
) -> None:
    (records, orders, routes), out = all_choices, Decisions(*decisions)
    for row in range(len(verbs)):
        episode, choices = episodes[row], Choices(records[row], orders[row], routes[row])
        world = World(episode, requests[row], open[row], matrices[indices[row]])
        if new[row]:
            choices.route[0] = out.moved_after[row] = 0
        exact, usual = knows_count and episode.revealed_count > 0, expectations[row]
        count_told, spread = (float(episode.revealed_count), 0.0) if exact else (usual[0], usual[4])
        own = DemandMap(*(demand if fits(world, DemandMap(*demand)) else no_demand))
        told, today = _for_now(world, Expectation(count_told, usual[1], usual[2], usual[3], spread), exact, own)
        expected = out.expected[row] = told.requests
        basic = episode.problem == ProblemCode.BASIC.value
        # In real time this price makes rejecting the first choice, unless the request adds no time.
        price = compiled_ramp_price(start, expected, 1.0, episode.released, True) if basic else np.inf
        news = episode.released > out.moved_after[row]
        count = list_choices(world, price, news, MOST_STARTS, _FEW_STOPS, listed, lists, choices)
        chosen, scores = 0, out.scores[row]
        if count > 1:
            state, described = out.states[row], out.routes[row]
            describe(world, told, today, own, choices, count, Workspace(*workspace), state, described)
            score_routes(Layers(*layers), expected, state, described, count, scratch, scores)
            for other in range(count):
                chosen = other if scores[other] < scores[chosen] else chosen
        keep_route(choices, chosen)
        out.counts[row], out.chosen[row], choice = count, chosen, choices.records[chosen]
        out.moved_after[row] = out.moved_after[row] if episode.pending != NOBODY else episode.released
        target = place_of(world.requests[choices.orders[chosen, 0]]) if choice.stops else origin_of(episode)
        verbs[row], places[row, 0], places[row, 1], places[row, 2] = choice.verb, target[0], target[1], target[2]
        if choice.verb == Verb.WAIT.value:
            places[row, 0] = choice.wait
        elif choice.verb == Verb.MOVE.value and not choice.stops and distance_home(world) == 0:
            verbs[row] = Verb.REST.value


@inlined
def _for_now(world: World, told: Expectation, exact: bool, demand: DemandMap) -> tuple[Expectation, Today]:
    released, time = world.episode.released, world.episode.time
    told = Expectation(
        told.requests, told.penalty / demand.shape, told.gap / demand.shape, told.unit * demand.shape, told.spread
    )
    if not len(demand.outlook):
        told = for_today(told, released, time)
        return told, Today(
            still_to_come(told, released, exact), math.sqrt(told.requests), demand.day - time, np.inf, 0.5
        )
    today = look_ahead(demand.outlook, HOURS * min(time / demand.day, 2.0), released, told.requests)
    if exact:
        today = Today(told.requests - released, 0.0, today.time_left, today.time_left_doubt, today.lateness)
    return with_count(told, max(released + today.to_come, 1.0)), today
