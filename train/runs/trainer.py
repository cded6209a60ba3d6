"""Starting and resuming a training run."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from otsp_gym import registry
from otsp_gym._output import PathLike
from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.sources import under_a_name
from otsp_gym.errors import InputError, Notice
from otsp_gym.problem.generator import GENERATOR_NAMES, Generator
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.own_draws import OwnDraws, OwnGenerator, is_own_draws
from otsp_gym.problem.randomness import fit_seed
from otsp_gym.simulation.locator import Locator

from ..methods.hindsight import check_compiled
from ..methods.imitation import make_teacher
from .config import make_config, read_settings
from .curve import TRIVIAL
from .model_rounds import ModelRounds
from .route_rounds import RouteRounds, check_for_rollouts
from .run_folder import RunFolder, default_folder, instances_to_data

_ENV_OPTIONS = ("coordinates", "guarantee", "hints", "max_requests", "oracle", "reveal_count", "slots")
_CLEARLY_BETTER = 0.998  # an agent that imitates a baseline differs from it by more than rounding


def train(
    env_id: str,
    output: PathLike | None = None,
    *,
    seed: int | None = None,
    source: str | Sequence[Instance] | Generator | OwnDraws | None = None,
    config: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Path:
    """Train an agent, and return its run folder, which `evaluate`, `attack` and `run` take as a policy.

    Args:
        env_id: the environment.
        output: a new folder; by default one under runs/.
        seed: 0 by default.
        source: the name of a generator or adversary, a list of instances, a function of a seed, an object with
            `draw(seed)`, or `module:name` of one. To resume a run on a function or an object, pass it again.
        config: a TOML file of training settings.
        resume: go on with the run in `output`, under its recorded settings.
        progress: show a progress bar.
        settings: training settings such as `steps`, and the environment's `guarantee`, `hints`,
            `max_requests`, `oracle`, `reveal_count`, `slots` and `coordinates`.
    """
    if isinstance(source, Generator) or is_own_draws(source):
        with under_a_name(source if isinstance(source, Generator) else OwnGenerator(source)) as name:
            return train(
                env_id, output, seed=seed, source=name, config=config, resume=resume, progress=progress, **settings
            )
    env_id = spec_of(env_id).id
    folder = RunFolder(default_folder(env_id, resume=resume) if output is None else Path(output))
    wanted = _record(env_id, seed, source, config, settings)
    if resume:
        given = {"env_id": env_id, "seed": seed, "source": source, **settings}
        named = [name for name, value in given.items() if value is not None] + [
            *(read_settings(Path(config)) if config else ())
        ]
        _check_unchanged(_flat(folder.record()), _flat(wanted), named)
    else:
        folder.create(wanted)
    with _one_thread(), _progress_bar(progress) as bar:
        task = bar.add_task("Warming up", total=None)
        rounds = (RouteRounds if folder.record()["config"]["algorithm"] == "rollouts" else ModelRounds)(folder)
        total = rounds.config.steps
        try:
            while True:
                best = rounds.progress["rounds"][rounds.progress["best"]]["validation"]
                done = rounds.steps
                bar.update(task, total=total, completed=done, description=f"Training, best mean ratio {best:.3f}")
                if done >= total:
                    _warn_of_failure(best, rounds.progress["baselines"])
                    return folder.path
                rounds.play_round(lambda steps: bar.update(task, completed=steps))
        finally:
            rounds.logger.close()


def _warn_of_failure(best: float, baselines: Mapping[str, float]) -> None:
    for name in TRIVIAL:
        if best >= baselines.get(name, math.inf) * _CLEARLY_BETTER:
            message = (
                f"The agent is no better than {name}: a mean ratio of {best:.3f} against {baselines[name]:.3f} on the "
                "validation instances. Train for more steps, or, from about 20 requests on, on a sized id."
            )
            warnings.warn(message, Notice, stacklevel=3)


def _record(
    env_id: str,
    seed: int | None,
    source: str | Sequence[Instance] | OwnDraws | None,
    file: PathLike | None,
    settings: dict[str, Any],
) -> dict[str, Any]:
    """What run.json will hold. Everything is checked here, before a folder is made."""
    env_options = {name: value for name, value in settings.items() if name in _ENV_OPTIONS and value is not None}
    config = make_config(env_id, file, {name: value for name, value in settings.items() if name not in _ENV_OPTIONS})
    source = "default" if source is None else source
    if not isinstance(source, Sequence):
        raise InputError("A run records its source, so give an adversary by name, or use make_vec_env.")
    if config.mixed and source not in (*GENERATOR_NAMES, *registry.ADVERSARIES):
        raise InputError("`mixed` draws instances of each size and space, so it takes no list or function. Drop one.")
    if config.network == "attention":  # training and validation need the same rows, also where they split a list
        env: Any = gym.make(env_id, source=source, observation="requests", **env_options).unwrapped
        env_options |= {"observation": "requests", "max_requests": env.max_requests}
    gym.make(env_id, source=source, **env_options).reset(seed=0)
    if not isinstance(source, str) and any(Locator(instance.space).grows for instance in source):
        message = "A run stores your own space as matrices, whose points are all known waypoints from the start."
        warnings.warn(f"{message} To train on the space itself, use make_vec_env.", Notice, stacklevel=3)
    if config.algorithm == "rollouts":
        check_for_rollouts(env_id, env_options, source, config.mixed)
    if config.algorithm in ("hindsight", "rollouts"):
        check_compiled(env_id, {**env_options, "source": source}, config.algorithm)
    if config.imitate != "none":
        make_teacher(config.imitate, env_id, {**env_options, "source": source})
    return {
        "env_id": env_id,
        "env_options": env_options,
        "seed": fit_seed(seed or 0),
        "config": asdict(config),
        "source": source if isinstance(source, str) else instances_to_data(source),
    }


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    return {**record, **record["config"], **record["env_options"]}


def _check_unchanged(recorded: dict[str, Any], wanted: dict[str, Any], names: list[str]) -> None:
    for name in names:
        if recorded.get(name) != wanted[name]:
            raise InputError(
                f"The run was started with {name} = {recorded.get(name)!r:.40}, not {wanted[name]!r:.40}. "
                "Resume it without that change, or start a new run."
            )


def _progress_bar(shown: bool) -> Progress:
    return Progress(
        *Progress.get_default_columns(), TimeElapsedColumn(), console=Console(stderr=True), disable=not shown
    )


@contextmanager
def _one_thread() -> Iterator[None]:
    """The network is too small to gain from threads, and with one the result does not depend on the core count."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
