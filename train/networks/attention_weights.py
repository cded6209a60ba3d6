"""The attention network in NumPy."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otsp_gym.envs.actions import ACCEPT
from otsp_gym.envs.requests.layout import RequestLayout

from .nodes import HEAD_SLOPES, UNSHOWN_SCORE, as_requests, live, nodes_of

Array = NDArray[np.float32]
Linear = Callable[[str, Array], Array]  # applies the layer of that name


def attention_scores(linear: Linear, layers: int, layout: RequestLayout, observations: Mapping[str, Any]) -> Array:
    """The twin of `AttentionNetwork`. The observations may have any number of rows."""
    table = observations["requests"]
    table = np.concatenate([table, as_requests(observations)], axis=1) if layout.forecast else table
    shown = live(table)
    rows = np.argsort(~shown, axis=1, kind="stable")[:, : max(shown.sum(axis=1).max(), 1)]
    batch = np.arange(len(table))[:, None]
    shown, seen = shown[batch, rows], nodes_of(layout, {**observations, "requests": table[batch, rows]})
    requests = np.stack([*seen.requests.values()], -1)
    nodes = linear("server_input", np.stack([*seen.server.values()], -1))
    nodes = np.concatenate([nodes, nodes + linear("request_input", requests)], axis=1)

    padding = np.where(shown, np.float32(0), np.float32(-np.inf))
    x, y, padding = (np.concatenate([np.zeros_like(each[:, :1]), each], axis=1) for each in (seen.x, seen.y, padding))
    distances = np.hypot(x[:, None] - x[..., None], y[:, None] - y[..., None])
    bias = padding[:, None, None] - np.array(HEAD_SLOPES, np.float32)[:, None, None] * distances[:, None]
    for layer in range(layers):
        nodes = _after_layer(linear, f"layers.{layer}", nodes, bias)

    pending = seen.requests["pending"][..., None]
    context = np.maximum(linear("context", np.hstack([nodes[:, 0], (pending * nodes[:, 1:]).sum(axis=1)])), 0)
    pointer = (nodes[:, 1:] * linear("query", context)[:, None]).mean(axis=-1) + linear("heading", requests)[..., 0]
    by_row = np.full(table.shape[:2], UNSHOWN_SCORE, np.float32)
    by_row[batch, rows] = np.where(shown, pointer, UNSHOWN_SCORE)
    scores = np.hstack([linear("fixed_scores", context), by_row])
    scores[:, ACCEPT] += (pending * linear("accepting", requests)).sum(axis=(1, 2))
    return scores


def _after_layer(linear: Linear, name: str, nodes: Array, bias: Array) -> Array:
    projected = linear(f"{name}.project", nodes).reshape(*nodes.shape[:2], 3, len(HEAD_SLOPES), -1)
    query, key, value = projected.transpose(2, 0, 3, 1, 4)
    logits = query @ key.swapaxes(2, 3) * query.shape[-1] ** -0.5 + bias
    attention = np.exp(logits - logits.max(axis=-1, keepdims=True))
    attended = attention @ value / attention.sum(axis=-1, keepdims=True)
    nodes = nodes + linear(f"{name}.merge", attended.swapaxes(1, 2).reshape(nodes.shape))
    return nodes + linear(f"{name}.feed_output", np.maximum(linear(f"{name}.feed_input", nodes), 0))
