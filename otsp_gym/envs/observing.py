"""The choice among the built-in observations, for both drivers. A part that is None is not compiled."""

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym._compile.records import Records
from otsp_gym.envs.actions import Mask, narrow_mask, write_mask
from otsp_gym.envs.coordinates import fix_scale, write_coordinates
from otsp_gym.envs.layout import Features
from otsp_gym.envs.observation import observe, observe_sized
from otsp_gym.envs.requests.observation import observe_requests, write_request_mask
from otsp_gym.envs.reward import potential_of
from otsp_gym.envs.routes.persistent import Lists, update_route
from otsp_gym.envs.slots import Slots, length_scale
from otsp_gym.problem.values import Floats
from otsp_gym.routing.route import Stops
from otsp_gym.simulation.kernels.geometry import distance_home
from otsp_gym.simulation.kernels.orders import Shield
from otsp_gym.simulation.kernels.records import Open, World
from otsp_gym.simulation.kernels.rules import cost_so_far


@inlined
def write_observation(
    world: World,
    nearest: Stops | None,
    lists: Lists | None,
    size: int | None,
    coordinates: bool | None,
    table: Features | None,
    slots: Slots,
    hints: bool,
    zeros: Features,
) -> tuple[int, float]:
    """That of the small ids with `nearest`, of the sized ids with `size`, and of every request with `table`.

    Return how many slots are in use, and the cost so far. Until the next step, it can be written again.
    """
    if coordinates is not None:
        fix_scale(world)
    if nearest is not None:
        used, cost = observe(world, nearest, slots, hints, zeros)
    if size is not None:
        used, cost = observe_sized(world, lists, slots, size, hints, zeros)
    if coordinates is not None:
        write_coordinates(world, slots, used, hints, zeros)
    if table is not None:
        observe_requests(world, lists, table, zeros)
        used, cost = integer(world.episode.released), cost_so_far(world)
    return used, cost


@inlined
def write_its_mask(world: World, size: int | None, table: Features | None, slots: Slots, used: int, zeros: Mask) -> int:
    """Return the default action."""
    if table is not None:
        return write_request_mask(world, slots, zeros)
    return write_mask(world, slots, used, size is not None, zeros)


@kernel
def observe_and_mask(
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    shield: Shield | None,
    memory: Records,
    nearest: Stops | None,
    lists: Lists | None,
    progress: Records,
    size: int | None,
    coordinates: bool | None,
    table: Features | None,
    slots: Slots,
    mask: Mask,
    features: Features,
    hints: bool,
    reward: int,
) -> tuple[int, bool, float, bool, float]:
    """All that follows a step of a single episode, since a call costs more than any part."""
    world = World(episodes[0], requests, open, distances)
    if lists is not None:
        update_route(world, lists, progress[0], lists[2:])
    used, cost = write_observation(world, nearest, lists, size, coordinates, table, slots, hints, features)
    default, stands_in = write_its_mask(world, size, table, slots, used, mask), False
    if shield is not None:
        default, stands_in = narrow_mask(shield, world, memory, slots, used, mask)
    potential = potential_of(reward, cost, world.episode.optimum, False)
    return default, stands_in, length_scale(world.episode), distance_home(world) == 0, potential
