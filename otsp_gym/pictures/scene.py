"""What a picture shows, in page coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from otsp_gym.oracle import Plan
from otsp_gym.pictures.chart import Chart, Track
from otsp_gym.problem.instance import Request
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.spaces import Location
from otsp_gym.problem.values import Floats
from otsp_gym.simulation.kernels.records import STATUSES
from otsp_gym.simulation.locator import Locator, OnEdge
from otsp_gym.simulation.result import Result
from otsp_gym.simulation.simulator import Simulator

MARGIN = 0.08
FEW_REQUESTS = 20  # more are too many to label
_AROUND_ORIGIN = 200  # nodes


@dataclass(frozen=True)
class Scene:
    """A server's path up to now, and the requests released by now."""

    chart: Chart
    times: Floats
    path: Floats  # where the server was at each of `times`
    points: Floats  # of the requests
    releases: Floats
    penalties: Floats
    prizes: Floats
    statuses: NDArray[np.str_]
    service_times: Floats
    problem: Problem

    @classmethod
    def of(
        cls,
        chart: Chart,
        track: Track,
        requests: Sequence[Request],
        statuses: Sequence[str],
        service_times: ArrayLike,
        problem: Problem,
    ) -> Self:
        track = chart.with_turns(track)
        return cls(
            chart,
            np.array([time for time, _ in track]),
            chart.points(track),
            chart.points([(request.release, request.location) for request in requests]),
            np.array([request.release for request in requests]),
            np.array([request.penalty for request in requests]),
            np.array([request.prize for request in requests]),
            np.array(statuses, dtype=np.str_),
            np.array(service_times, dtype=np.float64),
            problem,
        )

    @property
    def now(self) -> float:
        return float(self.times[-1])

    def at(self, time: float) -> Self:
        """A finished episode as it stood at this time."""
        past, known = self.times < time, self.releases <= time
        position = np.array([np.interp(time, self.times, column) for column in self.path.T])
        if self.chart.on_line:
            position[0] = time
        waiting = np.where((self.problem == Problem.REAL_TIME) | (self.penalties == np.inf), "owed", "optional")
        early = self.service_times > time
        return replace(
            self,
            times=np.append(self.times[past], time),
            path=np.vstack([self.path[past], position]),
            points=self.points[known],
            releases=self.releases[known],
            penalties=self.penalties[known],
            prizes=self.prizes[known],
            statuses=np.where(early, waiting, self.statuses)[known],
            service_times=np.where(early, np.nan, self.service_times)[known],
        )


def limits_of(*scenes: Scene) -> Floats:
    """The lower left and upper right corners of a page that holds the scenes. A map's page is square."""
    drawn = np.vstack([part for scene in scenes for part in (scene.path, scene.points, _ground(scene))])
    low, high = drawn.min(axis=0), drawn.max(axis=0)
    spans = high - low if scenes[0].chart.on_line else np.full(2, (high - low).max())
    spans = np.maximum(np.where(spans > 0, spans, spans.max() or 1.0), 1e-9 * np.abs(drawn).max(axis=0))
    return np.asarray((low + high) / 2 + np.outer([-1, 1], spans * (0.5 + MARGIN)))


def _ground(scene: Scene) -> Floats:
    """All nodes, or in a town those nearest to the origin."""
    nodes = scene.chart.nodes
    return nodes[np.hypot(*(nodes - scene.path[0]).T).argsort()[:_AROUND_ORIGIN]] if scene.chart.is_town else nodes


class Scales(NamedTuple):
    """What a crowded map measures times and penalties against."""

    last_release: float
    end: float
    largest_penalty: float  # of the finite ones


def scales_of(*scenes: Scene) -> Scales | None:
    """For scenes of the same requests. None if they are few or came at once, or on a line, where time is an axis."""
    releases, penalties = scenes[0].releases, scenes[0].penalties
    if scenes[0].chart.on_line or len(releases) <= FEW_REQUESTS or releases[0] == releases[-1]:
        return None
    largest = penalties[penalties < np.inf].max(initial=0.0) or 1.0
    return Scales(float(releases[-1]), max(scene.now for scene in scenes), float(largest))


def running_scene(simulator: Simulator) -> Scene:
    """It reads what was released and never the source, so it cannot show the future."""
    records = simulator.state.requests[: len(simulator.state.released)]
    statuses = [STATUSES[status] for status in records["status"].tolist()]
    return Scene.of(
        Chart(simulator.state.locator),
        simulator.track,
        simulator.state.released,
        statuses,
        records["served_at"],
        simulator.state.problem,
    )


def finished_scenes(result: Result, plan: Plan) -> tuple[Scene, Scene]:
    """The online and the offline server, on one chart."""
    space, requests, problem = result.instance.space, result.instance.requests, Problem(result.problem)
    locator = Locator(space)
    for location in _locations(result) if locator.grows else ():
        locator.place(location)
    chart = Chart(locator)

    time, here = 0.0, space.origin
    track, service_times = [(time, here)], np.full(len(requests), np.nan)
    for stop in plan.route:
        location, release, _, _ = requests[stop]
        arrival = time + space.distance(here, location)
        time, here = max(arrival, release), location
        track += [(arrival, here), (time, here)]
        service_times[stop] = time
    track.append((time + space.distance(here, space.origin), space.origin))
    unserved = "rejected" if problem == Problem.REAL_TIME else "optional"
    statuses = np.where(np.isnan(service_times), unserved, "served").tolist()
    online = Scene.of(chart, result.track, requests, result.statuses, result.service_times, problem)
    return online, Scene.of(chart, track, requests, statuses, service_times, problem)


def _locations(result: Result) -> list[Location]:
    """Those of the requests, and any others that the policy made for."""
    locations = [request.location for request in result.instance.requests]
    for _, position in result.track:
        locations += [position.start, position.end] if isinstance(position, OnEdge) else [position]
    return locations
