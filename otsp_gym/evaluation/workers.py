"""Long work: in parallel, with a progress bar, and stopped by Ctrl-C without loss."""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from numbers import Integral
from typing import Any

from gymnasium.vector.utils import CloudpickleWrapper

from otsp_gym._console import guard_streams
from otsp_gym.errors import InputError

Task = Callable[[], Any]
RunAll = Callable[[Iterable[Task]], Iterator[Any]]

_CONNECT_SECONDS = 10
_LOG_SECONDS = 15
_WATCH_SECONDS = 0.25


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. `result` holds what was finished."""

    def __init__(self, result: Any) -> None:
        super().__init__("what was finished is in this exception's `result`")
        self.result = result


class Stop:
    """A block that Ctrl-C ends quietly."""

    requested = False

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        while isinstance(error, SystemError):  # what an interrupt turns into on its way out of compiled code
            error = error.__cause__
        self.requested |= isinstance(error, KeyboardInterrupt)
        return isinstance(error, KeyboardInterrupt)


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[tuple[RunAll, int]]:
    """Yield a function that runs tasks and gives their results in order, and the number of workers."""
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs must be a number of processes from 1, or -1 for one a core, not {jobs!r}.")
    if scheduler is None and jobs == 1:
        yield (lambda tasks: (task() for task in tasks)), 1
    elif scheduler is None:
        from joblib import effective_n_jobs

        with ExitStack() as cleanup:
            yield (lambda tasks: _on_processes(tasks, int(jobs), cleanup)), effective_n_jobs(int(jobs))
    elif jobs != 1:
        raise InputError("Give jobs or a scheduler, not both: a Dask cluster has its own workers.")
    else:
        with _connect(scheduler) as client:
            width = max(sum(client.nthreads().values()), 1)
            yield (lambda tasks: _on_cluster(tasks, client, width)), width


def _on_processes(tasks: Iterable[Task], jobs: int, cleanup: ExitStack) -> Iterator[Any]:
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    # The backend that a user's `parallel_config` sets may be unable to give results as they come.
    backend = None if getattr(get_active_backend()[0], "supports_return_generator", False) else "loky"
    parallel = Parallel(
        jobs, backend, return_as="generator", batch_size=1, initializer=_prepare_process, initargs=(os.getpid(),)
    )
    results = parallel(delayed(_unpack_and_run)(_pack(task)) for task in tasks)
    cleanup.callback(_cancel, results)
    return results  # type: ignore[no-any-return]


def _cancel(results: Any) -> None:
    with Stop():
        results.throw(KeyboardInterrupt)  # unlike `close`, this stops the workers without a warning


def _prepare_process(parent: int) -> None:
    guard_streams()
    sys.stdout = sys.stderr  # what a user's policy prints must not spoil the parent's JSON
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if os.name == "posix":  # on Windows an orphan keeps its parent's number
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers. It gives its own number, since it may be gone already."""
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


def _on_cluster(tasks: Iterable[Task], client: Any, width: int) -> Iterator[Any]:
    waiting = []
    for task in tasks:
        waiting.append(client.submit(_unpack_and_run, _pack(task), pure=False))
        if len(waiting) > 4 * width:
            yield waiting.pop(0).result()
    yield from (future.result() for future in waiting)


def _pack(task: Task) -> bytes:
    """As bytes, so that each task has a policy of its own, also where a worker runs tasks on several threads."""
    try:
        return pickle.dumps(CloudpickleWrapper(task))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"A policy cannot be sent to the workers ({error}). Use one job.") from error


def _unpack_and_run(packed: bytes) -> Any:
    try:
        task = pickle.loads(packed)
    except ModuleNotFoundError as error:
        raise InputError(f"A worker cannot import {error.name}. Install it on every worker.") from error
    return task()


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise InputError('A scheduler needs the `dask` extra. Install it from a clone: pip install ".[dask]"') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler!r}: {error}. Check the address.") from error
    try:
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(f"The Dask scheduler at {scheduler} has no workers. Start some first.") from None
    return client


@contextmanager
def progress_bar(shown: bool) -> Iterator[Callable[[str, float], None]]:
    """Yield a function of a label and the share that is done. It draws a bar on a terminal, and else logs lines."""
    if not shown:
        yield lambda label, share: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Starting", total=1.0)
            yield lambda label, share: bar.update(task, description=label, completed=share)
    else:
        logged = time.monotonic()

        def log(label: str, share: float) -> None:
            nonlocal logged
            if time.monotonic() - logged > _LOG_SECONDS:
                print(f"{label}: {share:.0%}", file=sys.stderr, flush=True)
                logged = time.monotonic()

        yield log
