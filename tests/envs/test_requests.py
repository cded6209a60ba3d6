import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import otsp_gym
from otsp_gym import Generator, InputError, Instance, Plane
from otsp_gym.envs.ids import SPECS
from tests.envs.playing import episode, random_agent, side_by_side

EVERY = {"observation": "requests"}
BARE = {**EVERY, "hints": False, "reward": "cost"}
PLANE = "OTSP/RealTimePlane20-v0"


@pytest.mark.parametrize("options", [BARE, {**EVERY, "reveal_count": True}], ids=["bare", "hints"])
@pytest.mark.parametrize("env_id", [each for each, spec in SPECS.items() if spec.size in (None, 20)])
def test_single_and_vector_agree(env_id, options):
    side_by_side(env_id, 90, **options)


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["OTSP/BasicPlane-v0", "OTSP/RealTimeLine-v0"])
def test_single_and_vector_agree_behind_the_shield(env_id):
    ratios = side_by_side(env_id, 200, guarantee=3.0, **EVERY)
    assert ratios and max(ratios) <= 3.0 + 1e-9


@pytest.mark.parametrize("options", [BARE, EVERY], ids=["bare", "hints"])
def test_same_step_autoreset_agrees(options):
    side_by_side(PLANE, 150, autoreset_mode="SameStep", max_episode_steps=45, **options)


@pytest.mark.parametrize("env_id", ["OTSP/RealTimeMetric-v0", "OTSP/PrizePlane-v0", "OTSP/BasicLine-v0"])
def test_the_rows_say_what_the_view_says(env_id):
    env, choose = gym.make(env_id, **EVERY), random_agent(1)
    for seed in range(8):
        (observation, info), ended = env.reset(seed=seed), False
        while not ended:
            view, seen, distances = env.view, env.layout.unpack(observation), env.request_distances()
            count = len(view.requests)
            assert observation in env.observation_space and not observation["requests"][count:].any()
            assert not distances[count:].any() and not distances[:, count:].any()
            for name in "time", "makespan", "rejected_penalty", "quota_left":
                assert seen[name] == np.float32(getattr(view, name))
            for row, request in enumerate(view.requests):
                status, mandatory = view.status(row), request.penalty == np.inf
                expected = {name: status == name for name in ("pending", "owed", "served", "rejected")} | {
                    "open": status in ("owed", "optional"),
                    "mandatory": mandatory,
                    "penalty": 0 if mandatory else request.penalty,
                    "release": request.release,
                    "prize": request.prize,
                    "distance": view.distance_to(request.location),
                    "home": view.space.distance(view.space.origin, request.location),
                    "node" if "Metric" in env_id else "x": np.ravel(request.location)[0],
                }
                assert {name: seen[f"request_{name}"][row] for name in expected} == pytest.approx(
                    {name: float(value) for name, value in expected.items()}
                )
                others = [view.space.distance(request.location, other.location) for other in view.requests]
                assert distances[row, :count] == pytest.approx(others)
            assert sorted(seen["request_route"][view.open]) == list(range(1, len(view.open) + 1))
            assert set(np.flatnonzero(info["action_mask"][6:])) <= set(view.open)
            observation, _, ended, _, info = env.step(choose(info["action_mask"]))


def test_an_action_heads_for_its_request():
    instance = Instance(Plane(), [((0, 3), 0, 9), ((4, 0), 0, 9), ((1, 1), 0, 9)])
    env = gym.make("OTSP/BasicPlane-v0", source=instance, **BARE)
    env.reset()
    for action in 3, 3, 6 + 1:
        seen = env.layout.unpack(env.step(action)[0])
    assert (seen["x"], seen["y"], seen["request_served"].tolist()) == (4, 0, [0, 1, 0])


@pytest.mark.parametrize("options", [BARE, EVERY], ids=["bare", "hints"])
def test_nothing_of_the_future_shows(options):
    family = Generator("plane", "busy", mean_requests=20)
    whole = family.draw(3)
    late = [request._replace(release=request.release + whole.releases[8]) for request in family.draw(4).requests]
    envs = gym.make_vec(PLANE, 2, max_requests=60, **options)
    seen, info = envs.reset(options={"instances": [whole, Instance(Plane(), [*whole.requests[:8], *late])]})
    choose, steps, rewards = random_agent(0), 0, [0, 0]
    while info["time"].max() < whole.releases[8]:
        assert all(np.array_equal(*rows) for rows in (*seen.values(), rewards))
        seen, rewards, _, _, info = envs.step(np.full(2, choose(info["action_mask"][0])))
        steps += 1
    assert steps >= 15


def test_with_no_hints_and_the_cost_as_reward_no_oracle_runs():
    env = gym.make(PLANE, **BARE)
    steps = episode(env, random_agent(2), seed=0)
    info = steps[-1][2]
    assert not env._simulator.state.has_planned and "ratio" not in info
    assert -sum(reward for _, reward, _ in steps) == pytest.approx(info["cost"]) == env.result().cost


def test_gymnasium_accepts_it():
    check_env(gym.make(PLANE, **BARE), skip_render_check=True)


@pytest.mark.parametrize("make", [gym.make, lambda *given, **options: gym.make_vec(*given, 3, **options)])
def test_a_copy_goes_on_alike(make):
    env = make(PLANE, **EVERY)
    env.reset(seed=0)
    accept = np.ones(env.action_space.shape, int)
    for _ in range(9):
        env.step(accept)
    envs = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    for _ in range(9):
        first, *others = (each.step(accept)[0]["requests"] for each in envs)
        assert all(np.array_equal(first, other) for other in others)


def test_an_agent_costs_what_its_loop_does():
    def last_valid(observation):
        return int(np.flatnonzero(observation["action_mask"])[-1])

    instance = Generator("plane", "busy", mean_requests=20).draw(5)
    env = gym.make(PLANE, **BARE)
    info = episode(env, lambda mask: last_valid({"action_mask": mask}), options={"instance": instance})[-1][2]
    agent = otsp_gym.Agent(last_valid, lambda: gym.make(PLANE, **BARE))
    assert otsp_gym.run(agent, instance, "real-time", time_limit=0.01).cost == info["cost"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({**EVERY, "slots": 8}, "has no slots"),
        ({**EVERY, "mask_in_observation": True}, "holds the mask already"),
        ({**EVERY, "actions": object()}, "its own actions"),
        ({"max_requests": 9}, "sets the rows"),
        ({**EVERY, "max_requests": 0}, "at least 1"),
        ({"observation": "request"}, "Did you mean 'requests'"),
        ({**EVERY, "source": Generator("plane", requests=12), "max_requests": 9}, "Pass max_requests=12 or more"),
        ({**EVERY, "source": Generator("plane", requests=12).draw(0), "max_requests": 9}, "max_requests=12"),
        ({**EVERY, "source": lambda seed: Generator("plane", requests=12).draw(seed)}, "of its draws is 12"),
    ],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_options_that_cannot_go_together(make, options, message):
    with pytest.raises(InputError, match=message):
        make(PLANE, **options).reset(seed=0)


def test_stable_baselines_gets_dictionaries():
    envs = pytest.importorskip("otsp_gym.train").make_vec_env(PLANE, 2, **BARE)
    assert envs.reset()["requests"].shape == (2, *envs.observation_space["requests"].shape)
    ended = [False]
    while not ended[0]:
        _, _, ended, infos = envs.step(np.ones(2, int))
    last = infos[0]["terminal_observation"]
    assert last in envs.observation_space and last["requests"][:, 0].sum() == infos[0]["requests"]
