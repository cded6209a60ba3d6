"""Finding columns by their names or positions."""

import re
import unicodedata

from otsp_gym.errors import InputError
from otsp_gym.files.numerals import is_number
from otsp_gym.files.options import option


def plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(name: str) -> str:
    """'pickupTime (UTC)' gives 'pickup time '."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[(\[].*", " ", name[:200])
    return "".join(f"{word} " for word in re.findall(r"[^\W_]+", plain(spaced)))


def listed(names: list[str]) -> str:
    return ", ".join(f"{name:.40}" for name in names[:30]) + ", ..." * (len(names) > 30)


def named(header: list[str], name: str | int) -> list[int]:
    """The columns with this name, or else its words ('fare' finds 'Fare (USD)'), or else at this position from 1."""
    if isinstance(name, str):
        for form in (str.strip, plain) if re.search(r"[(\[]", name) else (str.strip, plain, words):
            if form(name) and (found := [index for index, cell in enumerate(header) if form(cell) == form(name)]):
                return found
    index = position_of(name)
    # A title or a row of data has cells at that position too.
    is_table = sum(map(bool, header)) > 1 or header == [unnamed(0)]
    return [index] if is_table and 0 <= index < len(header) and not is_number(header[index]) else []


def position_of(name: str | int | None) -> int:
    """From 0, or -1 if the name is no position."""
    return int(str(name)) - 1 if re.fullmatch(r"[0-9]{1,9}", str(name)) else -1


def unnamed(index: int) -> str:
    """What a column is called in a table with no header."""
    return f"column {index + 1}"


def matching(header: list[str], *patterns: str) -> list[int]:
    """The columns that fit the earliest pattern that any fits. A pattern is for words, each followed by a space."""
    found = ([at for at, name in enumerate(header) if re.fullmatch(pattern, words(name))] for pattern in patterns)
    return next(filter(None, found), [])


def required(header: list[str], name: str | int, option_name: str) -> list[int]:
    if not (found := named(header, name)):
        raise InputError(f"{option(option_name)}: no column is named {name!r}. It has: {listed(header)}.")
    return found
