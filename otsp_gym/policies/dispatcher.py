"""A policy on a live day, whose requests are told as they come."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from otsp_gym._version import __version__
from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.setup import make_setup
from otsp_gym.errors import InputError, whole_number
from otsp_gym.files.options import positive
from otsp_gym.files.roads.snapping import Snapper
from otsp_gym.policies.keywords import checked_options
from otsp_gym.policies.loading import PolicyLike, player_for
from otsp_gym.problem.futures.model import ModelLike
from otsp_gym.problem.instance import Id, Instance, Request, check_id, check_quota, check_request
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.randomness import fit_seed
from otsp_gym.problem.roads import Roads
from otsp_gym.problem.spaces import Location, Space, kind_of
from otsp_gym.problem.values import amount, check_time_limit, number
from otsp_gym.routing.metric import Metric, Position, next_hop, turns_back
from otsp_gym.simulation.kernels.records import REJECTED, SERVED
from otsp_gym.simulation.live import Feed, Undecided
from otsp_gym.simulation.locator import Locator, OnEdge
from otsp_gym.simulation.result import Record, Result, result_of
from otsp_gym.simulation.sources import check_setting


class Dispatcher:
    """Plays a policy on requests that you offer one by one, from your own simulator or as calls come in.

    The day costs what it would in `evaluate`. A bad call raises `InputError` and changes nothing. If the policy
    fails, the call counts and raises `RuntimeError`, and the next one asks it again. A pickled dispatcher goes
    on under the same version of otsp-gym.

    Args:
        env_id: says which problem is played, and which shipped agent and shield go with it.
        policy: anything that `run` takes. An object must play nowhere else until the day is finished.
        space: where the requests lie.
        futures: a model of the day's demand, such as a `Demand` of earlier days.
        guarantee: play behind the shield, with this ratio.
        forecast: predicted requests, which the policy is told.
        quota: the prizes to collect, in the prize problem.
        count: tell the policy that so many requests will come at most.
        road_radius: on roads, coordinates further than this from every street are refused, as in a log.
        seed: for a random policy, as in `run`.
        env_options: what a model or function expects, as for `run`.
    """

    def __init__(
        self,
        env_id: str,
        policy: PolicyLike,
        space: Space,
        *,
        futures: ModelLike | None = None,
        guarantee: float | None = None,
        forecast: Iterable[Iterable[Any]] | None = None,
        quota: float = 0.0,
        count: int | None = None,
        road_radius: float | None = None,
        seed: int = 0,
        env_options: Mapping[str, Any] | None = None,
    ) -> None:
        spec, day, quota = spec_of(env_id), Instance(space, forecast=forecast), amount("The quota", quota)
        check_setting(kind_of(space), quota, spec.problem, spec.kind)
        if road_radius is not None and not isinstance(space, Roads):
            raise InputError("`road_radius` is for a space of `Roads`. Leave it out.")
        radius = None if road_radius is None else positive("road_radius", road_radius)
        self._snapper = Snapper(space, radius) if isinstance(space, Roads) else None
        self._feed = Feed(day, quota, None if count is None else whole_number("count", count))
        options = checked_options(env_options or {}, count is not None, None if forecast is None else True)
        player = player_for(policy, make_setup(spec, options, self._feed, futures), guarantee)
        if player.knows_count and count is None:
            raise InputError("This policy must be told the number of requests. Pass count=.")
        self._problem, self._play = spec.problem, player.live(self._feed, fit_seed(seed))
        self._locator = Locator(space)  # refuses a point at which a space of the user's is no metric
        self._ids: dict[Id, int] = {}
        self._reported: set[int] = set()
        self._result: Result | None = None

    def offer(
        self, location: Location, time: float, penalty: float = math.inf, prize: float = 0.0, *, id: Id | None = None
    ) -> Record:
        """Move the clock on to `time`, and release a request.

        Args:
            location: a point of the space. On roads it is a node's number, or a pair of coordinates like the nodes'.
            time: not before the clock.
            penalty: the cost of not serving it. An infinite one makes it mandatory.
            prize: what serving it adds towards the quota.
            id: text or a whole number that no other request has. By default, requests are numbered from 0.

        Returns:
            Its record so far. `accepted` is the decision in real time, and None in the other problems.
        """
        feed, index = self._feed, len(self._ids)
        time = self._checked(time)
        name = (
            next(free for free in range(index, 2 * index + 1) if free not in self._ids) if id is None else check_id(id)
        )
        if name in self._ids:
            raise InputError(f"An earlier request has the id {name!r}. Give each its own.")
        if index == feed.setting.count:
            raise InputError(f"The policy was told that {index} requests would come, and this is one more.")
        request = check_request(feed.setting.space, Request(self._snapped(location), time, penalty, prize), index)
        self._locator.place(request.location)
        self._ids[name] = index
        feed.requests.append(request)
        self._play_until(time)
        assert feed.waiting is not None
        status = feed.waiting[0].requests["status"].item(index)
        return Record(name, time, status != REJECTED if self._problem == Problem.REAL_TIME else None, None, None)

    def advance(self, time: float) -> list[Id]:
        """Move the clock on.

        Args:
            time: not before the clock.

        Returns:
            The ids that were served since the last `advance`, in the order of their service.
        """
        self._feed.now = time = self._checked(time)
        if self._ids and (self._feed.waiting is None or self._feed.waiting[1].end_time < time):
            self._play_until(time)
        if (present := self._feed.present()) is None:
            return []
        requests, ids = present.requests[: len(present.released)], list(self._ids)
        served = set(np.flatnonzero(requests["status"] == SERVED).tolist()) - self._reported
        self._reported |= served
        return [ids[index] for index in sorted(served, key=lambda index: (requests["served_at"][index], index))]

    def finish(self, time_limit: float = 10.0) -> Result:
        """No more requests will come. The server serves what it still means to, and drives home.

        Args:
            time_limit: seconds for the optimum, as in `run`.

        Returns:
            The day's result, whose `records` have the ids. A later call gives the same.
        """
        if self._result is None:
            feed, time_limit = self._feed, check_time_limit(time_limit)
            check_quota(feed.setting.quota, (request.prize for request in feed.requests))
            feed.now = math.inf
            simulator, promise = self._play()
            result, feed.waiting = result_of(simulator, time_limit, promise), None
            self._result = replace(result, instance=result.instance._with_ids(tuple(self._ids)))
        return self._result

    @property
    def position(self) -> Location | OnEdge:
        """Where the server is now."""
        present = self._feed.present()
        return self._feed.setting.space.origin if present is None else present.locator.position(present.episode)

    @property
    def heading(self) -> Location | None:
        """Where it is driving to, or None while it stands. Any request may change that."""
        leg = None if self._feed.waiting is None else self._feed.waiting[1]
        return None if leg is None or leg.target == leg.start else leg.target

    @property
    def streets(self) -> list[tuple[int, int]]:
        """On roads, the way to `heading` as pairs of nodes. The first is the street that the server is on."""
        space, position, goal = self._feed.setting.space, self.position, self.heading
        if not isinstance(space, Roads):
            raise InputError("Only a space of `Roads` has streets. Use `heading`.")
        if goal is None:
            return []
        table = self._locator.distances
        way: list[Any] = [position]
        if isinstance(position, OnEdge):
            start, end, offset = position
            back = turns_back(Metric(self._locator.kind.code, table), Position((0.0, 0.0, start), end, offset), goal)
            way = [end, start] if back else [start, end]
        while table[goal, way[-1]] > 0:
            way.append(int(next_hop(table, self._locator.nodes, way[-1], goal)))
        return list(pairwise(way))

    def _checked(self, time: object) -> float:
        if self._feed.now == math.inf:
            raise InputError("The day is finished. Make a new Dispatcher for the next.")
        if (checked := amount("The time", time)) < self._feed.now:
            raise InputError(f"The clock is at {self._feed.now!r}, and cannot go back to {checked!r}.")
        return checked

    def _snapped(self, location: Location) -> Location:
        if self._snapper is None or not isinstance(location, tuple | list | np.ndarray) or len(location) != 2:
            return location
        return self._snapper.locate(*(number("A coordinate", each) for each in location))

    def _play_until(self, time: float) -> None:
        self._feed.now, self._feed.waiting = time, None
        try:
            with suppress(Undecided):
                self._play()
        except Exception as error:
            raise RuntimeError(f"The call was taken, but the policy then failed: {error!r}") from error

    def __getstate__(self) -> tuple[str, dict[str, Any]]:
        return __version__, vars(self)

    def __setstate__(self, state: tuple[str, dict[str, Any]]) -> None:
        if state[0] != __version__:
            raise InputError(f"This day began under otsp-gym {state[0]}. Finish it there, or offer its requests again.")
        vars(self).update(state[1])
