"""What a live Stable-Baselines3 model tells of the environment that it was trained on."""

import gc
import pickle
import re
import sys
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium.vector.utils import CloudpickleWrapper

from otsp_gym.envs.env import OtspEnv
from otsp_gym.envs.ids import SPECS
from otsp_gym.envs.options import Options, options_but
from otsp_gym.errors import InputError, Notice
from otsp_gym.policies.foreign.calling import USE_AGENT
from otsp_gym.policies.foreign.fitting import request_options
from otsp_gym.policies.foreign.networks import is_network
from otsp_gym.policies.foreign.normalising import check_new_env
from otsp_gym.policies.foreign.wrappers import (
    OWN_ACTIONS,
    OWN_OBSERVATION,
    RepeatedEnv,
    first_row,
    has_vecnormalize,
    learning_switch,
    normalisers,
    vec_env_of,
    vec_layers,
)

_RECORDERS = {"Monitor", "RecordEpisodeStatistics", "RecordVideo", "VecMonitor", "VecVideoRecorder"}
# These leave the observations and actions as they are, or normalise them, which needs no environment.
_PLAIN = _RECORDERS | {
    "OtspEnv", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "VecCheckNan",
    "ClipReward", "NormalizeReward", "TransformReward", "NormalizeObservation", "VecNormalize",
}  # fmt: skip


class TrainingEnv(NamedTuple):
    """The options of a standard environment, or else a function that builds a copy of the user's."""

    env_id: str | None = None
    options: Mapping[str, Any] = {}
    make_env: Callable[[], Any] | None = None


def algorithm_of(thing: Any) -> Any:
    """The Stable-Baselines3 algorithm that this is, or whose network it is or holds. None if there is none."""
    base = sys.modules.get("stable_baselines3.common.base_class")
    if base is None or isinstance(thing, base.BaseAlgorithm):
        return base and thing
    if not (networks := _sb3_networks(thing)):
        return None
    # A network has no link to its algorithm, which alone knows the environment.
    algorithms = (each for each in gc.get_objects() if type.__subclasscheck__(base.BaseAlgorithm, type(each)))
    owners = (
        each for each in algorithms if any(part is networks[0] for part in _sb3_networks(vars(each).get("policy")))
    )
    return next(owners, None)


def _sb3_networks(thing: Any) -> list[Any]:
    policies = sys.modules.get("stable_baselines3.common.policies")
    return (
        [each for each in thing.modules() if isinstance(each, policies.BaseModel)]
        if policies and is_network(thing)
        else []
    )


def training_env(thing: Any, algorithm: Any) -> TrainingEnv:
    if algorithm is None and _sb3_networks(thing):
        message = "The network does not say how it was trained, so it gets the standard observation, not normalised."
        warnings.warn(f"{message} For any other, use otsp_gym.Agent.", Notice, stacklevel=2)
    if (envs := vec_env_of(algorithm)) is None:
        return TrainingEnv()
    *wrappers, base = vec_layers(envs)
    single = first_row(base)
    if not (base.has_attr("style") if single is None else isinstance(single.unwrapped, OtspEnv)):
        return TrainingEnv()

    def setting(name: str) -> Any:
        return base.get_attr(name, 0)[0] if single is None else getattr(single.unwrapped, name)

    # Such as <Monitor<OtspEnv<OTSP/BasicLine-v0>>>. It is all that another process can safely be asked for.
    outline = base.env_method("__str__", indices=0)[0] if single is None else str(single)
    env_id = next((name for name in SPECS if f"<{name}>" in outline), None)
    unknown = {*re.findall(r"<(\w+)(?=[< ])", outline), *(type(each).__name__ for each in wrappers)} - _PLAIN
    style = setting("style")
    seen = base.observation_space
    seen = seen["observation"] if not unknown and setting("mask_in_observation") else seen
    every = request_options(seen)
    # The spaces come first: another process fails if it is asked for a part that cannot be pickled.
    if (
        unknown
        or not (every or seen.shape == (style.layout.size,))
        or any(map(setting, (OWN_OBSERVATION, OWN_ACTIONS)))
    ):
        if not has_vecnormalize(envs):
            check_new_env(algorithm)
        return TrainingEnv(env_id, make_env=_copier(wrappers, single, envs.num_envs, unknown))
    options = {name: setting(name) for name in options_but("observation", "mask_in_observation", "forecast")}
    options = {name: value for name, value in options.items() if value is not None} | every
    # What the id settled is left to the id that it plays, and so is the count unless it was told.
    if not options["reveal_count"]:
        del options["reveal_count"]
    if not style.size:
        del options["coordinates"], options["route_search"]
    if style.quick == Options(style.size).quick:
        del options["oracle"]
    options.pop("size", None)
    if env_id is None or style.size != SPECS[env_id].size:
        options["size"] = style.size
    return TrainingEnv(env_id, options)


def _copier(wrappers: list[Any], single: Any, num_envs: int, unknown: set[str]) -> Callable[[], Any]:
    """Training may go on, so its environment must not be stepped. Unlike `deepcopy`, cloudpickle follows closures."""
    parts = ", ".join(sorted(unknown)) or "its own observation or actions"
    refusal = InputError(f"The model was trained with {parts}, in an environment that cannot be copied. {USE_AGENT}")
    if single is None:
        raise refusal
    while isinstance(single, gym.Wrapper) and type(single).__name__ in _RECORDERS:  # they may hold open files
        single = single.env
    layers = [
        (type(each), vars(each) | {"venv": None, "class_attributes": {}})
        for each in wrappers[::-1]
        if type(each).__name__ not in _RECORDERS
    ]
    try:
        return partial(_rebuilt, pickle.dumps(CloudpickleWrapper((single, layers))), num_envs)  # type: ignore[arg-type]
    except (TypeError, pickle.PicklingError) as error:
        raise refusal from error


def _rebuilt(packed: bytes, num_envs: int) -> Any:
    single, layers = pickle.loads(packed).fn
    env: Any = RepeatedEnv(single, num_envs)
    for kind, state in layers:
        inner, env = env, object.__new__(kind)
        vars(env).update(state, venv=inner)
    for wrapper in normalisers(env):
        setattr(wrapper, learning_switch(wrapper), False)
    return env
