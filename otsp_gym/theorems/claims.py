"""The paper's results and our own, each as an experiment that can fail."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import compress, cycle, product
from typing import NamedTuple

from otsp_gym.envs.ids import Spec
from otsp_gym.envs.setup import make_setup
from otsp_gym.evaluation.playing import result_for
from otsp_gym.evaluation.tight import long_first_tight
from otsp_gym.oracle import solve
from otsp_gym.policies.loading import PolicyLike, name_of, player_for
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import SPACE_KINDS, Kind, Problem
from otsp_gym.problem.spaces import kind_of
from otsp_gym.shields.shielded import Shielded
from otsp_gym.simulation.result import Result
from otsp_gym.simulation.sources import SourceObject, make_source
from otsp_gym.theorems import trials

INSTANCES = 1000  # for each upper bound
RANDOM_AGENTS, RANDOM_AGENTS_ON_DIAMOND = 50, 3
SLACK = 1 + 1e-9  # for rounding


class Finding(NamedTuple):
    value: float | None  # from the episode that came closest to breaking the claim
    bound: float | None  # what the claim allows in that episode
    episodes: int
    measured: str
    holds: bool | None  # None, like the figures, for a claim that was not tried


class Theorem(NamedTuple):
    name: str
    claim: str
    check: Callable[[], Finding]
    in_paper: bool = True


def episode(policy: PolicyLike, source: SourceObject, problem: Problem) -> Result:
    """With no search beyond the incremental oracle, so that no figure depends on the speed of the machine."""
    supply = make_source(source)
    setup = make_setup(Spec(problem, kind_of(supply.start(problem, 0).space)))
    return result_for(player_for(policy, setup), supply, 0, time_limit=None)


def _at_most(results_and_bounds: Iterable[tuple[Result, float]]) -> Finding:
    """An inexact optimum counts at its lower end, against the claim."""
    pairs = [(result.ratio_bounds[1], bound) for result, bound in results_and_bounds]
    value, bound = max(pairs, key=lambda pair: math.inf if pair[0] == math.inf else pair[0] / pair[1])
    holds = value <= bound * SLACK and value < math.inf
    measured = f"worst of {len(pairs)} episodes: {value:.4f} {'≤' if holds else '>'} {bound:.4f}"
    return Finding(value, bound, len(pairs), measured, holds)


def _at_least(outcomes: Iterable[tuple[PolicyLike, Result, float]]) -> Finding:
    """An inexact optimum counts at its upper end, against the claim."""
    triples = [(result.ratio, bound, name_of(policy)) for policy, result, bound in outcomes]
    value, bound, who = min(triples, key=lambda triple: triple[0] / triple[1])
    holds = value * SLACK >= bound
    among = f"closest of {len(triples)} servers: " * (len(triples) > 1)
    return Finding(value, bound, len(triples), f"{among}{value:.4f} {'≥' if holds else '<'} {bound:.4f} ({who})", holds)


def _competitive(name: str, problem: Problem, kinds: tuple[Kind, ...], bound: float, *adversaries: str) -> Finding:
    policy = trials.baseline(name)
    sources: list[SourceObject] = [*trials.instances(kinds, INSTANCES, prizes=problem == Problem.PRIZE)]
    sources += map(trials.adversary, adversaries)
    return _at_most((episode(policy, source, problem), bound) for source in sources)


def _within_twice_the_solver(name: str, problem: Problem) -> Finding:
    """ρ is the solver's true factor on each instance, which asks far more than its proven factor would."""
    policies = trials.baseline(name), trials.baseline(name, trials.in_release_order)
    instances = trials.instances(SPACE_KINDS, INSTANCES // 2, prizes=problem == Problem.PRIZE)
    return _at_most(
        (episode(policy, instance, problem), 2 * policy.observed_factor(instance))
        for instance in instances
        for policy in policies
    )


def _good_route() -> Finding:
    policy = trials.baseline("good-route")
    return _at_most(
        (episode(policy, instance, Problem.REAL_TIME), 4 * max(1, math.sqrt(math.log(len(instance)))) + 5)
        for instance in (*trials.instances(SPACE_KINDS, INSTANCES), *trials.clusters())
    )


def _tour_shield(*guarantees: float) -> Finding:
    sources: list[SourceObject] = [*trials.instances(SPACE_KINDS, INSTANCES), trials.adversary("basic")]
    return _at_most(
        (episode(Shielded(trials.Wanderer(seed), guarantee, quick=True), source, Problem.BASIC), guarantee)
        for (seed, source), guarantee in zip(enumerate(sources), cycle(guarantees))
    )


def _primal_dual() -> Finding:
    policy = trials.baseline("primal-dual")
    sources = *trials.instances(SPACE_KINDS, INSTANCES), *trials.clusters(), trials.adversary("diamond")
    results = (episode(policy, source, Problem.REAL_TIME) for source in sources)
    return _at_most((result, 3 + math.sqrt(1 + 2 * math.log2(len(result.instance) + 1))) for result in results)


def _primal_dual_shield(guarantee: float) -> Finding:
    crowds = (each for each in trials.clusters() if not kind_of(each.space).on_line)
    sources = *trials.instances((Kind.PLANE, Kind.METRIC), INSTANCES), *crowds
    return _at_most(
        (episode(Shielded(trials.Wanderer(seed), guarantee), source, Problem.REAL_TIME), guarantee)
        for seed, source in enumerate(sources)
    )


def _forces(name: str, least: float) -> Finding:
    source = trials.adversary(name)
    servers, bound = trials.servers(source, RANDOM_AGENTS), max(least, source.forced_ratio)
    return _at_least((server, episode(server, source, source.problems[0]), bound) for server in servers)


def _comes_close(name: str, source: SourceObject, least: float, bound: float) -> Finding:
    """A ratio above the bound would be another algorithm's."""
    policy = trials.baseline(name)
    result = episode(policy, source, Problem.REAL_TIME)
    within = _at_most([(result, bound)])
    return _at_least([(policy, result, least)]) if within.holds else within


def _tight_example() -> Finding:
    return _comes_close("reopt", trials.adversary("reopt-tight"), 2.95, 3)


def _long_first_is_tight() -> Finding:
    return _comes_close("long-first", long_first_tight(0.001), 2.83, 17 / 6)


def _quota_in_real_time(least: float) -> Finding:
    """No environment has this problem. Each way to decide is priced as an offline plan that serves what it accepts."""
    instance, costs = trials.late_prize(1 / least), []
    for accepted in product((True, False), repeat=len(instance)):
        owed = list(compress(instance.requests, accepted))
        # Any request may be the last, so what is accepted must meet the quota as soon as what is released can.
        if accepted[0] or instance.requests[0].prize < instance.quota:
            mandatory = Instance(instance.space, [request._replace(penalty=math.inf) for request in owed])
            costs.append(solve(mandatory).cost)
    value = min(costs) / solve(instance).cost
    holds = value >= least
    measured = f"best of {len(costs)} ways to decide: {value:.0f} {'≥' if holds else '<'} {least:.0f}"
    return Finding(value, least, len(costs), measured, holds)


def _diamond(least: float) -> Finding:
    source = trials.adversary("diamond")
    servers = trials.servers(source, RANDOM_AGENTS_ON_DIAMOND)
    results = ((server, episode(server, source, Problem.REAL_TIME)) for server in servers)
    return _at_least((server, result, max(least, source.proof_bound(result))) for server, result in results)


def _not_tried(reason: str) -> Finding:
    return Finding(None, None, 0, reason, None)


THEOREMS = (
    Theorem("Cited bound", "Basic: no ratio below 2", partial(_forces, "basic", 1.98)),
    Theorem("Theorem 1", "WOGI ≤ 2", partial(_competitive, "wogi", Problem.BASIC, SPACE_KINDS, 2, "basic")),
    Theorem("Theorem 2", "WOGI-apx ≤ 2ρ", partial(_within_twice_the_solver, "wogi-apx", Problem.BASIC)),
    Theorem("Theorem 3", "WOGI-PC ≤ 2", partial(_competitive, "wogi-pc", Problem.PRIZE, SPACE_KINDS, 2, "basic")),
    Theorem("Theorem 4", "WOGI-PC-apx ≤ 2ρ", partial(_within_twice_the_solver, "wogi-pc-apx", Problem.PRIZE)),
    Theorem("Theorem 5", "Half-line: no ratio below 2.5", partial(_forces, "half-line", 2.48)),
    Theorem(
        "Theorem 6",
        "EMRIN ≤ 2.5",
        partial(_competitive, "emrin", Problem.REAL_TIME, (Kind.HALF_LINE,), 2.5, "half-line"),
    ),
    Theorem("Theorem 7", "Line: no ratio below 2.64", partial(_forces, "line", 2.62)),
    Theorem(
        "Theorem 8",
        "ReOpt ≤ 3",
        partial(_competitive, "reopt", Problem.REAL_TIME, (Kind.LINE,), 3, "line", "reopt-tight"),
    ),
    Theorem("Tight example", "ReOpt comes close to 3", _tight_example),
    Theorem("Theorem 9", "Metric: the proof's ratio at m = 2", partial(_diamond, 4 / 3)),
    Theorem(
        "Theorem 10", "Known n: no ratio below Ω(√ln n)", partial(_not_tried, "growth needs over 260,000 requests")
    ),
    Theorem("Theorem 11", "good-route ≤ 4·√ln n + 5", _good_route),
    Theorem(
        "Upper bound",
        "Line: long-first ≤ 17/6",
        partial(_competitive, "long-first", Problem.REAL_TIME, (Kind.LINE,), 17 / 6, "line-improved", "reopt-tight"),
        in_paper=False,
    ),
    Theorem("Tightness", "long-first comes close to 17/6", _long_first_is_tight, in_paper=False),
    Theorem("Lower bound", "Line: no ratio below 2.683", partial(_forces, "line-improved", 2.67), in_paper=False),
    Theorem("Quota", "Real time: no finite ratio", partial(_quota_in_real_time, 1e6), in_paper=False),
    Theorem("Tour shield", "Basic: any policy ≤ c, with no optimum", partial(_tour_shield, 2, 2.5, 4), in_paper=False),
    Theorem("Unknown n", "primal-dual ≤ 3 + √(1 + 2·log₂(n + 1))", _primal_dual, in_paper=False),
    Theorem("Its shield", "Real time: any policy ≤ 6.7", partial(_primal_dual_shield, 6.7), in_paper=False),
)
