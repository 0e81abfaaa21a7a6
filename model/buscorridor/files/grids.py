"""Splitting delimited text and workbooks into rows of trimmed cells."""

import csv
import datetime
import io
import re
import sys
import unicodedata
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from buscorridor.errors import InputError
from buscorridor.files.archives import WORKBOOK_PARTS, ZIP_SIGNATURE, open_zip, unpack
from buscorridor.files.numerals import StoredNumber
from buscorridor.size_limits import WORKBOOK_CELLS

DELIMITERS = ",;\t|"
BLANKS = " \t\n\r\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000"
_UNCALCULATED = re.compile(rb'<c (r="\w+")(?: s="\d+")?><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_text(text: str, delimiter: str, source: str) -> Iterator[Row]:
    """The rows that are not blank, without their trailing blank cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise csv.Error("a quoted cell runs on into the rows below")
            if trimmed := without_blank_end([sys.intern(cell.strip(BLANKS)) for cell in cells]):
                yield Row(line, trimmed)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'{source}, line {line}: {error}. Look for a quotation mark (") that is not closed.'
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    return any("\n" in cell and cell.count(delimiter) >= max(2, len(cells) - 1) for cell in cells)


def declared_delimiter(text: str) -> tuple[str, str | None]:
    """The text with Excel's `sep=;` line blanked, and the delimiter that the line names."""
    if match := re.match(r'"?sep=([^\n"])"?[,; \t]*(?=\n)', text, re.IGNORECASE):
        return text[match.end() :], match[1]
    return text, None


def split_workbook(content: bytes, source: str, max_unpacked: int) -> dict[str, list[Row]]:
    """The rows of each sheet of an .xlsx, .xls or .ods file, visible sheets first."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    if content.startswith(ZIP_SIGNATURE):
        content = _checked_workbook(content, source, max_unpacked)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = sorted(book.sheets_metadata, key=lambda s: s.visible != SheetVisibleEnum.Visible)
        grids = {s.name: book.get_sheet_by_name(s.name).to_python(False) for s in sheets}
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in the library is no Exception.
        raise InputError(
            f"{source}: the workbook cannot be read, or has a password: {error}."
        ) from None
    text_of = lru_cache(maxsize=None, typed=True)(as_text)  # Most values recur.
    return {
        name: [
            Row(line, cells)
            for line, values in enumerate(grid, start=1)
            if (cells := without_blank_end(list(map(text_of, values))))
        ]
        for name, grid in grids.items()
    }


def _checked_workbook(content: bytes, source: str, max_unpacked: int) -> bytes:
    """The library reads an error, or a formula never calculated, as a blank: make them text."""
    with open_zip(content, source, max_unpacked) as archive:
        parts = {name: unpack(archive, name, source) for name in archive.namelist()}
    if WORKBOOK_PARTS.isdisjoint(parts):
        raise InputError(
            f"{source}: this is a zip file, but not a workbook. "
            "Unpack it, or save the table as .xlsx or CSV."
        )
    shown = io.BytesIO()
    with zipfile.ZipFile(shown, "w") as copy:
        for name, part in parts.items():
            # It also makes room for every cell up to the last row and column.
            letters = set(re.findall(rb'c r="([A-Z]{1,9})\d+"[^>/]*>', part))
            rows = set(re.findall(rb'c r="[A-Z]+(\d{1,12})"[^>/]*>', part))
            widths = (sum(26**i * (c - 64) for i, c in enumerate(s[::-1])) for s in letters)
            if max(widths, default=0) * max(map(int, rows), default=0) > WORKBOOK_CELLS:
                raise InputError(
                    f"{source}: a sheet is past the limit of {WORKBOOK_CELLS:,} cells."
                )
            text = _UNCALCULATED.sub(rb'<c \1 t="str"><v>=\2</v></c>', part)
            copy.writestr(name, text.replace(b' t="e"', b' t="str"'))
    return shown.getvalue()


def as_text(value: object) -> str:
    """A cell of a workbook or a map layer, as text."""
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return StoredNumber(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return unicodedata.normalize("NFC", str(value).replace("\0", "").strip(BLANKS))


def without_blank_end(cells: list[str]) -> list[str]:
    """Remove a row's trailing blank cells, in place, and return the row."""
    while cells and not cells[-1]:
        cells.pop()
    return cells
