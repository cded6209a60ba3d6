import math

import pytest

from otsp_gym import Generator, HalfLine, InputError, Instance, Plan, attack, run, solve
from otsp_gym.envs.ids import SPECS
from otsp_gym.envs.setup import make_setup
from otsp_gym.policies.loading import player_for
from otsp_gym.problem.kinds import SPACE_KINDS
from otsp_gym.worst_case import climbing
from otsp_gym.worst_case.candidates import candidate_of
from otsp_gym.worst_case.climbing import Budget, Judge
from otsp_gym.worst_case.shrinking import Shrinker
from tests.envs.playing import DISTINCT_IDS
from tests.evaluation.players import EMRIN_TIGHT, HALF_LINE, LINE, Boaster, Coin, Counting, InterruptedAfter

EMRIN = Judge(player_for("emrin", make_setup(SPECS["OTSP/RealTimeHalfLine-v0"])))


@pytest.mark.parametrize(
    ("env_id", "policy", "evaluations", "target"),
    [
        (HALF_LINE, "emrin", 2000, 2.49),
        ("OTSP/BasicLine-v0", "wogi", 200, 1.99),
        (LINE, "reopt", 8000, 2.8),
        (LINE, "greedy", 1000, 5),
    ],
)
@pytest.mark.slow
def test_it_comes_near_the_known_worst_cases_from_scratch(env_id, policy, evaluations, target):
    found = attack(env_id, policy, evaluations=evaluations, from_scratch=True)
    assert found.ratio >= target
    assert found.evaluations <= evaluations
    assert not found.broken


@pytest.mark.parametrize("env_id", DISTINCT_IDS)
@pytest.mark.filterwarnings("error", "ignore:An attack searches small instances")
def test_the_saved_instance_replays_to_the_ratio(env_id):
    found = attack(env_id, "greedy", evaluations=40, max_requests=5, from_scratch="Line" in env_id)
    replay = run("greedy", Instance.from_dict(found.to_dict()["instance"]), SPECS[env_id][0])
    assert replay.exact
    assert (found.ratio, found.cost) == pytest.approx((replay.ratio, replay.cost), rel=1e-12)
    assert all(1 < run("greedy", other, replay.problem).ratio <= found.ratio * 1.001 for other in found.others)


def test_the_constructions_give_a_head_start():
    ratios = [attack(LINE, "reopt", evaluations=10, from_scratch=scratch).ratio for scratch in (True, False)]
    assert ratios[0] < 2.6 < 2.95 < ratios[1]


def test_shrinking_leaves_few_requests_and_round_numbers():
    untidy = Instance(HalfLine(), [(0.1, 0.05, 0.0), (0.7317, 0.2913, 1.4633), (0.3, 0.5, 0.0), (0.7317, 0.7318, 9.1)])
    shrinker = Shrinker(EMRIN, EMRIN([candidate_of(untidy)])[0], Budget(math.inf, 2000), 0.0)
    shrinker.run()
    assert shrinker.best.candidate.instance("half-line") == Instance(HalfLine(), [(1, 0, 2), (1, 1, math.inf)])


@pytest.mark.parametrize("kind", SPACE_KINDS)
def test_a_candidate_is_the_same_problem_as_its_instance(kind):
    for seed in range(10):
        instance = Generator(kind).draw(seed, prizes=True)
        assert solve(candidate_of(instance).instance(kind)).cost == pytest.approx(solve(instance).cost)


def test_an_optimum_that_is_not_proved_counts_for_nothing(monkeypatch):
    judge = Judge(player_for("reject-all", EMRIN.player.setup))
    assert judge([candidate_of(EMRIN_TIGHT)])[0].ratio == 2
    monkeypatch.setattr(climbing, "solve", lambda instance, seconds: Plan(2.0, 1.0, False, (), 2.0, 0.0))
    assert judge([candidate_of(EMRIN_TIGHT)])[0].ratio == 0


def test_a_false_promise_is_broken_and_rounding_breaks_none():
    class Rounded(Boaster):
        def proven_ratio(self, view):
            return 2.5 - 1e-14

    assert attack(HALF_LINE, Boaster, evaluations=300, from_scratch=True).broken
    found = attack(HALF_LINE, Rounded, evaluations=2000, from_scratch=True)
    assert found.ratio > found.proven
    assert not found.broken


def test_an_infinite_ratio_ends_the_search():
    found = attack(LINE, "accept-all", evaluations=100_000, from_scratch=True)
    assert (found.ratio, found.optimum, len(found.instance)) == (math.inf, 0, 1)
    assert found.evaluations < 3000


def test_a_randomised_policy_is_judged_by_its_expected_cost():
    found = attack(HALF_LINE, Coin, evaluations=10, max_requests=1, from_scratch=True)
    ((location, release, penalty, _),) = found.instance.requests
    served = release + 2 * location
    assert found.randomised
    assert found.cost == pytest.approx((served + penalty) / 2, abs=0.08 * abs(served - penalty))
    assert found.ci[0] <= found.ratio <= found.ci[1]


def test_a_model_is_searched_in_batches_and_cannot_leave_its_shield():
    model = Counting()
    found = attack(HALF_LINE, model, evaluations=200, guarantee=2.5, from_scratch=True)
    assert model.batches.count(12) > model.batches.count(20) > 0  # the climbs, and the warm-up
    assert 1.5 < found.ratio <= 2.5 + 1e-9
    assert (found.proven, found.broken) == (2.5, False)


def test_ctrl_c_keeps_the_worst_so_far():
    with pytest.raises(KeyboardInterrupt) as stop:
        attack(LINE, InterruptedAfter(32), evaluations=50, from_scratch=True)
    found = stop.value.result
    assert found.interrupted
    assert run("accept-all", found.instance, "real-time").ratio == found.ratio > 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seconds": 0}, "more than 0"),
        ({"seconds": math.nan}, "NaN"),
        ({"evaluations": 0}, "at least 1"),
        ({"max_requests": 1000}, "at most"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        attack(LINE, "greedy", **arguments)
