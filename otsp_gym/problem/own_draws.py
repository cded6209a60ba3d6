"""The user's own instances: any function of a seed, or any object with `draw(seed)`, as a `Generator`."""

import copy
import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol, Self, TypeGuard

from otsp_gym.errors import InputError, whole_number
from otsp_gym.problem.generator import Generator, draws_its_own
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.randomness import episode_seed
from otsp_gym.problem.spaces import is_users_own, kind_of

EXAMPLES, _EXAMPLES_SEED = 256, 2**61 + 2  # far from the seeds of the suites, of tuning, and of any evaluation
_SEEDS_TRIED = 8


class Draws(Protocol):
    def draw(self, seed: int, /) -> Instance: ...


OwnDraws = Draws | Callable[[int], Instance]


def is_own_draws(thing: object) -> TypeGuard[OwnDraws]:
    return not isinstance(thing, type | Generator) and callable(_draw_of(thing))


def _draw_of(thing: object) -> Any:
    return getattr(thing, "draw", thing)


class OwnGenerator(Generator):
    """Stands for what the user gave, which is never copied. One seed tells the kind of its space."""

    given: Any

    def __init__(self, given: OwnDraws) -> None:
        vars(self)["given"] = given
        _check_takes_a_seed(_draw_of(self.given), self)
        super().__init__(kind_of(_drawn_twice(self, self._draw, 0).space))

    def _draw(self, seed: int) -> Instance:
        return _checked(self, seed, lambda: _draw_of(self.given)(seed))

    def draw(self, seed: int, *, prizes: bool = False) -> Instance:
        """The instance has the prizes and the quota that the user gave it, whatever `prizes` says."""
        instance = self._draw(seed)
        kind = kind_of(instance.space)
        if kind != self.space and not (kind.on_line and Kind(self.space).on_line):
            raise draw_error(self, seed, f"It lies in the {kind} space, and others in the {self.space}. Keep to one.")
        return instance

    @cached_property
    def examples(self) -> tuple[Instance, ...]:
        return tuple(self.draw(episode_seed(_EXAMPLES_SEED, index)) for index in range(EXAMPLES))

    @property
    def most_requests(self) -> int:
        """What the user states, or else only the most among the examples."""
        return stated_most(self) or max(map(len, self.examples))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnGenerator) and other.given is self.given

    def __hash__(self) -> int:
        return id(self.given)

    def __repr__(self) -> str:
        named = self.given if hasattr(self.given, "__qualname__") else type(self.given)
        return str(named.__qualname__)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "examples"}


def _check_takes_a_seed(function: Callable[..., object], generator: Generator) -> None:
    try:
        inspect.signature(function).bind(0)
    except TypeError as error:
        raise InputError(
            f"{generator!r} is no source ({error}). It must take a seed, and return an Instance."
        ) from None
    except ValueError:  # a function in C may have no signature
        pass


def check_repeatable(generator: Generator, prizes: bool) -> None:
    """With several seeds, since two random picks from a short list are often the same."""
    for index in range(_SEEDS_TRIED if draws_its_own(generator) else 0):
        _drawn_twice(generator, lambda seed: checked_draw(generator, seed, prizes), index)


def _drawn_twice(generator: Generator, draw: Callable[[int], Instance], index: int) -> Instance:
    seed = episode_seed(_EXAMPLES_SEED, index)
    first, second = draw(seed), draw(seed)
    if is_users_own(first.space):  # neither it nor its points need define equality
        alike = [each[1:] for each in first.requests] == [each[1:] for each in second.requests]
    else:
        alike = first == second
    if not alike:
        raise InputError(
            f"The source {generator!r} drew two different instances for the seed {seed}, so no episode could be "
            "played again. Take all its random numbers from the seed, as with np.random.default_rng(seed)."
        )
    return first


def stated_most(generator: Generator) -> int | None:
    """The number of requests that no instance passes, if that is known."""
    if isinstance(generator, OwnGenerator):
        most = getattr(generator.given, "most_requests", None)
        return None if most is None else whole_number("most_requests", most)
    outgrown = draws_its_own(generator) and max(map(len, examples_of(generator))) > generator.most_requests
    return None if outgrown else generator.most_requests


def examples_of(generator: Generator, prizes: bool = False) -> tuple[Instance, ...]:
    """Draws that no episode plays. They stand for a distribution that is known only by its draws."""
    if isinstance(generator, OwnGenerator):
        return generator.examples
    spare = copy.deepcopy(generator)  # its draws may depend on those before
    return tuple(checked_draw(spare, episode_seed(_EXAMPLES_SEED, index), prizes) for index in range(EXAMPLES))


def checked_draw(generator: Generator, seed: int, prizes: bool) -> Instance:
    """If a user's draw fails, the error names the seed."""
    if isinstance(generator, OwnGenerator) or not draws_its_own(generator):
        return generator.draw(seed, prizes=prizes)
    return _checked(generator, seed, lambda: generator.draw(seed, prizes=prizes))


def _checked(generator: Generator, seed: int, draw: Callable[[], object]) -> Instance:
    try:
        instance = draw()
    except InputError as error:
        raise draw_error(generator, seed, str(error)) from error
    except Exception as error:  # a fault in the user's code keeps its type and its traceback
        error.add_note(f"The source {generator!r} was drawing with the seed {seed}, which has up to 63 bits.")
        raise
    if not isinstance(instance, Instance):
        raise draw_error(generator, seed, f"It is {instance!r:.60}. Return an otsp_gym.Instance.")
    return instance


def draw_error(generator: Generator, seed: int, reason: str) -> InputError:
    return InputError(f"What the source {generator!r} drew for the seed {seed} cannot be played. {reason}")
