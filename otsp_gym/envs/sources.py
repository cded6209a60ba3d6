"""Sources by name: the generators of an environment, and the adversaries."""

import hashlib
import inspect
import pkgutil
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from numbers import Real
from typing import Any

import numpy as np

from otsp_gym import registry
from otsp_gym.errors import InputError, unknown_name
from otsp_gym.problem.forecasts import Forecaster, Noise
from otsp_gym.problem.generator import GENERATOR_NAMES, Generator, draws_its_own, named_generator
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.own_draws import examples_of, is_own_draws
from otsp_gym.problem.values import fields
from otsp_gym.simulation.protocols import Source
from otsp_gym.simulation.sources import SourceObject, make_source

SourceLike = str | SourceObject
ForecastLike = Forecaster | float | str | Mapping[str, float] | None

_IMPORT = re.compile(r"(?!\d)\w+(\.\w+)*:(?!\d)\w+(\.\w+)*")
_OWN = "own draws "  # begins the name of a source that only this process has
_lent: dict[str, Generator] = {}


def find_source(
    source: SourceLike, kind: Kind | None = None, size: int | None = None, family: str | None = None
) -> Source:
    """`kind`, `size` and `family` are the environment's, for a generator given by name."""
    if not isinstance(source, str):
        return make_source(_from_data(source))
    if names_an_import(source):
        return make_source(imported(source))
    if source.startswith(_OWN):
        if source not in _lent:
            raise InputError(f"The source was {source}, which only your program has. Pass it as source= again.")
        return make_source(_lent[source])
    if source in registry.ADVERSARIES:
        return make_source(registry.load(registry.ADVERSARIES[source])())
    if kind is None:
        error = unknown_name("adversary", source, registry.ADVERSARIES)
        raise InputError(f"{error} For a file, pass load_instance(path); for random instances, a Generator.")
    if source not in GENERATOR_NAMES:
        raise unknown_name("source", source, [*GENERATOR_NAMES, *registry.ADVERSARIES])
    return make_source(named_generator(source, default_family(kind, size, family)))


def names_an_import(name: object) -> bool:
    return isinstance(name, str) and _IMPORT.fullmatch(name) is not None


def find_forecast(forecast: object) -> Forecaster | None:
    """What users give as `forecast=`, or its JSON form."""
    if isinstance(forecast, str) and names_an_import(forecast):
        forecast = imported(forecast)
    if forecast is None or isinstance(forecast, bool | np.bool_):
        return True if forecast else None
    if isinstance(forecast, Real):
        return Noise(*[float(forecast)] * 3)
    if isinstance(forecast, Mapping):
        return Noise(**fields("The forecast's noise", forecast, (), asdict(Noise()).keys()))
    if isinstance(forecast, Noise):
        return forecast
    if callable(forecast) and not isinstance(forecast, type):
        try:
            with suppress(ValueError):  # it has no signature
                inspect.signature(forecast).bind("instance", "seed")
        except TypeError:
            raise InputError(f"A forecast's function takes (instance, seed), and {forecast!r:.60} does not.") from None
        return forecast
    raise InputError(
        f"{forecast!r:.60} is no forecast. Give a level of noise such as 0.2, a Noise, a function of the instance and "
        "a seed, or True for each instance's own, as in Instance(space, requests, forecast=[...])."
    )


def imported(name: str) -> Any:
    """What `module:name` stands for."""
    module = name.partition(":")[0]
    try:
        return pkgutil.resolve_name(name)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise  # the module is there, and one of its own imports is not
        raise InputError(f"There is no module {module!r}. Name it without .py, and run from its folder.") from None
    except AttributeError as error:
        raise InputError(f"There is nothing named {name}: {error}. Check the name.") from error


@contextmanager
def under_a_name(generator: Generator) -> Iterator[str]:
    """For a record that holds only names. This one is a checksum of draws, which `find_source` knows meanwhile."""
    digest = hashlib.sha256()
    for instance in examples_of(generator):
        digest.update(repr(instance.requests).encode())
    name = f"{_OWN}{digest.hexdigest()[:16]}"
    _lent[name] = generator
    try:
        yield name
    finally:
        _lent.pop(name, None)


def default_family(kind: Kind, size: int | None = None, family: str | None = None) -> Generator:
    if size is None:
        return Generator(kind, family or "uniform")
    return Generator(kind, family or "busy", mean_requests=size)


def source_to_data(source: Any) -> Any:
    """For JSON. `find_source` reads it back."""
    if isinstance(source, Instance):
        return source.to_dict()
    if isinstance(source, list | tuple):
        return list(map(source_to_data, source))
    if type(source).__module__.startswith("otsp_gym.adversaries."):
        return {"adversary": source.name, **asdict(source)}
    if is_own_draws(source) or (isinstance(source, Generator) and draws_its_own(source)):
        raise TypeError(
            f"{type(source).__name__} has its own `draw`, which JSON cannot hold. Pass it as 'module:name'."
        )
    return asdict(source) if isinstance(source, Generator) else source


def _from_data(data: Any) -> Any:
    if isinstance(data, list | tuple):
        return list(map(_from_data, data))
    if not isinstance(data, Mapping):
        return data
    try:
        if data.get("adversary") in registry.ADVERSARIES:
            parameters = {name: value for name, value in data.items() if name != "adversary"}
            return registry.load(registry.ADVERSARIES[data["adversary"]])(**parameters)
        return Generator(**data) if "family" in data else Instance.from_dict(data)
    except TypeError as error:
        raise InputError(f"{data!r:.60} is not a source ({error}). Give one as `spec.to_json()` writes it.") from None
