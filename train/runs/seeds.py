"""Seeds for each use of episodes in training.

An evaluation with seed S plays the stream S. These streams are 63-bit hashes, so they meet neither it nor each other.
"""

from enum import IntEnum

from otsp_gym.problem.randomness import derive_seed, episode_seed


class Use(IntEnum):
    TRAINING = 1
    VALIDATION = 2
    IMITATION = 3
    ATTACK = 4
    NETWORK = 5
    DEMAND_MAP = 6
    STANDARDISING = 7
    CITIES = 8


def stream(seed: int, use: Use, round_number: int = 0) -> int:
    return derive_seed(episode_seed(seed, int(use)), round_number) // 2  # halved, since rows add their number
