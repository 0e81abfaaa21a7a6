"""One route, from its rows to balanced counts along a line in each direction."""

from collections import defaultdict
from dataclasses import dataclass, replace

from buscorridor import size_limits
from buscorridor.errors import InputError
from buscorridor.importing.feed.timetable import Agency, Schedule
from buscorridor.importing.geometry.places import Places
from buscorridor.importing.geometry.stated_distances import DistanceColumn, by_distance
from buscorridor.importing.geometry.stop_order import list_visits
from buscorridor.importing.geometry.tracing import by_points
from buscorridor.importing.labels import listed
from buscorridor.importing.periods import ALL_DAY, Period
from buscorridor.importing.records import Line, RouteCounts
from buscorridor.importing.route import checks, loads
from buscorridor.importing.route.directions import by_direction
from buscorridor.importing.route.matching import best_line, best_source
from buscorridor.importing.route.placing import Direction
from buscorridor.importing.route.service import Service, todays_service

MOST_LOST_SHARE = 0.5


@dataclass(frozen=True)
class Route:
    name: str
    lines: dict[str, Line]
    """By direction."""
    services: list[Service]
    riders: dict[loads.Key, loads.Riders]
    is_loop: bool
    layover_min: float | None
    other_routes: dict[str, list[str]]
    """By stop."""
    agency: Agency
    assumed: dict[str, str]
    added: float
    """Boardings on the trips that were not counted."""


def build_route(
    route: RouteCounts,
    places: Places,
    schedule: Schedule,
    distance: DistanceColumn,
    titles: tuple[str, str],
    is_daily: bool,
) -> Route:
    """Raises InputError if the route cannot be built. Notes and adjustments go into `route`.

    `titles` are those of the columns of boardings and alightings. With `is_daily`, the user has
    said how many days the counts cover.
    """
    if not route.counts:
        reasons = sorted({reason for *_, reason in route.changes})
        raise InputError(f"Every row was left out: {listed(reasons or ['it is blank'])}.")
    directions = _directions(route, places, schedule, distance)
    periods = _periods_with_riders(directions, route)
    lines = {direction.name: _with_counted_names(direction) for direction in directions}
    is_loop = len(lines) == 1 and checks.ends_meet(directions[0].line, directions[0].line)

    tallies = [loads.Tally(direction, period) for direction in directions for period in periods]
    assumed: dict[str, str] = {}
    if any(count.alightings for count in route.counts):
        counted = loads.with_counted_alightings(tallies, route)
    else:
        counted = loads.with_estimated_alightings(tallies, route)
        assumed["demand.counts"] = loads.ESTIMATED
    checks.refuse_backwards(counted, titles, route.notes)
    if scales := loads.sample_scales(tallies, route):
        assumed.setdefault("demand.counts", loads.SAMPLED)
    riders = {key: some.times(scales.get(key, 1.0)) for key, some in counted.items()}
    added = checks.boardings(riders) - checks.boardings(counted)

    services, layover = todays_service(directions, tallies, route)
    checks.check_lines(directions, is_loop, route.notes)
    checks.check_crowding(riders, directions, services, is_daily, route.notes)
    checks.note_riders(counted, route)
    stop_ids = {stop.id for line in lines.values() for stop in line.stops}
    known_as, others = places.sharing(route.name, stop_ids)
    agency = {**schedule.agency, "route": known_as}
    return Route(
        route.name, lines, services, riders, is_loop, layover, others, agency, assumed, added
    )


def _directions(
    route: RouteCounts, places: Places, schedule: Schedule, distance: DistanceColumn
) -> list[Direction]:
    sources = places.lines(route.name, schedule.lines)
    directions = []
    for name, counts in by_direction(route, sources[0] or sources[1]).items():
        if len({count.stop.id for count in counts}) > size_limits.STOPS:
            raise InputError(f"{name} has more than the limit of {size_limits.STOPS:,} stops.")
        listing = list_visits(counts)
        stated = by_distance(listing, counts, distance)
        matches = [best_line(listing, name, lines) for lines in sources]
        if places.timetable and not matches[0]:
            route.notes.doubt("The feed has no line with these stops in this order.")
        taken = [match.line for match in matches if match]
        sources = [[line for line in lines if line not in taken] for lines in sources]
        found = best_source(stated, list(filter(None, matches))) or by_points(listing, places.links)
        directions.append(Direction(name, listing, checks.measured(name, found, counts), route))
    return directions


def _periods_with_riders(directions: list[Direction], route: RouteCounts) -> list[Period]:
    boardings: dict[Period, float] = defaultdict(float)
    for count in (count for direction in directions for some in direction.rows for count in some):
        boardings[count.period] += count.boardings
    periods = sorted((p for p in boardings if boardings[p] > 0), key=lambda p: p.start)
    if not periods:
        raise InputError("No boardings were counted on the main line.")
    if len(periods) > size_limits.PERIODS:
        raise InputError(f"There are more than the limit of {size_limits.PERIODS} periods.")
    offered = sum(count.boardings for count in route.counts)
    if (used := sum(boardings.values())) < (1 - MOST_LOST_SHARE) * offered:
        raise InputError(
            f"Only {used:,.0f} of {offered:,.0f} boardings are on or near one main line. "
            "Import each branch by itself, with --where, or check the stops' ids."
        )
    trips = sum(len(direction.line.departures) for direction in directions)
    missed = trips - sum(len(d.departures_in(period)) for d in directions for period in boardings)
    if missed > trips / 10 and periods[0].name != ALL_DAY:
        route.notes.doubt(
            f"{missed} of the feed's {trips} trips start outside the counted periods, and are not "
            "costed."
        )
    if empty := sorted(period.name for period in boardings if period not in periods):
        route.notes.append(f"Nobody boards in {listed(empty)}, so that service is not costed.")
    return periods


def _with_counted_names(direction: Direction) -> Line:
    """The line, with the counts' name and position for each stop that has none of its own."""
    stops = []
    for stop, counts in zip(direction.line.stops, direction.own, strict=True):
        its = counts[0].stop if counts else stop
        stops.append(replace(stop, name=stop.name or its.name, point=stop.point or its.point))
    return replace(direction.line, stops=tuple(stops))
