"""Plans for many requests: a step in linear time for each release, and a search for now and then."""

import numpy as np

from otsp_gym.oracle.heuristics.annealing import Annealing
from otsp_gym.oracle.heuristics.descent import improved
from otsp_gym.oracle.heuristics.tree_tour import Nodes
from otsp_gym.oracle.task import Task
from otsp_gym.routing.timed.local_search import insert_unassigned
from otsp_gym.routing.timed.route import TimedRoute

_TAIL = 48  # stops, and requests
_PASSES, _STEPS = 2, 4000  # of local search, and of annealing


def extended(task: Task, order: Nodes) -> TimedRoute:
    """Insert the newest request, and the latest ones that now pay. Then search among those and the last stops."""
    route = task.route(order)
    insert_unassigned(route, task.size)
    insert_unassigned(route, task.size - _TAIL)
    head = route.order()[:-_TAIL]
    last, stops = route.visits[len(head)], route.order()[len(head) :]
    latest = np.arange(task.size - _TAIL, task.size)
    free = np.append(stops, latest[route.nodes["position"][latest + 1] == 0])
    nodes = np.append(0, free + 1)
    arrivals = max(last["time"], 0.0) + task.distances[last["node"], nodes]
    columns = np.maximum(task.ready[free], arrivals[1:]), task.penalties[free], task.prizes[free]
    tail = Task(task.distances[np.ix_(nodes, nodes)], *columns, task.need - task.prizes[head].sum(), arrivals[0])
    return task.route(np.append(head, free[improved(tail, np.arange(len(stops))).order()]))


def annealed(task: Task, *starts: Nodes) -> TimedRoute:
    best = min((improved(task, start, _PASSES) for start in starts), key=TimedRoute.cost)
    annealing = Annealing(task, best.order(), _STEPS, task.size)
    annealing.run(_STEPS)
    return task.route(annealing.route())
