"""The tour shield: any policy within a ratio of 2 or more on the basic problem, with no optimum, so at any size.

docs/tour-shield.md proves it. `safety` has the safe states and the fallback, `bound` the lower bound on the optimum
that they rest on, and `finish` the ways home. `proved_tours` is the last resort, and `guard` calls on it.

A proved tour takes solvers that compiled code cannot call. So this shield is not compiled into an environment's step,
as the others are, and is asked before and after that step.
"""

from typing import NamedTuple


class TourShield(NamedTuple):
    guarantee: float
