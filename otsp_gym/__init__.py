"""Gymnasium environments for the online travelling salesman problem with rejection."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from otsp_gym import _modules, _notebook
from otsp_gym._version import __version__
from otsp_gym.envs.ids import register_all as _register_all
from otsp_gym.errors import InputError, Notice
from otsp_gym.oracle import Plan, solve
from otsp_gym.problem.demand import Demand
from otsp_gym.problem.forecasts import Noise
from otsp_gym.problem.generator import Generator
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.problem.spaces import HalfLine, Line, Matrix, Plane, Space
from otsp_gym.simulation.commands import Accept, Command, Move, Reject, Rest, Wait
from otsp_gym.simulation.locator import OnEdge
from otsp_gym.simulation.protocols import Leg, Policy, Setting, Source
from otsp_gym.simulation.result import Result
from otsp_gym.simulation.view import View

# Loaded on first use, so that making an environment does not wait for them.
_LAZY = {
    "Roads": "otsp_gym.problem.roads",
    "Agent": "otsp_gym.policies.foreign",
    "Dispatcher": "otsp_gym.policies.dispatcher",
    "attack": "otsp_gym.worst_case.attack",
    "compare": "otsp_gym.evaluation.comparing.compare",
    "evaluate": "otsp_gym.evaluation.evaluate",
    "load_episodes": "otsp_gym.files",
    "load_instance": "otsp_gym.files",
    "load_roads": "otsp_gym.files",
    "load_suite": "otsp_gym.evaluation.suites.loading",
    "run": "otsp_gym.policies.running",
    "shield": "otsp_gym.policies.running",
}

if _TYPE_CHECKING:
    from otsp_gym.evaluation.comparing.compare import compare
    from otsp_gym.evaluation.evaluate import evaluate
    from otsp_gym.evaluation.suites.loading import load_suite
    from otsp_gym.files import load_episodes, load_instance, load_roads
    from otsp_gym.policies.dispatcher import Dispatcher
    from otsp_gym.policies.foreign import Agent
    from otsp_gym.policies.running import run, shield
    from otsp_gym.problem.roads import Roads
    from otsp_gym.worst_case.attack import attack
else:

    def __getattr__(name: str) -> object:
        if name in _modules.OUTER_PACKAGES:
            return _import_module(f"otsp_gym.{name}")
        if name not in _LAZY:
            raise AttributeError(f"module 'otsp_gym' has no attribute {name!r}")
        return getattr(_import_module(_LAZY[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, *_modules.OUTER_PACKAGES]


_modules.install_finder()
_register_all()
_notebook.register()

__all__ = [
    "Accept", "Agent", "Command", "Demand", "Dispatcher", "Generator", "HalfLine", "InputError", "Instance", "Leg",
    "Line", "Matrix", "Move", "Noise", "Notice", "OnEdge", "Plan", "Plane", "Policy", "Reject", "Request", "Rest",
    "Result", "Roads", "Setting", "Source", "Space", "View", "Wait", "__version__", "attack", "compare", "evaluate",
    "load_episodes", "load_instance", "load_roads", "load_suite", "run", "shield", "solve",
]  # fmt: skip
