"""Where a command's many jobs run, and how their progress is shown."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

from typer import Option

from buscorridor.cli.console import console, say
from buscorridor.errors import InputError

if TYPE_CHECKING:
    from buscorridor.studies.running import Progress

SCHEDULER_TIMEOUT_S = 10
Workers = Annotated[
    int | None, Option(metavar="N", min=1, help="Processes to use. By default, one a core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run the jobs on this Dask cluster.")
]


@contextmanager
def dask_executor(address: str | None) -> Iterator[Executor | None]:
    """An executor on the Dask cluster at `address`; None if no address is given."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In a checkout: pip install -e ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=SCHEDULER_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answered at '{address}': {error}"
        ) from None
    with client:
        if not client.nthreads():
            raise InputError(f"--scheduler: the cluster at '{address}' has no workers. Start some.")
        yield client.get_executor(pure=False)


@contextmanager
def progress_bar(noun: str) -> Iterator[Progress]:
    """On standard error: a bar in a terminal, and otherwise a line for every tenth."""
    from rich import progress

    screen = console(stderr=True)
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        noun,
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(
        *columns,
        console=screen,
        transient=True,
        redirect_stdout=False,
        disable=not screen.is_terminal,
    ) as bar:
        task = bar.add_task(noun, total=None)

        def report(done: int, count: int) -> None:
            moved = done * 10 // count > bar.tasks[0].completed * 10 // count
            bar.update(task, completed=done, total=count)
            if moved and not screen.is_terminal:
                say(f"{done}/{count} {noun}", stderr=True)

        yield report
