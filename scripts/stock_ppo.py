"""The tutorial's recipe for stock Stable-Baselines3, with a checkpoint after each tenth of the steps."""

from pathlib import Path

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import VecNormalize

from otsp_gym.train import make_vec_env

ENVS, CHECKPOINTS = 512, 10
FIRST_SEED = 1_000_000  # row i plays the model's seed plus i, so seeds must lie far apart, and far from evaluation's


def train_stock(env_id: str, folder: Path, seed: int, steps: int, reward: str, **normalising: bool) -> None:
    """`folder` gets model.zip last of all, beside its vecnormalize.pkl. `normalising` goes to `VecNormalize`."""
    torch.set_num_threads(1)
    envs = VecNormalize(make_vec_env(env_id, ENVS, reward=reward), gamma=1.0, **normalising)
    model = MaskablePPO(
        "MlpPolicy",
        envs,
        gamma=1.0,
        gae_lambda=0.7,
        n_steps=32,
        batch_size=1024,
        n_epochs=2,
        ent_coef=0.03,
        learning_rate=lambda remaining: 3e-3 * max(remaining, 0.0),
        seed=FIRST_SEED * (seed + 1),
    )
    model.learn(steps, CheckpointCallback(steps // ENVS // CHECKPOINTS, str(folder), save_vecnormalize=True))
    envs.save(str(folder / "vecnormalize.pkl"))
    model.save(folder / "model.zip")
