"""How a loaded policy is made ready for one environment."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from otsp_gym import registry
from otsp_gym.envs.agent import AgentPolicy, takes_any_rows
from otsp_gym.envs.demand_model import DemandModel
from otsp_gym.envs.env import EpisodeOver, OtspEnv
from otsp_gym.envs.ids import SPECS, Spec, spec_of
from otsp_gym.envs.requests.layout import TooFewRows
from otsp_gym.envs.requests.options import check_options
from otsp_gym.envs.sources import default_family
from otsp_gym.errors import InputError, Notice
from otsp_gym.policies.agents import AttentionAgent, BaseActor, ModelAgent, actor_class, gives_commands
from otsp_gym.policies.batching import NotInBatches
from otsp_gym.policies.calling import USE_AGENT
from otsp_gym.policies.fitting import check_traces, fitting_options, holds_the_mask, request_options
from otsp_gym.policies.networks import check_weights, is_sb3, weights_checksum
from otsp_gym.policies.normalising import scales_for
from otsp_gym.policies.own_env import OwnEnvPolicy
from otsp_gym.policies.route_agents import informed, is_route_agent, options_applied
from otsp_gym.policies.training_env import TrainingEnv, algorithm_of, training_env
from otsp_gym.policies.user_env import UserEnv
from otsp_gym.problem.kinds import PROBLEMS, Kind, Problem
from otsp_gym.shields import PROOFS, check_guarantee, make_shield
from otsp_gym.shields.shielded import Shielded
from otsp_gym.simulation.play import play_out
from otsp_gym.simulation.protocols import Policy, Source, check_fit
from otsp_gym.simulation.simulator import Simulator


@dataclass(frozen=True)
class Player:
    """A policy that is ready for one environment."""

    policy: Policy
    agent: BaseActor | None = None  # the same choices, if they can be made for many episodes at once
    randomised: bool | None = False  # None if it does not say, and only playing can tell

    def play_out(
        self, source: Source, problem: Problem, seed: int, reveal_count: bool, kind: Kind | None = None
    ) -> tuple[Simulator, float | None]:
        """The finished simulator, and the ratio that the policy promises for it."""
        try:
            if isinstance(self.policy, OwnEnvPolicy):
                return self.policy.play_out(source, seed)
            return play_out(self.policy, source, problem, seed, reveal_count, kind)
        except TooFewRows as error:
            raise error.advising(self._for_more_rows) from None

    @contextmanager
    def trying_a_batch(self) -> Iterator[None]:
        """A block that ends quietly, and is not to be tried again, if the agent turns out to need to play alone."""
        assert self.agent is not None
        try:
            with self.policy.without_an_episode() if isinstance(self.policy, OwnEnvPolicy) else nullcontext():
                yield
        except (NotInBatches, EpisodeOver):
            self.agent.failed_in_a_batch = True
        except TooFewRows as error:
            raise error.advising(self._for_more_rows) from None

    @property
    def _for_more_rows(self) -> str:
        actor = getattr(self.policy, "agent", None)
        if actor is not None and actor.has_fixed_rows:
            return "The model takes only as many as it was trained with. Train one with"
        if isinstance(self.policy, OwnEnvPolicy):
            return "Give an otsp_gym.Agent whose make_env() builds the environment with"
        return "In env_options, pass"

    def knows_count(self, reveal_count: bool) -> bool:
        """Whether it is told the number of requests. For a trained one, its training or environment alone decides."""
        trained = isinstance(self.policy, AgentPolicy | OwnEnvPolicy) or is_route_agent(self._unshielded)
        return (reveal_count and not trained) or bool(getattr(self.policy, "needs_count", False))

    def weights_checksum(self) -> str | None:
        policy = self._unshielded
        return weights_checksum(policy.agent.model if isinstance(policy, AgentPolicy | OwnEnvPolicy) else policy)

    @property
    def _unshielded(self) -> Policy:
        return self.policy.policy if isinstance(self.policy, Shielded) else self.policy


@dataclass(frozen=True)
class Loaded:
    """A policy that is loaded, but has not yet met its problem and space."""

    thing: Any
    env_options: Mapping[str, Any] = field(default_factory=dict)
    trained_on: str | None = None
    guarantee: float | None = None
    also_trained_on: tuple[str, ...] = ()
    path: Path | None = None
    make_env: Callable[[], Any] | None = None  # of an `Agent`

    @property
    def problems(self) -> tuple[str, ...]:
        """What it plays unless it is told."""
        if self.make_env is not None:
            return (UserEnv(self.make_env).core.problem,)
        if type(self.thing) is Shielded:
            behind = replace(self, thing=self.thing.policy).behind(self.thing.guarantee)
            return (Problem.BASIC,) if self.thing.quick else behind.problems
        own = (spec_of(self.trained_on).problem,) if self.trained_on else getattr(self.thing, "problems", PROBLEMS)
        own = tuple(problem for problem in own if problem == getattr(self.thing, "_usual_problem", None)) or own
        if self.guarantee is None and not (isinstance(self.thing, str) and self.thing.endswith("shielded")):
            return own
        proven = {problem for (problem, _), (_, least) in PROOFS.items() if least <= (self.guarantee or least)}
        shielded = tuple(problem for problem in own if problem in proven)
        return (Problem.REAL_TIME,) if Problem.REAL_TIME in shielded else shielded or own

    def behind(self, guarantee: float | None) -> "Loaded":
        """With a shield. Of two shields, the tighter one counts."""
        if guarantee is None:
            return self
        checked = check_guarantee(guarantee)
        return replace(self, guarantee=min(checked, self.guarantee or checked))

    def player(
        self, spec: Spec, env_options: Mapping[str, Any] | None = None, demand: DemandModel | None = None
    ) -> Player:
        """`env_options` are for models and functions. A run folder and an `Agent` have their own, which prevail.

        Without a demand model, a baseline that looks ahead expects the id's own family.
        """
        thing, (problem, kind), given = self.thing, spec[:2], env_options or {}
        size = None if kind.on_line else given.get("size", spec.size)
        usual = default_family(kind, size, spec.family)
        if demand is None:
            demand = DemandModel(usual)
        elif demand.guessed and size:
            demand = demand._replace(model=usual)
        if isinstance(thing, str):
            shipped_for = _shipped_for(spec, given)
            thing = registry.load(registry.PRETRAINED[thing])(shipped_for)
            if examples := demand.examples(unless=usual):
                registry.load(registry.REPORT_UNFAMILIAR)(shipped_for, examples)
        if type(thing) is Shielded:  # it is put back, so that what is behind it is checked and informed as usual
            chosen = {} if thing.quick is None else {"oracle": "quick" if thing.quick else "exact"}
            make_shield(thing.guarantee, problem, kind, bool(thing.quick))
            return replace(self, thing=thing.policy).behind(thing.guarantee).player(spec, chosen | dict(given), demand)
        check_fit(thing, problem, kind)
        if is_route_agent(thing):
            self._report_other_id(self.trained_on, spec)
            _report_unused(given, options_applied(thing, spec, given, shielded=self.guarantee is not None))
            thing = informed(thing, demand, usual, given.get("size"))
        else:
            thing = demand.given_to(thing)
        if self.guarantee is not None:
            make_shield(self.guarantee, problem, kind)
        randomised = _says_randomised(thing)
        if gives_commands(thing):
            if self.make_env is not None:
                raise InputError("An Agent needs a policy that observes, and this one does not. Give it as it is.")
            if self.guarantee is not None:
                thing = Shielded(thing, self.guarantee, quick=shields_oracle(spec, given) == "quick")
            return Player(thing, None, randomised)

        check_weights(thing)
        algorithm = algorithm_of(thing)
        trained = TrainingEnv() if self.make_env else training_env(thing, algorithm)
        self._report_other_id(self.trained_on or trained.env_id, spec)
        # A module that holds a model's network may or may not prepare the observations itself.
        unsure = algorithm is not None and not (hasattr(thing, "predict") or self.make_env or "vecnormalize" in given)
        if unsure and (trained.make_env or scales_for(algorithm, None, None)):
            raise InputError(f"The module holds a network that was trained on changed observations. {USE_AGENT}")
        if make_env := self.make_env or trained.make_env:
            oracle = shields_oracle(spec, given) if spec.size or given.get("oracle") else None
            policy = OwnEnvPolicy(thing, make_env, problem, kind, self.guarantee, algorithm, not self.make_env, oracle)
            if (actor := policy.batch_actor) and takes_any_rows(actor.env_options):  # its environment would limit them
                _report_unused(given, actor.env_options)
                return Player(AgentPolicy(actor), actor, randomised)
            _report_unused(given, policy.env_options)
            return Player(policy, policy.batch_actor, randomised or None)  # a wrapper may draw too
        options = self._options(thing, algorithm, spec, trained, given)
        actor = self._actor(thing, algorithm, spec, options)
        return Player(AgentPolicy(actor), actor if actor.takes_batches else None, randomised)

    def _report_other_id(self, trained_on: str | None, spec: Spec) -> None:
        if trained_on not in (None, spec.id) and spec.id not in self.also_trained_on:
            warnings.warn(f"The model was trained on {trained_on}, and plays {spec.id}.", Notice, stacklevel=5)

    def _options(
        self, thing: Any, algorithm: Any, spec: Spec, trained: TrainingEnv, given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """The id's, then those of a live training environment, then the user's, then those stored with the model."""
        size = spec.size or (spec_of(trained.env_id).size if trained.env_id else None)
        options = {"size": size, **({"coordinates": True} if spec.family else {}), **trained.options, **given}
        own = spec_of(self.trained_on).observing if self.trained_on else {}
        own |= getattr(algorithm, "otsp_about", {}).get("env_options", {})
        own |= {**self.env_options, **getattr(thing, "env_options", {})}
        own |= request_options(getattr(algorithm or thing, "observation_space", None))
        if actor_class(thing) is BaseActor:  # it takes the plain observation
            own = {"observation": None, "max_requests": None} | own
            own |= {"mask_in_observation": False, "vecnormalize": None}
        if own.get("observation"):
            own |= {"slots": None, "mask_in_observation": False}
        # One that knows the sized observation is shown it for the size that it plays.
        options |= own | ({"size": options["size"]} if own.get("size") and options["size"] else {})
        if self.guarantee is not None:
            options["guarantee"] = min(self.guarantee, options.get("guarantee") or self.guarantee)
            options["oracle"] = shields_oracle(spec, options)
        _report_unused(given, options | ({"max_requests": None} if actor_class(thing) is AttentionAgent else {}))
        return options

    def _actor(self, thing: Any, algorithm: Any, spec: Spec, options: dict[str, Any]) -> BaseActor:
        masked, statistics = options.pop("mask_in_observation", False), options.pop("vecnormalize", None)
        kind_of_actor = actor_class(thing)
        if kind_of_actor is BaseActor:
            return BaseActor(thing, options)
        if options.get("observation"):
            check_options(masked, None)
            options["max_requests"] = options.get("max_requests") or OtspEnv(*spec[:2], **options).max_requests
        if issubclass(kind_of_actor, ModelAgent) or algorithm is not None:
            options = dict(fitting_options(algorithm or thing, *spec[:2], options))
        scales = scales_for(algorithm or thing, self.path, statistics)
        if algorithm is not None:
            check_traces(algorithm, *spec[:2], options, bool(scales))
            masked = holds_the_mask(algorithm.observation_space)
        if kind_of_actor is AttentionAgent and not scales:  # statistics are for each row
            options["max_requests"] = None
        return kind_of_actor(thing, options, scales, masked)


def shields_oracle(spec: Spec, options: Mapping[str, Any]) -> str:
    """Which chooses the shield, as in an environment. Only the basic problem has one for the quick oracle."""
    oracle: str = options.get("oracle") or ("quick" if spec.size or options.get("size") else "exact")
    return oracle if spec.problem == Problem.BASIC else "exact"


def _shipped_for(spec: Spec, given: Mapping[str, Any]) -> Spec:
    """The id whose shipped agent has these options. Only the City's see coordinates."""
    city = spec._replace(size=given.get("size", spec.size), family="city")
    shown = given.get("coordinates", spec.family) and spec.kind == Kind.METRIC
    if shown and spec.family and city.size:
        return spec
    return city if shown and city.id in SPECS else city._replace(family=None)


def _report_unused(given: Mapping[str, Any], used: Mapping[str, Any]) -> None:
    used = {**used, "max_requests": given.get("max_requests")} if takes_any_rows(used) else used
    if unused := [f"{name}={value}" for name, value in given.items() if used.get(name) != value]:
        message = f"A policy plays without {', '.join(unused)}, since its own environment or its shield decides that."
        warnings.warn(message, Notice, stacklevel=2)


def _says_randomised(thing: Any) -> bool | None:
    """None if only playing can tell. A denial is not inherited: a subclass may draw where its parent does not."""
    if getattr(thing, "randomised", False):
        return True
    denies = "randomised" in getattr(thing, "__dict__", {}) or "randomised" in vars(type(thing))
    return False if denies or (hasattr(thing, "learn") and is_sb3(thing)) else None
