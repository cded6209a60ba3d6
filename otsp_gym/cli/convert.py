"""`otsp convert`: any file that can be read, as our JSON."""

import shutil
import uuid
from pathlib import Path
from typing import Annotated, Any

import typer

from otsp_gym._output import UNFINISHED, check_not_input, check_writable, to_json
from otsp_gym._suffixes import check_suffix
from otsp_gym.cli.file_options import files_among, with_episode_options
from otsp_gym.cli.options import Force, Json
from otsp_gym.cli.outputs import files_behind
from otsp_gym.errors import InputError
from otsp_gym.files import load_episodes, load_instance
from otsp_gym.problem.instance import Instance
from otsp_gym.problem.roads.network import SUFFIX


@with_episode_options
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An instance file, a log, or a folder of them.")],
    output: Annotated[Path, typer.Argument(metavar="OUTPUT", help="The JSON file, or the folder for episodes.")],
    file_options: dict[str, Any],
    force: Force = False,
    json: Json = False,
) -> None:
    """Write a file as a JSON instance, or with --window or --hours as a folder of episodes."""
    check_not_input([output, *_episode_files(output)], files_behind([file, *files_among(file_options)]))
    if file.is_dir() or file_options.keys() & {"window", "hours", "part"}:
        _check_folder(output, force)
        episodes = load_episodes(file, **file_options)
        written = _save_episodes(episodes, output)
    else:
        check_suffix(check_writable(output, overwrite=force), "JSON")
        episodes, written = [load_instance(file, **file_options)], [output]
        episodes[0].save(output, overwrite=force)
    requests = sum(map(len, episodes))
    if json:
        print(to_json({"files": [str(path) for path in written], "requests": requests}))
    else:
        print(f"Wrote {requests} request(s){f' in {len(episodes)} episode(s)' * (written != [output])} to {output}")


def _episode_files(folder: Path) -> list[Path]:
    return [path for path in folder.glob("episode-*.json") if path.stem.removeprefix("episode-").isdigit()]


def _check_folder(folder: Path, force: bool) -> None:
    if folder.is_file():
        raise InputError(f"{folder} is a file, and episodes are written to a folder. Choose another name.")
    if folder.is_dir() and any(folder.iterdir()) and not force:
        raise InputError(f"{folder} is not empty. Choose another folder, or pass --force to replace its episodes.")
    check_writable(folder / UNFINISHED, overwrite=True)


def _save_episodes(episodes: list[Instance], folder: Path) -> list[Path]:
    """All are written aside first, so that an interruption leaves the folder as it was, or marked as unfinished."""
    digits, is_new = max(4, len(str(len(episodes)))), not folder.is_dir()
    names = [f"episode-{index:0{digits}}.json" for index in range(len(episodes))]
    staging = (folder.parent if is_new else folder) / f".{uuid.uuid4().hex}.part"
    try:
        for episode, name in zip(episodes, names, strict=True):
            episode.save(staging / name)
        if is_new:
            staging.rename(folder)
        else:
            (folder / UNFINISHED).touch()
            # Episodes of an earlier conversion would be read with these, and could put test days among the training.
            for stale in _episode_files(folder):
                stale.unlink()
            for network in staging.glob(f"*{SUFFIX}"):
                network.replace(folder / network.name)
            for name in names:
                (staging / name).rename(folder / name)
            (folder / UNFINISHED).unlink()
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return [folder / name for name in names]
