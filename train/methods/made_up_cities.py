"""Made-up cities, on which one agent learns to read any demand. Each is a month of days, as a user's log is."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, distance_matrix

from otsp_gym.problem.instance import Instance
from otsp_gym.problem.roads import Roads
from otsp_gym.problem.spaces import Plane, Space
from otsp_gym.problem.values import Floats

from ..route_agent.model_map import tour_through

Random = np.random.Generator

_DAYS, _HOURS = 30, 48
_ROADS_SHARE = 0.65  # the others have straight lines


class Town(NamedTuple):
    space: Space
    points: Floats  # of its nodes, or of the places on the plane where requests come
    ways_out: Floats


def made_up_days(seed: int, mean_requests: float) -> list[Instance]:
    random = np.random.default_rng(seed)
    town = _town(random)
    rates, worth = _districts(town.points, random)
    if random.random() < 0.2:  # fares grow with the distance
        worth *= 0.3 + town.ways_out / town.ways_out.mean()
    counts = np.maximum(random.poisson(mean_requests * _levels(random)), 1)
    hours, nodes = np.divmod(random.choice(rates.size, counts.sum(), p=rates.ravel() / rates.sum()), len(worth))
    locations = nodes if isinstance(town.space, Roads) else town.points[nodes]
    times, penalties = (hours + random.random(len(hours))) / _HOURS, worth[nodes] * _luck(random, len(nodes))
    rows = [own[times[own].argsort()] for own in np.split(np.arange(len(times)), counts.cumsum()[:-1])]

    def days() -> list[Instance]:
        parts = ((locations[own], times[own], penalties[own], np.zeros(len(own))) for own in rows)
        return [Instance._trusted(town.space, 0.0, *columns) for columns in parts]

    (span, total), tour = _load(random), np.mean([tour_through(day) for day in days()[:8]]) or 1.0
    times *= span * tour
    penalties *= total * tour * _DAYS / penalties.sum()
    if random.random() < 0.12:
        penalties[random.random(len(nodes)) < between(random, 0.01, 0.1)] = math.inf
    return days()


def _luck(random: Random, count: int) -> Floats:
    """Factors on the penalties: exponential, log-normal, or all the same."""
    if random.random() < 0.35:
        return random.exponential(size=count)
    return random.lognormal(0, random.uniform(0.2, 1.1) * (random.random() < 0.5), count)


def _load(random: Random) -> tuple[float, float]:
    """The span of a day's releases, and its penalties in all, in tours. Mostly these are about worth the drive."""
    span = between(random, 0.04, 8.0) if random.random() < 0.3 else between(random, 0.35, 3.0)
    worth = between(random, 0.3, 20.0) if random.random() < 0.2 else math.hypot(span, 0.6) * between(random, 0.9, 2.4)
    return span, worth


def _town(random: Random) -> Town:
    length = between(random, 1.0, 8.0) if random.random() < 0.6 else 1.0
    points = random.uniform(-0.5, 0.5, (int(between(random, 60, 350)), 2)) * (math.sqrt(length), 1 / math.sqrt(length))
    depots = np.hypot(*points.T).argmin(), random.integers(len(points)), points[:, 0].argmin()
    depot = int(random.choice(depots, p=[0.45, 0.35, 0.2]))
    points -= points[depot]
    if random.random() >= _ROADS_SHARE:
        return Town(Plane(), points, np.hypot(*points.T))
    roads = Roads(points, _streets(points, random), depot)
    return Town(roads, points, roads.distances[depot])


def _streets(points: Floats, random: Random) -> Floats:
    """Between neighbours. Some are closed, a river may close most that cross it, and a spanning tree stays open."""
    corners = Delaunay(points).simplices
    starts, ends = np.unique(np.sort(np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]])), axis=0).T
    lengths = distance_matrix(points, points)
    tree = minimum_spanning_tree(lengths).toarray()
    closed = random.random(len(starts)) < random.uniform(0.1, 0.7)
    if random.random() < 0.4:
        bank = (points - random.choice(points)) @ random.normal(size=2) > 0
        closed |= (bank[starts] != bank[ends]) & (random.random(len(starts)) < 0.9)
    times = lengths[starts, ends] * random.lognormal(0, random.uniform(0, 0.4), len(starts))
    return np.asarray(np.column_stack([starts, ends, times])[~closed | ((tree + tree.T)[starts, ends] > 0)])


def _districts(points: Floats, random: Random) -> tuple[Floats, Floats]:
    """The rate of requests at each hour and point, and each point's mean penalty."""
    hours = (np.arange(_HOURS) + 0.5) / _HOURS
    rates, worth = np.full((_HOURS, len(points)), between(random, 0.03, 1.5)), np.ones(len(points))
    count, moving, priced = random.integers(6), random.random() < 0.6, random.random() < 0.25
    for centre in random.choice(points, count):
        near = _bell(np.hypot(*(points - centre).T), between(random, 0.04, 0.35))
        peak = _bell(hours - random.random(), random.uniform(0.08, 0.35)) if moving else np.ones(_HOURS)
        rates += np.outer(peak / peak.mean(), near / near.mean()) * random.exponential(1 / count)
        worth *= 1 + priced * near * random.uniform(-0.5, 1.5)
    for _ in range(random.integers(3)):  # rush hours
        rates *= 1 + random.uniform(0.5, 4) * _bell(hours - random.random(), random.uniform(0.05, 0.3))[:, None]
    return rates, worth


def _levels(random: Random) -> Floats:
    """Of each day's demand, with a mean of 1."""
    levels = random.lognormal(0, random.uniform(0, 0.45) * (random.random() < 0.5), _DAYS)
    if random.random() < 0.45:  # quiet days
        quiet = random.random(_DAYS) < random.uniform(0.1, 0.45)
        levels[quiet] *= random.uniform(0.1, 0.6) * random.lognormal(0, 0.3, quiet.sum())
    return np.asarray(levels / levels.mean())


def _bell(offsets: Floats, width: float) -> Floats:
    return np.exp(-((offsets / width) ** 2) / 2)


def between(random: Random, low: float, high: float) -> float:
    """Log-uniform."""
    return float(low * (high / low) ** random.random())
