"""A comparison as a figure: a column for each id, with its differences above its learning curves."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from otsp_gym.evaluation.comparing.curves import Curve
from otsp_gym.evaluation.comparing.standings import Standings
from otsp_gym.evaluation.comparing.tables import MARK, ONE_SEED, rests_on_one_seed, short
from otsp_gym.evaluation.report.tables import figure, printable

_COLUMNS = 4
_WIDTH, _CURVES_HEIGHT, _NAME_HEIGHT = 4.2, 3.6, 0.3  # inches
_LONGEST_NAME = 40
_SPANS = 3  # the curves' axis is at most so many times as long as from their lowest point to their highest median
_FEW_DECADES = 2.5  # of steps. Such an axis has room for ticks at 2 and 5.


def draw(result: Standings) -> Figure:
    ids = list(result.rows)
    # Runs that validated by different measures never share an axis.
    measures = {
        env_id: list(dict.fromkeys(curve.measure for own in result._curves[env_id].values() for curve in own))
        for env_id in ids
    }
    columns, bands = min(len(ids), _COLUMNS), math.ceil(len(ids) / _COLUMNS)
    heights = [1 + _NAME_HEIGHT * len(result.names), *[_CURVES_HEIGHT] * max(map(len, measures.values()))]
    drawing = Figure(figsize=(2 + _WIDTH * columns, sum(heights) * bands + 0.3), layout="constrained")
    grid = drawing.add_gridspec(len(heights) * bands, columns, height_ratios=heights * bands)
    for index, env_id in enumerate(ids):
        top, column = index // columns * len(heights), index % columns
        axes = drawing.add_subplot(grid[top, column], label=f"differences {env_id}", title=short(env_id))
        _differences(axes, result, env_id)
        axes.tick_params(labelleft=column == 0, left=False)
        for row, measure in enumerate(measures[env_id], top + 1):
            axes = drawing.add_subplot(grid[row, column], label=f"curves {env_id}")
            _curves(axes, result.names, result._curves[env_id], measure)
    for axes in drawing.axes:
        axes.spines[["top", "right"]].set_visible(False)
    if any(rests_on_one_seed(result, env_id, *rows) for env_id, rows in result.rows.items()):
        drawing.supxlabel(ONE_SEED, fontsize="small")
    return drawing


def draw_levels(result: Standings) -> Figure:
    ids = list(dict.fromkeys(env_id for env_id, _ in result.rows))
    columns, bands = min(len(ids), _COLUMNS), math.ceil(len(ids) / _COLUMNS)
    drawing = Figure(figsize=(1 + _WIDTH * columns, 0.4 + _CURVES_HEIGHT * bands), layout="constrained")
    for index, env_id in enumerate(ids):
        axes = drawing.add_subplot(bands, columns, index + 1, label=f"levels {env_id}", title=short(env_id))
        levels = sorted(level for each, level in result.rows if each == env_id)
        for place, name in enumerate(result.names):
            if shown := {level: row for level in levels if (row := result.rows[env_id, level].get(name))}:
                means, (lows, highs) = (
                    [row.mean for row in shown.values()],
                    np.array([row.ci for row in shown.values()]).T,
                )
                mark = MARK * any(row.seeds == 1 for row in shown.values())
                axes.plot(list(shown), means, ".-", color=f"C{place}", label=_text(name) + mark)
                axes.fill_between(list(shown), lows, highs, color=f"C{place}", alpha=0.15, linewidth=0)
        axes.set_xscale("symlog", linthresh=min(filter(None, levels), default=1), linscale=0.3)
        axes.set_xticks(levels, [f"{level:g}" for level in levels])
        axes.set_xticks([], minor=True)
        axes.set(xlabel="Noise σ of the forecast", ylabel="Mean ratio, 95% interval")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(fontsize="small")
    if any(row.seeds == 1 for rows in result.rows.values() for row in rows.values()):
        drawing.supxlabel(ONE_SEED, fontsize="small")
    return drawing


def _differences(axes: Axes, result: Standings, env_id: str) -> None:
    rows = result.rows[env_id]
    axes.axvline(0, color="0.6", linewidth=0.8)
    for place, name in enumerate(result.names):
        row, colour = rows.get(name), f"C{place}"
        if row is None or result.reference not in rows:
            continue
        gap = row.difference or 0.0
        if not math.isfinite(gap):
            axes.text(0.5, place, figure(gap, "+"), color=colour, va="center", transform=axes.get_yaxis_transform())
            continue
        axes.plot(row.difference_ci or (0, 0), [place, place], color=colour, linewidth=2)
        axes.plot(gap, place, "o", color=colour, markersize=5)
        if name != result.reference and rests_on_one_seed(result, env_id, name, result.reference):
            axes.annotate(MARK, (gap, place), (4, 3), textcoords="offset points", color=colour)
    axes.set_yticks(range(len(result.names)), map(_text, result.names))
    axes.set(ylim=(len(result.names) - 0.5, -0.5), xlabel=f"Mean ratio minus {_text(result.reference)}, 95% interval")
    axes.xaxis.set_major_locator(MaxNLocator(5))


def _curves(axes: Axes, names: Sequence[str], curves: Mapping[str, Sequence[Curve]], measure: str) -> None:
    shown = {name: [curve for curve in own if curve.measure == measure] for name, own in curves.items()}
    runs = [curve for own in shown.values() for curve in own]
    plain = [curve for curve in runs if not curve.shielded] or runs
    axes.set(xscale="log", xlabel="Training steps", ylabel=f"Validation: {_text(measure, 80)}")
    for place, name in enumerate(names):
        if shown.get(name):
            _seeds(axes, shown[name], _text(name), f"C{place}")
        if levels := [curve.baselines[name] for curve in plain if name in curve.baselines]:
            axes.axhline(fmean(levels), color=f"C{place}", linestyle="--", linewidth=1, label=_text(name))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    if np.ptp(np.log10(axes.get_xlim())) < _FEW_DECADES:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    frame_curves(axes)


def frame_curves(axes: Axes) -> None:
    """A wild start must not flatten all else, and the legend goes below, where it hides no curve."""
    if lines := [values for line in axes.lines if len(values := np.ma.masked_invalid(line.get_ydata()).compressed())]:
        lowest = min(map(min, lines))
        span = _SPANS * (max(map(np.median, lines)) - lowest)
        if 0 < span < axes.dataLim.ymax - lowest:
            axes.set_ylim(lowest - span / 20, lowest + span)
    axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False)


def _seeds(axes: Axes, curves: Sequence[Curve], label: str, colour: str) -> None:
    """Their mean and range over the steps that all have reached, so that the mean does not jump where a run ends."""
    runs = [(each.steps[each.steps > 0], each.values[each.steps > 0]) for each in curves]  # a log axis has no 0
    runs = [run for run in runs if len(run[0])]
    if not runs:
        return
    steps = np.unique(np.concatenate([own for own, _ in runs]))
    common = steps[(steps >= max(own[0] for own, _ in runs)) & (steps <= min(own[-1] for own, _ in runs))]
    values = np.array([np.interp(np.log(common), np.log(own), found) for own, found in runs])
    axes.plot(common, values.mean(0), color=colour, label=label, marker="." if len(common) < 5 else "")
    axes.fill_between(common, values.min(0), values.max(0), color=colour, alpha=0.2, linewidth=0)
    if len(common) < len(steps):
        for own, found in runs:
            axes.plot(own, found, color=colour, linewidth=0.5, alpha=0.6, marker="." if len(own) == 1 else "")


def _text(name: str, longest: int = _LONGEST_NAME) -> str:
    """Escaped in the label itself, so that a legend that is built again shows it too.

    Dollars would start a formula, and a legend skips what starts with an underscore.
    """
    text = printable(name)
    text = text if len(text) <= longest else f"…{text[1 - longest :]}"  # paths differ at their ends
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text.replace("$", r"\$")
