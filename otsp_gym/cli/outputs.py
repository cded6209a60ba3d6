"""What a command checks of its output files, before any work."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from otsp_gym._output import PathLike, check_not_input, check_writable
from otsp_gym._suffixes import check_suffix
from otsp_gym.envs.sources import names_an_import
from otsp_gym.errors import InputError
from otsp_gym.problem.roads.network import SUFFIX


class Output(NamedTuple):
    option: str
    path: Path | None
    written: str | None = None  # the format, unless the suffix chooses it


def check_outputs(outputs: Iterable[Output], inputs: Iterable[PathLike | None], force: bool) -> None:
    """`inputs` are what the command was given to read: paths, policies and sources."""
    given = [(option, path, written) for option, path, written in outputs if path is not None]
    check_not_input([path for _, path, _ in given], files_behind(inputs))
    options: dict[Path, str] = {}
    for option, path, written in given:
        if (other := options.setdefault(check_writable(path, overwrite=force).resolve(), option)) != option:
            raise InputError(f"{other} and {option} need different files, but both name {path}. Give two files.")
        if written is not None:
            check_suffix(path, written)


def files_behind(inputs: Iterable[PathLike | None]) -> Iterator[PathLike]:
    """Each input, and the files that may be read with it although nobody names them."""
    for name in map(str, filter(None, inputs)):
        if names_an_import(name):
            yield name.partition(":")[0].replace(".", os.sep) + ".py"
        for path in map(Path, filter(os.path.exists, (name, f"{name}.zip"))):  # as a policy is looked for
            yield path
            yield from path.parent.glob(f"*{SUFFIX}")
            if path.suffix == ".zip":  # a model's statistics
                yield from (file for pattern in ("*.pkl", "*/*.pkl") for file in path.parent.glob(pattern))
