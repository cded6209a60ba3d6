"""Training the route agent: approximate policy iteration with rollouts (Lagoudakis and Parr, 2003).

The agent plays. At some of its decisions, its best few choices are rolled out on futures that are drawn given the past,
and the network learns to prefer the one that is cheaper on average. All choices meet the same futures, so the luck of
the draw cancels, and no critic is needed. What differs here is that the rollouts always follow the threshold rule.
"""

from collections.abc import Callable, Sequence

import numpy as np
import torch

from ..networks.route_network import RouteNetwork
from ..route_agent.agent import RouteAgent
from ..runs.config import Config
from .rollout_labels import Examples, joined, play_and_label
from .scenarios import Scenario

# Between updates: more as the run goes on, so that each update learns from many scenarios at once.
_FEWEST_EXAMPLES, _MOST_EXAMPLES, _STEPS_AN_EXAMPLE = 2000, 400_000, 4
_TEMPERATURE = 0.05  # of the choice that the loss weighs costs by
_LEAST_RATE = 0.2  # of the learning rate


def learn_from_rollouts(
    network: RouteNetwork,
    optimizer: torch.optim.Optimizer,
    agent_of: Callable[[], RouteAgent],
    scenarios: Sequence[Scenario],
    config: Config,
    steps: range,
    seed: int,
    report: Callable[[int], None],
) -> int:
    """Play at least up to the end of `steps`, and return the number reached."""
    random, done = np.random.default_rng(seed), steps.start
    # Each id gets about the same number of steps.
    shares = np.array([config.varied_share if each.varied else 1 - config.varied_share for each in scenarios])
    shares /= [sum(other.varied == each.varied for other in scenarios) for each in scenarios]
    shares /= [each.mean_requests for each in scenarios]
    while done < steps.stop:
        agent, examples, begun = agent_of(), list[Examples](), done
        enough = min(_FEWEST_EXAMPLES + done // _STEPS_AN_EXAMPLE, _MOST_EXAMPLES)
        while done < steps.stop:
            scenario = scenarios[random.choice(len(scenarios), p=shares / shares.sum())]
            envs = scenario.envs(scenario.instances(int(random.integers(2**62)), config.envs), agent.needs_count)
            batch = agent.batch(scenario.told(config.envs, random), scenario.demand)
            labelled, played = play_and_label(scenario, envs, batch, config.futures, random, config.home_weight)
            examples.append(labelled)
            report(done := done + played)
            # Too few steps for a full update are added to this one, or the round would end on a noisy one.
            if sum(len(each.costs) for each in examples) >= enough and steps.stop - done >= done - begun:
                break
        rate = config.learning_rate * max(1 - done / config.steps, _LEAST_RATE)
        _fit(network, optimizer, joined(examples), rate, config, random)
    return done


def _fit(
    network: RouteNetwork,
    optimizer: torch.optim.Optimizer,
    examples: Examples,
    rate: float,
    config: Config,
    random: np.random.Generator,
) -> None:
    """The learning rate falls from `rate` to 0, since the labels are noisy."""
    columns, count = [torch.from_numpy(column) for column in examples], len(examples.costs)
    epochs = (random.permutation(count) for _ in range(config.epochs if count else 0))
    batches = [rows for epoch in epochs for rows in np.array_split(epoch, 1 + count // config.batch_size)]
    for number, rows in enumerate(batches):
        *inputs, choices, costs = (column[rows] for column in columns)
        optimizer.param_groups[0]["lr"] = rate * (1 - number / len(batches))
        optimizer.zero_grad()
        _loss(network(*inputs) * (choices > 0), choices >= 0, costs).backward()  # type: ignore[no-untyped-call]
        optimizer.step()


def _loss(scores: torch.Tensor, offered: torch.Tensor, costs: torch.Tensor) -> torch.Tensor:
    """The mean cost of a soft choice, less its entropy. At the minimum, scores differ as the expected costs do."""
    logs = (-scores / _TEMPERATURE).masked_fill(~offered, -1e4).log_softmax(dim=1)
    return (logs.exp() * (costs + _TEMPERATURE * logs)).sum(dim=1).mean()
