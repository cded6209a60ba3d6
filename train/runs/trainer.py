"""Starting and resuming training runs."""

import json
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, overload

import torch

from otsp_gym._output import PathLike
from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.sources import under_a_name
from otsp_gym.errors import InputError, Notice, whole_number
from otsp_gym.evaluation.workers import workers
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.own_draws import OwnDraws, OwnGenerator, is_own_draws
from otsp_gym.problem.randomness import fit_seed

from .config import read_settings
from .curve import TRIVIAL
from .display import Display, log_lines, progress_bar, silence
from .model_rounds import ModelRounds
from .record import make_record, recorded_forecast, steps_to_resume
from .route_rounds import RouteRounds
from .run_folder import RunFolder, default_folder

Callback = Callable[[int, float], object]

_CLEARLY_BETTER = 0.998  # an agent that imitates a baseline differs from it by more than rounding


@overload
def train(env_id: str, output: PathLike | None = None, *, seeds: None = None, **others: Any) -> Path: ...
@overload
def train(env_id: str, output: PathLike | None = None, *, seeds: int, **others: Any) -> list[Path]: ...
def train(
    env_id: str,
    output: PathLike | None = None,
    *,
    seed: int | None = None,
    seeds: int | None = None,
    jobs: int = 1,
    source: str | Sequence[Instance] | Generator | OwnDraws | None = None,
    config: PathLike | None = None,
    init: PathLike | None = None,
    resume: bool = False,
    callback: Callback | None = None,
    progress: bool = False,
    **settings: Any,
) -> Path | list[Path]:
    """Train an agent.

    Args:
        env_id: the environment.
        output: a new folder; by default one under runs/.
        seed: 0 by default.
        seeds: train so many agents, with the seeds from `seed` on, in the folders seed-0, seed-1, … of `output`.
        jobs: the number of processes that share the seeds, or -1 for one a core.
        source: the name of a generator or adversary, a list of instances, a function of a seed, an object with
            `draw(seed)`, or `module:name` of one. To resume a run on a function or an object, pass it again.
        config: a TOML file of training settings.
        init: a run folder whose best checkpoint is fine-tuned.
        resume: go on with the run in `output`, under its recorded settings. Only `steps` can be raised.
        callback: is called after each round, with the steps so far and the validation figure. If it returns False,
            that run stops, and can be resumed.
        progress: show progress on standard error.
        settings: training settings such as `steps`, and the environment's `guarantee`, `hints`,
            `max_requests`, `oracle`, `reveal_count`, `route_search`, `slots`, `coordinates` and `forecast`. A forecast
            takes the attention network, and a function as the forecast is given as `module:name`.

    Returns:
        The run folder, which `evaluate`, `attack` and `run` take as a policy. With `seeds`, a list for `compare`.
    """
    env_id = spec_of(env_id).id
    settings = {name: value for name, value in settings.items() if value is not None}
    settings = (read_settings(Path(config)) if config else {}) | settings
    if (forecast := settings.pop("forecast", None)) is not None and forecast is not False:
        settings["forecast"] = recorded_forecast(forecast)
    if callback is not None and (jobs != 1 or not callable(callback)):
        raise InputError("`callback` takes a function of the steps and the validation figure, and needs jobs=1.")
    if seeds is None and jobs != 1:
        raise InputError("One run takes one core, so `jobs` only shares out several. Give `seeds` too, or drop `jobs`.")
    top = RunFolder(default_folder(env_id, resume=resume) if output is None else Path(output))
    first = fit_seed(seed or 0)
    numbers = range(first, first + (1 if seeds is None else whole_number("seeds", seeds, least=1)))
    folders = {number: top if seeds is None else top.of_seed(number) for number in numbers}
    own = source if isinstance(source, Generator) else OwnGenerator(source) if is_own_draws(source) else None
    # Opening the workers checks `jobs`, before a folder is made.
    with workers(jobs, None), under_a_name(own) if own else nullcontext(source) as recorded:
        if resume:
            given = {"env_id": env_id, "source": recorded, "init": init and str(Path(init).resolve()), **settings}
            given["seed"] = first if seed is not None and seeds is None else None
            _extend(list(folders.values()), {name: value for name, value in given.items() if value is not None})
        else:
            record = make_record(env_id, recorded, settings, None if init is None else RunFolder(Path(init)))
            top.check_unused()
            for number, folder in folders.items():
                folder.create({**record, "seed": fit_seed(number)})
    shown = (log_lines if jobs != 1 else progress_bar) if progress else silence
    with workers(jobs, None) as (run_all, _):
        finished = list(run_all(partial(_play_rounds, each, own, callback, shown) for each in folders.values()))
    for folder, whole in zip(folders.values(), finished, strict=True):
        if whole:
            _warn_of_failure(folder, named=seeds is not None)
    return top.path if seeds is None else [folder.path for folder in folders.values()]


def _extend(folders: Sequence[RunFolder], given: dict[str, Any]) -> None:
    """None is changed unless all can be resumed."""
    for folder, steps in [(folder, steps_to_resume(folder, given)) for folder in folders]:
        if steps > folder.record()["config"]["steps"]:
            folder.extend(steps)


def _play_rounds(folder: RunFolder, own: Generator | None, callback: Callback | None, shown: Display) -> bool:
    """Return whether the run is finished."""
    with _one_thread(), nullcontext() if own is None else under_a_name(own), shown(folder) as show:
        rounds = (RouteRounds if folder.record()["config"]["algorithm"] == "rollouts" else ModelRounds)(folder)
        total, entries, going = rounds.config.steps, rounds.progress["rounds"], True
        try:
            while True:
                description = f"best {rounds.measure} {entries[rounds.progress['best']]['validation']:.3f}"
                show(description, rounds.steps, total)
                if rounds.steps >= total or not going:
                    return rounds.steps >= total
                rounds.play_round(partial(show, description, total=total))
                answer = callback(rounds.steps, entries[-1]["validation"]) if callback else None
                going = answer is None or bool(answer)
        finally:
            rounds.logger.close()


def _warn_of_failure(folder: RunFolder, *, named: bool) -> None:
    progress, record = json.loads(folder.progress_file.read_bytes()), folder.record()
    best, baselines = progress["rounds"][progress["best"]], progress["baselines"]
    agent, figure = f"The agent in {folder.path}" if named else "The agent", float(best["validation"])
    fix = "Train for more steps" + ", or, from about 20 requests on, on a sized id" * (
        not spec_of(record["env_id"]).size
    )
    for name in TRIVIAL:
        if figure >= float(baselines.get(name, math.inf)) * _CLEARLY_BETTER:
            figures = f"{figure:.3f} against {float(baselines[name]):.3f}"
            warnings.warn(f"{agent} is no better than {name} in validation: {figures}. {fix}.", Notice, stacklevel=3)
    if best["steps"] == 0:
        message = f"{agent} validated best before its first step, so the run plays those weights."
        warnings.warn(f"{message} Train for more steps.", Notice, stacklevel=3)


@contextmanager
def _one_thread() -> Iterator[None]:
    """The network is too small to gain from threads, and with one the result does not depend on the core count."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
