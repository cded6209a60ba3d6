"""What the baselines that look ahead are told of the instances that they will play."""

import copy
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from otsp_gym import registry
from otsp_gym.envs.ids import Spec
from otsp_gym.envs.sources import default_family
from otsp_gym.errors import InputError, Notice, unknown_name
from otsp_gym.problem.futures.leaks import check_apart, repeats
from otsp_gym.problem.futures.model import (
    Model,
    NoModel,
    check_model,
    is_list_of_instances,
    known_form,
    other_kind,
    sampler_of,
)
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.simulation.forking import model_of
from otsp_gym.simulation.protocols import Source, check_fit, fits
from otsp_gym.simulation.sources import Replay, draw_for

TEACHER = 1  # for `derive_seed`, as for a policy in `play`

_MOST_SAMPLED = 256  # requests
_EXAMPLES = 16
_MOST_COMPARED = 256  # episodes of a generator. A leak into one in fifty shows among so many.


class DemandModel(NamedTuple):
    """A model of the future. It is checked only when a baseline takes it, so it stands in no other policy's way."""

    model: Model
    played: tuple[Instance, ...] = ()  # only to be kept apart from the model; no policy is shown them
    guessed: bool = False  # the model is only the environment's default, since the source has none
    kind: Kind | None = None  # of the space that is played
    may_guess: bool = False  # whether lookahead plays a list on a guess, with a notice, or refuses
    drawn: Callable[[], Sequence[Instance]] = tuple  # as `played`, for a generator
    guess: Generator | None = None  # replaces a source's own model, if that source only picks from a list

    def playing(self, source: Source, problem: Problem, seeds: Iterable[int]) -> "DemandModel":
        """For the episodes of these seeds. They are drawn only if there is a model to keep them from."""
        if not isinstance(source, Replay) or not isinstance(pool := source.pool, Generator):
            return self
        prizes, first = problem == Problem.PRIZE, list(islice(seeds, _MOST_COMPARED))
        return self._replace(drawn=cache(lambda: [draw_for(pool, seed, prizes) for seed in first]))

    def for_one_episode(self) -> "DemandModel":
        """One instance has no family, so a guess must do. A baseline that takes the guess gives a notice."""
        return self._replace(may_guess=True)

    def examples(self, unless: Model) -> Sequence[Instance]:
        """A few of the instances to be played, or else of the model's, for a notice. None if that is `unless`."""
        source = self.played or self.model
        if isinstance(source, Generator):
            return [source.draw(seed) for seed in range(0 if self.guessed or source == unless else _EXAMPLES)]
        return source[:: 1 + len(source) // _EXAMPLES]

    def given_to(self, policy: Any) -> Any:
        """A copy of a baseline that expects this model, unless it has its own. Any other policy as it is."""
        if not hasattr(policy, "_expecting"):
            return policy
        informed, samples = policy._expecting(check_model(self.model)), getattr(policy, "_needs_model", False)
        if self.guess and informed is not policy and repeats(self.model):
            message = (
                f"The source {self.model!r} repeats its instances, so it counts as a list, and is no model of them."
            )
            warnings.warn(message, Notice, stacklevel=2)
            listed = tuple(self.drawn() or self.examples(unless=self.guess))
            return DemandModel(self.guess, listed, True, self.kind, self.may_guess).given_to(policy)
        check_apart(informed._futures, self.played, self.drawn)
        if self.guessed and informed is not policy:
            self._report_guess(policy, samples)
        if samples:
            self._check_spaces(informed._futures)
        return informed

    def _report_guess(self, policy: Any, samples: bool) -> None:
        if samples and self.played and not self.may_guess:
            raise NoModel(
                "On a list of instances, lookahead samples the future from a list of others like them. "
                "Give that as `futures` (--futures FILE)."
            )
        name = policy.name
        own = "Lookahead(futures=others), or " if samples else "Threshold.tuned(others), or " * hasattr(policy, "tuned")
        warnings.warn(
            f"Nothing says what instances like these may bring, so {name} expects those of {self.model}. It plays "
            f"worse if yours differ in size or scale. Give it other instances like them: {own}`futures` "
            "(--futures FILE) in an evaluation.",
            Notice,
            stacklevel=3,
        )

    def _check_spaces(self, model: Model) -> None:
        """In a space that its model does not fit, lookahead would fall back on the default family."""
        known = known_form(model)
        if self.kind is not None and (reason := other_kind(known, self.kind)):
            raise NoModel(reason)
        instances = self.played or (() if isinstance(known, Generator) else known[:1])
        for space in {id(each.space): each.space for each in instances}.values():
            sampler_of(known, space, prizes=False)


def demand_model_of(
    source: Source, kind: Kind, size: int | None = None, futures: object = None, family: str | None = None
) -> DemandModel:
    """`futures` if given, else the source's own model, else the environment's default family as a guess."""
    own = model_of(source)
    played = source.pool if isinstance(source, Replay) and not isinstance(source.pool, Generator) else ()
    if futures is not None:
        return DemandModel(tuple(futures) if is_list_of_instances(futures) else check_model(futures), played, kind=kind)
    guess = default_family(kind, size, family)
    return DemandModel(own, kind=kind, guess=guess) if own else DemandModel(guess, played, True, kind)


def standard_baseline(name: str, problem: Problem, kind: Kind, demand: DemandModel) -> Any:
    """For a line-up that nobody chose by name. None if it does not apply, or, with a notice, cannot join."""
    policy = registry.load(registry.BASELINES[name])()
    if not fits(policy, problem, kind):
        return None
    try:
        informed = demand.given_to(policy)
    except NoModel as error:
        reason = str(error)
    else:
        if not hasattr(policy, "_needs_model") or _most_requests(demand) <= _MOST_SAMPLED:
            return informed
        reason = f"It is slow beyond {_MOST_SAMPLED} requests. Name it as a policy to play it all the same."
    warnings.warn(f"{name} is left out. {reason}", Notice, stacklevel=2)
    return None


def _most_requests(demand: DemandModel) -> int:
    model = known_form(demand.model)
    return max(
        [model.most_requests if isinstance(model, Generator) else max(map(len, model)), *map(len, demand.played)]
    )


def copy_for_episode(policy: Any, seed: int) -> Any:
    """A policy may have a memory, so each episode gets its own copy."""
    model = getattr(policy, "_futures", None)
    teacher = copy.deepcopy(policy, {id(model): model} if model is not None else {})
    if hasattr(teacher, "reset"):
        teacher.reset(derive_seed(seed, TEACHER))
    return teacher


def teacher_for(
    policy: Any, problem: Problem, kind: Kind, demand: DemandModel, size: int | None = None, family: str | None = None
) -> Any:
    """A policy, or one by name, for `action_of`. It may know the list it teaches on, since it is not judged."""
    if isinstance(policy, str) and policy in registry.BASELINES:
        policy = registry.load(registry.BASELINES[policy])()
    elif isinstance(policy, str | os.PathLike):
        if policy != "pretrained" and not os.path.exists(policy):  # noqa: PTH110 (as in `load`)
            raise unknown_name("baseline", os.fspath(policy), registry.BASELINES)
        policy = registry.load(registry.ROUTE_AGENT)(policy, Spec(problem, kind, size, family=family))
    if isinstance(policy, type) or not hasattr(policy, "act"):
        raise InputError(
            f"{policy!r:.60} is no policy. Give a baseline's name, or an object with `act`, such as baselines.Emrin()."
        )
    check_fit(policy, problem, kind)
    return demand._replace(played=(), guess=None).given_to(policy)
