"""The mean ratio on a fixed set of instances that training never plays."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from otsp_gym import registry
from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.setup import make_setup, standard_baseline
from otsp_gym.envs.sources import find_source
from otsp_gym.envs.vector import SlowPath
from otsp_gym.evaluation.comparing.curves import MEAN_RATIO, OVER_QUICK_PLAN
from otsp_gym.evaluation.suites.loading import load_suite
from otsp_gym.policies.batching import rows_of
from otsp_gym.problem.generator import DEFAULT_MEAN_REQUESTS
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.kinds import Kind, Problem
from otsp_gym.problem.randomness import episode_seed
from otsp_gym.shields.shielded import Shielded
from otsp_gym.simulation.play import Play
from otsp_gym.simulation.protocols import Source
from otsp_gym.simulation.result import quick_score, score
from otsp_gym.simulation.sources import Replay

from ..methods.objective import reward_ratio
from ..networks.weights_file import PlainAgent
from ..route_agent.agent import RouteAgent

_MOST_UNCOMPILED = 128  # episodes, from a source that has to be played in Python
_RIVALS = ("lookahead", "threshold", "greedy", "accept-all", "reject-all")
_LOOKAHEAD_REQUESTS = 4000  # it is slow, so it plays only the first instances, of about so many in all
_PAPER = {Problem.BASIC: "wogi", Problem.PRIZE: "wogi-pc", Problem.REAL_TIME: "reopt"}


class Validation:
    """On the first instances of a `suite`, over its stored plans. Else on the source's, over the oracle's plans."""

    def __init__(
        self, env_id: str, env_options: Mapping[str, Any], episodes: int, seed: int, suite: str | None = None
    ) -> None:
        source, stored = env_options["source"], load_suite(suite, env_id)[:episodes] if suite else []
        self._instances = [instance for instance, _ in stored]
        self._plan_costs = [plan.cost for _, plan in stored if plan]
        episodes = len(stored) or episodes
        if isinstance(source, str) and source in registry.ADVERSARIES:
            episodes = 1  # they leave nothing to chance
        elif isinstance(gym.make_vec(env_id, **env_options), gym.vector.SyncVectorEnv):
            episodes = min(episodes, _MOST_UNCOMPILED)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SlowPath)
            self._envs = gym.make_vec(env_id, episodes, **env_options)
        self._spec, self._source, self._seed = spec_of(env_id), source, seed
        self._env_options, self._quick = env_options, make_setup(self._spec, env_options).options.quick
        self.measure = OVER_QUICK_PLAN if self._quick and not suite else MEAN_RATIO

    def mean_ratio(self, agent: PlainAgent) -> float:
        """Over the first episode of each row."""
        options = {"instances": self._instances[: self._envs.num_envs]} if self._instances else None
        observations, info = self._envs.reset(seed=self._seed, options=options)
        ratios = np.full(self._envs.num_envs, np.nan)
        while (running := np.isnan(ratios)).any():
            if isinstance(agent, RouteAgent):
                actions = self._envs.unwrapped.action_of(agent)  # type: ignore[attr-defined]
            else:
                actions = np.zeros(len(ratios), np.int64)
                actions[running] = agent.choose(rows_of(observations, running), info["action_mask"][running])
            observations, _, ended, _, info = self._envs.step(actions)
            for row in np.flatnonzero(ended & running).tolist():
                figures: dict[str, Any] = {key: info[key][row] for key in ("cost", "ratio", "reference") if key in info}
                ratios[row] = self._ratio(row, figures)
        return float(ratios.mean())

    def baselines(self, training: str | Sequence[Instance]) -> dict[str, float]:
        """On the same instances and behind the same shield. Those that look ahead learn from the training ones."""
        problem, kind = self._spec[:2]
        paper = "emrin" if (problem, kind) == (Problem.REAL_TIME, Kind.HALF_LINE) else _PAPER[problem]
        seeds = [episode_seed(self._seed + row, 0) for row in range(self._envs.num_envs)]
        source, ratios = find_source(self._source, kind, self._spec.size, self._spec.family), {}
        setup = make_setup(self._spec, self._env_options, source, _apart(training, self._source))
        setup = setup.with_demand(setup.demand._replace(may_guess=False))
        sources: list[Source] = (
            [Replay((each,)) for each in self._instances] if self._instances else [source] * len(seeds)
        )
        scored = quick_score if self._quick else score
        for name in _RIVALS if self._quick else (paper, *_RIVALS):  # the paper's rest on an exact oracle
            if policy := standard_baseline(name, setup):
                if setup.guarantee is not None and name != paper:
                    policy = Shielded(policy, setup.guarantee)
                most = (
                    _LOOKAHEAD_REQUESTS // (self._spec.size or round(DEFAULT_MEAN_REQUESTS))
                    if name == "lookahead"
                    else None
                )
                played = (
                    Play(policy, each, problem, seed, False, quick=self._quick).run()[0]
                    for each, seed in zip(sources, seeds[:most], strict=False)
                )
                ratios[name] = np.array([self._ratio(row, scored(simulator)) for row, simulator in enumerate(played)])
        means = {name: float(each.mean()) for name, each in ratios.items()}
        if "lookahead" in ratios:  # the next best baseline shows how much easier the other instances are
            rival = ratios.get("threshold", ratios["greedy"])
            means["lookahead"] += float(rival.mean() - rival[: len(ratios["lookahead"])].mean())
        return means

    def _ratio(self, row: int, figures: Mapping[str, Any]) -> float:
        """As in `evaluate`, a policy that beats a stored plan has a ratio of 1."""
        return max(float(figures["cost"]) / self._plan_costs[row], 1.0) if self._plan_costs else reward_ratio(figures)


def _apart(training: str | Sequence[Instance], held_out: Any) -> list[Instance] | None:
    if isinstance(training, str):
        return None
    played = {instance.requests for instance in held_out}
    others = [instance for instance in training if instance.requests not in played]
    return others if any(map(len, others)) else None
