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
    routes: Lists | None,
    size: int | None,
    coordinates: bool | None,
    tables: Features | None,
    row: int,
    slots: Slots,
    hints: bool,
    zeros: Features,
) -> tuple[int, float]:
    """That of the small ids with `nearest`, of the sized ids with `size`, and of every request with `tables`.

    `routes` and `tables` have a row for each episode. Return how many slots are in use, and the cost so far.
    """
    if coordinates is not None:
        fix_scale(world)
    if nearest is not None:
        used, cost = observe(world, nearest, slots, hints, zeros)
    if size is not None:
        used, cost = observe_sized(world, routes[row], slots, size, hints, zeros)  # type: ignore[index]
    if coordinates is not None:
        write_coordinates(world, slots, used, hints, zeros)
    if tables is not None:
        if routes is not None:
            observe_requests(world, routes[row], tables[row], zeros)
        else:
            observe_requests(world, None, tables[row], zeros)
        used, cost = integer(world.episode.released), cost_so_far(world)
    return used, cost


@inlined
def write_its_mask(
    world: World, size: int | None, tables: Features | None, slots: Slots, used: int, zeros: Mask
) -> int:
    """Return the default action."""
    if tables is not None:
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
    routes: Lists | None,
    progress: Records,
    size: int | None,
    coordinates: bool | None,
    tables: Features | None,
    slots: Slots,
    mask: Mask,
    features: Features,
    hints: bool,
    route_search: bool,
    reward: int,
) -> tuple[int, bool, float, bool, float]:
    """All that follows a step of a single episode, since a call costs more than any part."""
    world = World(episodes[0], requests, open, distances)
    if routes is not None:
        update_route(world, routes[0], progress[0], routes[0, 2:], route_search)
    used, cost = write_observation(world, nearest, routes, size, coordinates, tables, 0, slots, hints, features)
    default, stands_in = write_its_mask(world, size, tables, slots, used, mask), False
    if shield is not None:
        default, stands_in = narrow_mask(shield, world, memory, slots, used, mask)
    potential = potential_of(reward, cost, world.episode.optimum, False)
    return default, stands_in, length_scale(world.episode), distance_home(world) == 0, potential
