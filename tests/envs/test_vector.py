import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st

from otsp_gym import Generator, InputError, Instance, Line, Matrix, Notice
from otsp_gym.envs.ids import SPECS
from otsp_gym.envs.vector.compiled import CompiledVectorEnv
from tests.envs.playing import DISTINCT_IDS
from tests.strategies import instances

MODES = [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP]


def assert_same_info(ours, theirs):
    assert {key for key in theirs if "bounds" not in key} <= set(ours)
    for key in ours:
        if key.startswith("_"):
            continue
        rows = ours[f"_{key}"]
        np.testing.assert_array_equal(rows, theirs[f"_{key}"])
        if key == "final_info":
            assert_same_info(ours[key], theirs[key])
        else:
            np.testing.assert_allclose(ours[key][rows], np.stack(theirs[key][rows]), rtol=1e-9, err_msg=key)


def assert_parity(env_id, mode, steps, rows=6, reset_options=None, **options):
    compiled = gym.make_vec(env_id, rows, autoreset_mode=mode, **options)
    singles = gym.make_vec(env_id, rows, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert isinstance(compiled, CompiledVectorEnv)
    assert compiled.metadata["autoreset_mode"] == mode
    ours, theirs = (envs.reset(seed=5, options=reset_options) for envs in (compiled, singles))
    rng, ended = np.random.default_rng(0), 0
    for _ in range(steps):
        for mine, other in zip(ours[:-1], theirs[:-1], strict=True):
            np.testing.assert_allclose(mine, other, rtol=1e-9, atol=1e-9)
        assert_same_info(ours[-1], theirs[-1])
        masks = ours[-1]["action_mask"]
        actions = (rng.random(masks.shape) + 0.7 * masks).argmax(axis=1)  # mostly valid ones
        ours, theirs = compiled.step(actions), singles.step(actions)
        ended += ours[2].sum()
    return ended


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("env_id", DISTINCT_IDS)
def test_vector_and_single_environments_agree_step_for_step(env_id, mode):
    assert assert_parity(env_id, mode, max(120, 6 * (SPECS[env_id].size or 0)), 3 if SPECS[env_id].size else 6) > 3


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("OTSP/RealTimeHalfLine-v0", {"guarantee": 2.5, "source": "larger"}),
        ("OTSP/RealTimeLine-v0", {"guarantee": 3, "source": "bursty", "slots": 2}),
        ("OTSP/RealTimeLine-v0", {"guarantee": 17 / 6, "source": "bursty", "slots": 2}),
        ("OTSP/BasicHalfLine-v0", {"guarantee": 2, "source": "larger"}),
        ("OTSP/PrizeLine-v0", {"guarantee": 2, "slots": 2}),
        ("OTSP/BasicMetric-v0", {"guarantee": 2.5}),
        ("OTSP/PrizePlane-v0", {"guarantee": 2, "source": "bursty"}),
        ("OTSP/PrizeMetric-v0", {"guarantee": 2}),
        ("OTSP/BasicLine-v0", {"source": "larger", "reward": "regret", "slots": 3}),
        ("OTSP/PrizePlane-v0", {"source": "clustered", "hints": False, "reward": "cost"}),
        ("OTSP/BasicMetric-v0", {"source": "heavy-tailed", "reveal_count": True}),
        ("OTSP/PrizeLine-v0", {"source": "larger", "oracle": "quick"}),
        ("OTSP/PrizeMetric-v0", {"source": "larger", "oracle": "quick", "reward": "regret"}),
        ("OTSP/BasicPlane20-v0", {"source": "clustered", "hints": False, "slots": 30}),
    ],
)
@pytest.mark.slow
def test_they_agree_under_every_option(env_id, options):
    assert assert_parity(env_id, AutoresetMode.SAME_STEP, 200, **options) > 0


@pytest.mark.parametrize("env_id", DISTINCT_IDS)
@settings(max_examples=8)
@given(data=st.data())
@pytest.mark.slow
def test_they_agree_on_given_instances_with_ties_and_zeros(env_id, data):
    problem, kind = SPECS[env_id][:2]
    first, *pool = data.draw(st.lists(instances((kind,), prizes=problem == "prize"), min_size=4, max_size=4))
    assert_parity(env_id, AutoresetMode.NEXT_STEP, 40, 3, {"instance": first}, source=pool)


def rollout(envs, steps=40):
    actions = np.random.default_rng(1).integers(14, size=(steps, envs.num_envs))
    return np.stack([np.column_stack(envs.step(batch)[:3]) for batch in actions])


@pytest.mark.parametrize("env_id", ["OTSP/BasicPlane-v0", "OTSP/BasicMetric20-v0"])
def test_threads_and_copies_do_not_change_results(env_id):
    one, three = (gym.make_vec(env_id, 32, threads=threads) for threads in (1, 3))
    one.reset(seed=0), three.reset(seed=0)
    np.testing.assert_array_equal(rollout(one), rollout(three))
    twins = copy.deepcopy(three), pickle.loads(pickle.dumps(three))
    expected = rollout(one)
    for twin in twins:
        np.testing.assert_array_equal(rollout(twin), expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_lists_of_256_requests_on_large_matrices_are_compiled():
    places = np.random.default_rng(0).random((300, 2))
    large = Matrix(np.hypot(*(places[:, None] - places).T), origin=5)
    pool = [Instance(large, [(node + shift, node / 50, 0.1) for node in range(256)]) for shift in (0, 30)]
    pool.append(Generator("metric", "busy", mean_requests=20).draw(0))
    first = {"instance": Generator("metric", "busy", requests=40).draw(1)}
    assert assert_parity("OTSP/RealTimeMetric100-v0", AutoresetMode.SAME_STEP, 900, 2, first, source=pool) > 2
    assert assert_parity("OTSP/RealTimeMetric20-v0", AutoresetMode.SAME_STEP, 200, 2, {"instance": pool[2]}) > 2


class Ring:
    origin = 0

    def distance(self, a, b):
        return min((a - b) % 9, (b - a) % 9)


@pytest.mark.parametrize(
    ("env_id", "options", "remedy"),
    [
        ("OTSP/RealTimePlane-v0", {"source": "larger"}, "46 requests.* Pass oracle='quick'"),
        ("OTSP/RealTimePlane50-v0", {"oracle": "exact"}, "Pass oracle='quick'"),
        ("OTSP/BasicPlane50-v0", {"source": Generator("plane", requests=600)}, "at most 512"),
        ("OTSP/BasicMetric20-v0", {"source": Instance(Ring(), [(1, 0, 1)])}, "own class"),
        ("OTSP/BasicLine-v0", {"reward": lambda view, info: 0}, "reward='ratio'"),
        ("OTSP/BasicLine-v0", {"render_mode": "ansi"}, "`render_mode`"),
        ("OTSP/BasicLine-v0", {"autoreset_mode": "Disabled"}, "autoreset_mode='NextStep'"),
    ],
)
def test_the_slow_path_says_why_and_what_avoids_it(env_id, options, remedy):
    with pytest.warns(Notice, match=f"slow path.*{remedy}"):
        assert isinstance(gym.make_vec(env_id, 2, **options), gym.vector.SyncVectorEnv)


@pytest.mark.parametrize("source", ["line", Generator("line", requests=70)])
def test_sources_that_cannot_be_compiled_use_single_environments(source):
    with pytest.warns(Notice, match="slow path"):
        envs = gym.make_vec("OTSP/RealTimeLine-v0", 2, source=source)
    _, info = envs.reset(seed=0)
    assert isinstance(envs, gym.vector.SyncVectorEnv)
    assert envs.envs[0].source is not envs.envs[1].source
    np.testing.assert_array_equal(envs.action_masks(), info["action_mask"])
    assert any(envs.step(np.array([1, 1]))[2].any() for _ in range(2000))


@pytest.mark.parametrize("actions", [[0, 14], [-1, 0], [0], [0.5, 1.0]])
def test_actions_outside_the_space_raise(actions):
    envs = gym.make_vec("OTSP/BasicLine-v0", 2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        envs.step(np.array(actions))


def test_bad_use_names_its_cause():
    envs = gym.make_vec("OTSP/BasicPlane-v0", 2)
    with pytest.raises(InputError, match="reset"):
        envs.step(np.array([0, 0]))
    with pytest.raises(InputError, match="Line environment"):
        envs.reset(options={"instance": Instance(Line())})
    with pytest.raises(TypeError, match="slot_count"):
        gym.make_vec("OTSP/BasicPlane-v0", 2, slot_count=3)


def test_rows_can_be_seeded_one_by_one():
    compiled, singles = (gym.make_vec("OTSP/BasicLine-v0", 2, mode) for mode in ("vector_entry_point", "sync"))
    np.testing.assert_array_equal(compiled.reset(seed=np.array([4, 9]))[0], singles.reset(seed=[4, 9])[0])
    np.testing.assert_array_equal(compiled.reset(seed=[None, 1])[0], singles.reset(seed=[None, 1])[0])
    with pytest.warns(Notice, match="slow path"):
        assert compiled.layout == gym.make_vec("OTSP/BasicLine-v0", 2, source="basic").layout


@pytest.mark.filterwarnings("ignore::otsp_gym.Notice")
@pytest.mark.parametrize("seed", [np.int64(3), np.array(3), np.arange(3, 5), [np.uint8(3), np.int32(4)]])
def test_the_slow_path_takes_numpy_seeds(seed):
    envs = gym.make_vec("OTSP/RealTimeLine-v0", 2, constant_info=True)
    assert (envs.reset(seed=seed)[0] == envs.reset(seed=3)[0]).all()
