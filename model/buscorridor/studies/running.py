"""Running independent jobs on any `concurrent.futures` executor."""

import os
import signal
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from buscorridor.errors import BusCorridorError, InputError
from buscorridor.garbage import collect_seldom
from buscorridor.scenario.settings import Frozen

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")
Jobs = Mapping[Key, tuple[Any, ...]]
"""Each job's arguments."""
Progress = Callable[[int, int], None]
"""Called with the jobs done and the jobs in all."""

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
IDLE_WORKER_S = 30
WATCH_S = 0.2


class Failure(Frozen):
    reason: str
    exit_status: int


DIED = Failure(reason="Its worker process died, perhaps out of memory.", exit_status=4)


def attempt(function: Callable[..., Value], *arguments: Any) -> Value | Failure:
    """One job's failure, whatever it is, must not stop the others."""
    try:
        return function(*arguments)
    except BusCorridorError as error:
        return Failure(reason=str(error), exit_status=error.exit_status)
    except Exception as error:
        return Failure(reason=f"Unexpected {type(error).__name__}: {error}", exit_status=4)


def _start_worker(parent: int) -> None:
    """Ctrl-C is left to the parent, which stops the workers. If it is killed, they end too."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(WATCH_S)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere an orphan keeps its parent's id, and ends when it is idle.
        threading.Thread(target=watch, daemon=True).start()
    collect_seldom()


@dataclass
class Runner:
    """Without an executor, it keeps a pool of processes, and replaces it if a worker dies."""

    executor: Executor | None = None
    workers: int | None = None
    progress: Progress | None = None
    _pool: Any = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 0:
            raise InputError(f"The number of workers cannot be negative, but is {self.workers}.")

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, error: object = None, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=error is not None)
        self._pool = None

    def run(
        self, function: Callable[..., Value], jobs: Jobs[Key], done_before: int = 0
    ) -> Iterator[tuple[Key, Value | Failure]]:
        """Each job's key and outcome, as it finishes."""
        report, count = self.progress or (lambda *_: None), done_before + len(jobs)
        if jobs:
            report(done_before, count)
        for done, outcome in enumerate(self._outcomes(function, jobs), done_before + 1):
            yield outcome
            report(done, count)

    def run_here(
        self, function: Callable[..., Value], jobs: Jobs[Key]
    ) -> dict[Key, Value | Failure]:
        """For jobs that read this machine's files, which an executor's workers may not have."""
        if self.executor:
            return {key: attempt(function, *arguments) for key, arguments in jobs.items()}
        return dict(self._outcomes(function, jobs))

    def _outcomes(
        self, function: Callable[..., Value], jobs: Jobs[Key], *, is_last_try: bool = False
    ) -> Iterator[tuple[Key, Value | Failure]]:
        waiting: dict[Future[Value | Failure], Key] = {}
        lost = dict(jobs)
        try:
            with suppress(BrokenExecutor):
                for key, arguments in jobs.items():
                    waiting[self._executor().submit(attempt, function, *arguments)] = key
            for future in as_completed(list(waiting)):
                key = waiting.pop(future)
                if not future.cancelled() and future.exception() is None:
                    del lost[key]
                    yield key, future.result()
        finally:
            for future in waiting if self.executor else ():
                future.cancel()
        if lost:
            self.__exit__()
        # A dead worker takes the whole pool's jobs with it. Run singly, only its cause fails again.
        for key, arguments in lost.items():
            if is_last_try:
                yield key, DIED
            else:
                yield from self._outcomes(function, {key: arguments}, is_last_try=True)

    def _executor(self) -> Any:
        if not self.executor and not self._pool:
            # Unlike the standard pool, loky's needs no `if __name__` guard in the user's script.
            from loky import ProcessPoolExecutor, cpu_count

            self._pool = ProcessPoolExecutor(
                min(self.workers or cpu_count(), 4 * cpu_count()),
                timeout=IDLE_WORKER_S,
                env=ONE_THREAD,
                initializer=_start_worker,
                initargs=(os.getpid(),),
            )
        return self.executor or self._pool
