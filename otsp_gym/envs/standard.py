"""The standard observation, mask and reward in one compiled call, since a call costs more than any of them."""

from otsp_gym._compile import kernel
from otsp_gym.envs.actions import Mask, write_mask
from otsp_gym.envs.observation import Features, write_observation
from otsp_gym.envs.reward import potential_of
from otsp_gym.envs.slots import choose_slots, length_scale
from otsp_gym.problem.values import Floats
from otsp_gym.simulation.calls import Open
from otsp_gym.simulation.geometry import distance_home
from otsp_gym.simulation.rules import cost_so_far
from otsp_gym.simulation.state import Records, World


@kernel
def present(
    episodes: Records,
    requests: Records,
    open: Open,
    distances: Floats,
    slots: Records,
    mask: Mask,
    features: Features,
    hints: bool,
    reward: int,
) -> tuple[int, float, bool, float]:
    """Fill the slots, the mask and the features. Return the default action, the length scale, whether the server is at
    the origin, and the reward's potential while the episode runs.
    """
    world = World(episodes[0], requests, open, distances)
    used, cost = choose_slots(world, slots), cost_so_far(world)
    write_observation(world, slots, used, cost, hints, features)
    potential = potential_of(reward, cost, world.episode.optimum, False)
    return write_mask(world, slots, used, mask), length_scale(world.episode), distance_home(world) == 0, potential
