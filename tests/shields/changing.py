"""Changing compiled code in place, under NUMBA_DISABLE_JIT=1."""

import inspect
from contextlib import contextmanager

_SOURCES = {}


@contextmanager
def changed(module, old, new):
    """Other modules hold its functions too, so each is given its new code in place."""
    source, names = _SOURCES.get(module) or inspect.getsource(module), {"__name__": module.__name__}
    assert source.count(old) == 1, old
    _SOURCES[module] = source.replace(old, new)
    exec(_SOURCES[module], names)
    own = {name: inspect.unwrap(each) for name, each in vars(module).items() if inspect.isfunction(each)}
    codes = {name: each.__code__ for name, each in own.items() if each.__module__ == module.__name__}
    for name in codes:
        own[name].__code__ = inspect.unwrap(names[name]).__code__
    try:
        yield
    finally:
        _SOURCES[module] = source
        for name, code in codes.items():
            own[name].__code__ = code
