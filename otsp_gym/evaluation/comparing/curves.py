"""Run folders: finding them, and reading their learning curves."""

import json
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from otsp_gym.envs.ids import spec_of
from otsp_gym.errors import Notice
from otsp_gym.problem.values import Floats

# The quick oracle's plans are worse than those that `evaluate` divides by, so its figure has a name of its own.
MEAN_RATIO, OVER_QUICK_PLAN = "mean ratio", "cost over the quick plan"


class Curve(NamedTuple):
    """A run's validation figure after each round, and the baselines' on the same instances."""

    env_id: str
    seed: int
    measure: str
    steps: Floats
    values: Floats
    baselines: Mapping[str, float]
    shielded: bool  # and so were its baselines


def is_run(folder: Path) -> bool:
    return (folder / "run.json").exists()


def runs_in(folder: Path, above: tuple[Path, ...] = ()) -> list[Path]:
    """The folder itself if it is a run, or else the runs in it at any depth, with seed-2 before seed-10."""
    if is_run(folder):
        return [folder]
    if folder.resolve() in above:  # a link that leads back
        return []
    inside = sorted((each for each in folder.iterdir() if each.is_dir()), key=_padded)
    return [run for each in inside for run in runs_in(each, (*above, folder.resolve()))]


def _padded(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)


def read_curve(folder: Path) -> Curve | None:
    """None, with a notice, if it cannot be read: the run still plays."""
    try:
        record, progress = (json.loads((folder / name).read_bytes()) for name in ("run.json", "progress.json"))
        spec = spec_of(record["env_id"])
        options = spec.options | record.get("env_options", {})
        usual = OVER_QUICK_PLAN if options.get("oracle") == "quick" else MEAN_RATIO
        measure = str(progress.get("measure", usual))
        if record.get("config", {}).get("mixed"):  # its figure is a mean over other ids too
            measure += ", on all sizes"
        steps, values = np.array(sorted((each["steps"], float(each["validation"])) for each in progress["rounds"])).T
        baselines = {name: float(value) for name, value in progress["baselines"].items()}
        shielded = options.get("guarantee") is not None
        return Curve(spec.id, int(record["seed"]), measure, steps.astype(float), values, baselines, shielded)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        warnings.warn(f"{folder} has no readable progress.json, so it has no learning curve.", Notice, stacklevel=2)
        return None
