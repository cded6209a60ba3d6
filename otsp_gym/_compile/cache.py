"""Where machine code is kept: one file for each function and signature, which starts with its own digest.

Damaged machine code crashes, or gives wrong numbers, so a file that fails its digest counts as missing. So does one
that is half written, which is why writing needs no temporary file for a killed process to leave behind.

Numba's own cache has an index that processes overwrite for each other, and it cannot use a read-only folder, which is
all that a container's image may offer.
"""

import hashlib
import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from otsp_gym._compile.fingerprint import fingerprint
from otsp_gym._compile.sources import PACKAGE, source_file

Signature = tuple[Any, ...]  # numba's types of the arguments

_BESIDE_SOURCE = PACKAGE / "__pycache__" / "numba"
_PATIENCE = 180  # seconds to wait for another process, which may have been suspended
_DIGEST_BYTES = 32


class Folders(NamedTuple):
    read: list[Path]
    written: Path | None


@cache
def folders() -> Folders:
    """The user's NUMBA_CACHE_DIR, beside the source, and the user's cache: up to the first that can be written."""
    roots = [Path(numba.config.CACHE_DIR, "otsp-gym"), _BESIDE_SOURCE] if numba.config.CACHE_DIR else [_BESIDE_SOURCE]
    with suppress(RuntimeError):  # there may be no home folder
        roots.append(Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "otsp-gym").expanduser())
    for index, root in enumerate(roots):
        with suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
            return Folders(roots[: index + 1], root)
    return Folders(roots, None)


class DiskCache(NullCache):  # type: ignore[misc]
    """One function's. It keeps nothing for a function from outside the package."""

    quiet = False
    announced = False
    failure: str | None = None  # of this process's first write that failed

    def __init__(self, function: Callable[..., Any]) -> None:
        module, self._name = function.__module__, function.__qualname__
        self._folder = Path(module, fingerprint(module)) if source_file(module) else None

    def _file(self, signature: Signature, context: Any) -> Path | None:
        """Relative to a root."""
        if not all(map(_is_ours, signature)):
            return None
        build = numba.__version__, numba.config.BOUNDSCHECK, repr(numba.config.OPT), sys.implementation.cache_tag
        key = signature, context.codegen().magic_tuple(), build
        return self._folder and self._folder / f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}"

    @contextmanager
    def one_at_a_time(self, signature: Signature, context: Any) -> Iterator[None]:
        """Of the processes that miss the same code, one compiles it while the others wait. That only saves time."""
        with ExitStack() as held:
            if (file := self._file(signature, context)) and not _read(file):
                from filelock import FileLock

                _announce()
                if root := folders().written:
                    with suppress(OSError, NotImplementedError):  # not every file system has locks
                        held.enter_context(FileLock(f"{root / file}.lock", timeout=_PATIENCE))
            yield

    def load_overload(self, signature: Signature, context: Any) -> Any:
        if not (file := self._file(signature, context)) or not (code := _read(file)):
            return None
        try:
            stored, parts = pickle.loads(code)
        except (ImportError, AttributeError):  # it names what this install lacks, and is compiled again
            return None
        if stored != signature:
            return None
        context.refresh()
        return CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Signature, result: Any) -> None:
        file, root = self._file(signature, result.target_context), folders().written
        if file is None or root is None or result.library.has_dynamic_globals:
            return
        target, code = root / file, dumps((signature, result._reduce()))
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.unlink(missing_ok=True)  # it may be another user's
            target.write_bytes(_digest(file, code) + code)
        except OSError as error:
            with suppress(OSError):
                target.unlink()
            _report_failure(root, error)
        if root == _BESIDE_SOURCE:  # other installs may share the other roots
            with suppress(OSError):
                for outdated in set(target.parents[1].iterdir()) - {target.parent}:
                    shutil.rmtree(outdated, ignore_errors=True)


def _digest(file: Path, code: bytes) -> bytes:
    """It covers the name too, so that one function's code cannot pass for another's."""
    return hashlib.sha256(file.as_posix().encode() + code).digest()


def _read(file: Path) -> bytes | None:
    """The first sound copy. A damaged one may lie in a folder where it cannot be replaced."""
    for root in folders().read:
        with suppress(OSError):
            stored = (root / file).read_bytes()
            if stored[:_DIGEST_BYTES] == _digest(file, code := stored[_DIGEST_BYTES:]):
                return code
    return None


def _is_ours(argument: Any) -> bool:
    """A named tuple's methods are compiled in, and no fingerprint covers a class from outside the package."""
    owner = getattr(argument, "instance_class", None)
    return not isinstance(owner, type) or source_file(owner.__module__) is not None


def _announce() -> None:
    if not DiskCache.announced:
        DiskCache.announced, root = True, folders().written
        kept = (
            f"The result goes to {root}, for later starts. `otsp compile` does it all ahead of time."
            if root
            else "No folder can keep the result: set NUMBA_CACHE_DIR to one that you can write."
        )
        _say(f"otsp-gym is compiling what it needs, which can take half a minute. {kept}")


def _report_failure(root: Path, error: OSError) -> None:
    if DiskCache.failure is None:
        DiskCache.failure = (
            f"otsp-gym could not keep its compiled code in {root} ({error.strerror or error}), so each start compiles "
            "it again. Make room there, or set NUMBA_CACHE_DIR to a folder that you can write."
        )
        _say(DiskCache.failure)


def _say(message: str) -> None:
    if not DiskCache.quiet and sys.stderr is not None:
        with suppress(OSError):  # it may lead to the same full disk
            print(message, file=sys.stderr, flush=True)
