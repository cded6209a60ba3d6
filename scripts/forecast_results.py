"""Measure the study of docs/forecasts.md into docs/results.json, and draw its figure.

    python scripts/forecast_results.py FOLDER

It takes about half an hour of one core. FOLDER keeps the training runs.
"""

import sys
from itertools import product
from pathlib import Path

from result_tables import FORECAST_ATTACKS, FORECAST_IDS, FORECAST_LEVELS, RESULTS, SEED, rewrite
from results import Measurements, rounded, rows_of

import otsp_gym
from otsp_gym._output import atomic_path

FOLLOW, EPISODES, EVALUATIONS = "follow-forecast", 100, 2000
TRAINING = {"forecast": 0.2, "steps": 600_000}


def agent(data: Measurements, name: str) -> Path:
    return data.trained(f"{name}/forecast", name, **TRAINING)


def levels(data: Measurements) -> None:
    ids = {f"OTSP/{name}-v0": name for name in FORECAST_IDS}
    policies = {
        FOLLOW: FOLLOW,
        f"{FOLLOW}+shield": {env_id: otsp_gym.shield(FOLLOW, FORECAST_IDS[name]) for env_id, name in ids.items()},
        "Attention": [agent(data, name) for name in FORECAST_IDS],
        "threshold": "threshold",
    }
    options = {"suite": "busy-v2", "episodes": EPISODES, "reference": "threshold", "seed": SEED}
    result = otsp_gym.compare(list(ids), policies, forecast=FORECAST_LEVELS, **options)
    for (env_id, level), rows in result.rows.items():
        data.keep(f"forecast {ids[env_id]} {level:g}", rows_of(rows))
    with atomic_path(RESULTS.with_name("forecasts.png"), overwrite=True) as temporary:
        result.figure().savefig(temporary, dpi=90)


def attacks(data: Measurements) -> None:
    for (name, guarantee), forecast in product(FORECAST_ATTACKS, (0, "any")):
        if (label := f"forecast attack {name} {guarantee} {forecast}") not in data.figures:
            options = {"guarantee": guarantee, "forecast": forecast, "evaluations": EVALUATIONS, "seed": SEED}
            data.keep(label, rounded(otsp_gym.attack(f"OTSP/{name}-v0", FOLLOW, **options).ratio))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for section in levels, attacks:
        section(Measurements(Path(sys.argv[1])))
    rewrite()
