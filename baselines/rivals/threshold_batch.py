"""`Threshold` for all rows of a vector environment in one compiled call.

It is the twin of `threshold.py` up to 128 open requests. Beyond that it goes on with the route that it keeps, where
the policy turns to `greedy`'s.
"""

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import inlined, kernel
from otsp_gym._compile.records import Records, lengthened
from otsp_gym.problem.kinds import ProblemCode
from otsp_gym.problem.spaces import ROUNDING
from otsp_gym.problem.values import Floats
from otsp_gym.routing.insertion import pays
from otsp_gym.routing.metric import Place, place_of
from otsp_gym.routing.route import SPARE_STOPS, STOP
from otsp_gym.simulation.kernels.geometry import distance_home, distance_to, on_line
from otsp_gym.simulation.kernels.line_route import next_turn, owed_span
from otsp_gym.simulation.kernels.orders import Verb
from otsp_gym.simulation.kernels.records import NOBODY, Open, World, open_request, origin_of

from ..common.routes import (
    LISTS,
    Flags,
    Order,
    join_pending,
    plan_route,
    steps_now,
    unlist,
    worth_starting,
    write_order,
)
from .ramp import Ramp, compiled_ramp_price

Numbers = NDArray[np.int64]
MatrixIndices = NDArray[np.int32]  # which of the matrices each row plays on

_next_turn = inlined(next_turn)


class ThresholdBatch:
    def __init__(self, ramp: Ramp) -> None:
        self._ramp = ramp
        self._orders = np.zeros((0, 0), np.int32)  # each row's route

    def __call__(
        self,
        episodes: Records,
        requests: Records,
        open: Open,
        matrices: Floats,
        indices: MatrixIndices,
        new: NDArray[np.bool_],
    ) -> tuple[Numbers, Floats]:
        rows, capacity = requests.shape
        if not len(self._orders):
            self._orders = np.zeros((rows, 0), np.int32)
            self._sizes, self._considered = np.zeros(rows, np.int64), np.zeros(rows, np.int64)
        self._orders = lengthened(self._orders, capacity)
        self._sizes[new] = self._considered[new] = 0
        listed, lists = np.empty(capacity, np.bool_), np.empty((LISTS, capacity + SPARE_STOPS), STOP)
        verbs, places = np.empty(rows, np.int64), np.zeros((rows, 3))
        start, full, power = map(float, self._ramp)
        _act(
            episodes, requests, open, matrices, indices, (start, full, power), self._orders, self._sizes,
            self._considered, listed, lists, verbs, places,
        )  # fmt: skip
        return verbs, places


@kernel
def _act(
    episodes: Records,
    requests: Records,
    open: Open,
    matrices: Floats,
    indices: MatrixIndices,
    ramp: tuple[float, float, float],
    orders: Order,
    sizes: Numbers,
    considered: Numbers,
    listed: Flags,
    lists: Records,
    verbs: Numbers,
    places: Floats,
) -> None:
    start, full, power = ramp
    for row in range(len(verbs)):
        episode, order = episodes[row], orders[row, : sizes[row]]
        world = World(episode, requests[row], open[row], matrices[indices[row]])
        basic, known = episode.problem == ProblemCode.BASIC.value, episode.revealed_count
        price = compiled_ramp_price(start, float(known) if known > 0 else full, power, episode.released, basic)
        keeps_route = episode.open_count > 0 and (basic or not on_line(world))
        unlist(world, listed)
        if episode.pending != NOBODY:
            if keeps_route:
                time = join_pending(world, plan_route(world, order, 1.0, 0, listed, lists), lists)
            else:
                time = _added_time(world) - ROUNDING * episode.time
            accepts = pays(world.requests[episode.pending].penalty, time, price)
            verbs[row] = Verb.ACCEPT.value if accepts else Verb.REJECT.value
            continue
        target, moves = origin_of(episode), distance_home(world) > 0
        if keeps_route:
            steps = steps_now(episode, episode.released > considered[row])
            route = plan_route(world, order, price if basic else 1.0, steps, listed, lists)
            sizes[row], considered[row] = write_order(route, orders[row]), episode.released
            if sizes[row] and worth_starting(world, route, price if basic else 1.0):
                target, moves = place_of(world.requests[orders[row, 0]]), True
        elif episode.open_count:
            ends = open_request(world, 0).x, open_request(world, episode.open_count - 1).x
            target, moves = _along_line(_next_turn(episode.x, *ends), target), True
        verbs[row] = Verb.MOVE.value if moves else Verb.REST.value
        places[row, 0], places[row, 1], places[row, 2] = target


@inlined
def _along_line(x: float, origin: Place) -> Place:
    return x, origin[1], origin[2]


@inlined
def _added_time(world: World) -> float:
    """On a line, or with no open request."""
    episode = world.episode
    request = world.requests[episode.pending]
    way = distance_to(world, place_of(request))
    if distance_home(world) == 0 and not episode.owed_count:
        return float(episode.time - episode.makespan + 2 * way)
    if not on_line(world):
        return float(way + request.home - distance_home(world))
    left, right = owed_span(world)
    return float(2 * max(request.x - max(right, episode.x), min(left, episode.x) - request.x, 0.0))
