"""The tour shield and its memory of one episode, for drivers in Python."""

from otsp_gym._compile import integer, kernel
from otsp_gym._compile.records import Records
from otsp_gym.problem.values import Floats
from otsp_gym.routing.metric import place_of
from otsp_gym.shields.guard import FlatOrder, command_of, flat_order
from otsp_gym.shields.tour import TourShield
from otsp_gym.shields.tour.bound import update_bound
from otsp_gym.shields.tour.effort import safe_order, try_harder
from otsp_gym.shields.tour.memory import Memories, make_memories, memory_of, with_room
from otsp_gym.shields.tour.safety import REFUSED, WHOLE, admit, admit_action
from otsp_gym.simulation.commands import Accept, Command, CutMove, Move, Reject, Wait
from otsp_gym.simulation.kernels.geometry import between
from otsp_gym.simulation.kernels.orders import Order, Verb
from otsp_gym.simulation.kernels.records import NOBODY, Open, World, open_request
from otsp_gym.simulation.state import SimulatorState
from otsp_gym.simulation.view import View

_OF_A_POLICY = NOBODY - 1  # in place of the request of an order: a command names only a location
# A search takes quadratic time. So after one in vain, one is skipped for every so many open requests.
_OPEN_A_SKIP = 16


class TourGuard:
    """It leaves the episode as it is, so that several can watch one."""

    def __init__(self, shield: TourShield, state: SimulatorState) -> None:
        self.guarantee, self.state = shield.guarantee, state
        self._memories, self._room = make_memories(1, 0), 0
        self._searches_to_skip = 0

    @property
    def holds(self) -> bool:
        """Whether the guarantee is proven so far."""
        return not self._memories[0]["gave_up"].item()

    def memories(self) -> Memories:
        if self._room < len(self.state.requests):
            self._room = len(self.state.requests)
            self._memories = with_room(self._memories, self._room)
        return self._memories

    def follow(self, view: View, command: Command) -> Command:
        """As much of a policy's command as is safe, or else the fallback. The shield expects it to be carried out."""
        if isinstance(command, Accept | Reject):
            return self.fallback(view)
        verb, _, place, end = flat_order(self.state, command)
        order, memories, arrays = (verb, _OF_A_POLICY, place, end), self.memories(), self.state.arrays
        until = _admit(self.guarantee, memories, *arrays, order)
        if until != WHOLE and self._searches_to_skip:
            self._searches_to_skip -= 1
        elif until != WHOLE:
            try_harder(memories, 0, *arrays, verb == Verb.MOVE, place)
            until = _admit(self.guarantee, memories, *arrays, order)
            if until == REFUSED and verb == Verb.MOVE:  # the fallback needs a route from here again
                try_harder(memories, 0, *arrays, False, place)
            self._searches_to_skip = 0 if until == WHOLE else self.state.episode.open_count // _OPEN_A_SKIP
        return self.fallback(view) if until == REFUSED else _cut(command, until)

    def commit(self, command: Command, request: int) -> Command:
        """As much as is safe of an action that the mask allows. A move heads for this request, or for NOBODY."""
        verb, _, place, end = flat_order(self.state, command)
        until = _admit(self.guarantee, self.memories(), *self.state.arrays, (verb, request, place, end))
        return _cut(command, until)

    def fallback(self, view: View) -> Command:
        """The command that is always safe. The shield expects it to be carried out."""
        return command_of(view, *safe_order(self.guarantee, self.memories(), 0, self.state.arrays))


def _cut(command: Command, until: float) -> Command:
    if until == WHOLE or (isinstance(command, CutMove) and command.until <= until):
        return command
    return CutMove(command.to, until) if isinstance(command, Move) else Wait(until)


@kernel
def _admit(
    guarantee: float,
    memories: Memories,
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    order: FlatOrder,
) -> float:
    world, memory = World(episodes[0], requests, open, distances), memory_of(memories, 0)
    verb, request, place, until = order
    update_bound(world, memory)
    if request != _OF_A_POLICY:
        return admit_action(world, memory, guarantee, Order(verb, request, place, until))
    request = integer(NOBODY)
    for position in range(world.episode.open_count if verb == Verb.MOVE.value else 0):
        if between(world, place, place_of(open_request(world, position))) == 0:
            request = integer(open[position])
    return admit(world, memory, guarantee, Order(verb, request, place, until))
