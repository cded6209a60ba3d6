"""What a policy may know before play: the argument of `prepare_for`, and the base of our policies that use it."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self
from weakref import WeakValueDictionary

from otsp_gym.errors import Notice
from otsp_gym.problem.futures.model import Examples, Model, NoModel
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import Problem
from otsp_gym.simulation.demand_model import DemandModel
from otsp_gym.simulation.protocols import method_of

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

    @cached_property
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

    def __deepcopy__(self, memo: object) -> Self:
        return self


class Briefing:
    """A policy with the setup that it is to play in.

    A user's policy is prepared in place, so another player or environment may tell it something else meanwhile.
    """

    _latest: ClassVar[WeakValueDictionary[int, "Briefing"]] = WeakValueDictionary()  # by the policy's id

    def __init__(self, policy: Any, setup: PublicSetup | None, known: bool = False) -> None:
        """One of ours that takes the model is copied. With `known`, what the policy was told last is not repeated."""
        if isinstance(policy, ModelBased) and policy._takes_model:
            policy = policy._copy()
        self.policy, self._setup = policy, setup
        if not known:
            self._latest.pop(id(policy), None)
        self.renew()

    def renew(self) -> None:
        """Call the policy's `prepare_for`, unless this setup is the last that it was told."""
        latest = self._latest.get(id(self.policy))
        if latest is self or self._setup is None:
            return
        if (latest is None or latest._setup != self._setup) and (prepare := method_of(self.policy, "prepare_for")):
            prepare(self._setup)
        self._latest[id(self.policy)] = self

    def __getstate__(self) -> tuple[Any, PublicSetup | None, bool]:
        return self.policy, self._setup, self._latest.get(id(self.policy)) is self

    def __setstate__(self, state: tuple[Any, PublicSetup | None, bool]) -> None:
        self.policy, self._setup, latest = state
        if latest:
            self._latest[id(self.policy)] = self


class ModelBased:
    """The base of our policies that plan with a model of the future. A user's own policy needs none of it.

    Attributes:
        _samples_futures: whether it draws from the model, which must then fit the episode's space.
        _needs_forecast: whether a line-up leaves it out if there is none.
        _own_model_advice: how a user gives it a model of its own, for a notice.
        _usual_problem: that `run` plays if it is not told, and the policy can play several.
    """

    name: str
    _samples_futures = _needs_forecast = False
    _own_model_advice = ""
    _usual_problem: Problem | None = None

    @property
    def _takes_model(self) -> bool:
        """Whether it wants the setup's. It does not if it has a model or numbers of its own."""
        raise NotImplementedError

    @property
    def _listens(self) -> bool:
        """Whether `prepare_for` may do anything."""
        return self._takes_model or type(self).prepare_for is not ModelBased.prepare_for

    @property
    def _own_model(self) -> Model | None:
        """The one that it was built with, which must not hold the episodes that it is judged on."""
        return None

    def _expect(self, model: Model) -> None:
        """Play from now on as if the instances came from this model."""
        raise NotImplementedError

    def prepare_for(self, setup: PublicSetup) -> None:
        """Take the setup's model of the future, or with a notice its guess, unless the policy has its own.

        It is called on a copy wherever the package plays the policy. A subclass that overrides it must call it.

        Args:
            setup: as a policy's `prepare_for` is given it.
        """
        if not self._takes_model:
            return
        model, demand = setup._checked_model(), setup._demand
        if demand.guessed and self._samples_futures and not demand.may_guess:
            raise NoModel(
                f"On a list of instances, {self.name} samples the future from a list of others like them. "
                "Give that as `futures` (--futures FILE)."
            )
        if demand.guessed:
            own = self._own_model_advice and f"{self._own_model_advice}, or "
            warnings.warn(
                f"Nothing says what instances like these may bring, so {self.name} expects those of {model}. It plays "
                f"worse if yours differ in size or scale. Give it other instances like them: {own}`futures` "
                "(--futures FILE) in an evaluation.",
                Notice,
                stacklevel=2,
            )
        self._expect(model)

    def _copy(self) -> Self:
        """One that can be prepared and played while this one stays as it is."""
        return copy.copy(self)

    def _compiled_form(self, problem: Problem) -> CompiledForm | None:
        """The same policy for all rows of a batch at once, if it has such a form.

        The form is called with the batch's episodes, requests, open lists, matrices, each row's index among those, and
        which rows have begun an episode since. It returns a verb for each row, and the x, y and node that a move heads
        for. For a wait, its length stands in place of x.
        """
        return None
