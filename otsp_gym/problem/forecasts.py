"""What a policy is told of an instance before its first release."""

import math
from collections.abc import Callable
from dataclasses import asdict, astuple, dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym._compile.records import Records, record_type
from otsp_gym.errors import InputError
from otsp_gym.problem.columns import NODE, PENALTY, PRIZE, RELEASE, X, Y, columns_of, origin_place, roads_of
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.problem.kinds import Kind, KindCode
from otsp_gym.problem.randomness import derive_seed
from otsp_gym.problem.spaces import Space, is_matrix, is_users_own, kind_of
from otsp_gym.problem.values import Floats, amount

PLACE_FIELDS = [("x", "f8"), ("y", "f8"), ("node", "i4")]
AMOUNT_FIELDS = [("release", "f8"), ("penalty", "f8"), ("prize", "f8")]
_PREDICTION = record_type([*PLACE_FIELDS, *AMOUNT_FIELDS, ("present", "?")])

_FORECAST_STREAM = 2**41  # for `derive_seed`
_MOST_NOISE = 100.0
_PHANTOM_SPREAD = 0.5  # round the place of a request, in units of the mean distance from the origin

Place = tuple[float, float, int]
Geometry = tuple[int, Place, int, Floats]  # the kind of space, the origin, the number of nodes and their distances


@dataclass(frozen=True)
class Noise:
    """As `forecast=`, a blurred copy of the requests. u is their mean distance from the origin.

    It draws from the episode's seed, and the same numbers at every level.

    Args:
        place: each coordinate gets normal noise of this deviation, times u. On a metric, a node about that far away
            is taken.
        time: the same for each release, which stays at least 0.
        penalty: the deviation of the logarithm of a factor with mean 1. A mandatory request stays mandatory.
        missed: the probability that a request is left out.
        phantom: on average so many requests are added for each, with its penalty but elsewhere and at other times.
    """

    place: float = 0.0
    time: float = 0.0
    penalty: float = 0.0
    missed: float = 0.0
    phantom: float = 0.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            level, most = amount(f"The forecast's noise `{name}`", value), 1.0 if name == "missed" else _MOST_NOISE
            if level > most:
                raise InputError(f"The forecast's noise `{name}` must be from 0 to {most:g}, not {level:g}.")
            object.__setattr__(self, name, level)


Forecaster: TypeAlias = Literal[True] | Noise | Callable[[Instance, int], Any]  # True is the instance's own


def forecast_of(instance: Instance, forecaster: Forecaster, episode_seed: int) -> Any:
    if forecaster is True:
        return own_forecast(instance).requests
    if isinstance(forecaster, Noise):
        return _blurred(instance, forecaster, episode_seed)
    told = forecaster(instance, int(derive_seed(episode_seed, _FORECAST_STREAM)))
    return instance._with_forecast(told).forecast if holds_requests(told) else told


class WithSeed(NamedTuple):
    """A forecaster that ignores the episode's seed."""

    forecaster: Forecaster
    seed: int

    def __call__(self, instance: Instance, seed: int) -> Any:
        return forecast_of(instance, self.forecaster, self.seed)


def own_forecast(instance: Instance) -> Instance:
    if instance._forecast is None:
        raise InputError(
            "forecast=True tells each instance's own forecast, and this one has none. Give it one with "
            "Instance(space, requests, forecast=[...]), or pass a level of noise, such as forecast=0.2."
        )
    return instance._forecast


def holds_requests(told: object) -> bool:
    return isinstance(told, list | tuple) and all(isinstance(each, Request) for each in told)


def predicted_requests(space: Space, told: Any, reader: str) -> Instance:
    """For a `reader` that takes no other kind of forecast."""
    if told is None:
        raise InputError(f"{reader} needs a forecast. Pass forecast= (--forecast), such as 0.2.")
    try:
        return Instance(space, told)
    except InputError as error:
        raise InputError(f"{reader} needs a forecast that is a list of requests. {error}") from None


def rows_a_request(forecaster: object) -> int:
    """The most predictions that noise makes of one request."""
    return 1 + math.ceil(forecaster.phantom) if isinstance(forecaster, Noise) else 1


def levels_of(forecaster: object) -> Floats:
    """For `blur`. All are 0 for an instance's own forecast."""
    return np.array(astuple(forecaster if isinstance(forecaster, Noise) else Noise()))


def forecast_to_data(forecaster: Any) -> Any:
    """The JSON form, which `forecast=` takes too if the function can be imported."""
    if callable(forecaster):
        named = forecaster if "__qualname__" in dir(forecaster) else type(forecaster)
        return f"{named.__module__}:{named.__qualname__}"
    return asdict(forecaster) if isinstance(forecaster, Noise) else forecaster


def forecast_words(data: Any) -> str:
    """The JSON form as --forecast takes it."""
    if not isinstance(data, dict):
        return "own" if data is True else str(data)
    if Noise(**data) == Noise(*[data["place"]] * 3):
        return f"{data['place']:.12g}"
    return ",".join(f"{name}={level:.12g}" for name, level in data.items() if level)


def requests_in(predictions: Records, kind: Kind) -> tuple[Request, ...]:
    """Of the records that `blur` wrote."""
    shown = predictions[predictions["present"]]
    xs, ys, nodes, *amounts = (shown[name].tolist() for name in ("x", "y", "node", "release", "penalty", "prize"))
    return tuple(
        map(Request, nodes if kind == Kind.METRIC else xs if kind.on_line else zip(xs, ys, strict=True), *amounts)
    )


def _blurred(instance: Instance, noise: Noise, episode_seed: int) -> tuple[Request, ...]:
    space = instance.space
    if is_users_own(space):  # the only points that we know of are the instance's
        points = list(dict.fromkeys([space.origin, *instance.locations]))
        blurred = _blurred(instance._with_forecast(None)._on_matrix(), noise, episode_seed)
        return tuple(each._replace(location=points[each.location]) for each in blurred)
    nodes = len(space.distances) if is_matrix(space) else 0
    geometry = kind_of(space).code, origin_place(space), nodes, roads_of(space)
    out = np.zeros(len(instance) * rows_a_request(noise), _PREDICTION)
    blur(levels_of(noise), geometry, columns_of(instance), len(instance), episode_seed, out)
    return requests_in(out, kind_of(space))


@kernel
def blur(levels: Floats, geometry: Geometry, columns: Floats, count: int, episode_seed: int, out: Records) -> None:
    """Write the predictions in the order of their releases. `out` must have room for them."""
    place, time, penalty, missed, phantom = levels[0], levels[1], levels[2], levels[3], levels[4]
    unit, written = _mean_way_home(geometry, columns, count), 0
    for at in range(len(out)):
        out[at].present = False
    for index in range(count):
        seed = derive_seed(derive_seed(episode_seed, _FORECAST_STREAM), index)
        stake, prize, (early, dearer) = columns[PENALTY, index], columns[PRIZE, index], _normals(seed, 0)
        stake = stake if stake == np.inf else stake * math.exp(penalty * dearer - penalty**2 / 2)
        if _uniform(seed, 2) >= missed:
            where = _moved(geometry, columns, index, place * unit, _normals(seed, 3))
            _insert(out, written, where, max(columns[RELEASE, index] + time * unit * early, 0.0), stake, prize)
            written += 1
        for further in range(math.ceil(phantom)):
            own = derive_seed(seed, 5 + further)
            if _uniform(own, 0) < phantom - further:
                near = integer(_uniform(own, 1) * count)
                where = _moved(geometry, columns, near, _PHANTOM_SPREAD * unit, _normals(own, 2))
                _insert(out, written, where, _uniform(own, 4) * columns[RELEASE, count - 1], stake, prize)
                written += 1
    if place + time + penalty + missed + phantom > 0:
        _shuffle_ties(out, written, derive_seed(derive_seed(episode_seed, _FORECAST_STREAM), count))


@inlined
def _shuffle_ties(out: Records, count: int, seed: int) -> None:
    """Or the order of equal releases, such as those that were cut off at 0, would be that of the true requests."""
    first = 0
    for at in range(1, count):
        first = first if out[at].release == out[first].release else at
        one, other = out[at], out[first + integer(_uniform(seed, at) * (at - first + 1))]
        one.x, one.y, one.node, other.x, other.y, other.node = other.x, other.y, other.node, one.x, one.y, one.node
        one.penalty, one.prize, other.penalty, other.prize = other.penalty, other.prize, one.penalty, one.prize


@inlined
def _uniform(seed: int, index: int) -> float:
    return float(derive_seed(seed, index) >> 10) * 2.0**-53


@inlined
def _normals(seed: int, index: int) -> tuple[float, float]:
    """By Box and Muller's method, from the numbers `index` and `index + 1`."""
    radius, angle = math.sqrt(-2 * math.log(1 - _uniform(seed, index))), 2 * math.pi * _uniform(seed, index + 1)
    return radius * math.cos(angle), radius * math.sin(angle)


@inlined
def _mean_way_home(geometry: Geometry, columns: Floats, count: int) -> float:
    (kind, (x, y, node), _, distances), total = geometry, 0.0
    for index in range(count):
        if kind == KindCode.METRIC.value:
            total += distances[node, integer(columns[NODE, index])]
        else:
            total += math.sqrt((columns[X, index] - x) ** 2 + (columns[Y, index] - y) ** 2)
    return total / max(count, 1)


@kernel
def _moved(geometry: Geometry, columns: Floats, index: int, deviation: float, normals: tuple[float, float]) -> Place:
    (kind, _, nodes, distances), node = geometry, integer(columns[NODE, index])
    across, up = deviation * normals[0], deviation * normals[1]
    if kind == KindCode.PLANE.value:
        return columns[X, index] + across, columns[Y, index] + up, node
    if kind != KindCode.METRIC.value:
        x = columns[X, index] + across
        return max(x, 0.0) if kind == KindCode.HALF_LINE.value else x, 0.0, node
    way, ways = math.sqrt(across**2 + up**2), distances[node]
    least = way
    for other in range(np.uint64(nodes if way > 0 else 0)):
        if abs(ways[other] - way) < least:
            node, least = integer(other), abs(ways[other] - way)
    return 0.0, 0.0, node


@inlined
def _insert(out: Records, count: int, place: Place, release: float, penalty: float, prize: float) -> None:
    at = count
    while at > 0 and out[at - 1].release > release:
        out[at] = out[at - 1]
        at -= 1
    new = out[at]
    new.x, new.y, new.node = place
    new.release, new.penalty, new.prize, new.present = release, penalty, prize, True
