"""The demand map that an agent builds from its model of the future, when it is about to play."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from otsp_gym.baselines.rivals.tuning import mean_requests_of, tuning_instances
from otsp_gym.problem.columns import NODE, X, Y, columns_of, origin_place
from otsp_gym.problem.futures.model import Model, known_form
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.profile import TOUR
from otsp_gym.problem.spaces import is_users_own

from .outlook import outlook_of
from .probes import HOURS, NO_MAP, PROBES, DemandMap, Singles, demand_map_of, distances_between

_INSTANCES = 256  # of a generator, or of a long list
_MOST_POINTS = 800
_SPANNED, _MOST_SPANNED = 24, 200  # instances, and requests of each
_TOUR_A_TREE = 1.18  # in a square, where `TOUR` holds
_SHAPES = 0.1, 1.5
_HOURS_AHEAD = 3  # the weights of an hour are for the requests of so many from it on
_PRIOR_REQUESTS = 60  # the whole day's weights count as so many in each hour
_LARGEST_PENALTY = 5.0  # times the mean
_PENALTY_PRIORS = 2.0, 50.0


def map_of_model(model: Model) -> DemandMap:
    return _kept_map(known_form(model))


@lru_cache(16)
def _kept_map(model: Model) -> DemandMap:
    if isinstance(model, Generator):
        return read_demand(tuning_instances(model, round(_INSTANCES * mean_requests_of(model))))
    return read_demand(model[:: math.ceil(len(model) / _INSTANCES)])


def read_demand(instances: Sequence[Instance]) -> DemandMap:
    """`NO_MAP` unless they share one built-in space, and their requests are spread over places and times."""
    space, days = instances[0].space, [each for each in instances if len(each)]
    if not days or is_users_own(space) or any(each.space is not space and each.space != space for each in instances):
        return NO_MAP
    demand = demand_map_of(days, _MOST_POINTS)
    if demand is NO_MAP:
        return NO_MAP
    variation, prior = _penalties(days)
    return demand._replace(
        weights=_weights_ahead(demand.weights, sum(map(len, days))),
        outlook=outlook_of(instances, np.linspace(0.0, demand.day * (1 + 1 / HOURS), HOURS + 2)),
        shape=_shape(days, demand.unit),
        penalty_variation=variation,
        penalty_prior=prior,
    )


def _weights_ahead(weights: Singles, requests: int) -> Singles:
    """Each hour's have a mean of 1, since the outlook says how many will come."""
    counts = weights * requests / (HOURS * PROBES)
    ahead = np.array([counts[min(hour, HOURS - 1) :][:_HOURS_AHEAD].sum(axis=0) for hour in range(HOURS + 1)])
    ahead += _PRIOR_REQUESTS * counts.sum(axis=0) / requests
    return np.asarray(ahead / ahead.mean(axis=1, keepdims=True), np.float32)


def _shape(days: Sequence[Instance], unit: float) -> float:
    """A tour's length over that in a square with the same mean way out."""
    sample = days[:: math.ceil(len(days) / _SPANNED)]
    usual = sum(TOUR * unit * math.sqrt(len(day)) for day in sample)
    return float(np.clip(sum(map(tour_through, sample)) / usual, *_SHAPES))


def tour_through(instance: Instance) -> float:
    """About its length, from a shortest spanning tree of the origin and the requests, or of a sample of them."""
    places = columns_of(instance)[[X, Y, NODE], :: math.ceil(len(instance) / _MOST_SPANNED)].T
    stops = np.vstack([origin_place(instance.space), places])
    distances = distances_between(instance.space, stops, stops)
    if not (longest := distances.max()):
        return 0.0
    tree = minimum_spanning_tree(distances / longest + 1).sum() - len(places)  # to SciPy, 0 means no edge
    return float(_TOUR_A_TREE * tree * longest * math.sqrt(len(instance) / len(places)))


def _penalties(days: Sequence[Instance]) -> tuple[float, float]:
    """Their coefficient of variation, and as how many of today's their mean counts (Bühlmann's credibility)."""
    finite = [own for day in days if len(own := day.penalties[np.isfinite(day.penalties)])]
    if not finite or not (mean := np.concatenate(finite).mean()):
        return 0.0, _PENALTY_PRIORS[1]
    clipped = [np.minimum(own / mean, _LARGEST_PENALTY) for own in finite]
    total, spare = np.concatenate(clipped).var(), sum(len(own) - 1 for own in clipped)
    within = sum(own.var() * len(own) for own in clipped) / spare if spare else total
    prior = within / (total - within) if total > within else math.inf
    return math.sqrt(within), float(np.clip(prior, *_PENALTY_PRIORS))
