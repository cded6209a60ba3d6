"""What `lint-imports` cannot see: modules named in strings, and what the package exposes."""

import ast
import graphlib
import importlib
import importlib.util
import pkgutil
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from otsp_gym import registry
from otsp_gym._compile.sources import source_file
from otsp_gym._modules import DISPOSABLE, MOVED, OUTER_PACKAGES, RENAMED

ROOT = Path(__file__).parents[1]


def module_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(("otsp_gym", *parts) if parts[0] in OUTER_PACKAGES else parts).removesuffix(".__init__")


FILES = {module_of(path): path for top in ("otsp_gym", *OUTER_PACKAGES) for path in (ROOT / top).rglob("*.py")}


def named_in(module, source):
    """The package's modules that this source imports anywhere, for types too, or names in a string."""
    package = module if FILES[module].name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (name if (name := f"{origin}.{alias.name}") in FILES else origin for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Constant) and (found := re.fullmatch(r"(otsp_gym\.[\w.]+):\w+", str(node.value))):
            yield found[1]


def import_graph(**appended):
    graph = {
        name: set(named_in(name, path.read_text("utf-8") + appended.get(name, ""))) for name, path in FILES.items()
    }
    # A table of names is only data. The import is made by whoever reads the table.
    tables = {
        table: {target.partition(":")[0] for target in (value.values() if isinstance(value, dict) else [value])}
        for table, value in vars(registry).items()
        if re.fullmatch("[A-Z][A-Z_]+", table)
    }
    graph["otsp_gym.registry"], graph["otsp_gym._modules"] = {"otsp_gym.errors"}, set()
    graph["otsp_gym.envs.ids"] -= {"otsp_gym.envs.env", "otsp_gym.envs.vector"}
    for name, path in FILES.items():
        for table in re.findall(r"registry\.([A-Z_]+)", path.read_text("utf-8") + appended.get(name, "")):
            graph[name] |= tables[table]
    return {name: targets & FILES.keys() - {name} for name, targets in graph.items()}


def test_no_cycle_hides_in_a_function_a_string_or_an_import_for_types():
    assert len(list(graphlib.TopologicalSorter(import_graph()).static_order())) == len(FILES)


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("simulation.view", "if TYPE_CHECKING: from otsp_gym.simulation.simulator import Simulator"),
        ("simulation.view", "'otsp_gym.simulation.play:play'"),
        ("train.route_agent.agent", "from ..networks.weights_file import load_weights"),
        ("envs.teachers", "registry.load(registry.STORED_MODEL)"),
    ],
)
def test_a_hidden_cycle_would_be_found(module, line):
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(import_graph(**{f"otsp_gym.{module}": line})).prepare()


def test_outside_foreign_few_objects_are_asked_what_they_have():
    calls = [
        f"{name}:{node.lineno}"
        for name, path in FILES.items()
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Name) and node.id in ("getattr", "hasattr") and ".foreign." not in name
    ]
    assert 0 < len(calls) <= 50, calls


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    assert set(listed) == {name for name, path in FILES.items() if path.name == "__init__.py"}


@pytest.mark.parametrize("name", ["tests", "scripts", "docs", "otsp_gym"])
def test_no_other_top_level_folder_is_exposed(name):
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(f"otsp_gym.{name}")


def test_the_outer_packages_are_attributes_and_load_no_torch():
    code = (
        "import sys, otsp_gym as o; print(o.baselines.Emrin.__module__, o.adversaries.LineAdversary.__module__, "
        "o.train.__name__, 'torch' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT)
    assert printed.split() == ["otsp_gym.baselines.paper.emrin", "otsp_gym.adversaries.line", "otsp_gym.train", "False"]


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_its_successor(old):
    assert source_file(old) is None
    assert importlib.import_module(old) is importlib.import_module(MOVED[old])


@pytest.mark.parametrize("old", RENAMED)
def test_a_renamed_class_is_its_successor(old):
    assert pkgutil.resolve_name(old) is pkgutil.resolve_name(RENAMED[old])


def test_a_disposable_class_resolves_and_no_other_name_is_made_up():
    for module, names in DISPOSABLE.items():
        assert all(isinstance(pkgutil.resolve_name(f"{module}:{name}"), type) for name in names)
        assert not hasattr(importlib.import_module(module), "Absent")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("otsp_gym.envs.absent")
