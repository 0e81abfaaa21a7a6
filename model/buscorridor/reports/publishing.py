"""Any kind of result as a document, as figures, or as a folder of files."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from buscorridor.files.outputs import publish
from buscorridor.reports.comparison import comparison_document
from buscorridor.reports.document import Document, Section
from buscorridor.reports.evaluation import evaluation_document
from buscorridor.reports.network import network_document
from buscorridor.reports.paper.report import paper_document
from buscorridor.reports.route import route_document, shown_plan
from buscorridor.reports.schedule import Schedule, network_schedule, schedule, schedule_of
from buscorridor.reports.stop_list import geojson
from buscorridor.reports.sweep import sweep_document
from buscorridor.reports.validation import validation_document
from buscorridor.results.result import Result
from buscorridor.studies.evaluate import Evaluation
from buscorridor.studies.network.records import Network
from buscorridor.studies.saved import AnyResult

if TYPE_CHECKING:
    from buscorridor.reports.drawing import Picture

DOCUMENTS: dict[str, Callable[[Any], Document]] = {
    "solve": route_document,
    "evaluate": evaluation_document,
    "compare": comparison_document,
    "sweep": sweep_document,
    "network": network_document,
    "validate": validation_document,
    "paper": paper_document,
}


def _kind(result: AnyResult) -> str:
    if not isinstance(result, AnyResult):
        given = type(result).__name__
        raise TypeError(f"Expected the result of solve() or of a study, not a {given}.")
    return result.kind


def document_of(result: AnyResult) -> Document:
    return DOCUMENTS[_kind(result)](result)


def figures(result: AnyResult) -> "dict[str, Picture]":
    """The matplotlib figures of a result from `solve` or from any study, by name."""
    from buscorridor.reports import drawing, route_figures, study_figures, validation_figure
    from buscorridor.reports.paper import figures as paper_figures

    modules = route_figures, study_figures, validation_figure, paper_figures
    by_kind = {kind: drawn for module in modules for kind, drawn in module.FIGURES.items()}
    return drawing.draw(by_kind[_kind(result)], result)


def save(result: AnyResult, folder: str | PathLike[str]) -> None:
    """Write report.html, result.json, tables, figures, GeoJSON, and the trips and their feed."""
    publish(Path(folder), files_of(result, document_of(result), trips_of(result, Path(folder))))


def trips_of(result: AnyResult, folder: Path) -> Schedule:
    match result:
        case Result(status="solved"):
            return schedule_of(result)
        case Evaluation():
            return schedule([(result.scenario, result.proposal, ())])
        case Network():
            return network_schedule(result, folder)
    return Schedule({}, ())


def files_of(result: AnyResult, document: Document, trips: Schedule) -> dict[str, str | bytes]:
    from buscorridor.reports import formats

    notes = Section("For the schedulers", bullets=trips.notes)
    document = replace(document, sections=[*document.sections, notes])
    files = trips.files | {f"{s.name}.csv": formats.csv_file(s) for s in document.sheets}
    images = {}
    for name, picture in figures(result).items():
        png = picture.png()
        image = formats.Image(picture.get_suptitle(), "png" if png else "svg", png or picture.svg())
        images[name], files[f"{name}.{image.kind}"] = image, image.content
    if isinstance(result, Result) and (stops := geojson(result.scenario, shown_plan(result)[2])):
        files["plan.geojson"] = stops
    files["tables.xlsx"] = formats.workbook(document)
    files["report.html"] = formats.page(document, images)
    files["result.json"] = result.model_dump_json()
    return files
