"""One episode of any policy."""

from collections.abc import Mapping
from typing import Any

from otsp_gym.envs.ids import Spec
from otsp_gym.envs.setup import make_setup
from otsp_gym.envs.sources import ForecastLike, SourceLike, find_source
from otsp_gym.errors import InputError
from otsp_gym.policies.joining import join
from otsp_gym.policies.keywords import checked_options, with_keywords
from otsp_gym.policies.loaded import Loaded
from otsp_gym.policies.loading import PolicyLike, load, problems_played, shield
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.kinds import Problem, check_problem
from otsp_gym.problem.randomness import fit_seed
from otsp_gym.problem.spaces import check_space, kind_of
from otsp_gym.problem.values import check_time_limit
from otsp_gym.simulation.protocols import Source, problems_of
from otsp_gym.simulation.result import Result, result_of
from otsp_gym.simulation.sources import Replay

__all__ = ["run", "shield"]


def run(
    policy: PolicyLike,
    source: SourceLike,
    problem: str | None = None,
    *,
    seed: int = 0,
    reveal_count: bool = False,
    forecast: ForecastLike = None,
    guarantee: float | None = None,
    time_limit: float = 10.0,
    env_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> Result:
    """Play one episode, and compare its cost with the offline optimum.

    Args:
        policy: an `Agent`, a name, a Policy or its class, a model or module, the path of a model or run folder, a
            function of the observation (and the mask), or `module:name` of any of these.
        source: an instance, a generator, a function of a seed, or an adversary or its name.
        problem: "basic", "real-time" or "prize". Omit it if the policy, the adversary or a quota settles it.
        seed: for a random source or policy.
        reveal_count: tell the policy the number of requests.
        forecast: tell the policy a forecast: a level of noise, a `Noise`, a function of the instance and a seed, or
            True for the instance's own.
        guarantee: play behind the shield, with this ratio.
        time_limit: seconds for the optimum. Past them it is an interval, and the result is not `exact`.
        env_options: what a model or function expects: the environment's `hints`, `slots`, `size`, `oracle`,
            `coordinates`, `route_search`, `observation="requests"`, `max_requests` and `mask_in_observation`, and
            `vecnormalize`, a VecNormalize or the path of its file. An `Agent` needs none. For any policy,
            `oracle="quick"` or a `size` chooses the tour shield, which holds on the basic problem at any size.
        **options: `oracle`, `hints`, `slots`, `mask_in_observation` and `vecnormalize`, as in `env_options`.

    Returns:
        The episode's cost, optimum and ratio, with the instance and the server's track.
    """
    seed, time_limit = fit_seed(seed), check_time_limit(time_limit)
    env_options = with_keywords(env_options, options)
    loaded, requests = load(policy).behind(guarantee), find_source(source)
    problem = _settled_problem(loaded, requests) if problem is None else check_problem(problem)
    space = requests.start(problem.value, seed)[0]
    check_space(space)
    setup = make_setup(
        Spec(problem, kind_of(space)), checked_options(env_options, reveal_count, forecast), requests, seeds=[seed]
    )
    ((simulator, promise),) = join(loaded, setup).play([requests], [seed])
    return result_of(simulator, time_limit, promise)


def _settled_problem(policy: Loaded, source: Source) -> Problem:
    offered = problems_of(source)
    fixed = isinstance(source, Replay) and not isinstance(source.pool, Generator)
    if fixed and any(instance.quota for instance in source.pool):  # type: ignore[attr-defined]
        return Problem.PRIZE
    own = problems_played(policy)
    shared = [problem for problem in offered if problem in own]
    if not shared:
        return check_problem(offered[0])  # the check of the policy then says what is wrong
    # With no quota, the basic and the prize problem are the same.
    if len(shared) == 1 or (fixed and set(shared) == {Problem.BASIC, Problem.PRIZE}):
        return check_problem(min(shared))
    raise InputError(f"Say which problem to play, with --problem (problem= in Python): {' or '.join(shared)}.")
