"""How an agent starts on a sized id, so that it does not learn to reject everything."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnv

from otsp_gym.problem.kinds import Problem

from ..networks.network import layout_of
from ..networks.policies import network_of
from ..networks.priors import generous_prior
from ..networks.standardising import Standardised

_SCORE_LAYERS = ("scores", "fixed_scores", "slot_score", "query", "heading", "accepting")  # the last of each network
_STEPS, _ROWS = 300, 128  # of the sample: more than an episode of 100 requests


def start_from_prior(policy: Any, problem: Problem, envs: VecEnv, seed: int) -> None:
    """It plays just the prior, and its observations are standardised as that meets them."""
    layout = layout_of(envs.observation_space, envs.action_space)
    prior, random = generous_prior(layout, problem), np.random.default_rng(seed)
    envs.seed(seed)
    observations: Any = envs.reset()
    sample = []
    for _ in range(_STEPS):
        sample.append(observations[:: 1 + len(observations) // _ROWS].copy())
        scores = observations @ prior.weights.numpy().T + prior.biases.numpy()
        observations = envs.step((scores + random.gumbel(size=scores.shape)).argmax(axis=1))[0]
    for part in policy.modules():  # DQN has two networks
        extractor = dict(part.named_children()).get("features_extractor")
        if isinstance(extractor, Standardised):
            extractor.fit(np.concatenate(sample), layout)
            network_of(part).set_prior(prior, extractor.scale, extractor.offset)
    for parameter in _score_layers(policy):
        parameter.data.zero_()


@contextmanager
def only_the_critic(policy: Any) -> Iterator[None]:
    """For a burn-in. Until the critic has learned what a route is worth later, every acceptance looks like a loss."""
    for parameter in _score_layers(policy):
        parameter.requires_grad_(False)
    yield
    for parameter in _score_layers(policy):
        parameter.requires_grad_(True)


def _score_layers(policy: Any) -> list[torch.nn.Parameter]:
    layers = (layer for name, layer in policy.named_modules() if name.rpartition(".")[2] in _SCORE_LAYERS)
    return [parameter for layer in layers for parameter in layer.parameters()]
