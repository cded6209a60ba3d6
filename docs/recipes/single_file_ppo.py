"""Masked PPO in one file, in the manner of CleanRL."""

import gymnasium as gym
import torch
from torch import nn

import otsp_gym

ENV_ID, ROWS, STEPS, UPDATES = "OTSP/RealTimeLine-v0", 256, 32, 10


class ActorCritic(nn.Module):
    def __init__(self, features, actions):
        super().__init__()
        self.actor = nn.Sequential(nn.Linear(features, 64), nn.Tanh(), nn.Linear(64, actions))
        self.critic = nn.Sequential(nn.Linear(features, 64), nn.Tanh(), nn.Linear(64, 1), nn.Flatten(-2))

    def forward(self, observation, mask):
        return torch.distributions.Categorical(logits=self.actor(observation).masked_fill(~mask, -1e8))


envs = gym.make_vec(ENV_ID, ROWS, autoreset_mode="SameStep")
agent = ActorCritic(envs.single_observation_space.shape[0], envs.single_action_space.n)
optimizer = torch.optim.Adam(agent.parameters(), lr=3e-3)
observation, info = envs.reset(seed=0)
for _ in range(UPDATES):
    rollout = []
    with torch.no_grad():
        for _ in range(STEPS):
            seen, mask = torch.tensor(observation), torch.tensor(info["action_mask"])
            choice = agent(seen, mask)
            action = choice.sample()
            observation, reward, ended, _, info = envs.step(action.numpy())
            rollout.append((seen, mask, action, choice.log_prob(action), torch.tensor(reward), torch.tensor(ended)))
        seen, masks, actions, logs, rewards, ends = map(torch.stack, zip(*rollout, strict=True))
        values = agent.critic(torch.cat([seen, torch.tensor(observation)[None]]))
        advantages = torch.zeros(STEPS + 1, ROWS)
        for t in reversed(range(STEPS)):
            advantages[t] = rewards[t] - values[t] + ~ends[t] * (values[t + 1] + 0.9 * advantages[t + 1])
    for rows in torch.randperm(ROWS).split(32):
        gain, choice = advantages[:-1, rows], agent(seen[:, rows], masks[:, rows])
        value_loss = nn.functional.smooth_l1_loss(agent.critic(seen[:, rows]), gain + values[:-1, rows])
        gain, ratio = (gain - gain.mean()) / gain.std(), (choice.log_prob(actions[:, rows]) - logs[:, rows]).exp()
        optimizer.zero_grad()
        (value_loss - torch.min(ratio * gain, ratio.clamp(0.8, 1.2) * gain).mean()).backward()
        optimizer.step()

trained = otsp_gym.Agent(agent, lambda: gym.make(ENV_ID))
print(otsp_gym.evaluate(ENV_ID, [trained, "reopt"], episodes=50, seed=1000, adversaries=False))
