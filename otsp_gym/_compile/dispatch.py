"""Machine code only for the functions that Python calls.

Numba optimises every function, wraps it for Python and turns it into machine code, and then does all that again inside
each caller. Here a function that compiled code calls stops at LLVM's intermediate form, which halves the first start.
This leans on numba's internals. `internals.py` falls back on plain `njit` where they differ, and `make test-minimum`
runs the oldest numba that we allow.
"""

import gc
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from numba import types
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.extending import infer_getattr, lower_builtin

from otsp_gym._compile.cache import DiskCache, Signature


class Entry(CPUDispatcher):  # type: ignore[misc]
    """A function as Python calls it."""

    def __init__(self, function: Callable[..., Any], targetoptions: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=targetoptions)
        self._cache = DiskCache(function)

    def compile(self, signature: Signature) -> Any:
        with global_compiler_lock, self._cache.one_at_a_time(signature, self.targetctx), _without_collection():
            return super().compile(signature)

    @cached_property
    def _callee(self) -> "_Callee":
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options, pipeline_class=_CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_


@contextmanager
def _without_collection() -> Iterator[None]:
    """Compiling makes many objects that live on. Searching them for garbage takes a twelfth of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class _Callee(CPUDispatcher):  # type: ignore[misc]
    """The same function as compiled code calls it."""

    def get_call_template(self, arguments: Signature, keywords: dict[str, Any]) -> Any:
        return super().get_call_template(tuple(map(_widened, arguments)), keywords)

    def compile(self, signature: Signature) -> None:
        if signature not in self.overloads:
            result = self._compiler.compile(signature, None)._replace(entry_point=object())  # only a key
            self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
            self.overloads[signature] = result


def _widened(argument: Any) -> Any:
    """Numba would compile a function once more for each constant and each width of integer that it is given."""
    plain = types.unliteral(argument)
    return types.int64 if plain in types.signed_domain else plain


class _CalleeCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags.no_compile = True
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), "callee")


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into a caller's."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def bind_method(name: str) -> None:
    """Let a named tuple's method of this name be called directly. `overload_method` would optimise it once more."""

    def callee_of(owner: Any) -> Any:
        method = inspect.getattr_static(owner.instance_class, name, None)
        return method._numba_type_ if isinstance(method, CPUDispatcher) else None

    class Call(AbstractTemplate):  # type: ignore[misc]
        key = types.BaseNamedTuple, name

        def generic(self, arguments: Signature, keywords: dict[str, Any]) -> Any:
            return callee_of(self.this).get_call_type(self.context, (self.this, *arguments), keywords).as_method()

    class Attribute(AttributeTemplate):  # type: ignore[misc]
        key = types.BaseNamedTuple

        def generic_resolve(self, owner: Any, attribute: str) -> Any:
            return types.BoundFunction(Call, owner) if attribute == name and callee_of(owner) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_function(callee_of(signature.args[0]), signature)(builder, values)

    infer_getattr(Attribute)
    lower_builtin(Call.key, types.BaseNamedTuple, types.VarArg(types.Any))(lower)


def check_parents() -> None:
    """Raise unless numba still has each method that is overridden or called here, with as many arguments."""
    expected = {
        CPUDispatcher: {"compile": 1, "get_call_template": 2},
        JITCodeLibrary: {"_optimize_functions": 1, "_optimize_final_module": 0, "_finalize_final_module": 0},
        NullCache: {"load_overload": 2, "save_overload": 2},
        CompileResult: {"_reduce": 0},
    }
    for parent, methods in expected.items():
        for name, count in methods.items():
            if len(inspect.signature(getattr(parent, name)).parameters) != 1 + count:
                raise TypeError(f"{parent.__name__}.{name} takes other arguments")
    inspect.signature(CompileResult._rebuild)
