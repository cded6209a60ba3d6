"""Gymnasium environments for the online travelling salesman problem with rejection."""

from pathlib import Path as _Path

from otsp_gym._version import __version__
from otsp_gym.errors import InputError, Notice
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.problem.spaces import HalfLine, Line, Matrix, Plane, Space

# In a checkout, `baselines`, `adversaries` and `train` lie beside this package, not inside it.
if not (_Path(__file__).parent / "baselines").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))

__all__ = ["HalfLine", "InputError", "Instance", "Line", "Matrix", "Notice", "Plane", "Request", "Space", "__version__"]
