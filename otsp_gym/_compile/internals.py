"""Whether this numba still has the private parts that `dispatch` and `cache` build on."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba

NEWEST_TRIED = 0, 68  # a later release must first compile a small function correctly

Dispatcher = Callable[[Callable[..., Any], dict[str, Any]], Any]  # from a function and numba's options


@cache
def own_dispatcher() -> Dispatcher | None:
    """None, with a notice, if plain `njit` has to do."""
    try:
        from otsp_gym._compile.dispatch import Entry, bind_method, check_parents

        check_parents()
        if numba.version_info.short > NEWEST_TRIED:
            bind_method("doubled")
            _try_out(Entry)
    except Exception as error:  # there is no telling how changed internals fail
        from otsp_gym.errors import Notice

        warnings.warn(
            f"otsp-gym does not know the inner workings of numba {numba.__version__} ({error!r:.100}), so it falls "
            "back on plain njit. Results are the same, but each start compiles again, and more slowly. Upgrade "
            f"otsp-gym, or install numba {NEWEST_TRIED[0]}.{NEWEST_TRIED[1]}.",
            Notice,
            stacklevel=2,
        )
        return None
    return Entry


class _Trial(NamedTuple):
    number: int


def _doubled(trial: _Trial) -> int:
    return 2 * trial.number


def _odd(trial: Any) -> Any:
    return trial.doubled() + 1


def _try_out(dispatcher: Dispatcher) -> None:
    """The second round reads back what the first has kept."""
    options = {"nopython": True, "_nrt": False, "no_cfunc_wrapper": True}
    _Trial.doubled = dispatcher(_doubled, options | {"forceinline": True})  # type: ignore[attr-defined]
    for _ in range(2):
        if (answer := dispatcher(_odd, options)(_Trial(20))) != 41:
            raise ArithmeticError(f"2 * 20 + 1 came out as {answer}")
