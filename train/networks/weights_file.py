"""A network's weights as plain arrays, which run no code when loaded and play without torch."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import nullcontext
from functools import cache
from typing import Any

import numpy as np
from gymnasium.vector.utils import create_empty_array
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from otsp_gym._output import PathLike, atomic_path, to_json
from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.layout import Layout
from otsp_gym.envs.requests.layout import EVERY_REQUEST, RequestLayout
from otsp_gym.envs.slots import DEFAULT_SLOTS
from otsp_gym.errors import InputError
from otsp_gym.policies.batching import best_actions, rows_of

from ..route_agent.agent import RouteAgent
from .attention_weights import Array, attention_scores

# To the set network, 2 adds the flat one, 3 attention, 4 the route agent, and 5 standardising, forecasts, and the
# route agent that maps its model.
WEIGHTS_VERSION = 5

# Most features lie in [0, 1]; the network sees them centred and stretched.
INPUT_SHIFT, INPUT_GAIN = 0.3, 3.0
EMPTY_SLOT_SCORE = -30.0


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


class WeightsAgent:
    """Takes the action with the best score: among the valid ones, if it was trained with masks."""

    randomised = remembers_by_row = False

    def __init__(self, weights: Mapping[str, Array], about: Mapping[str, Any]) -> None:
        self.weights, self.about = dict(weights), dict(about)
        spec = spec_of(about["env_id"])
        self.env_options: dict[str, Any] = {"hints": True, "reveal_count": False, **spec.observing}
        self.env_options |= about["env_options"]
        self.layout: Layout | RequestLayout
        if "query.weight" in self.weights:  # the attention network, which takes as many rows as an instance needs
            self.env_options |= {"observation": EVERY_REQUEST, "max_requests": None}
            self.layout = RequestLayout(1, self.env_options["hints"], self.env_options.get("forecast") is not None)
            return
        self.layout = Layout(self.env_options.get("slots", DEFAULT_SLOTS), self.env_options["hints"], bool(spec.size))
        if "direct.weight" in self.weights:  # a prior has weights for each slot
            self.env_options["slots"] = self.layout.slots
        self._global_size, self._slot_size = len(self.layout.global_names), len(self.layout.slot_names)

    def _layer(self, name: str, inputs: Array) -> Array:
        return np.asarray(inputs @ self.weights[f"{name}.weight"].T + self.weights[f"{name}.bias"])

    def _two_layers(self, name: str, *inputs: Array) -> Array:
        hidden = np.maximum(self._layer(f"{name}_input", np.concatenate(inputs, axis=1)), 0)
        return np.maximum(self._layer(f"{name}_hidden", hidden), 0)

    def scores(self, observations: Any) -> Array:
        if "query.weight" in self.weights:
            assert isinstance(self.layout, RequestLayout)
            layers = sum(name.endswith(".project.weight") for name in self.weights)
            return attention_scores(self._layer, layers, self.layout, observations)
        if "standardised.scale" in self.weights:
            observations = observations * self.weights["standardised.scale"] + self.weights["standardised.offset"]
        if "direct.weight" not in self.weights:
            return self._set_scores(observations)
        inputs, flat = (observations - INPUT_SHIFT) * INPUT_GAIN, "scores.weight" in self.weights
        learned = self._layer("scores", self._two_layers("actor", inputs)) if flat else self._set_scores(observations)
        return learned + self._layer("direct", inputs)

    def _set_scores(self, observations: Array) -> Array:
        slots = observations[:, self._global_size :].reshape(len(observations), -1, self._slot_size)
        row, column = slots[:, :, 0].nonzero()
        overall = (observations[:, : self._global_size] - INPUT_SHIFT) * INPUT_GAIN
        encoded = self._two_layers("slot", (slots[row, column] - INPUT_SHIFT) * INPUT_GAIN, overall[row])

        spread = np.zeros((column.max(initial=0) + 1, len(slots), encoded.shape[1]), np.float32)
        spread[column, row] = encoded
        mean = spread.sum(axis=0) / (slots[:, :, 0].sum(axis=1, keepdims=True) + 1)
        context = self._two_layers("context", overall, mean, spread.max(axis=0))

        in_context = self._layer("slot_in_context", encoded) + self._layer("context_for_slots", context)[row]
        slot_scores = np.full(slots.shape[:2], EMPTY_SLOT_SCORE, np.float32)
        slot_scores[row, column] = self._layer("slot_score", np.maximum(in_context, 0))[:, 0]
        return np.concatenate([self._layer("fixed_scores", context), slot_scores], axis=1)

    def choose(self, observations: Any, masks: NDArray[np.bool_], starts: object = None) -> NDArray[np.intp]:
        # On a busy machine, threads wait for each other far longer than these small products take.
        with _blas().limit(limits=1) if len(masks) > 1 else nullcontext():
            scores = self.scores(observations)
        return best_actions(
            np.where(masks, scores, -np.inf) if self.about["masked"] else scores,
            lambda row: self.choose(rows_of(observations, [row]), masks[[row]]).item(),
        )

    def save(self, path: PathLike) -> None:
        save_weights(self.weights, self.about, path)


PlainAgent = WeightsAgent | RouteAgent


def save_weights(weights: Mapping[str, Any], about: Mapping[str, Any], path: PathLike) -> None:
    arrays: dict[str, Any] = {"about": np.array(to_json({**about, "version": WEIGHTS_VERSION})), **weights}
    with atomic_path(path, overwrite=True) as temporary:
        np.savez_compressed(temporary, **arrays)


def load_weights(path: PathLike) -> PlainAgent:
    try:
        with np.load(path, allow_pickle=False) as archive:
            about = json.loads(str(archive["about"]))
            version = int(about["version"])
            if version <= WEIGHTS_VERSION:
                weights = {name: archive[name] for name in archive.files if name != "about"}
                if "prices.weight" in weights:
                    return RouteAgent(weights, about)
                if not all(np.isfinite(array).all() for array in weights.values()):
                    raise ValueError("some of its numbers are not finite")
                agent = WeightsAgent(weights, about)
                # A missing or misshapen array shows now, not in the middle of an evaluation.
                agent.choose(create_empty_array(agent.layout.space, 1, np.ones), np.ones((1, 1), np.bool_))
                return agent
    except (EOFError, LookupError, TypeError, ValueError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} does not hold weights ({error!r:.80}). Give the best.npz of a run folder.") from None
    raise InputError(f"{path} has weights version {version}; this otsp-gym reads up to {WEIGHTS_VERSION}. Upgrade it.")
