"""Making and loading Stable-Baselines3 models."""

import json
import zipfile
from pathlib import Path
from typing import Any

from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import VecEnv

from otsp_gym.errors import InputError

from ..networks.policies import (
    AttentionPolicy,
    DuelingDqnPolicy,
    FlatPolicy,
    MaskableFlatPolicy,
    MaskableSetPolicy,
    SetDqnPolicy,
    SetPolicy,
)
from ..networks.standardising import Standardised
from ..runs.config import Config

_DQN_EXPLORATION = 0.2  # at the start, unless it has a prior
_DQN_RETURN_STEPS = 8  # with a prior. One at a time, costs would take too long to reach the start of a long episode.
_TELLTALES: dict[str, type[BaseAlgorithm]] = {"_last_lstm_states": RecurrentPPO, "cg_max_steps": TRPO, "n_delta": ARS}


def make_model(config: Config, envs: VecEnv) -> BaseAlgorithm:
    shared: dict[str, Any] = {"gamma": 1.0, "device": "cpu", "policy_kwargs": {"net_arch": [config.width]}}
    if config.residual:
        shared["policy_kwargs"]["features_extractor_class"] = Standardised
    if config.algorithm == "dqn":
        return DQN(
            DuelingDqnPolicy if config.residual else SetDqnPolicy,
            envs,
            n_steps=_DQN_RETURN_STEPS if config.residual else 1,
            buffer_size=300_000,
            batch_size=max(config.batch_size // 4, 1),
            train_freq=1,
            gradient_steps=config.epochs,
            target_update_interval=config.rollout_steps * envs.num_envs,
            **shared,
        )
    shared |= {"n_steps": config.rollout_steps, "batch_size": config.batch_size, "n_epochs": config.epochs}
    shared |= {"gae_lambda": config.gae_lambda, "vf_coef": config.value_weight}
    if config.network == "attention":
        return MaskablePPO(AttentionPolicy, envs, **shared)
    flat = config.network == "flat"
    if config.algorithm == "ppo":
        return PPO(FlatPolicy if flat else SetPolicy, envs, **shared)
    return MaskablePPO(MaskableFlatPolicy if flat else MaskableSetPolicy, envs, **shared)


def anneal(model: Any, config: Config, remaining: float) -> None:
    """Set what falls over a run, for the round that starts with this share of it to go."""
    model.learning_rate = config.learning_rate * remaining
    model.lr_schedule = FloatSchedule(model.learning_rate)
    if isinstance(model, DQN):
        model.exploration_schedule = FloatSchedule(0.0 if config.residual else _DQN_EXPLORATION * remaining)
    else:
        model.ent_coef = config.entropy * remaining


def load_zip(path: Path) -> BaseAlgorithm:
    """A zip holds pickled objects, so loading it can run code."""
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
        algorithm = _algorithm_of(saved)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, zipfile.BadZipFile):
        raise InputError(f"{path} is not a Stable-Baselines3 model. Give a zip written by `model.save`.") from None
    return algorithm.load(path, device="cpu")


def _algorithm_of(saved: dict[str, Any]) -> type[BaseAlgorithm]:
    """A zip does not name its algorithm, but its attributes tell."""
    for attribute, algorithm in _TELLTALES.items():
        if attribute in saved:
            return algorithm
    if "exploration_rate" in saved:
        return QRDQN if "QRDQN" in json.dumps(saved["policy_class"]) or "n_quantiles" in saved else DQN
    if "Maskable" in json.dumps([saved["policy_class"], saved.get("rollout_buffer_class")]):
        return MaskablePPO
    if "gae_lambda" not in saved:
        raise InputError(
            "The zip is of an algorithm that otsp-gym does not know. Load the model yourself, and give that."
        )
    return PPO if "clip_range" in saved else A2C
