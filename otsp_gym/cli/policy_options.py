"""What the commands that take a policy share: their options, and how they hand over their results."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from otsp_gym.errors import InputError

Outcome = TypeVar("Outcome")

POLICY_HELP = "A baseline, pretrained, pretrained-shielded, the path of a model or run folder, or module:name."

Baselines = Annotated[
    bool, typer.Option("--baselines", help="Add every baseline and shipped model, as without --policy.")
]
Guarantee = Annotated[float | None, typer.Option(metavar="C", help="Play behind the shield, with this ratio.")]
Oracle = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="exact or quick, for a model's hints. quick also chooses the shield for any size."
    ),
]
RevealCount = Annotated[bool, typer.Option("--reveal-count", help="Tell the policy the number of requests.")]
FORECAST_HELP = "A level of noise such as 0.2, levels such as place=0.1,missed=0.2, module:function, or own."
Forecast = Annotated[str | None, typer.Option(metavar="NOISE", help=f"Tell a forecast. {FORECAST_HELP}")]
Hints = Annotated[bool | None, typer.Option("--hints/--no-hints", help="Whether a model or function sees the plan.")]
Slots = Annotated[int | None, typer.Option(metavar="N", help="How many open requests a model or function sees.")]
Masked = Annotated[bool, typer.Option("--mask-in-observation", help="Show a function the dictionary with the mask.")]
VecNormalize = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The statistics that a model was trained with.")
]
Jobs = Annotated[int, typer.Option(metavar="N", help="The number of processes, or -1 for one a core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")]


def env_options(
    hints: bool | None, slots: int | None, masked: bool, vecnormalize: Path | None, oracle: str | None
) -> dict[str, Any]:
    given = {"hints": hints, "slots": slots, "mask_in_observation": masked or None, "vecnormalize": vecnormalize}
    return {name: value for name, value in (given | {"oracle": oracle}).items() if value is not None}


def forecast_in(text: str | None) -> Any:
    """As Python takes it. "any" and the name of a function stay text."""
    if text is None or text == "any" or ":" in text:
        return text
    try:
        if "=" not in text:
            return True if text == "own" else float(text)
        pairs = [part.split("=") for part in text.split(",")]
        if len(levels := {name.strip(): float(level) for name, level in pairs}) == len(pairs):
            return levels
    except ValueError:
        pass
    raise InputError(f"--forecast does not take {text!r}. Give one of these: {FORECAST_HELP}")


def deliver(work: Callable[[], Outcome], save: Callable[[Outcome], object], show: Callable[[Outcome], object]) -> None:
    """Save the outcome, and only then print it. After Ctrl-C that is its finished part, and the exit status is 130."""
    from otsp_gym.evaluation.workers import Interrupted

    try:
        with redirect_stdout(sys.stderr):  # what a user's policy prints must not spoil the JSON
            outcome, interrupted = work(), False
    except Interrupted as stop:
        outcome, interrupted = stop.result, True
    try:
        save(outcome)
    finally:
        show(outcome)  # on a full disk, this is all that is left
    if interrupted:
        raise typer.Exit(130)
