"""A run's progress, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress, TimeElapsedColumn

from .run_folder import RunFolder


class Show(Protocol):
    def __call__(self, figure: str, steps: int, total: int) -> None: ...


Display = Callable[[RunFolder], AbstractContextManager[Show]]


@contextmanager
def progress_bar(folder: RunFolder) -> Iterator[Show]:
    with Progress(*Progress.get_default_columns(), TimeElapsedColumn(), console=Console(stderr=True)) as bar:
        task, name = bar.add_task("Warming up", total=None), escape(folder.path.name)
        yield lambda figure, steps, total: bar.update(
            task, description=f"{name}, {figure}", completed=steps, total=total
        )


@contextmanager
def log_lines(folder: RunFolder) -> Iterator[Show]:
    """For runs side by side, whose bars would overwrite each other. A line for each tenth, and for each new figure."""
    shown = set()

    def show(figure: str, steps: int, total: int) -> None:
        line = f"{folder.path.name}: {min(10 * steps // total / 10, 1):.0%}, {figure}"
        if line not in shown:
            shown.add(line)
            print(line, file=sys.stderr, flush=True)

    yield show


@contextmanager
def silence(folder: RunFolder) -> Iterator[Show]:
    yield lambda figure, steps, total: None
