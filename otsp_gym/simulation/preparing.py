"""What a policy may know before play: the argument of `prepare_for`, and the base of our policies that use it."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

from otsp_gym.errors import Notice
from otsp_gym.problem.futures.model import Examples, Model, NoModel
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import Problem
from otsp_gym.simulation.demand_model import DemandModel

CompiledForm = Callable[..., tuple[Any, Any]]


@dataclass(frozen=True)
class PublicSetup:
    """What a policy's `prepare_for` is told before its first episode. It holds nothing of the episodes to come.

    Attributes:
        problem: "basic", "real-time" or "prize".
        size: the mean number of requests of a sized id or of the option `size`, and else None.
        guarantee: of the shield that the policy plays behind, or None.
    """

    problem: str
    size: int | None
    guarantee: float | None
    _demand: DemandModel = field(repr=False)

    @property
    def futures(self) -> Generator | Examples | None:
        """A model with `draw(seed)` of the instances to come, or None if nothing says what they are like."""
        model = self._checked_model()
        return None if self._demand.guessed else Examples(model) if isinstance(model, tuple) else model

    def _checked_model(self) -> Model:
        if self._demand.refusal:
            raise NoModel(self._demand.refusal)
        if self._demand.remark:
            warnings.warn(self._demand.remark, Notice, stacklevel=3)
        return self._demand.model


class ModelBased:
    """The base of our policies that plan with a model of the future. A user's own policy needs none of it.

    Attributes:
        samples_futures: whether it draws from the model, which must then fit the episode's space.
        own_model_advice: how a user gives it a model of its own, for a notice.
        usual_problem: that `run` plays if it is not told, and the policy can play several.
    """

    name: str
    samples_futures = False
    own_model_advice = ""
    usual_problem: Problem | None = None

    @property
    def takes_model(self) -> bool:
        """Whether it wants the setup's. It does not if it has a model or numbers of its own."""
        raise NotImplementedError

    @property
    def own_model(self) -> Model | None:
        """The one that it was built with, which must not hold the episodes that it is judged on."""
        return None

    def expect(self, model: Model) -> None:
        """Play from now on as if the instances came from this model."""
        raise NotImplementedError

    def prepare_for(self, setup: PublicSetup) -> None:
        """Take the setup's model of the future, or with a notice its guess, unless the policy has its own.

        Args:
            setup: as a policy's `prepare_for` is given it.
        """
        if not self.takes_model:
            return
        model, demand = setup._checked_model(), setup._demand
        if demand.guessed and self.samples_futures and not demand.may_guess:
            raise NoModel(
                f"On a list of instances, {self.name} samples the future from a list of others like them. "
                "Give that as `futures` (--futures FILE)."
            )
        if demand.guessed:
            own = self.own_model_advice and f"{self.own_model_advice}, or "
            warnings.warn(
                f"Nothing says what instances like these may bring, so {self.name} expects those of {model}. It plays "
                f"worse if yours differ in size or scale. Give it other instances like them: {own}`futures` "
                "(--futures FILE) in an evaluation.",
                Notice,
                stacklevel=2,
            )
        self.expect(model)

    def copy(self) -> Self:
        """One that can be prepared and played while this one stays as it is."""
        return copy.copy(self)

    def compiled_form(self, problem: Problem) -> CompiledForm | None:
        """The same policy for all rows of a batch at once, if it has such a form.

        The form is called with the batch's episodes, requests, open lists, matrices, each row's index among those, and
        which rows have begun an episode since. It returns a verb for each row, and the x, y and node that a move heads
        for. For a wait, its length stands in place of x.
        """
        return None
