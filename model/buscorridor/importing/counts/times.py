"""When each row was counted: its time, its period, and the part of the period that it covers."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from functools import cache
from itertools import pairwise
from math import inf
from statistics import median

from buscorridor import size_limits
from buscorridor.errors import InputError
from buscorridor.files.numerals import readings
from buscorridor.files.tables import quoted
from buscorridor.importing import periods
from buscorridor.importing.counts.export import Export
from buscorridor.importing.counts.selection import Selection
from buscorridor.importing.days import IN_UTC
from buscorridor.importing.periods import HOUR_MIN, Period
from buscorridor.importing.words import MISSING, ROLES
from buscorridor.scenario.clock import DAY_MIN, clock_minutes

NO_PERIOD = Period("", frozenset(), assumed=True)
SLOTS_MIN = (10, 15, 20, 30, HOUR_MIN)
UNITS = ((1.5, "days", DAY_MIN), (30, "hours", 60), (2959, "minutes", 1), (inf, "seconds", 1 / 60))
"""The largest number that is read in each unit, and the unit's minutes."""


class Times:
    """Raises InputError if the periods' clock times cannot be told."""

    def __init__(self, export: Export, chosen: Selection, given: list[Period]) -> None:
        self.labels = export.text["period"]
        role = next((role for role in ROLES["times"] if role in export), "time")
        labels = set(chosen.labels(self.labels))
        is_clock = all(":" in label and clock_minutes(label) is not None for label in labels)
        if is_clock or "hour" in export.words("period"):
            role, labels = "period", {""}
        has_times = role in export or (export.timetable and "trip_id" in export)
        self.period_of_label: dict[str, Period] = {}
        """Empty if the rows are sorted by their time of day."""
        if labels != {""} or not has_times:
            parts = {n for n in labels if n and periods.usual_period(n) != periods.ALL_DAY}
            if len(parts) > size_limits.PERIODS:  # Such as every quarter of an hour.
                given = given or periods.FOR_TIMES
            try:
                self.period_of_label = periods.periods_for_labels(parts or labels, given)
            except InputError:
                if not has_times:
                    raise
                export.notes.append("Periods follow each row's time, and not its period's name.")
        self.period_at = {m: p for p in given or periods.FOR_TIMES for m in p.minutes}
        self.cells = export.text[role]
        self.leaves, self.arrives, self.starts = (
            _minutes(export, each) for each in (role, "arrival", "trip_start")
        )
        starts = {int(m) for row in chosen.rows if (m := self.leaves[row]) is not None}
        is_hour = all(cell.isdigit() and len(cell) < 3 for cell in chosen.labels(self.cells))
        is_hour |= "hour" in export.words(role)
        is_by_run = export.is_by_trip or export.is_by_rider
        has_slots = not is_by_run and (is_hour or not self.period_of_label)
        self._slot_min = _slot_min(starts, is_hour) if has_slots else 0
        self._is_by_run = is_by_run and not export.timetable

    def headways(self, given: Mapping[str, float | str]) -> dict[str, float]:
        """The minutes of --headway, by the name of the period that each means."""
        names = {period.name for period in (self.period_of_label or self.period_at).values()}
        headways = {}
        for label, text in given.items():
            if not 1 <= (minutes := min(readings(str(text)).values(), default=0)) <= DAY_MIN:
                raise InputError(f"--headway {label}={text}: give minutes, from 1 to {DAY_MIN:,}.")
            headways[periods.name_among(label, sorted(names), "--headway")] = minutes
        return headways

    def period_of(self, row: int, start: float | None) -> tuple[Period, frozenset[int]]:
        """The period of a row whose trip begins at `start`, and the part that the row counts."""
        label, minute, cell = self.labels[row], self.leaves[row], self.cells[row]
        span = _slot(int(minute), self._slot_min) if minute is not None else frozenset()
        if self.period_of_label:
            period = self.period_of_label.get(label, NO_PERIOD)
            is_grouped = periods.period_name(label) != period.name
            return period, span or (periods.times_in_label(label) if is_grouped else span)
        if minute is None and cell.casefold() not in MISSING:
            raise ValueError(f"{quoted(cell)} is not a time such as 07:05.")
        if start is None:
            return NO_PERIOD, span
        period = self.period_at.get(int(start) % DAY_MIN, NO_PERIOD)
        if self._is_by_run:
            span = _slot(int(start) // HOUR_MIN * HOUR_MIN, HOUR_MIN) & period.minutes
        return period, span

    def hours_of(self, row: int, period: Period) -> float:
        """What a rate per hour is multiplied by, if the row is of no slot."""
        stated = len(periods.times_in_label(self.labels[row])) / HOUR_MIN
        return (stated or period.hours) if self.period_of_label else 1

    def key(self, row: int) -> Hashable:
        """What rows of one time share, however their periods are spelt."""
        label = self.labels[row]
        return self.cells[row], periods.period_name(label), periods.times_in_label(label)


def _minutes(export: Export, role: str) -> list[float | None]:
    """Minutes from midnight. A column of bare numbers is read as a whole, by their range."""
    cells, notes = export.text[role], export.notes
    known = {cell: clock_minutes(cell) for cell in set(cells) if cell.casefold() not in MISSING}
    numbers = {cell: min(found.values()) for cell in known if (found := readings(cell))}
    if not (export.timetable and export.timetable.zone) and any(map(IN_UTC.search, known)):
        notes.doubt("The times are in UTC, and were taken as local. Convert them, or give --gtfs.")
    if numbers and len(numbers) == len(known) and min(numbers.values()) >= 0:
        top = max(numbers.values())
        is_clock = all(n % 100 < 60 and n // 100 % 100 < 60 for n in numbers.values())
        unit = "HHMM" if top > 30 else ""
        if top > 2959 and is_clock and median(numbers.values()) > 40_000:
            unit = "HHMMSS"
            known = {c: n // 1e4 * 60 + n // 100 % 100 + n % 100 / 60 for c, n in numbers.items()}
        elif top > 2959 or None in known.values() or 30 < top < 100:
            unit, size = next((f"{u} after midnight", s) for most, u, s in UNITS if top <= most)
            known = {c: round(n * size, 3) for c, n in numbers.items()}
        known = {c: minute for c, minute in known.items() if (minute or 0) < 3 * DAY_MIN}
        if unit:
            notes.append(f"The numbers in {quoted(export.title(role))} were read as {unit}.")
    return [known.get(cell) for cell in cells]


def _slot_min(starts: Collection[int], is_hour: bool) -> int:
    """The length of the slots that the times start, if they are even ones such as hours."""
    steps = Counter(b - a for a, b in pairwise(sorted(starts)))
    width = min([*steps, HOUR_MIN])
    is_even = width in SLOTS_MIN and all(start % width == 0 for start in starts)
    return width if is_even and (is_hour or steps[width] >= max(1, steps.total() / 2)) else 0


@cache
def _slot(start: int, length: int) -> frozenset[int]:
    return frozenset((start + step) % DAY_MIN for step in range(length))
