"""The requests that the agent is shown."""

from typing import NamedTuple, TypeAlias

from otsp_gym._compile import inlined
from otsp_gym._compile.records import Records, record_type
from otsp_gym.problem.forecasts import AMOUNT_FIELDS, PLACE_FIELDS
from otsp_gym.simulation.kernels.records import EpisodeRecord

DEFAULT_SLOTS = 8
PREDICTED = -2  # as the request of a slot that is for the forecast
# The actions read these. The place is that of a predicted request.
_FOR_ACTIONS = [*PLACE_FIELDS, ("request", "i4"), ("on_route", "?")]
SLOT = record_type(
    [
        ("distance", "f8"),  # from the server
        ("detour", "f8"),  # the length it adds to the route
        ("cost_to_go", "f8"),  # on a sized id, the time and the penalties on the route once it is served
        *_FOR_ACTIONS,
        ("rank", "i1"),  # a lower one goes before a nearer request
    ]
)
SLOT_WITH_FORECAST = record_type([*AMOUNT_FIELDS, *_FOR_ACTIONS, ("present", "?")])  # small, since each step reads all
Slots: TypeAlias = Records


class RouteSummary(NamedTuple):
    """What goes with the slots."""

    used: int  # how many hold a request
    first: int  # the slot of the route's first stop, or NOBODY
    length: float  # of the route
    pending_detour: float  # what the pending request would add to it
    pending_after: float  # the length of the route before that detour
    best: float  # on a sized id, the time and the penalties on the route if the server heads for the best stop
    giving_up: float  # the same if it goes home
    unassigned: float  # the penalties of the requests off the route


@inlined
def length_scale(episode: EpisodeRecord) -> float:
    """The unit of observations and waits: the farthest release so far, or what stands in while that is 0."""
    if episode.reach > 0:
        return float(episode.reach)
    stand_in: float = episode.time + episode.released_penalty
    return stand_in if stand_in > 0 else 1.0
