"""How `evaluate` and `compare` are told which instances to play, and what the future may bring."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from otsp_gym.envs.sources import imported, names_an_import
from otsp_gym.errors import InputError, Notice
from otsp_gym.files import load_episodes
from otsp_gym.files.options import flag
from otsp_gym.problem.demand import Demand
from otsp_gym.problem.generator import GENERATOR_NAMES

_SPLIT = ("part", "train_share")


def path_option(description: str) -> Any:
    return typer.Option(metavar="FILE", help=description)


Episodes = Annotated[
    int | None, typer.Option(metavar="N", help="By default 1,000 (100 on a sized id), or all of a suite or file.")
]
Source = Annotated[
    str | None, typer.Option(metavar="NAME", help=f"A generator: {', '.join(GENERATOR_NAMES)}; or module:name.")
]
Instances = Annotated[Path | None, path_option("An instance, a folder of them, or a log to cut with --window.")]
Futures = Annotated[
    Path | None,
    path_option("Other instances or module:name, as the model of the future. With --part test: the train part."),
]
AsDemand = Annotated[bool, typer.Option("--demand", help="Take the Demand of the futures as that model.")]
TimeLimit = Annotated[float, typer.Option(metavar="S", help="Seconds for each optimum.")]


def instance_arguments(
    source: str | None,
    suite: object,
    instances: Path | None,
    futures: Path | None,
    demand: bool,
    file_options: dict[str, Any],
) -> dict[str, Any]:
    """`source`, `suite` and `futures`, with their files read."""
    if sum(choice is not None for choice in (source, suite, instances)) > 1:
        raise InputError("Give only one of --source, --suite and --instances.")
    if file_options and instances is None and futures is None:
        raise InputError(f"{flag(next(iter(file_options)))} is for reading a file. Give one with --instances.")
    if futures is not None and names_an_import(str(futures)) and not futures.exists():
        model = imported(str(futures))
    elif futures is not None:
        model = load_episodes(futures, **{name: value for name, value in file_options.items() if name not in _SPLIT})
    elif instances is not None and file_options.get("part") == "test":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)  # reading the test part gives the same ones
            model = load_episodes(instances, **file_options | {"part": "train"})
    else:
        model = None
    if demand and model is None:
        raise InputError("--demand is fitted to other episodes than those played. Give --futures, or --part test.")
    played = source if instances is None else load_episodes(instances, **file_options)
    return {"source": played, "suite": suite, "futures": Demand(model) if demand and model else model}
