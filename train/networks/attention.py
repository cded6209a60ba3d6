"""Self-attention over the server and the live requests, and a pointer at one of them (after Kool et al., 2019).

`attention_weights.py` plays the same function in NumPy.
"""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from otsp_gym.envs.actions import ACCEPT, FIRST_SLOT, FIRST_WAIT
from otsp_gym.envs.requests.layout import RequestLayout

from .network import Network
from .nodes import HEAD_SLOPES, UNSHOWN_SCORE, as_requests, check_width, live, nodes_of

_LAYERS = 2
_GROUP = 256  # rows that are padded to the same number of nodes

# An untrained network's scores, for each unit of these features. It heads for what is near, and accepts what pays.
_HEADING = {"distance": -4.0, "route": 4.0, "penalty": 1.0, "owed": 8.0, "predicted": -12.0}
_ACCEPTING = {"penalty": 3.0, "detour": -1.5}
_FOR_A_REQUEST, _FOR_WAITING = 6.0, -4.0


class _Layer(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.project, self.merge = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.feed_input, self.feed_output = nn.Linear(width, 2 * width), nn.Linear(2 * width, width)

    def forward(self, nodes: Tensor, bias: Tensor) -> Tensor:
        query, key, value = self.project(nodes).unflatten(2, (3, len(HEAD_SLOPES), -1)).permute(2, 0, 3, 1, 4)
        attended = nn.functional.scaled_dot_product_attention(query, key, value, bias)
        nodes = nodes + self.merge(attended.transpose(1, 2).flatten(2))
        fed: Tensor = nodes + self.feed_output(self.feed_input(nodes).relu())
        return fed


class AttentionNetwork(Network):
    """No weight depends on the number or the order of the rows, and a request that is not live costs nothing."""

    def __init__(self, layout: RequestLayout, width: int = 32) -> None:
        super().__init__()
        check_width(width)
        blank = {key: torch.zeros(1, *(space.shape or ())) for key, space in layout.space.items()}
        self.layout, (server, requests, _, _) = layout, nodes_of(layout, blank)
        self.server_input, self.request_input = nn.Linear(len(server), width), nn.Linear(len(requests), width)
        self.layers = nn.ModuleList(_Layer(width) for _ in range(_LAYERS))
        self.context, self.critic = nn.Linear(2 * width, 2 * width), nn.Linear(2 * width, 2 * width)
        self.fixed_scores, self.query = nn.Linear(2 * width, FIRST_SLOT), nn.Linear(2 * width, width)
        self.heading, self.accepting = nn.Linear(len(requests), 1), nn.Linear(len(requests), 1)
        with torch.no_grad():
            for layer in self.fixed_scores, self.query, self.accepting:
                layer.weight *= 0.1
                layer.bias.zero_()
            for layer, prior in (self.heading, _HEADING), (self.accepting, _ACCEPTING):
                layer.weight[0] = torch.tensor([prior.get(name, 0.0) for name in requests])
            self.heading.bias[:], self.fixed_scores.bias[FIRST_WAIT:] = _FOR_A_REQUEST, _FOR_WAITING
        self.latent_dim_pi = self.latent_dim_vf = 2 * width

    def forward(self, observations: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        parts = {key: observations[key] for key in ("requests", "server", *["forecast"] * self.layout.forecast)}
        if self.layout.forecast:
            parts["requests"] = torch.cat([parts["requests"], as_requests(parts)], 1)
        # Rows with about as many live requests go together, so that little is padding.
        order = live(parts["requests"]).sum(1).argsort()
        groups = [self._of_a_group({key: part[rows] for key, part in parts.items()}) for rows in order.split(_GROUP)]
        scores, context = (torch.cat(parts)[order.argsort()] for parts in zip(*groups, strict=True))
        return scores, context

    def _of_a_group(self, observations: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        table = observations["requests"]
        shown = live(table)
        rows = shown.byte().argsort(dim=1, descending=True, stable=True)[:, : max(int(shown.sum(1).max()), 1)]
        shown = shown.gather(1, rows)
        seen = nodes_of(self.layout, {**observations, "requests": table.take_along_dim(rows[..., None], 1)})
        requests = torch.stack([*seen.requests.values()], -1)
        nodes = self.server_input(torch.stack([*seen.server.values()], -1))
        nodes = torch.cat([nodes, nodes + self.request_input(requests)], 1)

        x, y = (nn.functional.pad(axis, (1, 0)) for axis in (seen.x, seen.y))
        distances = torch.hypot(x[:, None] - x[..., None], y[:, None] - y[..., None])
        padding = nn.functional.pad(torch.where(shown, 0.0, -torch.inf), (1, 0))
        bias = padding[:, None, None] - x.new_tensor(HEAD_SLOPES)[:, None, None] * distances[:, None]
        for layer in self.layers:
            nodes = layer(nodes, bias)

        pending = seen.requests["pending"][..., None]
        summary = torch.cat([nodes[:, 0], (pending * nodes[:, 1:]).sum(1)], 1)
        context = self.context(summary).relu()
        pointer = (nodes[:, 1:] * self.query(context)[:, None]).mean(-1) + self.heading(requests)[..., 0]
        by_row = table.new_full(table.shape[:2], UNSHOWN_SCORE).scatter(1, rows, pointer.where(shown, UNSHOWN_SCORE))
        scores = torch.cat([self.fixed_scores(context), by_row], 1)
        scores[:, ACCEPT] += (pending * self.accepting(requests)).sum((1, 2))
        return scores, self.critic(summary).relu()
