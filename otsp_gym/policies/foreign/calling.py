"""Calling users' code with whatever it can take of what we have to offer."""

import inspect
import re
from collections.abc import Callable, Sequence
from typing import Any

from otsp_gym.errors import InputError

USE_AGENT = "Give otsp_gym.Agent(policy, make_env), where make_env() builds the environment that it was trained on."

_USUAL_MASK_NAMES = ("action_masks", "action_mask", "mask", "masks")
_STATE_NAME = re.compile(r"(\w+_)?(states?|hidden|memory|mem|carry|hxs?)|h[0c]?")
_REFUSED = re.compile(r"unexpected keyword argument '(\w+)'|multiple values for (?:keyword )?argument '(\w+)'")


class Caller:
    """Knows the parameters of a function, but not the function, which may not survive pickling.

    One with `**kwargs` is offered the mask under each usual name, until it or what it calls refuses that name.

    Attributes:
        state: the name of the parameter that takes a recurrent state, if one does.
        needs_state: whether that parameter has no default.
        unclear: the parameters that could be a recurrent state under a name that we do not know.
        unnamed: its `*args` and `**kwargs`, which could hide one too.
    """

    unnamed: Sequence[str] = ()  # older pickles have none

    def __init__(self, function: Callable[..., Any], others: tuple[str, ...] = ()) -> None:
        parameters = parameters_of(function)
        kinds = {each.kind for each in parameters}
        named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        positional = [each for each in named if each.kind != each.KEYWORD_ONLY]
        states = [each for each in named[1:] if _STATE_NAME.fullmatch(each.name) and not isinstance(each.default, bool)]
        self.state = states[0].name if states else None
        self.needs_state = bool(states) and states[0].default is inspect.Parameter.empty
        known = (*others, self.state)
        required = [each for each in positional[1:] if each.default is each.empty and each.name not in known]
        # An optional argument may be anything, such as a threshold, so its name decides.
        masks = required[:1] or [each for each in named[1:] if "mask" in each.name.lower()]
        if len(required) > 1 or not (positional or inspect.Parameter.VAR_POSITIONAL in kinds):
            raise InputError(
                f"A function that is a policy takes (observation) or (observation, mask), and {function!r:.60} takes "
                f"{len(required) + bool(positional)} arguments. If it builds a policy, give what it returns."
            )
        unfilled = [each for each in named[1:] if each.default is None or each in required]
        self.unclear = [each.name for each in unfilled if each.name not in known and "mask" not in each.name.lower()]
        self.unnamed = [each.name for each in parameters if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        self._mask_is_second = bool(masks) and positional[1:2] == masks[:1]
        self._mask_names = [each.name for each in masks[:1] if not self._mask_is_second]
        self._others = [each.name for each in named if each.name in others and each.name != self.state]
        self._guessed: list[str] = []
        if inspect.Parameter.VAR_KEYWORD in kinds:
            untaken = [name for name in others if name not in (*self._others, self.state)]
            self._guessed = untaken + [*_USUAL_MASK_NAMES] * (not masks)

    @property
    def takes_state(self) -> bool:
        return self.state is not None or "state" in self._guessed

    def __call__(self, function: Callable[..., Any], observation: Any, mask: Any, **others: Any) -> Any:
        """A `state` of None leaves the parameter at its default, if it has one."""
        state = others.get("state")
        recurrent = {self.state: state} if self.state and (state is not None or self.needs_state) else {}
        while True:
            keywords = {name: others.get(name, mask) for name in (*self._mask_names, *self._others, *self._guessed)}
            try:
                return function(observation, *[mask] * self._mask_is_second, **keywords, **recurrent)
            except TypeError as error:
                refused = _REFUSED.search(str(error))
                if refused is None or (name := refused[1] or refused[2]) not in self._guessed:
                    raise
                self._guessed.remove(name)


def takes_anything(function: Callable[..., Any]) -> bool:
    """Whether it has `*args` and `**kwargs`, and names no parameter but the observation."""
    kinds = [each.kind for each in parameters_of(function)]
    return len(kinds) <= 3 and kinds[-2:] == [inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD]


def parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    if schema := getattr(function, "schema", None):  # TorchScript
        return [inspect.Parameter(each.name, kind, default=None) for each in schema.arguments[1:]]
    try:
        return list(inspect.signature(function).parameters.values())
    except ValueError:  # some built-in functions have no signature
        return [inspect.Parameter("observation", kind)]
