import pickle

import gymnasium as gym
import numpy as np
import pytest

from otsp_gym import Generator, InputError, Notice, evaluate, run
from otsp_gym.policies.foreign.agents import ModelAgent
from tests.evaluation.players import EMRIN_TIGHT, HALF_LINE, LINE, Counting

INSTANCES = [Generator("line").draw(seed) for seed in range(6)]


def untrained(algorithm, env_id=LINE, **env_options):
    module = pytest.importorskip("stable_baselines3" if algorithm in ("PPO", "DQN") else "sb3_contrib")
    policy = "MlpLstmPolicy" if algorithm == "RecurrentPPO" else "MlpPolicy"
    small = {"buffer_size": 10} if algorithm == "DQN" else {}
    sizes = {"net_arch": [8]} | ({"lstm_hidden_size": 8} if algorithm == "RecurrentPPO" else {})
    return getattr(module, algorithm)(policy, gym.make(env_id, **env_options), seed=1, policy_kwargs=sizes, **small)


def cost_by_hand(model, instance, masked):
    env = gym.make(LINE)
    observation, info = env.reset(options={"instance": instance})
    state, done = None, False
    while not done:
        mask = {"action_masks": info["action_mask"]} if masked else {}
        action, state = model.predict(observation, state, deterministic=True, **mask)
        observation, _, done, _, info = env.step(action)
    return info["cost"]


@pytest.mark.parametrize("algorithm", ["PPO", "DQN", "MaskablePPO", "RecurrentPPO"])
def test_a_model_in_a_batch_plays_as_in_a_plain_loop(algorithm):
    model = untrained(algorithm)
    result = evaluate(LINE, model, source=INSTANCES, adversaries=False)
    expected = [cost_by_hand(model, instance, algorithm == "MaskablePPO") for instance in INSTANCES]
    assert result.policies[algorithm].records["cost"].tolist() == expected
    assert run(model, INSTANCES[0], "real-time").cost == expected[0]


def test_each_row_of_a_batch_keeps_its_own_memory():
    model = Counting()
    costs = evaluate(LINE, model, source=INSTANCES, adversaries=False).policies["Counting"].records["cost"]
    assert max(model.batches) == len(INSTANCES)
    assert costs.tolist() == [run(model, instance, "real-time").cost for instance in INSTANCES]


def test_a_saved_model_plays_by_its_path_and_warns_on_another_environment(tmp_path):
    model = untrained("MaskablePPO")
    model.otsp_about = {"env_id": LINE, "env_options": {}}
    model.save(tmp_path / "model")
    assert run(tmp_path / "model", INSTANCES[0]).cost == cost_by_hand(model, INSTANCES[0], True)
    with pytest.warns(Notice, match=f"trained on {LINE}, and plays {HALF_LINE}"):
        run(str(tmp_path / "model.zip"), EMRIN_TIGHT)


def test_a_model_that_does_not_fit_is_told_how_it_differs():
    model = untrained("PPO", slots=3)
    model.env = None  # as when it is loaded
    with pytest.raises(InputError, match=r"observes \(\d+,\).*Discrete\(9\).*Discrete\(14\).*--slots 3"):
        evaluate(LINE, model)
    assert evaluate(LINE, model, episodes=2, env_options={"slots": 3}, adversaries=False).episodes == 2
    with pytest.raises(InputError, match=r"observes \(4,\).*Agent.*train it on this environment"):
        evaluate(LINE, untrained("PPO", "CartPole-v1"))


def test_a_model_travels_to_a_worker_without_its_environment():
    model = untrained("PPO")
    model.open_log = (line for line in ())  # cannot be pickled
    inputs = np.random.default_rng(0).random((20, *model.observation_space.shape)), None, np.ones(20, bool)
    agent = ModelAgent(model, {})
    assert (pickle.loads(pickle.dumps(agent)).choose(*inputs) == agent.choose(*inputs)).all()
