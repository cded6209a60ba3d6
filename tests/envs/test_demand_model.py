"""A baseline gets its model of the future from the environment, and a guess is never silent."""

import json
import warnings
from functools import partial

import gymnasium as gym
import pytest
from typer.testing import CliRunner

from otsp_gym import Generator, InputError, Instance, Line, Notice, evaluate, run
from otsp_gym.baselines import Lookahead, Threshold
from otsp_gym.cli.app import app
from tests.envs.playing import episode
from tests.envs.test_settings import FarOff

SIZED, BUSY = "OTSP/RealTimePlane20-v0", Generator("plane", "busy", mean_requests=20)
QUICK = {"adversaries": False, "time_limit": 0.01}


def taught(env, teacher, **reset):
    return episode(env, lambda mask: env.action_of(teacher), **reset)[-1][2]["cost"]


@pytest.mark.filterwarnings("error::otsp_gym.Notice")
@pytest.mark.parametrize(("plain", "told"), [(Threshold, Threshold.tuned), (Lookahead, partial(Lookahead, 64))])
def test_a_teacher_expects_the_environments_family(plain, told):
    env = gym.make(SIZED)
    teachers = plain(), plain.name, told(BUSY), told(Generator("plane"))
    as_object, by_name, right, wrong = ([taught(env, each, seed=seed) for seed in range(4)] for each in teachers)
    assert as_object == by_name == right != wrong


def test_a_teacher_by_name_has_the_seed_that_it_has_in_a_run():
    env = gym.make("OTSP/RealTimeLine-v0")
    for seed in range(5):
        first = run("random", Generator("line", requests=1), "real-time", seed=seed)
        env.reset(options={"instance": first.instance, "episode_seed": seed})
        assert env.action_of("random") == (first.penalty == 0)


@pytest.mark.parametrize(
    ("policy", "cause"), [("treshold", "Did you mean"), (Threshold, "no policy"), (3, "no policy")]
)
def test_what_is_no_teacher_is_refused(policy, cause):
    env = gym.make(SIZED)
    env.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        env.action_of(policy)


@pytest.mark.parametrize("name", ["lookahead", "threshold"])
def test_a_guess_gets_a_notice(name):
    instance = Generator("plane").draw(0)
    with pytest.warns(Notice, match=f"{name} expects those of Generator"):
        run(name, instance, "real-time")
    for env, options in (gym.make(SIZED, source=instance), None), (gym.make(SIZED), {"instance": instance}):
        with pytest.warns(Notice, match="family='busy'"):
            taught(env, name, options=options)


@pytest.mark.filterwarnings("error::otsp_gym.Notice")
def test_a_known_model_gets_none():
    instance = Generator("plane").draw(0)
    assert run("lookahead", Generator("plane"), "real-time").cost == pytest.approx(
        run(Lookahead(futures=Generator("plane")), instance, "real-time").cost
    )
    run("greedy", instance, "real-time")


def test_lookahead_samples_a_generators_own_draws():
    class Quiet(Generator):
        def draw(self, seed, *, prizes=False):
            return Instance(Line(), [(1, 0, 1.5), *[(1, 0.5 + seed / 2**70, 1.5)] * 5])

    # Alone, the first request does not pay for its trip. It does once the others are known to follow.
    assert run("lookahead", Quiet("line"), "real-time").penalty == 0
    assert run(Lookahead(futures=Generator("line", requests=1)), Quiet("line"), "real-time").penalty > 0
    assert evaluate("OTSP/RealTimeLine-v0", "lookahead", source=FarOff("line"), episodes=2, **QUICK).policies


def test_a_model_for_another_space_is_refused():
    with pytest.raises(InputError, match="is for the plane"):
        evaluate("OTSP/RealTimeLine-v0", "lookahead", futures=BUSY, episodes=2, **QUICK)


def test_a_model_that_nobody_takes_stands_in_nobodys_way(tmp_path):
    (log := tmp_path / "log.csv").write_text("release,x,penalty\n" + "".join(f"{10 * day},2,5\n" for day in range(5)))
    command = f"evaluate OTSP/RealTimeHalfLine-v0 --instances {log} --half-line --window 10 --part test --json".split()

    def played(*arguments):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)
            outcome = CliRunner().invoke(app, [*command, "--no-adversaries", *arguments], catch_exceptions=False)
        return json.loads(outcome.stdout)["policies"]

    assert played("--policy", "emrin")["emrin"]["mean"] == 1
    assert played().keys() & {"emrin", "lookahead", "threshold"} == {"emrin"}
    with pytest.raises(InputError, match="include 1 of those being played"):
        played("--policy", "lookahead")
    days = {"source": [Generator("line").draw(0)], "futures": [Instance(Line())]}
    assert evaluate("OTSP/RealTimeLine-v0", "reopt", **days, **QUICK).policies
