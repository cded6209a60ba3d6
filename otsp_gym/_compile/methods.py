"""Named tuples with compiled methods. Compiled code that is given one is compiled for its class alone."""

from numba import types
from numba.extending import overload_method

from otsp_gym._compile.internals import own_dispatcher


def show_to_numba(*names: str) -> None:
    """Numba does not see the methods of a named tuple by itself."""
    for name in names:
        if own_dispatcher() is None:
            _overload(name)
        else:
            from otsp_gym._compile.dispatch import bind_method

            bind_method(name)


def _overload(name: str) -> None:
    """With inline="always", numba would take writes through a named tuple's arrays for dead code."""

    @overload_method(types.BaseNamedTuple, name)
    def implement(owner, *arguments):  # type: ignore[no-untyped-def]
        method = getattr(owner.instance_class, name, None)
        return method and (lambda owner, *arguments: method(owner, *arguments))
