"""Environments that an earlier release pickled.

An episode in progress is made of private classes and records, which change. So an environment of an earlier state
version is built again from its settings. It keeps its seeds and what users stored on it, and loses that episode.
"""

import copyreg
from collections.abc import Collection
from typing import Any

import gymnasium as gym

from otsp_gym.envs.settings import SETTINGS
from otsp_gym.errors import InputError
from otsp_gym.simulation.sources import Replay

State = dict[str, Any]

STATE_VERSION = 3  # raise it in a release that changes what an episode is made of. Version 0 carried no number.

NOT_BEGUN = "No episode has begun. Call reset() first."
NOT_KEPT = (
    "An earlier release of otsp-gym pickled this environment, and its episode could not be kept. "
    "Call reset(): the settings and the seeds are as they were."
)


class EpisodeOver(InputError, gym.error.ResetNeeded):
    """There is no running episode."""


class Versioned:
    """Pickles with a state version."""

    spec: Any

    def _rebuild(self, state: State) -> None:
        """Become the environment with this state of an earlier version."""
        raise NotImplementedError

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        state: Any = self.__getstate__()
        return copyreg.__newobj__, (type(self),), state | {"_state_version": STATE_VERSION}  # type: ignore[attr-defined]

    def __setstate__(self, state: State) -> None:
        version = state.pop("_state_version", 0)
        if version > STATE_VERSION:
            raise InputError("A later release of otsp-gym pickled this environment. Upgrade otsp-gym.")
        if version == STATE_VERSION:
            vars(self).update(state)
        else:
            spec = state.pop("spec", state.get("_spec"))
            self._rebuild(state)
            self.spec = spec


def keep_the_rest(env: object, state: State, kept: Collection[str], obsolete: Collection[str]) -> None:
    """Give a rebuilt environment the `kept` attributes, and all that it does not know, which are the user's."""
    vars(env).update(
        {name: value for name, value in state.items() if name in kept or not (name in vars(env) or name in obsolete)}
    )


def settings_in(state: State) -> State:
    """The arguments of the single environment with this state."""
    settings = {name: state[name] for name in SETTINGS if name in state}
    if "reward" not in state:
        settings |= _unversioned_settings(state)
    if isinstance(state["source"], Replay):
        settings["source"] = state["source"].pool
    return settings


def _unversioned_settings(state: State) -> State:
    _, size, quick, _ = state.get("style", (None, None, False, None))
    return {
        "reward": state["_reward"] or ("ratio", "cost", "regret")[state["_reward_kind"]],
        "oracle": "quick" if quick else "exact",
        "size": size,
        "hints": state["layout"].hints,
        "slots": state["layout"].slots,
        "observation": state["_observe"],
        "actions": None if state["_actions"] is state.get("_slot_actions") else state["_actions"],
    }
