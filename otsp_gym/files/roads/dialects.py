"""The networks of research, as tables: TNTP, and the shortest-path format of the ninth DIMACS challenge."""

import re
from collections.abc import Callable
from typing import NamedTuple

TNTP, DIMACS = "TNTP", "DIMACS"

_FLAGS = re.IGNORECASE | re.MULTILINE
_PROBLEM = re.compile(r"^[ \t]*p[ \t]+(?:aux[ \t]+sp[ \t]+(co)|sp[ \t]+\d+)[ \t]+(\d{1,18})", _FLAGS)
_METADATA = re.compile(r"^[ \t]*<((?:NUMBER|FIRST|END) [A-Z ]+)>[ \t]*(\d{0,18})", _FLAGS)
_TNTP_ROW = re.compile(r"^[ \t]*\d+(?:[ \t]+[-+.\de]+){2,}[ \t]*(;?)[ \t]*$", _FLAGS)
_TNTP_LINKS = ["init_node", "term_node", "capacity", "length", "free_flow_time"]


class Dialect(NamedTuple):
    name: str
    header: list[str]
    cells_of: Callable[[str], list[str]]  # none for a line that is no row
    rows: int | None  # as the file announces
    first_thru_node: int = 1  # those below it are zones, which no way may pass through


def dialect_of(head: str, is_header: Callable[[list[str]], bool]) -> Dialect | None:
    if problem := _PROBLEM.search(head):
        header = ["id", "x", "y"] if problem[1] else ["from", "to", "weight"]
        return Dialect(DIMACS, header, _dimacs_cells, int(problem[2]))
    if not (row := _TNTP_ROW.search(head)):
        return None
    above = head[: row.start()]
    metadata = {name.upper(): int(value or 0) for name, value in _METADATA.findall(above)}
    if not (metadata or row[1] or above.lstrip().startswith("~")):
        return None
    width = len(row[0].replace(";", " ").split())
    # Headings vary, and their names may hold spaces. The format's order of columns serves where none fits the rows.
    standard = ["node", "x", "y"] if width == 3 and "NUMBER OF LINKS" not in metadata else _TNTP_LINKS[:width]
    header, heading = standard + [""] * (width - len(standard)), None
    for line in above.split("\n"):
        text = re.sub(r"(?i)\b(fftt?|ff?time)\b", "free_flow_time", line.strip("~; \t"))
        for names in re.split(r"\s*\t\s*", text), text.split():
            if len(names) == width and is_header(names):
                header, heading = names, line

    def cells_of(line: str) -> list[str]:
        is_row = line != heading and not line.lstrip().startswith(("<", "#"))
        return line.partition("~")[0].replace(";", " ").split() if is_row else []

    rows = metadata.get("NUMBER OF LINKS" if width > 3 else "NUMBER OF NODES")
    return Dialect(TNTP, header, cells_of, rows, metadata.get("FIRST THRU NODE", 1))


def _dimacs_cells(line: str) -> list[str]:
    kind, *cells = line.split() or [""]
    return cells if kind.lower() in ("a", "v") else []
