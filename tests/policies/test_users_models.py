"""Whatever users give plays as it would in their own loop, or is refused by name."""

import functools
import random
import warnings

import gymnasium as gym
import joblib
import numpy as np
import pytest
import sb3_contrib
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from threadpoolctl import threadpool_info, threadpool_limits

from otsp_gym import Accept, Agent, Generator, InputError, Notice, evaluate, run
from otsp_gym.baselines import Greedy
from otsp_gym.envs.ids import spec_of
from otsp_gym.train import make_vec_env
from otsp_gym.train.networks.weights_file import WeightsAgent
from otsp_gym.train.shipped import pretrained
from tests.evaluation.players import LINE
from tests.policies.loops import small_model

INSTANCES = [Generator("line").draw(seed) for seed in range(6)]
TASTES = np.array([1.0, 2, 3, 0, 0, 0, 9, 8, 7, 6, 5, 4, 4, 4])  # with no mask, it would reject everything


def best(mask):
    return (TASTES * (1 if mask is None else np.asarray(mask))).argmax(axis=-1)


def score(policy, **options):
    return evaluate(LINE, {"it": policy}, source=INSTANCES, adversaries=False, **options).policies["it"]


def by_hand(choose, **options):
    env, costs = gym.make(LINE, **options), []
    for instance in INSTANCES:
        observation, info = env.reset(options={"instance": instance})
        while "cost" not in info:
            observation, _, _, _, info = env.step(choose(observation, info["action_mask"]))
        costs.append(info["cost"])
    return costs


def assert_plays(policy, costs, **options):
    assert score(policy, **options).records["cost"].tolist() == costs


class OnArrays(torch.nn.Module):
    def forward(self, obs, mask=None):
        torch.from_numpy(obs)
        return int(best(mask))

    def act(self, obs):
        raise NotImplementedError


class OnTensors(torch.nn.Module):
    def forward(self, obs: torch.Tensor, action_mask: torch.Tensor):
        return (torch.tensor([1, 2, 3, 0, 0, 0, 9, 8, 7, 6, 5, 4, 4, 4]) * action_mask).argmax(dim=1)


class Predicts:
    def predict(self, obs, mask=None):
        return best(mask)


class PredictsByKeywords:
    def predict(self, obs, **kwargs):
        return best(kwargs.get("action_masks")), None


class Forwards:
    def predict(self, *args, **kwargs):
        return Predicts().predict(*args, **kwargs)


@pytest.mark.parametrize(
    "policy",
    [
        OnArrays(),
        OnTensors(),
        torch.jit.script(OnTensors()),
        Predicts(),
        PredictsByKeywords(),
        Forwards(),
        lambda obs, **kwargs: best(kwargs.get("mask")),
        lambda obs, *, action_mask=None: best(action_mask),
        lambda obs, greed=1, mask=None: best(mask),
        lambda obs, valid, use_mask=True: best(valid),
        functools.partial(lambda greed, obs, mask=None: best(mask), 1),
    ],
)
def test_the_mask_is_passed_wherever_it_can_be_taken(policy):
    assert_plays(policy, by_hand(lambda _, mask: best(mask)))
    assert score(policy).replaced == 0


class Forecasts(Greedy):
    def predict(self, requests):
        return np.zeros(len(requests), int)


class ForecastsByAnotherName:
    predict = Forecasts.predict

    def act(self, state):
        return Accept() if state.pending is not None else Greedy().act(state)


def test_an_algorithm_plays_by_act_whatever_else_it_has():
    assert_plays(Forecasts(), score("greedy").records["cost"].tolist())
    twin = type("Twin", (), {"act": ForecastsByAnotherName.act})
    assert_plays(ForecastsByAnotherName(), score(twin).records["cost"].tolist())


def test_and_a_model_by_predict_or_its_call():
    def having(parent, **members):
        return type("Model", (parent,), members)()

    costs = by_hand(lambda _, mask: best(mask))
    with warnings.catch_warnings():
        warnings.simplefilter("error", Notice)
        assert_plays(having(Predicts, act=lambda self, observation: 0, choose=lambda self, scores: 0), costs)
        assert_plays(having(OnTensors, choose=lambda self, scores: 0, predict=torch.nn.Linear(3, 3)), costs)
    with pytest.warns(Notice, match="both `act` and `predict`"):
        assert_plays(having(Predicts, act=lambda self, state: 0), costs)


def test_a_method_called_learn_does_not_make_a_policy_deterministic():
    draws = {"learn": None, "__call__": lambda self, seen, mask: random.choice(np.flatnonzero(mask))}
    assert score(type("Draws", (), draws)()).randomised


def test_scores_leave_their_device_before_they_become_float64():
    class OnAppleGpu(torch.Tensor):
        def double(self):
            raise TypeError("MPS has no float64")

        def cpu(self):
            return self.as_subclass(torch.Tensor)

    class Network(torch.nn.Module):
        def forward(self, x):
            return torch.tensor(TASTES).float().expand(x.size(0), -1).as_subclass(OnAppleGpu)

    assert_plays(Network(), by_hand(lambda _, mask: np.where(mask, TASTES, -1).argmax()))


def test_weights_or_scores_of_nan_are_refused(tmp_path):
    class Logarithm(torch.nn.Module):
        def forward(self, x):
            return (x[:, :14] - 2).log()

    model = DQN("MlpPolicy", gym.make(LINE), buffer_size=10)
    model.q_net.q_net[0].weight.data[0, 0] = np.nan
    model.save(tmp_path / "model")
    (normed := torch.nn.BatchNorm1d(120)).running_var[0] = np.nan
    shipped = pretrained(spec_of(LINE))
    weights = WeightsAgent({name: array * np.nan for name, array in shipped.weights.items()}, shipped.about)
    for policy in model, tmp_path / "model.zip", Agent(model, lambda: gym.make(LINE)), normed, Logarithm(), weights:
        with pytest.raises(InputError, match=r"NaN.*earlier checkpoint"):
            score(policy)


def test_replaced_actions_are_counted_and_reported():
    masked = []
    by_hand(lambda _, mask: masked.append(not mask[6]) or 6)
    result = evaluate(LINE, {"blind": lambda observation: 6}, source=INSTANCES, adversaries=False)
    assert result.policies["blind"].replaced == sum(masked) > 0
    assert f"blind chose {sum(masked)} masked action(s)" in str(result)
    assert sum(run(lambda observation: 6, each, "real-time").replaced for each in INSTANCES) == sum(masked)


def test_a_plain_network_plays_its_best_valid_score_without_dropout():
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(120, 30), torch.nn.Dropout(0.5), torch.nn.Linear(30, 14))
    costs = by_hand(lambda seen, mask: np.where(mask, network.eval()(torch.tensor(seen)).detach(), -np.inf).argmax())
    assert_plays(network.train(), costs)
    assert network[1].training
    with pytest.raises(InputError, match="3 scores for 14 actions"):
        score(torch.nn.Linear(120, 3))
    with pytest.raises(InputError, match="cannot take the observation"):
        score(torch.nn.Linear(7, 14))


def trained(envs, policy="MlpPolicy"):
    return PPO(policy, envs, n_steps=16, batch_size=32, n_epochs=1, policy_kwargs={"net_arch": [8]}, seed=1).learn(64)


def predicting(model, prepare=lambda observation: observation):
    return lambda observation, _: model.predict(prepare(observation), deterministic=True)[0]


@pytest.mark.parametrize("masked", [False, True])
def test_the_statistics_of_vecnormalize_are_used(masked, tmp_path):
    envs = VecNormalize(make_vec_env(LINE, 4, mask_in_observation=masked))
    model = trained(envs, "MultiInputPolicy" if masked else "MlpPolicy")
    costs = by_hand(predicting(model, envs.normalize_obs), mask_in_observation=masked)
    assert costs != by_hand(predicting(model), mask_in_observation=masked)
    assert_plays(model, costs)
    model.save(tmp_path / "model")
    envs.save(tmp_path / "elsewhere.pkl")
    with pytest.raises(InputError, match=r"VecNormalize.*--vecnormalize"):
        score(tmp_path / "model.zip")
    assert_plays(tmp_path / "model.zip", costs, env_options={"vecnormalize": tmp_path / "elsewhere.pkl"})
    with pytest.raises(InputError, match="Cannot read"):
        score(tmp_path / "model.zip", env_options={"vecnormalize": tmp_path / "model.zip"})
    envs.save(tmp_path / "vecnormalize.pkl")
    with pytest.warns(Notice, match="vecnormalize.pkl"):
        assert_plays(tmp_path / "model.zip", costs)
    (raw := trained(make_vec_env(LINE, 4))).save(tmp_path / "raw")
    assert_plays(tmp_path / "raw.zip", by_hand(predicting(raw)))


@pytest.mark.parametrize("name", ["ARS", "PPO", "DQN"])
def test_also_where_normalised_observations_stay_within_1(name, tmp_path):
    envs = VecNormalize(DummyVecEnv([lambda: gym.make(LINE)]), clip_obs=10 if name == "ARS" else 1)
    if name == "ARS":
        model = sb3_contrib.ARS("LinearPolicy", envs, n_delta=2, zero_policy=False, seed=0).learn(1)
    else:
        model = small_model({"PPO": PPO, "DQN": DQN}[name], envs).learn(32)
    model.save(tmp_path / "model")
    with pytest.raises(InputError, match="statistics are missing"):
        score(tmp_path / "model.zip")
    with pytest.warns(Notice, match="plays without it"):
        score(Agent(tmp_path / "model.zip", lambda: gym.make(LINE)))
    envs.save(tmp_path / "vecnormalize.pkl")
    with pytest.warns(Notice, match="vecnormalize.pkl"):
        assert_plays(tmp_path / "model.zip", costs := by_hand(predicting(model, envs.normalize_obs)))
    assert costs != by_hand(predicting(model))
    (raw := small_model(DQN, gym.make(LINE)).learn(32)).save(tmp_path / "raw")
    assert_plays(tmp_path / "raw.zip", by_hand(predicting(raw)))


def test_every_zip_of_a_zoo_run_finds_its_statistics_unless_they_hold_nan(tmp_path):
    model = trained(envs := VecNormalize(make_vec_env(LINE, 4)))
    (folder := tmp_path / "OTSP-RealTimeLine-v0").mkdir()
    envs.save(folder / "vecnormalize.pkl")
    for name in "OTSP-RealTimeLine-v0.zip", "best_model.zip", "rl_model_64_steps.zip":
        model.save(tmp_path / name)
        with pytest.warns(Notice, match="vecnormalize.pkl"):
            assert_plays(tmp_path / name, by_hand(predicting(model, envs.normalize_obs)))
    envs.obs_rms.mean[3] = np.nan
    with pytest.raises(InputError, match="not all finite"):
        score(model)


def test_so_are_those_of_gymnasiums_wrapper():
    env = gym.wrappers.NormalizeObservation(gym.make(LINE))
    model, env.update_running_mean = trained(DummyVecEnv([lambda: env])), False
    assert_plays(model, by_hand(predicting(model, env.observation)))


def test_a_stack_of_frames_without_its_environment_is_refused_by_name(tmp_path):
    for envs in VecFrameStack(make_vec_env(LINE, 2), 3), gym.wrappers.FrameStackObservation(gym.make(LINE), 3):
        PPO("MlpPolicy", envs).save(tmp_path / "model")
        with pytest.raises(InputError, match=r"stack of 3 frames \(VecFrameStack.*Agent"):
            score(tmp_path / "model.zip")


@pytest.mark.parametrize(
    ("name", "options"), [("QRDQN", {"buffer_size": 10}), ("TRPO", {}), ("ARS", {"zero_policy": False})]
)
def test_the_zips_of_other_algorithms_play(name, options, tmp_path):
    model = getattr(sb3_contrib, name)("MlpPolicy", gym.make(LINE), policy_kwargs={"net_arch": [8]}, seed=0, **options)
    model.save(tmp_path / "model")
    assert_plays(tmp_path / "model.zip", by_hand(predicting(model)))


def test_a_function_can_be_shown_the_mask_in_its_observation():
    costs = by_hand(lambda _, mask: best(mask))
    assert_plays(lambda seen: best(seen["action_mask"]), costs, env_options={"mask_in_observation": True})


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_any_backend_of_joblib_will_do(backend):
    with joblib.parallel_config(backend=backend):
        assert score("reopt", jobs=2).mean == score("reopt").mean


def test_the_shipped_networks_multiply_on_one_thread(monkeypatch):
    agent, seen = pretrained(spec_of(LINE)), []

    def scores(self, observations):
        seen.extend(pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"])
        return np.eye(2, 14)

    monkeypatch.setattr(WeightsAgent, "scores", scores)
    with threadpool_limits(2):
        agent.choose(np.zeros((2, 120)), np.ones((2, 14), bool))
    assert set(seen) == {1}
