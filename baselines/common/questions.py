"""What a baseline may ask of a view, beyond the view's own properties."""

import math
from collections.abc import Sequence

import numpy as np

from otsp_gym.oracle import Path
from otsp_gym.problem.spaces import Location, kind_of
from otsp_gym.routing.timed.timing import leg_lengths
from otsp_gym.simulation.view import View, state_of


def on_line(view: View) -> bool:
    return kind_of(view.space).on_line


def line_position(view: View) -> float:
    position: Location = view.position
    return float(position)


def quota_out_of_reach(view: View) -> bool:
    """Whether the released prizes cannot meet the quota, so that another release is certain."""
    return not state_of(view).quota_in_reach


def tour_length(view: View, stops: Sequence[int]) -> float:
    """From the origin through the stops and back."""
    requests = state_of(view).released
    places = [requests[stop].location for stop in stops]
    column = np.fromiter(places, object) if state_of(view).locator.grows else np.array(places)
    return float(sum(leg_lengths(view.space, column).tolist()))


def path_through(view: View, wanted: list[int], optional: Sequence[int] = ()) -> Path:
    """The shortest way home through the wanted requests, and through such optional ones as the quota needs."""
    penalties = np.array([math.inf] * len(wanted) + [0.0] * len(optional))
    return state_of(view).best_path(
        np.array([*wanted, *optional], np.int32), penalties, view.quota_left if optional else 0.0
    )
