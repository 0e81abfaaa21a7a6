"""Finding the counts' stops and routes among those of a feed or a stops file."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from buscorridor.errors import InputError
from buscorridor.files.tables import quoted
from buscorridor.importing.feed.timetable import Timetable
from buscorridor.importing.geometry.stop_files import StopFile
from buscorridor.importing.labels import id_key, leading_number, route_key
from buscorridor.importing.records import Line, Stop
from buscorridor.importing.words import plain_words

LEAST_LIKENESS = 0.6
"""The share of their stops that routes with different names must have in common, to be one."""


@lru_cache(maxsize=65_536)
def _key(label: str) -> str:
    """What "0012" and "12" share, and "OAK/1ST" and "Oak & 1st"."""
    return id_key(label) if len(label) < 6 else id_key(" ".join(plain_words(label.casefold())))


class Places:
    """Every stop that it returns has one id, by which counts and lines can be compared."""

    def __init__(
        self, counted: Mapping[str, set[str]], timetable: Timetable | None, stop_file: StopFile
    ) -> None:
        """`counted` has what each route's counts call their stops."""
        self.timetable, self._file_lines = timetable, stop_file.lines
        labels = sorted(sorted(set[str]().union(*counted.values()) - {""}), key=len)
        keys = set(map(_key, labels))
        self._exact: dict[str, Stop] = {}
        self._loose: dict[str, list[Stop]] = defaultdict(list)
        in_gtfs, stops_of = (timetable.stops, timetable.stops_of_route) if timetable else ({}, {})
        routes = [route for name in counted if timetable for route in timetable.routes_named(name)]
        served = {stop_id for route in routes for stop_id in stops_of.get(route, ())}
        in_feed = self._feed_ids = self._add(in_gtfs, keys, served)
        in_file = self._file_ids = self._add(stop_file.stops, keys, set())
        for label in labels:
            if _key(label) not in self._loose:
                self._keep(Stop(label))
        self.links = {(in_file[a], in_file[b]): link for (a, b), link in stop_file.links.items()}
        self._in_counts = {r: {self.stop(Stop(s)).id for s in its} for r, its in counted.items()}
        self._in_file = {
            route: {in_file[s.id] for line in lines for s in line.stops}
            for route, lines in stop_file.lines.items()
        }
        self._in_feed = {route: {in_feed[s] for s in its} for route, its in stops_of.items()}

    def _add(self, stops: Mapping[str, Stop], keys: set[str], served: set[str]) -> dict[str, str]:
        """Keep a source's stops by what the counts call them, and return that for each one's id.

        Counts may know a stop by its id, its public code, its station or its name. The stops that
        their own routes serve decide, as one stop's code may be another's id.
        """

        def found(field: str) -> list[int]:
            key_of = {own: _key(getattr(stop, field)) for own, stop in stops.items()}
            return [len(keys & {key_of[own] for own in some}) for some in (served, stops)]

        field = max(("id", "code", "station", "name", "short_id"), key=found)
        earlier, ids = set(self._loose), {}
        for stop in stops.values():
            if field in ("id", "station"):
                is_platform = stop.station and _key(stop.id) not in keys
                label = stop.station if is_platform and _key(stop.station) in keys else stop.id
            else:
                label = getattr(stop, field) or f"id {stop.id}"
            known = self._match(label) if _key(label) in earlier else None
            ids[stop.id] = known.id if known else label
            self._keep(replace(stop, id=ids[stop.id]))
        return ids

    def _keep(self, stop: Stop) -> None:
        if stop.id not in self._exact:
            self._exact[stop.id] = stop
            self._loose[_key(stop.id)].append(stop)

    def _match(self, label: str) -> Stop | None:
        if label in self._exact:
            return self._exact[label]
        alike = self._loose.get(_key(label), [])
        return alike[0] if len(alike) == 1 else None

    def stop(self, own: Stop) -> Stop:
        """A stop of the counts, with the name and the position that the source gives it."""
        known = self._match(own.id) or own
        return Stop(known.id, known.name or own.name, known.point or own.point)

    def feed_route(self, route: str) -> str | None:
        """The feed's name for a route of the counts."""
        if not self.timetable:
            return None
        named = self.timetable.routes_named(route)
        found = _route_with(self._in_counts[route], self._in_feed, named)
        if found and found not in self.timetable.route_of_id.values():
            raise InputError(f"The feed's routes.txt has no route_id {quoted(found)}. Add it.")
        if found and found not in self.timetable.agency_of_bus_route:
            raise InputError("The feed says that this is not a bus route.")
        return found

    def ids_in_feed(self, route: str) -> set[str]:
        """The feed's own ids of the stops that the route's counts name."""
        return {own for own, ours in self._feed_ids.items() if ours in self._in_counts[route]}

    def lines(self, route: str, scheduled: list[Line]) -> list[list[Line]]:
        """The route's lines in the feed, and those in the stops file, with our ids."""
        counted = self._in_counts[route]
        named = [k for k in (route_key(route), leading_number(route), "") if k in self._in_file]
        found = _route_with(counted, self._in_file, named[:1])
        in_file = [] if found is None else self._file_lines[found]
        return [
            [_renamed(line, self._feed_ids, counted) for line in scheduled],
            [_renamed(line, self._file_ids, counted) for line in in_file],
        ]

    def sharing(self, route: str, stop_ids: set[str]) -> tuple[str, dict[str, list[str]]]:
        """The route's name among the others, and the others that call at each of its stops."""
        found = self.feed_route(route)
        own, stops_of = (found, self._in_feed) if found else (route, self._in_counts)
        names = {name: " ".join(re.sub("[;,|]", " ", name).split()) for name in stops_of}
        others = {
            stop: [names[r] for r, its in stops_of.items() if r != own and stop in its]
            for stop in stop_ids
        }
        return names.get(own, own), others


def _renamed(line: Line, ids: Mapping[str, str], counted: set[str]) -> Line:
    """Without the points that are only passed, unless they are counted."""
    kept = [i for i, s in enumerate(line.stops) if s.id not in line.passed or ids[s.id] in counted]
    stops = tuple(replace(line.stops[i], id=ids[line.stops[i].id]) for i in kept)
    return replace(line, stops=stops, km=tuple(line.km[i] for i in kept))


def _route_with(counted: set[str], stops_of: dict[str, set[str]], named: list[str]) -> str | None:
    """The route of that name, unless its stops are others': counts may use an internal number."""
    shared = {name: len(stops_of.get(name, set()) & counted) for name in named}
    for name in sorted(named, key=lambda name: shared[name] < len(counted) * 2 / 3):
        if shared[name] >= len(counted) / 3:
            return name
    likeness = {name: len(its & counted) / len(its | counted) for name, its in stops_of.items()}
    least = max([LEAST_LIKENESS, *likeness.values()])
    best = [name for name in likeness if likeness[name] >= least]
    return best[0] if len(best) == 1 else next(iter(named), None)
