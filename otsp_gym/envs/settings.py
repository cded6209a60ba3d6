"""An environment's arguments as attributes: assigning one takes effect, or is refused."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from otsp_gym.envs.options import Options
from otsp_gym.errors import InputError

SETTINGS = (
    *Options._fields,
    "problem",
    "space",
    "source",
    "reward",
    "family",
    "constant_info",
    "actions",
    "render_mode",
)

Check = Callable[[Any, Any], Any]  # from the environment and a value to the value that it keeps


def setting(check: Check | None = None) -> Any:
    """A class attribute that the constructor assigns. With a `check`, users may assign it again."""
    return _Setting(check)


def fixed_error(name: str, maker: str) -> InputError:
    return InputError(f"{name!r} is fixed once this environment is made. Pass it to {maker}, for a new one.")


class _Setting:
    """With no `__get__`, reading is as quick as for any attribute."""

    def __init__(self, check: Check | None) -> None:
        self._check = check

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, env: Any, value: Any) -> None:
        if self._check is None:
            if (kept := vars(env).setdefault(self._name, value)) is not value and kept != value:
                raise fixed_error(self._name, "gym.make")
            return
        vars(env)[self._name] = self._check(env, value)
        if env.spec is not None:
            env.spec = replace(env.spec, kwargs=env.spec.kwargs | {self._name: value})
