"""The checked options that shape an environment's observations and masks."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from otsp_gym.envs.layout import Layout
from otsp_gym.envs.observing import (
    BuiltIn,
    EveryRequest,
    EveryRequestOnRoute,
    Nearest,
    NextStops,
    NextStopsOnMap,
    WithForecast,
    WithForecastOnRoute,
)
from otsp_gym.envs.options import ORACLES, Options
from otsp_gym.envs.requests.layout import EVERY_REQUEST, RequestLayout
from otsp_gym.envs.slots import DEFAULT_SLOTS
from otsp_gym.errors import InputError, switch, unknown_name, whole_number
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.shields import Shield, make_shield

_layout, _request_layout = cache(Layout), cache(RequestLayout)  # so that their names are worked out once


class Style(NamedTuple):
    layout: Layout | RequestLayout
    size: int | None
    quick: bool
    shield: Shield | None

    @property
    def exact_shield(self) -> Shield | None:
        """One that rests on the exact oracle, and is compiled into the vector step."""
        return self.shield if self.shield and self.shield.needs_optimum else None

    @property
    def observation(self) -> BuiltIn:
        layout, hints = self.layout, int(self.layout.hints)
        if isinstance(layout, RequestLayout) and layout.forecast:
            return (WithForecastOnRoute if hints else WithForecast)(hints)
        if isinstance(layout, RequestLayout):
            return (EveryRequestOnRoute if hints else EveryRequest)(hints)
        if self.size is None:
            return Nearest(hints)
        return (NextStopsOnMap if layout.coordinates else NextStops)(hints, self.size, int(layout.route_search))

    def plans(self, reward: object) -> bool:
        """Whether an environment with this reward runs an oracle."""
        return isinstance(self.layout, Layout) or self.layout.hints or self.exact_shield is not None or reward != "cost"


def make_style(problem: Problem, kind: Kind, options: Options) -> Style:
    if options.oracle not in (None, *ORACLES):
        raise unknown_name("oracle", options.oracle, ORACLES)
    if options.size is not None and kind.on_line:
        raise InputError(f"`size` is for the plane and the metric. On the {kind}, set the source's mean_requests.")
    size = None if options.size is None else whole_number("size", options.size, least=1)
    shield = None if options.guarantee is None else make_shield(options.guarantee, problem, kind, options.quick)
    if switch("coordinates", options.coordinates) and size is None:
        raise InputError("`coordinates` is for a sized id. Use one, such as OTSP/RealTimeMetric20-v0.")
    layout = _layout_for(options)
    if switch("route_search", options.route_search):
        if size is None or problem != Problem.BASIC or not isinstance(layout, Layout):
            raise InputError("`route_search` is for the standard observation of a sized basic id. Drop it.")
        layout = replace(layout, route_search=True)
    return Style(layout, size, options.quick, shield)


def _layout_for(options: Options) -> Layout | RequestLayout:
    observation, slots, max_requests = options.observation, options.slots, options.max_requests
    hints, sized, coordinates = switch("hints", options.hints), bool(options.size), options.coordinates
    if observation is None:
        if max_requests is not None:
            raise InputError('`max_requests` sets the rows of observation="requests". Pass that too, or use `slots`.')
        return _layout(
            whole_number("slots", DEFAULT_SLOTS if slots is None else slots, least=2), hints, sized, coordinates
        )
    if observation != EVERY_REQUEST:
        raise unknown_name("observation", observation, [EVERY_REQUEST])
    if slots is not None:
        raise InputError('observation="requests" shows every request, so it has no slots. Use `max_requests` instead.')
    return _request_layout(whole_number("max_requests", max_requests, least=1), hints, options.forecast is not None)
