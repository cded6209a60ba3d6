"""The shipped agents: which file plays which id, and what instances each has seen."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from otsp_gym.envs.ids import Spec
from otsp_gym.envs.setup import Setup
from otsp_gym.errors import InputError, Notice, NotShipped
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.problem.profile import Profile, median_profile, ways_out
from otsp_gym.shields.shielded import Shielded

from .networks.weights_file import PlainAgent, WeightsAgent, load_weights
from .route_agent.agent import RouteAgent, is_busy
from .route_agent.model_map import in_one_built_in_space, map_of_model

SHIPPED = Path(__file__).parent / "weights"
SMALL_GUARANTEE, SIZED_GUARANTEE = 2.0, 2.5  # on the basic ids
REAL_TIME_GUARANTEE = 10.0  # off the lines

# About the first and last percentile of the training instances' profiles.
SEEN_ON_LINES = Profile(2, 0.16, 0.1), Profile(37, 11.0, 6.1)
SEEN_ON_SMALL = Profile(2, 0.2, 0.08), Profile(13, 6.3, 2.4)
SEEN_ON_SIZED = Profile(10, 0.2, 0.08), Profile(123, 14.0, 4.2)
SEEN_IN_MANY_CITIES = Profile(3, 0.18, 0.025), Profile(114, 18.0, 4.9)
_CITY_SIZE = 50
_FAR = 2.0  # times beyond those
_MISFIT = 3.0  # times between a model and the episodes
_SCALES = "mean distance from the origin", "mean release"
_FEWEST_JUDGED = 5  # requests, for an instance's penalties and span to mean much
_MEASURES = "{:.3g} requests", "penalties of {:.2g} tours in all", "releases over {:.2g} tours' time"


def pretrained(spec: Spec, maps: bool = True) -> PlainAgent:
    """On a sized id, the agent for any city plays wherever it can map the model."""
    plain = _shipped(spec._replace(family=None), "")
    if not (spec.size and maps):
        return plain
    city = _shipped(spec._replace(kind=Kind.METRIC, size=_CITY_SIZE, family="city"), "")
    assert isinstance(city, RouteAgent) and isinstance(plain, RouteAgent)
    return city.falling_back_on(plain)


def pretrained_shielded(spec: Spec, maps: bool = True) -> PlainAgent | Shielded:
    if spec.problem == Problem.PRIZE or (spec.problem == Problem.REAL_TIME and spec.kind.on_line):
        return _shipped(spec, "-shielded")
    # The other shields so seldom step in that they need no weights of their own.
    agent, basic = pretrained(spec, maps), spec.problem == Problem.BASIC
    if isinstance(agent, RouteAgent):
        return Shielded(agent, SIZED_GUARANTEE, quick=True) if basic else Shielded(agent, REAL_TIME_GUARANTEE)
    options = agent.env_options | {"guarantee": SMALL_GUARANTEE if basic else REAL_TIME_GUARANTEE}
    return WeightsAgent(agent.weights, agent.about | {"env_options": options})


def _shipped(spec: Spec, suffix: str) -> PlainAgent:
    path = SHIPPED / f"{spec.name}{suffix}.npz"
    if spec.size and not spec.family:
        path = SHIPPED / f"{spec.problem}-sized-v{spec.version}{suffix}.npz"
    if not path.exists():
        raise NotShipped(f"No pretrained{suffix} weights are shipped for {spec.id}. Try `otsp train`.")
    try:
        return load_weights(path)
    except InputError as error:
        raise InputError(f"The shipped weights in {path} are damaged. Reinstall otsp-gym.") from error


def report_unfamiliar(spec: Spec, setup: Setup, maps: bool) -> None:
    """Give a notice if the shipped agent cannot use its model, or has seen nothing like the instances."""
    instances = setup.demand.examples(unless=setup.usual)
    if not spec.size:
        seen = SEEN_ON_LINES if spec.kind.on_line else SEEN_ON_SMALL
    elif maps and (modelled := _mapped_examples(setup)):
        seen = SEEN_IN_MANY_CITIES
        _report_misfit(modelled, instances)
    else:
        seen = SEEN_ON_SIZED
    if instances and (far := _far_from(median_profile(instances), *seen)):
        _notify(
            f"These instances lie far outside those that the shipped agent was trained on: they have {'; '.join(far)}. "
            "It may play badly. Compare it with threshold, or train on instances like yours."
        )


def _mapped_examples(setup: Setup) -> Sequence[Instance]:
    """Of the model, if the agent will play by its map of that. A guess and a refusal have notices of their own."""
    demand = setup.demand.cleared(setup.usual)
    if demand.guessed or demand.refusal or is_busy(demand.model):
        return ()
    examples = demand.examples()
    played = setup.demand.played or demand.live
    if len(map_of_model(demand.model, setup.problem).places) and in_one_built_in_space([examples[0], *played]):
        return examples
    _notify(
        "The shipped agent goes by a few averages of its model, and not by a map. For that, the model and the "
        "episodes must share one built-in space and origin, and requests must come over time."
    )
    return ()


def _report_misfit(modelled: Sequence[Instance], played: Sequence[Instance]) -> None:
    """The map fixes the unit of length and the clock."""
    if sum(map(len, played)) < _FEWEST_JUDGED:
        return
    for measure, ours, theirs in zip(_SCALES, _scales(played), _scales(modelled), strict=True):
        if max(ours, theirs) > _MISFIT * min(ours, theirs):
            _notify(
                f"The shipped agent's model is unlike the episodes: its {measure} is {theirs:.3g}, and theirs is "
                f"{ours:.3g}. It may play badly. Give it `futures` that are like them."
            )


def _scales(instances: Sequence[Instance]) -> tuple[float, float]:
    releases = np.concatenate([each.releases for each in instances])
    return sum(map(ways_out, instances)) / max(len(releases), 1), releases.sum() / max(len(releases), 1)


def _far_from(profile: Profile, lowest: Profile, highest: Profile) -> list[str]:
    judged = profile if profile.requests >= _FEWEST_JUDGED else profile[:1]
    return [
        f"{measure.format(value)}, where it saw {low:g} to {high:g}"
        for measure, value, low, high in zip(_MEASURES, judged, lowest, highest, strict=False)
        if value < low / _FAR or value > high * _FAR
    ]


def _notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)
