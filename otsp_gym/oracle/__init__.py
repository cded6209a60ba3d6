"""Offline optima: of a whole instance, of each prefix of one, and from where a server stands."""

from otsp_gym.oracle.best_path import Path, best_line_path, best_path, sweep_line
from otsp_gym.oracle.heuristics.descent import improve_route
from otsp_gym.oracle.incremental.incumbent import Incumbent, make_incumbent
from otsp_gym.oracle.incremental.prefixes import (
    MANY_REQUESTS,
    PREFIX_CAPACITY_LINE,
    PREFIX_CAPACITY_METRIC,
    follower_count,
    make_scratch,
    solve_prefixes,
    solve_prefixes_in_order,
)
from otsp_gym.oracle.incremental.proving import Oracle
from otsp_gym.oracle.incremental.quick import solve_prefixes_quickly
from otsp_gym.oracle.incremental.quick_oracle import QuickOracle
from otsp_gym.oracle.offline import solve
from otsp_gym.oracle.plan import Plan, cheap_lower_bound, evaluate_route

__all__ = [
    "MANY_REQUESTS",
    "PREFIX_CAPACITY_LINE",
    "PREFIX_CAPACITY_METRIC",
    "Incumbent",
    "Oracle",
    "Path",
    "Plan",
    "QuickOracle",
    "best_line_path",
    "best_path",
    "cheap_lower_bound",
    "evaluate_route",
    "follower_count",
    "improve_route",
    "make_incumbent",
    "make_scratch",
    "solve",
    "solve_prefixes",
    "solve_prefixes_in_order",
    "solve_prefixes_quickly",
    "sweep_line",
]
