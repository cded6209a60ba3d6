"""Shields, one file for each proof, and which one a problem and a space get.

Compiled code that calls a shield imports `Shield` from here, so that a change to any proof recompiles it.
"""

import math
from collections import ChainMap
from collections.abc import Callable, Mapping
from numbers import Real

from otsp_gym.errors import InputError
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.shields import basic_and_prize, long_first, real_time_lines
from otsp_gym.shields.primal_dual import shield as primal_dual
from otsp_gym.shields.tour import shield as tour
from otsp_gym.simulation.kernels.shield import Shield as Shield

# For each problem and kind of space: the shield, and the least guarantee that its proof gives.
Proofs = Mapping[tuple[Problem, Kind], tuple[Callable[[float], Shield], float]]
WITH_OPTIMUM: Proofs = {**real_time_lines.COVERS, **long_first.COVERS, **basic_and_prize.COVERS}
WITHOUT_OPTIMUM: Proofs = {**tour.COVERS, **primal_dual.COVERS}
PROOFS: Proofs = ChainMap(WITH_OPTIMUM, WITHOUT_OPTIMUM)  # type: ignore[arg-type]  # those under the exact oracle

_NO_SMALL_RATIO = " In real time, no constant ratio holds on every metric for every number of requests (Theorem 9)."


def make_shield(guarantee: object, problem: Problem, kind: Kind, quick: bool = False) -> Shield:
    """`quick` asks for one that needs no exact oracle."""
    shield, least = (WITHOUT_OPTIMUM if quick else PROOFS).get((problem, kind)) or PROOFS[problem, kind]
    unbounded = problem == Problem.REAL_TIME and not kind.on_line
    checked = _at_least(guarantee, least, f" on the {kind}", _NO_SMALL_RATIO * unbounded)
    if quick and needs_exact_oracle(problem, kind):
        where = f" on a {kind}" if problem == Problem.REAL_TIME else ""
        raise InputError(
            f"On the {problem} problem{where} a guarantee rests on the exact optimum, and the quick oracle only "
            "bounds it from above. Pass oracle='exact', or drop the guarantee."
        )
    return shield(checked)


def needs_exact_oracle(problem: Problem, kind: Kind) -> bool:
    """Whether this game has no shield without it."""
    return (problem, kind) not in WITHOUT_OPTIMUM


def check_guarantee(guarantee: object) -> float:
    """Refuse what no shield can give, before the problem and the space are known."""
    return _at_least(guarantee, min(least for _, least in PROOFS.values()), "", " In real time it must be higher.")


def _at_least(guarantee: object, least: float, where: str, reason: str = "") -> float:
    limit = f"at least {math.ceil(least * 1e4) / 1e4:g}"
    if not isinstance(guarantee, Real) or not math.isfinite(guarantee):
        raise InputError(f"The guarantee{where} must be a finite number of {limit}, not {guarantee!r}.")
    if float(guarantee) < least:
        raise InputError(
            f"The guarantee{where} must be a finite number of {limit}, not {guarantee!r}: no shield here is "
            f"proven to do better.{reason}"
        )
    return float(guarantee)
