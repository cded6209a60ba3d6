"""The rollout policy (Bertsekas, Tsitsiklis and Wu, 1997): try each sensible command on sampled scenarios."""

from typing import Any

import numpy as np

from otsp_gym._compile import kernel
from otsp_gym._compile.records import Records, lengthened
from otsp_gym.errors import whole_number
from otsp_gym.problem.futures.model import Model, ModelLike, NoModel, Sampler, check_model, sampler_of
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.spaces import kind_of
from otsp_gym.problem.values import Floats
from otsp_gym.routing.route import SPARE_STOPS, STOP
from otsp_gym.simulation.commands import Command, Rest
from otsp_gym.simulation.forking import past_of
from otsp_gym.simulation.kernels.records import Open, World
from otsp_gym.simulation.preparing import ModelBased
from otsp_gym.simulation.view import View, state_of

from ..common.base import Remembering
from ..common.routes import LISTS, Flags, Order, seed_of_now
from .choices import MOST_STARTS, Choices, Orders, command_of, keep_route, list_choices, make_choices
from .rollouts.elimination import best_choice
from .tuning import ramp_for

_FEW_OPEN = 10  # among so few open requests, the nearest are tried as the first stop
_FEW_STOPS = 3  # with more ahead, the server has no time to wait


class Lookahead(Remembering, ModelBased):
    """Plays each sensible command on `samples` futures under a quick form of `Threshold`. It has no guarantee.

    Its samples depend on the past alone, so it is deterministic.

    Args:
        samples: the most futures that one decision is tried on.
        futures: its model of what may come: a Generator, a function of a seed, or a list of instances other than those
            that it plays. By default that is the family that it is evaluated on.
    """

    name = "lookahead"
    problems = (Problem.BASIC, Problem.REAL_TIME)
    randomised = False
    _samples_futures = _searches = True
    _own_model_advice = "Lookahead(futures=others)"
    _expected: Model | None = None

    def __init__(self, samples: int = 64, futures: ModelLike | None = None) -> None:
        self.samples = whole_number("samples", samples, least=1)
        self._futures = None if futures is None else check_model(futures)
        super().__init__()

    @property
    def _takes_model(self) -> bool:
        return self._futures is None

    @property
    def _own_model(self) -> Model | None:
        return self._futures

    def _expect(self, model: Model) -> None:
        self._expected = model
        self.reset(0)

    def _forget(self) -> None:
        self._route, self._moved_after = np.zeros(1, np.int32), 0
        self._model: tuple[Sampler, Floats] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_route" not in state:  # an older release kept another memory
            self.reset(0)

    def _act(self, view: View) -> Command:
        if view.pending is None and view.may_rest and not len(view.open):
            return Rest()
        state, room, released = state_of(view), len(view.open) + 1, len(view.requests)
        sampler, all_prices = self._model_for(view)
        prices = all_prices[min(released, len(all_prices) - 1) :]  # now, and after each further release
        self._route = lengthened(self._route, 1 + room)
        choices, news = make_choices((), room)._replace(route=self._route), released > self._moved_after
        if view.pending is None:
            self._moved_after = released
        scratch = np.empty(released, np.bool_), np.empty((LISTS, room + SPARE_STOPS), STOP)
        count = _list(*state.arrays, prices[0], news, *scratch, *choices)
        chosen = 0
        if count > 1:
            futures = sampler.draw(past_of(state), seed_of_now(view), self.samples)
            chosen = best_choice(state.arrays, choices, count, futures, prices)
        _keep(*choices, chosen)
        return command_of(view, choices.records[chosen], choices.orders[chosen])

    def _model_for(self, view: View) -> tuple[Sampler, Floats]:
        if self._model is None:
            default = Generator(kind_of(view.space))
            model = self._futures or self._expected or default
            try:
                sampler = sampler_of(model, view.space, prizes=False)
            except NoModel:  # an adversary's space may not fit
                model, sampler = default, sampler_of(default, view.space, prizes=False)
            ramp = ramp_for(model, Problem(view.problem)).given(view.count)
            self._model = sampler, ramp.prices(max(sampler.most_requests, view.count or 0), view.problem)
        return self._model


@kernel
def _list(
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    price: float,
    news: bool,
    listed: Flags,
    lists: Records,
    records: Records,
    orders: Orders,
    route: Order,
) -> int:
    world = World(episodes[0], requests, open, distances)
    starts = news * (MOST_STARTS if world.episode.open_count <= _FEW_OPEN else 1)
    return list_choices(world, price, news, starts, _FEW_STOPS, listed, lists, Choices(records, orders, route))


@kernel
def _keep(records: Records, orders: Orders, route: Order, chosen: int) -> None:
    keep_route(Choices(records, orders, route), chosen)
