"""The vector environment that steps all its rows in one compiled call."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from gymnasium import Space
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from otsp_gym._compile.records import Records
from otsp_gym.envs.actions import Mask
from otsp_gym.envs.env import ACTION_SPACE, EpisodeOver, OtspEnv
from otsp_gym.envs.layout import Features, with_mask
from otsp_gym.envs.pickling import NOT_BEGUN, NOT_KEPT
from otsp_gym.envs.requests.layout import RequestLayout
from otsp_gym.envs.spec import KeepsSpec
from otsp_gym.envs.vector.arguments import fork_entries, reset_mask, row_instances, row_seeds
from otsp_gym.envs.vector.forking import draw_futures, models_for
from otsp_gym.envs.vector.infos import Info, outcomes, running_info, same_step_info
from otsp_gym.envs.vector.limits import check_playable
from otsp_gym.envs.vector.matrices import Matrices
from otsp_gym.envs.vector.pool import Instances, Pool, make_pool
from otsp_gym.envs.vector.reading import forecast_in, instance_of
from otsp_gym.envs.vector.rows import HasRows
from otsp_gym.envs.vector.runner import Runner
from otsp_gym.envs.vector.state import FINAL_TIME, FORKED, GIVEN, LEDGER, REPLAN, SKIP, TIME, BatchState, Output
from otsp_gym.envs.vector.teaching import BatchTeacher
from otsp_gym.errors import InputError, Notice
from otsp_gym.problem.futures.model import Model, ModelLike
from otsp_gym.problem.generator import Generator, draws_its_own, recipe_of
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.own_draws import checked_draw, draw_error
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.simulation.forking import IGNORES_THE_FORECAST
from otsp_gym.simulation.protocols import Policy


class CompiledVectorEnv(KeepsSpec, HasRows, VectorEnv[Any, NDArray[np.int64], NDArray[Any]]):
    """After `reset(seed=s)`, row i plays exactly the episodes of a single environment after `reset(seed=s + i)`."""

    _action_seed: int | None = None  # of a fork, so that its random rollouts repeat

    def __init__(
        self,
        single: OtspEnv,
        instances: Instances,
        num_envs: int,
        mode: AutoresetMode,
        threads: int,
        step_limit: int | None,
        prepared: tuple[Matrices, Pool] | None = None,
    ) -> None:
        self.num_envs, self.layout, self._supply = num_envs, single.layout, instances
        self.autoreset_mode, self.metadata = mode, {"autoreset_mode": mode, "render_modes": []}
        self.single_observation_space, self.single_action_space = single.observation_space, single.action_space
        self._single, self._prizes, self._threads = single, single.problem == Problem.PRIZE, threads
        # A user's own draws are made in Python, just before the compiled step that begins them.
        self._own_draws = instances if isinstance(instances, Generator) and draws_its_own(instances) else None
        self._matrices, self._pool = prepared or self._prepare()
        self._same_step = mode == AutoresetMode.SAME_STEP
        self._runner: Runner | None = None
        self._teachers: dict[str | int, BatchTeacher] = {}  # by name or id
        self._models: Sequence[Model] = ()  # in a fork, what each row's future was drawn from
        self._step_limit, self._steps = step_limit, np.zeros(num_envs, np.int64)

    def _prepare(self) -> tuple[Matrices, Pool]:
        instances = self._supply if self._own_draws is None else ()
        nodes = recipe_of(instances, False).nodes if isinstance(instances, Generator) else 1
        matrices = Matrices(self.num_envs if nodes > 1 else 0, nodes)
        pool = make_pool(instances, self._prizes, matrices, self._single.forecast)
        matrices.pin()
        return matrices, pool

    @cached_property
    def observation_space(self) -> Space[Any]:  # type: ignore[override]
        """Built when it is asked for, since that takes longer than a fork."""
        return batch_space(self.single_observation_space, self.num_envs)

    @cached_property
    def action_space(self) -> Space[Any]:  # type: ignore[override]
        space = batch_space(self.single_action_space, self.num_envs)
        if self._action_seed is not None:
            space.seed(self._action_seed)
        return space

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, Info]:
        """Begin new episodes.

        Args:
            seed: a seed for each row, or one number, which gives row i the seed + i.
            options: one of "instances", which the rows play first, an "instance" for all rows, and a "reset_mask" of
                the rows to reset.

        Returns:
            The observations and the infos.
        """
        seeds, rows = row_seeds(seed, self.num_envs), np.ones(self.num_envs, np.bool_)
        if options and "reset_mask" in options:
            rows, given, runner = reset_mask(options, self.num_envs), None, self._running()
            _reseed(runner.batch.ledgers, [each if reset else None for each, reset in zip(seeds, rows, strict=True)])
            out = runner.output(self._same_step)
            runner.observe_again(out)
        else:
            given = self._given(options) if options else None
            super().reset(seed=seeds[0])
            ledgers = self._ledgers()
            if ledgers is None:
                ledgers = np.zeros(self.num_envs, LEDGER)
                ledgers["stream"] = self.np_random.integers(2**63, size=self.num_envs)
            _reseed(ledgers, seeds)
            out = self._new_runner(ledgers, self._pool.most_requests).output(self._same_step)
        self._restart(rows, out, given)
        self._steps[rows] = 0
        for teacher in self._teachers.values():
            teacher.forget(rows)
        return self._observed(out), running_info(out, self.action_masks(), self._exact, rows)

    def _new_runner(self, ledgers: Records, capacity: int) -> Runner:
        self.close_extras()
        restarts = self._same_step and self._own_draws is None
        self._runner = Runner(self._single, ledgers, self._matrices, capacity, self._threads, restarts)
        return self._runner

    def _given(self, options: dict[str, Any]) -> Sequence[Instance]:
        if "instances" in options:
            instances = row_instances(options, self.num_envs)
        elif len(options) == 1 and isinstance(options.get("instance"), Instance):
            instances = [options["instance"]] * self.num_envs
        else:
            raise InputError(
                'The compiled vector environment takes one reset option: "reset_mask", "instances", or an "instance". '
                'For others, use vectorization_mode="sync".'
            )
        for instance in {id(each): each for each in instances}.values():
            check_playable(instance, self._single)
        return instances

    def step(self, actions: NDArray[np.int64]) -> tuple[Any, NDArray[Any], Mask, Mask, Info]:
        """Play an action in each row, up to its next event.

        Args:
            actions: a whole number for each row.

        Returns:
            The observations, the rewards, which rows have terminated, which are truncated, and the infos.
        """
        runner, chosen = self._running(), self._checked(actions)
        out, pool, truncated = runner.output(self._same_step), self._pool, np.zeros(self.num_envs, np.bool_)
        if self._step_limit is not None or self._own_draws is not None:
            over = (runner.batch.episodes["done"] != 0) | runner.batch.ledgers["truncated"]
            pool = self._next_pool(over)
            self._steps += ~over
        runner.run(pool, chosen, out)
        if self._step_limit is not None:
            truncated = self._steps >= self._step_limit
            self._steps[truncated | out.terminated] = 0
            runner.batch.ledgers["truncated"][truncated & ~out.terminated] = True
        final: Info = {}
        if not self._same_step:
            final = outcomes(out, self._exact, runner.options.plans)
        elif np.count_nonzero(ended := out.terminated | truncated):
            self._replace_ended(ended & ~out.terminated if runner.options.same_step else ended, out)
            final = same_step_info(out, self._exact, runner.options.plans, ended, self._final_observations(out, ended))
        info = running_info(out, self.action_masks(), self._exact, np.ones(self.num_envs, np.bool_)) | final
        return self._observed(out), out.figures[0], out.terminated, truncated, info

    def _checked(self, actions: NDArray[np.int64]) -> NDArray[np.int64]:
        chosen = np.asarray(actions)
        if chosen.shape != (self.num_envs,) or chosen.dtype.kind not in "iu":
            raise InputError(f"Give {self.num_envs} whole-number actions, not {chosen.dtype} of shape {chosen.shape}.")
        chosen, choices = chosen.astype(np.int64), self._started().masks.shape[1]
        highest = chosen.item(chosen.view(np.uint64).argmax())  # as unsigned, a negative action is huge
        if not 0 <= highest < choices:
            raise InputError(f"The action {highest} is outside the space: give 0 to {choices - 1}.")
        return chosen

    def _replace_ended(self, rows: Mask, out: Output) -> None:
        """Same-step autoreset, of the rows that the compiled step has not restarted."""
        if np.count_nonzero(rows):
            out.final_observations[rows], out.final_tables[rows] = out.observations[rows], out.tables[rows]
            out.final_masks[rows], out.figures[FINAL_TIME, rows] = self._started().masks[rows], out.figures[TIME, rows]
            self._restart(rows, out)

    def _restart(self, rows: Mask, out: Output, given: Sequence[Instance] | None = None) -> None:
        runner = self._running()
        runner.batch.ledgers["truncated"][rows] = True
        pool = self._next_pool(rows) if given is None else runner.pool_for(np.flatnonzero(rows), given)
        runner.run(pool, np.where(rows, 0, SKIP), out)
        if given is not None:
            runner.batch.ledgers["begun"] = GIVEN

    def _next_pool(self, starting: Mask) -> Pool:
        if self._own_draws is None or not np.count_nonzero(starting):
            return self._pool
        rows, ledgers = np.flatnonzero(starting), self._started().ledgers
        seeds = map(derive_seed, ledgers["stream"][rows].tolist(), ledgers["episodes"][rows].tolist())
        return self._running().pool_for(rows, [self._draw(self._own_draws, int(seed)) for seed in seeds])

    def _draw(self, generator: Generator, seed: int) -> Instance:
        instance = checked_draw(generator, seed, self._prizes)
        try:
            check_playable(instance, self._single)
        except InputError as error:
            raise draw_error(generator, seed, str(error)) from None
        return instance

    @property
    def _exact(self) -> bool:
        return self._single._plans and not self._single.style.quick

    def _observed(self, out: Output) -> Any:
        return self._packed(out.tables, out.observations, self._started().masks)

    def _packed(self, table: Features, features: Features, mask: Mask) -> Any:
        if isinstance(self.layout, RequestLayout):
            return self.layout.pack(table, features, mask)
        return with_mask(features, mask) if self._single.mask_in_observation else features

    def _final_observations(self, out: Output, ended: Mask) -> NDArray[Any]:
        if not isinstance(self.layout, RequestLayout) and not self._single.mask_in_observation:
            return out.final_observations
        finals = np.full(self.num_envs, None)
        for row in np.flatnonzero(ended).tolist():
            finals[row] = self._packed(out.final_tables[row].copy(), out.final_observations[row], out.final_masks[row])
        return finals

    def _current_masks(self) -> Mask:
        return self._started().masks

    def _running(self) -> Runner:
        if self._runner is None:
            raise EpisodeOver(NOT_BEGUN if self._kept_ledgers is None else NOT_KEPT)
        return self._runner

    def _started(self) -> BatchState:
        return self._running().batch

    def action_masks(self) -> Mask:
        """Which actions are valid now.

        Returns:
            A row of booleans for each environment.
        """
        return self._started().masks.copy()

    def instances(self) -> list[Instance]:
        """The episodes so far.

        Returns:
            For each row, the requests that have been released, as a plain instance.
        """
        runner = self._running()
        return [instance_of(runner, row)._with_forecast(forecast_in(runner, row)) for row in range(self.num_envs)]

    def request_distances(self) -> Features:
        """The distances between each row's requests, under `observation="requests"`.

        Returns:
            For each row a square of `max_requests` rows, with 0 for a request that is not released.
        """
        return self._running().request_distances()

    def action_of(self, policy: Policy | str) -> NDArray[np.int64]:
        """Ask a policy what it would do now, for imitation. "threshold" and route agents are compiled.

        Args:
            policy: a baseline's name, a route agent's name or path, or a policy. Each episode gets a reset copy of it.

        Returns:
            For each row, the action closest to its command.
        """
        runner, key = self._running(), policy if isinstance(policy, str) else id(policy)
        if key not in self._teachers:
            self._teachers[key] = BatchTeacher(policy, self._single, self.num_envs, next(iter(self._models), None))
        return self._teachers[key].actions(runner)

    def fork(self, rows: Sequence[int], seeds: int | Sequence[int], futures: ModelLike | None = None) -> Self:
        """Copy rows with their past, and draw their futures afresh given that past.

        Args:
            rows: the numbers of the rows to copy. A row may be named many times.
            seeds: a seed for each entry of `rows`, or one number, which gives entry i the seed + i.
            futures: as for a single environment's `fork`.

        Returns:
            A vector environment, without wrappers, that has a row for each entry and is ready to step.
        """
        runner, (chosen, streams) = self._running(), fork_entries(rows, seeds, self.num_envs)
        models = models_for(runner, chosen, futures, self._models)
        if self._single.forecast is not None:
            warnings.warn(IGNORES_THE_FORECAST, Notice, stacklevel=2)
        pool = draw_futures(runner, chosen, streams, models, self._pool)
        ledgers = runner.batch.ledgers[chosen]
        matrices, indices = self._matrices.for_rows(ledgers["matrix"].copy())
        settings = self.autoreset_mode, self._threads, self._step_limit
        fork = type(self)(self._single, self._supply, len(chosen), *settings, (matrices, self._pool))
        fork.np_random, fork._models, fork._steps = np.random.default_rng(streams[0]), models, self._steps[chosen]
        fork._action_seed = int(derive_seed(streams[0], ACTION_SPACE))
        forked = fork._new_runner(ledgers, max(runner.capacity, pool.most_requests))
        forked.copy_rows(runner.row_arrays(), chosen)
        ledgers["matrix"], ledgers["stream"], ledgers["episodes"], ledgers["begun"] = indices, streams, 0, FORKED
        forked.run(pool, np.full(len(chosen), REPLAN), forked.output(False))
        return fork

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_teachers": {key: each for key, each in self._teachers.items() if isinstance(key, str)}}

    def close_extras(self, **kwargs: Any) -> None:
        if self._runner is not None:
            self._runner.close()


def _reseed(ledgers: Records, seeds: Sequence[int | None]) -> None:
    seeded = [row for row, each in enumerate(seeds) if each is not None]
    ledgers["stream"][seeded], ledgers["episodes"][seeded] = [seeds[row] for row in seeded], 0
