"""The networks as Stable-Baselines3 policies. Saved models name these classes, so they must stay importable."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Discrete
from numpy.typing import NDArray
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from otsp_gym.envs.actions import FIRST_SLOT
from otsp_gym.envs.requests.layout import RequestLayout
from otsp_gym.errors import InputError
from otsp_gym.policies.foreign import request_layout_of

from .attention import AttentionNetwork
from .network import FlatNetwork, Network, SetNetwork, layout_of
from .standardising import Standardised

Tensors = tuple[torch.Tensor, torch.Tensor, torch.Tensor]

_MASKED_SCORE = -1e4
_VALUE_OF_A_SCORE = 0.01  # in units of the reward: about what a close choice is worth


def _network_for(policy: Any, network: Callable[..., Network] = SetNetwork) -> Network:
    """The first number of `net_arch`, if that is a list, is the width."""
    width = policy.net_arch[:1] if isinstance(policy.net_arch, list) else []
    layout = _request_layout_of if network is AttentionNetwork else layout_of
    options = (
        {"has_prior": True} if network is SetNetwork and isinstance(policy.features_extractor, Standardised) else {}
    )
    return network(layout(policy.observation_space, policy.action_space), *width, **options)


def _request_layout_of(observation_space: Any, action_space: Any) -> RequestLayout:
    layout = request_layout_of(observation_space)
    if layout is None or action_space != Discrete(FIRST_SLOT + layout.slots):
        raise InputError('AttentionPolicy needs observation="requests" and its actions. Make the environment with it.')
    return layout


def _build_actor_critic(policy: Any, schedule: Schedule, network: Callable[..., Network] = SetNetwork) -> None:
    policy.mlp_extractor = _network_for(policy, network)
    policy.action_net = nn.Identity()  # the network's scores are the logits
    policy.value_net = nn.Linear(policy.mlp_extractor.latent_dim_vf, 1)
    policy.optimizer = policy.optimizer_class(policy.parameters(), lr=schedule(1), **policy.optimizer_kwargs)


class MaskableSetPolicy(MaskableActorCriticPolicy):
    """A network that scores all slots with the same weights.

    Give the class to MaskablePPO as its policy. Its arguments are those of `MaskableActorCriticPolicy`.
    """

    def _build(self, lr_schedule: Schedule) -> None:
        _build_actor_critic(self, lr_schedule)


class SetPolicy(ActorCriticPolicy):
    """A network that scores all slots with the same weights.

    Give the class to PPO or A2C as its policy. Its arguments are those of `ActorCriticPolicy`.
    """

    def _build(self, lr_schedule: Schedule) -> None:
        _build_actor_critic(self, lr_schedule)


class _QuickMaskablePolicy(MaskableActorCriticPolicy):
    """Learns without building distribution objects, which would take longer than a small network."""

    def forward(self, obs: Any, deterministic: bool = False, action_masks: Any = None) -> Tensors:
        values, logs = self._values_and_logs(obs, action_masks)
        actions = _sampled(logs, deterministic)
        return actions, values, logs.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(self, obs: Any, actions: torch.Tensor, action_masks: Any = None) -> Tensors:
        values, logs = self._values_and_logs(obs, action_masks)
        return values, logs.gather(1, actions[:, None])[:, 0], -(logs.exp() * logs).sum(dim=1)

    def _values_and_logs(self, observations: Any, masks: Any) -> tuple[torch.Tensor, torch.Tensor]:
        scores, context = self.mlp_extractor(self.extract_features(observations))
        if masks is not None:
            scores = scores.masked_fill(
                torch.as_tensor(masks, device=scores.device).reshape(scores.shape) == 0, _MASKED_SCORE
            )
        return self.value_net(context), scores.log_softmax(dim=1)


class MaskableFlatPolicy(_QuickMaskablePolicy):
    def _build(self, lr_schedule: Schedule) -> None:
        _build_actor_critic(self, lr_schedule, FlatNetwork)


class _Unchanged(BaseFeaturesExtractor):
    """Hands the network the whole dictionary."""

    def __init__(self, observation_space: Any) -> None:
        super().__init__(observation_space, features_dim=1)

    def forward(self, observations: Any) -> Any:
        return observations


class AttentionPolicy(_QuickMaskablePolicy):
    """Attention over the server and the open requests, and a pointer at one of them, for `observation="requests"`.

    Give the class to MaskablePPO as its policy. It scales the observation itself, so use no VecNormalize on that.

    Args:
        *arguments: those of `MaskableActorCriticPolicy`.
        **options: likewise. `net_arch=[width]` sets the width, which is 32 by default.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **{"features_extractor_class": _Unchanged, **options})

    @property
    def takes_any_rows(self) -> bool:
        """Whether it can play more requests than it was trained with. A subclass or an extractor may not."""
        return type(self) is AttentionPolicy and isinstance(self.features_extractor, _Unchanged)

    def _build(self, lr_schedule: Schedule) -> None:
        _build_actor_critic(self, lr_schedule, AttentionNetwork)


class FlatPolicy(ActorCriticPolicy):
    def _build(self, lr_schedule: Schedule) -> None:
        _build_actor_critic(self, lr_schedule, FlatNetwork)


class _SetQNetwork(QNetwork):
    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.q_net = _network_for(self)  # type: ignore[assignment]

    def forward(self, obs: Any) -> torch.Tensor:
        scores: torch.Tensor = self.q_net(self.extract_features(obs, self.features_extractor))[0]
        return scores


class SetDqnPolicy(DQNPolicy):
    """For DQN: the scores are the action values."""

    _q_network: type[QNetwork] = _SetQNetwork

    def make_q_net(self) -> QNetwork:
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        return self._q_network(**arguments).to(self.device)


class _DuelingQNetwork(_SetQNetwork):
    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.value_net = nn.Linear(network_of(self).latent_dim_vf, 1)

    def forward(self, obs: Any) -> torch.Tensor:
        scores, context = self.q_net(self.features_extractor(obs))
        values: torch.Tensor = self.value_net(context) + _VALUE_OF_A_SCORE * (scores - scores.amax(1, keepdim=True))
        return values

    def _predict(self, observation: Any, deterministic: bool = True) -> torch.Tensor:
        scores: torch.Tensor = self.q_net(self.features_extractor(observation))[0]
        return _sampled(scores, deterministic)


class DuelingDqnPolicy(SetDqnPolicy):
    """For DQN from a prior: the scores are advantages (Wang et al., 2016), and it explores by their softmax.

    On a sized id, actions differ by a thousandth of the value, and one random wait can spoil an episode.
    """

    _q_network = _DuelingQNetwork


def _sampled(scores: torch.Tensor, deterministic: bool) -> torch.Tensor:
    """The best action, or one drawn from the softmax by Gumbel's trick."""
    return (scores if deterministic else scores - torch.rand_like(scores).log_().neg_().log_()).argmax(dim=1)


def network_of(policy: nn.Module) -> Network:
    return next(module for module in policy.modules() if isinstance(module, Network))


def weights_of(policy: nn.Module) -> dict[str, NDArray[np.float32]]:
    """What a `WeightsAgent` needs to play as this policy does."""
    tensors = network_of(policy).state_dict()
    for module in policy.modules():
        if isinstance(module, Standardised):
            tensors |= module.state_dict(prefix="standardised.")
    return {name: tensor.numpy().copy() for name, tensor in tensors.items() if "critic" not in name}
