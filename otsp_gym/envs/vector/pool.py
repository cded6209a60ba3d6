"""New episodes for the vector environment: an instance is drawn, or picked from a pool."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from otsp_gym._compile import inlined, integer
from otsp_gym._compile.records import Records, record_type
from otsp_gym.envs.vector.matrices import Matrices
from otsp_gym.problem.columns import COLUMNS, NODE, PENALTY, PRIZE, RELEASE, X, Y, columns_of, origin_place
from otsp_gym.problem.families import draw
from otsp_gym.problem.families.family import Recipe
from otsp_gym.problem.forecasts import levels_of, own_forecast
from otsp_gym.problem.generator import Generator, recipe_of, roads_of_family
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.randomness import Stream, derive_seed
from otsp_gym.problem.spaces import Matrix
from otsp_gym.problem.values import Floats
from otsp_gym.simulation.kernels.records import World, restart

Instances = Generator | Sequence[Instance]

HEADER = record_type(
    [
        *((name, "f8") for name in ("origin_x", "origin_y", "quota")),
        *((name, "i4") for name in ("origin_node", "nodes", "count", "matrix", "predicted")),
    ]
)
_UNUSED = recipe_of(Generator(Kind.LINE), False)


class Pool(NamedTuple):
    """A generator's recipe, or a pool of instances if `columns` is not empty. A family's one network has a header."""

    recipe: Recipe
    headers: Records
    columns: Floats
    picks: NDArray[np.int64]  # each row's instance; if it is empty, the episode's seed picks one
    # Earlier releases' pickles lack these two.
    forecasts: Floats = np.zeros((0, COLUMNS, 1))  # the columns of each instance's own, if that is told
    noise: Floats = levels_of(None)  # the levels with which the forecast is blurred

    @property
    def most_requests(self) -> int:
        return int(self.columns.shape[2])


def make_pool(instances: Instances, prizes: bool, matrices: Matrices, forecast: object = None) -> Pool:
    by_seed, noise = np.zeros(0, np.int64), levels_of(forecast)
    examples = [instances.draw(0)] if forecast is True and isinstance(instances, Generator) else instances
    # A generator's draw has none of its own, and so is refused here.
    own = [own_forecast(each) for each in examples] if forecast is True and isinstance(examples, Sequence) else []
    if isinstance(instances, Generator):
        recipe = recipe_of(instances, prizes)
        roads = roads_of_family(instances)
        headers = make_pool([Instance(roads)] if roads else [], False, matrices).headers
        return Pool(recipe, headers, np.zeros((0, COLUMNS, max(recipe.most, 1))), by_seed, _columns(own), noise)
    headers = np.zeros(len(instances), HEADER)
    for index, instance in enumerate(instances):
        space, (x, y, node) = instance.space, origin_place(instance.space)
        nodes = len(space.distances) if isinstance(space, Matrix) else 0
        headers[index] = x, y, instance.quota, node, nodes, len(instance), matrices.index_of(space), 0
    headers["predicted"][: len(own)] = list(map(len, own))
    return Pool(_UNUSED, headers, _columns(instances), by_seed, _columns(own), noise)


def _columns(instances: Sequence[Instance]) -> Floats:
    columns = np.zeros((len(instances), COLUMNS, max([1, *map(len, instances)])))
    for own, instance in zip(columns, instances, strict=True):
        own[:, : len(instance)] = columns_of(instance)
    return columns


@inlined
def _choice(pool: Pool, seed: int, row: int) -> int:
    return integer(pool.picks[row] if len(pool.picks) else derive_seed(seed, 0) % len(pool.headers))


@inlined
def to_predict(pool: Pool, seed: int, row: int, columns: Floats, count: int) -> tuple[Floats, int]:
    """What the forecast is made from: the instance's own, or else its requests."""
    if len(pool.forecasts):
        choice = _choice(pool, seed, row)
        return pool.forecasts[choice], integer(pool.headers[choice].predicted)
    return columns, integer(count)


@inlined
def next_instance(
    episode: Any, pool: Pool, seed: int, row: int, stream: Stream, drawn: Floats, matrices: Floats
) -> tuple[Floats, int, int]:
    """Restart the episode. Return the instance's columns, its number of requests, and the index of its matrix."""
    if len(pool.columns):
        choice = _choice(pool, seed, row)
        header, columns = pool.headers[choice], pool.columns[choice]
        episode.origin_x, episode.origin_y, episode.origin_node = header.origin_x, header.origin_y, header.origin_node
        episode.nodes, episode.quota, count, matrix = header.nodes, header.quota, header.count, header.matrix
    else:
        stream[0], columns, matrix = seed, drawn, row if pool.recipe.nodes > 1 else 0
        count, episode.quota = draw(pool.recipe, stream, columns, matrices[matrix])
        episode.origin_x = episode.origin_y = 0.0
        episode.origin_node, episode.nodes = 0, pool.recipe.nodes
        if len(pool.headers):
            header = pool.headers[0]
            episode.origin_node, episode.nodes, matrix = header.origin_node, header.nodes, header.matrix
    restart(episode)
    return columns, count, matrix


@inlined
def write_requests(world: World, columns: Floats, count: int) -> None:
    """The whole instance, none of it released yet."""
    for index in range(count):
        request = world.requests[index]
        request.x, request.y, request.node = columns[X, index], columns[Y, index], columns[NODE, index]
        request.release, request.penalty = columns[RELEASE, index], columns[PENALTY, index]
        request.prize = columns[PRIZE, index]
