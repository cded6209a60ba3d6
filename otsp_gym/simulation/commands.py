"""What a policy can tell the server to do."""

from dataclasses import dataclass

from otsp_gym.problem.spaces import Location


@dataclass(frozen=True, slots=True)
class Accept:
    """Accept the pending request, for good."""


@dataclass(frozen=True, slots=True)
class Reject:
    """Reject the pending request, for good."""


@dataclass(frozen=True, slots=True)
class Move:
    """Go to a point by a shortest way, serving what is passed, until the server is there or a request is released.

    Args:
        to: a location of the space.
    """

    to: Location


@dataclass(frozen=True, slots=True)
class CutMove(Move):
    """A move that a shield ends on the way, at the time `until`. On a finite metric no location names that point."""

    until: float


@dataclass(frozen=True, slots=True)
class Wait:
    """Stand still until a time, or until a request is released.

    Args:
        until: the time on the clock, not a duration.
    """

    until: float


@dataclass(frozen=True, slots=True)
class Rest:
    """Stay at the origin until the next release. If none comes, the episode ends."""


Command = Accept | Reject | Move | Wait | Rest
