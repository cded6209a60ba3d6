"""RLlib's PPO, with a module that applies the mask."""

import gymnasium as gym
import torch
from ray import tune
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import nn

import otsp_gym

ENV_ID = "OTSP/RealTimeLine-v0"


class Masked(TorchRLModule, ValueFunctionAPI):
    def setup(self):
        features = self.observation_space["observation"].shape[0]
        self.actor = nn.Sequential(nn.Linear(features, 64), nn.Tanh(), nn.Linear(64, int(self.action_space.n)))
        self.critic = nn.Sequential(nn.Linear(features, 64), nn.Tanh(), nn.Linear(64, 1))

    def _forward(self, batch, **kwargs):
        logits = self.actor(batch["obs"]["observation"])
        return {"action_dist_inputs": torch.where(batch["obs"]["action_mask"] > 0, logits, -1e8)}

    def compute_values(self, batch, embeddings=None):
        return self.critic(batch["obs"]["observation"])[:, 0]


tune.register_env("otsp", lambda config: gym.make(f"otsp_gym:{ENV_ID}", mask_in_observation=True))
config = PPOConfig().environment("otsp").env_runners(num_env_runners=0).rl_module(rl_module_spec=RLModuleSpec(Masked))
ppo = config.training(gamma=1.0, lr=1e-3, train_batch_size_per_learner=1000, num_epochs=4).build_algo()
for _ in range(3):
    ppo.train()

print(otsp_gym.evaluate(ENV_ID, [ppo.get_module().actor, "reopt"], episodes=50, seed=1000, adversaries=False))
ppo.stop()
