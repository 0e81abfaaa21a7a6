"""The counts of GTFS-ride and TIDES, as a table like any other."""

import datetime
from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import compress
from typing import NamedTuple

from buscorridor import size_limits
from buscorridor.errors import InputError
from buscorridor.files.tables import Table, quoted
from buscorridor.importing.counts.columns import named
from buscorridor.importing.counts.export import Export
from buscorridor.importing.days import DAY_NAMES, dates_between, day_label, parse_dates
from buscorridor.importing.feed.tables import Feed
from buscorridor.importing.feed.timetable import Timetable
from buscorridor.importing.labels import whole_id
from buscorridor.importing.words import plain_words
from buscorridor.scenario.clock import DAY_MIN, clock_minutes, clock_ranges

NO_ROUTE = "-"
TITLES = {"distance": "metres from previous", "days": "days of service (derived)"}

Record = dict[str, str]
"""A row's cells, by their names as the standards spell them. Any other name gives a blank."""


def interpret(export: Export) -> None:
    """If the counts follow a standard, drop the rows that hold none and derive their roles."""
    header = export.table.header
    if named(header, "ridership_start_date"):
        _ridership(export)
    elif named(header, "trip_id_performed") and export.bundle:
        _stop_visits(export, export.bundle)
    elif named(header, "record_use"):
        _board_alight(export)
    export.table.notes.extend(export.bundle.notes if export.bundle else ())


def _records(table: Table) -> Iterator[Record]:
    names = ["_".join(plain_words(name)) for name in table.header]
    for cells in zip(*map(table.text, range(len(names))), strict=True):
        yield defaultdict(str, zip(names, map(whole_id, cells), strict=True))


def _keep(export: Export, is_kept: Iterable[object], reason: str) -> None:
    table, rows = export.table, [row for row, kept in enumerate(is_kept) if kept]
    if not rows:
        raise InputError(f"{table.source}: every row {reason}, and counts by stop are needed.")
    if dropped := len(table) - len(rows):
        table.notes.append(f"{table.source}: not used, as each {reason}: {dropped:,} rows.")
    export.table = table.reshaped({}, rows)


def _derive(export: Export, rows: Sequence[Mapping[str, str]]) -> None:
    """Add a column for each of the rows' roles. One that is blank throughout turns its role off."""
    added = {}
    for role in rows[0]:
        title = TITLES.get(role, f"{role} (derived)")
        if any(cells := [row[role] for row in rows]):
            added[title] = cells
        export.named.setdefault(role, title if any(cells) else "")
    export.table = export.table.reshaped(added)


def _board_alight(export: Export) -> None:
    """Drop the records that hold no counts, so that a cancelled trip is not an empty one."""
    is_counted = (
        record["record_use"] != "1" and record["schedule_relationship"] not in ("1", "2")
        for record in _records(export.table)
    )
    _keep(export, is_counted, "is cancelled or has record_use 1")
    if export.bundle:
        name = "ride_feed_info.txt"
        info = export.bundle.optional_table(name, "ride_files", "ride_start_date ride_end_date")
        if ends := parse_dates({*info.ride_start_date, *info.ride_end_date} - {""}, name).values():
            export.dates = dates_between(min(ends), max(ends))[: size_limits.DAYS]


def _stop_visits(export: Export, bundle: Feed) -> None:
    """Join each visit to its row of trips_performed.csv."""
    wanted = "service_date trip_id_scheduled route_id direction_id trip_type schedule_relationship"
    frame = bundle.optional_table("trips_performed.csv", "trip_id_performed", wanted)
    trips = frame.to_dict("records")
    performed = {(d, t["trip_id_performed"]): t for t in trips for d in (t["service_date"], "")}
    visits, is_run = [], []
    for visit in _records(export.table):
        trip_id = visit["trip_id_performed"]
        trip = performed.get((visit["service_date"], trip_id)) or performed.get(("", trip_id), {})
        visit.update({str(name): cell for name, cell in trip.items() if cell})
        is_cancelled = "cancel" in visit["schedule_relationship"].casefold()
        is_run.append(visit["trip_type"].casefold() in ("", "in service") and not is_cancelled)
        visits.append(visit)
    _keep(export, is_run, "is of a trip that was cancelled or not in service")
    visits = list(compress(visits, is_run))
    if not performed and not any(visit["route_id"] for visit in visits):
        export.notes.doubt("There is no trips_performed.csv here, to name the routes.")
    is_timed = any(v["actual_arrival_time"] or v["actual_departure_time"] for v in visits)
    kind = "actual" if is_timed else "schedule"
    route_of = export.timetable.route_of_id if export.timetable else {}
    derived = [
        {
            "trip_id": visit["trip_id_scheduled"] or visit["trip_id_performed"],
            "route": route_of.get(visit["route_id"], visit["route_id"]),
            "direction": visit["direction_id"],
            "sequence": visit["trip_stop_sequence"] or visit["stop_sequence"],
            "time": visit[f"{kind}_departure_time"] or visit[f"{kind}_arrival_time"],
            "arrival": visit[f"{kind}_arrival_time"] or visit[f"{kind}_departure_time"],
            "distance": "" if export.timetable else visit["distance"],
        }
        for visit in visits
    ]
    _derive(export, derived)


def _ridership(export: Export) -> None:
    """Find the days that each total adds up. Rows with no stop are totals of the others."""
    _keep(export, (total["stop_id"] for total in _records(export.table)), "has no stop_id")
    timetable, totals = export.timetable, list(_records(export.table))
    days_counted = cache(partial(_days_counted, timetable))
    derived, dates = [], set[datetime.date]()
    for row, (first, last, start, end) in enumerate(_spans(totals, export)):
        total, times = totals[row], f"{start}-{end}"
        trip = timetable.trips.get(total["trip_id"]) if timetable else None
        route = trip.route if trip else _route(total, timetable)
        flags = tuple(day for day, name in enumerate(DAY_NAMES) if total[name] == "1")
        service = total["service_id"] or (trip.service if trip else "")
        try:
            dates |= (days := days_counted(first, last, flags, service, route))
        except ValueError as error:
            raise InputError(f"{export.table.place(row)}: {error}") from None
        derived.append(
            {
                "route": route,
                "season": "" if first == last else f"{first} to {last}",
                "date": str(first) if first == last else "",
                "day_type": day_label(frozenset(day.weekday() for day in days)),
                "days": str(len(days)),
                "period": times if 0 < len(clock_ranges(times)) < DAY_MIN else "",
                "time": "",
            }
        )
    export.dates = sorted(dates)
    _derive(export, derived)


class Span(NamedTuple):
    """The dates and the clock times of a total."""

    first: datetime.date
    last: datetime.date
    start: str
    end: str


def _spans(totals: list[Record], export: Export) -> list[Span]:
    """Each total's span, ending on its last day of service.

    By the standard, a total that ends in the night has the date after that day. Many files give
    the day itself, and write 00:00 to 00:00 for whole days. Another total with the same dates
    that ends by day settles which is meant.
    """
    prefix = "ridership" if "ridership_start_time" in totals[0] else "service"
    ends = [(total["ridership_start_date"], total["ridership_end_date"]) for total in totals]
    dates = parse_dates(set().union(*ends), export.table.source)
    spans = [
        Span(dates[first], dates[last], total[f"{prefix}_start_time"], total[f"{prefix}_end_time"])
        for total, (first, last) in zip(totals, ends, strict=True)
    ]
    minutes = {text: clock_minutes(text) or 0 for s in set(spans) for text in (s.start, s.end)}
    overnight = {s for s in spans if s.end and minutes[s.end] <= minutes[s.start]}
    settled = {(s.first, s.last) for s in spans if s not in overnight or s.first >= s.last}
    shortened = {}
    for span in sorted(s for s in overnight if (s.first, s.last) not in settled):
        first, last, start, end = span
        nights, has_no_times = (last - first).days, not minutes[start]
        is_round = nights == 1 or nights % 7 == 0 or last.day == first.day
        fills_months = first.day == 1 and last.day == monthrange(last.year, last.month)[1]
        if not (fills_months or (has_no_times and not is_round)):
            shortened[span] = span._replace(last=last - datetime.timedelta(days=1))
        if nights > 1 or has_no_times:
            export.notes.doubt(
                f"The totals from {first} to {last} end at {end}, so their last day of service was "
                f"taken as {shortened.get(span, span).last}. To be sure, give that day as the end "
                "date, with an end time of 24:00:00 or later."
            )
    return [shortened.get(span, span) for span in spans]


def _days_counted(
    timetable: Timetable | None,
    first: datetime.date,
    last: datetime.date,
    flags: tuple[int, ...],
    service: str,
    route: str,
) -> frozenset[datetime.date]:
    """The dates of a range that are flagged, and on which its service or its route runs."""
    if (last - first).days > size_limits.DAYS:
        raise ValueError(f"the dates are more than {size_limits.DAYS:,} days apart.")
    days = {day for day in dates_between(first, last) if not flags or day.weekday() in flags}
    if timetable and timetable.calendar.dates(service):
        days = {day for day in days if timetable.calendar.runs(service, day)}
    elif service and not flags and first != last:
        raise ValueError(
            f"the days of service {quoted(service)} are not known. Give the feed that defines it, "
            "with --gtfs."
        )
    elif timetable and (running := timetable.dates_of_route(route)):
        usual, start, end = {day.weekday() for day in running}, min(running), max(running)
        days = {d for d in days if (d in running if start <= d <= end else d.weekday() in usual)}
    if not days:
        raise ValueError(f"none of this row's days falls from {first} to {last}.")
    return frozenset(days)


def _route(total: Record, timetable: Timetable | None) -> str:
    """The row's route, or else the only route that calls at its stop."""
    if not timetable:
        return total["route_id"]
    if total["route_id"]:
        return timetable.route_of_id.get(total["route_id"], total["route_id"])
    routes = [name for name, stops in timetable.stops_of_route.items() if total["stop_id"] in stops]
    return routes[0] if len(routes) == 1 else NO_ROUTE
