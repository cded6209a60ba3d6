"""What a user's options mean to a route agent. It is trained, as a model is, but sees the view, as a baseline does."""

import warnings
from collections.abc import Mapping
from typing import Any

from otsp_gym.envs.demand_model import DemandModel
from otsp_gym.envs.ids import Spec
from otsp_gym.envs.style import make_style
from otsp_gym.errors import Notice
from otsp_gym.problem.futures.model import Model, NoModel


def is_route_agent(thing: Any) -> bool:
    return bool(getattr(thing, "_sees_the_view", False))


def options_applied(agent: Any, spec: Spec, given: Mapping[str, Any], shielded: bool) -> dict[str, Any]:
    """Those that it plays with. Values that an environment would refuse are refused."""
    size, coordinates = given.get("size", spec.size), given.get("coordinates", False)
    make_style(spec.problem, spec.kind, size=size, coordinates=coordinates)
    return {
        "size": size if agent.takes_model else spec.size,
        "coordinates": agent.has_map,
        "reveal_count": agent.needs_count,
        "oracle": given.get("oracle") if shielded else None,  # it chooses the shield
    }


def informed(agent: Any, demand: DemandModel, usual: Model, size: int | None) -> Any:
    """A copy that expects the model's instances. A size that the user gave prevails, and `usual` has it."""
    try:
        agent = (DemandModel(usual) if size and demand.guessed else demand).given_to(agent)
    except NoModel as error:
        warnings.warn(f"The route agent expects the instances of {usual}. {error}", Notice, stacklevel=5)
        agent = DemandModel(usual).given_to(agent)
    return agent.sized(size) if size else agent
