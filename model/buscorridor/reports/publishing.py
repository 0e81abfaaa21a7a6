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
from buscorridor.reports.lone_design import design_document
from buscorridor.reports.network import network_document
from buscorridor.reports.paper.report import paper_document
from buscorridor.reports.route import route_document, shown_plan
from buscorridor.reports.schedule import Schedule, network_schedule, schedule, schedule_of
from buscorridor.reports.stop_list import geojson
from buscorridor.reports.sweep import sweep_document
from buscorridor.reports.validation import validation_document
from buscorridor.results.design import Design
from buscorridor.results.result import Result
from buscorridor.studies.evaluate import Evaluation
from buscorridor.studies.network.records import Network
from buscorridor.studies.saved import AnyResult, as_record

if TYPE_CHECKING:
    from buscorridor.reports.drawing import Picture

DOCUMENTS: dict[str, Callable[[Any], Document]] = {
    "solve": route_document,
    "edited": design_document,
    "design": design_document,
    "evaluate": evaluation_document,
    "compare": comparison_document,
    "sweep": sweep_document,
    "network": network_document,
    "validate": validation_document,
    "paper": paper_document,
}


def document_of(result: AnyResult) -> Document:
    return DOCUMENTS[result.kind](result)


def figures(result: AnyResult | Design) -> "dict[str, Picture]":
    """Draw a result's figures.

    Args:
        result: What `solve`, `optimise`, `closed_form`, a study or `load_result` returned.

    Returns:
        matplotlib figures, by name. They need no display, and show themselves in Jupyter.

    Example:
        >>> figures(optimise(load()))["density"].savefig("density.png")
    """
    from buscorridor.reports import drawing, route_figures, study_figures, validation_figure
    from buscorridor.reports.paper import figures as paper_figures

    modules = route_figures, study_figures, validation_figure, paper_figures
    by_kind = {kind: drawn for module in modules for kind, drawn in module.FIGURES.items()}
    record = as_record(result)
    return drawing.draw(by_kind[record.kind], record)


def save(result: AnyResult | Design, folder: str | PathLike[str]) -> None:
    """Write report.html, result.json, tables and figures, and for real stops their map and trips.

    Args:
        result: What `solve`, `optimise`, `closed_form`, a study or `load_result` returned.
        folder: Where to write. It is made if need be. Files in the way that an earlier run did not
            write, or that were edited since, move to a subfolder.

    Raises:
        InputError: If the folder cannot be written to.

    Example:
        >>> save(solve(load()), "out")
    """
    record = as_record(result)
    publish(Path(folder), files_of(record, document_of(record), trips_of(record, Path(folder))))


def trips_of(result: AnyResult, folder: Path) -> Schedule:
    match result:
        case Result(kind="solve", status="solved"):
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
    if result.kind == "solve" and (stops := geojson(result.scenario, shown_plan(result)[2])):
        files["plan.geojson"] = stops
    files["tables.xlsx"] = formats.workbook(document)
    files["report.html"] = formats.page(document, images)
    files["result.json"] = result.model_dump_json()
    return files
