"""A model, module or function as a player: on our observation if that is what it knows, else in its own environment."""

from collections.abc import Callable, Mapping
from typing import Any

from otsp_gym.envs.agent import takes_any_rows
from otsp_gym.envs.env import OtspEnv
from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.options import Options
from otsp_gym.envs.requests.options import check_options
from otsp_gym.envs.setup import Setup, shielded
from otsp_gym.errors import InputError
from otsp_gym.policies.foreign.agents import AttentionAgent, BaseActor, ModelAgent, actor_class
from otsp_gym.policies.foreign.calling import USE_AGENT
from otsp_gym.policies.foreign.fitting import (
    check_traces,
    fitting_options,
    forecast_for,
    holds_the_mask,
    request_options,
)
from otsp_gym.policies.foreign.networks import check_weights
from otsp_gym.policies.foreign.normalising import scales_for
from otsp_gym.policies.foreign.own_env import OwnEnvPlayer
from otsp_gym.policies.foreign.recognising import is_model, says_randomised, stored_record
from otsp_gym.policies.foreign.training_env import TrainingEnv, algorithm_of, training_env
from otsp_gym.policies.loaded import Loaded, report_unused
from otsp_gym.policies.player import ObservationPlayer, Player


def model_player(loaded: Loaded, setup: Setup) -> Player:
    thing = loaded.thing
    check_weights(thing)
    algorithm = algorithm_of(thing)
    trained = TrainingEnv() if loaded.make_env else training_env(thing, algorithm)
    loaded.report_other_id(setup.spec, trained.env_id)
    # A module that holds a model's network may or may not prepare the observations itself.
    unsure = algorithm is not None and not (is_model(thing) or loaded.make_env or "vecnormalize" in setup.given)
    if unsure and (trained.make_env or scales_for(algorithm, None, None)):
        raise InputError(f"The module holds a network that was trained on changed observations. {USE_AGENT}")
    if make_env := loaded.make_env or trained.make_env:
        return _in_its_own_env(loaded, setup, make_env, algorithm)
    actor = _actor(loaded, algorithm, setup, _options(loaded, algorithm, setup, trained))
    return ObservationPlayer(setup, actor, says_randomised(thing))


def _in_its_own_env(loaded: Loaded, setup: Setup, make_env: Callable[[], Any], algorithm: Any) -> Player:
    player = OwnEnvPlayer(setup, loaded.thing, make_env, algorithm, transfer=loaded.make_env is None)
    actor = player.batch_actor
    if actor is not None and takes_any_rows(actor.env_options):  # its environment would limit them
        report_unused(setup.given, actor.env_options)
        return ObservationPlayer(setup, actor, says_randomised(loaded.thing))
    report_unused(setup.given, player.options._asdict() | {"mask_in_observation": None})
    return player


def _options(loaded: Loaded, algorithm: Any, setup: Setup, trained: TrainingEnv) -> dict[str, Any]:
    """The id's, then those of a live training environment, then the user's, then those stored with the model."""
    spec, thing = setup.spec, loaded.thing
    size = spec.size or (spec_of(trained.env_id).size if trained.env_id else None)
    options = {"size": size, **({"coordinates": True} if spec.family else {}), **trained.options, **setup.given}
    own = _stored_options(loaded, algorithm)
    # One that knows the sized observation is shown it for the size that it plays.
    options |= own | ({"size": options["size"]} if own.get("size") and options["size"] else {})
    options["forecast"] = forecast_for(options.get("forecast") is not None and bool(options.get("observation")), setup)
    if setup.guarantee is not None:
        free = Options(options["size"] or spec.size, options.get("oracle"), options.get("guarantee"))
        behind = shielded(free, setup.guarantee, setup.problem, setup.kind)
        options |= {"guarantee": behind.guarantee, "oracle": behind.oracle}
    report_unused(setup.given, options | ({"max_requests": None} if actor_class(thing) is AttentionAgent else {}))
    return options


def _stored_options(loaded: Loaded, algorithm: Any) -> dict[str, Any]:
    thing = loaded.thing
    own = spec_of(loaded.trained_on).observing if loaded.trained_on else {}
    own |= stored_record(algorithm).get("env_options", {})
    own |= {**loaded.env_options, **getattr(thing, "env_options", {})}
    own |= request_options(getattr(algorithm or thing, "observation_space", None))
    if actor_class(thing) is BaseActor:  # it takes the plain observation
        own = {"observation": None, "max_requests": None, "forecast": None} | own
        own |= {"mask_in_observation": False, "vecnormalize": None}
    return own | ({"slots": None, "mask_in_observation": False} if own.get("observation") else {})


def _actor(loaded: Loaded, algorithm: Any, setup: Setup, chosen: Mapping[str, Any]) -> BaseActor:
    thing, options, game = loaded.thing, dict(chosen), (setup.problem, setup.kind)
    masked, statistics = options.pop("mask_in_observation", False), options.pop("vecnormalize", None)
    kind_of_actor = actor_class(thing)
    if kind_of_actor is BaseActor:
        return BaseActor(thing, options)
    if options.get("observation"):
        check_options(masked, None)
        options["max_requests"] = options.get("max_requests") or OtspEnv(*game, **options).max_requests
    if issubclass(kind_of_actor, ModelAgent) or algorithm is not None:
        options = dict(fitting_options(algorithm or thing, *game, options))
    scales = scales_for(algorithm or thing, loaded.path, statistics)
    if algorithm is not None:
        check_traces(algorithm, *game, options, bool(scales))
        masked = holds_the_mask(algorithm.observation_space)
    if kind_of_actor is AttentionAgent and not scales:  # statistics are for each row
        options["max_requests"] = None
    return kind_of_actor(thing, options, scales, masked)
