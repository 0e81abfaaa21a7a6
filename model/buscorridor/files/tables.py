"""A forgiving reader of tables in delimited text and in workbooks."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path

from buscorridor.errors import InputError
from buscorridor.files import grids
from buscorridor.files.archives import ZIP_SIGNATURE
from buscorridor.files.clutter import Clutter
from buscorridor.files.grids import Row
from buscorridor.files.numerals import StoredNumber, readings
from buscorridor.files.spreadsheets import original_text
from buscorridor.files.text import decode, read_bytes
from buscorridor.size_limits import MEGABYTE, ROWS_BEFORE_HEADER, UNPACKED_BYTES

HeaderTest = Callable[[Sequence[str]], bool]

WORKBOOK_EXPANSION = 10
OLD_WORKBOOK_SIGNATURE = b"\xd0\xcf\x11\xe0"


class NoHeaderError(InputError):
    """No row passed the test for a header."""


def words(text: str) -> tuple[str, ...]:
    """The lower-case words of a name: "Stop ID", "stop_id" and "stopId" give ("stop", "id")."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return tuple(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", spaced).casefold()))


def quoted(text: str, longest: int = 60) -> str:
    """Text from a file, shortened for a message."""
    text = " ".join(text.split())
    return f"'{text[:longest]}{'...' if text[longest:] else ''}'"


@dataclass(frozen=True)
class Table:
    """The data rows under a header. Rows and columns are counted from 0."""

    source: str
    header: tuple[str, ...]
    rows: Sequence[Row]
    notes: list[str] = field(default_factory=list)
    """What was guessed or left out. Reading numbers may add to it."""
    headings: Sequence[Row] = ()
    """The lines of text that stood above or among the data."""
    delimiter: str = ""
    sheet: str = ""
    places: Sequence[str] = ()
    """Where each row came from, if that is not a line of `source`."""
    labels: Sequence[str] = ()
    """A DataFrame's row labels. Each row's `line` is then its position among them."""
    _columns: dict[int, list[str]] = field(default_factory=dict, init=False, compare=False)

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        if self.places:
            return self.places[row]
        return f"{self.source}, {self.line_name(self.rows[row].line)}"

    def line_name(self, line: int) -> str:
        """Name a line as its source does: a file's line, a sheet's row or a DataFrame's label."""
        if self.labels:
            return f"row {self.labels[line]}"
        return f"{'row' if self.sheet else 'line'} {line}"

    def cells(self, column: int) -> list[str]:
        if column not in self._columns:
            self._columns[column] = [c[column] if column < len(c) else "" for _, c in self.rows]
        return self._columns[column].copy()

    def text(self, column: int) -> list[str]:
        return [original_text(c) if c[:1] == "'" else str(c) for c in self.cells(column)]

    def reshaped(
        self,
        added: Mapping[str, Sequence[str]],
        rows: Sequence[int] | None = None,
        dropped: Collection[int] = (),
    ) -> "Table":
        """With other columns, and only `rows`, which may repeat. `added` has a cell for each."""
        rows = range(len(self)) if rows is None else rows
        kept = [column for column in range(len(self.header)) if column not in dropped]
        old = [[cells[row] for row in rows] for cells in map(self.cells, kept)]
        grid = zip(rows, zip(*old, *added.values(), strict=True), strict=True)
        return replace(
            self,
            header=(*(self.header[column] for column in kept), *added),
            rows=[Row(self.rows[row].line, list(cells)) for row, cells in grid],
            places=[self.places[row] for row in rows] if self.places else (),
        )

    def numbers(self, column: int, problems: list[str]) -> list[float | None]:
        """The column's values. A blank is None; so is a bad cell, which adds to `problems`."""
        cells = self.cells(column)
        options = list(map(readings, cells))
        mark = self._decimal_mark(column, options) if any(map(_is_in_doubt, options)) else "."
        numbers = [
            v.get(mark) if _is_in_doubt(v) else next(iter(v.values()), None) for v in options
        ]
        problems += [
            f"{self.place(row)}, column {quoted(self.header[column])}: {_why_no_number(cells[row])}"
            for row, number in enumerate(numbers)
            if number is None and cells[row]
        ]
        return numbers

    def _decimal_mark(self, column: int, options: list[dict[str, float]]) -> str:
        """The mark that settles cells such as 1,234, or "" if nothing does."""
        if marks := _needed_marks(options) or self._marks_in_file:
            return next(iter(marks)) if len(marks) == 1 else ""
        doubtful = list(filter(_is_in_doubt, options))
        if all(values["."] < values[","] for values in doubtful):
            return "" if self.delimiter == ";" else "."
        if self.delimiter == "," and len(doubtful) < sum(map(bool, options)) / 2:
            note = f"{self.source}: commas in {quoted(self.header[column])} were read as thousands."
            self.notes.extend({note} - set(self.notes))
            return "."
        return ""

    @cached_property
    def _marks_in_file(self) -> set[str]:
        texts = {c for _, cells in self.rows for c in cells if not isinstance(c, StoredNumber)}
        return _needed_marks(map(readings, texts))


def _is_in_doubt(values: dict[str, float]) -> bool:
    return len(values) == 2 and values["."] != values[","]


def _needed_marks(options: Iterable[dict[str, float]]) -> set[str]:
    """The decimal marks that some cell cannot be read without, given each cell's readings."""
    return {next(iter(values)) for values in options if len(values) == 1}


def _why_no_number(cell: str) -> str:
    if values := readings(cell).values():
        return (
            f"{quoted(cell)} could be {min(values):g} or {max(values):g}. "
            "Write it without a thousands separator, or with a fourth decimal."
        )
    return f"{quoted(cell)} is not a finite number. Write one such as 12.5, with no unit."


def read_table(path: Path, is_header: HeaderTest, max_bytes: int) -> Table:
    """The table under the first row that `is_header` accepts, on the first sheet that has one."""
    first, *others = parse_tables(read_bytes(path, max_bytes), str(path), is_header, max_bytes)
    if others:
        names = ", ".join(quoted(table.sheet) for table in others)
        first.notes.append(f"{first.source} was read. These sheets were not: {names}.")
    return first


def parse_tables(content: bytes, source: str, is_header: HeaderTest, max_bytes: int) -> list[Table]:
    """Like `read_table`, for bytes that came from `source`, with a table for each sheet."""
    if not content.startswith((ZIP_SIGNATURE, OLD_WORKBOOK_SIGNATURE)):
        return [_text_table(content, source, is_header)]
    max_unpacked = min(UNPACKED_BYTES, WORKBOOK_EXPANSION * max_bytes)
    sheets = grids.split_workbook(content, source, max_unpacked)
    tables = [
        data_under(*found, Table(f"{source}, sheet {quoted(name)}", (), rows, sheet=name))
        for name, rows in sheets.items()
        if (found := _find_header(rows, is_header))
    ]
    if not tables:
        raise _no_header(source, sheets.values())
    return tables


def _text_table(content: bytes, source: str, is_header: HeaderTest) -> Table:
    """Split by the delimiter that gives the widest header."""
    text, notes = decode(content, source)
    text, declared = grids.declared_delimiter(text)
    # Delimiters that are not in the text all give the same single column, so one stands for them.
    absent = [sign for sign in grids.DELIMITERS if sign not in text]
    signs = declared or [sign for sign in grids.DELIMITERS if sign not in absent[1:]]
    openings: dict[str, list[Row]] = {sign: [] for sign in signs}
    for sign, opening in openings.items():
        with suppress(InputError):  # It is met again below, if this is the delimiter.
            rows = grids.split_text(text[: 2 * MEGABYTE], sign, source)
            for row in islice(rows, ROWS_BEFORE_HEADER):
                opening.append(row)  # Kept one by one, as a later row may fail.
    headers = {s: found for s, rows in openings.items() if (found := _find_header(rows, is_header))}
    if not headers:
        if not any(openings.values()):  # It is empty, or this raises the fault in its first row.
            next(grids.split_text(text, declared or ",", source), None)
        raise _no_header(source, openings.values())
    delimiter = max(headers, key=lambda sign: len(headers[sign][0]))
    every_row = list(grids.split_text(text, delimiter, source))
    return data_under(*headers[delimiter], Table(source, (), every_row, notes, delimiter=delimiter))


def _find_header(rows: Sequence[Row], is_header: HeaderTest) -> tuple[list[str], range] | None:
    """The columns' names, and the one or two rows that they come from."""
    opening = [row.cells for row in rows[:ROWS_BEFORE_HEADER]]
    for i, (cells, below) in enumerate(zip_longest(opening, opening[1:], fillvalue=list[str]())):
        if (both := _stacked(cells, below, is_header)) and is_header(both):
            return both, range(i, i + 2)
        if is_header(cells):
            return cells, range(i, i + 1)
    return None


def _stacked(upper: list[str], lower: list[str], is_header: HeaderTest) -> list[str]:
    """Two rows as one header, if one of them tells apart names that the other repeats or spans."""
    times, above_times = Counter(filter(None, lower)), Counter(filter(None, upper))
    is_split = above_times.total() > len(above_times) or 1 < len(upper) < len(lower)
    is_split = is_split and 1 < len(times) == times.total()
    is_split = is_split and (is_header(upper) or not is_header(lower))
    if not (is_split or times.total() > len(times)) or any(map(readings, lower)):
        return []
    names, group = [], ""
    for above, name in zip_longest(upper, lower, fillvalue=""):
        group = above or group  # A merged cell has its text in its first column.
        names.append(f"{group} {name}".strip() if is_split or times[name] > 1 else name or above)
    return names if max(Counter(filter(None, names)).values()) == 1 else []


def _no_header(source: str, openings: Iterable[Sequence[Row]]) -> InputError:
    rows = [row for opening in openings for row in opening[:ROWS_BEFORE_HEADER]]
    if not rows:
        return InputError(f"{source}: the file is empty.")
    likeliest = max(rows, key=lambda row: sum(bool(c) and not readings(c) for c in row.cells))
    return NoHeaderError(
        f"{source}: no row names the columns that are needed. The likeliest header is "
        f"line {likeliest.line}: {quoted(', '.join(likeliest.cells), 600)}."
    )


def data_under(header: list[str], at: range, whole: Table) -> Table:
    """The data under a header, which is `at` these rows of a whole file or sheet."""
    body = whole.rows[at.stop :]
    clutter = Clutter(header, body)
    kinds: dict[str | None, list[Row]] = defaultdict(list, {"title row": [*whole.rows[: at.start]]})
    for position, row in enumerate(body):
        kinds[clutter.kind(position)].append(row)
    data = kinds.pop(None, [])
    for kind, found in kinds.items():
        if found:
            name = whole.line_name if whole.labels else "line {}".format
            shown = "; ".join(f"{name(n)}, {quoted(' '.join(cells))}" for n, cells in found[:3])
            more = f"; and {len(found) - 3:,} more" if found[3:] else ""
            whole.notes.append(f"{whole.source}: left out as a {kind}: {shown}{more}.")
    too_long = [
        f"{whole.source}, line {line}: there are {len(cells)} cells, and the header has "
        f"{len(header)}. Put quotation marks round any cell that holds {whole.delimiter!r}."
        for line, cells in data
        if whole.delimiter and len(cells) > len(header)
    ]
    if too_long:
        raise InputError(*too_long)
    names = tuple(str(original_text(cell)) for cell in header)
    headings = sorted(kinds["title row"] + kinds["line of text"])
    return replace(whole, header=names, rows=data, headings=headings)
