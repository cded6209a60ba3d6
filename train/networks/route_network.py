"""The route agent's network. `route_agent/scores.py` plays the same function without torch."""

import torch
from torch import nn

from ..route_agent.features import LIMIT, PLAIN_STATE_FEATURES, ROUTE_FEATURES, Whole
from ..route_agent.scores import CHANGE_GAIN, CHANGE_KNEE, LARGEST_CHANGE, ROUTE_GAIN

_FIRST_PRICES = {Whole.TIME: 0.25, Whole.UNASSIGNED: 0.8}


class RouteNetwork(nn.Module):
    """Estimates what a route would cost more than the first one on offer.

    It sets a price on each feature in which the two differ, and adds up. Untrained, it prices time and penalties alone.
    """

    def __init__(self, width: int, state_features: int = PLAIN_STATE_FEATURES) -> None:
        super().__init__()
        self.state_features = state_features
        self.context = nn.Linear(state_features + ROUTE_FEATURES, width)
        self.change = nn.Linear(ROUTE_FEATURES, width)
        self.hidden = nn.Linear(width, width)
        self.prices = nn.Linear(width, ROUTE_FEATURES + 1)  # and a constant
        with torch.no_grad():
            self.prices.weight *= 0.05
            self.prices.bias.zero_()
            for feature, price in _FIRST_PRICES.items():
                self.prices.bias[feature] = price

    def forward(
        self, expected: torch.Tensor, states: torch.Tensor, firsts: torch.Tensor, routes: torch.Tensor
    ) -> torch.Tensor:
        """For each decision, its state, its first route, and any number of routes to score. It is not for the first."""
        first = (firsts * ROUTE_GAIN / expected[:, None]).clamp(max=2 * LIMIT)
        context = torch.cat([states[:, : self.state_features], first], dim=1)
        changes = routes - firsts[:, None]
        limited = changes.clamp(-LARGEST_CHANGE, LARGEST_CHANGE)
        squashed = CHANGE_GAIN * limited / (1 + limited.abs() / CHANGE_KNEE)
        hidden = self.hidden((self.context(context)[:, None] + self.change(squashed)).relu_()).relu_()
        prices = self.prices(hidden)
        beyond = (changes - limited)[..., : Whole.UNASSIGNED + 1].sum(-1)
        scores: torch.Tensor = (prices[..., :-1] * limited).sum(-1) + prices[..., -1] + beyond
        return scores
