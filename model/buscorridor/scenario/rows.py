"""Reading a scenario's tables. A kind of row declares the columns, and how each is read."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import MISSING, Field, dataclass, fields
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from buscorridor import size_limits
from buscorridor.errors import InputError, suggest
from buscorridor.files import shipped
from buscorridor.files.frames import frame_table
from buscorridor.files.tables import Table, read_table, words
from buscorridor.scenario.spelling import folded, speller, tidy, tidy_column

RANGES = {
    **dict.fromkeys(("km", "from_km", "to_km"), (0, size_limits.ROUTE_KM)),
    "lat": (-90, 90),
    "lon": (-180, 180),
}
_WORDS = shipped.read("table_words.toml")


@dataclass
class Row:
    """Each field after `place` is a column. One without a default is required in every row."""

    place: str
    direction: str


R = TypeVar("R", bound=Row)


class NamedFrame(NamedTuple):
    """A pandas DataFrame, and what messages call it."""

    name: str
    frame: Any


TableSource = Path | NamedFrame


def _key(text: str) -> str:
    return "".join(words(tidy(text))) or text


def _read(source: TableSource, known: Collection[str], enough: int) -> Table:
    """Read a table. A file's header is the first row that has `enough` of the `known` names."""

    def is_known(title: str) -> bool:
        return _key(title) in known

    limit = size_limits.DEMAND_BYTES
    if isinstance(source, NamedFrame):
        return frame_table(source.frame, source.name, is_known, limit)
    return read_table(source, lambda cells: sum(map(is_known, cells)) >= enough, limit)


class Rows(Generic[R]):
    """A table's rows. Problems are gathered, to be raised all at once."""

    def __init__(
        self,
        source: TableSource,
        kind: type[R],
        *,
        periods: Collection[str] = (),
        directions: Collection[str] = (),
    ) -> None:
        """Rows must name these `periods`, and these `directions` if any are given."""
        columns = fields(kind)[1:]
        required = [column.name for column in columns if column.default is MISSING]
        known = {_key(column.name): column.name for column in columns}
        self._table = _read(source, known, enough=min(3, len(required) + 1))
        self.source = self._table.source
        self.problems: list[str] = []
        self.warnings = list(self._table.notes)
        self._periods, self._directions = periods, directions
        self._titles = [known.get(_key(title)) for title in self._table.header]
        self._check_header(required)
        self._places = list(map(self._table.place, range(len(self._table))))
        self.all = list(map(kind, self._places, *map(self._column, columns)))

    def refuse(self, place: str, problem: str) -> None:
        self.problems.append(f"{place}: {problem}")

    def warn(self, warning: str) -> None:
        self.warnings.append(f"{self.source}: {warning}")

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*self.problems)

    def _check_header(self, required: list[str]) -> None:
        titles = zip(self._table.header, self._titles, strict=True)
        unused = ", ".join(title for title, name in titles if title and not name)
        for name, times in Counter(self._titles).items():
            if name and times > 1:
                self.refuse(self.source, f"two columns are named '{name}'. Remove one.")
        for name in required:
            if name not in self._titles:
                hint = f"Rename one of: {unused}." if unused else "Add it."
                self.refuse(self.source, f"the column '{name}' is missing. {hint}")
        if not self._table.rows:
            self.refuse(self.source, "there are no rows under the header.")
        self.raise_problems()
        if unused:
            self.warn(f"these columns are not used: {unused}.")

    def _column(self, column: Field[Any]) -> list[Any]:
        name = column.name
        if name not in self._titles:
            return [column.default] * len(self._table)
        cells = self._table.text(self._titles.index(name))
        for place, cell in zip(self._places, cells, strict=True):
            if not cell and column.default is MISSING:
                self.refuse(place, f"{name} is blank. Fill it in.")
        if name == "direction":
            return self._spell_directions(tidy_column(cells))
        if name == "period":
            return self._spell_periods(cells)
        if column.type is str:
            return tidy_column(cells)
        if column.type is bool:
            return self._flags(name, cells)
        if column.type == tuple[str, ...]:
            lists = (re.findall(r"[^;,|\s][^;,|]*(?<!\s)", cell) for cell in cells)
            return [tuple(map(tidy, entries)) for entries in lists]
        return self._numbers(name)

    def _flags(self, name: str, cells: list[str]) -> list[bool]:
        answers = [tidy(cell).lower() for cell in cells]
        for place, answer in zip(self._places, answers, strict=True):
            if answer not in _WORDS["yes"] + _WORDS["no"]:
                self.refuse(place, f"{name} is '{answer}'. Write yes or no, or leave it blank.")
        return [answer in _WORDS["yes"] for answer in answers]

    def _numbers(self, name: str) -> list[float | None]:
        low, high = RANGES.get(name, (0, size_limits.COUNT))
        numbers = self._table.numbers(self._titles.index(name), self.problems)
        for place, number in zip(self._places, numbers, strict=True):
            if number is not None and not low <= number <= high:
                fix = " Is it in metres?" if name.endswith("km") and number > high else ""
                self.refuse(place, f"{name} is {number:g}; it must be from {low} to {high:,}.{fix}")
        return numbers

    def _spell_directions(self, cells: list[str]) -> list[str]:
        """As the scenario spells them, or else in their commonest spelling."""
        spelling = {folded(name): name for name in self._directions}
        for cell, _ in Counter(cells).most_common():
            spelling.setdefault(folded(cell), cell)
        names = [spelling[folded(cell)] for cell in cells]
        found = [name for name in spelling.values() if name]
        if self._directions:
            for name in [n for n in found if n not in self._directions][:100]:
                problem = f"there is no direction '{name}'. {suggest(name, self._directions)}"
                self.refuse(self._places[names.index(name)], problem)
        elif len(found) > 2:
            whole = "DataFrame" if self._table.labels else "file"
            self.refuse(
                self._places[names.index(found[2])],
                f"a route has one or two directions, but the {whole} has "
                f"{', '.join(map(repr, found[:6]))}. Check the spelling.",
            )
        return names

    def _spell_periods(self, cells: list[str]) -> list[str]:
        """As the scenario spells them."""
        names = list(map(speller(self._periods, _key), cells))
        for name in [n for n in dict.fromkeys(names) if n and n not in self._periods][:100]:
            self.refuse(
                self._places[names.index(name)],
                f"the scenario has no period '{name}'. {suggest(name, self._periods)} "
                f"Or add [periods.{name}] to it.",
            )
        for period in self._periods:
            if period not in names:
                problem = f"no row is for the period '{period}'. Add rows, or remove the period."
                self.refuse(self.source, problem)
        return names
