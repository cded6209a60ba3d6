"""The learning curve."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from otsp_gym._output import atomic_path

TRIVIAL = ("reject-all", "accept-all")


def save_curve(progress: Mapping[str, Any], title: str, path: Path) -> None:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    steps, ratios = ([entry[key] for entry in progress["rounds"]] for key in ("steps", "validation"))
    axes.plot(steps, ratios, marker=".", label="agent")
    best = progress["rounds"][progress["best"]]
    axes.plot(
        best["steps"], best["validation"], "k*", markersize=11, label=f"best checkpoint ({best['validation']:.3f})"
    )
    for number, (name, ratio) in enumerate(progress["baselines"].items(), start=1):
        # Far above the agent, a trivial policy's line would squash the others, so it is only in the legend.
        height = math.nan if name in TRIVIAL and float(ratio) > max(map(float, ratios)) else float(ratio)
        axes.axhline(height, linestyle="--", color=f"C{number}", label=f"{name} ({float(ratio):.3f})")
    axes.set(title=title, xlabel="Training steps", ylabel=f"{progress['measure'].capitalize()}, in validation")
    axes.legend()
    with atomic_path(path, overwrite=True) as partial_file:
        figure.savefig(partial_file, dpi=120)
