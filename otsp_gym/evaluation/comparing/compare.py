"""Methods compared over training seeds and ids."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from otsp_gym import registry
from otsp_gym._output import PathLike
from otsp_gym.envs.ids import spec_of
from otsp_gym.envs.sources import ForecastLike, find_forecast
from otsp_gym.errors import InputError, unknown_name
from otsp_gym.evaluation.comparing.methods import Entrant, Lineup, ids_of, line_up
from otsp_gym.evaluation.comparing.results import Comparison
from otsp_gym.evaluation.comparing.sheets import Run, Runs, Sheet, distinct, joined
from otsp_gym.evaluation.comparing.standings import Key, best_rival, curves_of, instances_of, overall_of, rows_of
from otsp_gym.evaluation.episodes import Instances
from otsp_gym.evaluation.evaluate import evaluate, recorded
from otsp_gym.evaluation.inputs import source_and_futures
from otsp_gym.evaluation.results import versions
from otsp_gym.evaluation.suites.catalogue import part_for, suite_name
from otsp_gym.evaluation.workers import Interrupted, Stop
from otsp_gym.files.options import DECLARATIONS
from otsp_gym.policies.keywords import with_keywords
from otsp_gym.policies.loading import PolicyLike, name_of
from otsp_gym.problem.forecasts import Noise, forecast_to_data, forecast_words
from otsp_gym.problem.futures.model import ModelLike
from otsp_gym.problem.kinds import Problem
from otsp_gym.problem.values import amount


def compare(
    env_ids: str | Sequence[str] | None,
    policies: PolicyLike | Sequence[PolicyLike] | Mapping[str, Any] | None = None,
    *,
    reference: str | None = None,
    episodes: int | None = None,
    seed: int = 0,
    baselines: bool = False,
    source: Instances | None = None,
    suite: str | Mapping[str, str] | None = None,
    instances: PathLike | Instances | None = None,
    futures: PathLike | ModelLike | None = None,
    demand: bool = False,
    guarantee: float | None = None,
    reveal_count: bool = False,
    forecast: ForecastLike | Sequence[float] = None,
    env_options: Mapping[str, Any] | None = None,
    time_limit: float = 1.0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> Comparison:
    """Compare methods over their training seeds and several ids. On each id, all play the same instances.

    Ctrl-C raises a `KeyboardInterrupt` whose `result` is the comparison on the ids that were finished.

    Args:
        env_ids: an id or several. None means those of the run folders and saved results.
        policies: maps a method's name to a policy, to a list of them (its training seeds), or to a dict from id to
            either. A run folder plays on the id that it was trained on, and a folder of runs stands for all of them.
            A file from `otsp evaluate --csv` stands for its policies, which are not played again, and
            "FILE.csv:PATTERN" for those whose names match. In a list in place of the dict, each keeps its own name.
        reference: the name that differences are to. By default it is the best baseline that is on every id.
        episodes: as for `evaluate`.
        seed: as for `evaluate`. It draws the instances, and is no training seed.
        baselines: also play every baseline that applies, and the shipped models.
        source: as for `evaluate`.
        suite: one for all ids, or a dict from id to suite. An id without one plays what `evaluate` would.
        instances: as for `evaluate`.
        futures: as for `evaluate`.
        demand: as for `evaluate`.
        guarantee: put the given policies behind the shield, with this ratio.
        reveal_count: tell the policies the number of requests.
        forecast: as for `evaluate`, or a list of levels of noise, each of which is played.
        env_options: as for `evaluate`.
        time_limit: seconds for each optimum.
        jobs: the number of processes, or -1 for one a core.
        scheduler: the address of a Dask scheduler, in place of `jobs`.
        progress: show progress on standard error.
        **options: as for `evaluate`.

    Returns:
        A `Comparison`. Printing it gives the tables.
    """
    env_options = with_keywords(env_options, options, DECLARATIONS)
    source, futures = source_and_futures(source, suite, instances, futures, demand, options)
    lineup = line_up(ids_of(env_ids), policies)
    suites, baselines = _suites(suite, list(lineup.playing)), baselines or not lineup.names
    known = [*lineup.names, *([*registry.BASELINES, *registry.PRETRAINED] if baselines else [])]
    if reference is not None and reference not in known:
        raise unknown_name("reference", reference, known)
    rules: dict[str, Any] = {"guarantee": guarantee, "reveal_count": reveal_count, "time_limit": time_limit}
    settings = rules | {"episodes": episodes, "seed": seed, "source": source, "futures": futures}
    levels = _levels(forecast)
    settings["forecast"] = forecast if levels else find_forecast(forecast)
    settings |= {"env_options": env_options or None, "baselines": baselines}
    _check_saved(lineup, settings, suites)
    settings |= {"jobs": jobs, "scheduler": scheduler, "progress": progress}

    runs: dict[Key, Runs] = {}
    sheets: dict[Key, Sheet] = {}
    stop = Stop()
    with stop:
        for env_id in lineup.playing:
            own = settings | {"suite": suites.get(env_id)}
            forecasts: dict[Key, Any] = {(env_id, level): level for level in levels} or {env_id: own["forecast"]}
            for key, told in forecasts.items():
                sheets[key], runs[key] = _gather(env_id, lineup, own | {"forecast": told})
    if not runs:
        raise KeyboardInterrupt

    present = dict.fromkeys(name for each in runs.values() for name in each)
    names = tuple(name for name in dict.fromkeys([*lineup.names, *present]) if name in present)
    if reference not in (None, *names) and not stop.requested:
        raise unknown_name("reference", reference, names)
    reference = best_rival(runs, sheets) if reference is None else reference
    result = Comparison(
        names=names,
        reference=reference,
        rows={env_id: rows_of(each, sheets[env_id], reference) for env_id, each in runs.items()},
        overall={} if levels else overall_of(runs, sheets),
        instances={env_id: instances_of(sheets[env_id]) for env_id in runs},
        options=rules | recorded(env_options),
        interrupted=stop.requested,
        versions=versions(),
        _curves={env_id: curves_of(env_id, each) for env_id, each in runs.items()},
    )
    if stop.requested:
        raise Interrupted(result)
    return result


def _levels(forecast: object) -> list[float]:
    if isinstance(forecast, str) or not isinstance(forecast, Sequence | np.ndarray):
        return []
    if len(forecast) == 0:
        raise InputError("The list of the forecast's levels is empty. Give some, such as [0, 0.2, 0.8].")
    return [Noise(amount("Each of several forecasts is a level of noise, which", each)).place for each in forecast]


def _suites(suite: str | Mapping[str, str] | None, ids: Sequence[str]) -> dict[str, str]:
    """By id. They are checked here, so that a wrong one does not show only after the other ids have played."""
    given = suite if isinstance(suite, Mapping) else {} if suite is None else dict.fromkeys(ids, suite)
    suites = {}
    for key, each in given.items():
        spec, name = spec_of(key), suite_name(str(each))
        if spec.id not in ids:
            raise InputError(f"A suite is given for {spec.id}, which is not compared. Add the id, or drop the suite.")
        try:
            suites[spec.id] = part_for(name, spec.kind, spec.problem == Problem.PRIZE, spec.size).suite
        except InputError as error:
            raise InputError(f"{error} Or give {spec.id} its own: suite={{id: name}}, or --suite ID=NAME.") from None
    return suites


def _check_saved(lineup: Lineup, settings: Mapping[str, Any], suites: Mapping[str, str]) -> None:
    """No setting can change what was saved, so one that would have to is refused."""
    defaults = compare.__kwdefaults__ or {}
    told = settings["forecast"]
    settings = {**settings, "forecast": "several" if _levels(told) else _words(told)}
    changed = [name for name, value in settings.items() if value is not defaults[name] and value != defaults[name]]
    plays = settings["baselines"] or any(lineup.playing.values())
    for env_id, saved in lineup.saved.items():
        if not (saved or lineup.playing[env_id] or settings["baselines"]):
            raise InputError(f"No policy applies to {env_id}. Add one, or leave the id out.")
        if not saved:
            continue
        sheet = joined(env_id, [each.sheet for _, each in saved])
        had = {"episodes": len(sheet.best), "seed": sheet.seed, "source": sheet.source, "forecast": sheet.forecast}
        for name in changed:
            fixed = name in had or name in ("guarantee", "reveal_count") or not plays
            playing = name in had and (settings["baselines"] or lineup.playing[env_id])  # then the join checks it
            if fixed and not playing and had.get(name) != settings[name]:
                raise InputError(f"{name} cannot change the results in {sheet}. Leave it out, or evaluate again.")
        if suites.get(env_id, sheet.source) != sheet.source:
            raise InputError(f"The results in {sheet} are not of the suite {suites[env_id]}. Evaluate them on it.")


def _words(forecast: object) -> str | None:
    return None if forecast is None else forecast_words(forecast_to_data(find_forecast(forecast)))


def _gather(env_id: str, lineup: Lineup, settings: Mapping[str, Any]) -> tuple[Sheet, Runs]:
    """What is played on an id, joined with what was saved."""
    sheets = list({id(each.sheet): each.sheet for _, each in lineup.saved[env_id]}.values())
    found = [(name, each.run) for name, each in lineup.saved[env_id]]
    if lineup.playing[env_id] or settings["baselines"]:
        sheet, played = _play(env_id, lineup.playing[env_id], settings)
        sheets, found = [sheet, *sheets], played + found
    runs = defaultdict(list)
    for name, run in found:
        runs[name].append(run)
    return joined(env_id, sheets), {name: distinct(env_id, name, own) for name, own in runs.items()}


def _play(
    env_id: str, playing: Sequence[tuple[str, Entrant]], settings: Mapping[str, Any]
) -> tuple[Sheet, list[tuple[str, Run]]]:
    # A method's first policy goes by its name, so that `baselines=True` adds no other of that name.
    entrants: dict[str, tuple[str, Entrant]] = {}
    for name, entrant in playing:
        entrants[f"{name}\0{len(entrants)}" if name in entrants else name] = name, entrant
    result = evaluate(env_id, {key: each.policy for key, (_, each) in entrants.items()}, adversaries=False, **settings)
    runs = []
    for key, score in result.policies.items():
        weights, costs = score.weights_checksum, score.records["cost"]
        name, each = entrants.get(key) or (key, Entrant(key, key, baseline=weights is None))
        learned = each.learned or weights is not None
        runs.append((name, Run(name_of(each.policy), each.origin, weights, costs, each.baseline, learned, each.curve)))
    records = np.stack([score.records for score in result.policies.values()])
    return Sheet(
        "the policies played now", result.source, result.seed, records, result.checksum, _words(settings["forecast"])
    ), runs
