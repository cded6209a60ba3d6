"""How α, the price of time, rises during an episode."""

from typing import NamedTuple

import numpy as np

from otsp_gym._compile import inlined
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.values import Floats


def ramp_price(start: float, full: float, power: float, released: int, basic: bool) -> float:
    progress = float(min(released / full, 1.0) ** power)
    return float(start ** (1 - progress)) if basic else start + (1 - start) * progress


compiled_ramp_price = inlined(ramp_price)


class Ramp(NamedTuple):
    """After k releases, α has gone min(1, k / full)^power of the way from `start` to 1.

    In real time that is on a linear scale, and in the basic problem on a logarithmic one.
    """

    start: float
    full: float
    power: float

    def price(self, released: int, problem: str = Problem.REAL_TIME) -> float:
        return ramp_price(*self, released, problem == Problem.BASIC)

    def prices(self, most: int, problem: str = Problem.REAL_TIME) -> Floats:
        """α for each number of releases from 0 to `most`."""
        return np.array([self.price(released, problem) for released in range(most + 1)])

    def given(self, count: int | None) -> "Ramp":
        """For an episode whose number of requests is revealed: α is 1 at the last."""
        return self._replace(full=count) if count else self
