"""A policy's memory lasts for one episode: no less, and no more."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from torch import nn

from otsp_gym import Agent, InputError, Notice
from tests.evaluation.players import LINE
from tests.policies.loops import costs_of, loop


class Cell(nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.cell, self.head = nn.GRUCell(120, 16), nn.Linear(16, 14, bias=False)

    def forward(self, x, state=None):
        state = self.cell(x, state)
        return self.head(state), state


class Required(Cell):
    def forward(self, x, hidden):
        return super().forward(x, hidden)


class WithValueAndMask(Cell):
    def forward(self, x, hx, mask):
        scores, hx = super().forward(x, hx)
        return scores.masked_fill(~mask, -9), hx, scores.mean()


class MakesItsFirstState(Cell):
    def init_hidden(self, rows):
        return torch.zeros(rows, 16)

    def forward(self, x, h):
        return super().forward(x, h * 1)


class KeepsItsState(Cell):
    def reset(self):
        self.kept = None

    def forward(self, x):
        scores, self.kept = super().forward(x, self.kept)
        return scores


def step(observation, mask, state=None, network=Cell()):  # noqa: B008
    scores, state = network(torch.tensor(observation)[None], state)
    return np.where(mask, scores[0].detach(), -np.inf).argmax(), state


class Callable:
    def reset(self, seed=None):
        self.state = None

    def __call__(self, observation, mask):
        action, self.state = step(observation, mask, self.state)
        return action


class PredictsAndKeeps(Callable):
    def predict(self, observations, masks):
        return [self(observations[0], masks[0])]


class PredictsWithHidden:
    def predict(self, observations, masks, hidden=None):
        return tuple(map(list, zip(*map(step, observations, masks, hidden or [None] * len(masks)), strict=True)))


@pytest.fixture(scope="module")
def expected():
    policy = Callable()
    costs = loop(gym.make(LINE), policy, begin=policy.reset)
    assert loop(gym.make(LINE), policy) != costs != loop(gym.make(LINE), lambda *seen: step(*seen)[0])
    return costs


@pytest.mark.parametrize(
    "policy",
    [
        Cell(),
        Required(),
        WithValueAndMask(),
        MakesItsFirstState(),
        KeepsItsState(),
        nn.Sequential(KeepsItsState()),
        step,
        Callable(),
        Callable().__call__,
        PredictsAndKeeps(),
        PredictsWithHidden(),
    ],
)
def test_memory_is_carried_through_an_episode_and_then_cleared(policy, expected):
    assert costs_of(policy) == costs_of(Agent(policy, lambda: gym.make(LINE))) == expected


class PassesOn(nn.Module):
    def __init__(self, network):
        super().__init__()
        self.network = network

    def forward(self, *args, **kwargs):
        return self.network(*args, **kwargs)


@pytest.mark.parametrize(
    ("wrap", "network"),
    [
        (lambda network: torch.compile(network, backend="eager"), WithValueAndMask),
        (nn.DataParallel, Cell),
        (nn.DataParallel, KeepsItsState),
        (lambda network: PassesOn(nn.DataParallel(network)), MakesItsFirstState),
        (torch.optim.swa_utils.AveragedModel, Required),
    ],
)
def test_so_it_is_under_a_wrapper(wrap, network, expected):
    policy = wrap(network())
    assert costs_of(policy) == costs_of(Agent(policy, lambda: gym.make(LINE))) == expected


class HidesItsState(Cell):
    def forward(self, x, **more):
        return super().forward(x, more.get("z"))


class OddlyNamed(Cell):
    def forward(self, x, z=None):
        return super().forward(x, z)


class OddlyNamedAndRequired(Cell):
    def forward(self, x, z):
        return super().forward(x, z)


class TwoStates(Cell):
    def forward(self, x, h=None, c=None):
        return *super().forward(x, h), torch.zeros(1, 16)


class NoFirstState(Cell):
    def forward(self, x, h):
        return super().forward(x, h * 1)


class ResetsRows(Cell):
    def reset(self, rows):
        pass


@pytest.mark.parametrize(
    "network", [OddlyNamed, OddlyNamedAndRequired, HidesItsState, TwoStates, NoFirstState, ResetsRows]
)
def test_a_memory_that_is_not_understood_is_refused(network):
    with pytest.raises(InputError, match=r"`state=None`|let it take nothing"):
        costs_of(network())


def test_what_may_be_a_memory_gets_a_notice():
    class Echo(nn.Module):
        def forward(self, x, z=None):
            return 1, x

    class Predicts:
        def predict(self, x, z=None):
            return np.ones(len(x), int), x

    for policy in Echo(), nn.DataParallel(Echo()), Predicts():
        with pytest.warns(Notice, match="`z` is not taken for a recurrent state"):
            costs_of(policy)


@pytest.mark.filterwarnings("error::otsp_gym.Notice")
def test_a_value_estimate_is_no_memory_in_a_batch_either():
    class Critic(nn.Module):
        def forward(self, x, **more):
            return x[:, :14], x.sum(1)

    assert costs_of(Critic()) == loop(gym.make(LINE), lambda x, mask: np.where(mask, x[:14], -np.inf).argmax())


def test_a_reset_that_draws_new_weights_does_no_harm():
    class Forgets(Cell):
        def reset(self):
            self.head.reset_parameters()

    network = Forgets()
    with pytest.raises(InputError, match="changes its weights"):
        costs_of(network)
    assert network.head.weight.equal(Cell().head.weight)
