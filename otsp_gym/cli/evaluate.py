"""`otsp evaluate`: policies compared on the same instances."""

import warnings
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from otsp_gym._output import check_not_input, check_writable, to_json
from otsp_gym.cli import policy_options as shared
from otsp_gym.cli.file_options import files_among, with_episode_options
from otsp_gym.cli.options import EnvId, Force, Json, Seed
from otsp_gym.envs.sources import imported, names_an_import
from otsp_gym.errors import InputError, Notice
from otsp_gym.files import load_episodes
from otsp_gym.files.options import flag
from otsp_gym.problem.demand import Demand
from otsp_gym.problem.generator import GENERATOR_NAMES

_SPLIT = ("part", "train_share")


def _path(description: str) -> Any:
    return typer.Option(metavar="FILE", help=description)


@with_episode_options
def command(
    env_id: EnvId,
    file_options: dict[str, Any],
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help=f"{shared.POLICY_HELP} Repeat it for more.")
    ] = None,
    baselines: Annotated[
        bool, typer.Option("--baselines", help="Add every baseline and shipped model, as without --policy.")
    ] = False,
    episodes: Annotated[
        int | None, typer.Option(metavar="N", help="By default 1,000 (100 on a sized id), or all of a suite or file.")
    ] = None,
    seed: Seed = 0,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"A generator: {', '.join(GENERATOR_NAMES)}; or module:name.")
    ] = None,
    suite: Annotated[str | None, typer.Option(metavar="NAME", help="A pinned suite, such as default-v1.")] = None,
    instances: Annotated[Path | None, _path("An instance, a folder of them, or a log to cut with --window.")] = None,
    futures: Annotated[
        Path | None,
        _path("Other instances or module:name, as the model of the future. With --part test: the train part."),
    ] = None,
    demand: Annotated[bool, typer.Option("--demand", help="Take the Demand of the futures as that model.")] = False,
    adversaries: Annotated[bool, typer.Option(help="Also play the paper's adversaries.")] = True,
    guarantee: shared.Guarantee = None,
    oracle: shared.Oracle = None,
    reveal_count: shared.RevealCount = False,
    hints: shared.Hints = None,
    slots: shared.Slots = None,
    mask_in_observation: shared.Masked = False,
    vecnormalize: shared.VecNormalize = None,
    time_limit: Annotated[float, typer.Option(metavar="S", help="Seconds for each optimum.")] = 1.0,
    jobs: shared.Jobs = 1,
    scheduler: shared.Scheduler = None,
    output: Annotated[Path | None, _path("Write the results as JSON.")] = None,
    csv: Annotated[Path | None, _path("Write one row for each policy and episode.")] = None,
    report: Annotated[Path | None, _path("Write a self-contained HTML page.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Compare policies on the same instances: mean ratios, worst cases and proven bounds."""
    from otsp_gym.evaluation.evaluate import evaluate
    from otsp_gym.evaluation.report.tables import print_table

    check_not_input([output, csv, report], [instances, futures, *files_among(file_options), *(policy or ())])
    targets = [check_writable(path, overwrite=force).resolve() for path in (output, csv, report) if path is not None]
    if len(set(targets)) < len(targets):
        raise InputError("--output, --csv and --report need different files.")
    if sum(choice is not None for choice in (source, suite, instances)) > 1:
        raise InputError("Give only one of --source, --suite and --instances.")
    if file_options and instances is None and futures is None:
        raise InputError(f"{flag(next(iter(file_options)))} is for reading a file. Give one with --instances.")
    if futures is not None and names_an_import(str(futures)) and not futures.exists():
        model = imported(str(futures))
    elif futures is not None:
        model = load_episodes(futures, **{name: value for name, value in file_options.items() if name not in _SPLIT})
    elif instances is not None and file_options.get("part") == "test":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)  # reading the test part gives the same ones
            model = load_episodes(instances, **file_options | {"part": "train"})
    else:
        model = None
    if demand and model is None:
        raise InputError("--demand is fitted to other episodes than those played. Give --futures, or --part test.")
    expected: Any = Demand(model) if demand and model else model
    work = partial(
        evaluate,
        env_id,
        policy,
        episodes=episodes,
        seed=seed,
        baselines=baselines,
        source=source if instances is None else load_episodes(instances, **file_options),
        suite=suite,
        futures=expected,
        adversaries=adversaries,
        guarantee=guarantee,
        reveal_count=reveal_count,
        env_options=shared.env_options(hints, slots, mask_in_observation, vecnormalize, oracle),
        time_limit=time_limit,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    with shared.finished_part(work) as result:
        if json:
            print(to_json(result.to_dict()))
        else:
            print_table(result)
        for path, save in ((output, result.save), (csv, result.save_csv), (report, result.save_report)):
            if path is not None:
                save(path, overwrite=force)
