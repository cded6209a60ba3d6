"""The paper's lower-bound constructions, as sources of requests."""

from .basic import BasicAdversary
from .diamond import DiamondAdversary
from .half_line import HalfLineAdversary
from .line import LineAdversary
from .reopt_tight import ReOptTightAdversary

__all__ = ["BasicAdversary", "DiamondAdversary", "HalfLineAdversary", "LineAdversary", "ReOptTightAdversary"]
