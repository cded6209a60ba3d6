"""From an instance to a task, which takes all distances."""

from collections.abc import Callable

import numpy as np

from otsp_gym._compile import kernel
from otsp_gym.oracle.task import Task
from otsp_gym.problem.instance import QUOTA_SHARE, Instance
from otsp_gym.problem.spaces import Matrix, Plane, distances_from
from otsp_gym.problem.values import Floats


def task_of(instance: Instance, check: Callable[[float], None] = lambda share: None) -> Task:
    """`check` hears which share of the distances is known, and may raise to give up."""
    space, locations, count = instance.space, instance.locations, len(instance)
    distances = np.zeros((count + 1, count + 1))
    if type(space) is Plane:
        _fill_euclidean(np.concatenate([[space.origin], locations]), distances)
    elif type(space) is Matrix:
        nodes = np.concatenate([[space.origin], locations])
        distances = space.distances[nodes[:, None], nodes]
    else:
        distances[0, 1:] = distances[1:, 0] = distances_from(space, space.origin, locations)
        for place in range(2, count + 1):
            row = distances_from(space, locations[place - 1], locations[: place - 1])
            distances[place, 1:place] = distances[1:place, place] = row
            check((place / count) ** 2)
    ready = np.maximum(instance.releases, distances[0, 1:])
    return Task(distances, ready, instance.penalties.copy(), instance.prizes.copy(), instance.quota * QUOTA_SHARE)


@kernel
def _fill_euclidean(points: Floats, distances: Floats) -> None:
    for one in range(len(points)):
        for other in range(len(points)):
            dx, dy = points[one, 0] - points[other, 0], points[one, 1] - points[other, 1]
            distances[one, other] = np.sqrt(dx * dx + dy * dy)
