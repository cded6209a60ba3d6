"""The instances of an evaluation, and the figures of each policy on each."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otsp_gym import registry
from otsp_gym.envs.ids import Spec
from otsp_gym.envs.options import Options
from otsp_gym.envs.sources import find_source
from otsp_gym.envs.style import make_style
from otsp_gym.errors import InputError, Notice, whole_number
from otsp_gym.evaluation.playing import play_all
from otsp_gym.evaluation.suites.catalogue import SUITES, load_suite, part_for, suite_name
from otsp_gym.evaluation.suites.references import read_references
from otsp_gym.oracle import Plan, solve
from otsp_gym.policies.player import Player
from otsp_gym.problem.generator import GENERATOR_NAMES, Generator
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.own_draws import OwnDraws, check_repeatable
from otsp_gym.problem.randomness import episode_seed
from otsp_gym.simulation.kernels.rules import ratio_of
from otsp_gym.simulation.result import bounds_given
from otsp_gym.simulation.sources import Replay, check_source, draw_for

Instances = str | Generator | Instance | Sequence[Instance] | OwnDraws
Records = NDArray[Any]

DEFAULT_EPISODES, DEFAULT_SIZED_EPISODES = 1000, 100
GIVEN = "given instances"  # the name of any list

_FIGURES = ("cost", "makespan", "penalty", "optimum", "optimum_lower", "ratio", "ratio_upper", "guarantee")
RECORD = np.dtype(
    [("episode_seed", np.int64), ("requests", np.int64), *((name, float) for name in _FIGURES), ("exact", bool)]
)


@dataclass(frozen=True)
class Episodes:
    """A range of episodes. A generator's instances are drawn where they are played."""

    pool: Generator | tuple[Instance, ...]
    indices: range
    seed: int
    prizes: bool
    name: str
    checksum: str | None = None
    plans: tuple[Plan, ...] | None = None  # stored with a suite, so that nothing is solved
    family: Generator | None = None  # that a suite was drawn from

    def instance(self, index: int) -> Instance:
        if isinstance(self.pool, Generator):
            return draw_for(self.pool, episode_seed(self.seed, index), self.prizes)
        return self.pool[index - self.indices.start]

    def plan(self, index: int) -> Plan | None:
        return None if self.plans is None else self.plans[index - self.indices.start]

    def parts(self) -> Iterator["Episodes"]:
        """The cut does not depend on the number of workers, so neither do a model's batches and their rounding."""
        pool = self.pool
        most = pool.most_requests if isinstance(pool, Generator) else max(map(len, pool))
        size = 125 if most <= 20 else 25 if self.plans else 10 if most <= 100 else 1
        for start in range(0, len(self.indices), size):
            part = pool if isinstance(pool, Generator) else pool[start : start + size]
            plans = self.plans and self.plans[start : start + size]
            yield replace(self, pool=part, indices=self.indices[start : start + size], plans=plans)


def choose_episodes(
    spec: Spec, source: Instances | None, suite: str | None, count: int | None, seed: int, size: int | None
) -> Episodes:
    """`size` replaces the id's, as in an environment."""
    prizes, checksum, name, plans, family = spec.problem == Problem.PRIZE, None, None, None, None
    size = make_style(spec.problem, spec.kind, Options(size)).size or spec.size
    resized = size != spec.size
    if resized and suite is not None:
        message = f"A suite's instances are fixed, so size={size} sets only what a model expects. To draw them at that"
        warnings.warn(f"{message} size, drop the suite.", Notice, stacklevel=3)
    suite = spec.suite if suite is None and source is None and not resized else suite
    if suite is not None:
        if source is not None:
            raise InputError("Give a suite or another source of instances, not both.")
        name = suite_name(suite)
        part = part_for(name, spec.kind, prizes, spec.size)
        source, checksum = load_suite(part)
        plans = tuple(read_references(part, source)) if part.size else None
        family = Generator(
            spec.kind, SUITES[name].family.name, mean_requests=SUITES[name].mean_requests or spec.size or 0
        )
    source = "default" if source is None else source
    replay = (
        None
        if isinstance(source, str) and source in registry.ADVERSARIES
        else find_source(source, spec.kind, size, spec.family)
    )
    if not isinstance(replay, Replay):
        raise InputError(
            "All policies must play the same instances, so an adversary cannot be the source. The paper's adversaries "
            "are played in any case; in Python, give your own in `adversaries`."
        )
    check_source(replay, spec.problem, spec.kind)
    pool = replay.pool
    count = None if count is None else whole_number("The number of episodes", count, 1)
    if isinstance(pool, Generator):
        check_repeatable(pool, prizes)
        name = source if isinstance(source, str) and not (resized and source in GENERATOR_NAMES) else repr(pool)
        return Episodes(
            pool, range(count or (DEFAULT_SIZED_EPISODES if size else DEFAULT_EPISODES)), seed, prizes, name
        )
    if count is not None and count > len(pool):
        fresh = ', or for fresh ones with --source default (source="default")' * (suite is not None)
        longer = "".join(
            f', for up to {each.instances:,} with --suite {other} (suite="{other}")'
            for other, each in SUITES.items()
            if name and each.extends == name
        )
        raise InputError(
            f"Each instance is played once, and there are {len(pool)}. Ask for no more episodes{longer}{fresh}."
        )
    return Episodes(pool[:count], range(count or len(pool)), seed, prizes, name or GIVEN, checksum, plans, family)


def play_episodes(players: Sequence[Player], episodes: Episodes, time_limit: float) -> tuple[Records, list[int]]:
    """A record for each player (rows) and episode (columns), and how many of each player's actions were replaced."""
    instances = [episodes.instance(index) for index in episodes.indices]
    seeds = [episode_seed(episodes.seed, index) for index in episodes.indices]
    plays = [play_all(player, instances, seeds) for player in players]
    records = np.empty((len(players), len(instances)), RECORD)
    for column, instance in enumerate(instances):
        lower = best = next((row[column].optimum for row in plays if row[column].optimum is not None), None)
        if episodes.plans or lower is None or best is None:
            plan = episodes.plans[column] if episodes.plans else solve(instance, time_limit)
            lower, best = plan.lower_bound, plan.cost
        for row, played in enumerate(each[column] for each in plays):
            cost = played.cost
            least, upper = bounds_given(cost, lower, best)
            figures = cost, played.makespan, played.penalty, upper, least, ratio_of(cost, upper), ratio_of(cost, least)
            guarantee = math.nan if played.guarantee is None else played.guarantee
            records[row, column] = (seeds[column], len(instance), *figures, guarantee, least == upper)
    return records, [sum(played.replaced for played in row) for row in plays]
