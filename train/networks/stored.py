"""Finding stored weights, and the route agents among them. Nothing here opens a zip, so environments may call it."""

from pathlib import Path

from otsp_gym._output import PathLike
from otsp_gym.envs.ids import Spec
from otsp_gym.errors import InputError

from ..route_agent.agent import RouteAgent
from ..runs.run_folder import RunFolder
from ..shipped import pretrained
from .weights_file import load_weights


def weights_or_zip(path: PathLike) -> Path:
    """The file itself, or a run folder's best weights."""
    if not Path(path).is_dir():
        return Path(path)
    folder = RunFolder(Path(path))
    folder.record()
    if not folder.best_weights.exists():
        raise InputError(f"The run in {path} has no checkpoint yet. Go on with `otsp train --resume`.")
    folder.report_if_unfinished()
    return folder.best_weights


def route_agent(name: PathLike, spec: Spec) -> RouteAgent:
    """From a path, or the shipped one of this id."""
    agent: object
    if name == "pretrained":
        agent = pretrained(spec)
    else:
        agent = load_weights(file) if (file := weights_or_zip(name)).suffix == ".npz" else None
    if not isinstance(agent, RouteAgent):
        raise InputError(f"Here {name} is no route agent, and chooses from an observation. Give a baseline's name.")
    return agent
