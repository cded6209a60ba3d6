"""Tune `threshold` for each basic and real-time id, and write baselines/rivals/thresholds.json.

python scripts/tune_threshold.py [ENV_ID ...]

With ids, the others keep their stored numbers.
"""

import json
import sys

from otsp_gym.baselines.rivals.tuning import STORED, TUNING_SEED, best_ramp, tuning_instances
from otsp_gym.envs.ids import SPECS, Spec, spec_of
from otsp_gym.envs.sources import default_family
from otsp_gym.problem.kinds import Problem

VERSION = 2
REQUESTS = 100_000  # for each id


def tuned(spec: Spec) -> dict[str, object]:
    family = default_family(spec.kind, spec.size, spec.family)
    ramp = best_ramp(tuning_instances(family, REQUESTS), spec.problem)
    print(spec.id, ramp, flush=True)
    generator = {"space": family.space, "family": family.family, "mean_requests": family.mean_requests}
    return {"problem": spec.problem, "generator": generator, "ramp": ramp._asdict()}


if __name__ == "__main__":
    specs = [*map(spec_of, sys.argv[1:])] or SPECS.values()
    ids = json.loads(STORED.read_text(encoding="utf-8"))["ids"]
    ids |= {spec.id: tuned(spec) for spec in specs if spec.problem != Problem.PRIZE}
    data = {"version": VERSION, "seed": TUNING_SEED, "requests": REQUESTS, "ids": ids}
    STORED.write_text(json.dumps(data, indent=1) + "\n", encoding="utf-8")
