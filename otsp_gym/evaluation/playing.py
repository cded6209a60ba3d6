"""What a player's episodes cost, while each instance is solved at most once."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from otsp_gym.oracle import Plan
from otsp_gym.policies.player import Player
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.simulation.kernels import calls
from otsp_gym.simulation.protocols import Source
from otsp_gym.simulation.result import Result, result_of

NOISE = 1e-9  # a ratio that passes a bound by a smaller share than this has only been rounded


class Played(NamedTuple):
    """An episode, before its cost is compared with the optimum."""

    makespan: float
    penalty: float
    guarantee: float | None
    optimum: float | None  # if the policy had the oracle prove it anyway
    replaced: int

    @property
    def cost(self) -> float:
        return self.makespan + self.penalty


def play_all(player: Player, instances: Sequence[Instance], seeds: Sequence[int]) -> list[Played]:
    played = []
    for simulator, guarantee in player.play(instances, seeds):
        state = simulator.state
        optimum = state.oracle.cost if state.has_planned and state.oracle.exact else None
        penalty = calls.unpaid_penalty(*state.arrays)
        played.append(Played(state.episode.makespan, penalty, guarantee, optimum, state.replaced))
    return played


def result_for(
    player: Player, source: Instance | Source, seed: int, time_limit: float | None, known: Plan | None = None
) -> Result:
    ((simulator, guarantee),) = player.play([source], [seed])
    return result_of(simulator, time_limit, guarantee, known)


def costs_of(player: Player, instance: Instance, seed: int, plays: int) -> list[float]:
    """The costs of several plays of one instance, each with other random choices."""
    seeds = [derive_seed(seed, index) for index in range(plays)]
    return [played.cost for played in play_all(player, [instance] * plays, seeds)]


def is_randomised(player: Player, instances: Sequence[Instance]) -> bool:
    """What the policy says of itself, or else whether two plays of one of the instances differ."""
    if player.randomised is not None:
        return bool(player.randomised)
    player = player.with_forecast_of(0)
    for part in [instances] if player.takes_batches else [[instance] for instance in instances]:
        first, second = ([each.cost for each in play_all(player, part, [seed] * len(part))] for seed in (0, 1))
        if first != second:
            return True
    return False


def mean(costs: Sequence[float]) -> float:
    return math.fsum(costs) / len(costs)
