"""The names of the columns. docs/observations.md says what each one means."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict
from numpy.typing import NDArray

from otsp_gym.envs.actions import FIRST_SLOT, Mask
from otsp_gym.envs.layout import Features
from otsp_gym.errors import InputError

EVERY_REQUEST = "requests"  # the value of the option `observation`

_LARGEST = float(np.finfo(np.float32).max)


class TooFewRows(InputError):
    def advising(self, how: str) -> InputError:
        """With other words for the fix, which the option and its value follow."""
        return InputError(str(self).replace("Pass max_requests", f"{how} max_requests"))


class Column(IntEnum):
    PRESENT = 0
    X = 1
    Y = 2
    NODE = 3
    RELEASE = 4
    PENALTY = 5
    PRIZE = 6
    MANDATORY = 7
    PENDING = 8
    OPEN = 9
    OWED = 10
    SERVED = 11
    REJECTED = 12
    DISTANCE = 13
    HOME = 14
    # Hints.
    DETOUR = 15
    ROUTE = 16
    PLANNED = 17


class Predicted(IntEnum):
    """The columns of "forecast", which mean the same as those of "requests"."""

    PRESENT = 0
    X = 1
    Y = 2
    NODE = 3
    RELEASE = 4
    PENALTY = 5
    PRIZE = 6
    MANDATORY = 7
    DISTANCE = 8
    HOME = 9


class Server(IntEnum):
    X = 0
    Y = 1
    NODE = 2
    TOWARD = 3
    OFFSET = 4
    HOME = 5
    ORIGIN_X = 6
    ORIGIN_Y = 7
    ORIGIN_NODE = 8
    TIME = 9
    MAKESPAN = 10
    REJECTED_PENALTY = 11
    RELEASED = 12
    QUOTA_LEFT = 13
    DECIDING = 14
    SCALE = 15
    IDLE = 16
    TO_COME = 17
    # Hints.
    ROUTE_LENGTH = 18
    OPTIMUM = 19
    EXACT = 20


@dataclass(frozen=True)
class RequestLayout:
    """Names the columns of an observation's "requests", "server" and "forecast"."""

    max_requests: int
    hints: bool
    forecast: bool = False

    @property
    def slots(self) -> int:
        """The number of actions that head for a request, or for a predicted one."""
        return self.max_requests * (1 + self.forecast)

    @cached_property
    def forecast_names(self) -> tuple[str, ...]:
        return tuple(column.name.lower() for column in Predicted if self.forecast)

    @cached_property
    def request_names(self) -> tuple[str, ...]:
        return tuple(column.name.lower() for column in Column if self.hints or column < Column.DETOUR)

    @cached_property
    def server_names(self) -> tuple[str, ...]:
        return tuple(column.name.lower() for column in Server if self.hints or column < Server.ROUTE_LENGTH)

    @cached_property
    def size(self) -> int:
        """Of the vector "server"."""
        return len(self.server_names)

    @cached_property
    def table_size(self) -> int:
        return self.max_requests * (len(self.request_names) + len(self.forecast_names))

    @property
    def space(self) -> Dict:
        space = Dict(
            requests=Box(-_LARGEST, _LARGEST, (self.max_requests, len(self.request_names)), np.float32),
            server=Box(-_LARGEST, _LARGEST, (self.size,), np.float32),
            action_mask=Box(0, 1, (FIRST_SLOT + self.slots,), np.int8),
        )
        if self.forecast:
            space["forecast"] = Box(-_LARGEST, _LARGEST, (self.max_requests, len(Predicted)), np.float32)
        return space

    def pack(self, table: Features, server: Features, mask: Mask) -> dict[str, NDArray[Any]]:
        """One observation or a batch, from the flat rows that compiled code writes."""
        shape, end = (*table.shape[:-1], self.max_requests, -1), self.max_requests * len(self.request_names)
        packed: dict[str, Any] = {
            "requests": table[..., :end].reshape(shape),
            "server": server,
            "action_mask": mask.astype(np.int8),
        }
        return packed | {"forecast": table[..., end:].reshape(shape)} if self.forecast else packed

    def unpack(self, observation: Mapping[str, Any]) -> Mapping[str, Any]:
        """Name the columns.

        Args:
            observation: one observation or a batch, of arrays or tensors.

        Returns:
            The server's columns by name, and the requests' as "request_x" and so on, with an axis for the requests.
            A forecast's are "forecast_x" and so on.
        """
        server, requests = observation["server"], observation["requests"]
        named = {name: server[..., index] for index, name in enumerate(self.server_names)}
        named |= {f"forecast_{name}": observation["forecast"][..., at] for at, name in enumerate(self.forecast_names)}
        return named | {f"request_{name}": requests[..., index] for index, name in enumerate(self.request_names)}

    def check_count(self, count: int, what: str = "An instance", advice: str = "") -> None:
        if count > self.max_requests:
            raise TooFewRows(
                f"{what} has {count} requests, and the observation has rows for {self.max_requests}. "
                f"Pass max_requests={count} or more{advice}."
            )
