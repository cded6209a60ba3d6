"""The decorators that compile a function with numba, and keep the result on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from otsp_gym._compile.internals import own_dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

# For a tuple's member or a result: numba takes a constant or a narrow field there for a type of its own.
integer = cast(Callable[[Any], int], np.int64)
boolean = cast(Callable[[Any], bool], np.bool_)


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True, forceinline=False)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counting on the arrays it passes on."""
    return _compile(function, _nrt=False, forceinline=False)


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small function on a hot path, where the call would cost more than the body."""
    return _compile(function, _nrt=False, forceinline=True)


def expanded(function: Function) -> Function:
    """Like `inlined`, for one that returns a tuple with a record in it. Numba cannot return that from a call."""
    return _compile(function, _nrt=False, inline="always")


def _compile(function: Function, **options: bool | str) -> Function:
    if numba.config.DISABLE_JIT:  # compiled code overflows and divides by 0 in silence, and relies on it
        return np.errstate(all="ignore")(function)
    shared = {"nogil": True, "error_model": "numpy"}
    if (dispatcher := own_dispatcher()) is None:
        return cast(Function, numba.njit(function, inline=options.get("inline", "never"), **shared))
    return cast(Function, dispatcher(function, {"nopython": True, "no_cfunc_wrapper": True, **shared, **options}))
