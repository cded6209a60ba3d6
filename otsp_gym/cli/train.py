"""`otsp train`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from otsp_gym import registry
from otsp_gym.cli.file_options import with_episode_options
from otsp_gym.cli.options import EnvId
from otsp_gym.envs.ids import spec_of
from otsp_gym.errors import InputError
from otsp_gym.problem.demand import Demand
from otsp_gym.problem.kinds import Problem


@with_episode_options
def command(
    env_id: EnvId,
    file_options: dict[str, Any],
    output: Annotated[Path | None, typer.Option(help="A new run folder. Default: one under runs/.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with --output, or with the latest run.")] = False,
    steps: Annotated[int | None, typer.Option(help="Environment steps. Default: the tuned number.")] = None,
    seed: Annotated[int | None, typer.Option(help="The random seed. Default: 0.")] = None,
    algorithm: Annotated[
        str | None, typer.Option(help="maskable-ppo (the default), ppo, dqn, hindsight or rollouts.")
    ] = None,
    network: Annotated[str | None, typer.Option(help="set, flat, or attention over every request.")] = None,
    guarantee: Annotated[float | None, typer.Option(help="Train behind the shield, with this ratio.")] = None,
    imitate: Annotated[str | None, typer.Option(help="The baseline to copy first, or none.")] = None,
    adversarial: Annotated[bool, typer.Option("--adversarial", help="Mix in adversaries and attacks.")] = False,
    mixed: Annotated[bool, typer.Option("--mixed", help="Train one agent on all sized ids of the problem.")] = False,
    source: Annotated[str | None, typer.Option(help="A generator, an adversary, or module:name.")] = None,
    instances: Annotated[Path | None, typer.Option(help="Train on a file's or a folder's episodes.")] = None,
    demand: Annotated[bool, typer.Option("--demand", help="Draw from the Demand of their train part.")] = False,
    config: Annotated[Path | None, typer.Option(help="A TOML file of settings that replace the tuned ones.")] = None,
    slots: Annotated[int | None, typer.Option(help="How many open requests the agent sees.")] = None,
    oracle: Annotated[str | None, typer.Option(help="exact, or quick for instances of more than 16 requests.")] = None,
    coordinates: Annotated[bool, typer.Option("--coordinates", help="On roads, show where things are.")] = False,
    no_hints: Annotated[bool, typer.Option("--no-hints", help="Hide the oracle's plan.")] = False,
    reveal_count: Annotated[bool, typer.Option("--reveal-count", help="Show the number of requests.")] = False,
) -> None:
    """Train an agent."""
    from otsp_gym.files import load_episodes

    train = registry.load("otsp_gym.train.runs.trainer:train")
    if (instances and source) or (file_options and not instances):
        raise InputError("Give either --source, or --instances with the options for reading it.")
    if demand and (not instances or file_options.get("part") == "test"):
        raise InputError("--demand is fitted to the train part of --instances. Give those, and no --part test.")
    file_options |= {"part": "train"} if demand else {}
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
    }
    switches = {
        "adversarial": adversarial or None,
        "mixed": mixed or None,
        "coordinates": coordinates or None,
        "hints": False if no_hints else None,
        "reveal_count": reveal_count or None,
    }
    settings = {name: value for name, value in (given | switches).items() if value is not None}
    try:
        folder = train(
            env_id, output, seed=seed, source=episodes, config=config, resume=resume, progress=True, **settings
        )
    except KeyboardInterrupt:
        print("Stopped. To go on from the last checkpoint, run the same command with --resume.", file=sys.stderr)
        raise typer.Exit(130) from None
    rival = "greedy" if spec_of(env_id).problem == Problem.PRIZE else "threshold"
    print(f"The run is in {folder}. Compare it with: otsp evaluate {env_id} --policy {folder} --policy {rival}")
