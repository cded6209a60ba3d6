"""Many short climbs, with more time for those that are high and still rising."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from otsp_gym.evaluation.workers import RunAll
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.worst_case.candidates import Candidate
from otsp_gym.worst_case.climbing import Budget, Found, Judge, climb

_CLIMBS_A_ROUND = 8
_PLAYS_A_CLIMB = 300
_PROGRESS = 1.001  # a climb that gains less has stalled
_PATIENCE = 0.98  # each stall in a row discounts a climb's ratio by this


@dataclass
class _Path:
    top: Found
    stalls: int = 0

    @property
    def promise(self) -> float:
        return self.top.merit * _PATIENCE**self.stalls


class Search:
    """Keeps what it has found, so that it can be interrupted at any moment."""

    def __init__(self, judge: Judge, most_requests: int, seed: int) -> None:
        self._judge, self._most_requests, self._seed = judge, most_requests, seed
        self._paths: list[_Path] = []
        self._climbs = 0

    @property
    def found(self) -> list[Found]:
        return sorted((path.top for path in self._paths), key=lambda found: -found.merit)

    def run(
        self,
        starts: Sequence[Candidate],
        budget: Budget,
        until_share: float,
        workers: tuple[RunAll, int],
        show: Callable[[float], None],
    ) -> None:
        run_all, width = workers
        # A budget of tries must give the same result on any number of workers.
        size = _CLIMBS_A_ROUND if budget.tries < math.inf else width * math.ceil(_CLIMBS_A_ROUND / width)
        waiting, highest = list(starts), 0.0
        while highest < math.inf:
            seconds, tries = budget.left(until_share)
            if (seconds <= 0 or tries < 1) and self._paths:
                return
            count = int(max(min(size, tries), 1))
            limits = seconds / math.ceil(count / width), min(_PLAYS_A_CLIMB / self._judge.plays, tries / count)
            resumed = self._most_promising(count // 2 if budget.share_used < until_share / 2 else count * 3 // 4)
            new = [waiting.pop() if waiting else None for _ in range(count - len(resumed))]
            tasks = [self._task(start, *limits) for start in [*(path.top.candidate for path in resumed), *new]]
            for index, (top, tried) in enumerate(run_all(tasks)):
                budget.tried += tried
                self._record(top, resumed[index] if index < len(resumed) else None)
                highest = max(highest, top.ratio)
                show(highest)

    def _most_promising(self, count: int) -> list[_Path]:
        return sorted(self._paths, key=lambda path: -path.promise)[:count]

    def _task(self, start: Candidate | None, seconds: float, tries: float) -> Callable[[], tuple[Found, int]]:
        self._climbs += 1
        seed = derive_seed(self._seed, self._climbs)
        # New coins for each climb, or the search would learn a randomised policy's luck.
        judge = replace(self._judge, seed=seed)
        return partial(climb, judge, judge.mutator(self._most_requests, seed), start, seconds, tries)

    def _record(self, top: Found, path: _Path | None) -> None:
        if path is None:
            self._paths.append(_Path(top))
        else:
            path.stalls = 0 if top.merit > path.top.merit * _PROGRESS else path.stalls + 1
            path.top = top
