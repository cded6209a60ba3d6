"""Modules and classes that are not where their names say.

Users' pickles name the modules and classes of the release that wrote them. The three tables here keep those names
importable. A class whose fields change must take a new name, since a name that still exists is never looked up here.
"""

import importlib
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from types import ModuleType
from typing import Any, Self

from otsp_gym._compile.sources import OUTER_PACKAGES as OUTER_PACKAGES
from otsp_gym._compile.sources import source_file


def _moved_into(package: str, folder: str, modules: str) -> dict[str, str]:
    return {f"{package}.{module}": f"{package}.{folder}.{module}" for module in modules.split()}


# Whole modules.
MOVED = {
    "otsp_gym.evaluation.agents": "otsp_gym.policies.foreign.agents",
    "otsp_gym.evaluation.attack": "otsp_gym.worst_case.attack",
    "otsp_gym.evaluation.policies": "otsp_gym.policies.loading",
    "otsp_gym.evaluation.run": "otsp_gym.policies.running",
    "otsp_gym.oracle.half_line": "otsp_gym.oracle.incremental.half_line",
    "otsp_gym.simulation.places": "otsp_gym.simulation.locator",
    "otsp_gym.simulation.shielded": "otsp_gym.shields.shielded",
    **_moved_into("otsp_gym.policies", "foreign", "agents calling normalising own_env training_env user_env wrappers"),
    **_moved_into("otsp_gym.baselines", "paper", "emrin reopt wogi wogi_apx good_route groups"),
    **_moved_into("otsp_gym.baselines", "rivals", "greedy plain threshold lookahead ramp"),
    **_moved_into("otsp_gym.train", "networks", "policies network weights_file"),
    **_moved_into("otsp_gym.train", "methods", "objective"),
}

# Single classes. On the left, a module that is in MOVED may have either name.
RENAMED = {
    "otsp_gym.adversaries.line:_Crossing": "otsp_gym.adversaries.line:Crossing",
    "otsp_gym.policies.loading:_WithOptions": "otsp_gym.policies.foreign.agents:BaseActor",
    "otsp_gym.policies.player:Loaded": "otsp_gym.policies.loaded:Loaded",
    "otsp_gym.simulation.protocols:OnEdge": "otsp_gym.simulation.locator:OnEdge",
}

# Classes that only an episode in progress needed. Each unpickles as an `Inert` once it, or its module, is gone.
DISPOSABLE = {
    "otsp_gym.envs.actions": ("SlotActions",),
    "otsp_gym.envs.batch": ("Batch", "Options"),
    "otsp_gym.envs.demand_model": ("DemandModel",),
    "otsp_gym.envs.presenter": ("Presenter",),
    "otsp_gym.envs.style": ("Style",),
    "otsp_gym.envs.supply": ("Supply", "Workspace"),
    "otsp_gym.envs.vector.batch": ("Batch", "Options"),
    "otsp_gym.envs.vector.planning": ("Workspace",),
    "otsp_gym.envs.vector.state": ("StepOptions",),
    "otsp_gym.envs.vector.supply": ("Matrices", "Supply"),
    "otsp_gym.oracle.growing": ("GrowingRoute",),
    "otsp_gym.oracle.half_line": ("HalfLineTree",),
    "otsp_gym.oracle.heuristics.growing": ("GrowingRoute",),
    "otsp_gym.oracle.incremental": ("Oracle",),
    "otsp_gym.oracle.incremental.draft": ("Draft",),
    "otsp_gym.oracle.incremental.half_line": ("HalfLineTree",),
    "otsp_gym.oracle.incremental.proving": ("Oracle",),
    "otsp_gym.oracle.incremental.quick_oracle": ("QuickOracle",),
    "otsp_gym.oracle.incremental.rough": ("Candidate", "RoughPlanner"),
    "otsp_gym.oracle.rough": ("Candidate", "RoughPlanner"),
    "otsp_gym.policies.own_env": ("OwnEnvPolicy",),
    "otsp_gym.problem.futures.families": ("FamilyModel",),
    "otsp_gym.problem.futures.lists": ("ListModel",),
    "otsp_gym.problem.samplers.recipe": ("Recipe",),
    "otsp_gym.shields.basic_and_prize": ("BasicAndPrize",),
    "otsp_gym.shields.guard": ("Guard",),
    "otsp_gym.shields.long_first": ("LongFirstLine",),
    "otsp_gym.shields.real_time_lines": ("RealTimeLines",),
    "otsp_gym.shields.tour": ("TourShield",),
    "otsp_gym.shields.tour.guard": ("TourGuard",),
    "otsp_gym.simulation.forking": ("_Continuation",),
    "otsp_gym.simulation.places": ("Places",),
    "otsp_gym.simulation.simulator": ("Simulator",),
    "otsp_gym.simulation.view": ("_ReadOnly",),
}


class Inert:
    """Holds a pickled object's attributes, or a named tuple's fields, and does nothing."""

    _fields: tuple[Any, ...]

    def __new__(cls, *fields: Any) -> Self:
        inert = super().__new__(cls)
        inert._fields = fields
        return inert

    def __iter__(self) -> Iterator[Any]:
        return iter(self._fields)


def _old_names() -> dict[str, dict[str, str]]:
    """For each module, by its name today: where its missing names lead."""
    inert = {f"{module}:{name}": f"{__name__}:Inert" for module, names in DISPOSABLE.items() for name in names}
    table: dict[str, dict[str, str]] = {}
    for old, new in (inert | RENAMED).items():
        module, name = old.split(":")
        table.setdefault(MOVED.get(module, module), {})[name] = new
    return table


_OLD_NAMES = _old_names()


def _add_old_names(module: ModuleType) -> None:
    targets, own = _OLD_NAMES.get(module.__name__, {}), vars(module).get("__getattr__")

    def find(name: str) -> Any:
        if name in targets:
            home, new_name = targets[name].split(":")
            return getattr(importlib.import_module(home), new_name)
        if own is None:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return own(name)

    vars(module)["__getattr__"] = find


class _SourceLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_old_names(module)


class _Finder:
    """It also loads the modules that have no source any more."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not name.startswith("otsp_gym."):
            return None
        if file := source_file(name):
            if name in _OLD_NAMES:
                return spec_from_file_location(name, file, loader=_SourceLoader(name, str(file)))
            return spec_from_file_location(name, file) if name.removeprefix("otsp_gym.") in OUTER_PACKAGES else None
        if any(f"{old}.".startswith(f"{name}.") for old in (*MOVED, *_OLD_NAMES)):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
        else:
            _add_old_names(module)


def install_finder() -> None:
    sys.meta_path.insert(0, _Finder())
    for name in _OLD_NAMES.keys() & sys.modules.keys():
        _add_old_names(sys.modules[name])
