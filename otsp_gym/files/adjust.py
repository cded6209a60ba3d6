"""What the options do to the requests of any file."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.files.options import Options
from otsp_gym.problem.instance import Id, Instance, Request, check_quota
from otsp_gym.problem.spaces import Space, is_matrix
from otsp_gym.problem.values import Floats, amount

Item = TypeVar("Item")

CHANGED_UNDER_A_FORECAST = "It has a forecast, which options that change its requests would not fit. Drop them."


def kept(items: Sequence[Item], options: Options) -> Sequence[Item]:
    return items[:: options.every][: options.first]


def build_instance(
    space: Space, requests: Sequence[Request], options: Options, quota: float = 0.0, ids: Sequence[Id] | None = None
) -> Instance:
    """The instance, with the releases, penalties, prizes and quota that the options set."""
    if fixed := options.given("release", "penalty", "prize"):
        requests = [request._replace(**fixed) for request in requests]
    if options.penalty_scale is not None:
        requests = [request._replace(penalty=request.penalty * options.penalty_scale) for request in requests]
    return Instance(space, requests, quota if options.quota is None else options.quota, ids=ids)


def build_from_columns(
    space: Space, locations: Floats, releases: Floats, penalties: Floats, prizes: Floats, options: Options
) -> Instance:
    """`build_instance` of the `kept` requests, for columns that are valid and sorted by release."""
    kept_rows = slice(None, options.first and options.first * (options.every or 1), options.every)
    locations, *amounts = (np.ascontiguousarray(each[kept_rows]) for each in (locations, releases, penalties, prizes))
    locations = locations.astype(np.int64) if is_matrix(space) else locations
    fixed = options.release, options.penalty, options.prize
    releases, penalties, prizes = (
        column if value is None else np.full(len(column), value) for column, value in zip(amounts, fixed, strict=True)
    )
    if options.penalty_scale is not None:
        penalties = penalties * options.penalty_scale
        amount("The largest penalty, once scaled,", penalties[penalties < np.inf].max(initial=0.0))
    amount("The last release", releases[-1])
    return Instance._trusted(space, check_quota(options.quota or 0.0, prizes), locations, releases, penalties, prizes)


def with_drawn_releases(instances: list[Instance], options: Options) -> list[Instance]:
    """The instances with random releases, if the options ask for them. One stream serves all, so no two are alike."""
    if options.release_until is None:
        return instances
    generator = np.random.default_rng(options.release_seed or 0)
    redrawn = []
    for instance in instances:
        if instance.forecast is not None:
            raise InputError(CHANGED_UNDER_A_FORECAST)
        releases = generator.uniform(options.release or 0, options.release_until, len(instance))
        order, columns = (
            releases.argsort(kind="stable"),
            (instance.locations, releases, instance.penalties, instance.prizes),
        )
        shuffled = Instance._trusted(instance.space, instance.quota, *(column[order] for column in columns))
        redrawn.append(shuffled._with_ids(instance.ids and [instance.ids[at] for at in order]))
    return redrawn
