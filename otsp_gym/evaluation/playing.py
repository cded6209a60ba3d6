"""Playing many episodes, while solving each instance at most once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from otsp_gym.envs.ids import Spec
from otsp_gym.evaluation.lockstep import play_in_lockstep
from otsp_gym.oracle import Plan
from otsp_gym.policies.loading import Player
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.simulation.kernels import calls
from otsp_gym.simulation.protocols import Source
from otsp_gym.simulation.result import Result, result_of
from otsp_gym.simulation.simulator import Simulator
from otsp_gym.simulation.sources import Replay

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


@dataclass(frozen=True)
class Game:
    """The environment in which policies are compared."""

    spec: Spec
    reveal_count: bool = False

    @property
    def problem(self) -> Problem:
        return self.spec.problem

    @property
    def kind(self) -> Kind:
        return self.spec.kind

    def result(self, player: Player, source: Source, seed: int, time_limit: float, known: Plan | None = None) -> Result:
        simulator, guarantee = self._play_out(player, source, seed)
        return result_of(simulator, time_limit, guarantee, known)

    def released(self, player: Player, source: Source, seed: int) -> Instance:
        """What an adversary releases against this player."""
        return self._play_out(player, source, seed)[0].instance()

    def play(self, player: Player, instance: Instance, seed: int) -> Played:
        """One episode, exactly as `run` plays it."""
        return _played(*self._play_out(player, Replay((instance,)), seed))

    def play_all(self, player: Player, instances: Sequence[Instance], seeds: Sequence[int]) -> list[Played]:
        if player.agent is not None and player.agent.takes_batches and len(instances) > 1:
            with player.trying_a_batch():
                envs = play_in_lockstep(player.agent, self.problem, self.kind, instances)
                return [_played(env._started(), env._proven_ratio) for env in envs]
        return [self.play(player, instance, seed) for instance, seed in zip(instances, seeds, strict=True)]

    def costs(self, player: Player, instance: Instance, seed: int, plays: int) -> list[float]:
        """The costs of several plays of one instance, each with other random choices."""
        seeds = [derive_seed(seed, index) for index in range(plays)]
        return [played.cost for played in self.play_all(player, [instance] * plays, seeds)]

    def is_randomised(self, player: Player, instances: Sequence[Instance]) -> bool:
        """What the policy says of itself, or else whether two plays of one of the instances differ."""
        if player.randomised is not None:
            return bool(player.randomised)
        for part in [instances] if player.agent else [[instance] for instance in instances]:
            first, second = ([each.cost for each in self.play_all(player, part, [seed] * len(part))] for seed in (0, 1))
            if first != second:
                return True
        return False

    def _play_out(self, player: Player, source: Source, seed: int) -> tuple[Simulator, float | None]:
        return player.play_out(source, self.problem, seed, self.reveal_count, self.kind)


def _played(simulator: Simulator, guarantee: float | None) -> Played:
    optimum = simulator.oracle.cost if simulator.has_planned and simulator.oracle.exact else None
    return Played(
        simulator.episode.makespan, calls.unpaid_penalty(*simulator.arrays), guarantee, optimum, simulator.replaced
    )


def mean(costs: Sequence[float]) -> float:
    return math.fsum(costs) / len(costs)
