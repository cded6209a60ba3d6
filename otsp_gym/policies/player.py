"""Players: policies that have joined a setup. All play a batch of sources in one way.

One kind sees the view, and one sees our observation. The third plays through the user's own environment, and lies in
`foreign/own_env.py`.
"""

import copy
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from otsp_gym.envs.agent import Actor, AgentPolicy
from otsp_gym.envs.env import EpisodeOver
from otsp_gym.envs.requests.layout import TooFewRows
from otsp_gym.envs.setup import Setup
from otsp_gym.policies.batching import NotInBatches
from otsp_gym.policies.lockstep import play_in_lockstep
from otsp_gym.problem.forecasts import WithSeed
from otsp_gym.problem.instance import Instance
from otsp_gym.shields.shielded import Shielded
from otsp_gym.simulation.play import Play
from otsp_gym.simulation.preparing import Briefing
from otsp_gym.simulation.protocols import Policy, Source, needs_count
from otsp_gym.simulation.simulator import Simulator
from otsp_gym.simulation.sources import Replay

FIXED_ROWS = "The model takes only as many as it was trained with. Train one with"


class Finished(NamedTuple):
    """An episode that is not yet compared with the optimum."""

    simulator: Simulator
    guarantee: float | None  # the ratio that the player promises for it


class Player:
    """A policy that is ready for one setup.

    Attributes:
        setup: the game, with this player's shield.
        model: what chooses, under any shield. It holds the weights, if there are any.
        randomised: None if it does not say, and only playing can tell.
        knows_count: whether it is told the number of requests.
    """

    briefing: Briefing | None = None  # of a user's policy, which another player may share
    _for_more_rows = "In env_options, pass"

    def __init__(
        self, setup: Setup, model: Any, randomised: bool | None, knows_count: bool, batch_actor: Actor | None = None
    ) -> None:
        self.setup, self.model, self.randomised, self.knows_count = setup.for_play(), model, randomised, knows_count
        self._batch_actor = batch_actor  # the same choices, if they can be made for many episodes at once

    @property
    def takes_batches(self) -> bool:
        return self._batch_actor is not None and self._batch_actor.takes_batches

    def alone(self) -> Self:
        """The same player, one episode at a time."""
        player = copy.copy(self)
        player._batch_actor = None
        return player

    def with_forecast_of(self, seed: int) -> Self:
        """The same player, whose forecast is drawn with this seed in every episode, whatever its own coins."""
        options = self.setup.options
        if options.forecast is None or options.forecast is True:
            return self
        player = copy.copy(self)
        player.setup = replace(self.setup, options=options._replace(forecast=WithSeed(options.forecast, seed)))
        return player

    def play(self, sources: Sequence[Instance | Source], seeds: Sequence[int]) -> list[Finished]:
        """An episode of each source. Instances are played side by side if the player can do that."""
        if self.briefing is not None:
            self.briefing.renew()
        try:
            instances = [each for each in sources if isinstance(each, Instance)]
            if len(sources) == len(instances) > 1 and (finished := self._play_together(instances, seeds)):
                return finished
            return [
                self._play_one(Replay((source,)) if isinstance(source, Instance) else source, seed)
                for source, seed in zip(sources, seeds, strict=True)
            ]
        except TooFewRows as error:
            raise error.advising(self._for_more_rows) from None

    def as_policy(self) -> Policy:
        """For a driver that asks for one command at a time."""
        raise NotImplementedError

    def live(self, source: Source, seed: int) -> Callable[[], Finished]:
        """A call that plays until the source stops it, and that goes on from there when it is made again."""
        return _Resumed(self, source, seed)

    def _play_one(self, source: Source, seed: int) -> Finished:
        return Finished(*self._start(source, seed).run())

    def _start(self, source: Source, seed: int) -> Play:
        problem, kind, options = self.setup.problem, self.setup.kind, self.setup.options
        return Play(self.as_policy(), source, problem, seed, options.reveal_count, kind, forecast=options.forecast)

    def _play_together(self, instances: Sequence[Instance], seeds: Sequence[int]) -> list[Finished] | None:
        """None if it has to play alone. One that turns out to is not tried again."""
        if self._batch_actor is None or not self._batch_actor.takes_batches:
            return None
        try:
            with self._around_a_batch():
                envs = play_in_lockstep(self._batch_actor, self.setup, instances, seeds)
        except (NotInBatches, EpisodeOver):
            self._batch_actor.failed_in_a_batch = True
            return None
        return [Finished(env._started(), env._observer.proven_ratio) for env in envs]

    def _around_a_batch(self) -> AbstractContextManager[None]:
        return nullcontext()


@dataclass
class _Resumed:
    player: Player
    source: Source
    seed: int
    play: Play | None = None  # it starts at the first release

    def __call__(self) -> Finished:
        if self.play is None and self.player.briefing is not None:
            self.player.briefing.renew()
        self.play = self.play or self.player._start(self.source, self.seed)
        return Finished(*self.play.run())


class ViewPlayer(Player):
    """Sees the view, and gives commands. For a `trained` one, its training alone says whether it knows the count."""

    def __init__(self, setup: Setup, policy: Policy, randomised: bool | None = False, trained: bool = False) -> None:
        knows_count = needs_count(policy) or (setup.options.reveal_count and not trained)
        super().__init__(setup, policy, randomised, knows_count)
        guarantee = setup.guarantee
        self._policy = policy if guarantee is None else Shielded(policy, guarantee, quick=setup.options.quick)

    def as_policy(self) -> Policy:
        return self._policy


class ObservationPlayer(Player):
    """Sees our observation, and chooses among our actions. A shield narrows its mask."""

    def __init__(self, setup: Setup, actor: Actor, randomised: bool | None) -> None:
        self._policy = AgentPolicy(actor)
        super().__init__(setup, actor.model, randomised, self._policy.needs_count, actor)
        if actor.has_fixed_rows:
            self._for_more_rows = FIXED_ROWS

    def as_policy(self) -> Policy:
        return self._policy
