"""`otsp bench`."""

from typing import Annotated

import typer

from otsp_gym._console import encodable
from otsp_gym._output import to_json
from otsp_gym.cli.options import Json
from otsp_gym.errors import unknown_name

_VERDICTS = {True: "met", False: "MISSED", None: ""}


def command(
    groups: Annotated[list[str] | None, typer.Argument(help="Groups to run. Default: all.")] = None,
    list_groups: Annotated[bool, typer.Option("--list", help="Name the groups, and measure nothing.")] = False,
    json: Json = False,
) -> None:
    """Measure speed on one thread, each figure beside its baseline. All groups take about half an hour."""
    from rich.console import Console
    from rich.table import Table

    from otsp_gym.bench import baselines, batches, environments, evaluation, files, oracle, roads, shields, sized

    known = {
        **environments.GROUPS,
        **sized.GROUPS,
        **shields.GROUPS,
        **batches.GROUPS,
        **oracle.GROUPS,
        "evaluation": evaluation.rows,
        "files": files.rows,
        "roads": roads.rows,
        "baselines": baselines.rows,
        "growth": baselines.growth,
        "decisions": baselines.decisions,
    }
    for name in groups or ():
        if name not in known:
            raise unknown_name("group", name, known)
    if list_groups:
        print(to_json(list(known)) if json else "\n".join(known))
        return
    rows, notes = [], Console(stderr=True, markup=False, highlight=False)
    for name in groups or known:
        notes.print(f"Measuring {name}")
        rows += list(known[name]())
    if json:
        print(to_json({"rows": [row._asdict() for row in rows]}))
        return
    table = Table("What", "Measured", "Baseline", "Target", "")
    for row in rows:
        table.add_row(*map(encodable, row[:-1]), _VERDICTS[row.met])
    Console(markup=False).print(table)
