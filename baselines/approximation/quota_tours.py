"""Tours that meet a quota, by Lagrangian relaxation. Node 0 is the origin, and there are no release dates."""

from collections.abc import Iterator

import numpy as np

from otsp_gym.oracle.heuristics.goemans_williamson import prize_collecting_tour
from otsp_gym.oracle.heuristics.tree_tour import Nodes
from otsp_gym.problem.spaces import ROUNDING
from otsp_gym.problem.values import Floats


def quota_tours(distances: Floats, penalties: Floats, prizes: Floats, quota: float) -> Iterator[Nodes]:
    """Tours with prizes of at least `quota`. The cheapest is within 6 times the optimum (docs/paper-algorithms.md)."""
    reach = distances[0]
    radius = reach.max()
    while True:  # one of these radii is between the optimal tour's own and twice that
        near = np.flatnonzero(reach <= radius)
        if prizes[near].sum() < quota or np.isinf(penalties[reach > radius]).any():
            return
        for tour in _tours_within(distances[np.ix_(near, near)], penalties[near], prizes[near], quota):
            yield near[tour]
        if radius == 0:
            return
        radius = reach[reach < radius / 2].max()


def _tours_within(distances: Floats, penalties: Floats, prizes: Floats, quota: float) -> Iterator[Nodes]:
    """Put a price on prizes, and bisect for the price at which the tour starts to meet the quota."""
    short = prize_collecting_tour(distances, penalties)
    if prizes[short].sum() >= quota:
        yield short
        return
    radius = distances[0].max()
    ample = prize_collecting_tour(distances, np.where(prizes > 0, np.inf, penalties))
    low, high = 0.0, 2 * radius / prizes[prizes > 0].min()  # at `high`, any prize pays for a trip of its own
    while (high - low) * quota > ROUNDING * radius and low < (price := (low + high) / 2) < high:
        tour = prize_collecting_tour(distances, penalties + price * prizes)
        if prizes[tour].sum() >= quota:
            ample, high = tour, price
        else:
            short, low = tour, price
    yield ample
    stretch = _shortest_stretch(distances, prizes, ample[~np.isin(ample, short)], quota - prizes[short].sum())
    yield np.concatenate([short, stretch])


def _shortest_stretch(distances: Floats, prizes: Floats, cycle: Nodes, wanted: float) -> Nodes:
    """The shortest run of a cycle with the wanted prizes."""
    twice, starts = np.tile(cycle, 2), np.arange(len(cycle))
    collected = np.append(0.0, np.cumsum(prizes[twice]))
    travelled = np.append(0.0, np.cumsum(distances[twice[:-1], twice[1:]]))
    stops = np.searchsorted(collected, collected[starts] + wanted).clip(starts + 1, starts + len(cycle))
    best = (travelled[stops - 1] - travelled[starts]).argmin()
    return twice[best : stops[best]]
