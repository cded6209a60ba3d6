"""The processor's prefetch instruction, for compiled code."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from otsp_gym._compile import inlined, integer

CACHE_LINE = 64  # bytes

_READING, _KEEP_CLOSEST, _DATA = 0, 3, 1  # the options of LLVM's prefetch


@inlined
def prefetch(array: Any, first: int, count: int) -> None:
    """So many elements of a contiguous array, counted flat. They may lie outside it."""
    start = integer(array.ctypes.data) + first * array.itemsize
    for offset in range(0, count * array.itemsize, CACHE_LINE):
        _prefetch_line(start + offset)


def _prefetch_line(address: int) -> None:
    """Nothing, when compilation is switched off."""


def _emit_prefetch_line(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer, option = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [pointer, option, option, option])
    function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
    builder.call(function, [builder.inttoptr(values[0], pointer), *map(option, (_READING, _KEEP_CLOSEST, _DATA))])
    return context.get_dummy_value()


type_callable(_prefetch_line)(lambda context: lambda address: types.none)
lower_builtin(_prefetch_line, types.int64)(_emit_prefetch_line)
