"""Reading what `otsp evaluate --csv` wrote."""

import csv
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from otsp_gym import registry
from otsp_gym.envs.ids import spec_of
from otsp_gym.errors import InputError
from otsp_gym.evaluation.comparing.sheets import TOLERANCE, Run, Sheet
from otsp_gym.evaluation.episodes import RECORD
from otsp_gym.evaluation.results import RESULT_VERSION, from_cell
from otsp_gym.policies.loading import SHIELDED

_FIGURES = ("requests", "cost", "optimum", "optimum_lower", "ratio")
_NEEDED = ("policy", "episode", *_FIGURES, "env_id", "source", "seed", "version")
_AS_WRITTEN = "Give the file as `otsp evaluate --csv` wrote it."


class Saved(NamedTuple):
    """A policy of a file."""

    env_id: str
    run: Run
    sheet: Sheet
    name: str | None  # that it keeps, whatever the file is given as


class _Key(NamedTuple):
    env_id: str
    source: str
    seed: int
    forecast: str | None
    policy: str
    weights: str | None  # None in the files of a release that did not record them


def file_and_pattern(policy: object) -> tuple[str, str | None] | None:
    """The parts of FILE.csv or FILE.csv:PATTERN. None for any other policy."""
    text = os.fspath(policy) if isinstance(policy, str | os.PathLike) else ""
    found = re.fullmatch(r"(?is)(.*?\.csv)(?::(.+))?", text)
    return (found[1], found[2]) if found else None


def read_saved(file: str, pattern: str | None, named: bool) -> list[Saved]:
    """The policies that match. Those of a file that is `named` are seeds of that method, but for our own policies."""
    found = list(_policies(file))
    if pattern is not None:
        labels = sorted({each.run.label for each in found})
        found = [each for each in found if each.run.label == pattern] or [
            each for each in found if fnmatchcase(each.run.label, pattern)
        ]
        if not found:
            raise InputError(f"No policy of {file} matches {pattern!r}. It has {labels}.")
    if not named:  # `otsp train --seeds` names its runs so
        return [each._replace(name=re.sub(r"(?<=.)[/\\]seed-\d+[/\\]?$", "", each.run.label)) for each in found]
    if pattern is not None:
        return found
    first = min(_standing(each.run) for each in found)
    seeds = {each.run.label for each in found if _standing(each.run) == first}
    if len({re.sub(r"\d+", "", label) for label in seeds}) > 1:
        raise InputError(
            f"{file} holds {sorted(seeds)}, which do not look like seeds of one method. "
            f"Choose with {file}:PATTERN, where * matches anything."
        )
    return [each if each.run.label in seeds else each._replace(name=each.run.label) for each in found]


def _standing(run: Run) -> tuple[bool, bool]:
    """A file is about the user's own policies, or without any about the shipped agent, or else about a baseline."""
    return run.baseline, run.label.removesuffix(SHIELDED) in registry.PRETRAINED


def _policies(file: str) -> Iterator[Saved]:
    evaluations: defaultdict[tuple[str, str, int, str | None], dict[_Key, list[tuple[float, ...]]]] = defaultdict(dict)
    for key, row in _rows(file):
        evaluations[key[:4]].setdefault(key, []).append(row)
    if not evaluations:
        raise InputError(f"{file} has no episodes. {_AS_WRITTEN}")
    for (env_id, source, seed, forecast), policies in evaluations.items():
        count = max(map(len, policies.values()))
        records = np.zeros((len(policies), count), RECORD)
        for own, (key, rows) in zip(records, policies.items(), strict=True):
            episodes, *columns = np.array(sorted(rows)).T
            if not np.array_equal(episodes, range(count)):
                raise InputError(f"In {file}, episodes of {key.policy!r} are missing or repeated. {_AS_WRITTEN}")
            for name, column in zip(_FIGURES, columns, strict=True):
                own[name] = column
        sheet = Sheet(file, source, seed, records, forecast=forecast)
        if (records["requests"] != records["requests"][0]).any() or (sheet.lower > sheet.best * (1 + TOLERANCE)).any():
            raise InputError(f"The policies in {file} did not play the same instances. {_AS_WRITTEN}")
        for own, key in zip(records, policies, strict=True):
            baseline = not key.weights and key.policy.removesuffix(SHIELDED) in registry.BASELINES
            learned = not baseline and key.weights != ""
            run = Run(key.policy, key.policy, key.weights or None, own["cost"], baseline, learned)
            yield Saved(env_id, run, sheet, None)


def _rows(file: str) -> Iterator[tuple[_Key, tuple[float, ...]]]:
    try:
        with Path(file).open(encoding="utf-8-sig", newline="") as text:
            reader = csv.reader(text)
            lines = (cells for cells in reader if any(map(str.strip, cells)))
            header = next(lines, [])
            if missing := [name for name in _NEEDED if name not in header]:
                raise InputError(f"{file} lacks the comma-separated columns {', '.join(missing)}. {_AS_WRITTEN}")
            for cells in lines:
                try:
                    if len(cells) != len(header):
                        raise InputError(f"It has {len(cells)} cells, and the header {len(header)}.")
                    yield _parsed(dict(zip(header, cells, strict=True)))
                except InputError as error:
                    raise InputError(f"{file}, line {reader.line_num}: {error} {_AS_WRITTEN}") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{file} is not a CSV file in UTF-8. {_AS_WRITTEN}") from None


def _parsed(row: dict[str, str]) -> tuple[_Key, tuple[float, ...]]:
    if _number(row, "version") > RESULT_VERSION:
        raise InputError(f"It has version {row['version']}, from a later otsp-gym. Upgrade, or evaluate again.")
    *_, cost, optimum, _, ratio = figures = tuple(_number(row, name) for name in ("episode", *_FIGURES))
    if ratio < 1 or (optimum and not math.isclose(cost / optimum, ratio, rel_tol=TOLERANCE)):
        raise InputError("Its ratio is not its cost over its optimum, so it was rounded or changed.")
    seed = int(row["seed"] if row["seed"].isdecimal() else _number(row, "seed"))  # a float would round a long one
    source, policy = from_cell(row["source"]), from_cell(row["policy"])
    return _Key(
        spec_of(row["env_id"]).id, source, seed, row.get("forecast") or None, policy, row.get("weights_checksum")
    ), figures


def _number(row: dict[str, str], name: str) -> float:
    try:
        value = float(row[name])
    except ValueError:
        value = math.nan
    if not (0 <= value < math.inf or (value == math.inf and name == "ratio")):
        raise InputError(f"{row[name]!r:.40} cannot be its {name}.")
    return value
