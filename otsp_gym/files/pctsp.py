"""The prize-collecting TSP's benchmark files: a row of prizes, a row of penalties, and the matrix of distances."""

import re

import numpy as np

from otsp_gym.errors import InputError
from otsp_gym.files.adjust import build_instance, kept
from otsp_gym.files.decoding import notify
from otsp_gym.files.limits import MAX_NODES, check_limit
from otsp_gym.files.options import Options, option
from otsp_gym.files.symmetry import symmetric
from otsp_gym.files.tsplib.sections import numbers_of
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.problem.spaces import Matrix

_BEGINNING = re.compile(r"\s*+([\d.][-+e\d. \t]*)\n\s*+([\d.][-+e\d. \t]*)\n(\s*+)0(\.0*)?[ \t]")


def is_pctsp(head: str) -> bool:
    """A log with no header may begin alike, so the matrix must be set off by an empty line, or be whole."""
    if not (rows := _BEGINNING.match(head)) or not 1 < (size := len(rows[1].split())) == len(rows[2].split()):
        return False
    matrix = head.split()[2 * size :]
    return "\n" in rows[3] or (len(matrix) == size**2 and not "".join(matrix[:: size + 1]).strip("0."))


def read_pctsp(text: str, options: Options) -> Instance:
    """Node 0 is the origin, and every other node is a request."""
    lines = (numbers_of(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip())
    prizes, penalties = next(lines).tolist(), next(lines).tolist()
    check_limit("nodes", size := len(prizes), MAX_NODES, "Keep fewer.")
    if len(distances := np.concatenate(list(lines))) != size**2:
        raise InputError(
            f"It has prizes and penalties for {size} nodes, so {size**2:,} distances must follow, not "
            f"{len(distances):,}. Give the whole matrix."
        )
    nodes = [0, *kept(range(1, size), options)]
    space = Matrix(symmetric(distances.reshape(size, size), options.symmetrise)[np.ix_(nodes, nodes)])
    requests = [Request(at, 0.0, penalties[node], prizes[node]) for at, node in enumerate(nodes) if node]
    quota = f" There is no quota, unless you give {option('quota')}." * (options.quota is None)
    notify(f"The first row was read as prizes and the second as penalties, with the depot first.{quota}")
    return build_instance(space, requests, options)
