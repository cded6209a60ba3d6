"""The paper's algorithms, and the plain rivals that keep a comparison honest."""

from .long_first import LongFirst
from .paper.emrin import Emrin
from .paper.good_route import GoodRoute
from .paper.reopt import ReOpt
from .paper.wogi import Wogi, WogiPc
from .paper.wogi_apx import WogiApx, WogiPcApx
from .primal_dual import PrimalDual
from .rivals.follow_forecast import FollowForecast
from .rivals.greedy import Greedy
from .rivals.lookahead import Lookahead
from .rivals.plain import AcceptAll, RandomPolicy, RejectAll
from .rivals.threshold import Threshold

__all__ = [
    "AcceptAll",
    "Emrin",
    "FollowForecast",
    "GoodRoute",
    "Greedy",
    "LongFirst",
    "Lookahead",
    "PrimalDual",
    "RandomPolicy",
    "ReOpt",
    "RejectAll",
    "Threshold",
    "Wogi",
    "WogiApx",
    "WogiPc",
    "WogiPcApx",
]
