"""The list of commands. Each is the function `command` of the module with its name."""

from importlib import import_module

import typer

from otsp_gym._version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

_NAMES = (
    "demo", "list", "solve", "run", "evaluate", "compare", "attack", "train", "reproduce", "convert", "compile",
    "bench",
)  # fmt: skip

for _name in _NAMES:
    app.command(_name)(import_module(f"otsp_gym.cli.{_name}").command)


@app.callback(invoke_without_command=True)
def _options(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    """The online travelling salesman problem with rejection: solve, play, evaluate, attack and train."""
    if version:
        print(__version__)
        raise typer.Exit
