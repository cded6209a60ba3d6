"""The commands' options for a model, as keywords of the functions that play one."""

from collections.abc import Collection, Mapping
from typing import Any

from otsp_gym.errors import InputError, unknown_name

KEYWORDS = ("oracle", "hints", "slots", "mask_in_observation", "vecnormalize")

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
