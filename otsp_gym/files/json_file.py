"""Our own format."""

import json
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.files.adjust import CHANGED_UNDER_A_FORECAST, build_instance, kept
from otsp_gym.files.decoding import source_of, whole_text
from otsp_gym.files.limits import MAX_NESTING, MAX_NODES, MAX_REQUESTS, check_limit
from otsp_gym.files.numerals import is_infinity
from otsp_gym.files.options import Options
from otsp_gym.files.symmetry import symmetric
from otsp_gym.files.unpacking import unpacked
from otsp_gym.problem.instance import FORMAT_VERSION, Instance
from otsp_gym.problem.roads.network import SUFFIX, Network, network_of, streets_from_dict

_TELLTALE = re.compile(r'\A\s*(\{|\[\s*[\[\]{"])|(?<!")"requests"\s*:\s*\[')
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def is_json(head: str) -> bool:
    return _TELLTALE.search(head) is not None


def read_json(text: str, options: Options, network_named: Callable[[str], Network]) -> Instance:
    data = _parse(text)
    if isinstance(data, dict) and data.get("version") in range(
        1, FORMAT_VERSION + 1
    ):  # `from_dict` refuses anything else
        for entries in data.get("requests"), data.get("forecast"):
            check_limit("requests", len(entries) if isinstance(entries, list) else 0, MAX_REQUESTS, "Split it.")
        _prepare_matrix(space := data.get("space"), options)
        if isinstance(space, dict) and isinstance(space.get("network"), str):
            space["network"] = network_named(space["network"])
    instance = Instance.from_dict(data)
    if options == Options():
        return instance
    ids = instance.ids and kept(instance.ids, options)
    changed = build_instance(instance.space, kept(instance.requests, options), options, instance.quota, ids)
    if instance.forecast is None or changed.requests == instance.requests:
        return changed._with_forecast(instance.forecast)
    raise InputError(CHANGED_UNDER_A_FORECAST)


def read_network(folder: Path, name: str) -> Network:
    """The file that saved instances in this folder share."""
    if not re.fullmatch(r"network-[0-9a-f]{16}\.roads", name):
        raise InputError(f"Its network {name!r:.60} is not named as otsp-gym names one. Save the instance again.")
    if not (folder / name).is_file():
        raise InputError(f"Its road network, {name}, is not beside it. Copy that file along with the instance.")
    try:
        with unpacked(folder / name) as file:
            streets = streets_from_dict(_parse(whole_text(source_of(file, Options()).blocks)))
        if not streets.digest().startswith(name.removeprefix("network-").removesuffix(SUFFIX)):
            raise InputError("It has changed since it was saved. Restore it, or convert the log again.")
    except InputError as error:
        raise InputError(f"Its road network, {name}: {error}") from None
    return network_of(streets)


def _parse(text: str) -> Any:
    brackets = np.frombuffer(_STRING.sub("", text).encode().translate(None, _NOT_BRACKETS), dtype=np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    depth = int(steps.cumsum(dtype=np.int32).max(initial=0))
    check_limit("levels of nesting", depth, MAX_NESTING, "An instance needs 4.")
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        found = text[error.pos : error.pos + 20]
        raise InputError(f"Line {error.lineno}, column {error.colno} is not JSON, at {found!r}: {error.msg}.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("It holds a number with thousands of digits.") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"The key {key!r:.60} is given twice in one object. Keep one.")
    if isinstance(entries.get("penalty"), str) and is_infinity(entries["penalty"]):
        entries["penalty"] = "inf"
    return entries


def _prepare_matrix(space: object, options: Options) -> None:
    if not isinstance(space, dict) or not isinstance(rows := space.get("distances"), list):
        options.refuse("symmetrise", because="this instance has no matrix")
        return
    check_limit("nodes", len(rows), MAX_NODES, "Keep fewer.")
    if all(isinstance(row, list) and len(row) == len(rows) and set(map(type, row)) <= {int, float} for row in rows):
        matrix = np.array(rows)
        if matrix.dtype.kind in "iuf":
            space["distances"] = symmetric(matrix.astype(np.float64), options.symmetrise)
