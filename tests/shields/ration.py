"""A made-up shield with a memory, in one file, and a check that every driver obeys it. `test_protocol.py` runs this."""

import gymnasium as gym
import numpy as np
from numba import njit

import otsp_gym
from otsp_gym import shields
from otsp_gym._compile.records import record_type
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.simulation.kernels.geometry import distance_home
from otsp_gym.simulation.kernels.orders import Verb, move_to, plain_order
from otsp_gym.simulation.kernels.records import NOBODY
from otsp_gym.simulation.kernels.shield import WHOLE


class Ration(shields.Shield):
    """Allows only `guarantee` acceptances an episode, which it counts itself."""

    @property
    def memory_type(self):
        return record_type([("accepted", "i8")])

    @njit
    def allows(self, world, memories, row, order):
        return order.verb != Verb.ACCEPT.value or memories[0][row, 0].accepted < self.guarantee

    @njit
    def fallback(self, world, memories, row):
        if world.episode.pending != NOBODY:
            return plain_order(Verb.REJECT.value, 0.0)
        if world.episode.open_count:
            return move_to(world, np.int64(world.open[0]))
        return move_to(world, NOBODY) if distance_home(world) > 0 else plain_order(Verb.REST.value, 0.0)

    @njit
    def commit(self, world, memories, row, order):
        memories[0][row, 0].accepted += order.verb == Verb.ACCEPT.value
        return WHOLE


class RationWithoutOptimum(Ration):
    """Which the drivers ask in another way."""

    needs_optimum = False


def accept_all(observation, mask):
    return next(action for action in (1, 0, 6, 2) if mask[action])


def play():
    env_id, instance = "OTSP/RealTimePlane-v0", otsp_gym.Instance(otsp_gym.Plane(), [((1, 0), 0, 1)] * 12)
    print(*(otsp_gym.run(otsp_gym.shield(policy, 3), instance).penalty for policy in ("accept-all", accept_all)))
    for mode in ("sync", "vector_entry_point"):
        envs, penalties = gym.make_vec(env_id, 1, mode, source=instance, guarantee=3), []
        _, info = envs.reset()
        while len(penalties) < 2:
            info = envs.step(np.array([accept_all(None, info["action_mask"][0])]))[-1]
            penalties += list(info.get("penalty", ()))
        print(*penalties)


if __name__ == "__main__":
    for table, shield in (shields.WITHOUT_OPTIMUM, RationWithoutOptimum), (shields.WITH_OPTIMUM, Ration):
        table[Problem.REAL_TIME, Kind.PLANE] = shield, 3.0
        play()
