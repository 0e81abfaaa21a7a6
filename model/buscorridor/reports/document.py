"""A report's content, which the terminal, the page, the CSV files and the workbook all show."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from buscorridor.reports.maps import Map
from buscorridor.reports.wording import Amount, amount, count
from buscorridor.scenario.records import Origin

Cell = str | float | Amount | None
"""A bare number is shown as a whole one."""
Labelled = tuple[str, Cell]


@dataclass(frozen=True)
class Sheet:
    name: str
    """Of its CSV file and worksheet. Without one, it is only shown."""
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    """One that is shorter than the header ends in blanks."""
    strong: frozenset[int] = frozenset()
    """Rows to emphasise."""
    sortable: bool = False
    """Whether the page lets its reader sort and filter the rows."""
    marks_changes: bool = False
    """Whether the `strong` rows are those that change. The page then prints only them."""

    @cached_property
    def cells(self) -> list[list[str | Amount | None]]:
        return [
            [c if isinstance(c, str | Amount) else amount(c) for c in row]
            + [None] * (len(self.header) - len(row))
            for row in self.rows
        ]

    def view(self, titles: Mapping[str, str]) -> Self:
        """Some of its columns, to be shown under these titles. Files keep the released ones."""
        at = [self.header.index(column) for column in titles]
        rows = [[row[k] for k in at] for row in self.cells]
        return replace(self, name="", header=list(titles.values()), rows=rows)

    def numeric_columns(self) -> list[bool]:
        columns = zip(self.header, *self.cells, strict=True)
        return [any(isinstance(cell, Amount) for cell in column) for column in columns]

    def texts(self) -> list[list[str]]:
        return [[c.text if isinstance(c, Amount) else c or "" for c in row] for row in self.cells]

    def values(self) -> list[list[str | float | None]]:
        return [[c.value if isinstance(c, Amount) else c for c in row] for row in self.cells]


@dataclass(frozen=True)
class Section:
    """One with nothing but a title is not shown."""

    title: str
    paragraphs: Sequence[str] = ()
    sheet: Sheet | None = None
    bullets: Sequence[str] = ()
    figures: Sequence[str] = ()
    option: str | None = None
    """If it is about one of the document's `options`, the page shows it only with that one."""

    @property
    def has_text(self) -> bool:
        return bool(self.paragraphs or self.sheet or self.bullets)


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    lead: Sequence[str]
    """The answer, in plain words."""
    sections: Sequence[Section]
    terminal: Sequence[Section]
    """What the terminal shows under the lead."""
    caveats: Sequence[str] = ()
    """The page shows the first few with the lead, and then any that no section lists."""
    more_sheets: Sequence[Sheet] = ()
    slide: Sequence[Section] = ()
    """Under the lead, on the first printed page. Those without a table stand beside the map."""
    map: Map | None = None
    options: Sequence[str] = ()
    """What the page's reader can switch between. It opens on the first."""
    appendix: Sequence[Section] = ()
    detail: Sequence[Section] = ()
    """What --detail adds to the terminal."""
    detail_adds: str = "the method"
    """The same, in a few words."""
    columns: int | None = None
    """The width that the terminal's text is laid out for, if it is meant to fit one screen."""

    @property
    def all_sections(self) -> list[Section]:
        return [*self.slide, *self.sections, *self.appendix]

    @property
    def sheets(self) -> list[Sheet]:
        """Those that are saved."""
        shown = [section.sheet for section in self.all_sections if section.sheet]
        return [sheet for sheet in (*shown, *self.more_sheets) if sheet.name]


def side_by_side(columns: Iterable[Iterable[Labelled]]) -> list[list[Cell]]:
    """Rows, each under its label, from columns whose labels are the same."""
    return [[row[0][0], *(cell for _, cell in row)] for row in zip(*columns, strict=True)]


def setting(value: object, figures: int) -> Cell:
    """The value of any key of a scenario."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Amount(value, f"{value:,.{figures}g}")
    return str(value)


def warnings_section(warnings: Sequence[str]) -> Section:
    return Section("Warnings", paragraphs=() if warnings else ["None."], bullets=warnings)


def assumptions_section(assumptions: Mapping[str, Origin]) -> Section:
    if not assumptions:
        return Section("Assumptions", ["The scenario gives every input itself."])
    rows = []
    for key, own in sorted(assumptions.items(), key=lambda item: item[1].origin != "assumed"):
        value = count(len(own.value), "value") if isinstance(own.value, list | tuple) else own.value
        rows.append((key, setting(value, 10), own.origin, own.note))
    return Section(
        "Assumptions",
        ["These inputs are defaults, or are marked as guesses. Replace those that you know."],
        Sheet("assumptions", ["Key", "Value", "Origin", "Note"], rows, sortable=True),
    )


def assumed_in_brief(assumptions: Mapping[str, Origin]) -> Section:
    assumed = sum(origin.origin == "assumed" for origin in assumptions.values())
    text = f"Assumed, not measured: {count(assumed, 'input')}. The report from --out lists them."
    return Section("", [text] if assumed else [])
