"""Opening what training saved. Only a zip needs torch."""

from pathlib import Path
from typing import Any

from otsp_gym import registry
from otsp_gym._output import PathLike
from otsp_gym.envs.ids import Spec
from otsp_gym.errors import InputError

from ..route_agent.agent import RouteAgent
from ..runs.config import played_ids
from ..runs.run_folder import RunFolder
from ..shipped import pretrained
from .weights_file import load_weights


def load_model(path: PathLike) -> tuple[Any, dict[str, Any], list[str | None]]:
    """The model in a run folder, a weights file or a zip; the options of its environment; the ids it was trained on."""
    file = Path(path)
    if file.is_dir():
        folder = RunFolder(file)
        folder.record()
        if not folder.best_weights.exists():
            raise InputError(f"The run in {file} has no checkpoint yet. Go on with `otsp train --resume`.")
        folder.report_if_unfinished()
        file = folder.best_weights
    if file.suffix == ".npz":
        agent = load_weights(file)
        return agent, getattr(agent, "env_options", {}), _ids(agent.about)
    return described(registry.load("otsp_gym.train.methods.algorithms:load_zip")(file))


def route_agent(name: PathLike, spec: Spec) -> RouteAgent:
    """From a path, or the shipped one of this id."""
    agent = pretrained(spec) if name == "pretrained" else load_model(name)[0]
    if not isinstance(agent, RouteAgent):
        raise InputError(f"Here {name} is no route agent, and chooses from an observation. Give a baseline's name.")
    return agent


def described(model: Any) -> tuple[Any, dict[str, Any], list[str | None]]:
    """As `load_model`, for a Stable-Baselines3 model that is already open."""
    about = getattr(model, "otsp_about", {})
    return model, about.get("env_options", {}), _ids(about)


def _ids(about: dict[str, Any]) -> list[str | None]:
    """The run's own comes first, or None if it is not known."""
    if "env_id" not in about:
        return [None]
    return [about["env_id"], *played_ids(about["env_id"], about.get("config", {}).get("mixed"))]
