"""Hill climbing on a policy's ratio."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from otsp_gym.evaluation.playing import mean, play_all
from otsp_gym.oracle import solve
from otsp_gym.policies.player import Player
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.simulation.kernels.rules import ratio_of
from otsp_gym.worst_case.candidates import Candidate, Limits
from otsp_gym.worst_case.mutation import DIGITS, Mutator

PROOF_SECONDS = 2.0  # an instance whose optimum takes longer is of no use

_BATCH = 12
_FRESH_STARTS = 24
_REQUEST_PRICE = 2e-4  # a request must raise the ratio by this share, or idle ones would pile up and slow the search


class Found(NamedTuple):
    ratio: float
    candidate: Candidate

    @property
    def merit(self) -> float:
        return self.ratio * (1 - _REQUEST_PRICE) ** (len(self.candidate.rows) + len(self.candidate.forecast or ()))


@dataclass(frozen=True)
class Judge:
    """Gives a candidate's ratio, or 0 if its optimum cannot be proved."""

    player: Player
    plays: int = 1  # more, for the mean cost of a randomised policy
    seed: int = 0
    limits: Limits = field(default_factory=Limits)

    def mutator(self, most_requests: int, seed: int, digits: int = DIGITS) -> Mutator:
        return Mutator(self.player.setup.problem, self.player.setup.kind, most_requests, seed, digits, self.limits)

    def __call__(self, candidates: Sequence[Candidate]) -> list[Found]:
        instances = [candidate.instance(self.player.setup.kind) for candidate in candidates]
        seeds = [derive_seed(self.seed, play) for play in range(self.plays)] if self.plays > 1 else [self.seed]
        played = play_all(self.player, [each for each in instances for _ in seeds], seeds * len(candidates))
        found = []
        for index, (candidate, instance) in enumerate(zip(candidates, instances, strict=True)):
            own = played[index * self.plays : (index + 1) * self.plays]
            optimum = own[0].optimum
            if optimum is None and (plan := solve(instance, PROOF_SECONDS)).exact:
                optimum = plan.cost
            found.append(
                Found(0.0 if optimum is None else ratio_of(mean([one.cost for one in own]), optimum), candidate)
            )
        return found


class Budget:
    """Seconds and tries, whichever run out first. Either may be infinite."""

    def __init__(self, seconds: float, tries: float) -> None:
        self.seconds, self.tries, self.tried, self._start = seconds, tries, 0, time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def share_used(self) -> float:
        return max(self.elapsed / self.seconds, self.tried / self.tries)

    def left(self, until_share: float = 1.0) -> tuple[float, float]:
        return self.seconds * until_share - self.elapsed, self.tries * until_share - self.tried


def climb(
    judge: Judge, mutator: Mutator, start: Candidate | None, seconds: float, tries: float, enough: float = math.inf
) -> tuple[Found, int]:
    """Climb from a candidate, or from the worst of some random ones. Return the top, and the number of tries."""
    deadline = time.monotonic() + seconds
    # Only a model gains by batches. Any other policy does better to build on each success at once.
    batch = _BATCH if judge.player.takes_batches else 1
    best, tried = judge([start or mutator.fresh()])[0], 1
    trail: list[Candidate] = []
    while tried + 1 <= tries and time.monotonic() < deadline and best.ratio < enough:
        count, exploring = int(min(batch, tries - tried)), start is None and tried < _FRESH_STARTS
        candidates = [mutator.fresh() if exploring else mutator.next(best.candidate, trail) for _ in range(count)]
        rival = max(judge(candidates), key=lambda found: found.merit)
        tried += count
        if rival.merit > best.merit and not exploring:
            trail = [*trail[-4:], best.candidate]
        if rival.merit >= best.merit:  # a tie too, so as to drift across plateaus
            best = rival
    return best, tried
