"""A digest of all the source that a module's compiled code depends on.

Numba's own cache checks only a function's file, but compiles in the functions and constants that it imports.
"""

import hashlib
import re
from functools import cache
from importlib.util import resolve_name

from otsp_gym._compile.sources import source_file

_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def fingerprint(module: str) -> str:
    names = reached_from(module) | reached_from("otsp_gym._compile.dispatch")  # which no module imports at its top
    return hashlib.sha256(b"".join(_read(name)[0] for name in sorted(names))).hexdigest()[:16]


def reached_from(module: str) -> set[str]:
    reached, waiting = {module}, [module]
    while waiting:
        new = _read(waiting.pop())[1] - reached
        reached |= new
        waiting += new
    return reached


@cache
def _read(module: str) -> tuple[bytes, set[str]]:
    """The digest of a module's source, and the package's modules that it imports at its top level."""
    path = source_file(module)
    assert path is not None
    source, named = path.read_bytes(), set()
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for origin, names in _IMPORT.findall(source.decode()):
        origin = resolve_name(origin, package)
        for name in re.findall(r"[\w.]+", names):
            submodule = f"{origin}.{name}".lstrip(".")
            named.add(submodule if name.islower() and source_file(submodule) else origin)
    return hashlib.sha256(source).digest(), {name for name in named if source_file(name)}
