"""`otsp convert`: any file that can be read, as our JSON."""

from pathlib import Path
from typing import Annotated, Any

import typer

from otsp_gym._output import check_writable, to_json
from otsp_gym.cli.file_options import with_episode_options
from otsp_gym.cli.options import Force, Json
from otsp_gym.errors import InputError
from otsp_gym.files import load_episodes, load_instance
from otsp_gym.problem.instance import Instance


@with_episode_options
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An instance file, a log, or a folder of them.")],
    output: Annotated[Path, typer.Argument(metavar="OUTPUT", help="The JSON file, or the folder for episodes.")],
    file_options: dict[str, Any],
    force: Force = False,
    json: Json = False,
) -> None:
    """Write a file as a JSON instance, or with --window as a folder of episodes."""
    if file.is_dir() or file_options.keys() & {"window", "part"}:
        episodes = load_episodes(file, **file_options)
        written = _save_episodes(episodes, output, force)
    else:
        check_writable(output, overwrite=force)
        episodes, written = [load_instance(file, **file_options)], [output]
        episodes[0].save(output, overwrite=force)
    requests = sum(map(len, episodes))
    if json:
        print(to_json({"files": [str(path) for path in written], "requests": requests}))
    else:
        print(f"Wrote {requests} request(s){f' in {len(episodes)} episode(s)' * (written != [output])} to {output}")


def _save_episodes(episodes: list[Instance], folder: Path, force: bool) -> list[Path]:
    if folder.is_file():
        raise InputError(f"{folder} is a file, and episodes are written to a folder. Choose another name.")
    if folder.is_dir() and any(folder.iterdir()) and not force:
        raise InputError(f"{folder} is not empty. Choose another folder, or pass --force to replace its episodes.")
    digits = max(4, len(str(len(episodes))))
    paths = [folder / f"episode-{index:0{digits}}.json" for index in range(len(episodes))]
    for episode, path in zip(episodes, paths, strict=True):
        episode.save(path, overwrite=force)
    # Episodes of an earlier conversion would be read along with these, and could put test days among the training.
    for stale in set(folder.glob("episode-*.json")) - set(paths):
        if stale.stem.removeprefix("episode-").isdigit():
            stale.unlink()
    return paths
