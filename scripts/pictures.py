"""Draw the README's animation and the docs' pictures: python scripts/pictures.py [FOLDER]

With the FOLDER in which scripts/results.py has run the study of Manhattan, it draws only that study's picture.
"""

import sys
from contextlib import chdir
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image, ImageSequence
from result_tables import MORNINGS, TRIPS

import otsp_gym
from otsp_gym import Generator, Instance, Line
from otsp_gym._output import atomic_path
from otsp_gym.pictures.comparison import comparison_figure, save_comparison

DOCS = Path(__file__).resolve().parents[1] / "docs"
CITY = Generator("metric", "city", mean_requests=50)
EPISODES = {  # the policy, the source, the problem and the seed
    "three-requests": ("reopt", Instance(Line(), [(2, 0, 3), (2, 1, 3), (-1, 2, 0.5)]), "real-time", 0),
    "families/real-time": ("pretrained", Generator("line", requests=7), "real-time", 95),
    "families/basic": ("pretrained", Generator("plane", requests=7), "basic", 189),
    "families/prize": ("pretrained", Generator("plane", requests=7), "prize", 18),
    "families/sized": ("pretrained", Generator("plane", "busy", mean_requests=50), "real-time", 1),
    "families/city": ("pretrained", CITY, "real-time", 1),
}
ENV_OPTIONS = {"families/sized": {"size": 50}, "families/city": {"size": 50}}
ANIMATED_DAY, COLOURS = 3, 48
SKIPPED = 0.15  # of the animation's frames, so that it opens on a map with requests


def episode(name: str) -> None:
    policy, source, problem, seed = EPISODES[name]
    result = otsp_gym.run(policy, source, problem, seed=seed, env_options=ENV_OPTIONS.get(name))
    compare(name, result, policy)


def compare(name: str, result: otsp_gym.Result, title: str) -> None:
    with atomic_path(DOCS / f"{name}.png", overwrite=True) as draft:
        comparison_figure(result, otsp_gym.solve(result.instance), title).savefig(draft, dpi=100)


def manhattan() -> None:
    """The first test morning."""
    morning = otsp_gym.load_episodes(TRIPS, part="test", **MORNINGS)[0]
    compare("manhattan", otsp_gym.run("on-demand", morning, "real-time"), "on-demand, 20 January")


def city_demand(days: int = 2000) -> None:
    drawn = [CITY.draw(seed) for seed in range(days)]
    nodes, releases = (np.concatenate([getattr(day, name) for day in drawn]) for name in ("locations", "releases"))
    roads, quarters = drawn[0].space, np.minimum(4 * releases // releases.max(), 3)
    figure = Figure(figsize=(12, 3.3), layout="constrained")
    for quarter, (axes, name) in enumerate(
        zip(figure.subplots(1, 4), ("First", "Second", "Third", "Last"), strict=True)
    ):
        axes.add_collection(LineCollection(roads.coordinates[roads.edges], colors="0.75", linewidths=0.7, zorder=0))
        rates = np.bincount(nodes[quarters == quarter], minlength=len(roads.coordinates)) / days
        axes.scatter(*roads.coordinates.T, s=200 * rates, color="#D55E00", linewidths=0)
        axes.plot(*roads.coordinates[roads.origin], "ks")
        axes.set(title=f"{name} quarter of the day", aspect="equal", xticks=[], yticks=[], frame_on=False)
    with atomic_path(DOCS / "families" / "city-demand.png", overwrite=True) as draft:
        figure.savefig(draft, dpi=90)


def animation() -> None:
    result = otsp_gym.run("pretrained", CITY, "real-time", seed=ANIMATED_DAY, env_options=ENV_OPTIONS["families/city"])
    with atomic_path(DOCS / "episode.gif", overwrite=True) as draft:
        save_comparison(result, otsp_gym.solve(result.instance), "A trained agent", draft)
        with Image.open(draft) as film:
            frames = [(frame.convert("RGB"), frame.info["duration"]) for frame in ImageSequence.Iterator(film)]
        frames = frames[round(SKIPPED * len(frames)) :]
        # With one palette, a frame stores only what has changed.
        palette = frames[len(frames) // 2][0].quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
        first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame, _ in frames)
        first.save(draft, save_all=True, append_images=others, duration=[2 * time for _, time in frames], loop=0)


def lower_bound(crossing: float = 3.73) -> None:
    figure, far = Figure(figsize=(9, 3.8), layout="constrained"), crossing - 2
    axes = figure.subplots()
    online = [(1, 0), (2, 1), (crossing - 1, 1), (crossing, 0), (crossing + far, far)]
    online += [(crossing + 2 * far + 1, -1), (3 * crossing - 2, 0)]
    axes.axhline(0, color="0.8", zorder=0)
    axes.plot(*zip(*online, strict=True), color="#0072B2", label="The online server, home at 3t − 2")
    offline = [0, 1, crossing, 2 * crossing - 2], [0, -1, far, 0]
    axes.plot(*offline, "--", color="#009E73", label="The offline server, home at 2t − 2")
    series = {"step 1": (1, 0, -22, 5), "step 2, first": (1, 1, -6, 7), "step 2, second": (1, -1, 6, -14)}
    for label, (time, place, *offset) in (series | {"step 3, at t − 2": (crossing, far, -48, 2)}).items():
        axes.plot(time, place, "o", color="#D55E00", markersize=9)
        axes.annotate(label, (time, place), xytext=offset, textcoords="offset points", ha="center", color="#D55E00")
    axes.axvline(crossing, color="0.6", linestyle=":", zorder=0)
    axes.set_xticks([0, 1, crossing, 2 * crossing - 2, 3 * crossing - 2], ["0", "1", "t", "2t − 2", "3t − 2"])
    axes.set(xlabel="Time", ylabel="Place", yticks=[-1, 0, 1], ylim=(-1.5, 2.2))
    axes.legend(loc="upper right")
    with atomic_path(DOCS / "lower-bound.png", overwrite=True) as draft:
        figure.savefig(draft, dpi=110)


def growth() -> None:
    """Each cluster is a line that rises with the clock, and a merge is a bar between two lines."""
    figure, budgets = Figure(figsize=(9, 3.6), layout="constrained"), {0: np.inf, 6: 2, 7.5: 3, 11: 1.5}
    panels = {"Three requests drop out, and are rejected": budgets, "A fourth joins the tree": budgets | {5: 3}}
    for axes, (title, budget_at) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        lines = {place: (place, 0.0, end) for place, end in budget_at.items()}  # each one's x, start and end
        for clock, a, b in sorted((b - a, a, b) for a, b in pairwise(sorted(budget_at))):
            left, right = lines[a], lines[b]
            if clock <= min(left[2], right[2]):
                axes.plot([left[0], left[0], right[0], right[0]], [left[1], clock, clock, right[1]], color="#0072B2")
                merged = (left[0] + right[0]) / 2, clock, left[2] + right[2] - clock
                lines = {place: merged if line in (left, right) else line for place, line in lines.items()}
        for x, start, end in set(lines.values()):
            axes.plot([x, x], [start, min(end, 6.5)], color="#0072B2")
            if end < np.inf:
                axes.plot(x, end, "x", color="#D55E00", markersize=9)
                axes.annotate("drops out", (x, end), xytext=(0, 8), textcoords="offset points", ha="center")
        labels = [f"{budget:g}" if place else "home" for place, budget in budget_at.items()]
        for place in budget_at.keys() - budgets.keys():
            axes.plot(place, 0, "o", color="#009E73", markersize=9, clip_on=False, zorder=3)
            axes.annotate("new", (place, 0), xytext=(-7, 6), textcoords="offset points", ha="right", color="#009E73")
        axes.set_xticks(list(budget_at), labels)
        axes.set(
            title=title,
            xlabel="Requests along a half-line. The numbers are their budgets.",
            xlim=(-0.7, 12.5),
            ylim=(0, 6.5),
        )
    figure.axes[0].set_ylabel("The clock")
    with atomic_path(DOCS / "growth.png", overwrite=True) as draft:
        figure.savefig(draft, dpi=100)


if __name__ == "__main__" and sys.argv[1:]:
    with chdir(sys.argv[1]):
        manhattan()
elif __name__ == "__main__":
    city_demand()
    animation()
    lower_bound()
    growth()
    for picture in EPISODES:
        episode(picture)
