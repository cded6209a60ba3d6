"""A warm start: copy a baseline's actions, and learn the value of its play."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import torch

from otsp_gym import registry
from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.setup import make_setup
from otsp_gym.envs.sources import find_source
from otsp_gym.envs.teachers import teacher_for
from otsp_gym.errors import InputError, unknown_name
from otsp_gym.policies.batching import rows_of
from otsp_gym.simulation.demand_model import DemandModel
from otsp_gym.simulation.protocols import needs_count, reset_policy

from .objective import final_reward, reward_ratio

_EPOCHS, _BATCH_SIZE, _LEARNING_RATE = 8, 256, 2e-3
_SMOOTHING = 0.1  # of the probability goes to the other valid actions, so that PPO still tries them


class _Prepared(NamedTuple):
    """A teacher without its `prepare_for`, which the environment would call again, and only with a guess."""

    act: Callable[..., Any]


def make_teacher(name: str, env_id: str, env_options: Mapping[str, Any]) -> Any:
    if name not in registry.BASELINES:
        raise unknown_name("baseline to imitate", name, [*registry.BASELINES, "none"])
    spec = spec_of(env_id)
    source = find_source(env_options["source"], spec.kind, spec.size, spec.family)
    setup = make_setup(spec, env_options, source)
    # A teacher may know the list that it teaches on: the pupil sees only observations.
    teacher = teacher_for(name, setup.with_demand(DemandModel(setup.demand.played or setup.demand.model))).policy
    if needs_count(teacher) and not setup.options.reveal_count:
        raise InputError(f"{name} needs the number of requests. Train with --reveal-count to imitate it.")
    return teacher


def demonstrations(teacher: Any, env: Any, steps: int, seed: int, cost_unit: float | None = None) -> list[Any]:
    """Observations, masks, actions and returns, for whole episodes of at least `steps` in all.

    The returns are those of the reward that training goes on with: the cost in `cost_unit`, or else the final ratio's.
    """
    observations, masks = [], []
    actions: list[int] = []
    returns: list[np.float32] = []
    observation, info = env.reset(seed=seed)
    prepared = _Prepared(teacher.act)
    while len(actions) < steps:
        reset_policy(teacher, seed + len(actions))
        ended, rewards = False, []
        while not ended:
            observations.append(observation)
            masks.append(info["action_mask"])
            actions.append(env.action_of(prepared))
            observation, reward, ended, _, info = env.step(actions[-1])
            rewards.append(reward)
        if cost_unit is None:
            returns += [np.float32(final_reward(reward_ratio(info)))] * len(rewards)
        else:
            returns.extend(np.cumsum(rewards[::-1], dtype=np.float32)[::-1] / np.float32(cost_unit))
        observation, info = env.reset()
    return [_stacked(column) for column in (observations, masks, actions, returns)]


def _stacked(rows: list[Any]) -> Any:
    if isinstance(rows[0], dict):
        return {key: _stacked([row[key] for row in rows]) for key in rows[0]}
    return torch.as_tensor(np.array(rows))


def imitate(policy: Any, shown: list[Any]) -> None:
    observations, masks, actions, returns = shown
    # Where the shield forbids the teacher's action, only the even spread is left.
    targets = masks * (torch.nn.functional.one_hot(actions, masks.shape[1]) + _SMOOTHING / masks.sum(1, keepdim=True))
    targets /= targets.sum(1, keepdim=True)
    optimizer = torch.optim.Adam(policy.parameters())
    for epoch in range(_EPOCHS):
        optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - epoch / _EPOCHS)
        for batch in torch.randperm(len(actions)).split(_BATCH_SIZE):  # type: ignore[no-untyped-call]
            scores, context = policy.mlp_extractor(policy.features_extractor(rows_of(observations, batch)))
            loss = torch.nn.functional.cross_entropy(scores, targets[batch])
            loss += torch.nn.functional.smooth_l1_loss(policy.value_net(context)[:, 0], returns[batch])
            optimizer.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            optimizer.step()
