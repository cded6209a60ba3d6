"""What run.json will hold. Everything is checked here, before a folder is made."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import gymnasium as gym

from otsp_gym import registry
from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.options import options_but
from otsp_gym.envs.slots import DEFAULT_SLOTS
from otsp_gym.envs.sources import find_forecast
from otsp_gym.errors import InputError, Notice, unknown_name, whole_number
from otsp_gym.problem.forecasts import forecast_to_data
from otsp_gym.problem.generator import GENERATOR_NAMES
from otsp_gym.problem.kinds import Problem
from otsp_gym.simulation.locator import Locator

from ..methods.hindsight import check_compiled
from ..methods.imitation import make_teacher
from .config import Config, make_config, on_many_cities
from .route_rounds import check_for_rollouts
from .run_folder import RunFolder, instances_to_data

_ENV_OPTIONS = options_but("size", "observation", "mask_in_observation")  # the id and the network settle those
_OF_THE_NETWORK = ("algorithm", "network", "width", "residual", "hints", "slots")  # what its weights' shapes rest on


def make_record(env_id: str, source: Any, settings: Mapping[str, Any], init: RunFolder | None) -> dict[str, Any]:
    """All but the seed."""
    settings = settings if init is None else _inherited(env_id, init, settings)
    if "forecast" in settings:
        if settings.get("network", "attention") != "attention":
            raise InputError("Only the attention network reads a forecast. Drop `network`, or `forecast`.")
        settings = {**settings, "network": "attention"}
    env_options = {name: value for name, value in settings.items() if name in _ENV_OPTIONS}
    config = make_config(env_id, {name: value for name, value in settings.items() if name not in _ENV_OPTIONS})
    source, spec = "default" if source is None else source, spec_of(env_id)
    if config.residual and spec.problem == Problem.BASIC:  # the plain route alone would lose up to 0.035 to the rivals'
        env_options.setdefault("route_search", True)
    if not isinstance(source, Sequence):
        raise InputError("A run records its source, so give an adversary by name, or use make_vec_env.")
    if config.mixed and source not in (*GENERATOR_NAMES, *registry.ADVERSARIES):
        raise InputError("`mixed` draws instances of each size and space, so it takes no list or function. Drop one.")
    if config.network == "attention":  # training and validation need the same rows, also where they split a list
        env: Any = gym.make(env_id, source=source, observation="requests", **env_options).unwrapped
        env_options |= {"observation": "requests", "max_requests": env.max_requests}
    gym.make(env_id, source=source, **env_options).reset(seed=0)
    if not isinstance(source, str) and any(Locator(instance.space).grows for instance in source):
        message = "A run stores your own space as matrices, whose points are all known waypoints from the start."
        warnings.warn(f"{message} To train on the space itself, use make_vec_env.", Notice, stacklevel=3)
    if config.algorithm == "rollouts":
        check_for_rollouts(env_id, env_options, source, config.mixed)
    if config.algorithm in ("hindsight", "rollouts"):
        check_compiled(env_id, {**env_options, "source": source}, config.algorithm)
    if config.imitate != "none":
        make_teacher(config.imitate, env_id, {**env_options, "source": source})
    return {
        "env_id": env_id,
        "env_options": env_options,
        "config": asdict(config),
        "source": _recorded(source),
        "validation_suite": f"{spec.family or 'busy'}-validation-v1" if spec.size and source == "default" else None,
        "init": init and str(init.path.resolve()),
    }


def recorded_forecast(forecast: object) -> Any:
    if callable(forecast):
        raise InputError("A run records its forecast, so give a function as 'module:name', or use make_vec_env.")
    checked = find_forecast(forecast)
    return forecast if isinstance(forecast, str) else forecast_to_data(checked)


def _recorded(source: Any) -> Any:
    return source if isinstance(source, str) or not isinstance(source, Sequence) else instances_to_data(source)


def _inherited(env_id: str, init: RunFolder, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, with those of the network that is fine-tuned and of what it reads."""
    record = init.record()
    spec, earlier, known = spec_of(env_id), spec_of(record["env_id"]), _settings_of(record)
    if (spec.problem, bool(spec.size)) != (earlier.problem, bool(earlier.size)):
        ids = f"{'sized' if earlier.size else 'small'} {earlier.problem} id"
        raise InputError(f"The run in {init.path} is of {earlier.id}, so it can be fine-tuned only on a {ids}.")
    if not (needed := init.best_weights if known["algorithm"] == "rollouts" else init.best_model).exists():
        raise InputError(f"There is no {needed} to start from. Give a run that has a checkpoint.")
    for name in _OF_THE_NETWORK:
        if settings.get(name, known[name]) != known[name]:
            raise InputError(f"The run in {init.path} has {name} = {known[name]!r}, which --init keeps. Drop `{name}`.")
    if on_many_cities(earlier.id, known) != on_many_cities(env_id, {**known, "mixed": settings.get("mixed")}):
        raise InputError(
            f"Only one of this run and that in {init.path} is `mixed` on a City id, so their networks read different "
            "features. Make both so, or drop --init."
        )
    if "forecast" in settings and "forecast" not in known:
        raise InputError(
            f"The network of the run in {init.path} reads no forecast, and --init keeps it. Drop `forecast`."
        )
    init.report_if_unfinished()
    kept = {name: known[name] for name in _OF_THE_NETWORK if name not in _ENV_OPTIONS} | {"imitate": "none"}
    kept |= {
        name: value
        for name, value in record["env_options"].items()
        if name in ("hints", "slots", "reveal_count", "forecast")
    }
    if known["residual"] and spec.problem == Problem.BASIC:
        kept["route_search"] = known["route_search"]
    if known["coordinates"] and not spec.family:
        kept["coordinates"] = True
    return kept | dict(settings)


def _settings_of(record: Mapping[str, Any]) -> dict[str, Any]:
    """With what a record leaves to defaults."""
    spec = spec_of(record["env_id"])
    options = {"hints": True, "slots": DEFAULT_SLOTS, "reveal_count": False, "coordinates": bool(spec.family)}
    options["route_search"] = False
    return {**record, **asdict(Config(**record["config"])), **options, **record["env_options"]}


def steps_to_resume(folder: RunFolder, given: Mapping[str, Any]) -> int:
    """Of all that is given again, only `steps` may differ from the record, and only upwards."""
    recorded = _settings_of(folder.record())
    for name, value in given.items():
        if name not in recorded and name not in (*_ENV_OPTIONS, "init"):
            raise unknown_name("training setting", name, recorded)
        wanted = _recorded(value) if name == "source" else value
        if recorded.get(name) != wanted and not (name == "steps" and whole_number(name, value) > recorded[name]):
            raise InputError(
                f"The run was started with {name} = {recorded.get(name)!r:.40}, not {wanted!r:.40}. "
                "Resume it without that change, or start a new run. Only `steps` can be raised."
            )
    return int(given.get("steps", recorded["steps"]))
