"""`otsp compile`."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any

import gymnasium as gym
import numpy as np
import typer

import otsp_gym
from otsp_gym._compile.internals import own_dispatcher
from otsp_gym.envs.ids import SPECS, Spec, spec_of
from otsp_gym.errors import InputError, Notice
from otsp_gym.oracle import MANY_REQUESTS
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.shields import PROOFS, WITH_OPTIMUM
from otsp_gym.shields.tour.proved_tours import line_tour

_Job = tuple[str, Callable[[], object]]
_LOOSE_GUARANTEE = 4.0  # on the line it has another shield than the lowest one


def command(
    env_ids: Annotated[list[str] | None, typer.Argument(help="The environments to prepare. Default: all.")] = None,
) -> None:
    """Compile ahead of time, for an image or a cluster. The result goes to NUMBA_CACHE_DIR, if that is set."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    if own_dispatcher() is None:
        raise InputError("With this release of numba, no compiled code can be kept. Upgrade otsp-gym.")
    from otsp_gym._compile.cache import DiskCache, folders

    specs = [spec_of(env_id) for env_id in env_ids] if env_ids else SPECS.values()
    if folders().written is None:
        raise InputError("No folder can keep the compiled code. Set NUMBA_CACHE_DIR to one that you can write.")
    DiskCache.quiet = True
    jobs = [job for spec in specs for job in _jobs_of(spec)]
    jobs += [(f"The solvers, {kind}", partial(_solve, kind)) for kind in dict.fromkeys(spec.kind for spec in specs)]
    console = Console(stderr=True)
    columns = *Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console) as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)  # they would be about the jobs' own instances
        bar = progress.add_task("", total=len(jobs))
        for name, job in jobs:
            progress.update(bar, description=name)
            if not console.is_terminal:  # a build log shows no bar until the end
                console.print(name, highlight=False)
            job()
            if DiskCache.failure:
                raise InputError(DiskCache.failure)
            progress.advance(bar)
    print(f"The compiled code is in {folders().written}. It serves this version on processors like this one.")


def _jobs_of(spec: Spec) -> Iterator[_Job]:
    """Numba compiles what is called, so each job is a short use of the package."""
    yield f"{spec.name}: make, make_vec", partial(_step, spec.id)
    yield f"{spec.name}: every request", partial(_every_request, spec.id)
    yield f"{spec.name}: fork, action_of", partial(_fork_and_teach, spec)
    yield f"{spec.name}: evaluate", partial(_evaluate, spec)
    if spec.problem != Problem.PRIZE:
        yield f"{spec.name}: your own data", partial(_own_data, spec)
    if not spec.size and (spec.problem, spec.kind) in WITH_OPTIMUM:
        yield f"{spec.name}: shields", partial(_shield, spec)
    elif spec.problem == Problem.REAL_TIME:
        yield f"{spec.name}: the shield", partial(_step, spec.id, guarantee=PROOFS[spec.problem, spec.kind][1])
    if spec.problem == Problem.BASIC:
        yield f"{spec.name}: the tour shield", partial(_tour_shield, spec)


def _step(env_id: str, **options: Any) -> None:
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    while not env.step(1)[2]:
        pass
    envs = gym.make_vec(env_id, 2, **options)
    envs.reset(seed=0)
    envs.reset(options={"reset_mask": np.ones(2, np.bool_)})


def _every_request(env_id: str) -> None:
    for options in {}, {"hints": False}, {"hints": False, "reward": "cost"}:
        _step(env_id, observation="requests", **options)
    _step(env_id, observation="requests", forecast=0.1)
    envs: Any = gym.make_vec(env_id, 2, observation="requests")
    envs.reset(seed=0)
    envs.request_distances()


def _fork_and_teach(spec: Spec) -> None:
    envs: Any = gym.make_vec(spec.id, 2)
    envs.reset(seed=0)
    envs.fork([0], 0).action_of("greedy")
    if spec.problem != Problem.PRIZE:
        envs.action_of("threshold")


def _evaluate(spec: Spec) -> None:
    otsp_gym.evaluate(spec.id, episodes=3, time_limit=0.1)


def _own_data(spec: Spec) -> None:
    """A list of days as the model of the future, and their `Demand`."""
    first = otsp_gym.Generator(spec.kind, requests=8).draw(0)
    days = [otsp_gym.Instance(first.space, first.requests[start : start + 3]) for start in range(5)]
    policies = ["threshold", "lookahead", *["pretrained"] * bool(spec.size)]
    for futures in days[1:], otsp_gym.Demand(days[1:]):
        otsp_gym.evaluate(spec.id, policies, source=days[:1], futures=futures, adversaries=False)
        envs: Any = gym.make_vec(spec.id, 2, source=futures)
        envs.reset(seed=0)
        envs.fork([0], 0, days[:1])


def _shield(spec: Spec) -> None:
    for guarantee in PROOFS[spec.problem, spec.kind][1], _LOOSE_GUARANTEE:
        _step(spec.id, guarantee=guarantee)
        for hints in True, False:
            _step(spec.id, guarantee=guarantee, observation="requests", hints=hints)
        otsp_gym.evaluate(spec.id, ["random", "reject-all"], episodes=10, guarantee=guarantee, adversaries=False)


class _Waits:
    def act(self, view: otsp_gym.View) -> otsp_gym.Command:
        return otsp_gym.Rest() if view.may_rest else otsp_gym.Wait(view.time + 1)


def _tour_shield(spec: Spec) -> None:
    """Its code is the same on every id. At the lowest guarantee, a policy that only waits needs a proved tour."""
    guarantee, quick = PROOFS[spec.problem, spec.kind][1], {"oracle": "quick"}
    _step(spec.id, guarantee=guarantee, **quick)
    instance = otsp_gym.Generator("plane", requests=10).draw(0)
    owed = otsp_gym.Instance(instance.space, [(each.location, 0, math.inf) for each in instance.requests])
    otsp_gym.run(_Waits(), owed, "basic", guarantee=guarantee, env_options=quick)
    line_tour(np.ones(1), np.ones(1))


def _solve(kind: Kind) -> None:
    """Each size takes other methods. Without releases, so does the same size."""
    for requests in 5, 18, 40, 100:
        instance = otsp_gym.Generator(kind, requests=requests).draw(0)
        otsp_gym.solve(instance, 0.5)
        otsp_gym.run("reopt", instance, time_limit=0.01)
    otsp_gym.solve(otsp_gym.Instance(instance.space, [(each.location, 0, math.inf) for each in instance.requests]), 0.5)
    many = otsp_gym.Generator(kind, requests=MANY_REQUESTS + 20).draw(0)
    for policy in "wogi-apx", "reject-all":
        otsp_gym.run(policy, many, "basic", time_limit=0.01)
    if kind == Kind.METRIC:
        otsp_gym.Matrix([[0, 1], [1, 0]])
