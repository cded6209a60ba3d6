"""Telling a file's format from its content, and reading files and folders."""

import os
import re
from collections.abc import Callable
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any

from otsp_gym._output import UNFINISHED, PathLike
from otsp_gym.errors import InputError, unknown_name
from otsp_gym.files.adjust import with_drawn_releases
from otsp_gym.files.decoding import notify, source_of, whole_text
from otsp_gym.files.json_file import is_json, read_json, read_network
from otsp_gym.files.logs.reader import read_log
from otsp_gym.files.options import (
    JSON,
    KILBY,
    LOG,
    PCTSP,
    ROAD_OPTIONS,
    SOLOMON,
    TSPLIB,
    Options,
    check_options,
    option,
)
from otsp_gym.files.pctsp import is_pctsp, read_pctsp
from otsp_gym.files.roads.reader import read_roads
from otsp_gym.files.solomon import is_solomon, read_solomon
from otsp_gym.files.tsplib.kilby import is_kilby, read_kilby
from otsp_gym.files.tsplib.reader import read_tsplib
from otsp_gym.files.tsplib.sections import is_tsplib
from otsp_gym.files.unpacking import unpacked
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.roads import Roads
from otsp_gym.problem.roads.network import SUFFIX, Network

_READERS = (
    (KILBY, is_kilby, read_kilby),
    (PCTSP, is_pctsp, read_pctsp),
    (SOLOMON, is_solomon, read_solomon),
    (TSPLIB, is_tsplib, read_tsplib),
)
_SUFFIXES = ("json", "tsp", "atsp", "vrp", "oplib", "pctsp", "txt", "csv", "tsv", "parquet")
_RARER_SUFFIXES = ("dat", "tsptw", "vrptw", "pdtsp", "pdptw", "vrpspd", "vrpspdtw")  # Kilby's and LKH's
_FOR_ROADS = ("depot", "speed", "time_unit", "symmetrise", "encoding", "decimal", *ROAD_OPTIONS[2:])
_HEAD = 2**16  # characters, enough to tell the format


def load_instance(path: PathLike, **options: Any) -> Instance:
    """Read one instance from a file, whose content tells its format.

    Args:
        path: A request log in CSV, TSV or Parquet, a TSPLIB, VRPLIB, Kilby, Solomon or PCTSP file, or our JSON. It
            may be compressed.
        **options: The file flags of `otsp solve --help`, with underscores, such as `first=15` or
            `penalty_column="fare"`. docs/file-formats.md describes them.

    Returns:
        The instance, with its requests sorted by release. What was inferred or ignored gets a `Notice`.

    Raises:
        InputError: The file is unreadable or ambiguous, or an option is unknown or does not apply to it.
    """
    checked = check_options(options)
    checked.refuse("window", "hours", "part", because="one instance is wanted here, and load_episodes reads several")
    if (file := _path(path)).is_dir():
        raise InputError(f"{file} is a folder, and one instance is wanted here. Give one of its files.")
    return with_drawn_releases(_read(file, checked, read_network), checked)[0]


def load_episodes(path: PathLike, **options: Any) -> list[Instance]:
    """Read several instances: the windows or days of a log, or the files of a folder.

    Args:
        path: A file that `load_instance` reads, or a folder of them. Without a window, a file is one episode.
        **options: Those of `load_instance`, which apply to each episode, and four more. `window` cuts a log into
            episodes of a length such as "30min", or of a number of time units. `hours`, such as "07:00-10:00", makes
            an episode of those hours of each day instead. `part` keeps the earlier episodes ("train") or the later
            ones ("test"). `train_share` places that cut, by default at 0.8.

    Returns:
        The episodes, in the order of file names and then of time. Releases count from the start of their window or
        hours. One with no request gives no episode.

    Raises:
        InputError: A file is unreadable or ambiguous, or an option is unknown or does not apply to it.
    """
    checked = check_options(options)
    files = _instance_files(source) if (source := _path(path)).is_dir() else [source]
    networks = cache(read_network)
    episodes = [episode for file in files for episode in _read(file, checked, networks)]
    return _part(with_drawn_releases(episodes, checked), checked)


def load_roads(nodes: PathLike, edges: PathLike, **options: Any) -> Roads:
    """Read a road network from two tables, such as OSMnx's, GMNS, TNTP or DIMACS. docs/roads.md has the rules.

    Args:
        nodes: A table with an id, and x and y or latitude and longitude. It needs no header.
        edges: A table with from, to, and a time or a length. It needs no header.
        **options: `depot`, `speed`, `time_unit`, `symmetrise`, `encoding`, `decimal`, `road_column`, `road_time_unit`,
            `road_coordinates` and `road_radius`, as for `load_instance`.

    Returns:
        The network, with its nodes numbered from 0 in the order of their table. Its origin is the node that the
        depot names or is nearest to, or else node 0. What was inferred or changed gets a `Notice`.

    Raises:
        InputError: A table is unreadable, ambiguous or too large, or an option is unknown or does not apply.
    """
    for name in options.keys() - _FOR_ROADS:
        raise unknown_name("option of load_roads", name, _FOR_ROADS)
    checked = check_options(options | {"road_nodes": _path(nodes), "road_edges": _path(edges)})
    return read_roads(_path(nodes), _path(edges), checked)


def _path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or path == "":
        raise InputError(f"Give the path of a file, not {path!r:.60}.")
    return Path(path)


def _read(path: Path, options: Options, networks: Callable[[Path, str], Network]) -> list[Instance]:
    own = JSON, is_json, partial(read_json, network_named=partial(networks, path.parent))
    try:
        with unpacked(path) as file:
            source = source_of(file, options)
            head = next(source.blocks)
            for file_format, recognises, read in (own, *_READERS):
                if not source.is_parquet and recognises(head[:_HEAD]):
                    options.check_format(file_format)
                    instances = [read(whole_text(chain([head], source.blocks)), options)]
                    break
            else:
                options.check_format(file_format := LOG)
                instances = read_log(head, source, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: It does not fit in this machine's memory. Split it.") from None
    worthless = any(map(len, instances)) and not any(each.quota or each.penalties.any() for each in instances)
    if worthless and file_format != JSON and options.penalty is None:
        notify(f"Every penalty is 0, so serving nothing is optimal. Set them with {option('penalty')}, such as inf.")
    return instances


def _instance_files(folder: Path) -> list[Path]:
    if (folder / UNFINISHED).exists():
        raise InputError(f"{folder} is incomplete, since writing it was interrupted. Convert it again, with --force.")
    entries = sorted((entry for entry in folder.iterdir() if not entry.name.startswith(".")), key=lambda e: e.name)
    files = _ending_in(_SUFFIXES, entries) or _ending_in(_RARER_SUFFIXES, entries)
    if not files:
        raise InputError(f"{folder} holds no file that ends in one of .{', .'.join(_SUFFIXES)}.")
    if others := sorted({entry.name for entry in entries if entry.suffix != SUFFIX} - {file.name for file in files}):
        notify(f"Not read, since they are not named like instance files: {', '.join(others):.200}.")
    return files


def _ending_in(suffixes: tuple[str, ...], entries: list[Path]) -> list[Path]:
    name = re.compile(rf".*\.({'|'.join(suffixes)})(\.tar)?(\.(gz|bz2|xz|zip))?", re.IGNORECASE)
    return [entry for entry in entries if entry.is_file() and name.fullmatch(entry.name)]


def _part(episodes: list[Instance], options: Options) -> list[Instance]:
    if options.part is None:
        return episodes
    if len(episodes) < 2:
        raise InputError(
            f"{option('part')} needs two episodes or more. Give a folder, more days or a shorter {option('window')}."
        )
    cut = min(max(round(len(episodes) * (options.train_share or 0.8)), 1), len(episodes) - 1)
    return episodes[:cut] if options.part == "train" else episodes[cut:]
