"""Measure the figures of docs/results.md into docs/results.json, and rewrite the tables from them.

    python scripts/results.py FOLDER [SECTION ...]

A figure that the file already holds is not measured again: delete its line for that. So the script can be stopped and
started again. FOLDER keeps the training runs, and for `manhattan` it must hold the three files of that study.
"""

import csv
import json
import shlex
import subprocess
import sys
from collections.abc import Mapping
from contextlib import chdir
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
from result_tables import (
    AT_TWO,
    ATTACK_SEEDS,
    CITY,
    MANHATTAN_COMMANDS,
    MORNINGS,
    OTHER_SOURCES,
    RESULTS,
    SEED,
    SHIELDS,
    SIZED,
    SMALL,
    STUDIED,
    TRIPS,
    other_policies,
    rewrite,
    rival_of,
)

import otsp_gym
from otsp_gym._output import to_json, write_text
from otsp_gym.envs.ids import SPECS
from otsp_gym.evaluation.episodes import RECORD
from otsp_gym.evaluation.statistics import interval, paired_difference
from otsp_gym.train import train

EPISODES, OTHER_EPISODES, ATTACK_EVALUATIONS = 10_000, 1000, 12_000
FRESH_REQUESTS, FRESH_SECONDS = 50_000, 0.01  # in all the instances of a sized id, and for the plan of each
COMPARED = (
    "on-demand",
    "on-list",
    "pretrained-shielded",
    "greedy+shield",
    "pretrained",
    "lookahead",
    "threshold",
    "greedy",
)  # each with those after it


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
            scores = otsp_gym.evaluate(f"OTSP/{name}-v0", policies, seed=SEED, adversaries=False, **options).policies
            found = summary({policy: score.records for policy, score in scores.items()}, sampling=sampling)
            for policy, score in scores.items():
                found["policies"][policy] |= {"worst": rounded(score.worst), "proven": rounded(score.proven)}
            self.keep(label, found)

    def attack(self, name: str, label: str, policy: Any, seed: int = SEED) -> None:
        if (key := f"attack {name} {label} {seed}") not in self.figures:
            policy = policy() if callable(policy) else policy
            found = otsp_gym.attack(f"OTSP/{name}-v0", policy, evaluations=ATTACK_EVALUATIONS, seed=seed)
            self.keep(key, rounded(found.ratio))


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


def sized(data: Measurements) -> None:
    for name in SIZED:
        paper = "wogi" if name.startswith("Basic") else "reopt"
        policies = dict.fromkeys(["pretrained", "lookahead", "threshold", "greedy", paper, "accept-all", "reject-all"])
        data.evaluate(f"busy-v1 {name}", name, list(policies))


def city(data: Measurements) -> None:
    for name in CITY:
        policies = dict.fromkeys(["pretrained", "lookahead", rival_of(name), "greedy", "accept-all", "reject-all"])
        data.evaluate(f"city-v1 {name}", name, list(policies), sampling=True)


def fresh(data: Measurements) -> None:
    """The lower bounds of so short a search are weak, so the intervals are `sampling_ci`."""
    for name in SIZED:
        if name.startswith("RealTime") and f"fresh {name}" not in data.figures:
            env_id, policies = f"OTSP/{name}-v0", ["pretrained", "lookahead", "threshold"]
            options = {"episodes": FRESH_REQUESTS // SPECS[env_id].size, "time_limit": FRESH_SECONDS, "seed": SEED}
            scores = otsp_gym.evaluate(env_id, policies, source="default", adversaries=False, **options).policies
            data.keep(f"fresh {name}", summary({key: score.records for key, score in scores.items()}, sampling=True))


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
        policies = [policy for policy in other_policies(name) if policy]
        data.evaluate(f"{source} {name}", name, policies, source=source, episodes=OTHER_EPISODES)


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
        sized,
        city,
        fresh,
        small,
        shielded,
        attacks,
        other_instances,
        training_seeds,
        adversarial_training,
        manhattan,
        manhattan_dealt,
    )
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= SECTIONS.keys():
        sys.exit(f"{__doc__}\nThe sections are {', '.join(SECTIONS)}.")
    for section in sys.argv[2:] or SECTIONS:
        SECTIONS[section](Measurements(Path(sys.argv[1])))
    if not sys.argv[2:]:
        rewrite()
