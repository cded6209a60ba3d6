"""Names of the policies and adversaries. The core loads them from here and never imports their packages."""

import importlib
from typing import Any

from otsp_gym.errors import InputError

BASELINES = {
    "wogi": "otsp_gym.baselines:Wogi",
    "wogi-apx": "otsp_gym.baselines:WogiApx",
    "wogi-pc": "otsp_gym.baselines:WogiPc",
    "wogi-pc-apx": "otsp_gym.baselines:WogiPcApx",
    "emrin": "otsp_gym.baselines:Emrin",
    "reopt": "otsp_gym.baselines:ReOpt",
    "long-first": "otsp_gym.baselines:LongFirst",
    "good-route": "otsp_gym.baselines:GoodRoute",
    "primal-dual": "otsp_gym.baselines:PrimalDual",
    "follow-forecast": "otsp_gym.baselines:FollowForecast",
    "lookahead": "otsp_gym.baselines:Lookahead",
    "threshold": "otsp_gym.baselines:Threshold",
    "greedy": "otsp_gym.baselines:Greedy",
    "accept-all": "otsp_gym.baselines:AcceptAll",
    "reject-all": "otsp_gym.baselines:RejectAll",
    "random": "otsp_gym.baselines:RandomPolicy",
}

# Called with the environment's `Spec`, since each environment has weights of its own.
PRETRAINED = {
    "pretrained": "otsp_gym.train.shipped:pretrained",
    "pretrained-shielded": "otsp_gym.train.shipped:pretrained_shielded",
}
ROUTE_AGENT = "otsp_gym.train.networks.stored:route_agent"
STORED_MODEL = "otsp_gym.train.networks.models:load_model"
PLAYED_IDS = "otsp_gym.train.runs.config:played_ids"
REPORT_UNFAMILIAR = "otsp_gym.train.shipped:report_unfamiliar"

ADVERSARIES = {
    "basic": "otsp_gym.adversaries:BasicAdversary",
    "half-line": "otsp_gym.adversaries:HalfLineAdversary",
    "line": "otsp_gym.adversaries:LineAdversary",
    "line-improved": "otsp_gym.adversaries:ImprovedLineAdversary",
    "reopt-tight": "otsp_gym.adversaries:ReOptTightAdversary",
    "diamond": "otsp_gym.adversaries:DiamondAdversary",
}

_TRAIN_EXTRA = ("torch", "stable_baselines3", "sb3_contrib", "tensorboard")


def load(target: str) -> Any:
    """The object named `module:name`."""
    module, _, name = target.partition(":")
    try:
        return getattr(importlib.import_module(module), name)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in _TRAIN_EXTRA:
            raise
        raise InputError(
            f"This needs the `train` extra, otsp-gym[train] ({error.name} is missing). "
            'Install it from a clone with: pip install ".[train]"'
        ) from None
