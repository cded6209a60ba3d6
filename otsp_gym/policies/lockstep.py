"""Many episodes side by side, so that a model is asked once a step for all of them.

Each has a single environment. Beside a network they take little time, and they need nothing more compiled.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from otsp_gym.envs.agent import Actor, takes_any_rows
from otsp_gym.envs.env import OtspEnv
from otsp_gym.errors import InputError
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind, Problem


def play_in_lockstep(actor: Actor, problem: Problem, kind: Kind, instances: Sequence[Instance]) -> list[OtspEnv]:
    """The environments, with their episodes finished."""
    options = dict(actor.env_options)
    if takes_any_rows(options):
        options["max_requests"] = max(1, *map(len, instances))
    envs = [OtspEnv(problem, kind, source=instance, reward="cost", **options) for instance in instances]
    shown = [env.reset(options={"episode_seed": 0}) for env in envs]
    running, space, starting = list(range(len(envs))), envs[0].observation_space, True
    while running:
        asked = range(len(envs)) if actor.remembers_by_row else running
        empty: Any = create_empty_array(space, len(asked))
        observations = concatenate(space, [shown[row][0] for row in asked], empty)
        masks = np.stack([shown[row][1]["action_mask"] for row in asked])
        actions = np.asarray(actor.choose(observations, masks, np.full(len(asked), starting)))
        if actions.shape != (len(asked),):
            raise InputError(f"Asked for {len(asked)} actions, one a row, the policy gave the shape {actions.shape}.")
        chosen, stepped, running, starting = dict(zip(asked, actions, strict=True)), running, [], False
        for row in stepped:
            observation, _, done, _, info = envs[row].step(chosen[row])
            if not done:
                shown[row] = observation, info
                running.append(row)
    return envs
