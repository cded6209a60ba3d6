"""Options that several commands share."""

from typing import Annotated

import typer

Json = Annotated[bool, typer.Option("--json", help="Print strict JSON and nothing else.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite output files that exist.")]
Seed = Annotated[int, typer.Option(min=0, help="The random seed.")]
EnvId = Annotated[str, typer.Argument(metavar="ENV_ID", help="An environment, such as OTSP/RealTimeLine-v0.")]
