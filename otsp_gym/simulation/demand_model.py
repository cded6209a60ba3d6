"""Which model of the future goes with an episode's source, and whether a policy may be told it."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

from otsp_gym.errors import Notice
from otsp_gym.problem.futures.leaks import check_apart, repeats, report_repeats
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
from otsp_gym.simulation.forking import Continuation
from otsp_gym.simulation.live import Feed
from otsp_gym.simulation.protocols import Source
from otsp_gym.simulation.sources import Replay, draw_for

_EXAMPLES = 16
_MOST_COMPARED = 256  # episodes of a generator. A leak into one in fifty shows among so many.


class DemandModel(NamedTuple):
    """A model of the future. It is checked only when a policy takes it, so it stands in no other policy's way.

    It holds the episodes that the model must be kept apart from. A policy is shown only its `cleared` form.
    """

    model: Model
    guessed: bool = False  # the source has no model, so this one only stands in
    played: tuple[Instance, ...] = ()
    drawn: Callable[[], Sequence[Instance]] = tuple  # as `played`, for a generator
    guess: Generator | None = None  # replaces a source's own model, if that source only picks from a list
    may_guess: bool = True  # whether a policy that samples futures takes a guess, with a notice, or refuses
    remark: str | None = None  # a notice for whoever takes the model
    refusal: str | None = None  # why nobody may take it
    live: tuple[Instance, ...] = ()  # a day whose requests are still to come

    def cleared(self, usual: Generator) -> "DemandModel":
        """Without the episodes that are played. `usual` takes the place of a model that would give them away."""
        try:
            model = check_model(self.model)
            if self.guess and repeats(model):
                remark = f"The source {model!r} repeats its instances, so it counts as a list, and is no model of them."
                return DemandModel(self.guess, True, may_guess=self.may_guess, remark=remark)
            check_apart(model, self.played, self.drawn)
        except NoModel as error:
            return DemandModel(usual, refusal=str(error))
        return self._replace(played=(), drawn=tuple, guess=None)

    def for_teaching(self) -> "DemandModel":
        """A teacher may know the list that it teaches on, since it is not judged."""
        return DemandModel(self.model, self.guessed)

    def examples(self, unless: Model | None = None) -> Sequence[Instance]:
        """For a notice: a few of the instances to be played, or else of the model's, unless the model is `unless`."""
        source = self.played or self.model
        if isinstance(source, Generator):
            return [source.draw(seed) for seed in range(0 if self.guessed or source == unless else _EXAMPLES)]
        return source[:: 1 + len(source) // _EXAMPLES]

    def check_spaces(self, model: Model, kind: Kind) -> None:
        """In a space that its model does not fit, a policy that samples it would fall back on the default family."""
        known = known_form(model)
        if reason := other_kind(known, kind):
            raise NoModel(reason)
        instances = self.played or self.live or (() if isinstance(known, Generator) else known[:1])
        for space in {id(each.space): each.space for each in instances}.values():
            sampler_of(known, space, prizes=False)

    def most_requests(self) -> int:
        model = known_form(self.model)
        most = model.most_requests if isinstance(model, Generator) else max(map(len, model))
        return max([most, *map(len, self.played)])


def demand_model_of(
    source: Source | None, problem: Problem, usual: Generator, futures: object = None, seeds: Iterable[int] = ()
) -> DemandModel:
    """`futures` if given, else the source's own model, else the `usual` family as a guess. With no source it is that.

    `seeds` are those of the episodes that are judged. They are drawn only if there is a model to keep them from.
    """
    own = None if source is None else model_of(source)
    pool = source.pool if isinstance(source, Replay) else ()
    if futures is not None:
        demand = DemandModel(tuple(futures) if is_list_of_instances(futures) else check_model(futures))
    else:
        demand = DemandModel(own, guess=usual) if own else DemandModel(usual, guessed=source is not None)
    if not isinstance(pool, Generator):
        return demand._replace(played=pool, live=(source.instance,) if isinstance(source, Feed) else ())
    prizes, first = problem == Problem.PRIZE, list(islice(seeds, _MOST_COMPARED))
    return demand._replace(drawn=cache(lambda: [draw_for(pool, seed, prizes) for seed in first]))


def model_of(source: Source) -> Model | None:
    """What its instances are known to be drawn from. A list and an adversary have no such model."""
    if isinstance(source, Continuation):
        return source.model
    return source.pool if isinstance(source, Replay) and isinstance(source.pool, Generator) else None


def model_for_fork(playing: Source, usual: Source, futures: object) -> Model:
    """As `demand_model_of`, but a fork guesses only from the environment's own source, and never from its id."""
    if futures is not None:
        model = check_model(futures)
        check_apart(model, [playing.instance] if isinstance(playing, Replay) and playing.instance else [])
        return model
    if own := model_of(playing):
        report_repeats(None if isinstance(playing, Continuation) else own)
        return own
    return guess_for_fork(usual if isinstance(playing, Replay) else playing)


def guess_for_fork(usual: Source) -> Model:
    """For an episode that has no model of its own, in an environment with this source."""
    if guess := model_of(usual):
        warnings.warn(
            f"This episode's instance was given to reset, so the fork guesses that it goes on as those of {guess} do. "
            "To say how it goes on, pass futures=, with a Generator or a list of other instances like it.",
            Notice,
            stacklevel=4,
        )
        return guess
    raise NoModel(
        "This episode does not come from a generator, so nothing says what its future could be. "
        "Pass futures=, with a Generator or a list of other instances like it."
    )
