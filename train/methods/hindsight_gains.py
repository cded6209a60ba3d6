"""What accepting each pending request of a batch would gain, given the rest of its instance."""

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import kernel
from otsp_gym.baselines.rivals.rollouts.real_time import make_columns, play_real_time
from otsp_gym.baselines.rivals.rollouts.server import Clock
from otsp_gym.baselines.rivals.tuning import mean_requests_of, ramp_for
from otsp_gym.envs.routes.persistent import Lists
from otsp_gym.envs.vector.compiled import CompiledVectorEnv
from otsp_gym.envs.vector.state import BatchState, Plain
from otsp_gym.problem.columns import COLUMNS, NODE, PENALTY, RELEASE, X, Y
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.values import Floats
from otsp_gym.routing.insertion import insert_cheapest
from otsp_gym.routing.metric import place_of
from otsp_gym.routing.route import SPARE_STOPS, STOP, Stops, copy_stops
from otsp_gym.simulation.kernels.records import NOBODY, World
from otsp_gym.simulation.kernels.routes import route_over


class GainMeter:
    """For a real-time environment with a size."""

    def __init__(self, envs: CompiledVectorEnv) -> None:
        source = envs._supply if isinstance(envs._supply, Generator) else tuple(envs._supply)
        self._envs, self._mean, self._ramp = envs, mean_requests_of(source), ramp_for(source, Problem.REAL_TIME)
        self._prices = np.zeros(0)

    def gains(self) -> NDArray[np.float32]:
        """For each row, in units of the instance's cost for a request. NaN where there is no choice to make."""
        gains = np.full(self._envs.num_envs, np.nan, np.float32)
        runner = self._envs._running()
        if len(self._prices) <= runner.capacity:  # which grows with a user's own draws
            self._prices = self._ramp.prices(runner.capacity)
        stops, future = np.empty(runner.capacity + SPARE_STOPS, STOP), np.empty((COLUMNS, runner.capacity))
        columns = make_columns(runner.capacity)
        _measure(tuple(runner.batch), runner.routes, self._prices, stops, future, columns, gains)
        return np.asarray(gains * self._mean, np.float32)


@kernel
def _measure(
    plain_batch: Plain,
    routes: Lists,
    prices: Floats,
    stops: Stops,
    future: Floats,
    columns: Floats,
    gains: NDArray[np.float32],
) -> None:
    batch = BatchState(*plain_batch)
    for row in range(len(gains)):
        episode, ledger = batch.episodes[row], batch.ledgers[row]
        world = World(episode, batch.requests[row], batch.open[row], batch.matrices[ledger.matrix])
        if episode.pending == NOBODY or world.requests[episode.pending].penalty == np.inf:
            continue
        to_come, reference = ledger.count - episode.released, batch.optima[row, ledger.count - 1]
        for column in range(to_come):
            request = world.requests[episode.released + column]
            future[X, column], future[Y, column], future[NODE, column] = place_of(request)
            future[RELEASE, column], future[PENALTY, column] = request.release, request.penalty
        route, pending = route_over(world, stops), world.requests[episode.pending]
        gain, clock = pending.penalty, Clock(episode.time, episode.makespan)
        for accepting in range(2):
            copy_stops(routes[row, 0], route.stops)
            if accepting:
                insert_cheapest(route, place_of(pending), episode.pending, np.inf)
            cost = play_real_time(route, clock, future, to_come, prices[episode.released :], columns)
            gain += -cost if accepting else cost
        gains[row] = gain / reference if reference > 0 else 0.0
