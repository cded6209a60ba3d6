"""What the attention network reads of `observation="requests"`. It is written once, for NumPy and for torch.

Its nodes are the server and the *live* requests: those that are open or pending, and the next predicted ones. Lengths
are in units of the scale, so the features do not depend on the instance's units.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from otsp_gym.envs.requests.layout import Column, Predicted, RequestLayout, Server
from otsp_gym.errors import InputError

HEAD_SLOPES = (1.0, 6.0)  # how much each head's attention falls with distance
UNSHOWN_SCORE = -30.0  # for a request that is not live

_TINY = 1e-30
_MOST_PREDICTED, _OVERDUE = 10, 0.5  # live ones, and for how many scales past its release one stays live


class Nodes(NamedTuple):
    server: dict[str, Any]  # features, by name
    requests: dict[str, Any]
    x: Any  # of the requests, from the server
    y: Any


def check_width(width: int) -> None:
    if width % len(HEAD_SLOPES):
        raise InputError(f"The attention network has two heads, so its width must be even, not {width}.")


def live(requests: Any) -> Any:
    return requests[..., Column.PRESENT] - requests[..., Column.SERVED] - requests[..., Column.REJECTED] > 0


def as_requests(observations: Mapping[str, Any]) -> Any:
    """The forecast in the columns of the requests, with no status. Only the next few are present."""
    forecast, server = observations["forecast"], observations["server"][:, None]
    awaited = forecast[..., Predicted.RELEASE] + _OVERDUE * server[..., Server.SCALE] >= server[..., Server.TIME]
    awaited = awaited * forecast[..., Predicted.PRESENT]
    table = observations["requests"] * 0
    table[..., [Column[column.name].value for column in Predicted]] = forecast
    table[..., Column.PRESENT] = awaited * (awaited.cumsum(1) <= _MOST_PREDICTED)
    return table


def nodes_of(layout: RequestLayout, observations: Mapping[str, Any]) -> Nodes:
    """For a batch. The server's features have an axis of length 1, so that they line up with the requests'."""
    seen = layout.unpack({**observations, "server": observations["server"][:, None]})
    scale = seen["scale"] + _TINY

    def length(value: Any, unit: float = 1.0) -> Any:
        return 3 * _squashed(value, unit * scale)

    x, y = ((seen[f"request_{axis}"] - seen[axis]) / scale for axis in "xy")
    server = {axis: 2 * (seen[axis] - seen[f"origin_{axis}"]) / scale for axis in "xy"} | {
        "home": 2 * seen["home"] / scale,
        "away": _squashed(seen["home"], 0),
        "time": length(seen["time"], 4),
        "rested": length(seen["time"] - seen["makespan"]),
        "rejected_penalty": length(seen["rejected_penalty"], 2),
        "released": 3 * _squashed(seen["released"], 16),
        "open": 3 * _squashed(seen["request_open"].sum(1)[:, None], 6),
        "to_come": 3 * _squashed(seen["to_come"] + 1, 8),
        "quota_left": _squashed(seen["quota_left"], (seen["request_prize"] * seen["request_open"]).sum(1)[:, None]),
        "deciding": seen["deciding"],
        "idle": seen["idle"] / 16,
    }
    owed = seen["request_owed"]
    requests = {axis: 2 * (seen[f"request_{axis}"] - seen[f"origin_{axis}"]) / scale for axis in "xy"} | {
        "x_from_server": 2 * x,
        "y_from_server": 2 * y,
        "distance": 2 * seen["request_distance"] / scale,
        "home": 2 * seen["request_home"] / scale,
        "penalty": length(seen["request_penalty"]) * (1 - owed),
        "prize": _squashed(seen["request_prize"] * _squashed(seen["quota_left"], 0), seen["quota_left"]),
        "mandatory": seen["request_mandatory"],
        "pending": seen["request_pending"],
        "owed": owed,
    }
    if layout.hints:
        server |= {"route_length": length(seen["route_length"], 4), "optimum": length(seen["optimum"], 4)}
        requests |= {
            "detour": length(seen["request_detour"]),
            "route": 1 / seen["request_route"].clip(1, None),
            "planned": seen["request_planned"],
        }
    if layout.forecast:
        ahead = (seen["forecast_release"] - seen["time"]).clip(0, None) * seen["forecast_present"]
        to_come = _squashed(ahead, 0)
        count, predicted = (
            to_come.sum(1)[:, None],
            seen["request_present"] - seen["request_open"] - seen["request_pending"],
        )
        server |= {
            "predicted": 3 * _squashed(count, 16),
            "predicted_penalty": length((to_come * seen["forecast_penalty"]).sum(1)[:, None], 4),
            "predicted_wait": length(ahead.sum(1)[:, None] / count.clip(1, None), 2),
        }
        due = ((seen["request_release"] - seen["time"]) / scale).clip(-1, 3)
        requests |= {"predicted": predicted, "due": predicted * due}
    return Nodes(server, requests, x, y)


def _squashed(value: Any, unit: Any) -> Any:
    """In [0, 1], and a half where the value is the unit."""
    return value / (value + unit + _TINY)
