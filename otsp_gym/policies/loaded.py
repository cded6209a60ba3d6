"""A policy that is loaded, but has not yet joined a setup."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from otsp_gym.envs.agent import takes_any_rows
from otsp_gym.envs.ids import Spec
from otsp_gym.errors import Notice
from otsp_gym.shields import check_guarantee


@dataclass(frozen=True)
class Loaded:
    """What a user gave, with all that came with it. `thing` is a policy, a model, or a shipped agent's name."""

    thing: Any
    env_options: Mapping[str, Any] = field(default_factory=dict)
    trained_on: str | None = None
    guarantee: float | None = None
    also_trained_on: tuple[str, ...] = ()
    path: Path | None = None
    make_env: Callable[[], Any] | None = None  # of an `Agent`
    prepared: bool = False  # joining then leaves its `prepare_for` alone

    def behind(self, guarantee: float | None) -> "Loaded":
        """With a shield. Of two shields, the tighter one counts."""
        if guarantee is None:
            return self
        checked = check_guarantee(guarantee)
        return replace(self, guarantee=min(checked, self.guarantee or checked))

    def report_other_id(self, spec: Spec, otherwise: str | None = None) -> None:
        """`otherwise` is the id that it was trained on, if nothing that was stored with it says."""
        trained_on = self.trained_on or otherwise
        if trained_on not in (None, spec.id) and spec.id not in self.also_trained_on:
            warnings.warn(f"The model was trained on {trained_on}, and plays {spec.id}.", Notice, stacklevel=6)


def report_unused(given: Mapping[str, Any], used: Mapping[str, Any]) -> None:
    used = {**used, "max_requests": given.get("max_requests")} if takes_any_rows(used) else used
    if unused := [f"{name}={value}" for name, value in given.items() if used.get(name) != value]:
        message = f"A policy plays without {', '.join(unused)}, since its own environment or its shield decides that."
        if any(each.startswith("forecast=") for each in unused):
            message += ' To see a forecast, it must be trained with one, or have observation="requests" in env_options.'
        warnings.warn(message, Notice, stacklevel=2)
