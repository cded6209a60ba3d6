"""The best ramp for a family or a list of instances: stored for each id, and searched for otherwise."""

import json
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import product
from pathlib import Path
from statistics import fmean

import numpy as np

from otsp_gym._compile import kernel
from otsp_gym._compile.records import Records
from otsp_gym.problem.columns import columns_of, origin_place, roads_of
from otsp_gym.problem.futures.model import Model
from otsp_gym.problem.generator import Generator, draws_its_own
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.own_draws import OwnGenerator
from otsp_gym.problem.randomness import episode_seed
from otsp_gym.problem.spaces import is_users_own, kind_of
from otsp_gym.problem.values import Floats
from otsp_gym.routing.metric import Metric, Place, standing_at
from otsp_gym.routing.route import SPARE_STOPS, STOP, Route, clear, resize
from otsp_gym.routing.ruin_recreate import Scratch

from ..common.routes import LISTS
from .ramp import Ramp
from .rollouts.basic import play_basic
from .rollouts.real_time import make_columns, play_real_time
from .rollouts.server import Clock

STORED = Path(__file__).with_name("thresholds.json")  # written by scripts/tune_threshold.py
TUNING_SEED = 2**61 + 1  # far from the suites' seeds, and from any that one would evaluate on

_STARTS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0)
_FULLS = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 3.0, 5.0)  # in mean numbers of requests
_POWERS = (0.3, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0)
_BASIC_STARTS = (1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
_BASIC_FULLS = (1.0, 0.75, 1.25, 1.5)
_MOST_LISTED = {Problem.REAL_TIME: 50_000, Problem.BASIC: 10_000}  # requests: a longer list is thinned out
_REQUESTS_ON_THE_FLY = 10_000  # drawn for a family that has no stored ramp


class TunedRamps:
    """A model's ramp for each problem, tuned when it is first needed. Copies of a policy share it."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._ramps: dict[Problem, Ramp] = {}

    def ramp(self, problem: Problem) -> Ramp:
        if problem not in self._ramps:
            self._ramps[problem] = ramp_for(self.model, problem)
        return self._ramps[problem]

    def __deepcopy__(self, memo: object) -> "TunedRamps":
        return self


def ramp_for(model: Model, problem: Problem) -> Ramp:
    if isinstance(model, Generator) and draws_its_own(model) and not isinstance(model, OwnGenerator):
        # Equal ones may draw differently, so nothing is kept.
        return best_ramp(tuning_instances(model, _REQUESTS_ON_THE_FLY), problem)
    return _kept_ramp(model, problem)


@lru_cache(16)
def _kept_ramp(model: Model, problem: Problem) -> Ramp:
    if not isinstance(model, Generator):
        return best_ramp(model[:: 1 + sum(map(len, model)) // _MOST_LISTED[problem]], problem)
    return _stored().get((model, problem)) or best_ramp(tuning_instances(model, _REQUESTS_ON_THE_FLY), problem)


@cache
def _stored() -> dict[tuple[Generator, Problem], Ramp]:
    rows = json.loads(STORED.read_text(encoding="utf-8"))["ids"].values()
    return {(Generator(**row["generator"]), Problem(row["problem"])): Ramp(**row["ramp"]) for row in rows}


def tuning_instances(family: Generator, requests: int) -> list[Instance]:
    """About this many requests in all."""
    episodes = int(requests / mean_requests_of(family)) + 1
    return [family.draw(episode_seed(TUNING_SEED, index)) for index in range(episodes)]


def mean_requests_of(model: Model) -> float:
    if isinstance(model, Generator) and not isinstance(model, OwnGenerator):
        return model.requests or model.mean_requests
    return max(fmean(map(len, model.examples if isinstance(model, OwnGenerator) else model)), 1.0)


def best_ramp(instances: Sequence[Instance], problem: Problem) -> Ramp:
    """The ramp of a grid with the lowest mean ratio. An instance's lowest cost on the grid stands for its optimum."""
    mean = mean_requests_of(tuple(instances))
    if problem == Problem.REAL_TIME:
        grid = product(_STARTS, _FULLS, _POWERS)
        return _best_of([Ramp(start, round(full * mean, 1), power) for start, full, power in grid], instances, problem)
    # Each try searches for routes, so the numbers are tuned one after the other.
    best = _best_of([Ramp(start, round(mean, 1), 1.0) for start in _BASIC_STARTS], instances, problem)
    return _best_of([best._replace(full=round(full * mean, 1)) for full in _BASIC_FULLS], instances, problem)


def _best_of(ramps: Sequence[Ramp], instances: Sequence[Instance], problem: Problem) -> Ramp:
    prices = np.array([ramp.prices(max(map(len, instances)), problem) for ramp in ramps])
    ratios = np.zeros(len(ramps))
    for instance in instances:
        costs = rollout_costs(instance, prices, problem)
        if costs.min() > 0:
            ratios += costs / costs.min()
    return ramps[int(ratios.argmin())]


def rollout_costs(instance: Instance, prices: Floats, problem: Problem) -> Floats:
    """The cost of the rule on the rollouts' server, for each row of values of α."""
    if is_users_own(instance.space):
        instance = instance._on_matrix()
    space, costs = instance.space, np.empty(len(prices))
    lists = np.empty((LISTS, len(instance) + SPARE_STOPS), STOP)
    scratch = lists[2:] if problem == Problem.BASIC else None
    where = kind_of(space).code, roads_of(space), origin_place(space)
    _play_each(*where, columns_of(instance), prices, lists, make_columns(len(instance)), scratch, costs)
    return costs


@kernel
def _play_each(
    kind: int,
    roads: Floats,
    home: Place,
    requests: Floats,
    prices: Floats,
    lists: Records,
    columns: Floats,
    scratch: Scratch | None,
    costs: Floats,
) -> None:
    """With `scratch` in the basic problem, and else in real time."""
    route, unassigned, count = Route(Metric(kind, roads), standing_at(home), lists[0]), lists[1], requests.shape[1]
    for row in range(len(prices)):
        clear(route, home)
        resize(unassigned, 0)
        if scratch is not None:
            costs[row] = play_basic(route, unassigned, Clock(0.0, 0.0), requests, count, prices[row], scratch, False)
        else:
            costs[row] = play_real_time(route, Clock(0.0, 0.0), requests, count, prices[row], columns)
