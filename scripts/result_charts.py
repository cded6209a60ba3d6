"""Draw the two charts of docs/results.md from docs/results.json: python scripts/result_charts.py"""

import json

from matplotlib.figure import Figure
from result_tables import CITY, RESULTS, SHIELDS, SIZED, Figures, attacked, suite_of

from otsp_gym._output import atomic_path

_LABEL_OFFSETS = {  # in points, where the usual place is taken
    "pretrained": (10, 11),
    "pretrained-shielded": (30, -15),
    "accept-all": (0, -12),
    "lookahead": (-8, 12),
    "threshold": (0, -12),
    "greedy": (25, 0),
    "good-route": (35, 3),
    "long-first": (33, -4),
}


def margins(data: Figures) -> Figure:
    canvas = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, problem in zip(canvas.subplots(1, 2, sharex=True), ("RealTime", "Basic"), strict=True):
        names = [name for name in CITY + SIZED if name.startswith(problem)]
        for policy, colour, shift in ("pretrained", "C1", -0.15), ("lookahead", "C0", 0.15):
            found = [data[f"{suite_of(name)} {name}"]["differences"][f"{policy} - threshold"] for name in names]
            means, lows, highs = zip(*found, strict=True)
            rows = [row + shift for row in range(len(names))]
            axes.hlines(rows, lows, highs, color=colour)
            axes.plot(means, rows, "o", color=colour, label=policy)
        axes.axvline(0, color="0.4", linewidth=1)
        axes.set_yticks(range(len(names)), names)
        axes.invert_yaxis()
        axes.locator_params(axis="x", nbins=4)
        axes.legend(loc="lower left", frameon=False)
    canvas.supxlabel("Mean ratio minus threshold's, with its 95% interval. Left is better.", fontsize="medium")
    return canvas


def mean_and_worst(data: Figures) -> Figure:
    canvas, top = Figure(figsize=(10, 4.2), layout="constrained"), 400.0
    for axes, (name, (paper, guarantee)) in zip(canvas.subplots(1, 2, sharey=True), SHIELDS.items(), strict=True):
        for policy, score in data[f"default {name}"]["policies"].items():
            if policy == "reopt" and paper == "emrin":  # the same algorithm there
                continue
            worst = max(float(score["worst"]), attacked(data, name, policy))
            point = score["mean"], min(worst, top)
            colour = {"pretrained": "C1", "pretrained-shielded": "C2", paper: "C0"}.get(policy, "0.45")
            axes.plot(*point, "^" if worst >= top else "o", color=colour, markersize=8)
            offset = _LABEL_OFFSETS.get(policy, (0, 11))
            axes.annotate(
                policy, point, xytext=offset, textcoords="offset points", color=colour, ha="center", va="center"
            )
        axes.axhline(guarantee, color="C2", linestyle=":")
        label = f"proven for {paper}: {guarantee:g}"
        axes.text(0.98, 1.07 * guarantee, label, ha="right", color="C2", transform=axes.get_yaxis_transform())
        axes.set(title=f"OTSP/{name}-v0", xlabel="Mean ratio", yscale="log", ylim=(1.4, 2 * top))
        axes.set_yticks([2, 3, 5, 10, 30, 100, top], ["2", "3", "5", "10", "30", "100", f"≥ {top:g}"])
        axes.minorticks_off()
        axes.margins(x=0.16)
    canvas.supylabel("Worst ratio found", fontsize="medium")
    return canvas


def redraw() -> None:
    data = json.loads(RESULTS.read_text(encoding="utf-8"))
    for name, chart in {"margins": margins, "mean-and-worst": mean_and_worst}.items():
        with atomic_path(RESULTS.with_name(f"{name}.png"), overwrite=True) as temporary:
            chart(data).savefig(temporary, dpi=110)


if __name__ == "__main__":
    redraw()
