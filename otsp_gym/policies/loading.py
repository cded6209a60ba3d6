"""How whatever users give as a policy becomes one."""

import importlib
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

from otsp_gym import registry
from otsp_gym.envs.demand_model import DemandModel
from otsp_gym.envs.ids import Spec
from otsp_gym.envs.style import ORACLES
from otsp_gym.errors import InputError, switch, unknown_name
from otsp_gym.policies.agents import BaseActor, gives_commands
from otsp_gym.policies.calling import USE_AGENT
from otsp_gym.policies.networks import uncompiled
from otsp_gym.policies.own_env import Agent
from otsp_gym.policies.player import Loaded as Loaded  # pickles name it here
from otsp_gym.policies.player import Player as Player
from otsp_gym.problem.futures.model import Model
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.problem.spaces import kind_of
from otsp_gym.shields import check_guarantee
from otsp_gym.simulation.commands import Command
from otsp_gym.simulation.protocols import Policy
from otsp_gym.simulation.view import View

PolicyLike = Any  # a name, a path, `module:name`, a Policy or its class, an Agent, a model or a function

SHIELDED = "+shield"  # ends the name of a policy that was put behind the shield
ENV_OPTIONS = (
    "hints",
    "slots",
    "size",
    "coordinates",
    "route_search",
    "oracle",
    "observation",
    "max_requests",
    "mask_in_observation",
    "vecnormalize",
)
_IMPORT = re.compile(r"(?!\d)\w+(\.\w+)*:\w+(\.\w+)*")


_WithOptions = BaseActor  # older pickles name it


class _Shield:
    """What `shield` returns. Played directly, it learns the environment from the first view of each episode."""

    _futures = None
    _demand: DemandModel | None = None

    def __init__(self, loaded: Loaded, name: str, demand: DemandModel | None = None) -> None:
        self.loaded, self.name, self._demand = loaded, name, demand
        self._policies: dict[tuple[Problem, Kind, bool], Policy] = {}
        self._seed: int | None = None

    def _expecting(self, model: Model) -> "_Shield":
        """A baseline or a route agent behind it gets its model of the future as it would alone."""
        demand = DemandModel(model)
        informed = demand.given_to(self.loaded.thing)
        if informed is self.loaded.thing:
            return self
        return _Shield(replace(self.loaded, thing=informed), self.name, demand)

    def reset(self, seed: int) -> None:
        self._seed = seed

    def act(self, view: View) -> Command:
        problem, kind = Problem(view.problem), kind_of(view.space)
        setting = problem, kind, (quick := view._simulator.quick and problem == Problem.BASIC)
        if setting not in self._policies:
            options = {"oracle": "quick"} if quick else None
            self._policies[setting] = self.loaded.player(Spec(problem, kind), options, self._demand).policy
        policy = self._policies[setting]
        if self._seed is not None and hasattr(policy, "reset"):
            policy.reset(self._seed)
        self._seed = None
        return policy.act(view)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _policies={})  # those of another release may not play


def shield(policy: PolicyLike, guarantee: float) -> Policy:
    """Wrap any policy so that its ratio never passes `guarantee`.

    The least guarantee is 2 on the basic and prize problems, in any space. On the real-time problem it is 2.5 on the
    half-line and 17/6 on the line.

    A shield needs the exact optimum, and so few requests. Only the basic problem has one for any size, the tour shield.
    It plays on the sized ids, and wherever `env_options` has a `size` or `oracle="quick"`.

    Args:
        policy: anything that `run` takes.
        guarantee: the ratio that no episode passes. A result's `guarantee` is None if that could not be proved.

    Returns:
        A policy for `run`, `evaluate` and `attack`, named `NAME+shield`.
    """
    checked = check_guarantee(guarantee)
    return _Shield(load(policy).behind(checked), name_of(policy) + SHIELDED)


def load(policy: PolicyLike) -> Loaded:
    if isinstance(policy, str | os.PathLike):
        return _load_named(os.fspath(policy))
    if isinstance(policy, _Shield):
        return policy.loaded
    if isinstance(policy, Agent):
        inner = load(policy.policy)
        if inner.make_env is not None or gives_commands(inner.thing):
            raise InputError(
                f"An Agent needs a policy that turns observations into actions, and {name_of(policy)} plays without "
                "one. Give it as it is."
            )
        return Loaded(inner.thing, guarantee=inner.guarantee, make_env=policy.make_env)
    if hasattr(policy, "otsp_about"):  # loaded from a run folder's zip
        return _with_record(*registry.load("otsp_gym.train.networks.models:described")(policy))
    if isinstance(policy, type):
        try:
            policy = policy()
        except TypeError as error:
            raise InputError(f"Cannot build {name_of(policy)}: {error}. Give an object of the class.") from error
    if callable(policy) or any(callable(getattr(policy, method, None)) for method in ("act", "choose", "predict")):
        return Loaded(uncompiled(policy))
    raise InputError(
        f"{policy!r:.60} is not a policy. Give a name, a model or its path, a function of the observation, "
        "or an object with `act(view)`."
    )


def _load_named(name: str) -> Loaded:
    if name in registry.PRETRAINED:
        return Loaded(name)
    if name in registry.BASELINES:
        return Loaded(registry.load(registry.BASELINES[name])())
    for path in (name, f"{name}.zip") if name else ():  # Stable-Baselines3 adds the suffix when it saves
        if os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
            return replace(
                _with_record(*registry.load("otsp_gym.train.networks.models:load_model")(Path(path))), path=Path(path)
            )
    if match := re.fullmatch(r"(\w+)\.py(:[\w.]+)?", name):
        raise InputError(f"Name a policy in a module without the .py: {match[1]}{match[2] or ':name'}.")
    if _IMPORT.fullmatch(name):
        return load(_imported(*name.split(":")))
    if name.endswith(".zip") or "/" in name or os.sep in name:
        raise InputError(f"There is no model or run folder at {name}. Check the path.")
    error = unknown_name("policy", name, [*registry.BASELINES, *registry.PRETRAINED])
    raise InputError(f"{error} Or give the path of a model or run folder, or module:name.")


def _with_record(model: Any, options: Mapping[str, Any], ids: list[Any]) -> Loaded:
    return Loaded(model, options, ids[0], also_trained_on=tuple(ids[1:]))


def _imported(module: str, name: str) -> object:
    try:
        found = importlib.import_module(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise  # the module is there, and one of its own imports is not
        raise InputError(f"There is no module {module!r}. Run from its folder, or install it.") from None
    try:
        return reduce(getattr, name.split("."), found)
    except AttributeError:
        known = [key for key in vars(found) if not key.startswith("_")]
        raise unknown_name(f"name in {module},", name, known) from None


def name_of(policy: PolicyLike) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(os.fspath(policy))
    if isinstance(policy, Agent):
        return name_of(policy.policy)
    # Not an inherited name, under which a user's variant would pass for the baseline itself.
    name = getattr(policy, "__dict__", {}).get("name", vars(type(policy)).get("name"))
    return name if isinstance(name, str) else getattr(policy, "__name__", type(policy).__name__)


def model_options(env_options: Mapping[str, Any] | None, reveal_count: bool) -> dict[str, Any]:
    """The checked options of the environment in which a model or a function plays."""
    for key in env_options or ():
        if key not in ENV_OPTIONS:
            raise unknown_name("environment option", key, ENV_OPTIONS)
    if (oracle := (env_options or {}).get("oracle")) not in (None, *ORACLES):
        raise unknown_name("oracle", oracle, ORACLES)
    switch("mask_in_observation", (env_options or {}).get("mask_in_observation", False))
    if not isinstance((env_options or {}).get("observation"), str | None):
        raise InputError(f'In env_options, `observation` can only be "requests". {USE_AGENT}')
    statistics = (env_options or {}).get("vecnormalize")
    if not isinstance(statistics, str | os.PathLike | None) and not hasattr(statistics, "norm_obs"):
        raise InputError(f"vecnormalize must be a VecNormalize or the path of its file, not {statistics!r:.60}.")
    return {**(env_options or {}), **({"reveal_count": True} if reveal_count else {})}
