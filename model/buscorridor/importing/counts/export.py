"""An agency's file of counts as one long table, with a role for each column that matters."""

import datetime
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from buscorridor.files.tables import Table, quoted
from buscorridor.importing.counts import columns
from buscorridor.importing.counts.columns import RIDERS
from buscorridor.importing.days import as_timestamps
from buscorridor.importing.feed.tables import Feed
from buscorridor.importing.feed.timetable import Timetable
from buscorridor.importing.feed.trips import Trip
from buscorridor.importing.labels import whole_id
from buscorridor.importing.notices import Notes, Question
from buscorridor.importing.words import PATTERNS, ROLES, tokens


@dataclass
class Export:
    """`table` and `named` change until `settle_roles`. Cells are read by role only after it."""

    table: Table
    named: dict[str, str]
    """The column for each role that the user, a standard or a layout names. Blank is none."""
    bundle: Feed | None
    """The other files of a standard."""
    timetable: Timetable | None
    per_trip: bool = False
    """Whether the user says that the riders are per trip, whatever their columns are called."""
    days: float | None = None
    """The days of service that the user says the counts add up."""
    known_names: Collection[str] = ()
    """Those of the stops in a feed or a stops file."""
    dates: Sequence[datetime.date] = ()
    """Those that the counts cover, where the rows have none of their own."""
    mapping: dict[str, int] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)
    """For every route's scenario. The table's own notes are for the report alone."""
    questions: list[str] = field(default_factory=list)
    """What cannot be told. They are gathered, so that the user gets them all at once."""

    def __contains__(self, role: str) -> bool:
        return role in self.mapping

    def ask(self, question: str, *flags: str) -> None:
        self.questions.append(Question(f"{self.table.source}: {question}", *flags))

    def settle_roles(self) -> None:
        table, named = self.table, {"from_stop": "", "to_stop": ""} | self.named
        self.mapping = columns.map_columns(table, ROLES["counts"], named, self.questions)
        free = [c for c in range(len(table.header)) if c not in self.mapping.values()]
        lacks_alightings = "alightings" not in self and "alightings" not in named
        missing = [] if "stop_id" in self or "stop_name" in self else ["stop_id"]
        if "boardings" not in self:
            missing += RIDERS if lacks_alightings else ["boardings"]
        for role in missing:
            question = f"no column was recognised as {role}. Name it with --column {role}=NAME."
            if role == "boardings":
                question += " If each row is one rider, give --column riders=."
            self.ask(question, "--column", f"{role}=NAME")
        if missing:
            unused = ", ".join(columns.sample(table, column) for column in free[:40])
            self.questions.append(f"The unused columns are: {unused}.")
        elif lacks_alightings:
            self._ask_about_alightings(free)
        table.notes.extend(
            f"{table.source}: blanks in {quoted(self.title(role))} repeat the value above them."
            for role in filter(self._is_written_once, self.mapping)
        )

    def _ask_about_alightings(self, free: list[int]) -> None:
        """Before alightings are estimated, ask about a column that adds up as the boardings do."""
        table = self.table
        ons = table.numbers(self.mapping["boardings"], [])
        total = sum(filter(None, ons))
        for column in free:
            values = table.numbers(column, [])
            if values != ons and abs(sum(filter(None, values)) - total) < 0.15 * total:
                self.ask(
                    "no column was recognised as alightings, though "
                    f"{columns.sample(table, column)} adds up as they would. Name it with --column "
                    "alightings=NAME, or have them estimated with --column alightings=.",
                    *("--column", f"alightings={table.header[column]}"),
                )
                return

    def title(self, role: str) -> str:
        return self.table.header[self.mapping[role]] if role in self else ""

    def words(self, role: str) -> frozenset[str]:
        return tokens(self.title(role))

    @cached_property
    def text(self) -> dict[str, list[str]]:
        """The cells of each role that is not a number, or blanks if no column has it."""
        text = dict.fromkeys(ROLES["counts"], [""] * len(self.table))
        for role in self.mapping.keys() - ROLES["numbers"]:
            cells = self.table.text(self.mapping[role])
            if role in ROLES["ids"]:
                cells = list(map(whole_id, cells))
            elif role in ROLES["times"]:
                cells = as_timestamps(cells, self.timetable.zone if self.timetable else None)
            if self._is_written_once(role):
                for row in range(1, len(cells)):
                    cells[row] = cells[row] or cells[row - 1]
            text[role] = cells
        return text

    def _is_written_once(self, role: str) -> bool:
        """Whether the column names only the first row of each group, as a pivot table does."""
        if role not in ROLES["grouping"] and (role != "stop_name" or "stop_id" in self):
            return False
        cells = self.table.cells(self.mapping[role])
        return bool(cells[0]) and cells.count("") >= len(cells) / 2

    @cached_property
    def stop_names(self) -> list[str]:
        pairs = zip(self.text["stop_name"], self.text["cross_street"], strict=True)
        return [" & ".join(filter(None, pair)) for pair in pairs]

    @cached_property
    def stop_ids(self) -> list[str]:
        """What each row's stop is known by: its id, the number in its name, or its name."""
        if "stop_id" in self:
            return self.text["stop_id"]
        names = set(self.stop_names) - {""}
        ids = {m[0]: m[1] or m[2] for m in map(PATTERNS["numbered_name"].fullmatch, names) if m}
        known = len(names.intersection(self.known_names))
        is_numbered = len(set(ids.values())) >= 0.9 * len(names) > 2 * known
        return [ids.get(name, name) for name in self.stop_names] if is_numbered else self.stop_names

    @cached_property
    def feed_trips(self) -> list[Trip | None]:
        """Each row's trip in the feed."""
        return list(map((self.timetable.trips if self.timetable else {}).get, self.text["trip_id"]))

    def basis(self, role: str) -> str:
        """Whether a column of riders is "per trip", "per hour" or a "total"."""
        if not self.is_by_trip and (self.per_trip or "trip" in self.words(role)):
            return "per trip"
        return "per hour" if "hour" in self.words(role) else "total"

    @property
    def is_by_trip(self) -> bool:
        """Whether each row is of one trip, known by its id or by when it starts."""
        return "trip_id" in self or "trip_start" in self or "trip" in self.words("time")

    @property
    def is_by_rider(self) -> bool:
        return "from_stop" in self
