"""The network's forward pass, compiled. `networks/route_network.py` is its twin in torch, and describes it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from otsp_gym._compile import inlined, kernel

from .features import LIMIT, ROUTE_FEATURES, STATE_FEATURES, Whole
from .probes import Singles

LARGEST_CHANGE = 24.0  # spacings. Time and penalties beyond that count in full, whatever the network makes of them.
CHANGE_GAIN, CHANGE_KNEE = 0.7, 3.0
ROUTE_GAIN = 4.0  # over the number of requests expected

_ROWS = 4  # of scratch


class Layers(NamedTuple):
    """Each has a row for each input, and then the biases."""

    context: Singles
    change: Singles
    hidden: Singles
    prices: Singles


def layers_of(weights: Mapping[str, Singles], state_features: int) -> Layers:
    """From arrays named as torch names them."""
    stacked = (np.vstack([weights[f"{name}.weight"].T, weights[f"{name}.bias"]]) for name in Layers._fields)
    layers = Layers(*(np.ascontiguousarray(each, np.float32) for each in stacked))
    width = layers.hidden.shape[1]
    sizes = (
        (state_features + ROUTE_FEATURES, width),
        (ROUTE_FEATURES, width),
        (width, width),
        (width, ROUTE_FEATURES + 1),
    )
    if [layer.shape for layer in layers] != [(inputs + 1, outputs) for inputs, outputs in sizes]:
        raise ValueError("the layers do not fit together")
    return layers


def make_scratch(layers: Layers) -> Singles:
    return np.empty((_ROWS, max(STATE_FEATURES + ROUTE_FEATURES, len(layers.hidden))), np.float32)


@kernel
def score_routes(
    layers: Layers, expected: float, state: Singles, routes: Singles, count: int, scratch: Singles, scores: Singles
) -> None:
    """What each choice is expected to cost more than the first."""
    inputs, context, first, second = scratch[0], scratch[1], scratch[2], scratch[3]
    state_features = len(layers.context) - 1 - ROUTE_FEATURES
    for feature in range(state_features):
        inputs[feature] = state[feature]
    for feature in range(ROUTE_FEATURES):
        inputs[state_features + feature] = min(routes[0, feature] * ROUTE_GAIN / expected, 2 * LIMIT)
    _apply(layers.context, inputs, context)
    scores[0] = 0.0
    for choice in range(1, count):
        for feature in range(ROUTE_FEATURES):
            change = _limited(routes[choice, feature] - routes[0, feature])
            inputs[feature] = CHANGE_GAIN * change / (1 + abs(change) / CHANGE_KNEE)
        _apply(layers.change, inputs, first)
        for unit in range(layers.hidden.shape[1]):
            first[unit] = max(first[unit] + context[unit], np.float32(0))
        _apply(layers.hidden, first, second)
        for unit in range(layers.hidden.shape[1]):
            second[unit] = max(second[unit], np.float32(0))
        _apply(layers.prices, second, inputs)
        score = float(inputs[ROUTE_FEATURES])
        for feature in range(ROUTE_FEATURES):
            change = routes[choice, feature] - routes[0, feature]
            score += inputs[feature] * _limited(change)
            score += change - _limited(change) if feature <= Whole.UNASSIGNED.value else 0.0
        scores[choice] = score


@inlined
def _limited(change: float) -> float:
    return min(max(change, -LARGEST_CHANGE), LARGEST_CHANGE)


@kernel
def _apply(layer: Singles, inputs: Singles, out: Singles) -> None:
    """Row by row, so that it vectorises without changing the order of any sum."""
    outputs, biases = np.uint64(layer.shape[1]), layer[-1]
    for unit in range(outputs):
        out[unit] = biases[unit]
    for index in range(len(layer) - 1):
        row, value = layer[index], inputs[index]
        if value != 0:
            for unit in range(outputs):
                out[unit] += value * row[unit]
