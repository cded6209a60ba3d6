"""Numba compilation with a disk cache."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_stamps: dict[str, str] = {}


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counting on the arrays it passes on."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small function on a hot path, where the call would cost more than the body."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    # With no writable folder numba refuses to cache, and each process compiles for itself.
    # With NUMBA_DISABLE_JIT there is no dispatcher to cache.
    with suppress(RuntimeError, AttributeError):
        dispatcher.enable_caching()
        dispatcher._cache._cache_file._source_stamp = _stamp(function)
    return cast(Function, dispatcher)


def _stamp(function: Callable[..., Any]) -> str:
    """Fingerprint a module and the compiled modules it imports from: numba alone would miss a changed callee."""
    if function.__module__ not in _stamps:
        imported = {
            value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
            for value in function.__globals__.values()
        }
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        for module in sorted(_stamps.keys() & imported):
            digest.update(_stamps[module].encode())
        _stamps[function.__module__] = digest.hexdigest()
    return _stamps[function.__module__]
