"""A document as a page, a workbook and CSV files."""

import base64
import hashlib
import io
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import NamedTuple
from urllib.parse import urlsplit

import jinja2
import xlsxwriter  # type: ignore[import-untyped]

from buscorridor.files.spreadsheets import csv_text
from buscorridor.reports.document import Document, Section, Sheet
from buscorridor.reports.wording import Amount

CAVEATS_ON_TOP = 3
OSM = '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors'
# Each has its address and its credit. OpenStreetMap may refuse a page that is opened from a file.
TILES = {
    "OpenStreetMap": ("https://tile.openstreetmap.org/{z}/{x}/{y}.png", OSM),
    "CARTO": (
        "https://basemaps.cartocdn.com/light_all/{z}/{x}/{y}.png",
        f'{OSM}, © <a href="https://carto.com/attributions">CARTO</a>',
    ),
}


class Image(NamedTuple):
    title: str
    kind: str
    """png or svg."""
    content: bytes

    @property
    def address(self) -> str:
        kind = self.kind.replace("svg", "svg+xml")
        return f"data:image/{kind};base64,{base64.b64encode(self.content).decode()}"


def page(document: Document, images: Mapping[str, Image]) -> str:
    """One file, which fetches nothing until its reader asks for street tiles."""

    def text(package: str, name: str) -> str:
        return (files(package) / name).read_text(encoding="utf-8")

    script, style = (text(__package__, f"templates/report.{kind}") for kind in ("js", "css"))
    if document.map:
        leaflet = text("xstatic.pkg.leaflet", "data/leaflet.js").partition("//# sourceMappingURL")
        script = f"{leaflet[0]}\n{script}"
        style = text("xstatic.pkg.leaflet", "data/leaflet.css") + style
    listed = {text for section in document.all_sections for text in section.bullets}
    more = [text for text in document.caveats[CAVEATS_ON_TOP:] if text not in listed]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.from_string(text(__package__, "templates/report.html")).render(
        document=document,
        images=images,
        on_top=CAVEATS_ON_TOP,
        more_to_check=Section("More to check", bullets=more),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        tiles=TILES,
        tile_hosts=["{}://{}".format(*urlsplit(address)) for address, _ in TILES.values()],
    )


def csv_file(sheet: Sheet) -> bytes:
    """With a byte-order mark, without which Excel misreads Chinese."""
    return csv_text(sheet.header, sheet.values()).encode("utf-8-sig")


def workbook(document: Document) -> bytes:
    texts = [document.subtitle, *document.lead, *document.caveats]
    texts += [text for own in document.all_sections if not own.option for text in own.bullets]
    summary = Sheet("summary", [document.title], [[text] for text in dict.fromkeys(texts)])
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        style = cache(lambda key, value: book.add_format({key: value}))
        for sheet in (summary, *document.sheets):
            tab = book.add_worksheet(sheet.name)
            tab.freeze_panes(1, 0)
            tab.set_row(0, None, style("bold", True))
            for row, cells in enumerate([sheet.header, *sheet.cells]):
                for column, cell in enumerate(cells):
                    if isinstance(cell, Amount):
                        tab.write_number(row, column, cell.value, style("num_format", _like(cell)))
                    elif cell:
                        # XlsxWriter takes text between <r> and </r> for its own markup.
                        tab.write_string(row, column, f" {cell}" if cell[:3] == "<r>" else cell)
            for column, own in enumerate(zip(sheet.header, *sheet.texts()[:200], strict=True)):
                tab.set_column(column, column, min(max(map(len, own)) + 2, 70))
    return content.getvalue()


def _like(number: Amount) -> str:
    """A spreadsheet's format with the decimals that people see, and without k or M."""
    text = number.text.partition(" ")[0]
    decimals = text.partition(".")[2]
    return "General" if "e" in text else "#,##0" + f".{'0' * len(decimals)}" * decimals.isdigit()
