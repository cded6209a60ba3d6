"""TorchRL's PPO, with a masked distribution."""

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import DTypeCastTransform, GymWrapper, TransformedEnv
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import otsp_gym

ENV_ID = "OTSP/RealTimeLine-v0"

single = gym.make(ENV_ID, mask_in_observation=True)
features, actions = single.observation_space["observation"].shape[0], int(single.action_space.n)
as_booleans = DTypeCastTransform(torch.int8, torch.bool, in_keys=["action_mask"], in_keys_inv=[])
env = TransformedEnv(GymWrapper(single, categorical_action_encoding=True), as_booleans)
net = MLP(features, actions, num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictModule(net, ["observation"], ["logits"]),
    in_keys={"logits": "logits", "mask": "action_mask"},
    distribution_class=MaskedCategorical,
    return_log_prob=True,
)
critic = ValueOperator(MLP(features, 1, num_cells=[64, 64]))
advantage, ppo = GAE(gamma=1.0, lmbda=0.9, value_network=critic), ClipPPOLoss(actor, critic)
optimizer = torch.optim.Adam(ppo.parameters(), lr=1e-3)
for _ in range(4):
    with torch.no_grad():
        batch = advantage(env.rollout(500, actor, break_when_any_done=False))
    for _ in range(8):
        losses = ppo(batch)
        optimizer.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
        optimizer.step()

print(otsp_gym.evaluate(ENV_ID, [net, "reopt"], episodes=50, seed=1000, adversaries=False))
