"""The rule of thumb for requests that keep coming: be generous at first."""

import copy
from typing import Self

from otsp_gym.errors import InputError, unknown_name
from otsp_gym.problem.futures.model import Model, ModelLike, check_model
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.spaces import kind_of
from otsp_gym.problem.values import amount
from otsp_gym.simulation.preparing import ModelBased
from otsp_gym.simulation.view import View

from ..common.questions import on_line
from .driver import MOST_KEPT
from .greedy import Greedy
from .ramp import Ramp
from .threshold_batch import ThresholdBatch
from .tuning import TunedRamps, ramp_for


class Threshold(Greedy, ModelBased):
    """Serves the requests whose penalties are at least α times the time that they add. It has no guarantee.

    α is the price of time. It starts low, since later requests share an early one's detour. After k releases, let
    x = min(1, k / full)^power. Then α is start + (1 − start)·x in real time, and start^(1 − x) in the basic problem.
    Given no numbers, it takes those tuned for the family that it is evaluated on, or else for the space's default.

    Args:
        start: α before the first release, from 0 to 1. At 1 this is `Greedy`.
        full: the number of releases after which α is 1.
        power: the shape of the rise, 1 by default.
    """

    name = "threshold"
    problems = (Problem.REAL_TIME, Problem.BASIC)
    _usual_problem = Problem.REAL_TIME
    _own_model_advice = "Threshold.tuned(others)"
    randomised = False
    _tuned: TunedRamps | None = None

    def __init__(self, start: float | None = None, full: float | None = None, power: float | None = None) -> None:
        super().__init__()
        self._ramp = None if (start, full, power) == (None, None, None) else _checked(start, full, power)

    @classmethod
    def tuned(cls, instances: ModelLike, problem: str = "real-time") -> Self:
        """With the numbers that do best on these instances, in any unit of length. Evaluate it on others.

        Args:
            instances: a list of instances, or the generator or function of a seed that draws them.
            problem: "real-time" or "basic". If it comes to play the other, it tunes for that on the same instances.

        Returns:
            A policy whose `repr` shows the numbers for `problem`.
        """
        if problem not in cls.problems:
            raise unknown_name("problem for threshold", problem, cls.problems)
        tuned = TunedRamps(check_model(instances))
        policy = cls(*tuned.ramp(Problem(problem)))
        policy._tuned = tuned
        return policy

    @property
    def _takes_model(self) -> bool:
        return self._ramp is None

    @property
    def _own_model(self) -> Model | None:
        return None if self._takes_model or self._tuned is None else self._tuned.model

    def _expect(self, model: Model) -> None:
        self._tuned = TunedRamps(model)

    def _copy(self) -> Self:
        return copy.deepcopy(self)

    def _ramp_for(self, problem: Problem) -> Ramp | None:
        return self._tuned.ramp(problem) if self._tuned else self._ramp

    def _compiled_form(self, problem: Problem) -> ThresholdBatch | None:
        """A subclass may differ from it, and so has none."""
        ramp = self._ramp_for(problem)
        return ThresholdBatch(ramp) if type(self) is Threshold and ramp is not None else None

    def _price_of_time(self, view: View) -> float:
        problem = Problem(view.problem)
        ramp = self._ramp_for(problem) or ramp_for(Generator(kind_of(view.space)), problem)
        return ramp.given(view.count).price(len(view.requests), problem)

    def _keeps_route(self, view: View) -> bool:
        """Also through few requests, as its compiled form does."""
        return 0 < len(view.open) <= MOST_KEPT and (view.problem == Problem.BASIC or not on_line(view))

    def __repr__(self) -> str:
        return repr(self._ramp).replace("Ramp", type(self).__name__) if self._ramp else f"{type(self).__name__}()"


def _checked(start: float | None, full: float | None, power: float | None) -> Ramp:
    if start is None or full is None:
        raise InputError("Give Threshold both `start` and `full`, or no numbers, or use Threshold.tuned(instances).")
    ramp = Ramp(amount("start", start), amount("full", full), 1.0 if power is None else amount("power", power))
    if ramp.start > 1 or ramp.full == 0 or ramp.power == 0:
        raise InputError(f"α rises from `start` to 1, so give a start from 0 to 1, and full and power above 0: {ramp}.")
    return ramp
