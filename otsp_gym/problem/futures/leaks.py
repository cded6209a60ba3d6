"""Whether a model of the future holds the very instances that are played."""

import warnings
from collections import Counter
from collections.abc import Callable, Container, Sequence
from functools import lru_cache

from otsp_gym.errors import Notice
from otsp_gym.problem.futures.model import Model, NoModel, demand_behind
from otsp_gym.problem.generator import Generator, draws_its_own
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.problem.own_draws import OwnGenerator, examples_of

Telltale = dict[tuple[Request, ...], int]  # how often each occurs


def check_apart(
    model: Model | None, played: Sequence[Instance], drawn: Callable[[], Sequence[Instance]] = tuple
) -> None:
    """Refuse a model that gives away an episode. Empty instances, like quiet hours, give nothing away.

    `played` is a list that is played, and `drawn` gives episodes of a generator that is.
    """
    if demand := demand_behind(model):
        model = demand.episodes
    if model is None or (isinstance(model, Generator) and not draws_its_own(model)):
        return
    if not (episodes := played or drawn()):
        return
    if isinstance(model, Generator):
        known: Container[object] = _telltale_draws(model)
    else:
        known = {instance.requests for instance in model if len(instance)} if played else _telltale(model)
    if shared := sum(instance.requests in known for instance in episodes):
        raise NoModel(
            f"The instances given as the model of the future include {shared} of those being played, which would "
            "give their requests away. Split the list, for example into earlier and later days."
        )


def repeats(model: Model) -> bool:
    """Whether a user's source only picks from a list, so that its examples are the instances that it plays."""
    if not isinstance(model, Generator) or not draws_its_own(model) or demand_behind(model):
        return False
    return max(_telltale_draws(model).values(), default=0) > 1


def report_repeats(source: Model | None) -> None:
    """For a fork, which takes the source as its model."""
    if isinstance(source, OwnGenerator) and repeats(source):
        warnings.warn(
            f"The source {source!r} repeats its instances, so a fork may go on just as the episode does. "
            "Pass futures=, with other instances like them.",
            Notice,
            stacklevel=4,
        )


def _telltale(instances: Sequence[Instance]) -> Telltale:
    """Those with two requests that no other has, so that the first foretells the second.

    Fresh draws from a few places and times are often equal by chance, but then others share their requests too.
    """
    distinct = Counter(instance.requests for instance in instances)
    holders = Counter(request for requests in distinct for request in set(requests))
    return {each: times for each, times in distinct.items() if sum(holders[request] == 1 for request in set(each)) > 1}


def _telltale_draws(generator: Generator) -> Telltale:
    return _kept_telltale(generator) if isinstance(generator, OwnGenerator) else _telltale(examples_of(generator))


@lru_cache(4)
def _kept_telltale(generator: OwnGenerator) -> Telltale:
    return _telltale(generator.examples)
