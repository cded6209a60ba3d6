"""Policies that choose their requests blindly."""

import math
from collections.abc import Sequence

import numpy as np

from otsp_gym.problem.randomness import derive_seed, fit_seed
from otsp_gym.simulation.view import View, state_of

from ..common.questions import path_through, quota_out_of_reach
from ..common.routes import Flags
from .driver import Driver


class _Blind(Driver):
    """Serves what it accepts, what is mandatory, and what the quota needs."""

    _chosen: Flags = np.zeros(0, np.bool_)  # by `_accepts`, for each request so far

    def _forget(self) -> None:
        super()._forget()
        self._chosen = np.zeros(0, np.bool_)

    def _price_of_time(self, view: View) -> float:
        return 0.0

    def _wants(self, view: View, request: int, time: float) -> bool:
        return view.requests[request].penalty == math.inf or self._accepts(view, request)

    def _wanted(self, view: View) -> Flags:
        """`_wants` for all open requests at once."""
        if news := [self._accepts(view, request) for request in range(len(self._chosen), len(view.requests))]:
            self._chosen = np.append(self._chosen, news)
        return np.asarray(self._chosen[view.open] | (state_of(view).requests["penalty"][view.open] == math.inf))

    def _ignored(self, view: View) -> Sequence[int]:
        ignored: list[int] = view.open[~self._wanted(view)].tolist()
        return ignored

    def _plan(self, view: View) -> Sequence[int]:
        flags = self._wanted(view)
        wanted, others = view.open[flags].tolist(), view.open[~flags].tolist()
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
