"""A GTFS feed's bus routes on one date: their stops in order, distances and departures."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from buscorridor.errors import InputError
from buscorridor.importing.days import day_label
from buscorridor.importing.feed.calendar import ServiceDays
from buscorridor.importing.feed.shapes import Shapes
from buscorridor.importing.feed.tables import Feed
from buscorridor.importing.feed.trips import Trip, read_trips
from buscorridor.importing.geometry import distances
from buscorridor.importing.geometry.patterns import Pattern, main_pattern, runs_with
from buscorridor.importing.labels import leading_number, route_key
from buscorridor.importing.notices import Notes
from buscorridor.importing.records import Departure, Line, Stop

# Bus and trolleybus, then the extended types for coach, bus and trolleybus.
BUS_TYPES = {3, 11, *range(200, 300), *range(700, 900)}
NOT_A_BUS = "not a bus"
LONGEST_LAYOVER_MIN = 90

Agency = dict[str, str | datetime.date]
"""Keys of a scenario's `[agency]`."""


class Schedule(NamedTuple):
    lines: list[Line]
    agency: Agency


class Timetable:
    """Routes go by their short names, so that one agency's route with several ids is one."""

    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self.calendar = ServiceDays(feed)
        optional = "route_short_name route_long_name route_type agency_id"
        routes = feed.table("routes.txt", "route_id", optional)
        types = np.nan_to_num(feed.numbers("routes.txt", routes.route_type), nan=3)
        rows = [
            (route_id, short or long or route_id, long, agency if kind in BUS_TYPES else NOT_A_BUS)
            for (route_id, short, long, _, agency), kind in zip(routes.values, types, strict=True)
        ]
        owners = defaultdict(set)
        for _, name, _, owner in rows:
            owners[name].add(owner)
        self.route_of_id: dict[str, str] = {}
        self.agency_of_bus_route: dict[str, str] = {}
        self._routes_of_key = defaultdict(list)
        for route_id, name, long, owner in rows:
            has_rival = owners[name] - {owner, NOT_A_BUS}
            route = self.route_of_id[route_id] = f"{name} ({owner})" if has_rival else name
            if owner != NOT_A_BUS:
                self.agency_of_bus_route[route] = owner
            for surety, label in enumerate((route, name, route_id, long)):
                self._routes_of_key[route_key(label)].append((surety, route))
        self._shapes = Shapes(feed)
        self.stops = _read_stops(feed)
        self.trips = read_trips(feed, self.route_of_id, self.stops)
        self._of_route: dict[str, list[Trip]] = defaultdict(list)
        self._of_block: dict[str, list[Trip]] = defaultdict(list)
        for trip in dict.fromkeys(self.trips.values()):
            self._of_route[trip.route].append(trip)
            if trip.block and len(trip.starts) == 1:
                self._of_block[trip.block].append(trip)
        self.stops_of_route = {
            route: set[str]().union(*(set(trip.stops) - trip.passed for trip in trips))
            for route, trips in self._of_route.items()
        }
        fields = "agency_id agency_name agency_url agency_timezone"
        self._agencies = feed.optional_table("agency.txt", "", fields).values.tolist()
        self.zone: ZoneInfo | None = None
        with suppress(LookupError, ValueError, OSError):
            self.zone = ZoneInfo(self._agencies[0][-1])

    def routes_named(self, label: str) -> list[str]:
        """The routes with this short name, id or long name, from the likeliest."""
        known = self._routes_of_key
        found = known.get(route_key(label)) or known.get(leading_number(label), [])
        return list(dict.fromkeys(route for _, route in sorted(found))) if label else []

    def dates_of_route(self, route: str) -> set[datetime.date]:
        return set().union(*map(self.calendar.dates, {t.service for t in self._of_route[route]}))

    def schedule(
        self,
        route: str,
        counted: set[str],
        days: frozenset[int],
        dates: Collection[datetime.date],
        *,
        is_chosen: bool,
    ) -> Schedule:
        """The route's commonest timetable on the counts' `dates`, or else on `days`.

        Trips that call at no `counted` stop are of another route with the same name.
        """
        every = [t for t in self._of_route[route] if not t.stops or counted.intersection(t.stops)]
        every = every or self._of_route[route]
        services = Counter(trip.service for trip in every if trip.stops)
        date = self.calendar.typical_date(services, dates)
        notes = Notes()
        if not date and not is_chosen:
            usual = [day for day in self.dates_of_route(route) if day.weekday() in days]
            if (date := self.calendar.typical_date(services, usual)) and dates:
                notes.doubt(
                    f"The feed does not cover the dates of the counts, from {min(dates)}, so its "
                    "service may not be theirs."
                )
        running = [trip for trip in every if date and self.calendar.runs(trip.service, date)]
        if date:
            notes.append(f"The timetable is that of {date:%A} {date}.")
        else:
            when = min(dates) if is_chosen else f"a {day_label(days)}"
            notes.doubt(f"The feed has no trips of this route on {when}.")
        if untimed := sum(not trip.starts for trip in running):
            notes.doubt(
                f"{untimed} of that day's trips have no times in stop_times.txt, so the hours and "
                "headways leave them out. Check the feed."
            )
        trips = [trip for trip in running or every if trip.stops]
        lines = [
            self._line(name, some, tuple(notes), date)
            for name, some in sorted(self._by_direction(trips).items())
        ]
        rows = sorted(self._agencies, key=lambda row: row[0] != self.agency_of_bus_route[route])
        agency = dict(zip(("name", "url", "timezone"), rows[0][1:], strict=True)) if rows else {}
        if date and running:
            spans = [self.calendar.dates(name) | {date} for name in {t.service for t in running}]
            agency |= {"start_date": max(map(min, spans)), "end_date": min(map(max, spans))}
        return Schedule(lines, agency)

    def _by_direction(self, trips: list[Trip]) -> dict[str, list[Trip]]:
        stated, runs = {trip.direction for trip in trips}, _runs(trips)
        names = {}
        if runs and (len(stated) != 2 or "" in stated):
            main = main_pattern(runs)
            names = {some: "a" if runs_with(some, main, self.stops) else "b" for some in runs}
        is_stated = not names or (len(stated) == 1 and "b" not in names.values())
        groups = defaultdict(list)
        for trip in trips:
            groups[trip.direction if is_stated else names[trip.stops]].append(trip)
        return groups

    def _line(
        self, direction: str, trips: list[Trip], notes: tuple[str, ...], date: datetime.date | None
    ) -> Line:
        main = main_pattern(_runs(trips))
        on_main = {t: tuple(leg.shape for leg in t.legs) for t in trips if t.stops == main}
        shapes = Counter(on_main.values()).most_common(1)[0][0]
        legs = next(trip.legs for trip in on_main if on_main[trip] == shapes)
        line = self._shapes.measure(legs, self.stops)
        shares = {pattern: _share(pattern, main) for pattern in {trip.stops for trip in trips}}
        departures = {  # A trip that is listed twice is one bus for riders.
            (trip.stops, start): Departure(
                start,
                trip.running_min,
                trip.stops == main,
                shares[trip.stops],
                self._layover_min(trip, date),
            )
            for trip in trips
            for start in trip.starts
            if date and shares[trip.stops]
        }
        passed = frozenset.intersection(*(trip.passed for trip in on_main))
        line = replace(line, direction=direction, notes=notes + line.notes, passed=passed)
        return replace(line, departures=tuple(departures.values()))

    def _layover_min(self, trip: Trip, date: datetime.date) -> float | None:
        end = trip.starts[0] + trip.running_min
        waits = [
            wait
            for other in self._of_block.get(trip.block, [])
            if -1e-6 <= (wait := other.starts[0] - end) <= LONGEST_LAYOVER_MIN
            and self.calendar.runs(other.service, date)
        ]
        return max(min(waits), 0) if waits and trip.running_min and len(trip.starts) == 1 else None


def _runs(trips: list[Trip]) -> Counter[Pattern]:
    return Counter(trip.stops for trip in trips for _ in trip.starts or [0])


def _share(pattern: Pattern, main: Pattern) -> float:
    """The part of the line between a trip's first and last stop on it."""
    shared = [index for index, stop in enumerate(main) if stop in pattern]
    if main[0] == main[-1] and pattern[0] != pattern[-1]:
        return len(set(pattern) & set(main)) / len(set(main))
    return (shared[-1] - shared[0] + 1) / len(main) if shared else 0.0


def _read_stops(feed: Feed) -> dict[str, Stop]:
    optional = "stop_name stop_code parent_station"
    table = feed.table("stops.txt", "stop_id stop_lat stop_lon", optional)
    lats, lons = (feed.numbers("stops.txt", table[field]) for field in ("stop_lat", "stop_lon"))
    stops = {}
    for row, (stop_id, _, _, name, *others) in enumerate(table.values):
        lat, lon, line = float(lats[row]), float(lons[row]), table.index[row]
        try:
            point = None if np.isnan(lat + lon) else distances.point_at(lat, lon)
        except ValueError as error:
            raise InputError(f"{feed.source}, stops.txt, line {line}: {error}") from None
        stops[stop_id] = Stop(stop_id, name, point, *others)
    return stops
