"""The suites, and how their instances are drawn."""

import hashlib
import math
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from otsp_gym.errors import InputError, unknown_name
from otsp_gym.evaluation.suites.checksums import CHECKSUMS
from otsp_gym.problem.closure import close_under_shortest_paths
from otsp_gym.problem.families import FAMILIES, draw_instance
from otsp_gym.problem.families.family import Family, make_recipe
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import SPACE_KINDS, Kind
from otsp_gym.problem.randomness import episode_seed
from otsp_gym.problem.spaces import Matrix

_TICKS = 10_000  # in a unit. Platforms differ in the last bit of exp and log, and rounding removes that.


class Part(NamedTuple):
    """The instances of a suite for one environment. The basic and real-time problems share theirs."""

    suite: str
    kind: Kind
    prizes: bool = False
    size: int | None = None  # of a sized id

    @property
    def key(self) -> str:
        return f"{self.suite} {self.kind}{f' {self.size}' * bool(self.size)}{' with prizes' * self.prizes}"


class Suite(NamedTuple):
    """It names its sampler and every parameter itself, so no default of `Generator` can reach it."""

    family: Family
    mean_requests: float | None  # None for the size of a sized id
    instances: int
    sizes: tuple[int, ...] = ()  # of the sized ids that it is for. Their parts have stored plans.
    extends: str | None = None  # a shorter suite, whose instances are its first


SUITES = {
    "default-v1": Suite(FAMILIES["uniform"], 6.5, 1000),
    "larger-v1": Suite(FAMILIES["uniform"], 26.0, 1000),
    "clustered-v1": Suite(FAMILIES["clustered"], 6.5, 1000),
    "bursty-v1": Suite(FAMILIES["bursty"], 6.5, 1000),
    "heavy-tailed-v1": Suite(FAMILIES["heavy-tailed"], 6.5, 1000),
    "busy-v1": Suite(FAMILIES["busy"], None, 100, (20, 50, 100)),
    "busy-v2": Suite(FAMILIES["busy"], None, 1000, (20, 50, 100), extends="busy-v1"),
    "city-v1": Suite(FAMILIES["city"], None, 1000, (50,)),
    # For choosing settings. A suite's name is in its seed, so they share no instance with those above.
    "busy-validation-v1": Suite(FAMILIES["busy"], None, 500, (20, 50, 100)),
    "city-validation-v1": Suite(FAMILIES["city"], None, 500, (50,)),
}


def suite_name(name: str) -> str:
    """With its version. A name without one means version 1, for ever."""
    full = name if name in SUITES else f"{name}-v1"
    if full not in SUITES:
        raise unknown_name("suite", name, SUITES)
    return full


def parts_of(name: str) -> Iterator[Part]:
    suite = SUITES[name]
    if suite.sizes:
        return (Part(name, kind, size=size) for size in suite.sizes for kind in suite.family.kinds)
    return (Part(name, kind, prizes) for kind in SPACE_KINDS for prizes in (False, True))


def part_for(name: str, kind: Kind, prizes: bool, size: int | None) -> Part:
    """For an environment of this kind and size."""
    part = Part(name, kind, prizes, size if SUITES[name].sizes else None)
    if part not in parts_of(name):
        example = "City" if SUITES[name].family.roads else "Plane"
        ids = f"the {example} ids" if SUITES[name].family.roads else "the sized ids"
        raise InputError(f"The suite {name} is for {ids}. Give one, such as OTSP/RealTime{example}50-v0.")
    return part


def load_suite(part: Part) -> tuple[list[Instance], str]:
    """The instances, checked against their pinned checksum, and that checksum."""
    instances = draw_suite(part)
    found, pinned = checksum(instances), CHECKSUMS[part.key]
    if found != pinned:
        raise InputError(
            f"The suite {part.suite} came out with the checksum {found}, not {pinned}, so its figures would not "
            "compare with others'. Reinstall otsp-gym; if that does not help, please report it with your platform."
        )
    return instances, found


def draw_suite(part: Part) -> list[Instance]:
    suite = SUITES[part.suite]
    recipe = make_recipe(part.kind, suite.family, float(part.size or suite.mean_requests or 0), part.prizes)
    first = part._replace(suite=suite.extends or part.suite)
    seed = 2**62 + zlib.crc32((first.key if first.size else first.suite).encode())  # far from any seed used in training
    drawn = (draw_instance(recipe, episode_seed(seed, index)) for index in range(suite.instances))
    return [rounded(instance, roads=not suite.sizes) for instance in drawn]


def rounded(instance: Instance, *, roads: bool = True) -> Instance:
    """Penalties and prizes go up and the quota down, so that no optimum becomes 0 and no quota too high.

    `roads` is off for a sampler that rounds them itself.
    """
    space, locations = instance.space, instance.locations
    if not isinstance(space, Matrix):
        locations = np.rint(locations * _TICKS) / _TICKS + 0.0  # adding 0 turns -0 into 0
    elif roads:
        ticks = np.ceil(space.distances * _TICKS)
        close_under_shortest_paths(ticks)
        space = Matrix._trusted(ticks / _TICKS, space.origin)
    columns = (np.ceil(column * _TICKS) / _TICKS for column in (instance.releases, instance.penalties, instance.prizes))
    return Instance._trusted(space, math.floor(instance.quota * _TICKS) / _TICKS, locations, *columns)


def checksum(instances: Iterable[Instance]) -> str:
    """The first 16 digits of a SHA-256 of all the numbers. A network that instances in a row share counts once."""
    digest, space = hashlib.sha256(), None
    for instance in instances:
        distances = (
            instance.space.distances if isinstance(instance.space, Matrix) and instance.space is not space else ()
        )
        space = instance.space
        columns = (instance.locations, instance.releases, instance.penalties, instance.prizes)
        for numbers in ((len(instance), instance.quota), distances, *columns):
            digest.update(np.asarray(numbers, dtype="<f8").tobytes())
    return digest.hexdigest()[:16]
