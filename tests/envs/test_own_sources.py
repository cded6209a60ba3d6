import json
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from typer.testing import CliRunner

import otsp_gym
from otsp_gym import Generator, InputError, Instance, Line, Matrix, Plane
from otsp_gym.cli.app import app
from otsp_gym.problem.randomness import episode_seed
from tests.envs.playing import both_paths, side_by_side, step_alike

PLANE, METRIC = "OTSP/RealTimePlane20-v0", "OTSP/RealTimeMetric20-v0"


def scattered(seed):
    random = np.random.default_rng(seed)
    count = random.integers(0, 13)
    return Instance(Plane((0.5, 0.5)), zip(random.random((count, 2)), *random.random((2, count)), strict=True))


class OnMatrices:
    most_requests = 9

    def __init__(self, *sizes):
        self.spaces = [Matrix._trusted(abs(np.arange(size)[:, None] - np.arange(size)) / size, 1) for size in sizes]

    def draw(self, seed):
        random = np.random.default_rng(seed)
        space, count = self.spaces[seed % len(self.spaces)], random.integers(1, 10)
        nodes = random.integers(len(space.distances), size=count)
        return Instance(space, zip(nodes, *random.random((2, count)), strict=True))


class Reseeded(Generator):
    def draw(self, seed, *, prizes=False):
        return super().draw(seed // 2, prizes=prizes)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    ("env_id", "source", "options"),
    [
        (PLANE, scattered, {"max_episode_steps": 20}),
        (PLANE, f"{__name__}:scattered", {"observation": "requests", "max_requests": 12}),
        (METRIC, OnMatrices(300), {"observation": "requests"}),
        (METRIC, OnMatrices(5, 300, 20), {}),
        ("OTSP/PrizeMetric-v0", Reseeded("metric"), {}),
    ],
)
def test_the_compiled_path_plays_them_as_single_environments_do(env_id, source, options, mode):
    side_by_side(env_id, 200, source=source, autoreset_mode=mode, **options)


@pytest.mark.parametrize(("env_id", "source"), [(PLANE, scattered), (METRIC, OnMatrices(300))])
def test_they_are_their_own_futures(env_id, source):
    parents = both_paths(env_id, source=source)
    for envs in parents:
        envs.reset(seed=2)
    step_alike(*(envs.fork([0, 1, 1], 0) for envs in parents), 60)
    step_alike(*parents, 60)


@pytest.mark.parametrize("listed", [False, True])
def test_a_large_matrix_is_never_copied(listed):
    source = OnMatrices(2000)
    gym.make_vec(METRIC, 2).reset(seed=0)  # compiles
    tracemalloc.start()
    envs = gym.make_vec(METRIC, 16, source=[source.draw(seed) for seed in range(9)] if listed else source)
    envs.reset(seed=0)
    for _ in range(40):
        envs.step(np.ones(16, int))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    distances = source.spaces[0].distances
    assert peak < distances.nbytes / 2 and not distances.flags.writeable
    assert all(instance.space.distances is distances for instance in envs.instances())


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (lambda: None, "Return an otsp_gym.Instance"),
        (lambda: Instance(Plane(), [((0, 0), -1, 1)]), "negative"),
        (lambda: Instance(Line(), [(1, 0, 1)]), "line space"),
        (lambda: Instance(Plane(), [((0, 0), 0, 1, 2)], quota=1), "has a quota"),
        (lambda: Instance(Plane(), [((0, 0), 0, 1)] * 13), "max_requests=13"),
    ],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_bad_draw_names_its_seed(make, bad, reason):
    cursed = episode_seed(5, 0)
    env = make(
        PLANE, source=lambda seed: bad() if seed == cursed else scattered(seed), observation="requests", max_requests=12
    )
    with pytest.raises(InputError, match=f"seed {cursed}.*{reason}"):
        env.reset(seed=5)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda: None, "must take a seed"),
        ("nowhere:draw", "no module 'nowhere'"),
        ("json:draw", "nothing named json:draw"),
    ],
)
def test_what_is_no_source(source, message):
    with pytest.raises(InputError, match=message):
        gym.make(PLANE, source=source)


def test_evaluate_plays_their_draws():
    result = otsp_gym.evaluate(PLANE, ["reject-all", "lookahead"], source=scattered, episodes=5, adversaries=False)
    penalties = [scattered(episode_seed(0, index)).penalties.sum() for index in range(5)]
    assert result.source == "scattered" and result.policies["reject-all"].records["cost"] == pytest.approx(penalties)
    name = f"{__name__}:scattered"
    command = (
        f"evaluate {PLANE} --policy reject-all --policy lookahead --source {name} --futures {name} --episodes 5 --json"
    )
    printed = json.loads(CliRunner().invoke(app, command.split(), catch_exceptions=False).stdout)
    assert printed["policies"]["lookahead"]["mean"] == pytest.approx(result.policies["lookahead"].mean)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The agent is no better")
def test_a_run_on_a_function_resumes_only_with_it(tmp_path):
    train = pytest.importorskip("otsp_gym.train").train
    small = {
        "steps": 256,
        "round_steps": 256,
        "envs": 8,
        "rollout_steps": 16,
        "batch_size": 64,
        "validation_episodes": 4,
    }
    folder = train(PLANE, tmp_path / "run", source=scattered, **small)
    assert train(PLANE, folder, source=scattered, resume=True) == folder
    with pytest.raises(InputError, match="Pass it as source= again"):
        train(PLANE, folder, resume=True)
    with pytest.raises(InputError, match="was started with source"):
        train(PLANE, folder, source=lambda seed: scattered(seed + 1), resume=True)
