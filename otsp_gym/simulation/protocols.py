"""The two sides of the game: a policy, and a source of requests."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from otsp_gym.errors import InputError
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.problem.kinds import PROBLEMS, SPACE_KINDS, Kind, Problem
from otsp_gym.problem.spaces import Location, Space
from otsp_gym.simulation.commands import Command
from otsp_gym.simulation.locator import OnEdge
from otsp_gym.simulation.view import View

POLICY_STREAM = 1  # for `derive_seed`: a policy must not get the source's seed, from which it could draw the instance


class Policy(Protocol):
    """Chooses the server's next command. Only `act` is required; a policy may also have:

    - `prepare_for(setup)`, called before its first episode with what it may know of the game;
    - `reset(seed)`, called before each episode;
    - `problems` and `spaces`, tuples of the problems and kinds of space that it can play;
    - `needs_count = True`, to be told the number of requests;
    - `randomised = True`, if its play depends on the seed;
    - `proven_ratio(view)`, the ratio that a theorem promises for the episode just played, or None.
    """

    def act(self, view: View, /) -> Command:
        """Choose the next command.

        Args:
            view: the episode so far.

        Returns:
            `Accept()` or `Reject()` while a request is pending, and else a `Move`, a `Wait` or `Rest()`.
        """


class Setting(NamedTuple):
    """What a source fixes before the first release.

    Attributes:
        space: where the requests lie.
        quota: the prizes to collect, in the prize problem.
        count: at most this many requests will come. It is shown only under `reveal_count`.
    """

    space: Space
    quota: float = 0.0
    count: int | None = None  # type: ignore[assignment]


class Leg(NamedTuple):
    """What the server does next unless a release interrupts it. A rest ends at infinity.

    Attributes:
        start_time: now.
        end_time: when the leg ends.
        start: where the server is.
        target: where it heads. For a wait or a rest, that is `start` again. On a finite metric, a shield may end
            a move before the server is there.
    """

    start_time: float
    end_time: float
    start: Location | OnEdge
    target: Location | OnEdge


class Source(Protocol):
    """Releases the requests. It may also have `problems` and `spaces`, as a policy does, and `offline_route(view)`:
    request indices that make a good offline solution, which bounds the optimum where the oracle cannot find it.
    """

    def start(self, problem: str, seed: int, /) -> Setting:
        """Begin a new episode.

        Args:
            problem: "basic", "real-time" or "prize".
            seed: the episode's, for a source that draws random numbers.

        Returns:
            What is fixed before the first release.
        """

    def next_request(self, view: View, leg: Leg, /) -> Request | None:
        """Interrupt a leg with a request, or let it pass.

        Args:
            view: the episode so far.
            leg: what the server is about to do.

        Returns:
            The next request if it is released by the end of the leg, else None. None during a rest ends the episode.
        """


class Foreseen:
    """The base of the sources that have an instance to make a forecast from, once they have started."""

    instance: Instance | None = None


def method_of(thing: object, name: str) -> Callable[..., Any] | None:
    """One of the optional methods that the protocols above list."""
    method = getattr(thing, name, None)
    return method if callable(method) else None


def reset_policy(policy: Policy, seed: int) -> None:
    if reset := method_of(policy, "reset"):
        reset(seed)


def needs_count(policy: object) -> bool:
    return bool(getattr(policy, "needs_count", False))


def problems_of(player: object) -> Sequence[str]:
    """Those that a policy or source plays."""
    return getattr(player, "problems", PROBLEMS)


def _spaces_of(player: object) -> Sequence[str]:
    return getattr(player, "spaces", SPACE_KINDS)


def fits(player: object, problem: Problem, kind: Kind) -> bool:
    """Whether a policy or source plays this problem on this kind of space."""
    return problem in problems_of(player) and kind in _spaces_of(player)


def check_fit(player: object, problem: Problem, kind: Kind) -> None:
    if not fits(player, problem, kind):
        name, problems, spaces = getattr(player, "name", type(player).__name__), problems_of(player), _spaces_of(player)
        where = "any space" if set(spaces) == set(SPACE_KINDS) else f"the {' or '.join(spaces)}"
        raise InputError(
            f"{name} is for the {' or '.join(problems)} problem on {where}, not the {problem} problem on the {kind}. "
            "Choose another, or change the problem or the space."
        )
