"""The options for a model or function that `run`, `evaluate` and `attack` take, in `env_options` or as keywords."""

from collections.abc import Collection, Mapping
from typing import Any

from otsp_gym.envs.options import ORACLES, options_but
from otsp_gym.envs.sources import find_forecast
from otsp_gym.errors import InputError, switch, unknown_name
from otsp_gym.policies.foreign import USE_AGENT, check_statistics

ENV_OPTIONS = (*options_but("guarantee", "reveal_count", "forecast"), "vecnormalize")  # they are arguments
KEYWORDS = ("oracle", "hints", "slots", "mask_in_observation", "vecnormalize")  # the commands have flags for these

_OF_THE_RESULT = ("output", "csv", "report", "latex", "markdown", "figure", "plot", "save", "force", "json")


def with_keywords(
    env_options: Mapping[str, Any] | None, keywords: Mapping[str, Any], others: Collection[str] = ()
) -> dict[str, Any]:
    """`env_options`, and the keywords that belong among them. The function also takes the names in `others`."""
    options = dict(env_options or {})
    for name, value in keywords.items():
        if name in _OF_THE_RESULT:
            raise InputError(f"In Python there is no {name}=. Save the result with its own methods, such as `save`.")
        if name not in KEYWORDS and name not in others:
            raise unknown_name("option", name, [*KEYWORDS, *others])
        if name in KEYWORDS and value is not None and options.setdefault(name, value) != value:
            raise InputError(f"{name} is {value!r}, and {options[name]!r} in env_options. Give it once.")
    return options


def checked_options(env_options: Mapping[str, Any], reveal_count: bool, forecast: object = None) -> dict[str, Any]:
    """For `make_setup`."""
    for key in env_options:
        if key not in ENV_OPTIONS:
            raise unknown_name("environment option", key, ENV_OPTIONS)
    if (oracle := env_options.get("oracle")) not in (None, *ORACLES):
        raise unknown_name("oracle", oracle, ORACLES)
    switch("mask_in_observation", env_options.get("mask_in_observation", False))
    if not isinstance(env_options.get("observation"), str | None):
        raise InputError(f'In env_options, `observation` can only be "requests". {USE_AGENT}')
    check_statistics(env_options.get("vecnormalize"))
    told = {"reveal_count": True if reveal_count else None, "forecast": find_forecast(forecast)}
    return {**env_options, **{name: value for name, value in told.items() if value is not None}}
