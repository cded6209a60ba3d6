"""The set network as Stable-Baselines3 policies. Saved models name these classes, so they must stay here."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from .network import SetNetwork, layout_of


def _network_for(policy: Any) -> SetNetwork:
    """The first number of `net_arch`, if that is a list, is the width."""
    width = policy.net_arch[:1] if isinstance(policy.net_arch, list) else []
    return SetNetwork(layout_of(policy.observation_space, policy.action_space), *width)


def _build_actor_critic(policy: Any, schedule: Schedule) -> None:
    policy.mlp_extractor = _network_for(policy)
    policy.action_net = nn.Identity()  # the network's scores are the logits
    policy.value_net = nn.Linear(policy.mlp_extractor.latent_dim_vf, 1)
    policy.optimizer = policy.optimizer_class(policy.parameters(), lr=schedule(1), **policy.optimizer_kwargs)


class MaskableSetPolicy(MaskableActorCriticPolicy):
    """For MaskablePPO."""

    def _build(self, lr_schedule: Schedule) -> None:
        _build_actor_critic(self, lr_schedule)


class SetPolicy(ActorCriticPolicy):
    """For PPO and A2C."""

    def _build(self, lr_schedule: Schedule) -> None:
        _build_actor_critic(self, lr_schedule)


class _SetQNetwork(QNetwork):
    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.q_net = _network_for(self)  # type: ignore[assignment]

    def forward(self, obs: Any) -> torch.Tensor:
        scores: torch.Tensor = self.q_net(self.extract_features(obs, self.features_extractor))[0]
        return scores


class SetDqnPolicy(DQNPolicy):
    """For DQN: the scores are the action values."""

    def make_q_net(self) -> QNetwork:
        return _SetQNetwork(**self._update_features_extractor(self.net_args, features_extractor=None)).to(self.device)


def network_of(policy: nn.Module) -> SetNetwork:
    return next(module for module in policy.modules() if isinstance(module, SetNetwork))
