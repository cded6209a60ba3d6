"""A forecast of requests as an episode goes on: which have come true, and how wrong it has been."""

import numpy as np

from otsp_gym.problem.forecasts import predicted_requests
from otsp_gym.problem.instance import Request
from otsp_gym.problem.spaces import distances_from
from otsp_gym.problem.values import Floats
from otsp_gym.routing.timed.route import Indices
from otsp_gym.simulation.view import View

WORST_ERROR = 1.0  # as for a request that was not predicted at all, or a prediction that never came true
_GRACE = 0.5  # a prediction is waited for this long, in units of the mean error
_MOMENT = 1e-6  # the least such wait


class Predictions:
    """Each request is matched to the nearest prediction that is left, in place, time and penalty.

    Errors are in units of the requests' mean distance from the origin, so they do not depend on the unit of length.
    """

    def __init__(self, view: View, reader: str) -> None:
        self.all = predicted_requests(view.space, view.forecast, reader)
        self._left = np.ones(len(self.all), np.bool_)
        self._errors: list[float] = []
        self._ways_home = 0.0

    def match(self, view: View) -> dict[int, int]:
        """Take in the new requests. Return the request that each newly matched prediction has become."""
        matched = {}
        for index in range(len(self._errors), len(view.requests)):
            request = view.requests[index]
            self._ways_home += view.space.distance(view.space.origin, request.location)
            self._errors.append(WORST_ERROR)
            errors = np.where(self._left, self._errors_to(view, request), np.inf)
            if len(errors) and errors[nearest := int(errors.argmin())] < WORST_ERROR:
                self._left[nearest], self._errors[-1], matched[nearest] = False, float(errors[nearest]), index
        return matched

    def mean_error(self, now: float) -> float:
        """From 0 to `WORST_ERROR`."""
        never = np.count_nonzero(self._left & (self.all.releases + WORST_ERROR * self._unit < now))
        return (sum(self._errors) + WORST_ERROR * int(never)) / max(len(self._errors) + int(never), 1)

    def awaited(self, now: float) -> tuple[Indices, float]:
        """Those that may still come, and for how long after its release each is waited for."""
        grace = self._unit * max(_GRACE * self.mean_error(now), _MOMENT)
        return np.flatnonzero(self._left & (self.all.releases + grace > now)), grace

    @property
    def _unit(self) -> float:
        return self._ways_home / len(self._errors) if self._ways_home else 1e-100

    def _errors_to(self, view: View, request: Request) -> Floats:
        ways, penalties = distances_from(view.space, request.location, self.all.locations), self.all.penalties
        with np.errstate(all="ignore"):
            apart = np.hypot(ways, self.all.releases - request.release) / self._unit
            factors = np.where(penalties == request.penalty, 0.0, np.log(penalties / request.penalty))
        return np.asarray(np.hypot(apart, np.nan_to_num(factors).clip(-WORST_ERROR / 2, WORST_ERROR / 2)))
