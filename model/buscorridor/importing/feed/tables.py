"""The files of a GTFS feed or a TIDES package, in a zip or a folder, at any depth."""

import io
import re
import warnings
import zipfile
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from buscorridor import size_limits
from buscorridor.errors import InputError
from buscorridor.files import grids
from buscorridor.files.archives import WORKBOOK_PARTS, names_in_zip, open_zip, unpack
from buscorridor.files.numerals import readings
from buscorridor.files.tables import quoted
from buscorridor.files.text import check_file, check_size, decode, read_bytes
from buscorridor.importing.geometry.distances import Floats
from buscorridor.importing.labels import listed, whole_id
from buscorridor.importing.words import MISSING
from buscorridor.scenario.clock import clock_minutes

COUNTS_FILES = ("board_alight.txt", "stop_visits.csv", "ridership.txt", "rider_trip.txt")
LANDMARKS = ("stop_times.txt", *COUNTS_FILES)
LINES_BEFORE_HEADER = 20
PLAIN_NUMBER = re.compile(r"-?[0-9]{1,20}(\.[0-9]*)?")


class Feed:
    """A feed's files, by their lower-case names. Nothing is unpacked to disk."""

    def __init__(self, path: Path, *, is_nested: bool = True) -> None:
        self.source = str(path)
        self.notes: list[str] = []
        self._path = path
        self._inner_zip: bytes | None = None
        if path.is_dir():
            files = [*path.glob("*.*"), *(path.glob("*/*.*") if is_nested else ())]
            names = sorted(file.relative_to(path).as_posix() for file in files)
        else:
            check_file(path, size_limits.AGENCY_FILE_BYTES)
            names = self._names_in_zip()
        names = [name for name in names if "__MACOSX" not in name]
        folders = {PurePosixPath(name).parent for name in names if _base(name) in LANDMARKS}
        if len(folders) > 1 and PurePosixPath() not in folders:
            raise InputError(
                f"{path} holds several feeds: {listed(sorted(map(str, folders)))}. "
                "Unpack it, and give one of them."
            )
        folder = min(folders, key=lambda folder: len(folder.parts), default=PurePosixPath())
        self._entries = {_base(n): n for n in names if PurePosixPath(n).parent == folder}

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    @property
    def tables(self) -> list[str]:
        return [name for name in self._entries if name.endswith((".csv", ".tsv", ".txt", ".xlsx"))]

    def _open(self) -> zipfile.ZipFile:
        return open_zip(self._inner_zip or self._path, self.source, size_limits.UNPACKED_BYTES)

    def _names_in_zip(self) -> list[str]:
        with self._open() as archive:
            names = archive.namelist()
            zips = [name for name in names if name.endswith(".zip") and "__MACOSX" not in name]
            if len(zips) != 1 or self._inner_zip or any(_base(name) in LANDMARKS for name in names):
                return names
            self._inner_zip = unpack(archive, zips[0], self.source)
        return self._names_in_zip()

    def content(self, name: str, max_bytes: int = size_limits.UNPACKED_BYTES) -> bytes:
        if name not in self:
            raise InputError(f"{self.source}: the feed has no {name}, which GTFS requires.")
        if self._path.is_dir():
            return read_bytes(self._path / self._entries[name], max_bytes)
        with self._open() as archive:
            size = archive.getinfo(self._entries[name]).file_size
            check_size(size, max_bytes, f"{self.source}, {name}")
            return unpack(archive, self._entries[name], self.source)

    def table(self, name: str, required: str, optional: str = "") -> pd.DataFrame:
        """The named columns as trimmed text, indexed by line. A missing optional one is blank."""
        source = f"{self.source}, {name}"
        text, notes = decode(self.content(name), source)
        self.notes += notes
        wanted = f"{required} {optional}".split()
        if not text.strip():
            return _no_rows(wanted)
        text = grids.declared_delimiter(text)[0]
        line, delimiter, header = _find_header(text, wanted, required.split(), source)
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.ParserWarning):
                frame = pd.read_csv(
                    io.BytesIO(text.encode()),
                    sep=delimiter,
                    skiprows=line - 1,
                    usecols=[header.index(column) for column in wanted if column in header],
                    dtype=object,
                    na_filter=False,
                    index_col=False,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                )
        except ValueError as error:
            raise InputError(f"{source} cannot be read as CSV: {error}") from error
        read = {_column_name(str(title)): _trimmed(cells) for title, cells in frame.items()}
        blank = np.full(len(frame), "", dtype=object)
        columns = {column: read.get(column, blank) for column in wanted}
        is_data = np.any([cells != "" for cells in columns.values()], axis=0)
        table = pd.DataFrame(columns, frame.index + line + 1, dtype=object, copy=False)
        is_header = columns[wanted[0]] == wanted[0]
        return table.iloc[np.flatnonzero(is_data & ~is_header)]

    def optional_table(self, name: str, required: str, optional: str = "") -> pd.DataFrame:
        if name in self:
            return self.table(name, required, optional)
        return _no_rows(f"{required} {optional}".split())

    def numbers(self, name: str, cells: "pd.Series[str]", *, required: bool = False) -> Floats:
        """A column of the file `name` as numbers, with NaN for a blank."""
        codes, texts = pd.factorize(cells.to_numpy())
        if all(map(PLAIN_NUMBER.fullmatch, texts)):  # As is usual, and far quicker to read.
            return texts.astype(np.float64)[codes]
        options = list(map(readings, texts))
        for text, values in zip(texts, options, strict=True):
            if not values and (required or text.casefold() not in MISSING):
                raise self._bad_cell(name, cells, text, "a number")
        mark = "," if any(list(values) == [","] for values in options) else "."
        return np.array([o.get(mark, next(iter(o.values()), np.nan)) for o in options])[codes]

    def minutes(self, name: str, cells: "pd.Series[str]") -> Floats:
        """A column of times as minutes from midnight, with NaN for a blank."""
        codes, texts = pd.factorize(cells.to_numpy())
        minutes = list(map(clock_minutes, texts))
        for text, value in zip(texts, minutes, strict=True):
            if text and value is None:
                raise self._bad_cell(name, cells, text, "a time such as 07:05:00")
        return np.array(minutes, dtype=float)[codes]

    def _bad_cell(self, name: str, cells: "pd.Series[str]", text: str, wanted: str) -> InputError:
        place = f"{self.source}, {name}, line {(cells == text).idxmax()}"
        return InputError(f"{place}: {cells.name} is {quoted(text)}, which is not {wanted}.")


def is_feed(path: Path, content: bytes) -> bool:
    """Whether `path` is a folder or a zip file, and no workbook."""
    names = names_in_zip(content, str(path))
    return path.is_dir() or (bool(names) and WORKBOOK_PARTS.isdisjoint(names))


def _base(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/")).name.casefold()


def _no_rows(columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(np.empty((0, len(columns))), columns=columns, dtype=object)


def _trimmed(cells: "pd.Series[str]") -> NDArray[np.object_]:
    codes, texts = pd.factorize(cells.to_numpy())
    return np.array([whole_id(text.strip(grids.BLANKS)) for text in texts], dtype=object)[codes]


def _column_name(title: str) -> str:
    return "_".join(title.strip(grids.BLANKS + '"').casefold().replace("-", " ").split())


def _find_header(
    text: str, wanted: list[str], required: list[str], source: str
) -> tuple[int, str, list[str]]:
    """The header's line number, its delimiter and its names."""
    candidates = [
        (number, delimiter, [_column_name(title) for title in line.split(delimiter)])
        for number, line in enumerate(text[:100_000].split("\n")[:LINES_BEFORE_HEADER], start=1)
        for delimiter in grids.DELIMITERS
    ]
    best = max(candidates, key=lambda candidate: len(set(wanted) & set(candidate[2])))
    if missing := [name for name in required if name not in best[2]]:
        raise InputError(f"{source}: there is no column {listed(missing)}, which GTFS requires.")
    return best
