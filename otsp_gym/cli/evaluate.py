"""`otsp evaluate`: policies compared on the same instances."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from otsp_gym._output import to_json
from otsp_gym.cli import instance_options as played
from otsp_gym.cli import policy_options as shared
from otsp_gym.cli.file_options import files_among, with_episode_options
from otsp_gym.cli.instance_options import path_option
from otsp_gym.cli.options import EnvId, Force, Json, Seed
from otsp_gym.cli.outputs import Output, check_outputs


@with_episode_options
def command(
    env_id: EnvId,
    file_options: dict[str, Any],
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help=f"{shared.POLICY_HELP} Repeat it for more.")
    ] = None,
    baselines: shared.Baselines = False,
    episodes: played.Episodes = None,
    seed: Seed = 0,
    source: played.Source = None,
    suite: Annotated[str | None, typer.Option(metavar="NAME", help="A pinned suite, such as default-v1.")] = None,
    instances: played.Instances = None,
    futures: played.Futures = None,
    demand: played.AsDemand = False,
    adversaries: Annotated[bool, typer.Option(help="Also play the paper's adversaries.")] = True,
    guarantee: shared.Guarantee = None,
    oracle: shared.Oracle = None,
    reveal_count: shared.RevealCount = False,
    forecast: shared.Forecast = None,
    hints: shared.Hints = None,
    slots: shared.Slots = None,
    mask_in_observation: shared.Masked = False,
    vecnormalize: shared.VecNormalize = None,
    time_limit: played.TimeLimit = 1.0,
    jobs: shared.Jobs = 1,
    scheduler: shared.Scheduler = None,
    output: Annotated[Path | None, path_option("Write the results as JSON.")] = None,
    csv: Annotated[Path | None, path_option("Write one row for each policy and episode.")] = None,
    report: Annotated[Path | None, path_option("Write a self-contained HTML page.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Compare policies on the same instances: mean ratios, worst cases and proven bounds."""
    from otsp_gym.evaluation.evaluate import evaluate
    from otsp_gym.evaluation.report.tables import print_table
    from otsp_gym.evaluation.results import Evaluation

    outputs = Output("--output", output, "JSON"), Output("--csv", csv, "CSV"), Output("--report", report, "HTML")
    inputs = source, instances, futures, vecnormalize, *files_among(file_options), *(policy or ())
    check_outputs(outputs, inputs, force)
    work = partial(
        evaluate,
        env_id,
        policy,
        episodes=episodes,
        seed=seed,
        baselines=baselines,
        source=source,
        suite=suite,
        instances=instances,
        futures=futures,
        demand=demand,
        adversaries=adversaries,
        guarantee=guarantee,
        reveal_count=reveal_count,
        forecast=shared.forecast_in(forecast),
        env_options=shared.env_options(hints, slots, mask_in_observation, vecnormalize, oracle),
        time_limit=time_limit,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
        **file_options,
    )

    def save(result: Evaluation) -> None:
        for path, write in ((output, result.save), (csv, result.save_csv), (report, result.save_report)):
            if path is not None:
                write(path, overwrite=force)

    shared.deliver(work, save, (lambda result: print(to_json(result.to_dict()))) if json else print_table)
