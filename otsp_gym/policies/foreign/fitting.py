"""Whether a model fits an environment, and what to tell the user if not."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Dict, Discrete

from otsp_gym.envs.actions import FIRST_SLOT
from otsp_gym.envs.env import OtspEnv
from otsp_gym.envs.layout import Global, Layout
from otsp_gym.envs.requests.layout import EVERY_REQUEST, RequestLayout, Server
from otsp_gym.envs.setup import Setup
from otsp_gym.errors import InputError, Notice
from otsp_gym.policies.foreign.calling import USE_AGENT
from otsp_gym.policies.foreign.networks import is_sb3
from otsp_gym.policies.foreign.normalising import last_observation
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.simulation.kernels.records import NOBODY

_SOME_SIZE = 50


def fitting_options(model: Any, problem: Problem, kind: Kind, env_options: Mapping[str, Any]) -> Mapping[str, Any]:
    """The options under which a model plays. Say how its observations and actions differ if they do."""
    env = _env(problem, kind, env_options)
    differences = _differences(model, env)
    if not differences:
        return env_options
    if isinstance(env.layout, RequestLayout):
        raise InputError(f"The model does not fit the environment: {'; '.join(differences)}. {USE_AGENT}")
    shape, features = _features_space(model, env).shape or (), env.layout.size
    if (frames := int(np.prod(shape)) / features) > 1 and frames % 1 == 0 and len(differences) == 1:
        raise InputError(
            f"The model observes a stack of {frames:.0f} frames (VecFrameStack or FrameStackObservation), and is shown "
            f"one at a time here. {USE_AGENT}"
        )
    other = {**env_options, "size": None if env.style.size else _SOME_SIZE, "coordinates": False, "route_search": False}
    if not kind.on_line and not _differences(model, OtspEnv(problem, kind, **other)):
        if not env.style.size:
            raise InputError(
                "The model observes a sized environment. Evaluate it on a sized id, or in Python give its size, "
                f"such as env_options={{'size': {_SOME_SIZE}}}."
            )
        warnings.warn(
            "The model observes a small environment, so it is shown that one's features.", Notice, stacklevel=5
        )
        return other
    advice = f"{USE_AGENT} Or train it on this environment."
    if isinstance(actions := getattr(model, "action_space", None), Discrete):
        slots = int(actions.n) - int(env.action_space.n) + env.layout.slots  # type: ignore[attr-defined]
        for hints in (True, False) if 2 <= slots <= 1000 else ():
            if not _differences(model, OtspEnv(problem, kind, slots=slots, hints=hints, size=env.style.size)):
                flags = f"--slots {slots} --{'hints' if hints else 'no-hints'}"
                options = {"slots": slots, "hints": hints}
                advice = f"{USE_AGENT} Or, with no wrappers, it fits with {flags} (env_options={options} in Python)."
                break
    raise InputError(f"The model does not fit the environment: {'; '.join(differences)}. {advice}")


def check_traces(algorithm: Any, problem: Problem, kind: Kind, env_options: Mapping[str, Any], scaled: bool) -> None:
    """Refuse a Stable-Baselines3 model that shows signs of other observations than it would get here."""
    env = _env(problem, kind, env_options)
    if not scaled and (seen := _features_space(algorithm, env)) != env.observation_space:
        raise InputError(f"The model observes {seen}, and the environment gives {env.observation_space}. {USE_AGENT}")
    last = last_observation(algorithm, "_last_original_obs")
    last = last_observation(algorithm, "_last_obs") if last is None and not scaled else last
    if last is not None and not env_options.get("reveal_count") and _tells_the_count(last):
        raise InputError(
            "The model was told the number of requests in training, or saw other observations than the standard ones. "
            f"{USE_AGENT} Or pass --reveal-count (reveal_count=True)."
        )


def check_spaces(model: Any, env: Any) -> None:
    """For the environment that an `Agent` builds."""
    for name in "observation_space", "action_space":
        given = getattr(env, name)
        own = getattr(model, name, given)
        layout = getattr(model, "layout", None) if name == "observation_space" else None  # of weights of ours
        if fits_any_rows(model) and (rows := request_options(env.observation_space).get("max_requests")):
            own = spaces_with_rows(model, rows)[name]
        elif isinstance(layout, RequestLayout):  # they take any number of rows
            own = replace(layout, max_requests=request_options(given).get("max_requests", 1)).space
        elif isinstance(layout, Layout):
            own = layout.space
        if _outline(own) != _outline(given):
            raise InputError(
                f"The model's {name} is {own}, and that of make_env() is {given}. "
                "Build the environment as in training, with all its options and wrappers."
            )


def fits_any_rows(model: Any) -> bool:
    """Whether it is our attention policy, or an algorithm with that. Only its spaces tie it to a number of rows."""
    return is_sb3(model) and bool(getattr(getattr(model, "policy", model), "takes_any_rows", False))


def spaces_with_rows(model: Any, rows: int) -> dict[str, Any]:
    """What such a model's attributes would be, had it been trained with this `max_requests`."""
    own = model.observation_space
    return _spaces(RequestLayout(rows, own["server"].shape[0] > Server.ROUTE_LENGTH, "forecast" in own.spaces))


@lru_cache(16)
def _spaces(layout: RequestLayout) -> dict[str, Any]:
    return {"observation_space": layout.space, "action_space": Discrete(FIRST_SLOT + layout.slots)}


def holds_the_mask(space: Any) -> bool:
    """As under `mask_in_observation`."""
    return isinstance(space, Dict) and "observation" in space.spaces


def request_layout_of(space: Any) -> RequestLayout | None:
    """The one that gives a space of this outline."""
    shape = getattr(space.spaces.get("requests"), "shape", None) if isinstance(space, Dict) else None
    layouts = (RequestLayout(shape[0], hints, "forecast" in space.spaces) for hints in (True, False) if shape)
    return next((layout for layout in layouts if _outline(space) == _outline(layout.space)), None)


def request_options(space: Any) -> dict[str, Any]:
    """The options that give a space of this outline under `observation="requests"`, or none if none do."""
    if (layout := request_layout_of(space)) is None:
        return {}
    options = {"max_requests": layout.max_requests, "hints": layout.hints, "forecast": layout.forecast or None}
    return {"observation": EVERY_REQUEST, **options}


def forecast_for(observes_one: bool, setup: Setup) -> Any:
    """Only the one that is asked for now is told, so that no result rests on a forecast that it does not record."""
    if observes_one and setup.options.forecast is None:
        raise InputError("The model observes a forecast. Say which it is told, with forecast= (--forecast).")
    return setup.options.forecast if observes_one else None


def _env(problem: Problem, kind: Kind, env_options: Mapping[str, Any]) -> OtspEnv:
    """For its spaces. The id's own source might need more rows than the model has."""
    smallest = Generator(kind, requests=1)
    return OtspEnv(problem, kind, source=smallest if env_options.get("max_requests") else "default", **env_options)


def _tells_the_count(observations: Any) -> bool:
    if isinstance(observations, dict):
        return bool((observations["server"][..., Server.TO_COME] != NOBODY).any())
    return bool(observations[..., Global.TO_COME].any())


def _outline(space: Any) -> Any:
    if isinstance(space, Dict):
        return {key: _outline(part) for key, part in space.items()}
    return space if isinstance(space, Discrete) else getattr(space, "shape", None)


def _features_space(model: Any, env: OtspEnv) -> Any:
    seen = getattr(model, "observation_space", env.observation_space)
    return seen["observation"] if isinstance(seen, Dict) and seen.keys() == {"observation", "action_mask"} else seen


def _differences(model: Any, env: OtspEnv) -> list[str]:
    differences = []
    seen = _features_space(model, env)
    if _outline(seen) != (given := _outline(env.observation_space)):
        differences.append(f"it observes {_outline(seen) or type(seen).__name__}, and the environment gives {given}")
    if (actions := getattr(model, "action_space", env.action_space)) != env.action_space:
        differences.append(f"its actions are {actions}, and the environment's are {env.action_space}")
    return differences
