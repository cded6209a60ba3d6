"""Beyond `MANY_REQUESTS` the baselines search only now and then, and still keep their promises."""

import math

import numpy as np
import pytest

from otsp_gym import Generator, Instance, Line
from otsp_gym.baselines import AcceptAll, Greedy, RejectAll
from otsp_gym.baselines.approximation import prefixes
from otsp_gym.envs.ids import SPECS
from otsp_gym.envs.sources import default_family
from otsp_gym.oracle import MANY_REQUESTS, evaluate_route, solve
from otsp_gym.simulation.play import Play
from otsp_gym.simulation.sources import Replay
from tests.baselines.checks import SLACK


def test_no_id_draws_so_many():
    assert all(
        default_family(spec.kind, spec.size, spec.family).most_requests <= MANY_REQUESTS for spec in SPECS.values()
    )


@pytest.mark.parametrize(("policy", "problem"), [(AcceptAll, "basic"), (Greedy, "prize"), (RejectAll, "prize")])
def test_a_patched_route_serves_what_it_must(policy, problem, monkeypatch):
    drawn = Generator("plane", "busy", requests=300).draw(0, prizes=problem == "prize")
    requests = [each._replace(penalty=math.inf) if at % 50 == 49 else each for at, each in enumerate(drawn.requests)]
    plan, plans = policy._plan, []
    monkeypatch.setattr(policy, "_plan", lambda self, view: plans.append(len(view.requests)) or plan(self, view))
    view = Play(policy(), Replay((Instance(drawn.space, requests, drawn.quota),)), problem, 0, False).run()[0].view
    assert view.quota_left == len(view.owed) == 0
    assert policy is not AcceptAll or not len(view.open)
    assert sum(released > 250 for released in plans) < 35


@pytest.mark.parametrize("quota", [0, 3])
@pytest.mark.parametrize("lured", [False, True])
def test_the_factor_holds_also_if_the_quick_steps_find_nothing(quota, lured, monkeypatch):
    if lured:
        for name in "extended", "annealed":
            monkeypatch.setattr(prefixes, name, lambda task, *_: task.route(np.arange(task.size)))
    random, count = np.random.default_rng(0), MANY_REQUESTS + 25
    rows = random.uniform((-1, 0, 0.4, 1), (1, 0.1, 0.5, 1), (count, 4))
    rows[-20:, :3] += 0, 0.1, 9
    instance = Instance(Line(), rows.tolist(), quota)
    approximation = prefixes.Approximation(instance.space, quota, None)
    for index, request in enumerate(instance.requests):
        before = approximation.route.tolist()
        approximation.add(request)
        assert index in approximation.route or approximation.route.tolist() == before
    optimum = solve(instance).cost
    assert approximation.cost == pytest.approx(evaluate_route(instance, approximation.route).cost, rel=1e-9)
    assert approximation._known_bound() <= optimum * SLACK
    assert approximation.cost <= (prefixes.QUOTA_FACTOR if quota else prefixes.FACTOR) * optimum
