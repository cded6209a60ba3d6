"""The rounds of a Stable-Baselines3 model."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
from stable_baselines3.common.utils import set_random_seed

from otsp_gym._output import atomic_path
from otsp_gym.envs.ids import spec_of
from otsp_gym.errors import InputError
from otsp_gym.problem.instance import Instance
from otsp_gym.simulation.protocols import Source

from ..methods.algorithms import anneal, load_zip, make_model
from ..methods.hard_instances import with_variants
from ..methods.hindsight import keep_to_the_route, learn_from_hindsight
from ..methods.imitation import demonstrations, imitate, make_teacher
from ..methods.objective import cost_unit
from ..methods.starting import only_the_critic, start_from_prior
from ..networks.policies import network_of, weights_of
from ..networks.weights_file import WeightsAgent
from .mixture import Part, training_envs, training_parts
from .rounds import Rounds
from .seeds import Use, stream


class ModelRounds(Rounds):
    @property
    def steps(self) -> int:
        return int(self.model.num_timesteps)

    @property
    def _warm(self) -> bool:
        """Whether the agent starts from a teacher or from another run."""
        return self.config.imitate != "none" or self.init is not None

    def _open(self) -> dict[str, Any]:
        self.about["masked"] = self.config.algorithm in ("maskable-ppo", "hindsight")
        model = self._restored() if self.folder.checkpoint.exists() else self._new_model()
        model.set_logger(self.logger)
        model.otsp_about = self.about
        # Kept on the model, so that one atomic write saves the weights and the progress together.
        progress: dict[str, Any] = model.otsp_progress
        self.model: Any = model
        return progress

    def _restored(self) -> Any:
        try:
            return load_zip(self.folder.checkpoint)
        except (InputError, ValueError, zlib.error) as error:
            raise self.folder.damaged(self.folder.checkpoint) from error

    def _new_model(self) -> Any:
        config, spec = self.config, spec_of(self.env_id)
        set_random_seed(stream(self.seed, Use.NETWORK) % 2**32)
        parts = self._parts(0, [])
        envs = training_envs(parts, config, warm=self._warm)
        model: Any = make_model(config, envs)
        if self.init:
            model.policy.load_state_dict(load_zip(self.init.best_model).policy.state_dict())
        elif config.residual:
            start_from_prior(model.policy, spec.problem, envs, stream(self.seed, Use.STANDARDISING))
        if config.algorithm == "hindsight":
            keep_to_the_route(network_of(model.policy))
        if config.imitate != "none":
            imitate(model.policy, self._demonstrations(parts[0].source))
        model.otsp_progress = self._first_progress()
        return model

    def _demonstrations(self, source: Source) -> list[Any]:
        config = self.config
        teacher = make_teacher(config.imitate, self.env_id, self.env_options)
        env = gym.make(self.env_id, **{**self.env_options, "reward": config.reward})
        steps = min(config.imitation_steps, max(config.steps // 20, 1))
        unit = cost_unit(source) if config.reward == "cost" else None
        return demonstrations(teacher, env, steps, stream(self.seed, Use.IMITATION), unit)

    def _parts(self, seed: int, found: list[Instance]) -> list[Part]:
        return training_parts(self.env_id, self.env_options, self.config, with_variants(found, seed))

    def _learn(self, steps: int, number: int, on_step: Callable[[int], None]) -> None:
        model, config, seed = self.model, self.config, stream(self.seed, Use.TRAINING, number)
        set_random_seed(stream(self.seed, Use.NETWORK, number) % 2**32)
        parts = self._parts(seed, [Instance.from_dict(data) for data in self.progress["found"]])

        def report(*_: object) -> bool:
            on_step(model.num_timesteps)
            return True

        if config.algorithm == "hindsight":
            learn_from_hindsight(model, [part.envs for part in parts], config, steps, seed, report)
        else:
            anneal(model, config, (config.steps - self.steps) / config.steps)
            envs = training_envs(parts, config, warm=self._warm)
            envs.seed(seed)
            model.set_env(envs)
            interval = 500 if config.algorithm == "dqn" else 1  # DQN counts episodes, PPO updates
            learn = partial(model.learn, callback=report, log_interval=interval, reset_num_timesteps=False)
            end = self.steps + steps
            if config.burn_in and self.steps == 0 and not self._warm:
                with only_the_critic(model.policy):
                    learn(int(config.burn_in * steps))
            learn(end - self.steps)

    def _agent(self) -> WeightsAgent:
        return WeightsAgent(weights_of(self.model.policy), self.about)

    def _save_checkpoint(self, best: bool) -> None:
        for path in [self.folder.best_model] * best + [self.folder.checkpoint]:
            with atomic_path(path, overwrite=True) as partial_file:
                self.model.save(partial_file, exclude=["_last_obs", "_last_original_obs", "_last_episode_starts"])
