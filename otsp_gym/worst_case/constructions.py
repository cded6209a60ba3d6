"""The known constructions, as places from which an attack starts."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from otsp_gym.envs.ids import Spec
from otsp_gym.envs.setup import Setup, make_setup
from otsp_gym.errors import InputError
from otsp_gym.evaluation.tight import long_first_tight
from otsp_gym.evaluation.worst import choose_adversaries
from otsp_gym.policies.loading import player_for
from otsp_gym.policies.player import Player
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.simulation.protocols import Foreseen, Leg, Setting, Source
from otsp_gym.simulation.sources import Replay, check_source, make_source
from otsp_gym.simulation.view import View
from otsp_gym.worst_case.candidates import PENALTY, PLACE, RELEASE, Candidate, Rows, candidate_of
from otsp_gym.worst_case.mutation import DIGITS

_LONGEST_ON_A_LINE = 500  # requests; the optimum is still quick to prove
_PAPER_POLICIES = {Problem.BASIC: "wogi", Problem.REAL_TIME: "reopt", Problem.PRIZE: "wogi-pc"}


@dataclass
class _CutShort(Foreseen):
    """An adversary that stops after so many requests, or at a deadline. Its own forecast is empty."""

    adversary: Source
    most_requests: int
    deadline: float

    def start(self, problem: str, seed: int) -> Setting:
        setting = self.adversary.start(problem, seed)
        self.instance = Instance(setting[0], forecast=())
        return setting

    def next_request(self, view: View, leg: Leg) -> Request | None:
        late = len(view.requests) > 0 and time.monotonic() > self.deadline
        return None if late or len(view.requests) >= self.most_requests else self.adversary.next_request(view, leg)


def constructions(player: Player, most_requests: int, seconds: float) -> tuple[list[Candidate], list[Candidate]]:
    """What the adversaries release against the player, and parts of that which are small enough to climb from."""
    deadline = time.monotonic() + seconds
    problem, kind = player.setup.problem, player.setup.kind
    on_line = kind.on_line
    forecast, longest = player.setup.options.forecast, _LONGEST_ON_A_LINE if on_line else most_requests
    complete = list(_played(player, longest, deadline)) if forecast is None or forecast is True else []
    if forecast is not None:  # what an adversary releases against the paper's algorithm can be predicted
        complete += _played(player_for(_PAPER_POLICIES[problem], make_setup(Spec(problem, kind))), longest, deadline)
    if (problem, kind) == (Problem.REAL_TIME, Kind.LINE):
        complete.append(candidate_of(long_first_tight(0.001)))
    borrowed = []
    if not on_line:  # these spaces hold a line, on which the paper's own algorithm stands in for the player
        stand_in = player_for(_PAPER_POLICIES[problem], make_setup(Spec(problem, Kind.LINE)))
        for candidate in _played(stand_in, _LONGEST_ON_A_LINE, deadline):
            borrowed.append(Candidate([[*row, 0.0] for row in candidate.rows]))
    starts = [part for candidate in complete + borrowed for part in _parts(candidate, most_requests)]
    return complete, starts + [
        each._replace(forecast=[]) for each in starts if forecast is True and each.forecast is None
    ]


def given_starts(start: Instance | Sequence[Instance], setup: Setup, most_requests: int) -> list[Candidate]:
    """A user's instances as they are, and in units in which the search's steps make sense."""
    replay = make_source(start) if isinstance(start, Instance | list | tuple) else None
    if not isinstance(replay, Replay) or not isinstance(replay.pool, tuple):
        raise InputError(f"`start` takes an Instance or a list of them, not {start!r:.60}.")
    check_source(replay, setup.problem, setup.kind)
    for instance in replay.pool:
        if not 0 < len(instance) <= most_requests:
            raise InputError(
                f"An attack starts from instances of 1 to {most_requests} requests, and one has {len(instance)}. "
                "Cut it, or raise max_requests (--max-requests)."
            )
    candidates = list(map(candidate_of, replay.pool))
    return [
        each.scaled(1 / each.reach) for each in candidates if each.reach and not 0.1 <= each.reach <= 10
    ] + candidates


def _played(player: Player, most_requests: int, deadline: float) -> Iterator[Candidate]:
    for adversary in choose_adversaries(player.setup.spec, True).values():
        (finished,) = player.play([_CutShort(adversary, most_requests, deadline)], [0])
        yield candidate_of(finished.simulator.instance())


def _parts(candidate: Candidate, size: int) -> list[Candidate]:
    """The whole with its series merged, or else the opening with the ending, and an even spread."""
    rows = candidate.rows
    if len(rows) <= size:
        return [candidate]
    if len(merged := _merged(rows)) <= size:
        return [Candidate(merged)]
    spread = np.linspace(0, len(rows) - 1, size).astype(int)
    return [Candidate(rows[: size - 1] + rows[-1:]), Candidate([rows[index] for index in spread])]


def _merged(rows: Rows) -> Rows:
    """Of the requests at one place and time, all but the last become one."""
    merged = []
    for _, series in groupby(rows, lambda row: (row[RELEASE], row[PLACE:])):
        *first, last = series
        if first:
            merged.append(last.copy())
            merged[-1][PENALTY] = round(sum(row[PENALTY] for row in first), DIGITS)
        merged.append(last)
    return merged
