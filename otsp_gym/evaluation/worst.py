"""Worst cases: among the episodes played, and against adversaries.

A randomised policy is judged by its expected cost on a fixed instance. One unlucky play proves nothing about it, and
neither does an adversary that sees its coins.
"""

import copy
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from otsp_gym import registry
from otsp_gym.envs.ids import Spec
from otsp_gym.envs.sources import find_source
from otsp_gym.errors import InputError, Notice
from otsp_gym.evaluation.episodes import Episodes, Records
from otsp_gym.evaluation.playing import costs_of, mean, result_for
from otsp_gym.evaluation.statistics import Interval
from otsp_gym.policies.loading import name_of
from otsp_gym.policies.player import Player
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.simulation.kernels.rules import ratio_of
from otsp_gym.simulation.protocols import Source, fits
from otsp_gym.simulation.result import Result, bounds_given
from otsp_gym.simulation.sources import NOTHING_TO_PREDICT, check_source

_SUSPECTS = 10  # the episodes with the highest ratios, among which a randomised policy's worst is sought
_REQUESTS_REPLAYED = 1500  # for one expected cost; small instances thus get more plays
_FEWEST_PLAYS, _MOST_PLAYS = 8, 200


class Worst(NamedTuple):
    episode: int
    bounds: Interval
    replay: Result


def worst_episode(player: Player, episodes: Episodes, records: Records, time_limit: float) -> Worst:
    suspects = np.argsort(-records["ratio"], kind="stable")[:_SUSPECTS].tolist()

    def expected(index: int, stream: int, share: float) -> Interval:
        instance, record = episodes.instance(index), records[index]
        plays = max(int(share * _plays(len(instance))), 2)
        own = player.with_forecast_of(int(record["episode_seed"]))
        cost = mean(costs_of(own, instance, derive_seed(record["episode_seed"], stream), plays))
        return _ratios(cost, record["optimum_lower"], record["optimum"])

    if player.randomised:
        index = max(suspects, key=lambda suspect: expected(suspect, 2, 0.15))
        bounds = expected(index, 3, 1.0)  # on fresh seeds, since the choice has favoured the unlucky ones
    else:
        index, bounds = suspects[0], (float(records["ratio"].max()), float(records["ratio_upper"].max()))
    seed = int(records["episode_seed"][index])
    return Worst(index, bounds, result_for(player, episodes.instance(index), seed, time_limit, episodes.plan(index)))


def forced_ratio(player: Player, adversary: Source, seed: int, time_limit: float) -> Interval:
    result = result_for(player, copy.deepcopy(adversary), seed, time_limit)
    if not player.randomised:
        return result.ratio_bounds
    cost = mean(costs_of(player, result.instance, seed, _plays(len(result.instance))))
    return _ratios(cost, *result.optimum_bounds)


def _plays(requests: int) -> int:
    return min(max(_REQUESTS_REPLAYED // max(requests, 1), _FEWEST_PLAYS), _MOST_PLAYS)


def _ratios(cost: float, least_optimum: float, best_known: float) -> Interval:
    lower, upper = bounds_given(cost, least_optimum, best_known)
    return ratio_of(cost, upper), ratio_of(cost, lower)


def choose_adversaries(
    spec: Spec, adversaries: bool | Sequence[str | Source], forecast: bool = False
) -> dict[str, Source]:
    """True means those of the paper that apply. None plays with a `forecast`."""
    if forecast and (unable := choose_adversaries(spec, adversaries)):
        message = f"{NOTHING_TO_PREDICT}, so with a forecast {', '.join(unable)} cannot play. Use `attack`, and pass"
        if adversaries is not True:
            raise InputError(f"{message} adversaries=False.")
        warnings.warn(
            f"{message} adversaries=False (--no-adversaries) to go without this notice.", Notice, stacklevel=3
        )
        return {}
    if isinstance(adversaries, bool):
        known = {name: find_source(name) for name in registry.ADVERSARIES if adversaries}
        return {name: source for name, source in known.items() if fits(source, spec.problem, spec.kind)}
    given = adversaries if isinstance(adversaries, list | tuple) else [adversaries]
    chosen = {name_of(adversary): find_source(adversary) for adversary in given}  # type: ignore[arg-type]
    if len(chosen) < len(given):
        raise InputError("Two adversaries have the same name. Give each a `name` attribute of its own.")
    for source in chosen.values():
        check_source(source, spec.problem, spec.kind)
    return chosen
