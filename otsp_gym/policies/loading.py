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
from otsp_gym.envs.ids import Spec, spec_of
from otsp_gym.envs.setup import Setup, make_setup
from otsp_gym.errors import InputError, unknown_name
from otsp_gym.policies.foreign import Agent, as_policy_or_model, gives_commands, own_name, problem_of_env, stored_record
from otsp_gym.policies.joining import join
from otsp_gym.policies.loaded import Loaded
from otsp_gym.policies.player import Player
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.problem.spaces import kind_of
from otsp_gym.shields import PROOFS, check_guarantee, needs_exact_oracle
from otsp_gym.shields.shielded import Shielded
from otsp_gym.simulation.commands import Command
from otsp_gym.simulation.preparing import Briefing, ModelBased, PublicSetup
from otsp_gym.simulation.protocols import Policy, problems_of, reset_policy
from otsp_gym.simulation.view import View, state_of

PolicyLike = Any  # a name, a path, `module:name`, a Policy or its class, an Agent, a model or a function

SHIELDED = "+shield"  # ends the name of a policy that was put behind the shield
_IMPORT = re.compile(r"(?!\d)\w+(\.\w+)*:\w+(\.\w+)*")


class _Shield(ModelBased):
    """What `shield` returns. Played directly, it learns the game from the first view of each episode."""

    _briefing: Briefing | None = None  # of the policy behind it

    def __init__(self, loaded: Loaded, name: str) -> None:
        self.loaded, self.name = loaded, name
        self._policies: dict[tuple[Problem, Kind, bool], Policy] = {}
        self._seed: int | None = None

    @property
    def _takes_model(self) -> bool:
        return isinstance(self.loaded.thing, ModelBased) and self.loaded.thing._takes_model

    def prepare_for(self, setup: PublicSetup) -> None:
        if not isinstance(self.loaded.thing, str):  # a shipped agent is then that of the small id
            told = replace(setup, guarantee=self.loaded.behind(setup.guarantee).guarantee)
            self._briefing, self._policies = Briefing(self.loaded.thing, told), {}

    def reset(self, seed: int) -> None:
        self._seed = seed

    def act(self, view: View) -> Command:
        state = state_of(view)
        problem, kind = state.problem, kind_of(view.space)
        game = problem, kind, (quick := state.quick and not needs_exact_oracle(problem, kind))
        if game not in self._policies:
            setup = make_setup(Spec(problem, kind), {"oracle": "quick"} if quick else None)
            self._policies[game] = join(self._inner(), setup).as_policy()
        if self._briefing is not None:
            self._briefing.renew()
        policy = self._policies[game]
        if self._seed is not None:
            reset_policy(policy, self._seed)
        self._seed = None
        return policy.act(view)

    def _inner(self) -> Loaded:
        """A user's policy learns only what the shield was told, and ours expect the usual family if that is nothing."""
        if self._briefing is not None:
            return replace(self.loaded, thing=self._briefing.policy, prepared=True)
        return replace(self.loaded, prepared=not isinstance(self.loaded.thing, str | ModelBased))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _policies={})  # those of another release may not play


def shield(policy: PolicyLike, guarantee: float) -> Policy:
    """Wrap any policy so that its ratio never passes `guarantee`.

    The least guarantee is 2 on the basic and prize problems, in any space. On the real-time problem it is 2.5 on the
    half-line, 17/6 on the line, and about 6.70 elsewhere.

    That last shield holds at any size, with a ratio that rises slowly past 1,000 requests. So does the basic problem's
    tour shield, which plays on the sized ids and wherever `env_options` has a `size` or `oracle="quick"`. The others
    need the exact optimum, and so few requests.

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
    if record := stored_record(policy):  # loaded from a run folder's zip
        return _with_record(policy, record)
    return Loaded(as_policy_or_model(policy))


def player_for(policy: PolicyLike, setup: Setup, guarantee: float | None = None) -> Player:
    return join(load(policy).behind(guarantee), setup)


def problems_played(loaded: Loaded) -> tuple[str, ...]:
    """What it plays unless it is told."""
    thing, guarantee = loaded.thing, loaded.guarantee
    if loaded.make_env is not None:
        return (problem_of_env(loaded.make_env),)
    if type(thing) is Shielded:
        behind = replace(loaded, thing=thing.policy).behind(thing.guarantee)
        return (Problem.BASIC,) if thing.quick else problems_played(behind)
    own = (spec_of(loaded.trained_on).problem,) if loaded.trained_on else tuple(problems_of(thing))
    if isinstance(thing, ModelBased) and thing._usual_problem is not None and thing._usual_problem in own:
        own = (thing._usual_problem,)
    if guarantee is None and not (isinstance(thing, str) and thing.endswith("shielded")):
        return own
    proven = {problem for (problem, _), (_, least) in PROOFS.items() if least <= (guarantee or least)}
    shielded = tuple(problem for problem in own if problem in proven)
    return (Problem.REAL_TIME,) if Problem.REAL_TIME in shielded else shielded or own


def _load_named(name: str) -> Loaded:
    if name in registry.PRETRAINED:
        return Loaded(name)
    if name in registry.BASELINES:
        return Loaded(registry.load(registry.BASELINES[name])())
    for path in (name, f"{name}.zip") if name else ():  # Stable-Baselines3 adds the suffix when it saves
        if os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
            return replace(_with_record(*registry.load(registry.STORED_MODEL)(Path(path))), path=Path(path))
    if match := re.fullmatch(r"(\w+)\.py(:[\w.]+)?", name):
        raise InputError(f"Name a policy in a module without the .py: {match[1]}{match[2] or ':name'}.")
    if _IMPORT.fullmatch(name):
        return load(_imported(*name.split(":")))
    if name.endswith(".zip") or "/" in name or os.sep in name:
        raise InputError(f"There is no model or run folder at {name}. Check the path.")
    error = unknown_name("policy", name, [*registry.BASELINES, *registry.PRETRAINED])
    raise InputError(f"{error} Or give the path of a model or run folder, or module:name.")


def _with_record(model: Any, record: Mapping[str, Any]) -> Loaded:
    """`record` is what `otsp train` stored with the model, if anything."""
    own = record.get("env_id")
    others = registry.load(registry.PLAYED_IDS)(own, record.get("config", {}).get("mixed")) if own else ()
    return Loaded(model, record.get("env_options", {}), own, also_trained_on=tuple(others))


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
    return own_name(policy)
