"""Who plays in an evaluation, and under which names."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from otsp_gym import registry
from otsp_gym.envs.ids import Spec
from otsp_gym.envs.setup import Setup, make_setup, standard_baseline
from otsp_gym.errors import NotShipped
from otsp_gym.evaluation.episodes import Episodes
from otsp_gym.policies.foreign import says_randomised
from otsp_gym.policies.joining import check_shield
from otsp_gym.policies.loading import SHIELDED, PolicyLike, name_of, player_for
from otsp_gym.policies.player import Player, ViewPlayer
from otsp_gym.problem.randomness import episode_seed
from otsp_gym.shields import check_guarantee
from otsp_gym.simulation.sources import Replay


def setup_for(spec: Spec, options: Mapping[str, Any], episodes: Episodes, futures: object) -> Setup:
    """A suite is known to come from its family. A whole list is too much to play by sampling a guess."""
    seeds = (episode_seed(episodes.seed, index) for index in episodes.indices)
    setup = make_setup(spec, options, Replay(episodes.pool), episodes.family if futures is None else futures, seeds)
    return setup.with_demand(setup.demand._replace(may_guess=False))


def line_up(
    setup: Setup, policies: PolicyLike, baselines: bool, guarantee: float | None
) -> tuple[dict[str, Player], list[str]]:
    """The players by name, and the names of the baselines among them. The guarantee is for the policies given."""
    given = by_name(policies)
    if guarantee is not None and not isinstance(policies, Mapping):
        given = {name + SHIELDED: policy for name, policy in given.items()}
    standard = dict(_standard(setup, None if given else guarantee)) if baselines or not given else {}
    players = {name: player for name, player in standard.items() if name not in given}
    plain = [name for name in players if name in registry.BASELINES]
    for name, policy in given.items():
        players[name] = player_for(policy, setup, guarantee)
        if guarantee is None and is_baseline(policy):
            plain.append(name)
    return players, plain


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


def _standard(setup: Setup, guarantee: float | None) -> Iterator[tuple[str, Player]]:
    """The user's options are for the user's models. Of them, these take only the count and the choice of shield."""
    suffix, behind = "", setup
    if guarantee is not None:
        suffix, behind = SHIELDED, setup.behind(check_guarantee(guarantee))
        check_shield(behind)
    chosen = {"oracle": behind.options.oracle} if suffix and setup.given.keys() & {"oracle", "size"} else {}
    for name in registry.BASELINES:
        if policy := standard_baseline(name, behind):
            yield name + suffix, ViewPlayer(behind, policy, says_randomised(policy))
    options = make_setup(setup.spec, chosen).options._replace(reveal_count=setup.options.reveal_count)
    for name in registry.PRETRAINED:
        with suppress(NotShipped):  # not every environment has shipped weights
            yield name + suffix, player_for(name, replace(setup, options=options, given=chosen), guarantee)


def is_baseline(policy: PolicyLike) -> bool:
    if isinstance(policy, str):
        return policy in registry.BASELINES
    return (policy if isinstance(policy, type) else type(policy)).__module__.startswith("otsp_gym.baselines.")
