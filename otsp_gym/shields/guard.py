"""A shield and its memory of one episode, for drivers in Python."""

import warnings

import numpy as np

from otsp_gym._compile import kernel
from otsp_gym._compile.records import Records, lengthened
from otsp_gym.errors import Notice
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.values import Floats, number
from otsp_gym.routing.metric import Place
from otsp_gym.routing.route import SPARE_STOPS
from otsp_gym.shields import Shield
from otsp_gym.simulation.commands import Accept, Command, Move, Reject, Rest, Wait
from otsp_gym.simulation.kernels.orders import Order, Verb
from otsp_gym.simulation.kernels.records import NOBODY, Open, World
from otsp_gym.simulation.state import SimulatorState
from otsp_gym.simulation.view import View

_PAST_THE_LIMIT = (
    "An episode has too many requests for the exact optimum that this shield needs, so it has no guarantee."
)
_USE_TOURS = (
    ' The tour shield holds at any size. Choose it with oracle="quick": an argument of the environment, one of the '
    "env_options of run, evaluate and attack, or --oracle quick."
)
_NOWHERE = (0.0, 0.0, 0)
FlatOrder = tuple[int, int, Place, float]  # numba takes a plain tuple faster than a named one


class Guard:
    """It leaves the episode as it is, so that several can watch one."""

    def __init__(self, shield: Shield, state: SimulatorState) -> None:
        self.shield, self.state = shield, state
        self._memory, self._exact = np.zeros(0, shield.memory_type), True

    @property
    def holds(self) -> bool:
        """Whether the guarantee is proven so far."""
        return self.state.oracle.exact

    def memory(self) -> Records:
        """The shield's memory, with the episode made ready for its questions."""
        self.state.mark_for_shield()
        if not self.state.episode.exact and self._exact:
            self._exact = False
            warnings.warn(_PAST_THE_LIMIT + _USE_TOURS * (self.state.problem == Problem.BASIC), Notice, stacklevel=2)
        self._memory = lengthened(self._memory, len(self.state.requests) + SPARE_STOPS)
        return self._memory

    def follow(self, view: View, command: Command) -> Command:
        """A policy's command if it is safe, or else the fallback. The shield expects it to be carried out."""
        decides = isinstance(command, Accept | Reject)
        if decides != (view.pending is not None) or (isinstance(command, Rest) and not view.may_rest):
            return self.fallback(view)
        order = flat_order(self.state, command)
        return command if _admit(self.shield, self.memory(), *self.state.arrays, order) else self.fallback(view)

    def commit(self, command: Command) -> None:
        """Tell the shield of a command that is known to be safe."""
        order = flat_order(self.state, command)
        _commit(self.shield, self.memory(), *self.state.arrays, order)

    def fallback(self, view: View) -> Command:
        """The command that is always safe. The shield expects it to be carried out."""
        return command_of(view, *_fall_back(self.shield, self.memory(), *self.state.arrays))


def flat_order(state: SimulatorState, command: Command) -> FlatOrder:
    if isinstance(command, Move):
        return Verb.MOVE.value, NOBODY, state.locate(command.to), 0.0
    if isinstance(command, Wait):
        until = max(number("The end of a wait", command.until), state.episode.time)
        return Verb.WAIT.value, NOBODY, _NOWHERE, until
    verb = Verb.ACCEPT if isinstance(command, Accept) else Verb.REJECT if isinstance(command, Reject) else Verb.REST
    return verb.value, NOBODY, _NOWHERE, 0.0


def command_of(view: View, verb: int, request: int, until: float) -> Command:
    if verb == Verb.MOVE:
        return Move(view.space.origin if request == NOBODY else view.requests[request].location)
    if verb == Verb.WAIT:
        return Wait(until)
    return Accept() if verb == Verb.ACCEPT else Reject() if verb == Verb.REJECT else Rest()


@kernel
def _admit(
    shield: Shield,
    memory: Records,
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    order: FlatOrder,
) -> bool:
    world = World(episodes[0], requests, open, distances)
    safe = shield.allows(world, memory, Order(*order))
    if safe:
        shield.commit(world, memory, Order(*order))
    return safe


@kernel
def _commit(
    shield: Shield,
    memory: Records,
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    order: FlatOrder,
) -> None:
    shield.commit(World(episodes[0], requests, open, distances), memory, Order(*order))


@kernel
def _fall_back(
    shield: Shield, memory: Records, episodes: Records, requests: Records, open: Open, distances: Floats
) -> tuple[int, int, float]:
    world = World(episodes[0], requests, open, distances)
    order = shield.fallback(world, memory)
    shield.commit(world, memory, order)
    return order.verb, order.request, order.until
