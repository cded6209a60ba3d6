"""A policy's memory within an episode: the recurrent state that it returns, and the `reset` that clears its own."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from otsp_gym.errors import InputError, Notice
from otsp_gym.policies.foreign.calling import Caller, parameters_of
from otsp_gym.policies.foreign.networks import has_recurrent_layer, is_network, wrapped_in

_RESETS = ("reset", "reset_state", "reset_states", "reset_hidden", "reset_hidden_state", "reset_memory")
_FIRST_STATES = ("initial_state", "get_initial_state", "init_state", "init_hidden", "initial_hidden")

KEEP_STATE = (
    "Let it take `state=None` and return (output, state), or keep the state in an object with `reset()`. "
    "Either goes in otsp_gym.Agent(policy, make_env) too."
)


def resets_of(thing: Any) -> Iterator[Callable[..., Any]]:
    """Its own reset method, or that of the object whose method it is, or else those of a network's layers."""
    owner = getattr(thing, "__self__", thing)
    methods = (getattr(owner, name, None) for name in _RESETS)
    # A network's `reset` may be a layer, such as a GRU's gate.
    if own := [method for method in methods if callable(method) and not is_network(method)]:
        yield own[0]
    elif is_network(owner):
        for layer in owner.children():
            yield from resets_of(layer)


def reset(thing: Any, seed: int) -> None:
    for method in resets_of(thing):
        if [name for name in _required(method) if name != "seed"]:
            raise InputError(
                f"The policy's `{method.__name__}` needs {', '.join(_required(method))}. It is called before each "
                "episode, so let it take nothing, or `seed`."
            )
        seeded = any(each.name == "seed" for each in parameters_of(method))
        network: Any = getattr(method, "__self__", None)
        before = [(each, each.detach().clone()) for each in network.parameters()] if is_network(network) else []
        method(**({"seed": seed} if seeded else {}))
        if not all(now.equal(old) for now, old in before):
            for now, old in before:
                now.data = old
            raise InputError(
                f"The network's `{method.__name__}` changes its weights, which have been put back. A method of that "
                "name is called before each episode, to clear the memory. Rename it, or give a function."
            )


def first_state(thing: Any, call: Caller) -> Any:
    """None, unless the policy must be given a state and has a method that makes one, for a batch of one."""
    owners = (thing, wrapped_in(thing)) if call.needs_state else ()
    makers = [getattr(owner, name) for owner in owners for name in _FIRST_STATES if hasattr(owner, name)]
    if not makers or not callable(makers[0]):
        return makers[0] if makers else None
    return makers[0](*[1] * bool(_required(makers[0])))


def split_state(thing: Any, call: Caller, answer: Any) -> tuple[Any, Any]:
    """The output, and the state for the next call. Beside a state, a single number is taken for a value estimate."""
    output, *rest = answer if isinstance(answer, tuple) else (answer,)
    states = [each for each in rest if each is not None and not _is_number(each)]
    if call.state is None:
        if states and is_network(thing):
            doubt(thing, call)
        return (output if is_network(thing) else answer), None
    states = rest if len(rest) == 1 else states
    if len(states) != 1 and (call.needs_state or any(each is not None for each in rest)):
        raise InputError(f"The policy takes `{call.state}`, and it is not clear what it returns for it. {KEEP_STATE}")
    return output, states[0] if states else None


def doubt(thing: Any, call: Caller) -> None:
    """For a policy that returns what may be a state, and is not given it back."""
    if not (name := next(iter(call.unclear or (() if any(resets_of(thing)) else call.unnamed)), None)):
        return
    if is_network(thing) and has_recurrent_layer(thing):
        raise InputError(f"The network is recurrent, and it is not clear whether `{name}` is its state. {KEEP_STATE}")
    message = f"The policy returns more than its choice, and `{name}` is not taken for a recurrent state. If it is one"
    warnings.warn(f"{message}, call it `state`.", Notice, stacklevel=2)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) or math.prod(getattr(value, "shape", (0,))) == 1


def _required(method: Callable[..., Any]) -> list[str]:
    named = (each for each in parameters_of(method) if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
    return [each.name for each in named if each.default is each.empty]
