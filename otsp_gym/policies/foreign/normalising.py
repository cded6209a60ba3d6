"""Showing a model observations as its training environment's wrappers did."""

import pickle
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from otsp_gym.envs.layout import Global
from otsp_gym.envs.requests.layout import Column, Server
from otsp_gym.errors import InputError, Notice
from otsp_gym.policies.foreign.calling import USE_AGENT
from otsp_gym.policies.foreign.wrappers import has_vecnormalize, vec_env_of, vec_layers

_OPTION = "--vecnormalize FILE (env_options={'vecnormalize': FILE} in Python)"
_FILE_NAMES = ("vecnormalize.pkl", "vec_normalize.pkl")
_SQUARED_GRADIENTS = ("exp_avg_sq", "square_avg")  # as Adam and RMSprop name their running means
_VANISHED = 1e-4  # of a bias's squared gradient. That of a flag which is set at 1 step in 50 is larger.

MISSING_STATISTICS = (
    "The model was trained behind VecNormalize or on other changed observations, and the statistics are missing. "
    f"{USE_AGENT} Or save them as vecnormalize.pkl beside the zip, or give {_OPTION}."
)


class Scale(NamedTuple):
    key: str | None  # in an observation that is a dictionary
    mean: Any
    deviation: Any
    clip: float


def normalised(observations: Any, scales: list[Scale]) -> Any:
    for key, mean, deviation, clip in scales:
        values = observations if key is None else observations[key]
        values = np.clip((values - mean) / deviation, -clip, clip).astype(np.float32)
        observations = values if key is None else observations | {key: values}
    return observations


def scales_for(model: Any, path: Path | None, given: Any) -> list[Scale]:
    """From the `given` file or VecNormalize, else the model's live environment, else a file beside its zip."""
    if given is not None:
        return _fitting(_scales_of(given if hasattr(given, "norm_obs") else _load(Path(given))), model)
    envs = vec_env_of(model)
    if envs is not None and ((scales := _live_scales(envs)) or has_vecnormalize(envs)):
        if getattr(model, "num_timesteps", 0) and any(is_blank(each.mean, each.deviation) for each in scales):
            raise InputError(MISSING_STATISTICS)
        return scales
    last, raw = last_observation(model, "_last_obs"), last_observation(model, "_last_original_obs")
    if last is not None and _in_range(last) and (raw is None or _is_standard(last)):
        return []
    for file in _files_beside(path) if path else ():
        if file.is_file():
            warnings.warn(f"The model's observations are normalised as in {file}.", Notice, stacklevel=6)
            return _fitting(_scales_of(_load(file)), model)
    if last is not None and (was_normalised(model) or not _in_range(last)):
        raise InputError(MISSING_STATISTICS)
    check_new_env(model)
    return []


def check_new_env(model: Any) -> None:
    """For a model with no VecNormalize. `load(env=…)` drops its last observation, but not the raw one."""
    if getattr(model, "_last_obs", None) is not None or getattr(model, "_last_original_obs", None) is None:
        return
    # An off-policy algorithm keeps that one with or without VecNormalize.
    if not hasattr(model, "replay_buffer") and _learned_from_centred_flags(model):
        raise InputError(MISSING_STATISTICS)
    message = "The model was given its environment after training, and plays on that one's observations."
    warnings.warn(f"{message} If VecNormalize changed them in training, give {_OPTION}.", Notice, stacklevel=2)


def _learned_from_centred_flags(model: Any) -> bool:
    """The last trace of `norm_obs`. A flag that is always 1 gets the gradient of a bias, and once centred gets none."""
    raw, states = model._last_original_obs, getattr(getattr(model.policy, "optimizer", None), "state", {})
    squares = [each for state in states.values() for name, each in state.items() if name in _SQUARED_GRADIENTS]
    return any(
        (weights.sum(0) < _VANISHED * bias.sum()).cpu().numpy()[(raw == 1).all(axis=0)].any()
        for weights, bias in pairwise(squares)
        if isinstance(raw, np.ndarray) and weights.shape == (*bias.shape, *raw.shape[1:])
    )


def was_normalised(model: Any) -> bool:
    """Whether its last observation is sure to have come from a standard one through VecNormalize."""
    last, raw = last_observation(model, "_last_obs"), last_observation(model, "_last_original_obs")
    return last is not None and raw is not None and _is_standard(raw) and not _is_standard(last)


def last_observation(model: Any, attribute: str) -> Any:
    last = getattr(model, attribute, None)
    if isinstance(last, dict) and not {"requests", "server"} <= last.keys():
        return last.get("observation")
    return last


def _in_range(observations: Any) -> bool:
    """Normalised ones may be so too: the first ever, which is all that ARS keeps, or those that were clipped at 1."""
    if isinstance(observations, dict):
        flags = observations["requests"][..., Column.PRESENT], observations["server"][..., Server.DECIDING]
        return all(np.isin(each, (0, 1)).all() for each in flags)
    return bool(np.abs(observations).max() <= 1)


def _is_standard(observations: Any) -> bool:
    """By what normalising cannot keep, however it clips: a whole count, or a flag of 1 beside a distance of 0."""
    if isinstance(observations, dict):
        return _in_range(observations) and not (observations["server"][..., Server.TO_COME] % 1).any()
    if observations.shape[-1] <= Global.HOME:
        return False
    at_origin, home = observations[..., Global.AT_ORIGIN], observations[..., Global.HOME]
    return bool(((at_origin == 0) | ((at_origin == 1) & (home == 0))).all())


def is_blank(mean: Any, spread: Any) -> bool:
    """Whether running statistics have seen no observation."""
    return not np.any(mean) and bool(np.allclose(spread, 1))


def _files_beside(path: Path) -> list[Path]:
    """As named by CheckpointCallback, by hand, and by RL Baselines3 Zoo."""
    prefix, *steps = path.stem.rsplit("_", 2)
    folders = path.parent, path.with_suffix("")
    checkpoint = path.with_name("_".join([prefix, "vecnormalize", *steps]) + ".pkl")
    # For all the zips of a run, Zoo has one folder, which is named after the id and holds the run's config.yml.
    found = path.parent.glob(f"*/{_FILE_NAMES[0]}")
    zoo = [file for file in found if file.parent.match("*OTSP*-v[0-9]") or file.with_name("config.yml").is_file()]
    return [checkpoint, *(folder / name for folder in folders[::-1] for name in _FILE_NAMES), *zoo * (len(zoo) == 1)]


def _load(file: Path) -> Any:
    try:
        with file.open("rb") as stream:
            loaded = pickle.load(stream)
    except (OSError, EOFError, pickle.UnpicklingError, ValueError) as error:
        raise InputError(f"Cannot read {file} ({error}). Give a file written by `VecNormalize.save`.") from None
    if type(loaded).__module__ == "builtins" or "norm_obs" not in vars(loaded):
        raise InputError(f"{file} holds no VecNormalize. Give a file written by `VecNormalize.save`.")
    return loaded


def _scales_of(wrapper: Any) -> list[Scale]:
    return scales_with(wrapper, wrapper.obs_rms) if wrapper.norm_obs else []


def scales_with(wrapper: Any, statistics: Any) -> list[Scale]:
    """What a VecNormalize or a NormalizeObservation does, if it has these running statistics."""
    running, clip = statistics if isinstance(statistics, dict) else {None: statistics}, vars(wrapper).get("clip_obs")
    if not all(np.isfinite([each.mean, each.var]).all() for each in running.values()):
        raise InputError("The statistics that normalise observations are not all finite. Give those of a sound run.")
    return [
        Scale(key, each.mean.copy(), np.sqrt(each.var + wrapper.epsilon), np.inf if clip is None else clip)
        for key, each in running.items()
    ]


def _fitting(scales: list[Scale], model: Any) -> list[Scale]:
    space = getattr(model, "observation_space", None)
    for key, mean, *_ in scales if space is not None else ():
        seen = space if key is None else getattr(space, "spaces", {}).get(key)
        if mean.shape != getattr(seen, "shape", None):
            raise InputError(
                f"The VecNormalize statistics are for other observations than the model's. Give {_OPTION}."
            )
    return scales


def _live_scales(envs: Any) -> list[Scale]:
    """The innermost wrapper's come first."""
    *wrappers, base = vec_layers(envs)
    scales = [scale for each in wrappers[::-1] if "norm_obs" in vars(each) for scale in _scales_of(each)]
    if base.env_is_wrapped(gym.wrappers.NormalizeObservation, 0)[0]:
        running, epsilon = (base.get_attr(name, 0)[0] for name in ("obs_rms", "epsilon"))
        scales.insert(0, Scale(None, running.mean.copy(), np.sqrt(running.var + epsilon), np.inf))
    return scales
