"""Running a job, then printing and saving its result, or its failure."""

from __future__ import annotations

import contextlib
import json
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import typer

from buscorridor.cli.console import console, piped_at, reporting_failure, say, show_list, show_table
from buscorridor.cli.inputs import input_files
from buscorridor.cli.shared import Shared
from buscorridor.errors import BusCorridorError
from buscorridor.files.outputs import check_folder, publish, withdraw

if TYPE_CHECKING:
    from buscorridor.reports.document import Document, Section
    from buscorridor.studies.saved import AnyResult

Done = TypeVar("Done", bound="AnyResult")
INTERRUPTED = 130


def deliver(
    job: Callable[[], Done], shared: Shared, *named: Path | None, detail: bool = False
) -> Done:
    """`named` are the files that the job reads."""
    out, as_json = shared.out, shared.as_json
    with reporting_failure():
        inputs = input_files(filter(None, named), shared.settings or ()) if out else []
        if out:
            check_folder(out)
        try:
            # A solver's own log must not mix with the JSON.
            with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):
                result = job()
        except (BusCorridorError, KeyboardInterrupt) as error:
            reason = str(error) or "It was interrupted."
            if out and (moved := withdraw(out, reason, inputs=inputs)):
                say(f"The earlier results were moved to {moved}.", stderr=True)
            if isinstance(error, KeyboardInterrupt):
                say("Interrupted.", stderr=True)
                raise typer.Exit(INTERRUPTED) from None
            if error.result:
                _present(error.result, out, inputs, as_json, detail)
            raise
        _present(result, out, inputs, as_json, detail)
    return result


def _present(
    result: AnyResult, out: Path | None, inputs: list[Path], as_json: bool, detail: bool
) -> None:
    from buscorridor.reports.publishing import document_of, files_of, trips_of
    from buscorridor.reports.wording import listing

    document, written = document_of(result), {}
    if out:
        with working("Writing the report"):
            trips = trips_of(result, out)
            written = publish(out, files_of(result, document, trips), inputs)
    for name, path in written.items():
        if path.name != name:
            say(f"{name} is this run's input, so the new one is {path}.", stderr=True)
    if as_json:
        # ASCII, so that it survives any terminal's encoding.
        print(json.dumps(result.model_dump(mode="json")))
        return
    with piped_at(None if detail else document.columns):
        say(document.title, "bold")
        say(document.subtitle)
        say("\n".join(["", *document.lead]))
        for section in (*document.terminal, *(document.detail if detail else ())):
            _show(section)
        if out:
            names = (written[name].name for name in ("result.json", *trips.files))
            say(f"Wrote {written['report.html']}, with {listing(['the tables', *names])}.")
        if out and not document.columns:
            # What to add for a missing file. The other notes are in the report.
            show_list("", [note for note in trips.notes if note.startswith("No ")][:1])
        if step := _next_step(written, document, detail):
            say(f"Next: {step}.")


def _show(section: Section) -> None:
    if section.has_text:
        say(f"\n{section.title}" if section.title else "", "bold")
    for paragraph in section.paragraphs:
        say(paragraph)
    if section.sheet:
        show_table(section.sheet.header, section.sheet.texts())
    show_list("", section.bullets)


def _next_step(written: Mapping[str, Path], document: Document, detail: bool) -> str:
    steps = [] if written else ["--out DIR writes the report"]
    # A screen that leads with the optimum has not shown the option whose stops that file holds.
    if (stops := written.get("plan_stops.csv")) and not document.columns:
        steps.append(f"edit {stops.name} and cost it with evaluate --stops")
    if document.detail and not detail:
        steps.append(f"--detail shows {document.detail_adds}")
    return "; ".join(steps)


@contextlib.contextmanager
def working(doing: str) -> Iterator[None]:
    """A spinner on standard error, if that is a terminal."""
    from rich.live import Live
    from rich.spinner import Spinner

    screen = console(stderr=True)
    live = Live(Spinner("line", doing), console=screen, transient=True, redirect_stdout=False)
    with live if screen.is_terminal else contextlib.nullcontext():
        yield
