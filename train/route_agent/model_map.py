"""The demand map that an agent builds from its model of the future, when it is about to play."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from otsp_gym.baselines.rivals.ramp import Ramp
from otsp_gym.baselines.rivals.tuning import mean_requests_of, ramp_for, rollout_costs, tuning_instances
from otsp_gym.problem.columns import NODE, X, Y, columns_of, origin_place
from otsp_gym.problem.futures.model import Model, known_form
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.instance import Instance, share_a_space
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.profile import TOUR
from otsp_gym.problem.spaces import Space, is_users_own
from otsp_gym.problem.values import Floats

from .outlook import outlook_of, regression
from .probes import HOURS, NO_MAP, PROBES, DemandMap, Singles, demand_map_of, distances_between

_INSTANCES = 256  # of a generator, or of a long list
_MOST_POINTS = 800
_SPANNED, _MOST_SPANNED = 24, 200  # tours, and stops of each
_TOUR_A_TREE = 1.18  # in a square, where `TOUR` holds
_SHAPES = 0.1, 1.5
_HOURS_AHEAD = 3  # the weights of an hour are for the requests of so many from it on
_PRIOR_REQUESTS = 60  # the whole day's weights count as so many in each hour
_LARGEST_PENALTY = 5.0  # times the mean
_PENALTY_PRIORS = 2.0, 50.0
_UNLIKE_DAYS = 0.12  # of the variance of the releases lies between days. Under `busy` it is about 0.28.
_GENEROUS = 0.15  # the first price of time


def map_of_model(model: Model, problem: Problem) -> DemandMap:
    """`NO_MAP` unless its instances share one built-in space."""
    return _kept_map(known_form(model), problem)


@lru_cache(16)
def _kept_map(model: Model, problem: Problem) -> DemandMap:
    if isinstance(model, Generator):
        instances: Sequence[Instance] = tuning_instances(model, round(_INSTANCES * mean_requests_of(model)))
    else:
        instances = model[:: math.ceil(len(model) / _INSTANCES)]
    if not any(map(len, instances)) or not in_one_built_in_space(instances):
        return NO_MAP
    return read_demand(instances, problem, ramp_for(model, problem))


def in_one_built_in_space(instances: Sequence[Instance]) -> bool:
    return not is_users_own(instances[0].space) and share_a_space(instances)


def read_demand(instances: Sequence[Instance], problem: Problem, ramp: Ramp) -> DemandMap:
    """`NO_MAP` if all requests come at time 0, or at the origin."""
    days = [each for each in instances if len(each)]
    demand = demand_map_of(days, _MOST_POINTS)
    if demand is NO_MAP:
        return NO_MAP
    variation, prior = _penalties(days)
    demand = demand._replace(
        shape=_shape(days, demand.unit),
        penalty_variation=variation,
        penalty_prior=prior,
        mandatory_share=float(np.isinf(np.concatenate([day.penalties for day in days])).mean()),
        ramp=(float(ramp.start), float(ramp.full), float(ramp.power)),
        going_out=_going_out(days, problem),
    )
    within, between = _variances([day.releases for day in days])
    if between > _UNLIKE_DAYS * (within + between):  # so an hour says little, and the agent goes by today's pace
        return demand._replace(day=0.0, weights=demand.weights[:HOURS].mean(axis=0, keepdims=True))
    outlook = outlook_of(instances, np.linspace(0.0, demand.day * (1 + 1 / HOURS), HOURS + 2))
    return demand._replace(weights=_weights_ahead(demand.weights, sum(map(len, days))), outlook=outlook)


def _going_out(days: Sequence[Instance], problem: Problem) -> tuple[float, float]:
    """What a generous rule costs beside the greedy one, which stays at home unless a single request pays."""
    gains = []
    for day in days:
        prices = np.array([Ramp(_GENEROUS, len(day), 1.0).prices(len(day), problem), np.ones(len(day) + 1)])
        out, home = rollout_costs(day, prices, problem)
        gains.append(math.log(out / home) if out and home else 0.0)
    sizes = np.log([len(day) for day in days])
    mean, slope, _ = regression(sizes[:, None], np.array(gains)[:, None])
    return (mean - slope * sizes.mean()).item(), slope.item()


def _weights_ahead(weights: Singles, requests: int) -> Singles:
    """Each hour's have a mean of 1, since the outlook says how many will come."""
    counts = weights * requests / (HOURS * PROBES)
    ahead = np.array([counts[min(hour, HOURS - 1) :][:_HOURS_AHEAD].sum(axis=0) for hour in range(HOURS + 1)])
    ahead += _PRIOR_REQUESTS * counts.sum(axis=0) / requests
    return np.asarray(ahead / ahead.mean(axis=1, keepdims=True), np.float32)


def _shape(days: Sequence[Instance], unit: float) -> float:
    """A tour's length over that in a square with the same mean way out.

    Its stops are dealt from all days, as the probes are. Where each day has clusters of its own, the two must agree.
    """
    places = np.concatenate([_places(day) for day in days])
    hands = [places[first :: len(days)] for first in range(min(len(days), _SPANNED))]
    usual = sum(TOUR * unit * math.sqrt(len(hand)) for hand in hands)
    return float(np.clip(sum(_tour(days[0].space, hand) for hand in hands) / usual, *_SHAPES))


def tour_through(instance: Instance) -> float:
    return _tour(instance.space, _places(instance))


def _places(instance: Instance) -> Floats:
    return columns_of(instance)[[X, Y, NODE]].T


def _tour(space: Space, places: Floats) -> float:
    """About its length, from a shortest spanning tree of the origin and the places, or of a sample of them."""
    sample = places[:: math.ceil(len(places) / _MOST_SPANNED)]
    stops = np.vstack([origin_place(space), sample])
    distances = distances_between(space, stops, stops)
    if not (longest := distances.max()):
        return 0.0
    tree = minimum_spanning_tree(distances / longest + 1).sum() - len(sample)  # to SciPy, 0 means no edge
    return float(_TOUR_A_TREE * tree * longest * math.sqrt(len(places) / len(sample)))


def _penalties(days: Sequence[Instance]) -> tuple[float, float]:
    """Their coefficient of variation, and as how many of today's their mean counts (Bühlmann's credibility)."""
    finite = [own for day in days if len(own := day.penalties[np.isfinite(day.penalties)])]
    if not finite or not (mean := np.concatenate(finite).mean()):
        return 0.0, _PENALTY_PRIORS[1]
    clipped = [np.minimum(own / mean, _LARGEST_PENALTY) for own in finite]
    within, between = _variances(clipped)
    prior = within / between if between else math.inf
    return math.sqrt(within), float(np.clip(prior, *_PENALTY_PRIORS))


def _variances(groups: Sequence[Floats]) -> tuple[float, float]:
    """Within the groups, and between them."""
    total, spare = float(np.concatenate(groups).var()), sum(len(own) - 1 for own in groups)
    within = sum(own.var() * len(own) for own in groups) / spare if spare else total
    return within, max(total - within, 0.0)
