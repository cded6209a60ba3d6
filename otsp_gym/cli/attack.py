"""`otsp attack`: the search for a policy's worst instance."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otsp_gym._output import to_json
from otsp_gym.cli import policy_options as shared
from otsp_gym.cli.options import EnvId, Force, Json, Seed
from otsp_gym.cli.outputs import Output, check_outputs
from otsp_gym.pictures.wording import rounded_down, rounded_up
from otsp_gym.problem.instance import Instance, Request
from otsp_gym.problem.spaces import Matrix

if TYPE_CHECKING:
    from otsp_gym.worst_case.attack import Attack

_LISTED = 20  # requests


def command(
    env_id: EnvId,
    policy: Annotated[str, typer.Option(metavar="NAME", help=shared.POLICY_HELP)],
    seconds: Annotated[float | None, typer.Option(metavar="S", help="How long to search; by default 30.")] = None,
    evaluations: Annotated[
        int | None, typer.Option(metavar="N", help="Try this many instances instead, for a repeatable result.")
    ] = None,
    seed: Seed = 0,
    from_scratch: Annotated[
        bool, typer.Option("--from-scratch", help="Do not start from the paper's constructions.")
    ] = False,
    max_requests: Annotated[int, typer.Option(metavar="N", help="The most requests in an instance searched.")] = 12,
    start: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Also start from a file's or folder's instances.")
    ] = None,
    mandatory: Annotated[bool, typer.Option("--mandatory", help="Keep every request mandatory.")] = False,
    forecast: Annotated[
        str | None, typer.Option(metavar="NOISE", help="Tell a forecast: 0 for consistency, or any for robustness.")
    ] = None,
    guarantee: shared.Guarantee = None,
    oracle: shared.Oracle = None,
    reveal_count: shared.RevealCount = False,
    hints: shared.Hints = None,
    slots: shared.Slots = None,
    mask_in_observation: shared.Masked = False,
    vecnormalize: shared.VecNormalize = None,
    jobs: shared.Jobs = 1,
    scheduler: shared.Scheduler = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the instance, for otsp run.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Search for the instance on which a policy has its highest ratio."""
    from otsp_gym.files import load_episodes
    from otsp_gym.worst_case.attack import attack

    check_outputs([Output("--output", output, "JSON")], [policy, vecnormalize, start], force)
    work = partial(
        attack,
        env_id,
        policy,
        seconds=seconds,
        evaluations=evaluations,
        seed=seed,
        from_scratch=from_scratch,
        max_requests=max_requests,
        start=None if start is None else load_episodes(start),
        mandatory=mandatory,
        guarantee=guarantee,
        reveal_count=reveal_count,
        forecast=shared.forecast_in(forecast),
        env_options=shared.env_options(hints, slots, mask_in_observation, vecnormalize, oracle),
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    last_line = "Save it for otsp run with --output FILE."

    def save(found: "Attack") -> None:
        nonlocal last_line
        if output is not None:
            found.instance.save(output, overwrite=force)
            last_line = f"Saved as {output}, for otsp run{' --forecast own' * (found.instance.forecast is not None)}."

    def show(found: "Attack") -> None:
        lines = [*_figures(found), "", *_requests(found.instance), "", last_line]
        print(to_json(found.to_dict()) if json else "\n".join(lines))

    shared.deliver(work, save, show)


def _figures(found: "Attack") -> list[str]:
    estimate = ""
    if found.ci:
        low, high = rounded_down(found.ci[0], ".4g"), rounded_up(found.ci[1], ".4g")
        estimate = f" in expectation, 95% interval [{low}, {high}]"
    proven = "none" if found.proven is None else rounded_up(found.proven, ".6g") + ", which is BROKEN" * found.broken
    return [
        f"Ratio    {found.ratio:.{12 if found.broken else 6}g}{estimate}",
        f"Cost     {found.cost:.6g}",
        f"Optimum  {found.optimum:.6g}",
        f"Proven   {proven}",
        *([f"Weights  {found.weights_checksum}"] if found.weights_checksum else []),
        f"Tried    {found.evaluations:,} instances in {found.seconds:.1f} s{', until interrupted' * found.interrupted}",
    ]


def _table(requests: Sequence[Request]) -> list[str]:
    columns = 4 if any(request.prize for request in requests) else 3
    rows = [("Location", "Release", "Penalty", "Prize"), *requests[:_LISTED]]
    cells = [[f"{value:.6g}" if isinstance(value, float) else str(value) for value in row[:columns]] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in cells]
    return lines + [f"and {len(requests) - _LISTED} more requests"] * (len(requests) > _LISTED)


def _requests(instance: Instance) -> list[str]:
    lines = _table(instance.requests)
    if instance.forecast == instance.requests:
        lines.append("The forecast is exact.")
    elif instance.forecast is not None:
        lines += ["The forecast:", *_table(instance.forecast)] if instance.forecast else ["The forecast is empty."]
    if instance.quota:
        lines.append(f"Quota {instance.quota:g}")
    if isinstance(instance.space, Matrix):
        lines.append("Distances, with the origin first:")
        lines += [" ".join(f"{distance:7.6g}" for distance in row) for row in instance.space.distances]
    return lines
