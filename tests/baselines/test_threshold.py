import json

import numpy as np
import pytest

from otsp_gym import Generator, HalfLine, InputError, Instance, Plane, evaluate, run
from otsp_gym.baselines import AcceptAll, Greedy, Threshold
from otsp_gym.baselines.rivals import tuning
from otsp_gym.baselines.rivals.ramp import Ramp
from otsp_gym.envs.ids import SPECS
from otsp_gym.envs.setup import make_setup
from otsp_gym.envs.sources import default_family
from otsp_gym.policies.loading import player_for
from tests.baselines.checks import all_routes, length, played, unpaid

BUSY = Generator("plane", "busy", mean_requests=20)
DAYS = [BUSY.draw(seed) for seed in range(80)]


def total_cost(policy, instances, problem="real-time"):
    return sum(played(policy, instance, problem, time_limit=None).cost for instance in instances)


@pytest.mark.parametrize(("first", "second", "statuses"), [(1.01, 2.01, "served"), (0.99, 3.99, "rejected")])
def test_alpha_rises_with_each_release(first, second, statuses):
    # α is 1/2 and then 1. The second request adds 2 to a trip to the first, and else 4.
    instance = Instance(HalfLine(), [(1, 0, first), (2, 0, second)])
    assert played(Threshold(0, 2), instance).statuses == (statuses, statuses)


def test_a_revealed_count_ends_the_ramp():
    instance = Instance(HalfLine(), [(1, 0, 1.9)])
    assert run(Threshold(0, 10), instance).statuses == ("served",)
    assert run(Threshold(0, 10), instance, reveal_count=True).statuses == ("rejected",)


@pytest.mark.slow
def test_it_is_greedy_at_alpha_one_and_beats_that_and_accept_all_when_tuned():
    on_line = [Generator("line").draw(seed) for seed in range(40)]
    assert total_cost(Threshold(1, 1), on_line) == total_cost(Greedy(), on_line)
    greedy = total_cost(Greedy(), DAYS[:40])
    assert total_cost(Threshold(1, 1), DAYS[:40]) == pytest.approx(greedy, rel=0.005)  # their routes differ a little
    tuned = total_cost(Threshold.tuned(DAYS[40:]), DAYS[:40])
    assert tuned < 0.95 * min(greedy, total_cost(AcceptAll(), DAYS[:40]))


def test_tuning_does_not_depend_on_the_unit_or_the_origin():
    def in_metres(day):
        rows = [((1024 * x + 7, 1024 * y), 1024 * time, 1024 * penalty) for (x, y), time, penalty, _ in day.requests]
        return Instance(Plane((7, 0)), rows)

    days = [*DAYS, Instance(Plane())]
    assert repr(Threshold.tuned([in_metres(day) for day in days])) == repr(Threshold.tuned(days))


def test_a_rollout_costs_what_the_policy_costs_on_the_half_line():
    ramp = Ramp(0.3, 9, 2)
    for instance in map(Generator("half-line").draw, range(100)):
        (rolled_out,) = tuning.rollout_costs(instance, np.array([ramp.prices(len(instance))]), "real-time")
        assert rolled_out == pytest.approx(played(Threshold(*ramp), instance).cost)


def test_each_id_plays_its_stored_numbers(monkeypatch):
    stored = json.loads(tuning.STORED.read_text())["ids"]
    assert set(stored) == {name for name, spec in SPECS.items() if spec.problem != "prize"}
    monkeypatch.delattr(tuning, "best_ramp")
    for name, row in stored.items():
        spec = SPECS[name]
        assert Generator(**row["generator"]) == default_family(spec.kind, spec.size, spec.family)
        assert player_for("threshold", make_setup(spec)).model._ramp_for(spec.problem) == Ramp(**row["ramp"])


@pytest.mark.parametrize("space", [HalfLine(), Plane()], ids=repr)
@pytest.mark.parametrize("idle", [0, 140])  # requests that never pay; so many are past the kept route
@pytest.mark.parametrize(("penalty", "status"), [(1.51, "served"), (1.49, "rejected")])
def test_in_the_basic_problem_alpha_is_exponential_in_the_share_to_come(space, idle, penalty, status):
    # With half of the requests to come, α is √0.25. The trip takes 2, after a rest of 1.
    near, far = (1, 9) if isinstance(space, HalfLine) else ((1, 0), (9, 0))
    instance = Instance(space, [*[(far, 0, 0)] * idle, (near, 1, penalty)])
    served = played(Threshold(0.25, 2 * len(instance)), instance, "basic", time_limit=None).statuses[-1] == "served"
    assert served == (status == "served")


@pytest.mark.parametrize("seed", range(20))
def test_with_all_requests_known_its_basic_route_is_the_cheapest_at_its_price(seed):
    drawn, price = Generator("plane", requests=5).draw(seed), 0.5
    instance = Instance(Plane(), [(request.location, 0, request.penalty) for request in drawn.requests])
    result = played(Threshold(price, 1e9), instance, "basic")
    cheapest = min(price * length(instance, route) + unpaid(instance, route) for route in all_routes(instance))
    assert price * result.makespan + result.penalty == pytest.approx(cheapest)


@pytest.mark.slow
def test_tuned_for_the_basic_problem_it_beats_greedy_and_its_real_time_numbers_do_not_leak():
    tuned, others = Threshold.tuned(DAYS[40:], "basic"), [BUSY.draw(seed) for seed in range(100, 300)]
    assert total_cost(tuned, others, "basic") < 0.99 * total_cost(Greedy(), others, "basic")
    assert repr(tuned) != repr(Threshold.tuned(DAYS[40:]))
    assert total_cost(Threshold.tuned(DAYS[40:]), others[:20], "basic") == total_cost(tuned, others[:20], "basic")


def test_it_is_not_tuned_for_the_prize_problem():
    with pytest.raises(InputError, match="prize"):
        Threshold.tuned(DAYS, "prize")


def test_evaluate_tunes_it_on_the_futures_and_refuses_those_that_are_played():
    options = {"source": DAYS[:3], "adversaries": False, "time_limit": 0.01}
    policies = {"by name": "threshold", "tuned": Threshold.tuned(DAYS[3:])}
    by_name, tuned = evaluate("OTSP/RealTimePlane-v0", policies, futures=DAYS[3:], **options).policies.values()
    assert by_name.records["cost"].tolist() == tuned.records["cost"].tolist()
    with pytest.raises(InputError, match="include 1 of those being played"):
        evaluate("OTSP/RealTimePlane-v0", Threshold.tuned(DAYS[2:]), **options)


@pytest.mark.parametrize("numbers", [(0.5,), (2, 5), (0.5, 0), (-1, 5), (0.5, 5, 0), ("a", 5)])
def test_bad_numbers_are_refused(numbers):
    with pytest.raises(InputError):
        Threshold(*numbers)


@pytest.mark.parametrize("instances", [[], [Instance(Plane())], "busy", DAYS[0], [1]])
def test_tuning_needs_instances(instances):
    with pytest.raises(InputError, match="Give a Generator, a function of a seed, or a list"):
        Threshold.tuned(instances)
