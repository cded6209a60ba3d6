"""Labels for the route agent: what its most promising choices cost on sampled futures, under the threshold rule."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from otsp_gym.baselines.common.routes import Flags
from otsp_gym.baselines.rivals.choices import MOST_CHOICES, Choices
from otsp_gym.baselines.rivals.rollouts.elimination import relative_costs
from otsp_gym.envs.vector.forking import pasts_of
from otsp_gym.envs.vector.teaching import compiled_actions

from ..route_agent.batch import AgentBatch, Numbers
from ..route_agent.features import State
from ..route_agent.probes import Singles
from .scenarios import Scenario

COMPARED = 3  # choices at one decision

_CLOSE, _LEAST_CHANCE = 0.6, 0.1  # a decision is labelled with the chance exp(−gap / _CLOSE), but at least this
_LEAST_AT_HOME, _MORE_AT_HOME = 0.5, 3  # the chance, and times the futures
_NOISE = 0.15  # on the scores, so that a choice which looks a little worse is sometimes compared too


class Examples(NamedTuple):
    """A row for each decision."""

    expected: Singles  # requests
    states: Singles
    firsts: Singles  # the features of the first choice
    routes: Singles  # those of the compared ones
    choices: Numbers  # their numbers, or -1 if there were fewer
    costs: Singles  # minus the first compared one's, in units of their root mean square in the scenario


def joined(parts: Sequence[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def play_and_label(
    scenario: Scenario, envs: Any, agent: AgentBatch, samples: int, random: np.random.Generator, home_weight: float = 0
) -> tuple[Examples, int]:
    """Play until each row has finished an episode. Also return the number of steps taken.

    A day can hang on whether the server sets out, and few decisions are of that kind. With a `home_weight`, those at
    the origin get more labels, more futures and a unit of their own.
    """
    envs.reset(seed=int(random.integers(2**62)))
    runner, examples, steps = envs._running(), [], 0
    running, new = np.ones((2, envs.num_envs), np.bool_)
    prices = scenario.ramp.prices(runner.capacity, scenario.spec.problem)
    while running.any():
        actions = compiled_actions(agent, runner.batch, new, every_request=True)
        at_home = (agent.decisions.states[:, State.AT_HOME] > 0) & (home_weight > 0)
        rows, choices = _worth_labelling(agent, at_home, random)
        costs = np.zeros(choices.shape, np.float32)
        seeds = random.integers(2**63, size=len(rows)).tolist()
        for index, (row, (past, sampler)) in enumerate(pasts_of(runner, rows, [scenario.model] * len(rows)).items()):
            assert sampler is not None
            batch, wanted = runner.batch, np.zeros(agent.decisions.counts[row], np.bool_)
            wanted[choices[index, : len(wanted)]] = True
            arrays = batch.episodes[row : row + 1], batch.requests[row], batch.open[row], past.roads
            futures = scenario.futures(sampler, past, seeds[index], samples * (_MORE_AT_HOME if at_home[row] else 1))
            own = Choices(*(each[row] for each in agent.choices))
            relative = relative_costs(arrays, own, wanted, futures, prices[len(past.requests) :])
            costs[index] = relative.sum(axis=1)[choices[index]]
        routes, expected = agent.decisions.routes[rows], agent.decisions.expected[rows]
        compared = np.take_along_axis(routes, choices[:, :, None], axis=1)
        costs = costs - costs[:, :1]
        examples.append(Examples(expected, agent.decisions.states[rows], routes[:, 0], compared, choices, costs))
        new, steps = envs.step(actions)[2], steps + len(actions)
        running &= ~new
    labelled = joined(examples)
    at_home = (labelled.states[:, State.AT_HOME] > 0) & (home_weight > 0)
    for group, weight in (at_home, home_weight), (~at_home, 1):
        labelled.costs[group] = weight * _in_own_units(labelled.costs[group])
    return labelled, steps


def _in_own_units(costs: Singles) -> Singles:
    """With cheap penalties, costs differ tens of times as much as usual. Such a scenario would drown out the others."""
    seconds = costs[:, 1]
    return costs / np.sqrt(np.mean(seconds**2)) if seconds.any() else costs


def _worth_labelling(agent: AgentBatch, at_home: Flags, random: np.random.Generator) -> tuple[Numbers, Numbers]:
    """Some rows, mostly those with a close call, and the best few choices of each. Only the past decides which."""
    counts = agent.decisions.counts
    scores = np.where(np.arange(MOST_CHOICES) < counts[:, None], agent.decisions.scores, np.inf)
    ranks = np.argsort(scores + _NOISE * random.gumbel(size=scores.shape), axis=1)[:, :COMPARED]
    best = np.take_along_axis(scores, ranks, axis=1)
    chance = np.maximum(
        np.exp(-abs(best[:, 1] - best[:, 0]) / _CLOSE), np.where(at_home, _LEAST_AT_HOME, _LEAST_CHANCE)
    )
    rows = np.flatnonzero((counts > 1) & (random.random(len(counts)) < chance))
    return rows, np.where(np.isfinite(best), ranks, -1)[rows]
