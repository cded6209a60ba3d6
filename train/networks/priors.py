"""Rules of thumb for the sized ids, as linear scores of the observation. A network learns to correct one.

This is residual policy learning (Silver et al., 2018). From scratch, a random skip or wait only does harm, and the
first requests never pay for a trip alone. So PPO learns never to skip a stop, and to reject everything.
"""

from typing import NamedTuple

import numpy as np
import torch

from otsp_gym.envs.actions import ACCEPT, FIRST_SLOT, FIRST_WAIT, GO_HOME, REJECT
from otsp_gym.envs.layout import Layout
from otsp_gym.problem.kinds import Problem

# The scores for each unit of these features, and for a wait.
_PER_MARGIN, _PER_SLOT_REGRET, _PER_HOME_REGRET, _FOR_WAITING = 6.0, 6.0, 8.0, -3.0
_EVEN_MARGIN = 0.3
_FIRMER = 3.0  # in real time, the gain is in what to accept, and leaving the route would mostly add noise
_FOR_GOING_ON = 3.0  # along the route, at the start of the basic problem
_IMPOSSIBLE = 30.0


class Prior(NamedTuple):
    weights: torch.Tensor  # actions by features
    biases: torch.Tensor


def myopic_prior(layout: Layout) -> Prior:
    """What is cheapest if no more requests come. It is 0 on a small id."""
    weights, biases = torch.zeros(FIRST_SLOT + layout.slots, layout.size), torch.zeros(FIRST_SLOT + layout.slots)
    if layout.sized:
        at = _indices(layout)
        weights[ACCEPT, at["pending_margin"]], biases[ACCEPT] = _PER_MARGIN, -_PER_MARGIN * _EVEN_MARGIN
        weights[GO_HOME, at["home_regret"]], weights[GO_HOME, at["trip_regret"]] = -_PER_HOME_REGRET, _PER_HOME_REGRET
        biases[FIRST_WAIT:FIRST_SLOT] = _FOR_WAITING
        weights[range(FIRST_SLOT, len(weights)), at["slot_regret"]] = -_PER_SLOT_REGRET
    return Prior(weights, biases)


def generous_prior(layout: Layout, problem: Problem) -> Prior:
    """At first it serves nearly all. By the mean number of requests, it serves only what pays for its detour.

    It also rules out what the observation shows to be impossible, for the algorithms that take no mask.
    """
    (weights, biases), at = myopic_prior(layout), _indices(layout)
    if problem == Problem.REAL_TIME:
        weights[GO_HOME:] *= _FIRMER
        biases[GO_HOME:] *= _FIRMER
        weights[ACCEPT, at["progress"]], biases[ACCEPT] = -_PER_MARGIN, 0.0
    else:  # `progress` is a half at the mean number
        weights[FIRST_SLOT, at["progress"]], biases[FIRST_SLOT] = -2 * _FOR_GOING_ON, _FOR_GOING_ON
        weights[GO_HOME, at["progress"]], biases[GO_HOME] = 2 * _FOR_GOING_ON, -_FOR_GOING_ON
        biases[FIRST_WAIT:FIRST_SLOT] -= _FOR_GOING_ON
    weights[[REJECT, ACCEPT], at["deciding"]] = 2 * _IMPOSSIBLE
    biases[[REJECT, ACCEPT]] -= _IMPOSSIBLE
    weights[range(FIRST_SLOT, len(weights)), at["slot_present"]] = _IMPOSSIBLE
    biases[FIRST_SLOT:] -= _IMPOSSIBLE
    return Prior(weights, biases)


def _indices(layout: Layout) -> dict[str, torch.Tensor]:
    named = layout.unpack(np.arange(layout.size, dtype=np.float32))
    return {name: torch.tensor(index).long() for name, index in named.items()}
