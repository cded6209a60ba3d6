"""`otsp run`: one episode of a policy."""

import sys
from contextlib import redirect_stdout
from csv import writer
from pathlib import Path
from statistics import median
from types import SimpleNamespace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otsp_gym import registry
from otsp_gym._output import atomic_path, to_json
from otsp_gym.cli import policy_options as shared
from otsp_gym.cli.file_options import files_among, with_file_options
from otsp_gym.cli.options import Force, Json, Seed
from otsp_gym.cli.outputs import Output, check_outputs
from otsp_gym.errors import InputError
from otsp_gym.files import load_instance
from otsp_gym.files.options import flag
from otsp_gym.pictures.wording import rounded_up, span
from otsp_gym.simulation.protocols import method_of
from otsp_gym.simulation.result import Record

if TYPE_CHECKING:
    from otsp_gym.oracle import Plan
    from otsp_gym.simulation.protocols import Source
    from otsp_gym.simulation.result import Result

ADVERSARIES = ", ".join(registry.ADVERSARIES)


@with_file_options
def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help=f"An instance file, module:name, or an adversary: {ADVERSARIES}.")
    ],
    file_options: dict[str, Any],
    policy: Annotated[str, typer.Option(metavar="NAME", help="A baseline, a model or run folder, or module:name.")],
    problem: Annotated[
        str | None, typer.Option(help="basic, real-time or prize, unless the policy or adversary settles it.")
    ] = None,
    guarantee: shared.Guarantee = None,
    oracle: shared.Oracle = None,
    reveal_count: shared.RevealCount = False,
    forecast: shared.Forecast = None,
    hints: shared.Hints = None,
    slots: shared.Slots = None,
    mask_in_observation: shared.Masked = False,
    vecnormalize: shared.VecNormalize = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Draw it beside the offline solution: .png, .svg or .gif.")
    ] = None,
    save: Annotated[Path | None, typer.Option(metavar="PATH", help="Write the instance that was played.")] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Write each request's id, decision, time of service and wait.")
    ] = None,
    seed: Seed = 0,
    time_limit: Annotated[float, typer.Option(metavar="S", help="Seconds to spend on the optimum.")] = 10.0,
    force: Force = False,
    json: Json = False,
) -> None:
    """Play a policy on an instance or against an adversary, and compare its cost with the offline optimum."""
    from otsp_gym.policies.running import run

    inputs = file, policy, vecnormalize, *files_among(file_options)
    check_outputs([Output("--plot", plot), Output("--save", save, "JSON"), Output("--csv", csv, "CSV")], inputs, force)
    if plot is not None:
        from otsp_gym.pictures.comparison import check_picture_path, save_comparison

        check_picture_path(plot, force)
    source = _source(file, file_options)
    options = {
        "guarantee": guarantee,
        "reveal_count": reveal_count,
        "forecast": shared.forecast_in(forecast),
        "env_options": shared.env_options(hints, slots, mask_in_observation, vecnormalize, oracle),
    }
    with redirect_stdout(sys.stderr):  # what a user's policy prints must not spoil the JSON
        result = run(policy, source, problem, seed=seed, time_limit=time_limit, **options)
    if save is not None:
        result.instance.save(save, overwrite=force)
    if csv is not None:
        _save_records(result, csv, force)
    if plot is not None:
        save_comparison(result, _best_plan(result, source, time_limit), f"{policy} on {Path(file).name}", plot, force)
    if json:
        print(to_json(result.to_dict() | {"requests": len(result.instance), "served": result.statuses.count("served")}))
        return
    _print(result)
    for path in filter(None, (save, csv, plot)):
        print(f"Wrote      {path}")


def _source(file: str, file_options: dict[str, Any]) -> "Source":
    from otsp_gym.envs.sources import find_source, names_an_import

    if (file in registry.ADVERSARIES or names_an_import(file)) and not Path(file).is_file():
        if file_options:
            what = "your source" if names_an_import(file) else "an adversary"
            raise InputError(f"{flag(next(iter(file_options)))} is for files, and {file} is {what}. Drop it.")
        return find_source(file)
    if file.replace("-", "_").isidentifier() and not Path(file).exists():
        raise InputError(f"There is no file or adversary {file!r}. The adversaries are: {ADVERSARIES}.")
    return find_source(load_instance(file, **file_options))


def _best_plan(result: "Result", source: "Source", time_limit: float) -> "Plan":
    """The better of the oracle's route and the adversary's own, as in the printed optimum."""
    from otsp_gym.oracle import evaluate_route, solve

    plans = [solve(result.instance, time_limit)]
    if not plans[0].exact and (offline_route := method_of(source, "offline_route")):
        past = SimpleNamespace(requests=result.instance.requests, status=result.statuses.__getitem__)
        plans.append(evaluate_route(result.instance, offline_route(past)))
    return min(plans, key=lambda plan: plan.cost)


def _save_records(result: "Result", path: Path, overwrite: bool) -> None:
    from otsp_gym.evaluation.results import to_cell

    rows = ((to_cell(id) if isinstance(id, str) else id, *others) for id, *others in result.records)
    with (
        atomic_path(path, overwrite=overwrite) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as file,
    ):
        writer(file).writerows([Record._fields, *rows])


def _print(result: "Result") -> None:
    unproved = "" if result.exact else " (not proved; a longer --time-limit may help)"
    print(f"Cost       {result.cost:.10g} = makespan {result.makespan:.10g} + penalties {result.penalty:.10g}")
    print(f"Optimum    {span(result.optimum_bounds, 10 if result.exact else 6)}{unproved}")
    print(f"Ratio      {span(result.ratio_bounds, 6)}")
    if result.guarantee is not None:
        print(f"Guarantee  {rounded_up(result.guarantee, '.6g')}")
    if result.replaced:
        print(f"Replaced   {result.replaced} masked action(s), by the default action")
    served = result.statuses.count("served")
    print(f"Served     {served} of {len(result.instance)} requests, in the {result.problem} problem")
    if waits := [record.wait for record in result.records if record.wait is not None]:
        print(f"Waits      median {median(waits):.4g}, longest {max(waits):.4g}")
