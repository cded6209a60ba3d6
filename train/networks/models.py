"""Opening what training saved. Only a zip needs torch."""

from typing import Any

from otsp_gym import registry
from otsp_gym._output import PathLike
from otsp_gym.policies.foreign import stored_record

from .stored import weights_or_zip
from .weights_file import load_weights


def load_model(path: PathLike) -> tuple[Any, dict[str, Any]]:
    """The model in a run folder, a weights file or a zip, and the record that training stored with it, if any."""
    file = weights_or_zip(path)
    if file.suffix == ".npz":
        agent = load_weights(file)
        return agent, agent.about
    model = registry.load("otsp_gym.train.methods.algorithms:load_zip")(file)
    return model, stored_record(model)
