"""The built-in observations as objects, for both drivers. A step is compiled for the one that it is given."""

from typing import NamedTuple

from otsp_gym._compile import inlined, integer, kernel
from otsp_gym._compile.methods import show_to_numba
from otsp_gym._compile.records import Records
from otsp_gym.envs.actions import FIRST_SLOT, Mask, write_mask
from otsp_gym.envs.coordinates import fix_scale, write_coordinates
from otsp_gym.envs.layout import Features
from otsp_gym.envs.observation import observe, observe_sized
from otsp_gym.envs.requests.forecast import blur_into_slots, observe_with_forecast
from otsp_gym.envs.requests.observation import observe_requests, write_request_mask
from otsp_gym.envs.reward import potential_of
from otsp_gym.envs.routes.persistent import Lists, Progress, update_route
from otsp_gym.envs.slots import Slots, length_scale
from otsp_gym.problem.values import Floats
from otsp_gym.routing.ruin_recreate import Scratch
from otsp_gym.simulation.kernels.geometry import distance_home
from otsp_gym.simulation.kernels.records import Open, World
from otsp_gym.simulation.kernels.rules import cost_so_far


class Canvas(NamedTuple):
    """What one episode's observation is worked out in and written to. A part that it does not use may be empty."""

    lists: Lists  # of the persistent route
    scratch: Scratch
    slots: Slots
    features: Features  # all zeros
    table: Features  # with a row for each request


class BuiltIn(NamedTuple):
    """The base of the observations. Its fields are all whole numbers, since numba takes a tuple of one type fastest."""

    hints: int
    size: int = 0
    route_search: int = 0

    @property
    def keeps_route(self) -> bool:
        """Whether it needs the lists of a persistent route."""
        return False

    @inlined
    def foretell(self, world: World, slots: Slots, levels: Floats, columns: Floats, count: int, seed: int) -> None:
        """At the start of an episode in a batch: keep a forecast, which is these requests with this noise."""

    @inlined
    def note_action(self, progress: Progress, action: int) -> None:
        """Before the action is carried out."""

    @inlined
    def follow(self, world: World, lists: Lists, progress: Progress, scratch: Scratch) -> None:
        """Once after each step, before `write`."""

    def write(self, world: World, canvas: Canvas, mask: Mask) -> tuple[int, float, int]:
        """Also fill a mask of zeros. Return how many slots are in use, the cost so far, and the default action."""
        raise NotImplementedError


class Nearest(BuiltIn):
    """The small ids': the nearest open requests."""

    @inlined
    def write(self, world: World, canvas: Canvas, mask: Mask) -> tuple[int, float, int]:
        used, cost = observe(world, canvas.scratch[0], canvas.slots, self.hints != 0, canvas.features)
        return used, cost, write_mask(world, canvas.slots, used, False, mask)


class _OnRoute(BuiltIn):
    @property
    def keeps_route(self) -> bool:
        return True

    @inlined
    def follow(self, world: World, lists: Lists, progress: Progress, scratch: Scratch) -> None:
        update_route(world, lists, progress, scratch, self.route_search != 0)


class NextStops(_OnRoute):
    """The sized ids': the next stops of the persistent route."""

    @inlined
    def note_action(self, progress: Progress, action: int) -> None:
        progress.chosen = action - FIRST_SLOT

    @inlined
    def write(self, world: World, canvas: Canvas, mask: Mask) -> tuple[int, float, int]:
        used, cost = observe_sized(world, canvas.lists, canvas.slots, self.size, self.hints != 0, canvas.features)
        return used, cost, write_mask(world, canvas.slots, used, True, mask)


class NextStopsOnMap(NextStops):
    """With `coordinates`."""

    @inlined
    def write(self, world: World, canvas: Canvas, mask: Mask) -> tuple[int, float, int]:
        fix_scale(world)
        used, cost = observe_sized(world, canvas.lists, canvas.slots, self.size, self.hints != 0, canvas.features)
        write_coordinates(world, canvas.slots, used, self.hints != 0, canvas.features)
        return used, cost, write_mask(world, canvas.slots, used, True, mask)


class EveryRequest(BuiltIn):
    """`observation="requests"`, without hints."""

    @inlined
    def write(self, world: World, canvas: Canvas, mask: Mask) -> tuple[int, float, int]:
        observe_requests(world, None, canvas.table, canvas.features)
        return integer(world.episode.released), cost_so_far(world), write_request_mask(world, canvas.slots, mask)


class EveryRequestOnRoute(_OnRoute):
    """With the hints, which come from a persistent route."""

    @inlined
    def write(self, world: World, canvas: Canvas, mask: Mask) -> tuple[int, float, int]:
        observe_requests(world, canvas.lists, canvas.table, canvas.features)
        return integer(world.episode.released), cost_so_far(world), write_request_mask(world, canvas.slots, mask)


class WithForecast(BuiltIn):
    """`EveryRequest`, and the predicted ones."""

    @inlined
    def foretell(self, world: World, slots: Slots, levels: Floats, columns: Floats, count: int, seed: int) -> None:
        blur_into_slots(world, slots, levels, columns, count, seed)

    @inlined
    def write(self, world: World, canvas: Canvas, mask: Mask) -> tuple[int, float, int]:
        observe_with_forecast(world, None, canvas.slots, canvas.table, canvas.features, mask)
        return len(canvas.slots), cost_so_far(world), write_request_mask(world, canvas.slots, mask)


class WithForecastOnRoute(_OnRoute):
    @inlined
    def foretell(self, world: World, slots: Slots, levels: Floats, columns: Floats, count: int, seed: int) -> None:
        blur_into_slots(world, slots, levels, columns, count, seed)

    @inlined
    def write(self, world: World, canvas: Canvas, mask: Mask) -> tuple[int, float, int]:
        observe_with_forecast(world, canvas.lists, canvas.slots, canvas.table, canvas.features, mask)
        return len(canvas.slots), cost_so_far(world), write_request_mask(world, canvas.slots, mask)


show_to_numba("foretell", "note_action", "follow", "write")


@kernel
def observe_and_mask(
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    observation: BuiltIn,
    lists: Lists,
    progress: Records,
    slots: Slots,
    features: Features,
    table: Features,
    mask: Mask,
    reward: int,
) -> tuple[int, int, float, bool, float]:
    """All that follows a step of a single episode, since a call costs more than any part. Scratch follows the lists."""
    world = World(episodes[0], requests, open, distances)
    observation.follow(world, lists, progress[0], lists[2:])
    used, cost, default = observation.write(world, Canvas(lists, lists[2:], slots, features, table), mask)
    potential = potential_of(reward, cost, world.episode.optimum, False)
    return used, default, length_scale(world.episode), distance_home(world) == 0, potential
