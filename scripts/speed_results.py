"""Measure the ratios of docs/speed.md into docs/results.json: python scripts/speed_results.py

It takes about five minutes. `otsp bench` has every id, and much else.
"""

from functools import partial
from pathlib import Path

from result_tables import rewrite
from results import Measurements

from otsp_gym.bench.environments import in_turns, single_rate, vector_rate
from otsp_gym.envs.actions import ACCEPT

CARTPOLE, LINE, PLANE = "CartPole-v1", "OTSP/RealTimeLine-v0", "OTSP/RealTimePlane50-v0"
BASIC, CITY = "OTSP/BasicPlane50-v0", "OTSP/RealTimeCity50-v0"

at_random, accepting = partial(vector_rate, steps=300), partial(vector_rate, steps=300, always=ACCEPT)
cartpole, every = partial(vector_rate, CARTPOLE), partial(accepting, PLANE, observation="requests")
PAIRS = {
    "`make` RealTimeLine, at random | CartPole": (partial(single_rate, LINE), partial(single_rate, CARTPOLE)),
    "`make` RealTimePlane50, at random | CartPole": (partial(single_rate, PLANE), partial(single_rate, CARTPOLE)),
    "RealTimeLine | CartPole": (partial(accepting, LINE), cartpole),
    "RealTimePlane50 | CartPole": (partial(accepting, PLANE), cartpole),
    "RealTimePlane50, at random | CartPole": (partial(at_random, PLANE), cartpole),
    "BasicPlane50 | CartPole": (partial(accepting, BASIC), cartpole),
    "RealTimeCity50 | CartPole": (partial(accepting, CITY), cartpole),
    "RealTimePlane50, `guarantee=10` | No shield": (partial(accepting, PLANE, guarantee=10), partial(accepting, PLANE)),
    "BasicPlane50, `guarantee=2.5` | No shield": (partial(accepting, BASIC, guarantee=2.5), partial(accepting, BASIC)),
    'RealTimePlane50, `observation="requests"` | The standard one': (every, partial(accepting, PLANE)),
    "The same with `forecast=0.2` | No forecast": (partial(every, forecast=0.2), every),
    "The same, at random | No forecast": (partial(every, forecast=0.2, always=None), partial(every, always=None)),
}

if __name__ == "__main__":
    Measurements(Path()).keep("speed", {label: list(map(round, in_turns(*pair))) for label, pair in PAIRS.items()})
    rewrite()
