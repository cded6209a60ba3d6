"""What the options do to the requests of any file."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from otsp_gym.files.options import Options
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.problem.spaces import Space

Item = TypeVar("Item")


def kept(items: Sequence[Item], options: Options) -> Sequence[Item]:
    return items[:: options.every][: options.first]


def build_instance(space: Space, requests: Sequence[Request], options: Options, quota: float = 0.0) -> Instance:
    """The instance, with the releases, penalties, prizes and quota that the options set."""
    if fixed := {name: getattr(options, name) for name in options.given("release", "penalty", "prize")}:
        requests = [request._replace(**fixed) for request in requests]
    if options.penalty_scale is not None:
        requests = [request._replace(penalty=request.penalty * options.penalty_scale) for request in requests]
    return Instance(space, requests, quota if options.quota is None else options.quota)


def with_drawn_releases(instances: list[Instance], options: Options) -> list[Instance]:
    """The instances with random releases, if the options ask for them. One stream serves all, so no two are alike."""
    if options.release_until is None:
        return instances
    generator = np.random.default_rng(options.release_seed or 0)
    redrawn = []
    for instance in instances:
        releases = generator.uniform(options.release or 0, options.release_until, len(instance)).tolist()
        requests = (request._replace(release=time) for request, time in zip(instance.requests, releases, strict=True))
        redrawn.append(Instance(instance.space, requests, instance.quota))
    return redrawn
