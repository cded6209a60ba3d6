"""Write the tables of the README and the docs, from docs/results.json and the layout.

    python scripts/result_tables.py

A table stands between the comments `<!-- NAME -->` and `<!-- end -->`. scripts/results.py measures the figures.
"""

import json
import math
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

from otsp_gym._output import write_text
from otsp_gym.envs.layout import Layout
from otsp_gym.pictures.wording import rounded_down, rounded_up

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "docs" / "results.json"
PAGES = ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))
MEANINGS = tomllib.loads((ROOT / "scripts" / "features.toml").read_text(encoding="utf-8"))

SEED = 2026
ATTACK_SEEDS = range(SEED, SEED + 5)
SMALL = ["".join(parts) for parts in product(("Basic", "RealTime", "Prize"), ("HalfLine", "Line", "Plane", "Metric"))]
AT_TWO = [name for name in SMALL if not name.startswith("RealTime")]  # the ids whose shield gives 2
HEADLINE = "RealTimeHalfLine", "RealTimeLine", "BasicPlane", "PrizePlane", "RealTimePlane50", "BasicPlane50"
SIZED = ["".join(parts) for parts in product(("RealTime", "Basic"), ("Plane", "Metric"), ("20", "50", "100"))]
SHIELDS = {"RealTimeHalfLine": ("emrin", 2.5), "RealTimeLine": ("reopt", 3.0)}
OTHER_SOURCES = [
    *product(["larger"], ("BasicLine", "RealTimeHalfLine", "RealTimeLine")),
    *product(("clustered", "bursty", "heavy-tailed"), ("BasicPlane", "RealTimePlane")),
]
CITY = ["RealTimeCity50", "BasicCity50"]
ON_SUITES = "reject-all", "accept-all", "greedy", "threshold", "lookahead", "pretrained"
BASIC_SIZED, REAL_TIME_SIZED = ([name for name in SIZED + CITY if name.startswith(kind)] for kind in ("Basic", "Real"))
PRICED = {"tour shield": (BASIC_SIZED, (2.0, 2.5, 3.0)), "primal-dual shield": (REAL_TIME_SIZED, (7.0, 8.0, 10.0))}
FORECAST_IDS = {"RealTimePlane50": 10.0, "BasicPlane50": 2.5}  # each with its shield's guarantee
FORECAST_LEVELS = 0, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6
FORECAST_ATTACKS = [*product(["BasicPlane"], (2, 2.5, 3, None)), *product(["RealTimePlane"], (7, 10, None))]
OUTSIDE_IDS = "RealTimePlane50", "BasicPlane50"
OUTSIDE: dict[str, dict[str, Any]] = {
    "Penalties ÷ 10": {"penalties": 0.1},
    "Penalties ÷ 3": {"penalties": 1 / 3},
    "Penalties × 10": {"penalties": 10},
    "Releases 8 times as fast": {"releases": 1 / 8},
    "Releases 8 times as slow": {"releases": 8},
    "8 requests": {"requests": 8},
    "`clustered`": {"family": "clustered"},
    "`bursty`": {"family": "bursty"},
    "Taxi hours, 1 minute a call": {"penalty": 1},
    "Taxi hours, 3 minutes a call": {"penalty": 3},
}
MORNINGS = {  # how the study reads its log
    "road_nodes": "nodes.csv",
    "road_edges": "edges.csv",
    "depot": "40.754,-73.984",
    "hours": "07:00-10:00",
    "every": 7,
    "penalty": 5,
    "train_share": 0.62,
    "skip_bad_rows": True,
}
TRIPS, STUDY_ID = "requests_20.csv", "OTSP/RealTimeMetric50-v0"
STUDIED = "on-demand", "on-list", "pretrained", "lookahead", "threshold", "accept-all", "reject-all"
_FLAGS = [f"--{name.replace('_', '-')} {value}".removesuffix(" True") for name, value in MORNINGS.items()]
_READING = " \\\n    ".join([f"{STUDY_ID} --instances {TRIPS}", " ".join(_FLAGS[:3]), " ".join(_FLAGS[3:]), ""])
_LEARNING = "--part train --coordinates --algorithm rollouts --steps 1000000"
_POLICIES = [f"--policy {policy}" for policy in STUDIED]
MANHATTAN_COMMANDS = (
    f"otsp train {_READING}{_LEARNING} --demand --output on-demand",
    f"otsp train {_READING}{_LEARNING} --output on-list",
    f"otsp evaluate {_READING}--part test --demand --no-adversaries --csv manhattan.csv \\\n"
    f"    {' '.join(_POLICIES[:4])} \\\n    {' '.join(_POLICIES[4:])}",
)

Figures = dict[str, Any]
Rows = Iterator[list[str]]  # the first is the header


def suite_of(name: str) -> str:
    return "city-v1" if name in CITY else "busy-v2" if name in SIZED else "default"


def rival_of(name: str) -> str:
    """The best baseline that does not sample."""
    return "greedy" if name.startswith("Prize") else "threshold"


def paper_of(name: str) -> str:
    if not name.startswith("RealTime"):
        return "wogi" if name.startswith("Basic") else "wogi-pc"
    return SHIELDS.get(name, ("reopt",))[0]


def other_policies(name: str) -> list[str]:
    return [paper_of(name), "greedy", "threshold", "lookahead", "pretrained", "pretrained-shielded"]


def figure(value: Any, digits: int = 2) -> str:
    number = float(value)
    return "∞" if math.isinf(number) else f"{number:.{digits}f}" if number < 100 else f"{number:.3g}"


def means(found: Figures, policies: Iterable[str | None]) -> list[str]:
    """The lowest is bold."""
    scores = [found["policies"].get(policy) for policy in policies]
    cells = [figure(score["mean"], 3) if score else "" for score in scores]
    best = min(filter(None, cells), key=float)
    return [f"**{cell}**" if cell == best else cell for cell in cells]


def difference(found: Figures, one: str, other: str) -> str:
    """Bold if its interval excludes 0."""
    if f"{one} - {other}" not in found["differences"]:
        return ""
    return with_interval(*found["differences"][f"{one} - {other}"], "+.4f")


def with_interval(mean: float, low: float, high: float, form: str) -> str:
    low, high = rounded_down(low, form), rounded_up(high, form)
    text = f"{mean:{form}} ({low}, {high})"
    return f"**{text}**" if float(low) * float(high) > 0 else text


def attacked(data: Figures, name: str, policy: str, seed: int = SEED) -> float:
    return float(data[f"attack {name} {policy} {seed}"])


def proven(score: Figures) -> str:
    return "none" if score["proven"] is None else rounded_up(score["proven"], ".2f")


def headline(data: Figures) -> Rows:
    """A proven ratio stands in brackets."""
    policies = "greedy", "threshold", "lookahead", "pretrained", "pretrained-shielded"
    yield ["Environment", "The paper's", *(f"`{policy}`" for policy in policies)]
    for name in *HEADLINE, *CITY:
        found, shown = data[f"{suite_of(name)} {name}"], [paper_of(name), *policies]
        scores = (found["policies"].get(policy, {"proven": None}) for policy in shown)
        bounds = ("" if each["proven"] is None else f" (≤ {proven(each)})" for each in scores)
        yield [name, *map(str.__add__, means(found, shown), bounds)]


def shielded(data: Figures) -> Rows:
    yield ["Environment", "`greedy+shield`", "`pretrained-shielded`", "Minus `greedy+shield`", "Minus `pretrained`"]
    for name in AT_TWO:
        found = data[f"shielded {name}"]
        differences = (difference(found, "pretrained-shielded", other) for other in ("greedy+shield", "pretrained"))
        yield [name, *means(found, ["greedy+shield", "pretrained-shielded"]), *differences]


def features(part: str, *, sized: bool) -> Callable[[Figures], Rows]:
    def rows(data: Figures) -> Rows:
        yield ["Index", "Feature", "Value"]
        plain, whole = (getattr(Layout(1, True, each), part) for each in (False, sized))
        meanings = MEANINGS[part.removesuffix("_names")]
        yield from ([str(at), f"`{name}`", meanings[name]] for at, name in enumerate(whole) if at >= len(plain) * sized)

    return rows


def suite_means(names: list[str], *, paper: bool) -> Callable[[Figures], Rows]:
    def rows(data: Figures) -> Rows:
        yield ["Environment", *["The paper's"] * paper, *(f"`{policy}`" for policy in ON_SUITES)]
        for name in names:
            yield [name, *means(data[f"{suite_of(name)} {name}"], [*[paper_of(name)] * paper, *ON_SUITES])]

    return rows


def margins(names: list[str]) -> Callable[[Figures], Rows]:
    def rows(data: Figures) -> Rows:
        rule = "rule" if any(rival_of(name) != "threshold" for name in names) else "`threshold`"
        yield ["Environment", f"`pretrained` − {rule}", f"`lookahead` − {rule}", "`pretrained` − `lookahead`"]
        for name in names:
            pairs = ("pretrained", rival_of(name)), ("lookahead", rival_of(name)), ("pretrained", "lookahead")
            yield [name, *(difference(data[f"{suite_of(name)} {name}"], *pair) for pair in pairs)]

    return rows


def prices(shield: str) -> Callable[[Figures], Rows]:
    def rows(data: Figures) -> Rows:
        names, guarantees = PRICED[shield]
        yield ["Environment", *(f"c = {guarantee:g}" for guarantee in guarantees)]
        for name in names:
            found = (data[f"{shield} {guarantee:g} {name}"] for guarantee in guarantees)
            yield [name, *(difference(each, "pretrained+shield", "pretrained") for each in found)]

    return rows


def outside(name: str) -> Callable[[Figures], Rows]:
    def rows(data: Figures) -> Rows:
        yield ["Instances", *(f"`{policy}`" for policy in ON_SUITES)]
        yield from ([case, *means(data[f"outside {case} {name}"], ON_SUITES)] for case in OUTSIDE)

    return rows


def every_policy(problem: str) -> Callable[[Figures], Rows]:
    def rows(data: Figures) -> Rows:
        found = {name: data[f"default {name}"]["policies"] for name in SMALL if name.startswith(problem)}
        yield ["Policy", *(name.removeprefix(problem) for name in found)]
        scores = {policy: score for each in reversed(found.values()) for policy, score in each.items()}
        for policy in sorted(scores, key=lambda policy: float(scores[policy]["mean"])):
            yield [f"`{policy}`", *(cell(data, name, policy) if policy in found[name] else "" for name in found)]

    def cell(data: Figures, name: str, policy: str) -> str:
        mean = data[f"default {name}"]["policies"][policy]["mean"]
        return f"{figure(mean, 3)} ({figure(attacked(data, name, policy))})"

    return rows


def speed(data: Figures) -> Rows:
    yield ["What", "Beside", "Ratio", "Steps a second"]
    for label, (ours, other) in data["speed"].items():
        yield [*label.split(" | "), f"{ours / other:.2g}", f"{float(f'{ours:.2g}'):,.0f}"]


def training_seeds(data: Figures) -> Rows:
    yield ["Environment", "The seeds' means", "Worst by attack"]
    for name in SHIELDS:
        found = (figure(data[f"seeds {name}"]["policies"][seed]["mean"], 4) for seed in "012")
        yield [name, ", ".join(found), figure(max(attacked(data, name, f"shielded-{seed}") for seed in "012"), 3)]


def adversarial_training(data: Figures) -> Rows:
    name = "RealTimeHalfLine"
    yield ["Agent", "Mean", "Worst episode", "Worst in each of five attacks"]
    for label, source in ("pretrained", "default"), ("adversarial", "adversarial"):
        score = data[f"{source} {name}"]["policies"][label]
        found = ", ".join(figure(attacked(data, name, label, seed)) for seed in ATTACK_SEEDS)
        yield [label, figure(score["mean"], 3), figure(score["worst"]), found]


def other_instances(data: Figures) -> Rows:
    yield ["Source", "Environment", "The paper's", "`greedy`", "`threshold`", "`lookahead`", "`pretrained`", "Shielded"]
    for source, name in OTHER_SOURCES:
        yield [f"`{source}`", name, *means(data[f"{source} {name}"], other_policies(name))]


def study(label: str) -> Callable[[Figures], Rows]:
    def rows(data: Figures) -> Rows:
        found = data[label]
        yield ["Policy", "Mean ratio", "Minus `threshold`'s", "`on-demand` minus this"]
        for policy, score in sorted(found["policies"].items(), key=lambda row: row[1]["mean"]):
            differences = difference(found, policy, "threshold"), difference(found, "on-demand", policy)
            yield [f"`{policy}`", figure(score["mean"], 3), *differences]

    return rows


def default_training(data: Figures) -> Rows:
    yield ["Environment", "Mean ratio", "Minus `threshold`"]
    for name in CITY + SIZED:
        row = data[f"defaults {name}"]["Default"]
        label = name if row["seeds"] == 1 else f"{name}, {row['seeds']} seeds"
        yield [label, figure(row["mean"], 3), with_interval(row["difference"], *row["difference_ci"], "+.3f")]


def usual_methods(data: Figures) -> Rows:
    names = "RealTimeLine", "RealTimeCity50", "BasicPlane50"
    yield ["Method", *(head for name in names for head in (name, "Minus `threshold`"))]
    for method, about in sorted(data[f"usual {names[1]}"].items(), key=lambda row: row[1]["mean"]):
        cells = [method if about["seeds"] else f"`{method}`"]
        for row in (data[f"usual {name}"].get(method) for name in names):
            compared = row and row["difference_ci"]
            margin = with_interval(row["difference"], *row["difference_ci"], "+.3f") if compared else ""
            cells += [figure(row["mean"], 3) if row else "", margin]
        yield cells


def forecast_levels(data: Figures) -> Rows:
    yield ["Environment", "Policy", *(f"σ = {level:g}" for level in FORECAST_LEVELS)]
    for name in FORECAST_IDS:
        found = [data[f"forecast {name} {level:g}"] for level in FORECAST_LEVELS]
        for method in (method for method in found[0] if method != "threshold"):
            margins = ((rows[method]["difference"], *rows[method]["difference_ci"]) for rows in found)
            cells = (f"**{mean:+.3f}**" if low * high > 0 else f"{mean:+.3f}" for mean, low, high in margins)
            yield [name, method if found[0][method]["seeds"] else f"`{method}`", *cells]


def forecast_attacks(data: Figures) -> Rows:
    yield ["Environment", "Guarantee", "Consistency", "Robustness"]
    for name, guarantee in FORECAST_ATTACKS:
        found = (figure(data[f"forecast attack {name} {guarantee} {forecast}"]) for forecast in (0, "any"))
        yield [name, f"{guarantee or 'none'}", *found]


TABLES = {
    "speed": speed,
    "forecast-levels": forecast_levels,
    "forecast-attacks": forecast_attacks,
    "usual-methods": usual_methods,
    "default-training": default_training,
    "headline": headline,
    "shielded": shielded,
    "sized-means": suite_means(SIZED, paper=True),
    "sized-margins": margins(CITY + SIZED),
    "small-margins": margins(SMALL),
    "tour-shield": prices("tour shield"),
    "primal-dual-shield": prices("primal-dual shield"),
    "outside-real-time": outside(OUTSIDE_IDS[0]),
    "outside-basic": outside(OUTSIDE_IDS[1]),
    "training-seeds": training_seeds,
    "adversarial-training": adversarial_training,
    "other-instances": other_instances,
    "city-means": suite_means(CITY, paper=False),
    "manhattan": study("manhattan"),
    "manhattan-dealt": study("manhattan dealt"),
    "features": features("global_names", sized=False),
    "slot-features": features("slot_names", sized=False),
    "sized-features": features("global_names", sized=True),
    "sized-slot-features": features("slot_names", sized=True),
} | {problem: every_policy(problem) for problem in ("RealTime", "Basic", "Prize")}


def block(name: str, data: Figures) -> str:
    if name == "manhattan-commands":
        return "\n".join(["```sh", *MANHATTAN_COMMANDS, "```"])
    header, *rows = TABLES[name](data)
    first, *others = ("| " + " | ".join(row) + " |" for row in (header, *rows))
    return "\n".join([first, "|---" * len(header) + "|", *others])


def with_tables(text: str, data: Figures) -> str:
    def filled(match: re.Match[str]) -> str:
        return f"<!-- {match[1]} -->\n\n{block(match[1], data)}\n\n<!-- end -->"

    return re.sub(r"<!-- ([\w-]+) -->\n.*?<!-- end -->", filled, text, flags=re.DOTALL)


def rewrite() -> None:
    data = json.loads(RESULTS.read_text(encoding="utf-8"))
    for page in PAGES:
        write_text(page, with_tables(page.read_text(encoding="utf-8"), data), overwrite=True)


if __name__ == "__main__":
    rewrite()
