"""Models, networks and plain functions as actors. They are known by their methods, so torch is not needed here."""

import inspect
import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Discrete
from numpy.typing import NDArray

from otsp_gym.envs.actions import checked_action
from otsp_gym.envs.layout import with_mask
from otsp_gym.errors import InputError, Notice
from otsp_gym.policies.batching import NotInBatches, best_actions, differ_by_rounding, map_arrays, rows_of, without_nan
from otsp_gym.policies.foreign import memory
from otsp_gym.policies.foreign.calling import USE_AGENT, Caller, parameters_of
from otsp_gym.policies.foreign.fitting import fits_any_rows, holds_the_mask, spaces_with_rows
from otsp_gym.policies.foreign.networks import (
    evaluation_mode,
    has_recurrent_layer,
    is_network,
    is_sb3,
    keeps_nothing,
    wrapped_in,
)
from otsp_gym.policies.foreign.normalising import Scale, normalised
from otsp_gym.policies.foreign.training_env import algorithm_of
from otsp_gym.policies.foreign.wrappers import overridden

_OF_AN_ALGORITHM = {"Accept", "Reject", "Move", "Wait", "Rest", "may_rest", "owed"}  # names that its `act` uses


class BaseActor:
    """`choose` is for a batch of standard observations, and `choose_one` for whatever an environment shows.

    Args:
        model: what the user gave.
        env_options: of the standard environment that it needs.
        scales: that normalise a standard observation.
        masked: whether a standard observation is shown with the mask in it.
    """

    action_space: Space[Any] | None = None  # if it is not the standard one
    failed_in_a_batch = False

    def __init__(
        self, model: Any, env_options: Mapping[str, Any], scales: Sequence[Scale] = (), masked: bool = False
    ) -> None:
        self.model, self.env_options, self._scales, self._masked = model, env_options, list(scales), masked
        self._state: Any = None
        self._seed = 0

    @property
    def takes_batches(self) -> bool:
        """One that keeps its own memory plays one episode at a time."""
        parts = self.model.modules() if is_network(self.model) else [self.model]
        allowed = all(getattr(part, "takes_batches", True) for part in parts)
        return allowed and not self.failed_in_a_batch and not any(memory.resets_of(self.model))

    @property
    def remembers_by_row(self) -> bool:
        """If it may, a finished episode keeps its row of the batch."""
        return bool(getattr(self.model, "remembers_by_row", True))

    @property
    def has_fixed_rows(self) -> bool:
        """Under `observation="requests"`, whether its statistics or its own space are for one `max_requests`."""
        shaped = hasattr(algorithm_of(self.model) or self.model, "observation_space")
        return bool(self._scales) or (shaped and not fits_any_rows(self.model))

    def reset(self, seed: int) -> None:
        self._seed = seed
        memory.reset(self.model, seed)

    def choose(self, observations: Any, masks: NDArray[Any], starts: NDArray[Any]) -> NDArray[Any]:
        return self._choose_batch(self._seen(observations, masks), masks, starts)

    def choose_one(self, observation: Any, mask: NDArray[Any], start: bool) -> Any:
        batch = map_arrays(lambda array: array[None], observation)
        return self._choose_batch(batch, mask[None], np.array([start]))[0]

    def _choose_batch(self, observations: Any, masks: NDArray[Any], starts: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(self.model.choose(observations, masks, starts))

    def _seen(self, observations: Any, masks: NDArray[Any]) -> Any:
        return normalised(with_mask(observations, masks) if self._masked else observations, self._scales)

    @property
    def _discrete(self) -> bool:
        return isinstance(self.action_space, Discrete | None)


class ModelAgent(BaseActor):
    """A function of a batch, or anything with such a `predict`, such as a Stable-Baselines3 model of any kind."""

    def __init__(
        self, model: Any, env_options: Mapping[str, Any], scales: Sequence[Scale] = (), masked: bool = False
    ) -> None:
        masked = holds_the_mask(model.observation_space) if hasattr(model, "observation_space") else masked
        super().__init__(model, env_options, scales, masked)
        self._call = Caller(self._predict, ("state", "episode_start", "deterministic"))

    @property
    def _predict(self) -> Any:
        return self.model.predict if _predicts(self.model) else self.model

    def _choose_batch(self, observations: Any, masks: NDArray[Any], starts: NDArray[Any]) -> NDArray[Any]:
        offered = {"state": None if starts.all() else self._state, "episode_start": starts, "deterministic": True}
        answer = self._call(self._predict, observations, masks, **offered)
        actions, self._state = answer if isinstance(answer, tuple) else (answer, None)
        if self._state is not None and not self._call.takes_state and starts.all():
            memory.doubt(self._predict, self._call)
        if np.shape(actions)[: None if self._discrete else 1] != starts.shape:
            raise InputError(
                f"Asked for {len(starts)} action(s), one a row, the policy gave the shape {np.shape(actions)}. "
                "`predict` gets a batch; for one observation at a time, give a function."
            )
        return without_nan(np.asarray(actions))

    def __getstate__(self) -> dict[str, Any]:
        # An algorithm holds its environments and open log files, which cannot travel to a worker. Its network can.
        network = getattr(self.model, "policy", None)
        portable = is_sb3(self.model) and hasattr(network, "predict")
        return vars(self) | {"model": network if portable else self.model, "_state": None}


class AttentionAgent(ModelAgent):
    """A model with our attention policy. For each call, that is given the spaces of the rows that it is shown."""

    def _choose_batch(self, observations: Any, masks: NDArray[Any], starts: NDArray[Any]) -> NDArray[Any]:
        policy, rows = getattr(self.model, "policy", self.model), observations["requests"].shape[1]
        spaces = spaces_with_rows(policy, rows)
        with overridden(policy, **spaces, action_dist=type(policy.action_dist)(int(spaces["action_space"].n))):
            return super()._choose_batch(observations, masks, starts)


class FunctionAgent(BaseActor):
    """A function of one observation, and of the mask and a recurrent state if it can take them."""

    def __init__(
        self, model: Any, env_options: Mapping[str, Any], scales: Sequence[Scale] = (), masked: bool = False
    ) -> None:
        super().__init__(model, env_options, scales, masked)
        self._call = Caller(wrapped_in(model).forward if is_network(model) else model)

    @property
    def takes_batches(self) -> bool:
        """A function may keep state between calls, and nothing shows that."""
        return is_network(self.model) and super().takes_batches

    def choose(self, observations: Any, masks: NDArray[Any], starts: NDArray[Any]) -> NDArray[Any]:
        return np.array([self.choose_one(self._seen(rows_of(observations, 0), masks[0]), masks[0], starts[0])])

    def choose_one(self, observation: Any, mask: NDArray[Any], start: bool) -> Any:
        if start:
            self._state = memory.first_state(self.model, self._call)
        output, self._state = memory.split_state(self.model, self._call, self._answer(observation, mask, start))
        return self._action_of(output, mask)

    def _answer(self, observation: Any, mask: NDArray[Any], start: bool) -> Any:
        try:
            return self._call(self.model, observation, mask, state=self._state)
        except (TypeError, AttributeError) as error:
            if self._call.needs_state and self._state is None:
                message = f"The policy cannot start with None as `{self._call.state}` ({error})."
                raise InputError(f"{message} {memory.KEEP_STATE}") from error
            raise

    def _action_of(self, output: Any, mask: NDArray[Any]) -> Any:
        return _action(output) if self._discrete else output


class NetworkAgent(FunctionAgent):
    """A `torch.nn.Module` that gives an action, or a score for each.

    Alone, it gets a batch of one, unless it takes arrays. Nothing says whether it treats the rows of a larger batch
    apart, so at each step one row is also asked alone.
    """

    _takes_arrays = True
    _checks = 0

    @property
    def takes_batches(self) -> bool:
        return super().takes_batches and self._call.state is None and not has_recurrent_layer(self.model)

    @property
    def remembers_by_row(self) -> bool:
        return False

    def choose(self, observations: Any, masks: NDArray[Any], starts: NDArray[Any]) -> NDArray[Any]:
        if len(masks) == 1:
            return super().choose(observations, masks, starts)
        try:
            return self._choose_together(self._seen(observations, masks), masks)
        except Exception as error:  # a fault that is not the batch's comes again when the network plays alone
            raise NotInBatches from error

    def _choose_together(self, seen: Any, masks: NDArray[Any]) -> NDArray[Any]:
        def alone(row: int) -> NDArray[Any]:
            answer = self._answer(map_arrays(np.copy, rows_of(seen, row)), masks[row].copy(), False)
            return self._by_row(answer, masks[row, None])[0]  # type: ignore[no-any-return]

        self._checks += 1
        checked = self._checks % len(masks)
        with keeps_nothing(self.model):
            expected = alone(checked)
        convert = np.copy if self._takes_arrays else self._tensor
        with evaluation_mode(self.model):
            outputs = self._by_row(self._call(self.model, map_arrays(convert, seen), convert(masks)), masks)
        if not differ_by_rounding(expected, outputs[checked]):
            raise NotInBatches
        return best_actions(outputs, lambda row: int(alone(row).argmax()))

    def _by_row(self, answer: Any, masks: NDArray[Any]) -> NDArray[Any]:
        """Scores, with −inf for the actions that are not on offer. If it gives an action, only that one is."""
        if len(masks) == 1:  # only alone does a value estimate differ from a state
            memory.split_state(self.model, self._call, answer)
        output = _as_array(answer[0] if isinstance(answer, tuple) else answer)
        if np.size(output) == len(masks):
            chosen = np.array([checked_action(action, masks.shape[1]) for action in np.ravel(output)])
            return np.where(np.arange(masks.shape[1]) == chosen[:, None], 0.0, -np.inf)
        return np.where(masks, output.reshape(masks.shape), -np.inf)

    def _answer(self, observation: Any, mask: NDArray[Any], start: bool) -> Any:
        with evaluation_mode(self.model):
            if self._takes_arrays:
                try:
                    return super()._answer(observation, mask, start)
                except Exception:  # there is no telling how a network refuses an array
                    self._takes_arrays = False
                    if start:  # the attempt may have left its mark
                        self.reset(self._seed)
            try:
                return super()._answer(map_arrays(self._batch_of_one, observation), self._batch_of_one(mask), start)
            except (RuntimeError, AssertionError) as error:
                advice = memory.KEEP_STATE if self._call.unclear else USE_AGENT
                raise InputError(f"The network cannot take the observation ({error}). {advice}") from error

    def _batch_of_one(self, array: NDArray[Any]) -> Any:
        return self._tensor(array[None])

    def _tensor(self, array: NDArray[Any]) -> Any:
        torch = sys.modules["torch"]
        like = next(self.model.parameters(), torch.zeros(()))
        return torch.tensor(array, dtype=like.dtype if array.dtype.kind == "f" else None, device=like.device)

    def _action_of(self, output: Any, mask: NDArray[Any]) -> Any:
        output = _as_array(output)
        if self.action_space is not None and not self._discrete:
            return without_nan(np.asarray(output, self.action_space.dtype)).reshape(self.action_space.shape or ())
        if not isinstance(output, np.ndarray) or output.size == 1:
            return _action(output)
        actions = getattr(self.action_space, "n", len(mask))
        if output.size != actions:
            raise InputError(
                f"The network gives {output.size} scores for {actions} actions, and must give one for each. {USE_AGENT}"
            )
        # An action wrapper may have actions of its own, and no mask for them.
        return int(without_nan(np.where(mask if len(mask) == actions else True, output.ravel(), -np.inf)).argmax())


def _as_array(output: Any) -> Any:
    torch = sys.modules["torch"]
    output = output.logits if isinstance(output, torch.distributions.Categorical) else output
    if isinstance(output, torch.Tensor):
        output = output.detach().cpu()  # first, since Apple's GPUs have no float64
        return (output.double() if output.is_floating_point() else output).numpy()
    return output


def actor_class(thing: Any) -> type[BaseActor]:
    if _predicts(thing):
        return AttentionAgent if fits_any_rows(thing) else ModelAgent
    if not callable(thing):  # weights of ours, with `choose`. Beside `predict` or a call, that is some helper.
        return BaseActor
    if is_network(thing):
        return NetworkAgent
    return ModelAgent if getattr(thing, "takes_batches", False) else FunctionAgent


def _predicts(thing: Any) -> bool:
    """A network's `predict` may be a layer."""
    predict = getattr(thing, "predict", None)
    return callable(predict) and not (is_network(thing) and is_network(predict))


def gives_commands(thing: Any) -> bool:
    """Whether it has `act(view)`. A model's `act` may also be its activation, or a method that takes observations."""
    act = getattr(thing, "act", None)
    if not callable(act) or is_network(act):
        return False
    if not (_predicts(thing) or is_network(thing)):
        return True
    first = next(iter(parameters_of(act)), None)
    used = getattr(getattr(inspect.unwrap(act), "__code__", None), "co_names", ())
    if re.match(r"(\w*_)?view\b|\w+: \S*\bView\b", str(first)) or _OF_AN_ALGORITHM.intersection(used):
        return True
    name = first.name if first else ""
    if not _predicts(thing):
        return not re.fullmatch("x|obs.*|states?", name)
    if not re.fullmatch("x|obs.*", name):
        message = f"{type(thing).__name__} has both `act` and `predict`, and plays by `predict`."
        warnings.warn(f"{message} If `act` gives commands, call its argument `view`.", Notice, stacklevel=2)
    return False


def _action(answer: Any) -> int:
    value = np.asarray(answer if not isinstance(answer, tuple) else None)
    if value.size != 1 or value.dtype.kind not in "iub":
        raise InputError(
            f"A function of the observation must return the number of an action, not {answer!r:.60}. "
            "To give commands such as Accept(), write a class with `act(view)`."
        )
    return int(value.item())
