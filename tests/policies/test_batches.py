"""In a batch, each episode costs what it does in a hand-written loop. What cannot play in one plays alone."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize
from torch import nn

from otsp_gym import Agent, Generator, evaluate
from otsp_gym.envs.ids import spec_of
from otsp_gym.policies.batching import best_actions
from otsp_gym.train.shipped import pretrained
from tests.evaluation.players import LINE
from tests.policies.loops import INSTANCES, Sine, costs_of, loop, small_model, vec_loop

ROWS = []  # of each call; not on the module, where it would be a memory


@pytest.fixture(autouse=True)
def _no_calls_yet():
    ROWS.clear()


class Scores(nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.layers = nn.Sequential(nn.Linear(120, 32), Sine(), nn.Dropout(0.5), nn.Linear(32, 14))

    def scores(self, x):
        scores = self.layers(x)
        ROWS.append(len(x))
        return scores

    def forward(self, x):
        return self.scores(x)


class Chooses(Scores):
    def forward(self, x, mask):
        return self.scores(x).masked_fill(~mask, -torch.inf).argmax(-1)


class GivesADistribution(Scores):
    def forward(self, x):
        return torch.distributions.Categorical(logits=self.scores(x)), x.sum(-1)


class TakesArrays(Scores):
    def forward(self, x):
        return self.scores(torch.from_numpy(x).reshape(-1, 120))


class RoundsByBatchSize(Scores):
    """All its scores tie but for their last bits, and those depend on the size of the batch."""

    def forward(self, x):
        return 1 + 1e-6 * self.scores(x) * (1 if len(x) == 1 else -1)


class HasLargeScores(Scores):
    """As after training: its best score is near 0, and the others are large and round accordingly."""

    def forward(self, x):
        scores = self.scores(x)
        return (scores - scores.amax(-1, keepdim=True)) * (1000 if len(x) == 1 else 1000.001)


class MixesItsRows(Scores):
    def forward(self, x):
        return self.scores(x - x.mean())


class ReadsOneRow(Scores):
    def forward(self, x):
        return self.scores(x[:1])[0]


class RemembersUnasked(Scores):
    """It sees for itself where an episode begins, and its memory shows only from the fourth step on."""

    steps = 0

    def forward(self, x):
        seen = gym.make(LINE).unwrapped.layout.unpack(x)
        begins = bool(((seen["deciding"] == 1) & (seen["released"] < 0.12)).all())
        self.steps = 0 if begins else self.steps + 1
        return self.scores(x) * (-1 if self.steps == 3 else 1)


class OptsOut(Scores):
    takes_batches = False


def by_hand(module, env):
    module.eval()

    def choose(observation, mask):
        x = observation if isinstance(module, TakesArrays) else torch.tensor(observation)[None]
        if isinstance(module, Chooses):
            return module(x, torch.tensor(mask)[None]).item()
        output = module(x)
        scores = output[0].logits if isinstance(output, tuple) else output
        return np.where(mask, scores.detach().ravel(), -np.inf).argmax()

    costs = loop(env, choose)
    ROWS.clear()
    module.train()
    return costs


@pytest.mark.parametrize("as_agent", [False, True])
@pytest.mark.parametrize("kind", [Scores, Chooses, GivesADistribution, TakesArrays, RoundsByBatchSize, HasLargeScores])
def test_a_module_plays_in_a_batch_as_alone(kind, as_agent):
    module = kind()
    expected = by_hand(module, gym.make(LINE))
    assert costs_of(Agent(module, lambda: gym.make(LINE)) if as_agent else module) == expected
    assert len(INSTANCES) in ROWS and len(set(ROWS)) > 2  # finished episodes leave the batch


@pytest.mark.parametrize("kind", [MixesItsRows, ReadsOneRow, RemembersUnasked, OptsOut])
def test_a_module_that_cannot_plays_alone(kind):
    module = kind()
    expected = by_hand(module, gym.make(LINE))
    assert costs_of(module) == expected
    assert sum(rows > 1 for rows in ROWS) <= (kind is MixesItsRows)


@pytest.mark.parametrize("options", [{"guarantee": 3}, {"reveal_count": True}, {"oracle": "quick"}])
def test_an_agents_batch_has_its_options(options):
    module = Scores()
    expected = by_hand(module, gym.make(LINE, **options))
    found = evaluate(LINE, Agent(module, lambda: gym.make(LINE, **options)), source=INSTANCES, adversaries=False)
    score = found.policies["Scores"]
    assert (score.records["cost"].tolist(), score.proven) == (expected, options.get("guarantee"))
    assert len(INSTANCES) in ROWS and expected != by_hand(module, gym.make(LINE))


def test_a_wrapper_of_the_users_plays_alone_even_under_a_known_name():
    class Monitor(gym.ObservationWrapper):
        def observation(self, observation):
            return -observation

    module = Scores()
    expected = by_hand(module, Monitor(gym.make(LINE)))
    assert costs_of(Agent(module, lambda: Monitor(gym.make(LINE)))) == expected
    assert set(ROWS) == {1}


def test_a_module_that_reads_its_environment_plays_alone():
    env = gym.make(LINE)

    class Peeks(Scores):
        def forward(self, x):
            return self.scores(x + env.unwrapped.view.time)

    module = Peeks()
    expected = by_hand(module, env)
    assert costs_of(Agent(module, lambda: env)) == expected


@pytest.mark.parametrize("as_agent", [False, True])
def test_a_function_may_ask_for_batches(as_agent):
    def choose(observations, masks):
        ROWS.append(len(observations))
        return np.where(masks, np.sin(99 * observations[:, :14]), -np.inf).argmax(axis=1)

    choose.takes_batches = True
    expected = loop(gym.make(LINE), lambda observation, mask: choose(observation[None], mask[None])[0])
    assert costs_of(Agent(choose, lambda: gym.make(LINE)) if as_agent else choose) == expected
    assert len(INSTANCES) in ROWS


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO, RecurrentPPO])
def test_an_agent_behind_vecnormalize_plays_in_a_batch(algorithm):
    envs = VecNormalize(make_vec_env(lambda: gym.make(LINE, slots=3)), clip_obs=2)
    model = small_model(algorithm, envs).learn(16)
    envs.training = False
    expected = vec_loop(envs, model)
    model.policy.action_net.register_forward_hook(lambda _, inputs, output: ROWS.append(len(output)))
    assert costs_of(Agent(model, lambda: envs)) == expected
    assert len(INSTANCES) in ROWS


def test_only_rows_that_all_but_tie_are_asked_alone():
    scores = np.array([[1, 2, -np.inf], [5, 5 + 1e-5, 0], [0, 0.01, 0], [-np.inf, 3, -np.inf]])
    assert best_actions(scores, lambda row: 10 + row).tolist() == [1, 11, 1, 1]


def test_the_shipped_weights_cost_the_same_in_a_batch():
    env_id, instances = (
        "OTSP/BasicMetric-v0",
        [Generator("metric", "busy", mean_requests=9).draw(i) for i in range(9)],
    )
    agent = pretrained(spec_of(env_id))
    expected = loop(gym.make(env_id), lambda seen, mask: agent.choose(seen[None], mask[None])[0], instances)
    assert costs_of("pretrained", env_id, instances) == expected
