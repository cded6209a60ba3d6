"""What we ask of a torch module, without importing torch."""

import hashlib
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.policies.batching import DIVERGED, NotInBatches
from otsp_gym.policies.foreign.calling import parameters_of, takes_anything

_CHECKSUM_DIGITS = 16


def is_network(thing: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(thing, torch.nn.Module)


def is_sb3(thing: Any) -> bool:
    """Whether its `predict` is Stable-Baselines3's own."""
    return str(getattr(getattr(thing, "predict", None), "__module__", "")).startswith(
        ("stable_baselines3.", "sb3_contrib.")
    )


def uncompiled(thing: Any) -> Any:
    """The module under `torch.compile`, which would compile anew as a batch shrinks, and take arrays for tensors."""
    compiled = is_network(thing) and "_orig_mod" in thing._modules
    return uncompiled(thing._orig_mod) if compiled and not (thing._forward_hooks or thing._forward_pre_hooks) else thing


def wrapped_in(thing: Any) -> Any:
    """The module to which a wrapper such as `DataParallel` passes all its arguments. Anything else as it is."""
    passes_on = is_network(thing) and hasattr(thing, "forward") and takes_anything(thing.forward)
    layers = list(thing.children()) if passes_on else []
    inner = wrapped_in(layers[0]) if len(layers) == 1 else None
    # If that takes only the observation, the further arguments are the wrapper's own.
    return inner if inner is not None and len(parameters_of(inner.forward)) > 1 else thing


def has_recurrent_layer(network: Any) -> bool:
    layers = sys.modules["torch"].nn
    return any(isinstance(module, layers.RNNBase | layers.RNNCellBase) for module in network.modules())


@contextmanager
def evaluation_mode(network: Any) -> Iterator[None]:
    """Without dropout and gradients. Each layer gets its own mode back."""
    training = [module for module in network.modules() if module.training]
    try:
        for module in training:
            module.training = False
        with sys.modules["torch"].no_grad():
            yield
    finally:
        for module in training:
            module.training = True


@contextmanager
def keeps_nothing(network: Any) -> Iterator[None]:
    """Raise `NotInBatches` if the block changes an attribute of a layer, since that may be a memory."""
    before = _attributes(network)
    yield
    after = _attributes(network)
    if len(before) != len(after) or any(a[0] is not b[0] or a[1] != b[1] for a, b in zip(before, after, strict=True)):
        raise NotInBatches


def _attributes(network: Any) -> list[tuple[Any, Any]]:
    """Each with what shows a change in place."""
    own = vars(sys.modules["torch"].nn.Module())
    values = [value for layer in network.modules() for name, value in vars(layer).items() if name not in own]
    return [(value, _mark(value)) for value in (*values, *network.buffers())]


def _mark(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, list | deque | dict):
        return tuple(map(id, value.values() if isinstance(value, dict) else value))
    return getattr(value, "_version", None)  # torch counts a tensor's changes


def weights_checksum(thing: Any) -> str | None:
    """Of the weights of a policy, or of the networks that it has as attributes. None if it shows none."""
    thing = getattr(thing, "__self__", thing)
    weights = getattr(thing, "weights", None)
    if not isinstance(weights, Mapping) or not all(isinstance(each, np.ndarray) for each in weights.values()):
        networks = _networks_of(thing).items()
        weights = {f"{part}.{name}": array for part, network in networks for name, array in _arrays(network)}
    digest = hashlib.sha256()
    for name in sorted(weights, key=str):
        digest.update(f"{name}{weights[name].shape}".encode() + weights[name].astype("<f8").tobytes())
    return digest.hexdigest()[:_CHECKSUM_DIGITS] if weights else None


def check_weights(thing: Any) -> None:
    """A policy that gives only its action hides scores of NaN. Of buffers only statistics count: NaN may mean unset."""
    for network in _networks_of(getattr(thing, "__self__", thing)).values():
        learned = dict(network.named_parameters())
        for name, array in _arrays(network):
            if (name in learned or name.endswith(("running_mean", "running_var"))) and np.isnan(array).any():
                raise InputError(f"The policy's weights hold NaN, in {name}. {DIVERGED}")


def _networks_of(thing: Any) -> dict[str, Any]:
    holder = getattr(thing, "policy", thing) if hasattr(thing, "learn") else thing
    parts = {"": holder} if is_network(holder) else getattr(holder, "__dict__", {})
    return {name: part for name, part in parts.items() if is_network(part)}


def _arrays(network: Any) -> Iterator[tuple[str, Any]]:
    torch = sys.modules["torch"]
    for name, value in network.state_dict().items():
        if isinstance(value, torch.Tensor) and not torch.nn.parameter.is_lazy(value):
            yield name, (value.dequantize() if value.is_quantized else value.to_dense()).cpu().double().numpy()
