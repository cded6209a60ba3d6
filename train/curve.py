"""The learning curve."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from otsp_gym._output import atomic_path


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
        axes.axhline(float(ratio), linestyle="--", color=f"C{number}", label=f"{name} ({float(ratio):.3f})")
    axes.set(title=title, xlabel="Training steps", ylabel="Mean ratio on the validation instances")
    axes.legend()
    with atomic_path(path, overwrite=True) as draft:
        figure.savefig(draft, dpi=120)
