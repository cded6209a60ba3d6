"""The names of the observation's features. docs/observations.md says what each one means."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from otsp_gym._compile import inlined

Features = NDArray[np.float32]


class Global(IntEnum):
    DECIDING = 0
    AT_ORIGIN = 1
    X = 2
    Y = 3
    HOME = 4
    TIME = 5
    RESTED = 6
    SINCE_RELEASE = 7
    RELEASED = 8
    MEAN_GAP = 9
    MEAN_PENALTY = 10
    REJECTED_PENALTY = 11
    OWED = 12
    OPTIONAL = 13
    HIDDEN = 14
    HIDDEN_PENALTY = 15
    ROUTE_DETOUR = 16
    ROUTE_PENALTY = 17
    QUOTA_LEFT = 18
    QUOTA_OUT_OF_REACH = 19
    IDLE = 20
    TO_COME = 21
    PENDING_X = 22
    PENDING_Y = 23
    PENDING_DISTANCE = 24
    PENDING_HOME = 25
    PENDING_PENALTY = 26
    PENDING_DETOUR = 27
    # Hints.
    OPTIMUM = 28
    RATIO = 29
    EXACT = 30
    PENDING_PLANNED = 31


class Slot(IntEnum):
    PRESENT = 0
    X = 1
    Y = 2
    DISTANCE = 3
    HOME = 4
    PENALTY = 5
    PRIZE = 6
    OWED = 7
    DETOUR = 8
    ROUTE = 9
    # Hints.
    PLANNED = 10


class SizedGlobal(IntEnum):
    """On a sized id, these follow the global features."""

    SIZE = 0
    PROGRESS = 1
    PACE = 2
    QUIET = 3
    WORTH = 4
    OPEN = 5
    ROUTE_LENGTH = 6
    SLACK = 7
    HOME_REGRET = 8
    TRIP_REGRET = 9
    PENDING_WORTH = 10
    PENDING_REMOTE = 11
    PENDING_MARGIN = 12
    PENDING_AFTER = 13


class SizedSlot(IntEnum):
    """On a sized id, these follow each slot's features."""

    NEAR = 0
    MARGIN = 1
    SKIPPED = 2
    REGRET = 3


SIZED_GLOBALS, SIZED_IN_SLOT = len(SizedGlobal), len(SizedSlot)


@inlined
def widths(hints: bool) -> tuple[int, int]:
    """The number of standard global features, and of those in a slot."""
    return Global.PENDING_PLANNED.value + 1 if hints else Global.OPTIMUM.value, Slot.PLANNED.value + hints


@inlined
def squash(value: float, unit: float) -> float:
    """From [0, infinity] to [0, 1], with `unit` at one half."""
    return 1.0 - unit / (value + unit)


def with_mask(features: Features, mask: NDArray[np.bool_]) -> dict[str, NDArray[Any]]:
    """One observation or a batch, under `mask_in_observation`."""
    return {"observation": features, "action_mask": mask.astype(np.int8)}


@dataclass(frozen=True)
class Layout:
    """The global features come first, then the features of slot 0, slot 1 and so on."""

    slots: int
    hints: bool
    sized: bool = False
    coordinates: bool = False  # whether x and y are filled in on roads
    route_search: bool = False  # whether ruin and recreate improves the basic problem's route, and so the slots

    @cached_property
    def global_names(self) -> tuple[str, ...]:
        return self._names(Global, widths(self.hints)[0], SizedGlobal)

    @cached_property
    def slot_names(self) -> tuple[str, ...]:
        return self._names(Slot, widths(self.hints)[1], SizedSlot)

    def _names(self, standard: type[IntEnum], width: int, sized: type[IntEnum]) -> tuple[str, ...]:
        return tuple(feature.name.lower() for feature in [*list(standard)[:width], *(sized if self.sized else ())])

    @cached_property
    def size(self) -> int:
        return len(self.global_names) + self.slots * len(self.slot_names)

    @property
    def space(self) -> Box:
        return Box(-1.0, 1.0, (self.size,), np.float32)

    def unpack(self, observation: NDArray[np.float32]) -> Mapping[str, NDArray[np.float32]]:
        """Features by name, for one observation or a batch. "slot_x" and its like have an axis for the slots."""
        start = len(self.global_names)
        slots = observation[..., start:].reshape(*observation.shape[:-1], self.slots, -1)
        named = {name: observation[..., index] for index, name in enumerate(self.global_names)}
        return named | {f"slot_{name}": slots[..., index] for index, name in enumerate(self.slot_names)}
