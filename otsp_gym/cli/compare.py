"""`otsp compare`: methods over training seeds and ids."""

import glob
import os
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from otsp_gym._output import atomic_path, to_json, write_text
from otsp_gym.cli import instance_options as played
from otsp_gym.cli import policy_options as shared
from otsp_gym.cli.file_options import files_among, with_episode_options
from otsp_gym.cli.instance_options import path_option
from otsp_gym.cli.options import Force, Json, Seed
from otsp_gym.cli.outputs import Output, check_outputs
from otsp_gym.errors import InputError

_Entry = tuple[str, str | None, str]  # a method's name, the id or None, and a policy

_PICTURES = (".pdf", ".png", ".svg")
_POLICY_HELP = (
    "What `otsp evaluate` takes, a folder of runs, or a CSV file that it saved. Repeat a NAME for more training seeds, "
    "or quote a pattern such as 'ppo=runs/ppo-*'. NAME=ENV_ID=POLICY is for one id."
)


@with_episode_options
def command(
    file_options: dict[str, Any],
    targets: Annotated[
        list[str] | None,
        typer.Argument(metavar="ENV_ID|FILE.csv...", help="By default, the ids of the runs and the saved results."),
    ] = None,
    policy: Annotated[list[str] | None, typer.Option(metavar="[NAME=]POLICY", help=_POLICY_HELP)] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="NAME", help="What differences are to. By default the best baseline.")
    ] = None,
    suite: Annotated[
        list[str] | None, typer.Option(metavar="[ENV_ID=]NAME", help="A pinned suite, for all ids or for one.")
    ] = None,
    baselines: shared.Baselines = False,
    episodes: played.Episodes = None,
    seed: Seed = 0,
    source: played.Source = None,
    instances: played.Instances = None,
    futures: played.Futures = None,
    demand: played.AsDemand = False,
    time_limit: played.TimeLimit = 1.0,
    guarantee: shared.Guarantee = None,
    oracle: shared.Oracle = None,
    reveal_count: shared.RevealCount = False,
    forecast: Annotated[
        list[str] | None,
        typer.Option(metavar="NOISE", help=f"Tell a forecast. {shared.FORECAST_HELP} Repeat it to compare levels."),
    ] = None,
    hints: shared.Hints = None,
    slots: shared.Slots = None,
    mask_in_observation: shared.Masked = False,
    jobs: shared.Jobs = 1,
    scheduler: shared.Scheduler = None,
    output: Annotated[Path | None, path_option("Write the results as JSON.")] = None,
    csv: Annotated[Path | None, path_option("Write one row for each id and method.")] = None,
    latex: Annotated[Path | None, path_option("Write the tables in LaTeX.")] = None,
    markdown: Annotated[Path | None, path_option("Write the tables in Markdown.")] = None,
    figure: Annotated[Path | None, path_option("Draw the differences and learning curves: PDF, PNG or SVG.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Compare methods over training seeds and ids, in tables and a figure for a paper."""
    from otsp_gym.evaluation.comparing.compare import compare
    from otsp_gym.evaluation.comparing.curves import runs_in
    from otsp_gym.evaluation.comparing.results import Comparison
    from otsp_gym.evaluation.comparing.saved import file_and_pattern

    ids = [each for each in targets or () if not file_and_pattern(each)]
    given: list[_Entry] = [(each, None, each) for each in targets or () if each not in ids]
    given += [entry for each in policy or () for entry in _entries(each)]
    paths = [(file_and_pattern(each) or [each])[0] for _, _, each in given]
    # Not a folder that only holds runs, since the outputs may well lie beside those.
    read = [found for each in paths for found in (runs_in(Path(each)) if os.path.isdir(each) else [Path(each)])]  # noqa: PTH112
    outputs = [Output("--output", output, "JSON"), Output("--csv", csv, "CSV"), Output("--latex", latex, "LaTeX")]
    outputs += [Output("--markdown", markdown, "Markdown"), Output("--figure", figure)]
    check_outputs(outputs, [source, instances, futures, *files_among(file_options), *read], force)
    if figure is not None and figure.suffix.lower() not in _PICTURES:
        raise InputError(f"--figure needs a name that ends in one of {', '.join(_PICTURES)}, not {figure}.")
    settings: dict[str, Any] = {"source": source, "suite": _suites(suite or []), "instances": instances}
    settings |= {"futures": futures, "demand": demand, **file_options}
    settings |= {"episodes": episodes, "seed": seed, "time_limit": time_limit, "jobs": jobs, "scheduler": scheduler}
    settings |= {"baselines": baselines, "guarantee": guarantee, "reveal_count": reveal_count}
    told = [shared.forecast_in(each) for each in forecast or ()]
    settings["forecast"] = told if len(told) > 1 else next(iter(told), None)
    settings["env_options"] = shared.env_options(hints, slots, mask_in_observation, None, oracle)
    work = partial(compare, ids, _methods(given), reference=reference, progress=True, **settings)

    def save(result: Comparison) -> None:
        as_json = to_json(result.to_dict(), indent=1)
        for path, text in ((output, as_json + "\n"), (latex, result.to_latex()), (markdown, result.to_markdown())):
            if path is not None:
                write_text(path, text, overwrite=force)
        if csv is not None:
            result.save_csv(csv, overwrite=force)
        if figure is not None:
            with atomic_path(figure, overwrite=force) as partial_file:
                result.figure().savefig(partial_file, dpi=200)

    shared.deliver(work, save, lambda result: print(to_json(result.to_dict(), indent=1) if json else result))


def _entries(text: str) -> list[_Entry]:
    """One for each path that a pattern matches."""
    name, named, policy = text.partition("=")
    if not named or os.path.exists(text):  # noqa: PTH110 (any name)
        name, policy = "", text
    env_id, _, rest = policy.partition("=") if policy.startswith("OTSP/") else (None, "", policy)
    if not rest or (named and not name and policy != text):
        raise InputError(f"--policy {text} lacks a part. Give POLICY, NAME=POLICY or NAME=ENV_ID=POLICY.")
    path, colon, chosen = rest.partition(".csv:")
    path, chosen = path + colon[:-1], colon[-1:] + chosen
    matches = [] if os.path.exists(path) else sorted(glob.glob(path))  # noqa: PTH110, PTH207 (it may be absolute)
    return [(name or each + chosen, env_id, each + chosen) for each in matches or [path]]


def _methods(given: list[_Entry]) -> dict[str, Any]:
    found: defaultdict[str, defaultdict[str | None, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, env_id, policy in given:
        found[name][env_id].append(policy)
    methods: dict[str, Any] = {}
    for name, lists in found.items():
        if None in lists and len(lists) > 1:
            raise InputError(f"Give every policy of {name} with its id, or none.")
        by_id = {env_id: own if len(own) > 1 else own[0] for env_id, own in lists.items()}  # a list would mean seeds
        methods[name] = by_id.get(None, by_id)
    return methods


def _suites(given: list[str]) -> str | dict[str, str] | None:
    by_id = {env_id: name for env_id, _, name in (each.rpartition("=") for each in given)}
    if len(by_id) < len(given) or ("" in by_id and len(given) > 1):
        raise InputError("Give one --suite NAME for all ids, or one --suite ENV_ID=NAME for each.")
    return by_id.get("", by_id or None)
