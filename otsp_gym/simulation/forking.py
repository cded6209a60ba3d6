"""An episode's past, and a source that goes on from it afresh."""

import copy
import sys

from otsp_gym.problem.columns import NODE, PENALTY, PRIZE, RELEASE, X, Y
from otsp_gym.problem.futures.lists import ListModel
from otsp_gym.problem.futures.model import Model, Sampler, sampler_of
from otsp_gym.problem.futures.past import UNKNOWN, Past
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.problem.values import Floats
from otsp_gym.simulation.kernels.records import NOBODY
from otsp_gym.simulation.locator import Locator
from otsp_gym.simulation.simulator import Simulator
from otsp_gym.simulation.sources import Replay
from otsp_gym.simulation.state import SimulatorState

FORKING = 2**40  # keeps a fork's draws apart from those of the episodes that its seed starts
IGNORES_THE_FORECAST = "A fork keeps the forecast that was told, but its future is drawn without regard to it."


class Continuation(Replay):
    """Joins an instance after so many releases. A fork of the fork draws from the same model."""

    def __init__(self, instance: Instance, released: int, model: Model) -> None:
        super().__init__((instance,))
        self.instance, self._requests, self._next, self.model = instance, instance.requests, released, model


def past_of(state: SimulatorState) -> Past:
    episode, locator = state.episode, state.locator
    to_come = UNKNOWN if episode.revealed_count == NOBODY else episode.revealed_count - episode.released
    shortfall = 0.0 if state.quota_in_reach else episode.quota - episode.released_prize
    requests = state.requests[: episode.released]
    return Past(requests, episode.time, to_come, shortfall, locator.origin, locator.nodes, locator.distances)


def draw_future(model: Model, sampler: Sampler, past: Past, seed: int, room: int | None) -> Floats:
    """The columns of a fork's requests to come. `room` is the most requests that its environment takes.

    One episode's past and the rest of another can be more requests than any instance has. So a future that leaves the
    range of a source's own draws, or outgrows a room that the model fits, is drawn again with the nearest count.
    """
    seed, released = derive_seed(seed, FORKING), len(past.requests)
    fewest, most = 0, room if room is not None and sampler.most_requests <= room else sys.maxsize
    if isinstance(model, Generator) and isinstance(sampler, ListModel):
        fewest, most = sampler.fewest_requests, sampler.most_requests
    columns, counts = sampler.draw(past, seed, 1)
    to_come = max(min(int(counts[0]), most - released), fewest - released, int(past.shortfall > 0))
    if past.to_come == UNKNOWN and to_come != counts[0]:
        columns, counts = sampler.draw(past._replace(to_come=to_come), seed, 1)
    return columns[0, :, : counts[0]]


def fork_simulator(simulator: Simulator, model: Model, seed: int, room: int | None, copies: dict[int, object]) -> None:
    """Add a copy whose future is drawn from the model to `copies`, the memo of a `deepcopy`."""
    state = simulator.state
    locator, requests = state.locator, list(state.released)
    sampler = sampler_of(model, locator.space, state.problem == Problem.PRIZE)
    if requests and not simulator.done:  # an episode that starts without a release has none
        requests += _requests(locator, draw_future(model, sampler, past_of(state), seed, room))
    instance = Instance(locator.space, requests, state.episode.quota)
    copies[id(simulator.source)] = Continuation(instance, len(state.released), model)
    copies[id(locator.space)] = locator.space
    copies.update((id(request), request) for request in state.released)  # immutable, and slow to copy
    copy.deepcopy(simulator, copies)._count = len(instance)


def _requests(locator: Locator, columns: Floats) -> list[Request]:
    xs, ys, nodes, *rest = columns[[X, Y, NODE, RELEASE, PENALTY, PRIZE]].tolist()
    if locator.kind == Kind.METRIC:
        locations = [locator.location(int(node)) for node in nodes]
    else:
        locations = xs if locator.kind.on_line else list(zip(xs, ys, strict=True))
    return list(map(Request, locations, *rest))
