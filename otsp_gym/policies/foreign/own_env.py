"""`Agent`: a policy that plays through the environment that it was trained on."""

import copy
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

from otsp_gym.envs.actions import STALL_LIMIT, Mask
from otsp_gym.envs.env import OtspEnv, options_of
from otsp_gym.envs.options import Options
from otsp_gym.envs.parts import Actions
from otsp_gym.envs.setup import Setup, shielded
from otsp_gym.envs.style import make_style
from otsp_gym.errors import InputError, Notice
from otsp_gym.policies.foreign.agents import AttentionAgent, BaseActor, ModelAgent, actor_class
from otsp_gym.policies.foreign.fitting import check_spaces, forecast_for
from otsp_gym.policies.foreign.networks import is_sb3
from otsp_gym.policies.foreign.normalising import Scale, is_blank, scales_with, was_normalised
from otsp_gym.policies.foreign.recognising import says_randomised
from otsp_gym.policies.foreign.user_env import UserEnv
from otsp_gym.policies.foreign.wrappers import (
    OWN_ACTIONS,
    OWN_OBSERVATION,
    learning_switch,
    normalisers,
    only_normalises,
    overridden,
    vec_env_of,
)
from otsp_gym.policies.player import FIXED_ROWS, Finished, Player
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.shields.shielded import Shielded
from otsp_gym.simulation.commands import Command
from otsp_gym.simulation.protocols import POLICY_STREAM, Policy, Source
from otsp_gym.simulation.view import View, state_of


@dataclass(frozen=True, eq=False)
class Agent:
    """A model, module or function with the environment that it was trained on.

    `run`, `evaluate`, `attack` and `shield` play it through that environment, on their own instances. Its costs are
    those of a loop over `reset` and `step`.

    Args:
        policy: a Stable-Baselines3 model or its path, an object with `predict`, a `torch.nn.Module`, or a function
            of the observation.
        make_env: a function of no arguments that builds the environment, with its options and wrappers. It returns
            a Gymnasium environment or a Stable-Baselines3 `VecEnv`.
    """

    policy: Any
    make_env: Callable[[], Any]

    def __post_init__(self) -> None:
        if not callable(self.make_env):
            raise InputError(
                f"make_env must be a function that builds the environment, such as `lambda: gym.make(ENV_ID)`, "
                f"not {self.make_env!r:.60}."
            )


class OwnEnvPlayer(Player):
    """Plays through the user's own environment, which each process builds once.

    Args:
        setup: its shield is put inside the environment.
        model: what chooses the actions.
        make_env: builds its environment.
        algorithm: the Stable-Baselines3 algorithm that trained the model, if known.
        transfer: play the setup's problem and space even if the environment is for others.
    """

    _for_more_rows = "Give an otsp_gym.Agent whose make_env() builds the environment with"

    def __init__(self, setup: Setup, model: Any, make_env: Callable[[], Any], algorithm: Any, transfer: bool) -> None:
        env, problem, kind = UserEnv(make_env), setup.problem, setup.kind
        core, self._make_env = env.core, make_env
        self._env: UserEnv | None = env
        fits = problem == core.problem and (kind == core.space or (kind, core.space) == (Kind.HALF_LINE, Kind.LINE))
        if not fits and not transfer:
            raise InputError(
                f"make_env() builds the {core.problem} problem on the {core.space}, and the agent is to play the "
                f"{problem} problem on the {kind}. Give a make_env for that."
            )
        check_spaces(model, env.outer)
        self.agent = actor_class(model)(model, {})
        self.agent.action_space = env.outer.action_space
        self._statistics = _statistics(env, algorithm)
        pairs = [*zip(normalisers(env.outer), self._statistics, strict=True)][::-1]
        scales = [scale for pair in pairs for scale in scales_with(*pair)]
        self._kind, self.options = core.space if fits else kind, _options_in(core, setup)
        self._style = make_style(problem, self._kind, self.options)
        self.batch_actor = self._standard_actor(model, env, scales) if self._kind == kind else None
        randomised = says_randomised(model) or None  # a wrapper may draw too
        super().__init__(setup, model, randomised, core.reveal_count, self.batch_actor)
        if self.agent.has_fixed_rows:
            self._for_more_rows = FIXED_ROWS

    def _standard_actor(self, model: Any, env: UserEnv, scales: list[Scale]) -> BaseActor | None:
        """The same choices in standard environments, if nothing of the user's stands between them and the model."""
        core, kind_of_actor = env.core, actor_class(model)
        own_parts = getattr(core, OWN_OBSERVATION) or getattr(core, OWN_ACTIONS) or core.render_mode
        if own_parts or type(core) is not OtspEnv or not only_normalises(env.outer):
            return None
        # Any other `predict` is promised a batch of one row.
        if kind_of_actor is ModelAgent and not getattr(model, "takes_batches", is_sb3(model)):
            return None
        options = self.options._replace(mask_in_observation=False)._asdict()
        if kind_of_actor in (AttentionAgent, BaseActor) and core.max_requests and not scales:
            options["max_requests"] = None  # our attention network gets as many rows as an episode needs
        actor = kind_of_actor(model, options, scales, core.mask_in_observation)
        return actor if actor.takes_batches else None

    def _around_a_batch(self) -> AbstractContextManager[None]:
        """A block in which a model that reads its environment directly gets `EpisodeOver`, and no stale answer."""
        return nullcontext() if self._env is None else overridden(self._env.core, _simulator=None)

    def _play_one(self, source: Source, seed: int) -> Finished:
        env, guarantee = self._env or UserEnv(self._make_env), self.options.guarantee
        self._env = env
        settings: dict[str, Any] = {
            "problem": self.setup.problem,
            "space": self._kind,
            "style": self._style,
            "guarantee": guarantee,
            "forecast": None if self.options.forecast is None else self.setup.options.forecast,
        }
        guarded = None
        if guarantee is not None and (actions := getattr(env.core, OWN_ACTIONS)) is not None:
            guarded = _ShieldedActions(actions, guarantee)
            settings |= {OWN_ACTIONS: guarded, "style": self._style._replace(shield=None)}
        with ExitStack() as stack:
            stack.enter_context(overridden(env.core, **settings))
            for wrapper, statistics in zip(normalisers(env.outer), self._statistics, strict=True):
                stack.enter_context(overridden(wrapper, obs_rms=statistics, **{learning_switch(wrapper): False}))
            self.agent.reset(derive_seed(seed, POLICY_STREAM))
            (simulator, observation), start = stack.enter_context(env.episode(source, seed)), True
            observer = env.core._observer
            while not simulator.done:
                observation, start = env.step(self.agent.choose_one(observation, env.mask(), start)), False
        return Finished(simulator, observer.proven_ratio if guarded is None else guarded.proven_ratio(simulator.view))

    def live(self, source: Source, seed: int) -> Callable[[], Finished]:
        """A wrapper cannot be stopped in mid-step and go on, so each call plays the episode from its start."""
        return partial(self._play_from_start, source, seed)

    def _play_from_start(self, source: Source, seed: int) -> Finished:
        return self.play([source], [seed])[0]

    def as_policy(self) -> Policy:
        raise InputError(
            "An Agent plays whole episodes in its own environment, and cannot be asked for one command. "
            "Give it to run, evaluate or attack."
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_env": None}


def _options_in(core: OtspEnv, setup: Setup) -> Options:
    """The environment's, with the setup's shield. An id or an option chooses its oracle, unless it has a shield."""
    options = options_of(core)._replace(forecast=forecast_for(core.forecast is not None, setup))
    if setup.guarantee is not None and core.guarantee is None and (setup.spec.size or setup.given.get("oracle")):
        options = options._replace(oracle=setup.options.oracle)
    guarantee = setup.guarantee or core.guarantee
    return options if guarantee is None else shielded(options, guarantee, setup.problem, setup.kind)


def _statistics(env: UserEnv, algorithm: Any) -> list[Any]:
    """For each normalising wrapper. They stay fixed, or an episode's cost would depend on those before it."""
    wrappers, envs = normalisers(env.outer), vec_env_of(algorithm)
    if any(map(_is_new, wrappers)):
        trained = [] if envs is None else normalisers(envs)
        if list(map(type, trained)) != list(map(type, wrappers)) or (
            algorithm.num_timesteps and any(map(_is_new, trained))
        ):
            raise InputError(
                "The environment normalises observations, and has none of the statistics from training. In the "
                "make_env of otsp_gym.Agent, use VecNormalize.load, or set the wrapper's `obs_rms`."
            )
        wrappers = trained
        message = "make_env() normalises with no statistics, so those of the model's own environment are used."
        warnings.warn(message, Notice, stacklevel=2)
    elif any(getattr(wrapper, learning_switch(wrapper)) for wrapper in wrappers):
        warnings.warn("The statistics that normalise observations stay fixed during play.", Notice, stacklevel=2)
    elif (
        not (wrappers or getattr(env.core, OWN_OBSERVATION))
        and only_normalises(env.outer)
        and was_normalised(algorithm)
    ):
        message = "The model was trained behind VecNormalize, and plays without it, since make_env() has none."
        warnings.warn(f"{message} Use VecNormalize.load there.", Notice, stacklevel=2)
    return [copy.deepcopy(wrapper.obs_rms) for wrapper in wrappers]


def _is_new(normaliser: Any) -> bool:
    running = normaliser.obs_rms
    return all(is_blank(each.mean, each.var) for each in (running.values() if isinstance(running, dict) else [running]))


class _ShieldedActions:
    """The user's own actions, which a mask cannot narrow. The shield's command replaces any that is unsafe."""

    def __init__(self, actions: Actions, guarantee: float) -> None:
        self.space, self._actions, self._action = actions.space, actions, 0
        self._shielded = Shielded(self, guarantee, STALL_LIMIT)
        self._stalled = False

    def proven_ratio(self, view: View) -> float | None:
        """After a stall, the environment moves the server itself."""
        return None if self._stalled else self._shielded.proven_ratio(view)

    def choices(self, view: View) -> tuple[Mask, int]:
        self._stalled |= state_of(view).episode.idle_steps >= STALL_LIMIT
        return self._actions.choices(view)

    def command(self, view: View, action: int) -> Command:
        self._action = action
        return self._shielded.act(view)

    def act(self, view: View) -> Command:
        return self._actions.command(view, self._action)
