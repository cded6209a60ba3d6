"""The batch of environments that one round of training plays."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from otsp_gym import registry
from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.sources import find_source
from otsp_gym.envs.vector import SlowPath
from otsp_gym.problem.generator import DEFAULT_MEAN_REQUESTS, Generator
from otsp_gym.problem.instance import Instance
from otsp_gym.simulation.protocols import Source, fits

from ..methods.objective import CostReward, DenseRatioReward, FinalRatioReward, cost_unit
from ..vec_env import BatchVecEnv, same_step_envs
from .config import Config, played_ids


class Part(NamedTuple):
    envs: Any
    source: Source


def training_parts(
    env_id: str, env_options: Mapping[str, Any], config: Config, found: Sequence[Instance]
) -> list[Part]:
    """`found` holds the instances from attacks on earlier rounds."""
    extras = [(env_id, source, rows) for source, rows in _extra_sources(env_id, env_options, config, found) if rows]
    ids, left = played_ids(env_id, config.mixed), config.envs - sum(rows for _, _, rows in extras)
    own = [(each, env_options["source"], len(range(index, left, len(ids)))) for index, each in enumerate(ids)]
    played = [(each, source, rows) for each, source, rows in own + extras if rows]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SlowPath)  # the validation has said it, if it is news
        options = {**env_options, "reward": config.reward}
        return [
            Part(same_step_envs(each, rows, **options | {"source": source}), _source_of(each, source))
            for each, source, rows in played
        ]


def _source_of(env_id: str, source: Any) -> Source:
    spec = spec_of(env_id)
    return find_source(source, spec.kind, spec.size, spec.family)


def training_envs(parts: Sequence[Part], config: Config, *, warm: bool) -> VecEnv:
    envs = BatchVecEnv([part.envs for part in parts], terse=True)
    if config.reward == "cost":
        units = np.array([cost_unit(part.source) for part in parts], np.float32)
        return CostReward(envs, np.repeat(units, [part.envs.num_envs for part in parts]))
    return FinalRatioReward(envs) if warm else DenseRatioReward(envs)


def _extra_sources(
    env_id: str, env_options: Mapping[str, Any], config: Config, found: Sequence[Instance]
) -> Iterator[tuple[Any, int]]:
    """Each with its number of rows."""
    problem, kind = spec_of(env_id)[:2]
    if env_options["source"] == "default" and kind.on_line:  # elsewhere they are too slow to solve
        yield Generator(kind, mean_requests=4 * DEFAULT_MEAN_REQUESTS), int(config.larger_share * config.envs)
    if config.adversarial:
        rows = int(config.adversarial_share * config.envs)
        # One row each: adaptive sources run in Python, at a hundredth of the speed.
        names = [name for name, target in registry.ADVERSARIES.items() if fits(registry.load(target), problem, kind)]
        names = [] if env_options.get("reveal_count") else names[:rows]
        yield from ((name, 1) for name in names)
        yield found, rows - len(names) if found else 0
