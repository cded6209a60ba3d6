"""`otsp train`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from otsp_gym import registry
from otsp_gym.cli.file_options import with_episode_options
from otsp_gym.cli.options import EnvId
from otsp_gym.cli.policy_options import Forecast, forecast_in
from otsp_gym.envs.ids import spec_of
from otsp_gym.errors import InputError
from otsp_gym.files.options import flag
from otsp_gym.problem.demand import Demand
from otsp_gym.problem.forecasts import forecast_words
from otsp_gym.problem.kinds import Problem


@with_episode_options
def command(
    env_id: EnvId,
    file_options: dict[str, Any],
    output: Annotated[Path | None, typer.Option(help="A new run folder. Default: one under runs/.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with --output, or with the latest run.")] = False,
    steps: Annotated[int | None, typer.Option(help="Environment steps. With --resume, more than before.")] = None,
    seed: Annotated[int | None, typer.Option(help="The random seed. Default: 0.")] = None,
    seeds: Annotated[int | None, typer.Option(help="Train so many agents, with the seeds from --seed on.")] = None,
    jobs: Annotated[int, typer.Option(help="Processes that share the seeds, or -1 for one a core.")] = 1,
    init: Annotated[Path | None, typer.Option(metavar="RUN", help="Fine-tune this run's best checkpoint.")] = None,
    algorithm: Annotated[
        str | None, typer.Option(help="maskable-ppo (the default), ppo, dqn, hindsight or rollouts.")
    ] = None,
    network: Annotated[str | None, typer.Option(help="set, flat, or attention over every request.")] = None,
    guarantee: Annotated[float | None, typer.Option(help="Train behind the shield, with this ratio.")] = None,
    imitate: Annotated[str | None, typer.Option(help="The baseline to copy first, or none.")] = None,
    adversarial: Annotated[bool, typer.Option("--adversarial", help="Mix in adversaries and attacks.")] = False,
    mixed: Annotated[bool, typer.Option("--mixed", help="Train one agent on all sizes, or on many cities.")] = False,
    source: Annotated[str | None, typer.Option(help="A generator, an adversary, or module:name.")] = None,
    instances: Annotated[Path | None, typer.Option(help="Train on a file's or a folder's episodes.")] = None,
    demand: Annotated[bool, typer.Option("--demand", help="Draw from the Demand of their train part.")] = False,
    config: Annotated[Path | None, typer.Option(help="A TOML file of settings that replace the tuned ones.")] = None,
    slots: Annotated[int | None, typer.Option(help="How many open requests the agent sees.")] = None,
    oracle: Annotated[str | None, typer.Option(help="exact, or quick for instances of more than 16 requests.")] = None,
    coordinates: Annotated[bool, typer.Option("--coordinates", help="On roads, show where things are.")] = False,
    no_hints: Annotated[bool, typer.Option("--no-hints", help="Hide the oracle's plan.")] = False,
    reveal_count: Annotated[bool, typer.Option("--reveal-count", help="Show the number of requests.")] = False,
    forecast: Forecast = None,
) -> None:
    """Train an agent."""
    from otsp_gym.files import load_episodes

    train = registry.load("otsp_gym.train.runs.trainer:train")
    if (instances and source) or (file_options and not instances):
        raise InputError("Give either --source, or --instances with the options for reading it.")
    if demand and (not instances or file_options.get("part") == "test"):
        raise InputError("--demand is fitted to the train part of --instances. Give those, and no --part test.")
    file_options |= {"part": "train"} if demand else {}
    runs = {"seed": seed, "seeds": seeds, "jobs": jobs, "init": init, "resume": resume}
    episodes: Any = load_episodes(instances, **file_options) if instances else source
    episodes = Demand(episodes) if demand else episodes
    given = {
        "steps": steps,
        "algorithm": algorithm,
        "network": network,
        "guarantee": guarantee,
        "imitate": imitate,
        "slots": slots,
        "oracle": oracle,
        "forecast": forecast_in(forecast),
    }
    switches = {
        "adversarial": adversarial or None,
        "mixed": mixed or None,
        "coordinates": coordinates or None,
        "hints": False if no_hints else None,
        "reveal_count": reveal_count or None,
    }
    try:
        trained = train(env_id, output, source=episodes, config=config, progress=True, **runs | given | switches)
    except KeyboardInterrupt:
        print("Stopped. To go on from the last checkpoint, run the same command with --resume.", file=sys.stderr)
        raise typer.Exit(130) from None
    _print_hint([trained] if seeds is None else trained, instances, demand, file_options)


def _print_hint(folders: list[Path], instances: Path | None, demand: bool, file_options: dict[str, Any]) -> None:
    """The command that compares the runs with a baseline, on instances of the kind that they were trained on."""
    record = registry.load("otsp_gym.train.runs.run_folder:RunFolder")(folders[0]).record()
    env_id, source, folder = record["env_id"], record["source"], folders[0].parent if folders[1:] else folders[0]
    rival = "greedy" if spec_of(env_id).problem == Problem.PRIZE else "threshold"
    words = ["otsp", "compare" if folders[1:] else "evaluate", env_id, "--policy", str(folder), "--policy", rival]
    words += ["--reveal-count"] * record["env_options"].get("reveal_count", False)
    if (forecast := record["env_options"].get("forecast")) is not None:
        words += ["--forecast", forecast_words(forecast)]
        words += ["--policy", "follow-forecast"] if rival == "threshold" else []
    caveat = ""
    if instances:
        held_out = file_options.get("part") == "train"
        options = {"instances": instances, **file_options, **({"part": "test"} if held_out else {})}
        words += [word for name, value in options.items() for word in _option_words(name, value)]
        words += ["--demand"] * demand
        caveat = "" if held_out else "That plays the episodes of its training. To keep some back, use --part train."
    elif not isinstance(source, str) or " " in source:  # a resumed run's list, or a program's own draws
        caveat = "It was trained on your own instances, so add the options that give others like them."
    elif source != "default" and source not in registry.ADVERSARIES:
        words += ["--source", source]
    print(f"The {'runs are' if folders[1:] else 'run is'} in {folder}. Compare with: {shlex.join(words)}")
    if caveat:
        print(caveat)


def _option_words(name: str, value: object) -> list[str]:
    return [flag(name)] * value if isinstance(value, bool) else [flag(name), str(value)]
