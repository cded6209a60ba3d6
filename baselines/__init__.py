"""The paper's algorithms, and the plain rivals that keep a comparison honest."""

from .emrin import Emrin
from .greedy import Greedy
from .plain import AcceptAll, RandomPolicy, RejectAll
from .reopt import ReOpt
from .wogi import Wogi, WogiPc

__all__ = ["AcceptAll", "Emrin", "Greedy", "RandomPolicy", "ReOpt", "RejectAll", "Wogi", "WogiPc"]
