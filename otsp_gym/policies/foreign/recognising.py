"""What an object that a user gave is, and what it says of itself."""

import os
from collections.abc import Callable
from typing import Any

from otsp_gym.errors import InputError
from otsp_gym.policies.foreign.networks import is_sb3, uncompiled
from otsp_gym.policies.foreign.user_env import UserEnv
from otsp_gym.problem.kinds import Problem


def as_policy_or_model(thing: Any) -> Any:
    """An object of a class, or the module under a `torch.compile`. Anything that cannot play is refused."""
    if isinstance(thing, type):
        try:
            thing = thing()
        except TypeError as error:
            raise InputError(f"Cannot build {own_name(thing)}: {error}. Give an object of the class.") from error
    if callable(thing) or any(callable(getattr(thing, method, None)) for method in ("act", "choose", "predict")):
        return uncompiled(thing)
    raise InputError(
        f"{thing!r:.60} is not a policy. Give a name, a model or its path, a function of the observation, "
        "or an object with `act(view)`."
    )


def own_name(thing: Any) -> str:
    """Not an inherited name, under which a user's variant would pass for the baseline itself."""
    name = getattr(thing, "__dict__", {}).get("name", vars(type(thing)).get("name"))
    return name if isinstance(name, str) else getattr(thing, "__name__", type(thing).__name__)


def says_randomised(thing: Any) -> bool | None:
    """None if only playing can tell. A denial is not inherited: a subclass may draw where its parent does not."""
    if getattr(thing, "randomised", False):
        return True
    denies = "randomised" in getattr(thing, "__dict__", {}) or "randomised" in vars(type(thing))
    return False if denies or (hasattr(thing, "learn") and is_sb3(thing)) else None


def is_model(thing: Any) -> bool:
    return hasattr(thing, "predict")


def stored_record(model: Any) -> dict[str, Any]:
    """What `otsp train` stores in a Stable-Baselines3 model, and so in its zip. Any other has an empty one."""
    return dict(getattr(model, "otsp_about", {}))


def problem_of_env(make_env: Callable[[], Any]) -> Problem:
    return UserEnv(make_env).core.problem


def check_statistics(statistics: object) -> None:
    if not isinstance(statistics, str | os.PathLike | None) and not hasattr(statistics, "norm_obs"):
        raise InputError(f"vecnormalize must be a VecNormalize or the path of its file, not {statistics!r:.60}.")
