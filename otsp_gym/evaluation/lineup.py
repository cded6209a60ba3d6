"""Who plays in an evaluation, and under which names."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from otsp_gym import registry
from otsp_gym.envs.demand_model import DemandModel, demand_model_of, standard_baseline
from otsp_gym.errors import NotShipped
from otsp_gym.evaluation.episodes import Episodes
from otsp_gym.evaluation.playing import Game
from otsp_gym.evaluation.suites.catalogue import SUITES
from otsp_gym.policies.loading import SHIELDED, Player, PolicyLike, load, name_of
from otsp_gym.policies.player import shields_oracle
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.randomness import episode_seed
from otsp_gym.simulation.sources import Replay


def line_up(
    game: Game,
    policies: PolicyLike,
    baselines: bool,
    guarantee: float | None,
    env_options: Mapping[str, Any],
    demand: DemandModel,
) -> tuple[dict[str, Player], list[str]]:
    """The players by name, and the names of the baselines among them. The guarantee is for the policies given."""
    given = by_name(policies)
    if guarantee is not None and not isinstance(policies, Mapping):
        given = {name + SHIELDED: policy for name, policy in given.items()}
    standard = (
        dict(_standard(game, None if given else guarantee, env_options, demand)) if baselines or not given else {}
    )
    players = {name: player for name, player in standard.items() if name not in given}
    plain = [name for name in players if name in registry.BASELINES]
    for name, policy in given.items():
        players[name] = load(policy).behind(guarantee).player(game.spec, env_options, demand)
        if guarantee is None and is_baseline(policy):
            plain.append(name)
    return players, plain


def demand_model_for(game: Game, episodes: Episodes, futures: object) -> DemandModel:
    """A suite is known to come from its family."""
    if futures is None and episodes.checksum is not None:
        suite = SUITES[episodes.name]
        family = suite.family.name
        futures = Generator(game.kind, family, mean_requests=suite.mean_requests or game.spec.size or 0)
    source, seeds = Replay(episodes.pool), (episode_seed(episodes.seed, index) for index in episodes.indices)
    demand = demand_model_of(source, game.kind, game.spec.size, futures, game.spec.family)
    return demand.playing(source, game.problem, seeds)


def by_name(policies: PolicyLike) -> dict[str, PolicyLike]:
    if isinstance(policies, Mapping):
        return {str(name): policy for name, policy in policies.items()}
    named: dict[str, PolicyLike] = {}
    for policy in [] if policies is None else policies if isinstance(policies, list | tuple) else [policies]:
        name, copies = name_of(policy), 1
        while name in named and not (isinstance(policy, str) and named[name] == policy):
            copies += 1
            name = f"{name_of(policy)} ({copies})"
        named[name] = policy
    return named


def _standard(
    game: Game, guarantee: float | None, env_options: Mapping[str, Any], demand: DemandModel
) -> Iterator[tuple[str, Player]]:
    suffix = "" if guarantee is None else SHIELDED
    chosen = suffix and env_options.keys() & {"oracle", "size"}
    options = {"oracle": shields_oracle(game.spec, env_options)} if chosen else None
    for name in registry.BASELINES:
        if policy := standard_baseline(name, game.problem, game.kind, demand):
            yield name + suffix, load(policy).behind(guarantee).player(game.spec, options, demand)
    for name in registry.PRETRAINED:
        with suppress(NotShipped):  # not every environment has shipped weights
            yield name + suffix, load(name).behind(guarantee).player(game.spec, options, demand)


def is_baseline(policy: PolicyLike) -> bool:
    if isinstance(policy, str):
        return policy in registry.BASELINES
    return (policy if isinstance(policy, type) else type(policy)).__module__.startswith("otsp_gym.baselines.")
