"""The files of a training run."""

import json
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from otsp_gym._output import to_json, write_text
from otsp_gym._version import __version__
from otsp_gym.errors import InputError
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.roads import Roads

RUN_VERSION = 3
_LIBRARIES = ("gymnasium", "numba", "numpy", "sb3-contrib", "stable-baselines3", "torch")


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def record_file(self) -> Path:
        return self.path / "run.json"

    @property
    def checkpoint(self) -> Path:
        return self.path / "last.zip"

    @property
    def route_checkpoint(self) -> Path:
        return self.path / "last.npz"

    @property
    def best_weights(self) -> Path:
        return self.path / "best.npz"

    def create(self, record: dict[str, Any]) -> None:
        if self.path.exists() and (not self.path.is_dir() or any(self.path.iterdir())):
            raise InputError(f"{self.path} is in use. Pass --resume to go on with its run, or choose another --output.")
        versions = {"otsp-gym": __version__, "python": platform.python_version()}
        versions |= {name: version(name) for name in _LIBRARIES}
        text = to_json({"version": RUN_VERSION, **record, "versions": versions}, indent=2)
        write_text(self.record_file, text + "\n", overwrite=False)

    def record(self) -> dict[str, Any]:
        try:
            record: dict[str, Any] = json.loads(self.record_file.read_bytes())
            newer = record["version"] > RUN_VERSION
        except (FileNotFoundError, NotADirectoryError, KeyError, TypeError, ValueError):
            raise InputError(f"{self.path} has no readable run.json. Give a folder that `otsp train` wrote.") from None
        if newer:
            raise InputError(f"{self.path} has run version {record['version']}, from a later otsp-gym. Upgrade it.")
        return record


def instances_to_data(instances: Sequence[Instance]) -> list[dict[str, Any]]:
    """For run.json. Only the first instance on a road network holds it, and later ones give that one's index."""
    firsts: dict[str, int] = {}
    data = []
    for index, instance in enumerate(instances):
        space = instance.space
        first = firsts.setdefault(space._network.digest, index) if type(space) is Roads else index
        data.append(instance.to_dict() if first == index else instance._with_network(first))
    return data


def instances_from_data(data: Sequence[dict[str, Any]]) -> list[Instance]:
    instances: list[Instance] = []
    for each in data:
        first = each["space"].get("network")
        shared = {"network": vars(instances[first].space)["_network"]} if isinstance(first, int) else {}
        instances.append(Instance.from_dict(each | {"space": each["space"] | shared}))
    return instances


def default_folder(env_id: str, *, resume: bool) -> Path:
    """runs/NAME-N, with the first unused N, or the last used one to resume."""
    folders = (Path("runs") / f"{env_id.removeprefix('OTSP/')}-{number}" for number in count(1))
    latest = None
    while (folder := next(folders)).exists():
        latest = folder
    return latest if resume and latest else folder
