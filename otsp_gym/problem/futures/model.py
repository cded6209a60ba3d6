"""What a policy may know of the instances to come: their family, or a list of others like them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol, TypeGuard

from otsp_gym.errors import InputError
from otsp_gym.problem.demand import Demand
from otsp_gym.problem.futures.demand import DemandSampler
from otsp_gym.problem.futures.families import FamilyModel
from otsp_gym.problem.futures.lists import ListModel
from otsp_gym.problem.futures.past import Futures, Past
from otsp_gym.problem.generator import Generator, draws_its_own, roads_of_family
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.own_draws import OwnDraws, OwnGenerator, examples_of, is_own_draws
from otsp_gym.problem.randomness import derive_seed, fit_seed
from otsp_gym.problem.spaces import Matrix, Space, is_matrix, kind_of

Model = Generator | tuple[Instance, ...]
ModelLike = Generator | Sequence[Instance] | OwnDraws


class Sampler(Protocol):
    """Draws futures."""

    most_requests: int

    def draw(self, past: Past, seed: int, samples: int) -> Futures: ...


class NoModel(InputError):
    """There is nothing to sample an episode's future from."""


class Examples(tuple[Instance, ...]):
    """A list of instances as a model with `draw`."""

    def draw(self, seed: int) -> Instance:
        return self[derive_seed(fit_seed(seed), 0) % len(self)]


def check_model(model: object) -> Model:
    if isinstance(model, Generator):
        return model
    if is_own_draws(model) and not isinstance(model, Examples):
        return OwnGenerator(model)
    if not is_list_of_instances(model) or not any(map(len, model)):
        raise NoModel(
            f"{model!r:.60} is no model of the future. Give a Generator, a function of a seed, "
            "or a list of instances with some requests."
        )
    return tuple(model)


def is_list_of_instances(thing: object) -> TypeGuard[Sequence[Instance]]:
    return isinstance(thing, Sequence) and len(thing) > 0 and all(isinstance(item, Instance) for item in thing)


def demand_behind(model: Model | None) -> Demand | None:
    return model.given if isinstance(model, OwnGenerator) and isinstance(model.given, Demand) else None


def known_form(model: Model, prizes: bool = False) -> Model:
    """A generator with a user's own `draw` has no known posterior, so a list of its draws stands for it."""
    if not isinstance(model, Generator) or not draws_its_own(model):
        return model
    return check_model(examples_of(model, prizes))


def other_kind(model: Model, kind: Kind) -> str | None:
    """The complaint, if the model is for another kind of space."""
    for other in {Kind(model.space)} if isinstance(model, Generator) else {kind_of(each.space) for each in model}:
        if other != kind and (other, kind) != (Kind.HALF_LINE, Kind.LINE):
            return f"The model of the future is for the {other}, but the episode is on the {kind}. Give one for it."
    return None


def _misfit(model: Model, space: Space) -> str | None:
    kind = kind_of(space)
    if reason := other_kind(model, kind):
        return reason
    if isinstance(model, Generator) and roads_of_family(model) not in (None, space):
        return f"The {model.family} family has futures on its own network only. Give a Demand or a list for this one."
    if isinstance(model, Generator) or kind != Kind.METRIC:
        return None
    if all(is_matrix(each.space) and _same_matrix(each.space, space) for each in model):
        return None
    return (
        "On a metric, the instances that model the future must all have the episode's Matrix or Roads, since their "
        "locations are its nodes. Build them on one, or give a Generator with the built-in `draw`."
    )


def _same_matrix(matrix: Matrix, space: Space) -> bool:
    shared = is_matrix(space) and matrix.distances is space.distances and matrix.origin == space.origin
    return shared or matrix == space


def sampler_of(model: Model, space: Space, prizes: bool) -> Sampler:
    """For an episode in this space."""
    if demand := demand_behind(model):
        if reason := _misfit(demand.episodes[:1], space):
            raise NoModel(reason)
        return DemandSampler(demand)
    known = known_form(model, prizes)
    if reason := _misfit(known, space):
        raise NoModel(reason)
    if isinstance(known, Generator):
        return FamilyModel(known, prizes)
    if isinstance(model, OwnGenerator):
        return _examples_model(model)
    return _list_model(known) if known is model else ListModel(known)


_list_model = lru_cache(4)(ListModel)


@lru_cache(4)
def _examples_model(model: OwnGenerator) -> ListModel:
    return ListModel(model.examples)
