"""Numbers as spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from otsp_gym.errors import InputError
from otsp_gym.files.options import option
from otsp_gym.files.text import notify
from otsp_gym.problem.values import number

_INFINITIES = ("inf", "infinity", "infinite", "∞")
_CURRENCIES = "$€£¥₹"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_TO_PYTHON = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}


def is_infinity(cell: str) -> bool:
    return cell.strip().lower().removeprefix("+") in _INFINITIES


def _bare(cell: str) -> str:
    """Without a currency sign, typographic spaces and dashes, or the apostrophe that makes a cell text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell) if cell.isprintable() and not re.search("[²³¹⁰-₟]", cell) else cell
        cell = re.sub(r"\s", " ", cell).replace("–", "-")
    cell = cell.removeprefix("'")
    sign = "-" if cell.startswith("-") else ""
    return sign + cell.removeprefix("-").strip(_CURRENCIES + " ")


def is_number(cell: str) -> bool:
    bare = _bare(cell)
    return any(pattern.fullmatch(bare) for pattern in _PATTERNS.values())


def read_number(what: str, cell: str, decimal: str) -> float:
    if _PATTERNS[decimal].fullmatch(bare := _bare(cell)):
        return number(what, float(bare.translate(_TO_PYTHON[decimal])))
    if not cell:
        raise InputError(f"{what} is empty.")
    raise InputError(f"{what} is {cell!r:.40}, not a finite number{f' with a decimal {decimal}' * is_number(cell)}.")


def read_penalty(what: str, cell: str, decimal: str) -> float:
    return math.inf if is_infinity(cell) else read_number(what, cell, decimal)


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The decimal mark that the cells, given with their rows, agree on."""
    proof: dict[str, str] = {}
    doubt = None
    for row, cell in cells:
        if "," in cell or ("." in cell and "point" not in proof):
            fitting = [name for name, pattern in _PATTERNS.items() if pattern.fullmatch(_bare(cell))]
            if len(fitting) == 1:
                proof.setdefault(fitting[0], f"row {row} has {cell!r:.40}")
            elif fitting and (doubt is None or ("," in cell and "," not in doubt[1])):
                doubt = row, cell
    fix = f"Choose point or comma with {option('decimal')}."
    if len(proof) == 2:
        raise InputError(f"It mixes decimal marks: {proof['point']}, and {proof['comma']}. Use one.")
    if proof or doubt is None:
        return next(iter(proof), "point")
    row, cell = doubt
    if "," in cell or delimiter == ";":
        raise InputError(f"Row {row}: the mark in {cell!r} may set off decimals or thousands. {fix}")
    if delimiter != ",":
        notify(f"Row {row}: the point in {cell!r} was read as a decimal point, not as a mark of thousands. {fix}")
    return "point"
