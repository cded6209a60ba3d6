"""Saved results and run folders whose figures are known."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np

STORED = Path(__file__).parents[2] / "stored"
LINE, PLANE = "OTSP/RealTimeLine-v0", "OTSP/RealTimePlane50-v0"
HOSTILE = ["_a %&#{}\\^~|<b>", "[bold]x[/] :cat:", "*$\\oops{$", "=1+1", 'é λ 日 "q", -- \x1b[2J\n']


def saved(path, costs, weights="", env_id=LINE, **changed):
    """A file as `evaluate` writes it, with optima of 1. `costs` and `weights` are by policy."""
    rows = []
    for name, own in costs.items():
        columns = {"requests": 5, "cost": own, "optimum": 1.0, "optimum_lower": 1.0, "source": "default", "seed": 0}
        columns = {key: np.broadcast_to(value, len(own)).tolist() for key, value in (columns | changed).items()}
        for episode in range(len(own)):
            row = {key: values[episode] for key, values in columns.items()}
            row["ratio"] = row["cost"] / row["optimum"] if row["optimum"] else np.inf if row["cost"] else 1.0
            checksum = weights.get(name, "") if weights else ""
            rows.append(row | {"policy": name, "episode": episode, "env_id": env_id, "weights_checksum": checksum})
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [*rows[0], "version"], restval=1)
        writer.writeheader()
        writer.writerows(rows)
    return str(path)


def seeds(path, costs, **changed):
    """A file with one training seed for each row of costs."""
    names = [f"run-{index}" for index in range(len(costs))]
    return saved(path, dict(zip(names, costs, strict=True)), {name: f"{path}{name}" for name in names}, **changed)


def run_folder(path, seed, rounds=None, stored="run-v1", **progress):
    """A stored run, with weights of its own for each seed."""
    shutil.copytree(STORED / stored, path, ignore=shutil.ignore_patterns("last.*"))
    with np.load(path / "best.npz") as file:
        arrays = {name: each * (1 + seed / 8) if each.dtype.kind == "f" else each for name, each in file.items()}
    np.savez(path / "best.npz", **arrays)
    if rounds:
        progress["rounds"] = [{"steps": steps, "validation": value} for steps, value in rounds.items()]
    for file, changes in ((path / "run.json", {"seed": seed}), (path / "progress.json", progress)):
        file.write_text(json.dumps(json.loads(file.read_text()) | changes))
    return path
