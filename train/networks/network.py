"""The networks for the standard observation. `weights_file.py` plays the same functions in NumPy."""

from itertools import product
from typing import Any

import torch
from gymnasium import spaces
from torch import nn

from otsp_gym.envs.actions import FIRST_SLOT
from otsp_gym.envs.layout import Layout
from otsp_gym.errors import InputError

from .priors import Prior, myopic_prior
from .weights_file import EMPTY_SLOT_SCORE, INPUT_GAIN, INPUT_SHIFT


def layout_of(observation_space: spaces.Space[object], action_space: spaces.Space[object]) -> Layout:
    for hints, sized in product((True, False), repeat=2):
        layout = Layout(int(getattr(action_space, "n", 0)) - FIRST_SLOT, hints, sized)
        if observation_space.shape == (layout.size,):
            return layout
    raise InputError(
        "The set and flat networks need the standard observation and actions. "
        'Use AttentionPolicy with observation="requests", and MlpPolicy with your own.'
    )


class Network(nn.Module):
    """`forward` gives a score for each action, and the context from which the value is read."""

    latent_dim_pi: int
    latent_dim_vf: int
    direct: nn.Linear  # a prior's scores, which are fixed. Not every network has one.

    def set_prior(self, prior: Prior, scale: torch.Tensor | float = 1.0, offset: torch.Tensor | float = 0.0) -> None:
        """For a network that is shown the observation times `scale`, plus `offset`."""
        weights = prior.weights / scale
        with torch.no_grad():
            self.direct.weight[:] = weights / INPUT_GAIN
            self.direct.bias[:] = prior.biases + (weights * (INPUT_SHIFT - offset)).sum(1)

    def forward_actor(self, observations: Any) -> torch.Tensor:
        scores: torch.Tensor = self.forward(observations)[0]
        return scores

    def forward_critic(self, observations: Any) -> torch.Tensor:
        context: torch.Tensor = self.forward(observations)[1]
        return context


class SetNetwork(Network):
    """Encodes each request, pools them into a context, and scores each request in that context.

    Empty slots cost nothing. Apart from a prior, no weight depends on the number or the order of the slots.
    """

    has_prior = False  # in a pickle that lacks it

    def __init__(self, layout: Layout, width: int = 96, *, has_prior: bool = False) -> None:
        super().__init__()
        self.global_size, self.slot_size, half = len(layout.global_names), len(layout.slot_names), width // 2
        self.slot_input = nn.Linear(self.slot_size + self.global_size, half)
        self.slot_hidden = nn.Linear(half, half)
        self.context_input = nn.Linear(self.global_size + 2 * half, width)
        self.context_hidden = nn.Linear(width, width)
        self.context_for_slots = nn.Linear(width, half)
        self.slot_in_context = nn.Linear(half, half)
        self.slot_score = nn.Linear(half, 1)
        self.fixed_scores = nn.Linear(width, FIRST_SLOT)
        for layer in self.children():
            assert isinstance(layer, nn.Linear)
            nn.init.orthogonal_(layer.weight, 0.01 if layer in (self.slot_score, self.fixed_scores) else 2**0.5)
            nn.init.zeros_(layer.bias)
        self.has_prior = has_prior
        if has_prior:
            self.direct = _fixed_scores(layout)
        self.latent_dim_pi = self.latent_dim_vf = width

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        slots = observations[:, self.global_size :].reshape(len(observations), -1, self.slot_size)
        row, column = slots[:, :, 0].nonzero(as_tuple=True)
        overall = (observations[:, : self.global_size] - INPUT_SHIFT) * INPUT_GAIN
        requests = torch.cat([(slots[row, column] - INPUT_SHIFT) * INPUT_GAIN, overall[row]], dim=1)
        encoded = self.slot_hidden(self.slot_input(requests).relu()).relu()

        nothing = encoded.new_zeros(len(observations), encoded.shape[1])
        mean = nothing.index_add(0, row, encoded) / (slots[:, :, 0].sum(1, keepdim=True) + 1)
        most = nothing.scatter_reduce(0, row[:, None].expand_as(encoded), encoded, "amax")
        context = self.context_hidden(self.context_input(torch.cat([overall, mean, most], dim=1)).relu()).relu()

        in_context = (self.slot_in_context(encoded) + self.context_for_slots(context).index_select(0, row)).relu()
        slot_scores = observations.new_full(slots.shape[:2], EMPTY_SLOT_SCORE)
        slot_scores = slot_scores.index_put((row, column), self.slot_score(in_context)[:, 0])
        scores = torch.cat([self.fixed_scores(context), slot_scores], dim=1)
        return scores + self.direct((observations - INPUT_SHIFT) * INPUT_GAIN) if self.has_prior else scores, context


class FlatNetwork(Network):
    """Two hidden layers on the whole observation, for the scores and again for the value.

    It suits the sized ids, whose slots are in the order of the route. It always has a prior.
    """

    def __init__(self, layout: Layout, width: int = 64) -> None:
        super().__init__()
        self.actor_input, self.actor_hidden = nn.Linear(layout.size, width), nn.Linear(width, width)
        self.critic_input, self.critic_hidden = nn.Linear(layout.size, width), nn.Linear(width, width)
        self.scores = nn.Linear(width, FIRST_SLOT + layout.slots)
        self.direct = _fixed_scores(layout)
        with torch.no_grad():
            self.scores.weight *= 0.1
            self.scores.bias.zero_()
        self.set_prior(myopic_prior(layout))
        self.latent_dim_pi = self.latent_dim_vf = width

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        inputs = (observations - INPUT_SHIFT).mul_(INPUT_GAIN)
        return self._score(inputs), self.critic_hidden(self.critic_input(inputs).relu_()).relu_()

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self._score((observations - INPUT_SHIFT).mul_(INPUT_GAIN))

    def _score(self, inputs: torch.Tensor) -> torch.Tensor:
        hidden = self.actor_hidden(self.actor_input(inputs).relu_()).relu_()
        scores: torch.Tensor = self.scores(hidden) + self.direct(inputs)
        return scores


def _fixed_scores(layout: Layout) -> nn.Linear:
    return nn.Linear(layout.size, FIRST_SLOT + layout.slots).requires_grad_(False)
