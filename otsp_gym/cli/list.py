"""`otsp list`: the ids, and the policies that play them."""

from collections import defaultdict
from collections.abc import Sequence

from otsp_gym import registry
from otsp_gym._output import to_json
from otsp_gym.cli.options import Json
from otsp_gym.envs.ids import SPECS, Spec
from otsp_gym.errors import NotShipped
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.simulation.protocols import fits

FORMAT_VERSION = 1


def command(json: Json = False) -> None:
    """List the environment ids, and the policies that have a name."""
    ids = [
        {"id": spec.id, "problem": spec.problem, "space": spec.kind, "size": spec.size, "suite": spec.suite}
        for spec in SPECS.values()
    ]
    played = {
        name: [spec for spec in SPECS.values() if _plays(name, spec)]
        for name in (*registry.BASELINES, *registry.PRETRAINED)
    }
    if json:
        policies = [{"name": name, "ids": [spec.id for spec in specs]} for name, specs in played.items()]
        print(to_json({"version": FORMAT_VERSION, "ids": ids, "policies": policies}))
        return
    head = ["Id", "Problem", "Space", "Size", "Default suite"]
    _print_columns([head, *([str(value or "-") for value in row.values()] for row in ids)])
    print()
    _print_columns([["Policy", "Plays"], *([name, _described(specs)] for name, specs in played.items())])


def _plays(name: str, spec: Spec) -> bool:
    if name in registry.BASELINES:
        return fits(registry.load(registry.BASELINES[name])(), spec.problem, spec.kind)
    try:
        registry.load(registry.PRETRAINED[name])(spec)
    except NotShipped:
        return False
    return True


def _described(specs: Sequence[Spec]) -> str:
    """Such as "basic, prize; real-time on the line"."""
    problems = defaultdict(list)
    for problem in Problem:
        if kinds := dict.fromkeys(spec.kind for spec in specs if spec.problem == problem):
            problems["" if len(kinds) == len(Kind) else f" on the {' and the '.join(kinds)}"].append(problem)
    return "; ".join(", ".join(names) + where for where, names in problems.items())


def _print_columns(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
