"""Models of observation="requests", in each form that `run`, `evaluate`, `attack` and `shield` take."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env as sb3_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from otsp_gym import Agent, Generator, InputError, Notice, attack, evaluate, run, shield
from otsp_gym.train import AttentionPolicy, make_vec_env
from otsp_gym.train.networks.policies import network_of
from otsp_gym.train.networks.weights_file import WeightsAgent
from tests.evaluation.players import LINE
from tests.policies.loops import INSTANCES, costs_of, loop, vec_loop

OPTIONS = {"observation": "requests", "hints": False}


def make_env(**options):
    return gym.make(LINE, **OPTIONS, **options)


def make_narrow_env():
    return make_env(source=Generator("line", requests=1))


def erratic(policy, envs):
    model = MaskablePPO(policy, envs, n_steps=8, batch_size=8, n_epochs=1, seed=1, policy_kwargs={"net_arch": [8]})
    model.learn(8)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    return model


@pytest.fixture(scope="module")
def model():
    """It never waits, which keeps its episodes short."""
    model = erratic(AttentionPolicy, make_vec_env(LINE, 2, reward="cost", **OPTIONS))
    network_of(model.policy).fixed_scores.bias.data[2:] = torch.tensor([-50, -99, -99, -99])
    return model


@pytest.fixture(scope="module")
def by_loop(model):
    return by_hand(model, make_env()), by_hand(model, make_env(guarantee=3))


def by_hand(model, env, instances=INSTANCES):
    return loop(env, lambda seen, mask: model.predict(seen, action_masks=mask, deterministic=True)[0], instances)


class Module(torch.nn.Module):
    def __init__(self, network):
        super().__init__()
        self.network = network

    def forward(self, observation):
        return self.network(observation)[0]


def weights_of(model):
    weights = {name: tensor.numpy() for name, tensor in network_of(model.policy).state_dict().items()}
    return WeightsAgent(weights, {"env_id": LINE, "env_options": OPTIONS, "masked": True})


@pytest.fixture(params=["live", "zip", "weights", "Agent", "Agent of weights", "module", "function"])
def form(request, model, tmp_path):
    """A policy, and the options that it needs."""
    model.save(tmp_path / "model.zip")
    weights_of(model).save(tmp_path / "best.npz")
    return {
        "live": (model, {}),
        "zip": (tmp_path / "model.zip", {}),
        "weights": (tmp_path / "best.npz", {}),
        "Agent": (Agent(model, make_env), {}),
        "Agent of weights": (Agent(tmp_path / "best.npz", make_env), {}),
        "module": (Module(network_of(model.policy)), OPTIONS),
        "function": (lambda seen, mask: model.predict(seen, action_masks=mask, deterministic=True)[0], OPTIONS),
    }[request.param]


def test_each_form_costs_what_a_loop_does(by_loop, form):
    (policy, options), (expected, shielded) = form, by_loop
    assert expected != shielded
    assert costs_of(policy, env_options=options) == expected
    assert costs_of(shield(policy, 3), env_options=options) == shielded
    assert run(policy, INSTANCES[0], "real-time", env_options=options).cost == expected[0]


@pytest.mark.slow
def test_each_form_can_be_attacked(model, form):
    found = attack(LINE, form[0], evaluations=8, from_scratch=True, env_options=form[1])
    assert [found.cost] == by_hand(model, make_env(), [found.instance])


@pytest.mark.filterwarnings("error::otsp_gym.Notice")
def test_the_attention_network_takes_more_requests_than_it_had_rows_for(model, by_loop, tmp_path):
    narrow = MaskablePPO(AttentionPolicy, make_narrow_env(), policy_kwargs={"net_arch": [8]})
    narrow.policy.load_state_dict(model.policy.state_dict())
    narrow.save(tmp_path / "model.zip")
    days, expected, space = INSTANCES[:2], by_loop[0][:2], narrow.policy.observation_space
    assert len(days[0]) > 1
    weights, stepped = weights_of(model), Agent(narrow, lambda: gym.Wrapper(make_env()))
    for policy in weights, narrow, Agent(weights, make_narrow_env), stepped:
        assert costs_of(policy, source=days) == expected
    assert costs_of(tmp_path / "model.zip", source=days, env_options={"max_requests": 60}) == expected
    assert run(Agent(narrow.policy, make_narrow_env), days[0]).cost == expected[0]
    assert narrow.policy.observation_space is space
    long = Generator("line", requests=20).draw(0)  # past the rows with which an episode starts
    choose = lambda seen, mask: weights.choose({key: part[None] for key, part in seen.items()}, mask[None])[0]  # noqa: E731
    assert [run(weights, long, "real-time").cost] == loop(make_env(max_requests=20), choose, [long])


def test_any_other_policy_is_told_how_to_get_more_rows():
    def function(observation, mask):
        return int(mask.argmax())

    fixed = MaskablePPO("MultiInputPolicy", make_narrow_env())
    for policy, options, advice in (
        (function, OPTIONS | {"max_requests": 1}, "In env_options, pass"),
        (Agent(function, make_narrow_env), {}, r"make_env\(\) builds the environment with"),
        (fixed, {}, "Train one with"),
        (Agent(fixed, make_narrow_env), {}, "Train one with"),
    ):
        with pytest.raises(InputError, match=rf"rows for 1\..*{advice} max_requests=\d+ or more"):
            costs_of(policy, env_options=options)


def test_a_models_own_observation_prevails_with_a_notice(model, by_loop):
    with pytest.warns(Notice, match="without slots=3"):
        assert costs_of(model, env_options={"slots": 3}) == by_loop[0]
    with pytest.warns(Notice, match="without observation=requests"):
        assert costs_of("pretrained", env_options={"observation": "requests"}) == costs_of("pretrained")


def test_a_normalised_model_plays_with_its_statistics_or_is_refused(tmp_path):
    envs = VecNormalize(sb3_vec_env(make_env), norm_obs_keys=["requests", "server"])
    model = erratic("MultiInputPolicy", envs)
    envs.training, model.policy.action_net.bias.data[3:6] = False, -99
    expected = vec_loop(envs, model)
    assert costs_of(model) == costs_of(Agent(model, lambda: envs)) == expected
    model.save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="statistics are missing"):
        costs_of(tmp_path / "model.zip")


def test_a_zip_that_was_told_the_count_is_not_played_without_it(tmp_path):
    erratic(AttentionPolicy, make_vec_env(LINE, 2, reveal_count=True, **OPTIONS)).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="told the number of requests"):
        costs_of(tmp_path / "model.zip")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observation": "request"}, "requests"),
        ({"observation": np.zeros}, "can only be"),
        ({"observation": "requests", "slots": 3}, "no slots"),
        ({"observation": "requests", "mask_in_observation": True}, "holds the mask already"),
        ({"max_requests": 3}, "Pass that too"),
    ],
)
def test_options_that_do_not_go_together(options, message):
    with pytest.raises(InputError, match=message):
        evaluate(LINE, lambda observation: 0, episodes=2, env_options=options)
