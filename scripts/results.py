"""Measure the figures of docs/results.md into docs/results.json, and rewrite the tables and charts from them.

    python scripts/results.py FOLDER [SECTION ...]

A figure that the file already holds is not measured again, so the script can be stopped and started again. To renew
one, delete its line and take a new FOLDER, since that keeps the training runs and each policy's episodes on a suite.
For `manhattan` and `outside`, FOLDER must hold the three files of the study of Manhattan.
"""

import csv
import json
import pickle
import shlex
import subprocess
import sys
from collections.abc import Mapping
from contextlib import chdir
from dataclasses import asdict
from itertools import permutations, product
from pathlib import Path
from typing import Any

import numpy as np
from result_charts import redraw
from result_tables import (
    AT_TWO,
    ATTACK_SEEDS,
    CITY,
    MANHATTAN_COMMANDS,
    MORNINGS,
    ON_SUITES,
    OTHER_SOURCES,
    OUTSIDE,
    OUTSIDE_IDS,
    PRICED,
    RESULTS,
    SEED,
    SHIELDS,
    SIZED,
    SMALL,
    STUDIED,
    TRIPS,
    other_policies,
    paper_of,
    rewrite,
    suite_of,
)

import otsp_gym
from otsp_gym._output import atomic_path, to_json, write_text
from otsp_gym.evaluation.episodes import RECORD
from otsp_gym.evaluation.statistics import interval, paired_difference
from otsp_gym.train import train

EPISODES, OTHER_EPISODES, ATTACK_EVALUATIONS = 10_000, 1000, 12_000
OUTSIDE_EPISODES, OUTSIDE_SECONDS = 100, 0.05  # the time is for each plan
WINDOWS = {"depot": MORNINGS["depot"], "speed": 20, "window": "1h", "every": 4, "skip_bad_rows": True}
COMPARED = (
    "on-demand",
    "on-list",
    "pretrained-shielded",
    "pretrained+shield",
    "greedy+shield",
    "pretrained",
    "lookahead",
    "threshold",
    "greedy",
)  # each with those after it

Played = tuple[Any, float, float | None]  # a score's records, worst ratio and proven ratio


class Measurements:
    def __init__(self, folder: Path) -> None:
        self.folder, self.figures = folder, json.loads(RESULTS.read_text(encoding="utf-8"))

    def keep(self, label: str, value: Any) -> None:
        self.figures = json.loads(RESULTS.read_text(encoding="utf-8")) | {label: value}  # another run may add to it
        lines = (f"{json.dumps(key)}: {to_json(self.figures[key])}" for key in sorted(self.figures))
        write_text(RESULTS, "{\n" + ",\n".join(lines) + "\n}\n", overwrite=True)
        print(label, flush=True)

    def trained(self, label: str, name: str, **settings: Any) -> Path:
        run = self.folder / label
        return train(f"OTSP/{name}-v0", run, resume=run.exists(), **settings)

    def evaluate(self, label: str, name: str, policies: Any = None, *, sampling: bool = False, **options: Any) -> None:
        if label not in self.figures:
            policies = policies() if callable(policies) else policies
            self.keep(label, figures_of(play(name, policies, **options), sampling=sampling))

    def on_suite(self, name: str, policy: str, guarantee: float | None = None) -> Played:
        """A suite's plans are stored, so each policy can play it apart from the others."""
        file = self.folder / "episodes" / f"{name} {policy} {guarantee}.pickle"
        if not file.exists():
            (played,) = play(name, [policy], suite=suite_of(name), guarantee=guarantee).values()
            file.parent.mkdir(exist_ok=True)
            with atomic_path(file, overwrite=True) as temporary:
                temporary.write_bytes(pickle.dumps(played))
        return pickle.loads(file.read_bytes())

    def attack(self, name: str, label: str, policy: Any, seed: int = SEED) -> None:
        if (key := f"attack {name} {label} {seed}") not in self.figures:
            policy = policy() if callable(policy) else policy
            found = otsp_gym.attack(f"OTSP/{name}-v0", policy, evaluations=ATTACK_EVALUATIONS, seed=seed)
            self.keep(key, rounded(found.ratio))


def rows_of(rows: dict[str, Any]) -> dict[str, Any]:
    """Of a comparison, without the paths of the runs."""
    return {method: {key: value for key, value in asdict(row).items() if key != "runs"} for method, row in rows.items()}


def play(name: str, policies: Any, **options: Any) -> dict[str, Played]:
    scores = otsp_gym.evaluate(f"OTSP/{name}-v0", policies, seed=SEED, adversaries=False, **options).policies
    return {policy: (score.records, score.worst, score.proven) for policy, score in scores.items()}


def figures_of(played: Mapping[str, Played], *, sampling: bool) -> dict[str, Any]:
    found = summary({policy: records for policy, (records, _, _) in played.items()}, sampling=sampling)
    for policy, (_, worst, proven) in played.items():
        found["policies"][policy] |= {"worst": rounded(worst), "proven": rounded(proven)}
    return found


def rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.7g}")


def summary(records: Mapping[str, Any], *, sampling: bool = False) -> dict[str, Any]:
    """Each pair gets the `difference_ci`, or the `sampling_ci`, that `evaluate` gives if one is the reference."""
    policies, differences = {}, {}
    for name, rows in records.items():
        lower, upper = rows["ratio"].copy(), rows["ratio_upper"].copy()
        figures = {"mean": rounded(lower.mean()), "upper": rounded(upper.mean())}
        policies[name] = figures | {"ci": list(map(rounded, interval(lower, upper, SEED)))}
    for one, other in permutations(set(records) & set(COMPARED), 2):
        if COMPARED.index(one) < COMPARED.index(other):
            paired = paired_difference(records[one], records[other], SEED)
            bounds = paired.sampling_ci if sampling else paired.ci
            differences[f"{one} - {other}"] = list(map(rounded, (paired.mean, *bounds)))
    return {"policies": policies, "differences": dict(sorted(differences.items()))}


def suites(data: Measurements) -> None:
    for name in SIZED + CITY:
        if (label := f"{suite_of(name)} {name}") not in data.figures:
            policies = [*ON_SUITES, *[paper_of(name)] * (name in SIZED), "pretrained-shielded"]
            policies += ["primal-dual"] * name.startswith("RealTime")
            data.keep(label, figures_of({policy: data.on_suite(name, policy) for policy in policies}, sampling=True))


def prices(data: Measurements) -> None:
    for shield, (names, guarantees) in PRICED.items():
        for name, guarantee in product(names, guarantees):
            if (label := f"{shield} {guarantee:g} {name}") not in data.figures:
                shielded, free = data.on_suite(name, "pretrained", guarantee), data.on_suite(name, "pretrained")
                data.keep(label, figures_of({"pretrained+shield": shielded, "pretrained": free}, sampling=True))


def outside(data: Measurements) -> None:
    for (case, change), name in product(OUTSIDE.items(), OUTSIDE_IDS):
        if (label := f"outside {case} {name}") not in data.figures:
            with chdir(data.folder):
                futures, played = taxi_windows(**change) if "penalty" in change else made_up(**change)
            options = {"source": played, "futures": futures, "time_limit": OUTSIDE_SECONDS}
            data.evaluate(label, name, list(ON_SUITES), sampling=True, **options)


def made_up(family: str = "busy", requests: int = 50, penalties: float = 1, releases: float = 1) -> tuple[Any, Any]:
    """Instances to tune on, and others to play. Their penalties and releases are multiplied by the two factors."""
    generator = otsp_gym.Generator("plane", family, mean_requests=requests)
    instances = [
        otsp_gym.Instance(
            drawn.space, [(each.location, each.release * releases, each.penalty * penalties) for each in drawn.requests]
        )
        for drawn in map(generator.draw, range(SEED, SEED + 2 * OUTSIDE_EPISODES))
    ]
    return instances[OUTSIDE_EPISODES:], instances[:OUTSIDE_EPISODES]


def taxi_windows(penalty: float) -> tuple[Any, Any]:
    """From the earlier and the later days, evenly spread."""
    parts = (otsp_gym.load_episodes(TRIPS, part=part, penalty=penalty, **WINDOWS) for part in ("train", "test"))
    futures, played = ([part[at * len(part) // OUTSIDE_EPISODES] for at in range(OUTSIDE_EPISODES)] for part in parts)
    return futures, played


def small(data: Measurements) -> None:
    for name in SMALL:
        data.evaluate(f"default {name}", name, episodes=EPISODES)


def shielded(data: Measurements) -> None:
    for name in AT_TWO:
        policies = ["pretrained-shielded", otsp_gym.shield("greedy", 2), "pretrained"]
        data.evaluate(f"shielded {name}", name, policies, episodes=EPISODES)


def attacks(data: Measurements) -> None:
    small(data)
    for name in SMALL:
        for policy in data.figures[f"default {name}"]["policies"]:
            data.attack(name, policy, policy)


def other_instances(data: Measurements) -> None:
    for source, name in OTHER_SOURCES:
        data.evaluate(f"{source} {name}", name, other_policies(name), source=source, episodes=OTHER_EPISODES)


def training_seeds(data: Measurements) -> None:
    for name, (paper, guarantee) in SHIELDS.items():

        def run(seed: int, name: str = name, guarantee: float = guarantee) -> Path:
            return data.trained(f"{name}-shielded-{seed}", name, seed=seed, guarantee=guarantee)

        def line_up(paper: str = paper) -> dict[str, Any]:
            return {paper: paper} | {str(seed): run(seed) for seed in range(3)}

        data.evaluate(f"seeds {name}", name, line_up, episodes=EPISODES)
        for seed in range(3):
            data.attack(name, f"shielded-{seed}", lambda seed=seed: run(seed))


def adversarial_training(data: Measurements) -> None:
    name = "RealTimeHalfLine"

    def run() -> Path:
        return data.trained(f"{name}-adversarial", name, adversarial=True)

    data.evaluate(f"adversarial {name}", name, lambda: {"adversarial": run()}, episodes=EPISODES)
    for seed in ATTACK_SEEDS:
        data.attack(name, "pretrained", "pretrained", seed)
        data.attack(name, "adversarial", run, seed)


def manhattan(data: Measurements) -> None:
    if "manhattan" in data.figures:
        return
    for command in MANHATTAN_COMMANDS:
        arguments = shlex.split(command.replace("\\\n", " "))[1:]
        again = ["--force"] if "--csv" in arguments else ["--resume"] * (data.folder / arguments[-1]).exists()
        subprocess.run([sys.executable, "-m", "otsp_gym", *arguments, *again], cwd=data.folder, check=True)
    played: dict[str, list[tuple[Any, ...]]] = {}
    with (data.folder / "manhattan.csv").open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            values = (row[name].lower() == "true" if name == "exact" else row[name] or "nan" for name in RECORD.names)
            played.setdefault(row["policy"], []).append(tuple(values))
    data.keep("manhattan", summary({name: np.array(rows, RECORD) for name, rows in played.items()}, sampling=True))


def manhattan_dealt(data: Measurements) -> None:
    """Every pick-up of the test mornings, in episodes of the usual size."""
    manhattan(data)
    with chdir(data.folder):
        demand = otsp_gym.Demand(otsp_gym.load_episodes(TRIPS, part="train", **MORNINGS))
        days, hands = otsp_gym.load_episodes(TRIPS, part="test", **MORNINGS | {"every": None}), MORNINGS["every"]
        dealt = [otsp_gym.Instance(day.space, day.requests[first::hands]) for day in days for first in range(hands)]
        data.evaluate("manhattan dealt", "RealTimeMetric50", list(STUDIED), source=dealt, futures=demand, sampling=True)


SECTIONS = {
    section.__name__.replace("_", "-"): section
    for section in (
        suites,
        prices,
        small,
        shielded,
        attacks,
        other_instances,
        training_seeds,
        adversarial_training,
        manhattan,
        manhattan_dealt,
        outside,
    )
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= SECTIONS.keys():
        sys.exit(f"{__doc__}\nThe sections are {', '.join(SECTIONS)}.")
    for section in sys.argv[2:] or SECTIONS:
        SECTIONS[section](Measurements(Path(sys.argv[1])))
    if not sys.argv[2:]:
        rewrite()
        redraw()
