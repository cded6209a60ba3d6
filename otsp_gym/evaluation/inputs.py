"""What `evaluate` and `compare` are told to play and to expect, with any files read."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from otsp_gym._output import PathLike
from otsp_gym.envs.sources import imported, names_an_import
from otsp_gym.errors import InputError, Notice, switch
from otsp_gym.evaluation.episodes import Instances
from otsp_gym.files import load_episodes
from otsp_gym.files.options import DECLARATIONS, option
from otsp_gym.problem.demand import Demand
from otsp_gym.problem.futures.model import ModelLike

_SPLIT = ("part", "train_share")


def source_and_futures(
    source: Instances | None,
    suite: object,
    instances: PathLike | Instances | None,
    futures: PathLike | ModelLike | None,
    demand: bool,
    options: Mapping[str, Any],
) -> tuple[Instances | None, ModelLike | None]:
    """Of `options`, it takes those for reading a file."""
    if instances is not None and (source is not None or suite is not None):
        raise InputError("Give only one of --source, --suite and --instances (source=, suite=, instances= in Python).")
    if isinstance(futures, str | os.PathLike) and names_an_import(str(futures)) and not Path(futures).exists():
        futures = imported(str(futures))
    reading = {name: value for name, value in options.items() if name in DECLARATIONS and value is not None}
    whole = {name: value for name, value in reading.items() if name not in _SPLIT}
    model: Any = load_episodes(futures, **whole) if isinstance(futures, str | os.PathLike) else futures
    if not isinstance(instances, str | os.PathLike):
        for name in reading if model is futures else reading.keys() - whole.keys():
            raise InputError(f"{option(name)} is for reading a file. Give one with {option('instances')}.")
        source = source if instances is None else instances
    else:
        source = load_episodes(instances, **reading)
        if model is None and reading.get("part") == "test":
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", Notice)  # reading the test part gave the same ones
                model = load_episodes(instances, **reading | {"part": "train"})
    if switch("demand", demand) and model is None:
        raise InputError(
            "--demand is fitted to other episodes than those played. Give --futures, or --part test "
            '(futures= or part="test" in Python).'
        )
    return source, Demand(model) if demand else model
