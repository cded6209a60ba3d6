"""Learning which requests to accept, from what both answers would have cost.

The agent plays on the environment's route. At each decision, the rest of that very instance is played out twice by the
rollouts' threshold policy: after accepting, and after rejecting. The luck of the draw cancels in the difference, and no
critic or exploration is needed. Only this label sees the future. The network sees the observation, so it learns the
answer that is cheaper on average.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from otsp_gym.envs.actions import ACCEPT, GO_HOME, REJECT
from otsp_gym.envs.vector import SlowPath
from otsp_gym.envs.vector.compiled import CompiledVectorEnv
from otsp_gym.errors import InputError

from ..networks.network import Network
from ..runs.config import Config
from .hindsight_gains import GainMeter


def check_compiled(env_id: str, env_options: Mapping[str, Any], algorithm: str) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("error", SlowPath)
        try:
            gym.make_vec(env_id, **env_options)
        except SlowPath as reason:
            raise InputError(f"{algorithm} needs the compiled environment, or else use PPO. Here, {reason}") from None


def keep_to_the_route(network: Any) -> None:
    """Leave the moves to the flat network's linear term, which follows the route. No gradient reaches them."""
    with torch.no_grad():
        network.scores.weight[GO_HOME:] = 0.0


def learn_from_hindsight(
    model: Any, parts: Sequence[CompiledVectorEnv], config: Config, steps: int, seed: int, report: Callable[[], object]
) -> None:
    network, optimizer = model.policy.mlp_extractor, model.policy.optimizer
    meters, end = [GainMeter(part) for part in parts], model.num_timesteps + steps
    firsts = np.cumsum([0, *(part.num_envs for part in parts)]).tolist()
    observations = [part.reset(seed=seed + first)[0] for part, first in zip(parts, firsts, strict=False)]
    seen: list[torch.Tensor] = []
    labels: list[torch.Tensor] = []
    while model.num_timesteps < end:
        gains = np.concatenate([meter.gains() for meter in meters])
        deciding = np.flatnonzero(~np.isnan(gains))
        seen.append(torch.from_numpy(np.concatenate(observations)[deciding]))
        labels.append(torch.from_numpy(gains[deciding]))
        actions = np.full(len(gains), REJECT)  # where that is masked, the default action takes its place
        with torch.no_grad():
            actions[deciding] = np.where(_leaning(network, seen[-1]).numpy() > 0, ACCEPT, REJECT)
        by_part = np.split(actions, firsts[1:-1])
        observations = [part.step(own)[0] for part, own in zip(parts, by_part, strict=True)]
        model.num_timesteps += len(actions)
        if sum(map(len, labels)) >= config.batch_size:
            optimizer.param_groups[0]["lr"] = config.learning_rate * max(1 - model.num_timesteps / config.steps, 0.0)
            optimizer.zero_grad()
            _loss(_leaning(network, torch.cat(seen)), torch.cat(labels)).backward()  # type: ignore[no-untyped-call]
            optimizer.step()
            seen, labels = [], []
            report()


def _leaning(network: Network, observations: torch.Tensor) -> torch.Tensor:
    scores = network.forward_actor(observations)
    return scores[:, ACCEPT] - scores[:, REJECT]


def _loss(leanings: torch.Tensor, gains: torch.Tensor) -> torch.Tensor:
    """Logistic, and weighted by what is at stake. At its minimum, the leaning has the sign of the mean gain."""
    return (gains.abs() * torch.nn.functional.softplus(-gains.sign() * leanings)).mean()
