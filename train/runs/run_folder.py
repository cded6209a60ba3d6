"""The files of a training run."""

import json
import platform
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from otsp_gym._output import to_json, write_text
from otsp_gym._version import __version__
from otsp_gym.errors import InputError, Notice
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.roads import Roads

RUN_VERSION = 4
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

    @property
    def best_model(self) -> Path:
        return self.path / "best.zip"

    @property
    def progress_file(self) -> Path:
        return self.path / "progress.json"

    def of_seed(self, seed: int) -> "RunFolder":
        """One of several runs that differ only in their seeds."""
        return RunFolder(self.path / f"seed-{seed}")

    def check_unused(self) -> None:
        if self.path.exists() and (not self.path.is_dir() or any(self.path.iterdir())):
            raise InputError(f"{self.path} is in use. Pass --resume to go on with its run, or choose another --output.")

    def create(self, record: dict[str, Any]) -> None:
        self.check_unused()
        versions = {"otsp-gym": __version__, "python": platform.python_version()}
        versions |= {name: version(name) for name in _LIBRARIES}
        text = to_json({"version": RUN_VERSION, **record, "versions": versions}, indent=2)
        write_text(self.record_file, text + "\n", overwrite=False)

    def extend(self, steps: int) -> None:
        record = self.record()
        record.setdefault("first_steps", record["config"]["steps"])
        record["version"], record["config"]["steps"] = RUN_VERSION, steps
        write_text(self.record_file, to_json(record, indent=2) + "\n", overwrite=True)

    def save_progress(self, progress: dict[str, Any]) -> None:
        write_text(self.progress_file, to_json({"version": RUN_VERSION, **progress}, indent=2) + "\n", overwrite=True)

    def report_if_unfinished(self) -> None:
        """For whoever plays its weights."""
        try:
            progress, record = json.loads(self.progress_file.read_bytes()), self.record()
            wanted, warm = record["config"]["steps"], record.get("init") or record["config"]["imitate"] != "none"
            done, best = (progress["rounds"][index]["steps"] for index in (-1, progress["best"]))
        except (OSError, LookupError, TypeError, ValueError):  # the weights play without it
            return
        if done < wanted:
            weights = f"the weights of step {best:,}" if best or warm else "untrained weights"
            message = f"The run in {self.path} has done {done:,} of its {wanted:,} steps, and plays {weights}."
            warnings.warn(f"{message} To finish it, use `otsp train` with --resume.", Notice, stacklevel=2)

    def damaged(self, checkpoint: Path) -> InputError:
        return InputError(
            f"{checkpoint} is damaged, so the run cannot go on. Its best weights still play, and a new run can start "
            f"from them with --init {self.path}."
        )

    def record(self) -> dict[str, Any]:
        try:
            record: dict[str, Any] = json.loads(self.record_file.read_bytes())
            newer = record["version"] > RUN_VERSION
        except (FileNotFoundError, NotADirectoryError, KeyError, TypeError, ValueError):
            fix = "Give a folder that `otsp train` wrote."
            if seeds := len(list(self.path.glob("seed-*/run.json"))):
                fix = f"It holds {seeds} runs. Give one of them, or use `otsp compare`, or --seeds {seeds} to resume."
            raise InputError(f"{self.path} has no readable run.json. {fix}") from None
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
