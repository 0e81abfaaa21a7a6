"""The output folder: each route's result, and the finished jobs by which a run resumes."""

import json
from collections.abc import Callable, Collection, Iterable
from functools import cache
from pathlib import Path
from typing import Any, get_type_hints

from pydantic import TypeAdapter
from pydantic_core import to_json

from buscorridor.files.outputs import digest, publish, withdraw
from buscorridor.files.writing import write_atomically
from buscorridor.solvers.choice import SolverInfo
from buscorridor.studies.network.route_jobs import Planned

UNFINISHED = "A network run is changing the routes' results. If it has ended, it was cut short."


@cache
def _code() -> str:
    package = Path(__file__).resolve().parents[2]
    return digest(b"".join(path.read_bytes() for path in sorted(package.rglob("*.py"))))


@cache
def _outcome_of(job: Callable[..., Any]) -> TypeAdapter[Any]:
    return TypeAdapter(get_type_hints(job)["return"])


class Output:
    def __init__(self, folder: Path, solver: SolverInfo) -> None:
        self.folder, self.finished, self.solver = folder, folder / ".finished", solver
        self.summary_is_withdrawn = False

    def start(self, keys: Collection[str]) -> None:
        """Withdraw the results of the last run's routes that are not among these."""
        file = self.finished / "routes"
        try:
            before = [str(key) for key in json.loads(file.read_bytes())]
        except (OSError, ValueError, TypeError):
            before = []
        write_atomically(file, json.dumps(list(keys)))
        inside = (k for k in before if self.folder.resolve() in (self.folder / k).resolve().parents)
        gone = [key for key in inside if key not in keys]
        self.withdraw(gone, "Its scenario is no longer in the network.")

    def recall(self, key: str, job: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """The job's outcome. None if it has not run, or if the result that it wrote is gone."""
        try:
            outcome = _outcome_of(job).validate_json(self._record(job, arguments).read_bytes())
        except (OSError, ValueError):
            return None
        if isinstance(outcome, Planned) and not outcome.recommended.result_in(self.folder / key):
            return None
        return outcome

    def keep(
        self, key: str, job: Callable[..., Any], arguments: tuple[Any, ...], outcome: Any
    ) -> Any:
        """The outcome, less any result.json, which is written."""
        if isinstance(outcome, Planned):
            self._withdraw_summary()
            publish(self.folder / key, {"result.json": outcome.content})
            outcome = outcome.model_copy(update={"content": b""})
        write_atomically(self._record(job, arguments), _outcome_of(job).dump_json(outcome))
        return outcome

    def withdraw(self, keys: Iterable[str], reason: str, *, always: bool = False) -> None:
        for key in keys:
            if (self.folder / key / "result.json").exists():
                self._withdraw_summary()
            withdraw(self.folder / key, reason, always=always)

    def finish(self) -> None:
        """Take away the note that the run is unfinished."""
        if self.summary_is_withdrawn:
            publish(self.folder, {})

    def _record(self, job: Callable[..., Any], arguments: tuple[Any, ...]) -> Path:
        """Named by all that decides the outcome: the arguments, the solver and our code."""
        known_by = to_json([job.__name__, arguments, self.solver, _code()], serialize_unknown=True)
        return self.finished / digest(known_by)

    def _withdraw_summary(self) -> None:
        """Before any route's result changes, the summary of the old ones goes."""
        if not self.summary_is_withdrawn:
            withdraw(self.folder, UNFINISHED)
        self.summary_is_withdrawn = True
