"""Turning an export's rows into each route's counts for an average day."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from statistics import median

from buscorridor.errors import InputError
from buscorridor.files.tables import quoted
from buscorridor.importing.counts import columns, trips
from buscorridor.importing.counts.columns import RIDERS
from buscorridor.importing.counts.coverage import has_own_days, may_be_per_trip
from buscorridor.importing.counts.repeats import drop_repeats
from buscorridor.importing.counts.selection import Selection
from buscorridor.importing.counts.times import NO_PERIOD, Times
from buscorridor.importing.geometry import distances
from buscorridor.importing.geometry.places import Places
from buscorridor.importing.labels import direction_name, id_key
from buscorridor.importing.notices import Notes
from buscorridor.importing.periods import in_service_day
from buscorridor.importing.records import Count, RouteCounts, Stop
from buscorridor.importing.words import ROLES
from buscorridor.size_limits import COUNT

USUAL_RIDERS_A_TRIP = 25
LEAST_FILLED = 0.75
MOST_LATE_MIN = 20
LEG_NUMBERS = 100_000
"""Added to the sequence numbers of each further leg of a trip."""


class Rows:
    """The chosen rows of an export, read once and then handed out route by route."""

    def __init__(self, chosen: Selection, times: Times, places: Places) -> None:
        export = self.export = chosen.export
        self.chosen, self.times, self.places = chosen, times, places
        self.numbers: dict[str, list[float | None]] = {}
        self.faults = defaultdict(list)
        for role in ROLES["numbers"]:
            column = export.mapping.get(role)
            self.numbers[role], faults = columns.numbers_and_faults(export.table, column)
            for row, fault in faults.items():
                self.faults[row].append(fault)
        self.basis = {role: export.basis(role) for role in RIDERS}
        self.days = [export.days or 1] * len(export.table)
        if has_own_days(export) and not export.days:
            self.days = [days or 1 for days in self.numbers["days"]]
        self.routes_sharing = Counter(row for rows in chosen.routes.values() for row in rows)
        self.are_trips_added_up = max(self.days) > 1 and self._trips_add_up_days()

    def total(self, role: str, rows: Iterable[int]) -> float:
        """The plain sum of the column."""
        return sum(self.numbers[role][row] or 0 for row in rows)

    def _trips_add_up_days(self) -> bool:
        """Beside totals for many days, trips are too if that puts likelier riders on each."""
        export, run = self.export, 0.0
        for rows in self.chosen.routes.values():
            calls = {(export.stop_ids[row], export.text["direction"][row]) for row in rows}
            run += self.total("trips", rows) * len({way for _, way in calls}) / len(calls)
        midway = USUAL_RIDERS_A_TRIP * math.sqrt(max(self.days)) * run
        riders = self.total("boardings", self.chosen.rows)
        is_total = self.basis["boardings"] == "per trip" or midway > riders
        if run:
            span = "all the days" if is_total else "one day"
            export.notes.doubt(f"{quoted(export.title('trips'))} was read as the trips of {span}.")
        return is_total

    def fill(self, route: RouteCounts) -> None:
        """Put its rows into `route`, or raise an InputError that names each bad one."""
        export, notes, rows = self.export, route.notes, self.chosen.routes[route.name]
        route.boardings = self.total("boardings", rows)
        route.is_for_one_trip = self.basis["boardings"] == "per trip" and "trips" not in export
        problems = [fault for row in rows for fault in self.faults.get(row, ())]
        counts, names = [], self._trip_names(rows)
        for row, start in self._starts_min(names).items():
            try:
                counts.append(self._count(row, names[row], start))
            except ValueError as error:
                problems.append(f"{export.table.place(row)}: {error}")
        if problems:
            raise InputError(*problems)
        counts = trips.averaged(self._without_blank_runs(counts, notes), export, notes)
        route.boardings = sum(count.boardings for count in counts)
        outside = "a day's total, or in no period" if self.times.period_of_label else "in no period"
        for count in counts:
            if count.period is NO_PERIOD or not count.stop.id:
                route.leave_out([count], outside if count.stop.id else "no stop is named")
            else:
                route.counts.append(count)
        if not export.is_by_rider:
            route.counts = trips.numbered_by_rows(route.counts)
            drop_repeats(route, export, self.times)
        if shared := sum(self.routes_sharing[row] > 1 for row in rows):
            notes.doubt(f"{shared} rows name several routes, and were split evenly.")
        if may_be_per_trip(export) and any(count.trips for count in route.counts):
            read = sum(count.boardings for count in route.counts)
            other = sum(c.boardings * (c.trips or 0) / c.weight for c in route.counts)
            notes.append(
                f"Read as totals, this route has {read:,.0f} boardings a day. "
                f"With --per-trip it would have {other:,.0f}."
            )

    def _trip_names(self, rows: list[int]) -> dict[int, str]:
        """Each row's trip, or a blank. Trips may be numbered afresh in each block."""
        export, calls = self.export, defaultdict(list)
        names = {row: trips.trip_name(export, row) for row in rows}
        for row, name in names.items():
            minute = self.times.leaves[row]
            if name and not export.feed_trips[row] and minute is not None:
                call = export.stop_ids[row], self.numbers["sequence"][row]
                calls[name, self.chosen.day_of_row[row], call].append((in_service_day(minute), row))
        apart = sum(max(some)[0] - min(some)[0] > MOST_LATE_MIN for some in calls.values())
        if apart > 0.6 * len(calls):
            for some in calls.values():
                for number, (_, row) in enumerate(sorted(some)):
                    names[row] += f" run {number}"
        return names

    def _starts_min(self, names: dict[int, str]) -> dict[int, float | None]:
        """When each row's trip starts, or its own time if it is of no trip."""
        minutes, run_of = defaultdict(list), dict[int, object]()
        for row, name in names.items():
            trip = self.export.feed_trips[row]
            minute = self.times.starts[row] or self.times.leaves[row]
            run_of[row] = row
            if name and not trips.is_repeated(trip):
                run_of[row] = name, self.chosen.day_of_row[row]
                minute = trip.starts[0] if trip and trip.starts else minute
            if minute is not None:
                minutes[run_of[row]].append(minute)
        first = {run: min(some, key=in_service_day) for run, some in minutes.items()}
        return {row: first.get(run) for row, run in run_of.items()}

    def _count(self, row: int, trip_name: str, start: float | None) -> Count:
        export, text = self.export, self.export.text
        period, span = self.times.period_of(row, start)
        number = {role: values[row] for role, values in self.numbers.items()}
        for role in (*RIDERS, "trips", "days"):
            if not 0 <= (value := number[role] or 0) <= COUNT:
                title = quoted(export.title(role))
                raise ValueError(f"{title} is {value:g}, and must be from 0 to {COUNT:,}.")
        days, load, run = self.days[row], number["load"], number["trips"]
        run = run / days if run and self.are_trips_added_up else run
        if run is None and "trips" in export and "per trip" in self.basis.values():
            raise ValueError("the counts are per trip, and the number of trips is blank.")
        hours = len(span) / 60 or self.times.hours_of(row, period)
        buses = 1 if run is None else run
        factor = {"total": 1 / days, "per hour": hours / days, "per trip": buses}
        ons, offs = (
            (number[r] or 0) * factor[self.basis[r]] / self.routes_sharing[row] for r in RIDERS
        )
        drawn = distances.points_at(number["lat"], number["lon"], text["geometry"][row])
        stop = Stop(export.stop_ids[row], export.stop_names[row], drawn[-1] if drawn else None)
        trip, sequence = export.feed_trips[row], number["sequence"]
        if trip and sequence is not None:
            sequence += LEG_NUMBERS * [leg.id for leg in trip.legs].index(text["trip_id"][row])
        leaves, arrives = self.times.leaves[row], self.times.arrives[row]
        ends = filter(None, (text["from_stop"][row], text["to_stop"][row]))
        return Count(
            stop=self.places.stop(stop),
            direction=direction_name(text["direction"][row] or (trip.direction if trip else "")),
            period=period,
            boardings=ons,
            alightings=offs,
            row=row,
            place=export.table.place(row),
            sequence=sequence,
            distance=number["distance"],
            load=None if load is None else (load / days, load),
            trips=run,
            variant=id_key(text["variant"][row]),
            trip="" if export.is_by_rider else trip_name,
            day=self.chosen.day_of_row[row],
            minutes=None if leaves is None else (leaves if arrives is None else arrives, leaves),
            span=span,
            journey=tuple(self.places.stop(Stop(end)).id for end in ends),
        )

    def _without_blank_runs(self, counts: list[Count], notes: Notes) -> list[Count]:
        """A blank among counts is nobody. A run of blanks is a counter that did not work."""
        numbers = {role: self.numbers[role] for role in RIDERS if role in self.export}
        runs = defaultdict(list)
        for c in counts:
            runs[c.direction, c.trip or c.period.name, c.day].append(c)
        filled = {c.row for c in counts for some in numbers.values() if some[c.row] is not None}
        # Where nobody is written as 0, blanks on a trip show that its counter stopped on the way.
        has_zeros = any(some[row] == 0 for row in filled for some in numbers.values())
        least = LEAST_FILLED if has_zeros and all(count.trip for count in counts) else 0
        kept = [r for r in runs.values() if sum(c.row in filled for c in r) > least * len(r)]
        if blank := len(runs) - len(kept):
            notes.append(f"{blank:,} trips or periods are blank, and were taken as not counted.")
        riders = [sum(count.boardings + count.alightings for count in run) for run in kept]
        are_many = self.export.is_by_trip or self.chosen.dates[1:]
        if are_many and riders.count(0) > len(kept) / 20 and median(riders) > 30:
            notes.doubt(
                f"{riders.count(0):,} of {len(kept):,} trips or periods have nobody at all. If no "
                "bus ran, or its counter did not work, delete their rows."
            )
        counts = sorted((count for run in kept for count in run), key=lambda count: count.row)
        for role, values in numbers.items():
            if empty := [count for count in counts if values[count.row] is None]:
                first = empty[0].place
                notes.append(f"{len(empty):,} rows give no {role}, taken as 0, first at {first}.")
        return counts
