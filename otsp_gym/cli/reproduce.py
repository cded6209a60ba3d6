"""`otsp reproduce`: the paper's theorems and our own, measured."""

from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otsp_gym._console import encodable
from otsp_gym._output import check_writable, to_json
from otsp_gym.cli.options import Force, Json

if TYPE_CHECKING:
    from otsp_gym.theorems.claims import Finding, Theorem

FORMAT_VERSION = 1
_VERDICTS = {True: "[green]yes", False: "[red]NO", None: "[yellow]not tried"}


def command(
    output: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also plot how each construction approaches its bound.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Measure the theorems of the paper, and our results beyond it. The exit status is 1 if one does not hold."""
    from rich.console import Console

    from otsp_gym.theorems.claims import THEOREMS
    from otsp_gym.theorems.plots import APPROACHES, save_approach

    plots = {output / f"{approach.adversary}.png": approach for approach in APPROACHES} if output else {}
    for path in plots:
        check_writable(path, overwrite=force)
    findings = []
    with Console(stderr=True).status("") as status:
        for theorem in THEOREMS:
            status.update(f"Measuring: {theorem.name}")
            findings.append((theorem, theorem.check()))
        for path, approach in plots.items():
            status.update(f"Plotting: {approach.title}")
            save_approach(approach, path, overwrite=force)
    holds = all(finding.holds is not False for _, finding in findings)
    if json:
        rows = [
            {"name": theorem.name, "claim": theorem.claim, "in_paper": theorem.in_paper, **finding._asdict()}
            for theorem, finding in findings
        ]
        print(to_json({"version": FORMAT_VERSION, "holds": holds, "rows": rows, "plots": list(map(str, plots))}))
    else:
        _print(findings)
        if plots:
            print(f"Wrote {len(plots)} plots to {output}")
    if not holds:
        raise typer.Exit(1)


def _print(findings: "list[tuple[Theorem, Finding]]") -> None:
    from rich.console import Console
    from rich.table import Table

    console = Console()
    if not console.is_terminal:
        console.width = 130  # one line a row, for logs and grep
    for in_paper, rows in groupby(findings, lambda row: row[0].in_paper):
        if not in_paper:
            print("\nThese are not the paper's, and have not been refereed. docs/new-results.md proves them.\n")
        table = Table("Result", "Claim", "Measured ratio", "Holds", box=None, pad_edge=False)
        for theorem, finding in rows:
            table.add_row(*map(encodable, (theorem.name, theorem.claim, finding.measured)), _VERDICTS[finding.holds])
        console.print(table)
    print("\nA lower bound is a limit. Its row checks what the construction forces at its default size.")
