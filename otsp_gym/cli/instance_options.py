"""How `evaluate` and `compare` are told which instances to play, and what the future may bring."""

from pathlib import Path
from typing import Annotated, Any

import typer

from otsp_gym.problem.generator import GENERATOR_NAMES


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
