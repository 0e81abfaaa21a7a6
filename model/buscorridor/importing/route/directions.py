"""Sorting a route's rows into its one or two directions."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from buscorridor.errors import InputError
from buscorridor.importing.geometry.distances import along_street
from buscorridor.importing.geometry.patterns import Pattern, main_pattern, runs_with
from buscorridor.importing.geometry.stop_order import list_visits, trip_patterns
from buscorridor.importing.labels import direction_name, listed
from buscorridor.importing.notices import Notes
from buscorridor.importing.records import Count, Line, RouteCounts, Stop
from buscorridor.importing.route.placing import part

STRAY_DIRECTION_SHARE = 0.05

Ways = Mapping[str, Pattern]
"""The stops of each direction."""


def by_direction(route: RouteCounts, lines: Sequence[Line]) -> dict[str, list[Count]]:
    counts = route.counts
    if not any(count.direction for count in counts):
        counts = _with_directions(counts, lines, route.notes)
    groups = defaultdict(list)
    for count in counts:
        groups[count.direction].append(count)
    route.leave_out(groups.pop("", []), "no direction is named")
    riders = {name: sum(count.boardings for count in some) for name, some in groups.items()}
    strays = sorted(riders, key=lambda name: (-riders[name], name))[2:]
    if sum(riders[name] for name in strays) > STRAY_DIRECTION_SHARE * sum(riders.values()):
        raise InputError(
            f"There are {len(groups)} directions: {listed(sorted(groups))}. A route has one or "
            "two. Rename them in the file, or name another column with --column direction=NAME."
        )
    for name in strays:
        route.leave_out(groups.pop(name), "a third direction")
    return dict(sorted(groups.items()))


def _with_directions(counts: list[Count], lines: Sequence[Line], notes: Notes) -> list[Count]:
    """Give rows that name no direction that of their trip, of their riders or of their stop."""
    stops = {c.stop.id: c.stop for c in counts} | {s.id: s for line in lines for s in line.stops}
    trips = trip_patterns(counts)
    paths = [c.journey if c.journey[1:] else trips.get((c.trip, c.day), ()) for c in counts]
    ways = {
        direction_name(line.direction) or f"direction_{n}": tuple(stop.id for stop in line.stops)
        for n, line in enumerate(lines)
    }
    if any(paths) and not lines:
        points = {stop.id: stop.point for stop in stops.values() if stop.point}
        main = main_pattern(Counter(trips.values())) if trips else ()
        if points and not trips:
            ids = list(points)
            main = tuple(ids[index] for index in along_street(list(points.values()))[0])
        ways = {"forward": main, "backward": main[::-1]} if main else {}
    if len(ways) == 2 and any(paths):
        way_of = {path: _way(path, ways, stops) for path in set(paths) if path}
        if len(set(way_of.values())) == 2:
            notes.append("The counts give no direction, so it was taken from the order of stops.")
            pairs = zip(counts, paths, strict=True)
            return [replace(count, direction=way_of.get(path, "")) for count, path in pairs]
    elif len(ways) == len(lines) == 2 and _covers_both(counts, ways):
        return _split_by_stop(counts, ways, notes)
    return [replace(count, direction="forward") for count in counts]


def _way(path: Pattern, ways: Ways, stops: Mapping[str, Stop]) -> str:
    """The one of two ways along which more of the path's steps go forward."""
    (first, one), (second, other) = ways.items()
    ahead = [
        sum(a in way and b in way[way.index(a) + 1 :] for a, b in pairwise(path))
        for way in (one, other)
    ]
    is_plain = ahead[0] != ahead[1] and max(ahead) >= (len(path) - 1) / 2
    is_first = ahead[0] > ahead[1] if is_plain else runs_with(path, one, stops)
    return first if is_first else second


def _covers_both(counts: list[Count], ways: Ways) -> bool:
    """Whether counts with no direction are of both ways, and not of one alone."""
    counted = {count.stop.id for count in counts}
    shares = [sum(stop in counted for stop in way) / len(way) for way in ways.values()]
    listing = list_visits(counts)
    # Numbered once along stops that both ways share, they are one trip's worth.
    is_one_way = not listing.clash and 0 < len(listing.ordered) <= max(map(len, ways.values()))
    return min(shares) > 0.5 and not is_one_way


def _split_by_stop(counts: list[Count], ways: Ways, notes: Notes) -> list[Count]:
    """At a terminal, riders board the line that starts there and leave the one that ends there."""
    split, halved = [], set()
    for count in counts:
        boards = [name for name, way in ways.items() if count.stop.id in way[:-1]]
        alights = [name for name, way in ways.items() if count.stop.id in way[1:]]
        boards = boards or alights or list(ways)[:1]
        alights = alights or boards
        if len(boards) > 1:
            halved.add(count.stop.id)
        names = dict.fromkeys(boards + alights)
        for name in names:
            ons, offs = (name in boards) / len(boards), (name in alights) / len(alights)
            share = part(count, ons, offs) if len(names) > 1 else count
            split.append(replace(share, direction=name, sequence=None))
    notes.append("The counts give no direction, so each stop has that of the line it is on.")
    if halved:
        notes.doubt(f"Riders were split evenly at stops served both ways: {len(halved)}.")
    return split
