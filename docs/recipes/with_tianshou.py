"""Tianshou's DQN, which reads the keys `obs` and `mask`."""

import gymnasium as gym
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import otsp_gym

ENV_ID = "OTSP/RealTimeLine-v0"


def renamed(parts):
    return {"obs": parts["observation"], "mask": parts["action_mask"]}


def make():
    env = gym.make(ENV_ID, mask_in_observation=True)
    return gym.wrappers.TransformObservation(env, renamed, gym.spaces.Dict(renamed(env.observation_space)))


env = gym.make(ENV_ID)
net = Net(state_shape=env.observation_space.shape, action_shape=int(env.action_space.n), hidden_sizes=[64, 64])
policy = DiscreteQLearningPolicy(model=net, action_space=env.action_space, eps_training=0.2)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=1.0, target_update_freq=100)
collector = Collector(dqn, DummyVectorEnv([make] * 8), VectorReplayBuffer(20_000, 8), exploration_noise=True)
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=4000,
        collection_step_num_env_steps=8,
        update_step_num_gradient_steps_per_sample=0.125,
        batch_size=64,
    )
)


def agent(observation, mask):
    values = net(observation[None])[0][0].detach().numpy()
    return mask.nonzero()[0][values[mask].argmax()]


print(otsp_gym.evaluate(ENV_ID, [agent, "reopt"], episodes=50, seed=1000, adversaries=False))
