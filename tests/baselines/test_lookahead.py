import pickle

import numpy as np
import pytest

from otsp_gym import Generator, HalfLine, InputError, Instance, Notice, Plane, Wait, evaluate, run
from otsp_gym.baselines import Greedy, Lookahead, Threshold
from otsp_gym.envs.ids import Spec
from otsp_gym.envs.setup import make_setup
from otsp_gym.evaluation.playing import play_all
from otsp_gym.policies.loading import player_for
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.simulation.simulator import Simulator
from otsp_gym.simulation.sources import make_source
from tests.baselines.checks import played

BUSY = Generator("plane", "busy", mean_requests=20)
DAYS = [BUSY.draw(seed) for seed in range(40)]


def commands(policy, instance, problem, seed, releases):
    """Those given while no more than so many requests are known."""
    simulator, given = Simulator(make_source(instance), problem, seed), []
    policy.reset(seed)
    while not simulator.done and len(simulator.state.released) <= releases:
        given.append(policy.act(simulator.view))
        simulator.execute(given[-1])
    return given


@pytest.mark.parametrize("problem", ["basic", "real-time"])
@pytest.mark.parametrize("model", [BUSY, DAYS[20:], Generator("metric", "busy", mean_requests=20)], ids=range(3))
def test_one_past_gives_the_same_decisions_whatever_the_future_and_the_seed(problem, model):
    for seed in range(5):
        one = (BUSY if isinstance(model, list) else model).draw(seed)
        past, cut = one.requests[:8], one.requests[8].release
        other = Instance(one.space, [*past, *(request._replace(release=cut, penalty=9.0) for request in past)])
        policy = Lookahead(futures=model)
        assert commands(policy, one, problem, 0, 8) == commands(policy, other, problem, 1, 8)


def test_one_that_was_pickled_with_an_older_memory_plays_without_a_reset():
    policy, view = Lookahead(futures=BUSY), Simulator(make_source(DAYS[0]), "real-time", 0).view
    del policy._route, policy._last
    assert pickle.loads(pickle.dumps(policy)).act(view) == Lookahead(futures=BUSY).act(view)


def test_it_accepts_a_request_that_only_those_to_come_pay_for():
    # Alone, the request saves 0.5 of a trip of 2.
    crowded = [Instance(HalfLine(), [(1, 0, 0.5), *[(1, time, 1)] * 4]) for time in (0.5, 0.6, 0.7)]
    lonely = [Instance(HalfLine(), [(place, 0, 0.5)]) for place in (0.9, 1.1)]
    instance = Instance(HalfLine(), [(1, 0, 0.5)])
    assert played(Lookahead(futures=crowded), instance, "real-time").statuses == ("served",)
    assert played(Lookahead(futures=lonely), instance, "real-time").statuses == ("rejected",)


def test_it_waits_out_there_for_a_request_that_it_expects():
    days = [Instance(HalfLine(), [(1, 0, 9), (1, time, 9)]) for time in (1.4, 1.45, 1.35, 1.42)]
    policy = Lookahead(futures=days[:3])
    assert any(isinstance(command, Wait) for command in commands(policy, days[3], "basic", 0, 1))
    assert played(policy, days[3], "basic").ratio < 1.05 < played(Greedy(), days[3], "basic").ratio


@pytest.mark.parametrize("problem", ["basic", "real-time"])
def test_with_nothing_to_come_it_is_nearly_optimal_on_what_it_must_serve(problem):
    ratios = []
    for day in DAYS[:10]:
        instance = Instance(Plane(), [(request.location, 0, np.inf) for request in day.requests])
        ratios.append(run(Lookahead(futures=BUSY), instance, problem, reveal_count=True).ratio)
    assert np.mean(ratios) < 1.01


@pytest.mark.parametrize(
    ("problem", "family", "episodes"),
    [("real-time", Generator("plane", "busy", mean_requests=50), 200), ("basic", Generator("plane"), 2500)],
)
@pytest.mark.slow
def test_it_beats_the_next_best_baseline(problem, family, episodes):
    days = [family.draw(seed) for seed in range(episodes)]
    policies = Lookahead(futures=family), Threshold.tuned(family)
    players = [player_for(each, make_setup(Spec(Problem(problem), Kind.PLANE))) for each in policies]
    ahead, behind = (sum(played.cost for played in play_all(each, days, [0] * episodes)) for each in players)
    assert ahead < behind


def test_on_a_list_it_needs_futures_and_is_otherwise_left_out_of_the_line_up():
    options = {"source": DAYS[:2], "time_limit": 0.01}
    with pytest.raises(InputError, match="--futures"):
        evaluate("OTSP/RealTimePlane-v0", "lookahead", **options)
    with pytest.warns(Notice, match="lookahead is left out"):
        assert "lookahead" not in evaluate("OTSP/RealTimePlane-v0", **options).policies
    assert {"lookahead", "threshold"} <= evaluate("OTSP/RealTimePlane-v0", futures=DAYS[2:], **options).policies.keys()
    with pytest.raises(InputError, match="include 1 of those being played"):
        evaluate("OTSP/RealTimePlane-v0", Lookahead(futures=DAYS[1:]), **options)


def test_a_list_on_one_matrix_is_a_model_and_an_adversary_with_another_is_still_played():
    roads = Generator("metric").draw(0).space
    days = [Instance(roads, Generator("metric").draw(seed).requests) for seed in range(12)]
    score = evaluate("OTSP/RealTimeMetric-v0", "lookahead", source=days[:2], futures=days[2:]).policies["lookahead"]
    assert "diamond" in score.adversaries
    with pytest.raises(InputError, match="the episode's Matrix"):
        evaluate("OTSP/RealTimeMetric-v0", "lookahead", source=[Generator("metric").draw(99)], futures=days)


@pytest.mark.parametrize("options", [{"samples": 0}, {"samples": 1.5}, {"futures": "busy"}, {"futures": []}])
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        Lookahead(**options)
