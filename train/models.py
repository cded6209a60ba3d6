"""Opening what training saved. Only a zip needs torch."""

from pathlib import Path
from typing import Any

from otsp_gym import registry
from otsp_gym._output import PathLike
from otsp_gym.errors import InputError

from .run_folder import RunFolder
from .weights_file import load_weights


def load_model(path: PathLike) -> tuple[Any, dict[str, Any], str | None]:
    """The model in a run folder, a weights file or a zip; the options of its environment; that environment's id."""
    file = Path(path)
    if file.is_dir():
        folder = RunFolder(file)
        folder.record()
        if not folder.best_weights.exists():
            raise InputError(f"The run in {file} has no checkpoint yet. Go on with `otsp train --resume`.")
        file = folder.best_weights
    if file.suffix == ".npz":
        agent = load_weights(file)
        return agent, agent.env_options, agent.about["env_id"]
    model = registry.load(f"{__package__}.algorithms:load_zip")(file)
    about = getattr(model, "otsp_about", {})
    return model, about.get("env_options", {}), about.get("env_id")
