"""Policies that choose their requests blindly."""

import math
from collections.abc import Sequence

from otsp_gym.problem.randomness import derive_seed, fit_seed
from otsp_gym.simulation.view import View

from ..common.questions import path_through, quota_out_of_reach
from .driver import Driver


class _Blind(Driver):
    """Serves what it accepts, what is mandatory, and what the quota needs."""

    def _price_of_time(self, view: View) -> float:
        return 0.0

    def _ignored(self, view: View) -> list[int]:
        optional = (request for request in view.open.tolist() if view.requests[request].penalty < math.inf)
        return [request for request in optional if not self._accepts(view, request)]

    def _plan(self, view: View) -> Sequence[int]:
        others = self._ignored(view)
        ignored = set(others)
        wanted = [request for request in view.open.tolist() if request not in ignored]
        if view.quota_left > 0 and not quota_out_of_reach(view):
            return path_through(view, wanted, others).order
        return path_through(view, wanted).order if len(wanted) > 1 else wanted


class AcceptAll(_Blind):
    """Serves every request."""

    name = "accept-all"
    randomised = False

    def _accepts(self, view: View, request: int) -> bool:
        return True


class RejectAll(_Blind):
    """Sets out only for mandatory requests and the quota."""

    name = "reject-all"
    randomised = False

    def _accepts(self, view: View, request: int) -> bool:
        return False


class RandomPolicy(_Blind):
    """Tosses a fair coin for each request."""

    name = "random"
    randomised = True

    def reset(self, seed: int) -> None:
        super().reset(seed)
        self._seed = fit_seed(seed)

    def _accepts(self, view: View, request: int) -> bool:
        return derive_seed(self._seed, request) % 2 == 1
