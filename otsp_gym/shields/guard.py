"""A shield and its memory of one episode, for drivers in Python."""

import warnings
from functools import partial

from otsp_gym._compile import kernel
from otsp_gym._compile.records import Records, lengthened
from otsp_gym.errors import Notice
from otsp_gym.problem.values import Floats, number
from otsp_gym.shields import Shield, needs_exact_oracle
from otsp_gym.simulation.commands import Accept, Command, CutMove, Move, Reject, Rest, Wait
from otsp_gym.simulation.kernels.orders import Order, Verb
from otsp_gym.simulation.kernels.records import NOBODY, Open, World
from otsp_gym.simulation.kernels.shield import NEEDS_SEARCH, REFUSED, WHOLE, Arrays, FlatOrder, Memories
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


class Guard:
    """It leaves the episode as it is, so that several can watch one."""

    def __init__(self, shield: Shield, state: SimulatorState) -> None:
        self.shield, self.state = shield, state
        self._memories, self._room, self._exact = shield.make_memories(1, 0), 0, True

    @property
    def proven_ratio(self) -> float | None:
        """For the episode so far."""
        if self.shield.needs_optimum and not self.state.oracle.exact:
            return None
        return self.shield.proven_ratio(self._memories, 0, len(self.state.released))

    def memories(self) -> Memories:
        """The shield's, with the episode made ready for its questions."""
        state = self.state
        if self.shield.needs_optimum:
            state.mark_for_shield()
            if not state.episode.exact and self._exact:
                self._exact, has_other = False, not needs_exact_oracle(state.problem, state.locator.kind)
                warnings.warn(_PAST_THE_LIMIT + _USE_TOURS * has_other, Notice, stacklevel=2)
        if self._room < len(state.requests):
            self._room = len(state.requests)
            self._memories = with_room(self._memories, self.shield.make_memories(0, self._room))
        return self._memories

    def follow(self, view: View, command: Command) -> Command:
        """As much of a policy's command as is safe, or else the fallback. The shield expects it to be carried out."""
        if isinstance(command, Accept | Reject) != (view.pending is not None):
            return self.fallback(view)
        order, memories, arrays = flat_order(self.state, command, NOBODY), self.memories(), self.state.arrays
        until = _admit(self.shield, memories, *arrays, order)
        if until != WHOLE:
            again = partial(_admit, self.shield, memories, *arrays, order)
            until = self.shield.reconsider(memories, arrays, Order(*order), until, again)
        return self.fallback(view) if until == REFUSED else _cut(command, until)

    def commit(self, command: Command, request: int) -> Command:
        """As much as is safe of an action that the mask allows. A move heads for this request, or for NOBODY."""
        order = flat_order(self.state, command, request)
        return _cut(command, _commit(self.shield, self.memories(), *self.state.arrays, order))

    def fallback(self, view: View) -> Command:
        """The command that is always safe. The shield expects it to be carried out."""
        return command_of(view, *find_fallback(self.shield, self.memories(), 0, self.state.arrays, commits=True))


def with_room(memories: Memories, like: Memories) -> Memories:
    """With as much room for requests as the others have."""
    return tuple(map(lengthened, memories, (part.shape[-1] for part in like)))


def find_fallback(
    shield: Shield, memories: Memories, row: int, arrays: Arrays, commits: bool = False
) -> tuple[int, int, float]:
    """Its verb, the request that it heads for, and the end of its wait, after whatever search that takes."""
    attempt = 0
    while (order := _fall_back(shield, memories, row, *arrays, commits))[0] == NEEDS_SEARCH:
        shield.search(memories, row, arrays, attempt)
        attempt += 1
    return order


def _cut(command: Command, until: float) -> Command:
    if until == WHOLE or (isinstance(command, CutMove) and command.until <= until):
        return command
    return CutMove(command.to, until) if isinstance(command, Move) else Wait(until)


def flat_order(state: SimulatorState, command: Command, request: int) -> FlatOrder:
    if isinstance(command, Move):
        return Verb.MOVE.value, request, state.locate(command.to), 0.0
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
    memories: Memories,
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    order: FlatOrder,
) -> float:
    return shield.admit(World(episodes[0], requests, open, distances), memories, 0, Order(*order))


@kernel
def _commit(
    shield: Shield,
    memories: Memories,
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    order: FlatOrder,
) -> float:
    return shield.commit(World(episodes[0], requests, open, distances), memories, 0, Order(*order))


@kernel
def _fall_back(
    shield: Shield,
    memories: Memories,
    row: int,
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    commits: bool,
) -> tuple[int, int, float]:
    world = World(episodes[0], requests, open, distances)
    order = shield.fallback(world, memories, row)
    if commits and order.verb != NEEDS_SEARCH:
        shield.commit_fallback(world, memories, row, order)
    return order.verb, order.request, order.until
