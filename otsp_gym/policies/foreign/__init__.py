"""All guessing about other people's objects: functions, torch modules, Stable-Baselines3 models and their wrappers.

The rest of the package imports only the names below, and `make test` checks that.
"""

from otsp_gym.policies.foreign.agents import gives_commands
from otsp_gym.policies.foreign.calling import USE_AGENT
from otsp_gym.policies.foreign.fitting import request_layout_of
from otsp_gym.policies.foreign.models import model_player
from otsp_gym.policies.foreign.networks import weights_checksum
from otsp_gym.policies.foreign.own_env import Agent
from otsp_gym.policies.foreign.recognising import (
    as_policy_or_model,
    check_statistics,
    is_model,
    own_name,
    problem_of_env,
    says_randomised,
    stored_record,
)

__all__ = [
    "USE_AGENT",
    "Agent",
    "as_policy_or_model",
    "check_statistics",
    "gives_commands",
    "is_model",
    "model_player",
    "own_name",
    "problem_of_env",
    "request_layout_of",
    "says_randomised",
    "stored_record",
    "weights_checksum",
]
