"""Checking the route that comes out: what is impossible is refused, and what is odd is noted."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from buscorridor import size_limits
from buscorridor.errors import InputError
from buscorridor.importing.geometry import distances, misplaced
from buscorridor.importing.geometry.stop_order import Traced, Visit
from buscorridor.importing.labels import listed
from buscorridor.importing.notices import Notes, Question
from buscorridor.importing.records import STRAIGHT, Count, Line, RouteCounts
from buscorridor.importing.route.loads import Key, Riders
from buscorridor.importing.route.placing import NEAR_END_KM, Direction
from buscorridor.importing.route.service import Service

RidersBy = dict[Key, Riders]

SHORT_ROUTE_KM = 4
SHORT_TURN_SHARE = 0.75
CLOSEST_MEAN_SPACING_KM = 0.06
BACKWARD_DIRECTION, BACKWARD_PERIOD = -0.01, -0.15
"""Mean loads, as shares of the boardings, that no counting error explains."""
LEAST_BACKWARD_SHARE = 0.05
"""Of the route's boardings. Fewer riders than this are noted, and do not refuse the route."""
# Each pair is what is doubtful, and what is impossible.
LOAD_A_BUS = (110, 300)
BOARDINGS_A_KM = (4_000, 20_000)
BOARDINGS_A_BUS_KM = (12, math.inf)
OVER_STRAIGHT_LINES = (1.5, 2.5)
OVER_SHORTEST_NETWORK = (1.35, 3.0)


def _judge(value: float, bounds: Sequence[float], fault: str, notes: Notes, is_sure: bool) -> None:
    if value > bounds[1] and is_sure:
        raise InputError(fault)
    if value > bounds[0]:
        notes.doubt(fault)


def boardings(riders: RidersBy) -> float:
    return sum(float(some.boardings.sum()) for some in riders.values())


def measured(name: str, traced: Traced | None, counts: list[Count]) -> Traced:
    stops = {count.stop.id: count.stop for count in counts}
    if len(stops) < 2:
        raise InputError(f"Direction {name} has only one stop ({counts[0].place}).")
    if traced is None:
        unknown = [stop.id for stop in stops.values() if not stop.point]
        raise InputError(
            f"Direction {name} cannot be measured: {len(unknown)} of its {len(stops)} stops have "
            f"no position ({listed(unknown, 5)}). Give --gtfs or --stops with these stops in it."
        )
    line = traced.line
    spacing = line.km[-1] / (len(line.stops) - 1)
    if not (spacing >= CLOSEST_MEAN_SPACING_KM and line.km[-1] <= size_limits.ROUTE_KM):
        raise InputError(
            f"Direction {name} would be {line.km[-1]:,.3f} km long, with {len(line.stops)} stops "
            f"(the limit is {size_limits.ROUTE_KM:,} km). Distances are {line.measured}. "
            "Check them, and their unit, which --distance-unit sets."
        )
    return traced


def _check_length(direction: Direction, is_loop: bool, notes: Notes) -> None:
    """Against the straight lines between its stops, and those against the stops' spread."""
    line, is_ours = direction.line, not direction.line.departures
    said = f"Direction {direction.name} is {line.km[-1]:,.1f} km long"
    points = distances.points_of(line.stops)
    if len(points) < max(3, 0.8 * len(line.stops)):
        if line.km[-1] > max(60, 2 * len(line.stops)):
            notes.doubt(f"{said}. Check the distances, and their unit.")
        return
    straight = distances.length_km(points)
    least = max(distances.along_street(points)[1], 1e-3)
    fault = (
        f"{said}, and straight lines between its stops make {straight:,.1f} km. Distances are "
        f"{line.measured}: check them, or ignore a column with --column distance=."
    )
    is_stated = line.measured.startswith("those in")
    ratio = line.km[-1] / max(straight, 1e-3) if is_stated or not line.drawn else 1
    _judge(max(ratio, 1.3 / ratio), OVER_STRAIGHT_LINES, fault, notes, is_stated and least > 0.1)
    fault = (
        f"{said}, though {least:,.1f} km would join its stops, so it doubles back. If buses do "
        "not, two directions or branches are mixed: name the column that tells them apart with "
        "--column direction=NAME (or variant), or give --gtfs."
    )
    _judge(straight / least / (1 + is_loop), OVER_SHORTEST_NETWORK, fault, notes, is_ours)


def check_crowding(
    riders: RidersBy, ways: list[Direction], services: list[Service], is_daily: bool, notes: Notes
) -> None:
    """Totals for many days show as more riders than a bus, or a street, could carry."""

    def judge(value: float, bounds: Sequence[float], fault: str) -> None:
        cause = "If the counts add up several days, give --days; if they do not, --days 1."
        _judge(value, bounds, Question(f"{fault} {cause}", "--days", "N"), notes, not is_daily)

    total, km = boardings(riders), max(way.line.km[-1] for way in ways)
    fault = f"{total:,.0f} boardings on {km:,.1f} km are too many to be one day's."
    judge(total / km, BOARDINGS_A_KM, fault)
    trips = {s.period.name: 60 * s.period.hours / s.headway_min for s in services if s.headway_min}
    if not trips:
        return
    loads = {k: r.on_board + np.cumsum(r.boardings - r.alightings).max() for k, r in riders.items()}
    aboard, where = max((load / trips[key[1]], " ".join(key)) for key, load in loads.items())
    judge(aboard, LOAD_A_BUS, f"Each bus would hold {aboard:,.0f} riders in {where}.")
    a_trip = total / sum(trips.values()) / len(ways)
    fault = f"Each trip would have {a_trip:,.0f} riders, all day long."
    judge(a_trip / max(km, SHORT_ROUTE_KM), BOARDINGS_A_BUS_KM, fault)
    if a_trip < 3:
        notes.doubt(f"A trip has only {a_trip:.1f} riders. Are the counts --per-trip?")


def refuse_backwards(riders: RidersBy, titles: tuple[str, str], notes: Notes) -> None:
    """Balancing would turn counts in which riders alight before they board into other trips."""
    backward: dict[str, float] = {}
    directions = list(dict.fromkeys(direction for direction, _ in riders))
    for direction in directions:
        own = {p: some for (d, p), some in riders.items() if d == direction}
        ons = {period: float(some.boardings.sum()) for period, some in own.items()}
        load = sum(some.mean_load for some in own.values())
        if load < BACKWARD_DIRECTION * sum(ons.values()):
            backward[direction] = sum(ons.values())
            continue
        if load < -3 * BACKWARD_DIRECTION * sum(ons.values()):
            notes.doubt(
                f"Riders in {direction} alight about where they board. The counts may be of both "
                "directions together."
            )
        backward |= {
            f"{direction} ({p})": ons[p]
            for p, some in own.items()
            if some.mean_load < BACKWARD_PERIOD * ons[p]
        }
    if not backward:
        return
    fault = f"Riders alight before they board in {listed(backward)}."
    if sum(backward.values()) < LEAST_BACKWARD_SHARE * boardings(riders):
        notes.append(f"{fault} They are few, and their alightings were moved later.")
        return
    swapped = (
        f'If the two columns are swapped, import with --column "boardings={titles[1][:60]}" '
        f'--column "alightings={titles[0][:60]}", or exchange their names in the file.'
    )
    reversed_ = (
        "If the stops are numbered from the far end, ignore the numbers with --column sequence=; "
        "the order then comes from a distance column, --gtfs or the rows."
    )
    causes = (swapped, reversed_) if list(backward) == directions else (reversed_, swapped)
    raise InputError(
        f"{fault} {' '.join(causes)} If they are aboard before the first stop, give their load "
        "with --column load=NAME."
    )


def _least_served_share(direction: Direction) -> float:
    """The share of the trips that run the whole line."""
    if departures := direction.line.departures:
        return float(np.mean([departure.share > 0.9 for departure in departures]))
    trips = [Visit(counts[0].stop, counts).trips for counts in direction.own if counts]
    few, many = np.quantile([some for some in trips if some] or [1], [0.15, 0.85])
    return float(few / many)


def check_lines(directions: list[Direction], is_loop: bool, notes: Notes) -> None:
    for direction in directions:
        _check_length(direction, is_loop, notes)
        notes += [*direction.line.notes, *misplaced.doubts(direction.line)]
        if direction.line.measured == STRAIGHT:
            notes.append(
                "Distances are straight lines between stops, so the route is longer than this. "
                "Import with --gtfs and a feed that has shapes for distances by road."
            )
        if _least_served_share(direction) < SHORT_TURN_SHARE:
            notes.append(
                "Many trips serve only part of the line. The model runs every bus from end to "
                "end, so today's service is costed at the headway of a typical stop."
            )
        stops = direction.line.stops
        if blank := [s.id for i, s in enumerate(stops) if not direction.rows[i]]:
            notes.append(
                f"{len(blank)} of the {len(stops)} stops in direction {direction.name} have no "
                f"row in the counts, and are taken as unused: {listed(blank, 8)}."
            )
    lines = sorted((direction.line for direction in directions), key=lambda line: line.km[-1])
    short, long = lines[0], lines[-1]
    if long.km[-1] > 1.3 * short.km[-1]:
        is_closed = ends_meet(short, long) and ends_meet(long, short)
        cause = (
            "Each starts where the other ends, so the round trip is whole."
            if is_closed
            else "Their ends do not meet. Unless buses go on as another route, check the stops."
        )
        said = f"One direction is {short.km[-1]:.1f} km long and the other {long.km[-1]:.1f} km."
        notes.doubt(f"{said} {cause}", only_if=not is_closed)
    if len(directions) == 1 and not is_loop:
        notes.doubt("Only one direction was counted, so the way back is not costed.")


def ends_meet(line: Line, following: Line) -> bool:
    last, first = line.stops[-1], following.stops[0]
    if first.id == last.id or not (first.point and last.point):
        return first.id == last.id
    return distances.distance_km(first.point, last.point) < min(NEAR_END_KM, line.km[-1] / 10)


def note_riders(riders: RidersBy, route: RouteCounts) -> None:
    for verb, is_moved in (("moved to a neighbouring stop", True), ("left out", False)):
        by_reason: dict[str, float] = defaultdict(float)
        for (_, _, moved_to, reason), boardings in route.changes.items():
            if (moved_to is not None) == is_moved and boardings:
                by_reason[reason] += boardings
        if total := sum(by_reason.values()):
            reasons = "; ".join(f"{why}, {n:,.1f}" for why, n in sorted(by_reason.items()))
            note = f"{total:,.1f} of {route.boardings:,.1f} boardings were {verb}: {reasons}."
            route.notes.doubt(note, only_if=total > route.boardings / 10)
    on_board = sum(some.on_board for some in riders.values())
    stay_on = sum(some.stay_on for some in riders.values())
    if on_board or stay_on:
        route.notes.append(
            f"Buses run through: {on_board:,.0f} riders a day are aboard before the first stop, "
            f"and {stay_on:,.0f} stay on after the last."
        )
    changed = sum(some.changed for some in riders.values())
    counted = sum(some.counted_alightings for some in riders.values())
    if changed >= 0.05:
        (direction, period), worst = max(riders.items(), key=lambda item: item[1].changed)
        note = (
            f"To balance the boardings, alightings were changed by {changed:,.1f} a day, "
            f"{changed / counted:.1%} of those counted; most in {direction}, {period}, "
            f"by {worst.changed:,.1f} of {worst.counted_alightings:,.1f}."
        )
        route.notes.doubt(note, only_if=changed > counted / 3)
    if one_way := [f"{p} ({d})" for (d, p), some in riders.items() if not some.boardings.any()]:
        route.notes.append(f"Buses are costed as running back empty in {listed(one_way)}.")
