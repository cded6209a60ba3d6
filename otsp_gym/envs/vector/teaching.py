"""What a policy would do in each row of a batch, for imitation."""

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import integer, kernel
from otsp_gym.envs.actions import ACCEPT, FIRST_SLOT, FIRST_WAIT, GO_HOME, REJECT, WAITS, SlotActions
from otsp_gym.envs.env import OtspEnv, setup_of
from otsp_gym.envs.slots import length_scale
from otsp_gym.envs.teachers import copy_for_episode, teacher_for
from otsp_gym.envs.vector.reading import RowState
from otsp_gym.envs.vector.runner import Runner
from otsp_gym.envs.vector.state import FORKED, BatchState, Plain
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.problem.values import Floats
from otsp_gym.routing.metric import place_of
from otsp_gym.simulation.kernels.geometry import between, distance_home
from otsp_gym.simulation.kernels.orders import Verb
from otsp_gym.simulation.kernels.records import World, origin_of
from otsp_gym.simulation.preparing import CompiledForm, ModelBased
from otsp_gym.simulation.protocols import Policy
from otsp_gym.simulation.view import View

Actions = NDArray[np.int64]


class BatchTeacher:
    """Asks a policy row by row, or once for all rows if it has a compiled form."""

    def __init__(self, policy: Policy | str, single: OtspEnv, rows: int, futures: object) -> None:
        self.given = policy  # holding it keeps its id from being used again
        self._briefing = teacher_for(policy, setup_of(single, single.source, futures))
        teacher = self._briefing.policy
        self._compiled = teacher._compiled_form(single.problem) if isinstance(teacher, ModelBased) else None
        self._every_request = single.max_requests is not None
        self._streams, self._episodes = np.full((2, rows), -1)
        self._asked_at, self._answer = b"", np.zeros(0, np.int64)
        self._rows: dict[int, tuple[RowState, Policy]] = {}

    def forget(self, rows: NDArray[np.bool_]) -> None:
        """After a reset, which may bring back an episode's number."""
        self._episodes[rows] = -1

    def actions(self, runner: Runner) -> Actions:
        batch = runner.batch
        ledgers = batch.ledgers
        new = (ledgers["stream"] != self._streams) | (ledgers["episodes"] != self._episodes)
        self._streams, self._episodes = ledgers["stream"].copy(), ledgers["episodes"].copy()
        if self._compiled is None:
            return np.array([self._ask(runner, row, begins) for row, begins in enumerate(new.tolist())], np.int64)
        moment = batch.episodes.tobytes()
        if new.any() or moment != self._asked_at:  # asked twice, it would search on
            self._asked_at, self._answer = moment, compiled_actions(self._compiled, batch, new, self._every_request)
        return self._answer.copy()

    def _ask(self, runner: Runner, row: int, begins: bool) -> int:
        batch = runner.batch
        if begins or row not in self._rows:
            stream, episodes = int(self._streams[row]), int(self._episodes[row])
            seed = stream if batch.ledgers["begun"][row] == FORKED else derive_seed(stream, max(episodes - 1, 0))
            self._briefing.renew()
            self._rows[row] = RowState(runner, row), copy_for_episode(self._briefing.policy, seed)
        state, teacher = self._rows[row]
        state.catch_up(runner, row)
        view, actions = View(state), SlotActions(batch.slots[row], self._every_request)
        actions.scale = length_scale(batch.episodes[row])
        return actions.action_for(view, teacher.act(view))


def compiled_actions(form: CompiledForm, batch: BatchState, new: NDArray[np.bool_], every_request: bool) -> Actions:
    indices, actions = batch.ledgers["matrix"].copy(), np.empty(len(new), np.int64)
    verbs, places = form(batch.episodes, batch.requests, batch.open, batch.matrices, indices, new)
    _closest_actions(tuple(batch), every_request, verbs, places, actions)
    return actions


@kernel
def _closest_actions(plain_batch: Plain, every_request: bool, verbs: Actions, places: Floats, actions: Actions) -> None:
    """The twin of `SlotActions.action_for`."""
    batch = BatchState(*plain_batch)
    for row in range(len(actions)):
        episode, slots = batch.episodes[row], batch.slots[row]
        world = World(episode, batch.requests[row], batch.open[row], batch.matrices[batch.ledgers[row].matrix])
        verb, target = verbs[row], (places[row, 0], places[row, 1], integer(places[row, 2]))
        actions[row] = ACCEPT if verb == Verb.ACCEPT.value else REJECT if verb == Verb.REJECT.value else GO_HOME
        if verb == Verb.WAIT.value:
            actions[row] = FIRST_WAIT
            for longer in WAITS[1:]:
                actions[row] += longer * length_scale(episode) <= places[row, 0]
        if verb != Verb.MOVE.value or (target == origin_of(episode) and distance_home(world) > 0):
            continue
        least = np.inf
        for index in range(episode.open_count if every_request else min(episode.open_count, len(slots))):
            request = world.open[index] if every_request else slots[index].request
            gap = between(world, target, place_of(world.requests[request]))
            if gap < least:
                least, actions[row] = gap, FIRST_SLOT + (request if every_request else index)
