"""A rival that plans with a forecast, for as far as that has been right."""

import math
import warnings

import numpy as np

from otsp_gym.errors import Notice
from otsp_gym.oracle.heuristics.annealing import Annealing
from otsp_gym.oracle.heuristics.descent import improved
from otsp_gym.oracle.task import Task
from otsp_gym.problem.spaces import Location, distance_matrix
from otsp_gym.problem.values import Floats
from otsp_gym.routing.timed.route import TimedRoute
from otsp_gym.simulation.commands import Accept, Command, Move, Reject, Wait
from otsp_gym.simulation.locator import OnEdge
from otsp_gym.simulation.view import View

from ..common.base import go_home
from ..common.routes import cheapest_insertion, seed_of_now
from .predictions import Predictions
from .threshold import Threshold

_TRUSTED, _DISTRUSTED = 0.5, 0.9  # mean errors, between which the trust falls from 1 to 0
_DRIVES = 0.5  # the trust from which the server follows the plan
_FIRST_STEPS, _STEPS = 300, 6  # of ruin and recreate for each stop, in the first plan and in a repair
_MOST_PREDICTIONS = 200  # in a plan: the soonest


class FollowForecast(Threshold):
    """Keeps a timed route through the open requests and those that are still predicted. It has no guarantee.

    It is not told how good the forecast is. It judges that by the requests so far, and leans on `Threshold` as far as
    the forecast has been wrong. Its arguments are those of `Threshold`.
    """

    name = "follow-forecast"
    _own_model_advice = "FollowForecast.tuned(others)"
    _needs_forecast = True

    def _forget(self) -> None:
        super()._forget()
        self._predictions: Predictions | None = None
        self._order: list[int] | None = None  # the plan's stops: request i as i, and prediction j as ~j
        self._planned_for: list[int] = []

    def _act(self, view: View) -> Command:
        if view.forecast is None:
            message = "follow-forecast is told no forecast, so it plays as threshold. Pass forecast= (--forecast)."
            warnings.warn(message, Notice, stacklevel=2)
            return super()._act(view)
        predictions = self._predictions = self._predictions or Predictions(view, self.name)
        if (came_true := predictions.match(view)) and self._order:
            self._order = [came_true.get(~stop, stop) for stop in self._order]
        trust = min((_DISTRUSTED - predictions.mean_error(view.time)) / (_DISTRUSTED - _TRUSTED), 1.0)
        cautious = super()._act(view)  # in any case, which keeps its route up to date
        if view.pending is not None and trust > 0 and view.requests[view.pending].penalty < math.inf:
            return Accept() if self._is_worth(view, predictions, view.pending, trust) else Reject()
        return self._follow(view, predictions) if view.pending is None and trust >= _DRIVES else cautious

    def _is_worth(self, view: View, predictions: Predictions, request: int, trust: float) -> bool:
        """Whether its penalty covers its price: a mean of what it adds to the plan, and of the threshold rule's."""
        stops, task = self._task(view, predictions)
        with_it, without = task.penalties.copy(), task.penalties.copy()
        with_it[stops.index(request)], without[stops.index(request)] = np.inf, 0.0
        serving = self._search(view, stops, task._replace(penalties=with_it))
        self._order = [stop for stop in self._order or () if stop != request]
        leaving = self._search(view, stops, task._replace(penalties=without))
        detour = cheapest_insertion(view, [stop for stop in self._stops if stop in view.open], request).detour
        price = trust * (serving.cost() - leaving.cost()) + (1 - trust) * self._price_of_time(view) * detour
        worth = view.requests[request].penalty >= price
        self._order = [stops[at] for at in (serving if worth else leaving).order()]
        self._planned_for = [stop for stop in stops if worth or stop != request]
        return worth

    def _follow(self, view: View, predictions: Predictions) -> Command:
        """Head for the plan's first stop. At a predicted place, wait until the request comes or is overdue."""
        stops, task = self._task(view, predictions)
        if self._order is None or set(stops) != set(self._planned_for) - set(self._served(view)):
            self._search(view, stops, task)
        self._planned_for = stops
        first = next((stop for stop in self._order or () if stop in stops), None)
        if first is None:
            return go_home(view)
        location, release, *_ = view.requests[first] if first >= 0 else predictions.all.requests[~first]
        if first >= 0 or view.distance_to(location) > 0:
            return Move(location)
        return Wait(release + predictions.awaited(view.time)[1])

    def _served(self, view: View) -> list[int]:
        return [stop for stop in self._planned_for if stop >= 0 and view.status(stop) == "served"]

    def _search(self, view: View, stops: list[int], task: Task) -> TimedRoute:
        """From the plan so far, which the result replaces."""
        index, steps = {stop: at for at, stop in enumerate(stops)}, _FIRST_STEPS if self._order is None else _STEPS
        route = improved(task, np.array([index[stop] for stop in self._order or () if stop in index], np.int64))
        if len(stops) > 1:
            search = Annealing(task, route.order(), steps * len(stops), seed_of_now(view))
            search.run(steps * len(stops))
            route = improved(task, search.route())
        self._order = [stops[at] for at in route.order()]
        return route

    def _task(self, view: View, predictions: Predictions) -> tuple[list[int], Task]:
        """The rest of the episode as an offline problem, with its stops."""
        real, awaited = view.open.tolist(), predictions.awaited(view.time)[0][:_MOST_PREDICTIONS].tolist()
        real += [] if view.pending is None else [view.pending]
        requests = [view.requests[each] for each in real] + [predictions.all.requests[each] for each in awaited]
        distances, ways = _distances(view, [view.space.origin, *(each.location for each in requests)])
        ready = np.maximum([each.release for each in requests], view.time + ways[1:])
        penalties = np.array([each.penalty for each in requests], np.float64)
        penalties[: len(real)][np.isin(real, view.owed)] = np.inf
        idle = view.makespan if view.at_origin else view.time + float(ways[0])
        task = Task(distances, ready, penalties, np.zeros(len(ready)), 0.0, idle)
        return real + [~each for each in awaited], task


def _distances(view: View, locations: list[Location]) -> tuple[Floats, Floats]:
    """Among the locations, and from the server to each."""
    position = view.position
    start, end, offset = position if isinstance(position, OnEdge) else (position, position, 0.0)
    table = distance_matrix(view.space, [*locations, start, end])
    return table[:-2, :-2].copy(), np.minimum(offset + table[-2], table[-2, -1] - offset + table[-1])[:-2]
