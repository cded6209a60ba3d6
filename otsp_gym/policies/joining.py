"""How a loaded policy joins a setup, and becomes one of the three kinds of player."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from otsp_gym import registry
from otsp_gym.envs.agent import RoutePolicy
from otsp_gym.envs.options import Options
from otsp_gym.envs.setup import Setup, make_setup
from otsp_gym.envs.sources import default_family
from otsp_gym.envs.style import make_style
from otsp_gym.errors import InputError, Notice
from otsp_gym.policies.foreign import gives_commands, model_player, says_randomised
from otsp_gym.policies.loaded import Loaded, report_unused
from otsp_gym.policies.player import Player, ViewPlayer
from otsp_gym.problem.futures.model import NoModel
from otsp_gym.problem.kinds import Kind
from otsp_gym.shields import make_shield
from otsp_gym.shields.shielded import Shielded
from otsp_gym.simulation.demand_model import DemandModel
from otsp_gym.simulation.protocols import check_fit


def join(loaded: Loaded, setup: Setup) -> Player:
    if isinstance(loaded.thing, str):
        return join(replace(loaded, thing=_shipped(loaded.thing, setup)), setup)
    if type(loaded.thing) is Shielded:
        return join(*_with_its_shield_in_the_setup(loaded, setup))
    check_fit(loaded.thing, setup.problem, setup.kind)
    shielded = setup.behind(loaded.guarantee)
    if loaded.make_env is not None and gives_commands(loaded.thing):  # a shipped agent, which only the setup picks
        raise InputError("An Agent needs a policy that observes, and this one does not. Give it as it is.")
    if isinstance(loaded.thing, RoutePolicy):
        return _route_player(loaded, shielded)
    briefing = None if loaded.prepared else shielded.brief(loaded.thing)
    thing = loaded.thing if briefing is None else briefing.policy
    check_shield(shielded)
    sees_view = gives_commands(thing)
    player = ViewPlayer(shielded, thing, says_randomised(thing)) if sees_view else model_player(loaded, shielded)
    player.briefing = briefing if thing is loaded.thing else None
    return player


def check_shield(setup: Setup) -> None:
    if setup.guarantee is not None:
        make_shield(setup.guarantee, setup.problem, setup.kind, setup.options.quick)


def _with_its_shield_in_the_setup(loaded: Loaded, setup: Setup) -> tuple[Loaded, Setup]:
    """So that what is behind it is checked and prepared as usual."""
    shield: Shielded = loaded.thing
    make_shield(shield.guarantee, setup.problem, setup.kind, bool(shield.quick))
    if shield.quick is not None:
        given = {"oracle": "quick" if shield.quick else "exact", **setup.given}
        setup = make_setup(setup.spec, given).with_demand(setup.demand)
    return replace(loaded, thing=shield.policy).behind(shield.guarantee), setup


def _shipped(name: str, setup: Setup) -> Any:
    spec, maps = setup.spec._replace(size=setup.options.size), setup.given.get("coordinates", True)
    agent = registry.load(registry.PRETRAINED[name])(spec, maps)
    registry.load(registry.REPORT_UNFAMILIAR)(spec, setup, maps)
    return agent


def _route_player(loaded: Loaded, setup: Setup) -> ViewPlayer:
    """It expects the model's instances, but a size that the user gave prevails."""
    agent, size = loaded.thing, setup.given.get("size")
    loaded.report_other_id(setup.spec)
    report_unused(setup.given, _options_applied(agent, setup))
    try:
        agent = agent if loaded.prepared else _knowing_the_city(setup).prepared(agent)
    except NoModel as error:
        warnings.warn(f"The route agent expects the instances of {setup.usual}. {error}", Notice, stacklevel=4)
        agent = setup.with_demand(DemandModel(setup.usual)).prepared(agent)
    check_shield(setup)
    return ViewPlayer(setup, agent.sized(size) if size else agent, trained=True)


def _knowing_the_city(setup: Setup) -> Setup:
    """`run` takes no futures. So on the city's own roads, `coordinates` and a size stand for its demand."""
    demand = setup.demand
    if demand.guessed and demand.played and setup.size and setup.given.get("coordinates"):
        city = default_family(Kind.METRIC, setup.size, "city")
        if demand.played[0].space == city.draw(0).space:
            return setup.with_demand(DemandModel(city))
    return setup


def _options_applied(agent: RoutePolicy, setup: Setup) -> Mapping[str, Any]:
    """Values that an environment would refuse are refused."""
    size = setup.options.size
    make_style(setup.problem, setup.kind, Options(size=size, coordinates=setup.given.get("coordinates", False)))
    return {
        "size": size if agent._takes_model else setup.spec.size,
        "coordinates": agent.needs_map,
        "reveal_count": agent.needs_count,
        "oracle": None if setup.guarantee is None else setup.given.get("oracle"),  # it chooses the shield
    }
