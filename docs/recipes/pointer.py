"""Attention and a pointer over every request, trained by REINFORCE with a shared baseline, as in POMO."""

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import otsp_gym  # noqa: F401 (it registers the environments)

ENV_ID = "OTSP/RealTimePlane20-v0"
OPTIONS = {"observation": "requests", "hints": False}
GO_HOME, FIRST_REQUEST = 2, 6  # actions; 0 and 1 reject and accept, and 3 to 5 wait
LAYOUT = gym.make(ENV_ID, **OPTIONS).unwrapped.layout


def choices(observation):
    """The valid actions, less the waits, and less going home while a request is owed."""
    mask = observation["action_mask"].bool()
    allowed = mask.clone()
    allowed[:, GO_HOME + 1 : FIRST_REQUEST] = False
    allowed[:, GO_HOME] &= ~mask[:, FIRST_REQUEST:].any(1)
    return allowed


def live(observation):
    """The requests that still matter: those that are open, and the one that awaits its decision."""
    seen = LAYOUT.unpack(observation)
    return seen["request_open"] + seen["request_pending"] > 0


def take(observation, rows):
    return {key: part[rows] for key, part in observation.items()}


class Layer(nn.Module):
    """Self-attention and a feed-forward step."""

    def __init__(self, width, heads):
        super().__init__()
        self.heads, self.project, self.merge = heads, nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.feed = nn.Sequential(nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width))

    def forward(self, nodes, bias):
        query, key, value = self.project(nodes).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        attended = nn.functional.scaled_dot_product_attention(query, key, value, bias)
        nodes = nodes + self.merge(attended.transpose(1, 2).flatten(2))
        return nodes + self.feed(nodes)


class Pointer(nn.Module):
    """Gives a score for each action. Its nodes are the server and the live requests."""

    def __init__(self, width=32, layers=2, heads=2):
        super().__init__()
        self.embed_server, self.embed_request = nn.Linear(8, width), nn.Linear(8, width)
        self.layers = nn.ModuleList(Layer(width, heads) for _ in range(layers))
        self.decide = nn.Sequential(nn.Linear(2 * width, 2 * width), nn.ReLU(), nn.Linear(2 * width, 1))
        self.query = nn.Linear(width, width)
        # Each head prefers near nodes, by its own amount.
        self.register_buffer("slopes", torch.linspace(2, 10, heads)[:, None, None])

    def forward(self, observation):
        shown = live(observation)
        count = shown.sum(1)
        # Move the live requests to the front, the newest first, and cut off the padding.
        order = (shown * torch.arange(1, shown.shape[1] + 1, device=shown.device)).topk(max(int(count.max()), 1))
        rows, shown = order.indices, order.values > 0
        requests = observation["requests"].take_along_dim(rows[..., None], 1)
        seen = LAYOUT.unpack({"requests": requests, "server": observation["server"]})

        here = torch.stack([seen["x"], seen["y"]], -1)[:, None]
        there = torch.stack([seen["request_x"], seen["request_y"]], -1)
        clock = [seen["time"], seen["time"] - seen["makespan"], seen["released"] / 10, count / 5]
        server = torch.stack([*clock, seen["deciding"], 3 * seen["home"]], -1)[:, None]
        pending, penalty = seen["request_pending"], seen["request_penalty"]
        request = [3 * seen["request_distance"], 3 * seen["request_home"], pending, 5 * pending * penalty]
        server = self.embed_server(torch.cat([3 * here, server], -1))
        request = self.embed_request(torch.cat([3 * there, 3 * (there - here), torch.stack(request, -1)], -1))

        nodes, places = torch.cat([server, server + request], 1), torch.cat([here, there], 1)
        padding = nn.functional.pad(torch.where(shown, 0.0, -torch.inf), (1, 0))
        distances = torch.cdist(places, places, compute_mode="donot_use_mm_for_euclid_dist")
        bias = padding[:, None, None] - self.slopes * distances[:, None]
        for layer in self.layers:
            nodes = layer(nodes, bias)

        # A pending request is the newest, so it is node 1. The priors favour high penalties and near requests.
        accept = self.decide(nodes[:, :2].flatten(1))[:, 0] + 10 * penalty[:, 0]
        pointer = (nodes[:, 1:] * self.query(nodes[:, :1])).mean(-1) * 4 - 15 * seen["request_distance"]
        scores = torch.zeros_like(observation["action_mask"], dtype=pointer.dtype)
        scores = scores.scatter(1, FIRST_REQUEST + rows, pointer)
        scores[:, 1] = accept
        return scores.masked_fill(~choices(observation), -torch.inf)


@torch.no_grad()
def play(model, envs, seeds, device):
    """One episode in each row. Returns the costs, and the observation, action and row of each choice."""
    observation, _ = envs.reset(seed=seeds)
    costs, playing, steps = np.zeros(len(seeds)), np.ones(len(seeds), bool), []
    while playing.any():
        observation = {key: torch.as_tensor(part, device=device) for key, part in observation.items()}
        allowed = choices(observation)
        actions = allowed.byte().argmax(1)
        rows = torch.nonzero((allowed.sum(1) > 1) & torch.as_tensor(playing, device=device))[:, 0]
        if len(rows):  # only the rows that have a choice need the network
            choosing = take(observation, rows)
            actions[rows] = model(choosing).softmax(1).multinomial(1)[:, 0]
            steps.append(choosing | {"action": actions[rows], "row": rows})
        observation, rewards, terminated, _, _ = envs.step(actions.cpu().numpy())
        costs -= rewards * playing
        playing &= ~terminated
    return costs, {key: torch.cat([step[key] for step in steps]) for key in steps[0]}


def train(model, updates, instances=32, group=8, rate=2e-3, device="cpu"):
    """REINFORCE. `group` rows share an instance, and their mean cost is the baseline. Yields each update's cost."""
    envs = gym.make_vec(ENV_ID, instances * group, reward="cost", **OPTIONS)
    optimiser = torch.optim.Adam(model.to(device).parameters(), rate)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.02, updates)
    for update in range(updates):
        seeds = [1_000_000 + update * instances + row // group for row in range(envs.num_envs)]
        costs, steps = play(model, envs, seeds, device)
        grouped = torch.tensor(costs, dtype=torch.float32, device=device).view(instances, group)
        excess = (grouped - grouped.mean(1, keepdim=True)).flatten()
        optimiser.zero_grad()
        # Choices with about as many live requests go together, so that little is padding.
        for chunk in live(steps).sum(1).argsort().split(4 * envs.num_envs):
            batch = take(steps, chunk)
            log_chance = model(batch).log_softmax(1).take_along_dim(batch["action"][:, None], 1)[:, 0]
            (excess[batch["row"]] @ log_chance / envs.num_envs).backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        yield costs.mean()
    envs.close()
