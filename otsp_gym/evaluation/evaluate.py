"""Policies compared on the same instances."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from otsp_gym._output import PathLike
from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.sources import ForecastLike
from otsp_gym.evaluation.episodes import Instances, Records, choose_episodes, play_episodes
from otsp_gym.evaluation.inputs import source_and_futures
from otsp_gym.evaluation.lineup import line_up, setup_for
from otsp_gym.evaluation.playing import NOISE, is_randomised
from otsp_gym.evaluation.results import Evaluation, Score, versions
from otsp_gym.evaluation.statistics import Interval, interval, mean_of, paired_difference, quantiles
from otsp_gym.evaluation.workers import Interrupted, Stop, progress_bar, workers
from otsp_gym.evaluation.worst import Worst, choose_adversaries, forced_ratio, worst_episode
from otsp_gym.files.options import DECLARATIONS
from otsp_gym.oracle import Plan
from otsp_gym.policies.foreign import weights_checksum
from otsp_gym.policies.keywords import checked_options, with_keywords
from otsp_gym.policies.loading import PolicyLike
from otsp_gym.policies.player import Player
from otsp_gym.problem.forecasts import forecast_to_data
from otsp_gym.problem.futures.model import ModelLike
from otsp_gym.problem.randomness import fit_seed
from otsp_gym.problem.values import check_time_limit
from otsp_gym.simulation.protocols import Source

_PROBES = 20  # episodes that are played twice, to see whether a policy is randomised


def evaluate(
    env_id: str,
    policies: PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike] | None = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    baselines: bool = False,
    source: Instances | None = None,
    suite: str | None = None,
    instances: PathLike | Instances | None = None,
    futures: PathLike | ModelLike | None = None,
    demand: bool = False,
    adversaries: bool | Sequence[str | Source] = True,
    guarantee: float | None = None,
    reveal_count: bool = False,
    forecast: ForecastLike = None,
    env_options: Mapping[str, Any] | None = None,
    time_limit: float = 1.0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> Evaluation:
    """Play every policy on the same instances, and against the adversaries.

    Ctrl-C raises a `KeyboardInterrupt` whose `result` is the evaluation of the episodes that were finished.

    Args:
        env_id: such as "OTSP/RealTimeLine-v0".
        policies: what `run` takes, or a list of such, or a dict that names them. None means `baselines=True`.
        episodes: by default 1,000 from a generator (100 on a sized id), or all of a suite or list.
        seed: the episodes are those of an environment that is reset with this seed.
        baselines: also play every baseline that applies, and the shipped models.
        source: a generator or its name, or a list of instances, each of which is played once.
        suite: a pinned set of instances, such as "default-v1", in place of `source`. Given neither, a sized id
            plays "busy-v1", and a City id "city-v1".
        instances: a file or folder for `load_episodes`, in place of `source`.
        futures: what `threshold` is tuned on and `lookahead` samples from. On a sized id, `pretrained` maps its
            demand. By default it is the family of the generator or suite. For a list of instances,
            give others like them, or their file. With `part="test"` it is the train part.
        demand: take the `Demand` of the futures in their place.
        adversaries: True for all that apply, False for none, or a list of names and sources.
        guarantee: put the given policies behind the shield, with this ratio.
        reveal_count: tell the policies the number of requests.
        forecast: tell the policies a forecast, as for `run`. Adversaries then do not play.
        env_options: what a model or function expects, as for `run`. A `size` also sets that of the instances that
            are drawn, as in `gym.make`.
        time_limit: seconds for each optimum. Past them it is an interval.
        jobs: the number of processes, or -1 for one a core.
        scheduler: the address of a Dask scheduler, in place of `jobs`.
        progress: show progress on standard error.
        **options: those of `run`, such as `oracle` and `slots`, and those of `load_episodes`, such as `window`.

    Returns:
        An `Evaluation`, with a `Score` for each name in its `policies`. Printing it gives the tables.
    """
    spec = spec_of(env_id)
    seed, time_limit = fit_seed(seed), check_time_limit(time_limit)
    env_options = with_keywords(env_options, options, DECLARATIONS)
    checked = checked_options(env_options, reveal_count, forecast)
    source, futures = source_and_futures(source, suite, instances, futures, demand, options)
    chosen = choose_episodes(spec, source, suite, episodes, seed, env_options.get("size"))
    opponents = choose_adversaries(spec, adversaries, "forecast" in checked)
    players, plain = line_up(setup_for(spec, checked, chosen, futures), policies, baselines, guarantee)
    checksums = {name: weights_checksum(each.model) for name, each in players.items()}
    probes = [chosen.instance(index) for index in chosen.indices[: min(_PROBES, len(chosen.indices) // 10 + 1)]]
    for player in players.values():
        player.randomised = is_randomised(player, probes)

    parts: list[Records] = []
    replaced: Counter[str] = Counter()
    forced: dict[str, dict[str, Interval]] = {name: {} for name in players}
    matches = [(name, opponent) for opponent in opponents for name in players]
    stop, done = Stop(), 0
    with stop, workers(jobs, scheduler) as (run_all, _), progress_bar(progress) as show:
        lineup = list(players.values())
        for part, masked in run_all(partial(play_episodes, lineup, part, time_limit) for part in chosen.parts()):
            parts.append(part)
            replaced.update(dict(zip(players, masked, strict=True)))
            done += part.shape[1]
            show("Episodes", done / len(chosen.indices))
        tasks = (partial(forced_ratio, players[name], opponents[other], seed, time_limit) for name, other in matches)
        for index, bounds in enumerate(run_all(tasks)):
            forced[matches[index][0]][matches[index][1]] = bounds
            show("Adversaries", (index + 1) / len(matches))
    if not parts:
        raise KeyboardInterrupt

    records = dict(zip(players, np.concatenate(parts, axis=1), strict=True))
    reference = min(plain or players, key=lambda name: _rank(records[name]))
    scores = {}
    for name, player in players.items():
        worst = worst_episode(player, chosen, records[name], time_limit)
        rival = None if name == reference else records[reference]
        score = _score(records[name], rival, worst, forced[name], player, seed, chosen.plans)
        scores[name] = replace(score, replaced=replaced[name], weights_checksum=checksums[name])
    settings = {"guarantee": guarantee, "reveal_count": reveal_count, "time_limit": time_limit}
    settings |= {"forecast": forecast_to_data(checked["forecast"])} if "forecast" in checked else {}
    result = Evaluation(
        env_id=spec.id,
        source=chosen.name,
        checksum=chosen.checksum,
        episodes=len(records[reference]),
        seed=seed,
        options=settings | recorded(env_options) | ({"stored_plans": True} if chosen.plans else {}),
        interrupted=stop.requested,
        reference=reference,
        policies=scores,
        versions=versions(),
    )
    if stop.requested:
        raise Interrupted(result)
    return result


def recorded(env_options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: str(value) if name == "vecnormalize" else value for name, value in env_options.items()}


def _rank(records: Records) -> tuple[int, float]:
    finite = np.isfinite(records["ratio"])
    return int((~finite).sum()), mean_of(records["ratio"][finite])


def _score(
    records: Records,
    rival: Records | None,
    worst: Worst,
    forced: dict[str, Interval],
    player: Player,
    seed: int,
    stored: Sequence[Plan] | None,
) -> Score:
    lower, upper, promised = records["ratio"].copy(), records["ratio_upper"].copy(), records["guarantee"]
    infinite, finite_mean = _rank(records)
    difference, difference_ci, sampling_ci = (
        (None, None, None) if rival is None else paired_difference(records, rival, seed)
    )
    return Score(
        mean=mean_of(lower),
        ci=interval(lower, upper, seed),
        mean_bounds=(mean_of(lower), mean_of(upper)),
        finite_mean=finite_mean,
        infinite=infinite,
        inexact=int((~records["exact"]).sum()),
        quantiles=quantiles(lower),
        difference=difference,
        difference_ci=difference_ci,
        sampling_ci=sampling_ci,
        randomised=bool(player.randomised),
        knows_count=player.knows_count,
        worst=worst.bounds[0],
        worst_bounds=worst.bounds,
        worst_episode=worst.episode,
        adversaries=forced,
        proven=None if np.isnan(promised).any() else float(promised.max()),
        broken=int((lower > promised * (1 + NOISE)).sum()),
        worst_replay=worst.replay,
        records=records,
        beats_stored=tuple(
            index
            for index, (cost, plan) in enumerate(zip(records["cost"], stored or (), strict=False))
            if cost < plan.cost * (1 - NOISE)
        ),
    )
