"""A Minari data set of ReOpt's episodes. It can make its environment again, with its source."""

import gymnasium as gym
import minari

import otsp_gym

source = otsp_gym.Generator("line", "bursty")
env = minari.DataCollector(gym.make("OTSP/RealTimeLine-v0", source=source, constant_info=True), record_infos=True)
teacher = otsp_gym.baselines.ReOpt()
for seed in range(10):
    env.reset(seed=seed)
    terminated = False
    while not terminated:
        _, _, terminated, _, _ = env.step(env.unwrapped.action_of(teacher))

data = env.create_dataset("otsp/reopt-v0", algorithm_name="reopt")
print("Mean ratio", sum(episode.infos["ratio"][-1] for episode in data) / len(data))
assert data.recover_environment().unwrapped.source.pool == source
