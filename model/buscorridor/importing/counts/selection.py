"""Choosing the rows of one day type and one season, and sharing them among routes."""

import datetime
import re
from collections import Counter, defaultdict
from contextlib import suppress

from buscorridor.errors import InputError, suggest
from buscorridor.files.tables import quoted
from buscorridor.importing.counts import columns
from buscorridor.importing.counts.export import Export
from buscorridor.importing.counts.layouts import split_title
from buscorridor.importing.days import WEEKDAYS, dates_between, day_label, days_of_week, parse_dates
from buscorridor.importing.feed.timetable import Timetable
from buscorridor.importing.labels import id_key, leading_number, listed, natural_order, route_key
from buscorridor.importing.notices import Question
from buscorridor.importing.words import MISSING, PATTERNS
from buscorridor.scenario.clock import SERVICE_DAY_START_MIN, STAMP, clock_minutes


class Selection:
    """The rows of an export that are still wanted. Each `by_` method narrows them."""

    def __init__(self, export: Export) -> None:
        self.export = export
        self.rows = list(range(len(export.table)))
        self.dropped: dict[str, list[int]] = defaultdict(list)
        """The other rows, by reason."""
        self.days = WEEKDAYS
        """The days of the week that the rows stand for."""
        self.day_of_row: dict[int, str] = defaultdict(str)
        """Which of the days to be averaged each row belongs to."""
        self.dates: list[datetime.date] = []
        """Those in the file, of any day type."""
        self.counted: set[datetime.date] = set()
        """The dates that the rows stand for, as far as the files say."""
        self.routes: dict[str, list[int]] = {}

    def labels(self, cells: list[str]) -> list[str]:
        return sorted({cells[row] for row in self.rows}, key=natural_order)

    def _keep(self, cells: list[str], wanted: set[str], reason: str) -> None:
        self.dropped[reason] += [row for row in self.rows if cells[row] not in wanted]
        self.rows = [row for row in self.rows if cells[row] in wanted]

    def by_column(self, name: str, value: str) -> None:
        table = self.export.table
        cells = table.text(columns.column_named(table, name, "--where"))
        self._keep(cells, _matching(self.labels(cells), value, f"--where {name}"), "--where")
        self.export.notes.append(f"Only rows whose {name} is {quoted(value)} were used.")

    def by_season(self, season: str | None) -> None:
        export = self.export
        cells = export.text["season" if "season" in export or season is None else "date"]
        labels = self.labels(cells)
        if season is not None and labels == [""]:
            raise InputError("--season: no column holds one. Name it with --column season=NAME.")
        if season is not None:
            alike = {label for label in labels if label.startswith((f"{season} ", f"{season}T"))}
            is_dated = len(alike) == 1 and season not in labels
            wanted = alike if is_dated else _matching(labels, season, "--season")
            self._keep(cells, wanted, "another season")
            export.notes.append(f"The counts are those of {quoted(season)}.")
        elif len(set(map(id_key, labels))) > 1:
            export.ask(
                f"{quoted(export.title('season'))} holds several seasons: {listed(labels)}. "
                f'Choose one, as in --season "{labels[-1][:60]}".',
                *("--season", labels[-1]),
            )

    def by_day(self, day: str | None) -> None:
        """By each row's day type, or else its date, the column's name or its trip in the feed."""
        export = self.export
        stated = export.text["date"] if "date" in export else _dates_of_times(export.text["time"])
        dates = self._parsed(stated)
        self.dates = sorted(set(dates.values()))
        cells = export.text["day_type"]
        if "day_type" not in export and dates:
            names = {text: day_label(frozenset({date.weekday()})) for text, date in dates.items()}
            cells = [names.get(text, "") for text in stated]
        elif "day_type" not in export:
            cells = [split_title(export.title("boardings"))[0].get("day type", "")] * len(cells)
        if "day_type" not in export and not any(cells) and "trip_id" in export and export.timetable:
            self._by_trip(day, export.timetable)
        else:
            names = self._by_day_type(cells, day)
            for row in self.rows:
                self.day_of_row[row] = str(dates.get(stated[row], stated[row])) or names[cells[row]]
            self.counted = {dates[text] for text in self.labels(stated) if text in dates}
        covered = export.dates
        for label in () if covered else self.labels(export.text["season"]):
            with suppress(InputError):  # A season that is known by its first day.
                first = parse_dates([label], "")[label]
                covered = dates_between(first, first + datetime.timedelta(weeks=4))
        within = {date for date in covered if date.weekday() in self.days}
        self.counted = (self.counted & within) or self.counted or within

    def _parsed(self, cells: list[str]) -> dict[str, datetime.date]:
        """The dates. They need not be clear unless they must tell day types apart."""
        export, labels = self.export, [label for label in self.labels(cells) if label]
        try:
            return parse_dates(labels, f"{export.table.source}, {quoted(export.title('date'))}")
        except InputError:
            if "day_type" in export or len(labels) == 1:
                return {}
            raise

    def _by_day_type(self, cells: list[str], day: str | None) -> dict[str, str]:
        """Returns one name for the labels that mean the same days."""
        export, labels = self.export, self.labels(cells)
        if labels == [""]:
            self.days = _days_named(day) if day else WEEKDAYS
            return {"": ""}
        meaning = {label: days_of_week(label) for label in labels}
        if export.timetable:  # A label may be a service's id.
            usual_days = export.timetable.calendar.usual_days
            meaning = {label: days or usual_days(label) for label, days in meaning.items()}
        wanted = _wanted_days(meaning, day, export.table.source)
        found = frozenset[int]().union(*(meaning[label] for label in wanted))
        self.days = (found & WEEKDAYS) or found or WEEKDAYS
        note = f"The day type is {day_label(found) if found and len(wanted) > 1 else min(wanted)}."
        if others := [label or "(blank)" for label in labels if label not in wanted]:
            note += f" Left out: {listed(others)}; choose with --day."
        export.notes.append(note)
        self._keep(cells, wanted, "another day type")
        return {label: day_label(days) for label, days in meaning.items()}

    def _by_trip(self, day: str | None, timetable: Timetable) -> None:
        """With no dates, a trip's days are those on which the feed runs it."""
        services = [trip.service if trip else "" for trip in self.export.feed_trips]
        days_of = {s: timetable.calendar.usual_days(s) for s in self.labels(services) if s}
        kinds = set(days_of.values())
        self.days = _days_named(day) if day else kinds.pop() if len(kinds) == 1 else WEEKDAYS
        other = {name for name, days in days_of.items() if days and not days & self.days}
        self._keep(services, set(services) - other, "another day type")
        label = day_label(self.days)
        if not self.rows:
            raise InputError(f"No counted trip runs on a {label}. Choose with --day.")
        if other:
            self.export.notes.append(f"Only trips that run on a {label} were used.")
        for name, _ in Counter(services[row] for row in self.rows if services[row]).most_common(1):
            self.counted = {d for d in timetable.calendar.dates(name) if d.weekday() in self.days}

    def share_among_routes(self, only_name: str) -> None:
        """A file that names no route is taken as the route `only_name`."""
        pairs = zip(self.export.text["route"], self.export.feed_trips, strict=True)
        cells = [route or (trip.route if trip else "") for route, trip in pairs]
        if not any(cells):
            self.routes = {only_name: self.rows}
            return
        named = {cell for cell in set(cells) if cell.casefold() not in MISSING or cell == "NA"}
        self._keep(cells, named, "no route is named")
        spelt = defaultdict(list)
        for row in self.rows:
            is_list = PATTERNS["route_list"].fullmatch(cells[row])
            for name in set(re.findall(r"\w+", cells[row])) if is_list else [cells[row]]:
                spelt[name].append(row)
        shortest: dict[str, str] = {}
        routes: dict[str, list[int]] = defaultdict(list)
        for name in sorted(sorted(spelt), key=len):
            routes[shortest.setdefault(route_key(name), name)] += spelt[name]
        self.routes = {name: sorted(routes[name]) for name in sorted(routes, key=natural_order)}

    def only_route(self, wanted: str) -> str:
        """The name in the counts of the route that --route means. The others' rows go unused."""
        timetable = self.export.timetable
        found = [name for name in self.routes if route_key(name) == route_key(wanted)]
        if not found and timetable and (in_feed := set(timetable.routes_named(wanted))):
            found = [name for name in self.routes if in_feed & set(timetable.routes_named(name))]
        # "73" also finds "73: Snell - Downtown".
        found = found or [name for name in self.routes if leading_number(name) == route_key(wanted)]
        if len(found) != 1:
            advice = suggest(wanted, found or self.routes)
            raise InputError(f"--route: the counts have no route {quoted(wanted)}. {advice}")
        self.dropped["another route"] = sorted(set(self.rows) - set(self.routes[found[0]]))
        return found[0]


def _matching(labels: list[str], value: str, flag: str) -> set[str]:
    found = {label for label in labels if id_key(label) == id_key(value)}
    if not found:
        raise InputError(f"{flag}: no row has {quoted(value)}. Choose from: {listed(labels)}.")
    return found


def _dates_of_times(times: list[str]) -> list[str]:
    """The day of service of each time that has a date. The small hours are the day before's."""
    stamps = {t for t in set(times) if STAMP.fullmatch(t) and not re.search("1899|1900", t)}
    dates = {
        time: str(date - datetime.timedelta((clock_minutes(time) or 0) < SERVICE_DAY_START_MIN))
        for time, date in parse_dates(stamps, "The times").items()
    }
    return [dates.get(time, "") for time in times]


def _days_named(day: str) -> frozenset[int]:
    if not (days := days_of_week(day)):
        raise InputError(f"--day: {quoted(day)} is not weekday, saturday, sunday or a day's name.")
    return days


def _wanted_days(meaning: dict[str, frozenset[int]], day: str | None, source: str) -> set[str]:
    """The labels of the chosen day type: by default the only one, or else weekdays."""
    if day is None and len({days or id_key(label) for label, days in meaning.items()}) == 1:
        return set(meaning)
    days = WEEKDAYS if day is None else days_of_week(day)
    same = {label for label, its in meaning.items() if days and its == days}
    parts = {label for label, its in meaning.items() if its and its < days}
    if same or parts:
        return same or parts
    if day is not None:
        return _matching(list(meaning), day, "--day")
    question = f"{source} holds several day types: {listed(meaning)}. Choose one with --day."
    raise InputError(Question(question, "--day", min(meaning)))
