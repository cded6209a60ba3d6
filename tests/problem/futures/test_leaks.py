"""No policy is shown the instances that it plays, whatever form the source and the model take."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from otsp_gym import Demand, Generator, InputError, Instance, Line, Notice, evaluate, run
from otsp_gym.baselines import Lookahead
from otsp_gym.problem.randomness import episode_seed

LINE, FAMILY = "OTSP/RealTimeLine-v0", Generator("line")
DAYS = [FAMILY.draw(seed) for seed in range(12)]


def a_day(seed):
    return DAYS[seed % len(DAYS)]


def fresh(seed):
    return FAMILY.draw(seed)


def few_values(seed):
    """Its draws are often equal by chance."""
    random = np.random.default_rng(seed)
    return Instance(Line(), random.integers(1, 3, (random.integers(1, 4), 3)).tolist())


class Days(Generator):
    def draw(self, seed, *, prizes=False):
        return a_day(seed)


def costs(policy, **options):
    scores = evaluate(LINE, {"it": policy}, episodes=6, adversaries=False, **options).policies
    return scores["it"].records["cost"].tolist()


@pytest.mark.parametrize("policy", ["lookahead", "threshold"])
@pytest.mark.parametrize(
    ("source", "futures"),
    [
        (DAYS, a_day),
        (DAYS, Days("line")),
        (a_day, DAYS),
        (a_day, a_day),
        (a_day, Demand(DAYS)),
        ("default", [FAMILY.draw(episode_seed(0, index)) for index in range(3)]),
    ],
)
def test_futures_that_hold_what_is_played_are_refused(policy, source, futures):
    with pytest.raises(InputError, match="of those being played"):
        costs(policy, source=source, futures=futures)


@pytest.mark.parametrize("source", [a_day, Days("line")])
def test_a_source_that_picks_from_a_list_plays_as_that_list(source):
    played = [a_day(episode_seed(0, index)) for index in range(6)]
    with pytest.warns(Notice) as notices:
        assert costs("threshold", source=source) == costs("threshold", source=played)
        assert run("lookahead", source, "real-time", seed=3).cost == run("lookahead", DAYS[3], "real-time").cost
        with pytest.raises(InputError, match="Give that as `futures`"):
            costs("lookahead", source=source)
    assert sum("repeats its instances" in str(each.message) for each in notices) == 3
    with pytest.raises(InputError, match="of those being played"):
        run(Lookahead(futures=a_day), source, "real-time")


@pytest.mark.filterwarnings("error::otsp_gym.Notice")
@pytest.mark.parametrize(
    ("source", "futures"),
    [(fresh, None), (DAYS, fresh), (fresh, DAYS), (few_values, None), (few_values, [*map(few_values, range(99))])],
)
def test_fresh_draws_of_the_same_family_are_a_model(source, futures):
    assert costs("lookahead", source=source, futures=futures)


@pytest.mark.parametrize(("make", "rows"), [(gym.make, ()), (gym.make_vec, ([0],))])
def test_a_fork_is_kept_from_them_too(make, rows):
    env = make(LINE, source=a_day)
    env.reset(seed=0)
    with pytest.raises(InputError, match="of those being played"):
        env.fork(*rows, 0, futures=a_day)
    with pytest.warns(Notice, match="repeats its instances"):
        env.fork(*rows, 0)


@pytest.mark.filterwarnings("error::otsp_gym.Notice")
def test_rows_that_tell_the_count_get_a_notice():
    for source in DAYS[0], DAYS[:1] * 2:
        with pytest.warns(Notice, match="tells the policy the number of requests"):
            gym.make(LINE, source=source, observation="requests")
    gym.make(LINE, source=DAYS[0], observation="requests", max_requests=20)
    gym.make(LINE, source=DAYS, observation="requests")


def test_a_source_that_ignores_its_seed_is_refused():
    calls = itertools.count()

    class Unseeded(Generator):
        def draw(self, seed, *, prizes=False):
            return fresh(next(calls))

    with pytest.raises(InputError, match="two different instances"):
        gym.make(LINE, source=lambda seed: fresh(next(calls)))
    lucky_at_first = itertools.chain(DAYS[:1], itertools.cycle(DAYS))
    for source in Unseeded("line"), lambda seed: next(lucky_at_first):
        with pytest.raises(InputError, match="two different instances"):
            costs("greedy", source=source)
