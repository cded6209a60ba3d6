"""Many episodes side by side, so that a model is asked once a step for all of them.

Each has a single environment. Beside a network they take little time, and they need nothing more compiled.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from otsp_gym.envs.agent import Actor, takes_any_rows
from otsp_gym.envs.env import OtspEnv
from otsp_gym.envs.setup import Setup
from otsp_gym.errors import InputError
from otsp_gym.problem.forecasts import forecast_of, predicted_requests
from otsp_gym.problem.instance import Instance


def play_in_lockstep(actor: Actor, setup: Setup, instances: Sequence[Instance], seeds: Sequence[int]) -> list[OtspEnv]:
    """The environments, with their episodes finished."""
    options = dict(actor.env_options)
    if options.get("forecast") is not None:  # made here, since the rows must hold it
        told = (forecast_of(each, setup.options.forecast, seed) for each, seed in zip(instances, seeds, strict=True))
        instances = [
            each._with_forecast(predicted_requests(each.space, own, "The model").requests)
            for each, own in zip(instances, told, strict=True)
        ]
        options["forecast"] = True
    if takes_any_rows(options):
        options["max_requests"] = max(1, *map(len, instances), *(len(each._forecast or ()) for each in instances))
    envs = [OtspEnv(setup.problem, setup.kind, source=instance, reward="cost", **options) for instance in instances]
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
