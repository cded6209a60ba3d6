"""The `otsp` command."""

import os
import sys
import warnings
from typing import Any

from otsp_gym._console import guard_streams
from otsp_gym.errors import InputError, Notice


def main() -> None:
    """Run the command line. Bad input ends with one message and exit status 2."""
    from otsp_gym.cli.app import app

    guard_streams()
    show_warning = warnings.showwarning
    said: set[str] = set()  # Python forgets what it has shown whenever a library touches the filters

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, Notice):
            show_warning(message, category, *place)
        elif str(message) not in said:
            said.add(str(message))
            print(f"Notice: {message}", file=sys.stderr)

    warnings.showwarning = show  # type: ignore[assignment]
    sys.path.append(os.fspath(os.curdir))  # so that `--policy module:name` finds a module in this folder
    try:
        app(prog_name="otsp")
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: This machine ran out of memory. Try a smaller input, or fewer jobs.", file=sys.stderr)
        sys.exit(2)
