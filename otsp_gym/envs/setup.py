"""Which game is played. Environments, `run`, `evaluate`, `attack` and training all start from one `Setup`."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from otsp_gym import registry
from otsp_gym.envs.ids import Spec
from otsp_gym.envs.options import Options
from otsp_gym.envs.sources import default_family
from otsp_gym.errors import Notice
from otsp_gym.problem.futures.leaks import check_apart
from otsp_gym.problem.futures.model import NoModel
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.shields import needs_exact_oracle
from otsp_gym.simulation.demand_model import DemandModel, demand_model_of
from otsp_gym.simulation.preparing import Briefing, ModelBased, PublicSetup
from otsp_gym.simulation.protocols import Source, fits, method_of

_MOST_SAMPLED = 256  # requests


@dataclass(frozen=True)
class Setup:
    """The problem, the kind of space, the size, the oracle, the observation, the shield and the model of the future.

    Attributes:
        spec: of the id.
        options: the id's, with the user's over them.
        given: those that the user set. A trained policy's own prevail over them, with a notice.
        demand: the model of the future.
    """

    spec: Spec
    options: Options
    given: Mapping[str, Any]
    demand: DemandModel

    @property
    def problem(self) -> Problem:
        return self.spec.problem

    @property
    def kind(self) -> Kind:
        return self.spec.kind

    @property
    def size(self) -> int | None:
        return None if self.kind.on_line else self.options.size

    @property
    def guarantee(self) -> float | None:
        return self.options.guarantee

    @property
    def usual(self) -> Generator:
        """The family that is drawn by default."""
        return _usual_family(self.spec, self.options)

    def behind(self, guarantee: float | None) -> "Setup":
        """With a shield for a policy that plays. Of two shields, the tighter one counts."""
        if guarantee is None:
            return self
        return replace(self, options=shielded(self.options, guarantee, self.problem, self.kind))

    def with_demand(self, demand: DemandModel) -> "Setup":
        return replace(self, demand=demand)

    def for_play(self) -> "Setup":
        """Without what only joining needs, which may be many instances. A player takes it to other processes."""
        return replace(self, given={}, demand=DemandModel(self.usual, guessed=True))

    def prepared(self, policy: Any) -> Any:
        """The policy, after its `prepare_for`. One of ours that takes the model is copied, and so stays as it was."""
        return self.brief(policy).policy

    def brief(self, policy: Any, known: bool = False) -> Briefing:
        ours = isinstance(policy, ModelBased)
        listens = method_of(policy, "prepare_for") is not None and (not ours or policy._listens)
        demand = self.demand.cleared(self.usual) if listens else self.demand  # clearing may draw many episodes
        told = PublicSetup(self.problem.value, self.size, self.guarantee, demand) if listens else None
        briefing = Briefing(policy, told, known)
        if ours:
            check_apart(policy._own_model, self.demand.played, self.demand.drawn)
        if ours and policy._samples_futures:
            self.demand.check_spaces(policy._own_model or demand.model, self.kind)
        return briefing


def make_setup(
    spec: Spec,
    given: Mapping[str, Any] | None = None,
    source: Source | None = None,
    futures: object = None,
    seeds: Iterable[int] = (),
) -> Setup:
    """From an id, the user's options, and the source with the seeds of its episodes. By default that is the id's."""
    given = dict(given or {})
    known = {name: value for name, value in (spec.observing | given).items() if name in Options._fields}
    options = Options(**known)
    return Setup(
        spec, options, given, demand_model_of(source, spec.problem, _usual_family(spec, options), futures, seeds)
    )


def _usual_family(spec: Spec, options: Options) -> Generator:
    return default_family(spec.kind, None if spec.kind.on_line else options.size or spec.size, spec.family)


def shielded(options: Options, guarantee: float, problem: Problem, kind: Kind) -> Options:
    """The options behind a shield, with the exact oracle if the problem has no shield without it."""
    quick = options.quick and not needs_exact_oracle(problem, kind)
    tightest = min(guarantee, options.guarantee or guarantee)
    return options._replace(guarantee=tightest, oracle="quick" if quick else "exact")


def standard_baseline(name: str, setup: Setup) -> Any:
    """Prepared, for a line-up that nobody chose by name. None if it does not apply, or, with a notice, cannot join."""
    policy = registry.load(registry.BASELINES[name])()
    idle = isinstance(policy, ModelBased) and policy._needs_forecast and setup.options.forecast is None
    if idle or not fits(policy, setup.problem, setup.kind):
        return None
    try:
        policy = setup.prepared(policy)
    except NoModel as error:
        reason = str(error)
    else:
        samples = isinstance(policy, ModelBased) and policy._samples_futures
        if not samples or setup.demand.most_requests() <= _MOST_SAMPLED:
            return policy
        reason = f"It is slow beyond {_MOST_SAMPLED} requests. Name it as a policy to play it all the same."
    warnings.warn(f"{name} is left out. {reason}", Notice, stacklevel=2)
    return None
