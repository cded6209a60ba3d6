"""The options that shape what an agent observes and may do. This is the one list of their names."""

from typing import Any, NamedTuple

ORACLES = ("exact", "quick")


class Options(NamedTuple):
    """With their defaults. `OtspEnv` says what each means, and `make_style` checks them."""

    size: int | None = None
    oracle: str | None = None
    guarantee: float | None = None
    reveal_count: bool = False
    hints: bool = True
    slots: int | None = None
    observation: str | None = None
    max_requests: int | None = None
    coordinates: bool = False
    route_search: bool = False
    mask_in_observation: bool = False
    forecast: Any = None

    @property
    def quick(self) -> bool:
        """Whether the oracle is the quick one, as it is by default wherever there is a size."""
        return self.size is not None if self.oracle is None else self.oracle == "quick"


def options_but(*names: str) -> tuple[str, ...]:
    return tuple(name for name in Options._fields if name not in names)
