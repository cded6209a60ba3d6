"""A row of a batch as the objects that Python code knows."""

import numpy as np

from otsp_gym.envs.vector.runner import Runner
from otsp_gym.problem.forecasts import requests_in
from otsp_gym.problem.instance import QUOTA_FRACTION, Instance, Request
from otsp_gym.problem.kinds import Kind
from otsp_gym.problem.roads import Roads
from otsp_gym.problem.spaces import HalfLine, Line, Matrix, Plane, Space, table_of
from otsp_gym.simulation.kernels.records import NOBODY
from otsp_gym.simulation.state import SimulatorState


def space_of(runner: Runner, row: int) -> Space:
    kind, episode = runner.single.space, runner.batch.episodes[row]
    if kind.on_line:
        return Line() if kind == Kind.LINE else HalfLine()
    if kind == Kind.PLANE:
        return Plane((float(episode["origin_x"]), float(episode["origin_y"])))
    index, nodes = int(runner.batch.ledgers["matrix"][row]), int(episode["nodes"])
    held, origin = runner.matrices.held.get(index), int(episode["origin_node"])
    if held is None:  # the row drew it, and will draw the next one in its place
        return Matrix._trusted(runner.batch.matrices[index, :nodes, :nodes].copy(), origin)
    if held.origin == origin:
        return held
    return held.with_origin(origin) if isinstance(held, Roads) else Matrix._trusted(table_of(held), origin)


def instance_of(runner: Runner, row: int, space: Space | None = None, *, whole: bool = False) -> Instance:
    """The twin of `Simulator.instance`. With `whole`, it has the requests to come too."""
    batch, kind = runner.batch, runner.single.space
    episode = batch.episodes[row]
    requests = np.asarray(batch.requests[row, : batch.ledgers["count"][row] if whole else episode["released"]])
    if kind == Kind.METRIC:
        locations = requests["node"].astype(np.int64)
    else:
        locations = requests["x"].copy() if kind.on_line else np.column_stack([requests["x"], requests["y"]])
    quota, prizes = float(episode["quota"]), float(episode["released_prize"])
    columns = (requests[name].copy() for name in ("release", "penalty", "prize"))
    reached = whole or prizes >= quota * QUOTA_FRACTION
    return Instance._trusted(space or space_of(runner, row), quota if reached else prizes, locations, *columns)


def forecast_in(runner: Runner, row: int) -> tuple[Request, ...] | None:
    return (
        None
        if runner.single.forecast is None
        else requests_in(np.asarray(runner.batch.slots[row]), runner.single.space)
    )


class RowState(SimulatorState):
    """Follows one episode of a row, so that a policy can have its `View`."""

    def __init__(self, runner: Runner, row: int) -> None:
        single, episode = runner.single, runner.batch.episodes[row]
        count = None if episode["revealed_count"] == NOBODY else int(episode["revealed_count"])
        super().__init__(single.problem, space_of(runner, row), float(episode["quota"]), count, single.style.quick)
        self.forecast = forecast_in(runner, row)

    def catch_up(self, runner: Runner, row: int) -> None:
        batch = runner.batch
        released = int(batch.episodes["released"][row])
        if released > len(self.released):
            self.released += instance_of(runner, row, self.locator.space).requests[len(self.released) :]
        self._episodes[0], self.open = batch.episodes[row], batch.open[row].copy()
        self.requests = np.zeros_like(batch.requests[row])
        self.requests[:released] = batch.requests[row, :released]
        self._marked = 0, False  # the marks are now the batch's
        self._bind()
