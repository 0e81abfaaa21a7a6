"""Today's service in each period: its hours, headway, running time and buses."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

import numpy as np

from buscorridor.errors import InputError
from buscorridor.importing.labels import listed
from buscorridor.importing.notices import Notes
from buscorridor.importing.periods import ALL_DAY, Period, usual_period
from buscorridor.importing.records import Departure, Line, RouteCounts
from buscorridor.importing.route.loads import Tally
from buscorridor.importing.route.placing import Direction
from buscorridor.scenario.clock import DAY_MIN

HOURLY_MIN = 60.0
SHORTEST_HEADWAY_MIN = 1.0
LONGEST_GAP_MIN = 120.0
"""A longer gap is a break in service, unless such gaps are the route's usual headway."""
PLAUSIBLE_KMH = (3.0, 100.0)
CRAWL_KMH = 6.0
UNLIKE_PEAKS = 0.78
NEARLY_WHOLE = 0.85
"""A trip that is timed over this share of the line gives a running time, in proportion."""


@dataclass(frozen=True)
class Service:
    period: Period
    """Cut to the minutes in which buses run."""
    headway_min: float | None = None
    running_min: float | None = None
    buses: int | None = None
    guessed: tuple[str, ...] = ()
    """The keys of the period that rest on an assumption."""


Today = tuple[list[Service], float | None]
"""Each period's service, and the layover if blocks give it."""


def todays_service(directions: list[Direction], tallies: list[Tally], route: RouteCounts) -> Today:
    """From the given headways, or the timetable, or else the trips counted."""
    services, by_count, notes = [], [], route.notes
    for period in dict.fromkeys(tally.period for tally in tallies):
        given = route.headways.get(period.name)
        service = Service(period, given) if given else _scheduled(directions, period)
        guessed = ["times", "hours"]
        if service is None:
            service = _counted([tally.trips for tally in tallies if tally.period == period], period)
            by_count.append(period.name)
            guessed.append("current_headway_min")
        services.append(replace(service, guessed=tuple(guessed) if service.period.assumed else ()))
    if unknown := [service.period.name for service in services if service.headway_min is None]:
        notes.append(
            f"Today's headway is not known in {listed(unknown)}, so there is no comparison with "
            "today. Import with --gtfs, or with --headway for every period."
        )
        return _with_blocks([Service(s.period, guessed=s.guessed) for s in services], directions)
    if by_count:
        notes.append(f"Today's headways are hours over trips counted, in {listed(by_count)}.")
        _doubt_assumed_hours([s for s in services if "current_headway_min" in s.guessed], notes)
        services = _with_edges_shortened(services, by_count, notes)
    timed = [_timed_trips(direction, notes) for direction in directions]
    return _with_blocks([_with_running_time(service, timed) for service in services], directions)


def _doubt_assumed_hours(services: list[Service], notes: Notes) -> None:
    """Trips over the wrong hours give a wrong headway. The afternoon is usually the busier peak."""
    if services:
        notes.doubt("Today's headways rest on assumed clock times. Give yours with --period.")
    headway = {usual_period(s.period.name): s.headway_min or 0 for s in services}
    if headway.keys() >= {"am_peak", "midday", "pm_peak"} and (
        headway["am_peak"] < UNLIKE_PEAKS * headway["pm_peak"] < HOURLY_MIN / 2
    ):
        notes.doubt(
            "Buses would come much more often in the morning peak than in the afternoon's, so it "
            "may be longer than is assumed."
        )


def _with_blocks(services: list[Service], directions: list[Direction]) -> Today:
    """Each period's buses, and the layover, where blocks give the waits after most trips.

    A wait is the layover and the slack up to a whole bus, so the layover is the usual wait in the
    tightest period. It is the least that the agency is seen to need, and invents no slack.
    """

    def wait(ways: list[Sequence[Departure]], least: int) -> float:
        ends = [[d.layover_min for d in trips if d.layover_min is not None] for trips in ways]
        is_known = all(len(a) > max(least, len(b) / 2) for a, b in zip(ends, ways, strict=True))
        return sum(map(median, ends)) if is_known else math.inf

    if (all_day := wait([d.line.departures for d in directions], 0)) == math.inf:
        return services, None
    waits = (wait([d.departures_in(s.period) for d in directions], 2) for s in services)
    layover = min(all_day, *waits)
    trips = [trip for direction in directions for trip in direction.line.departures]
    start, busy = np.transpose([(d.start_min, d.running_min + (d.layover_min or 0)) for d in trips])
    counted, spare = [], []
    for service in services:
        in_use = (np.array(list(service.period.minutes))[:, None] + 0.5 - start) % DAY_MIN < busy
        buses = math.ceil(np.median(in_use.sum(axis=1))) if service.running_min else 0
        counted.append(replace(service, buses=buses or None))
        cycle_min = buses * round(service.headway_min or 0, 3)
        spare.append(cycle_min - round(service.running_min or 0, 2))
    # Medians of whole minutes must not add up to a little more than the buses' time.
    layover = min([layover, *(left for left in spare if max(0, layover - 1.5) < left)])
    return counted, math.floor(100 * layover + 1e-6) / 100


def _both_ways(trips: Sequence[float]) -> float:
    """The round trips that stand for each direction's trips.

    Where one direction has far fewer, its buses must still come back, so the other decides.
    """
    return float(np.mean(trips)) if min(trips) >= max(trips) / 2 else max(trips)


def _counted(each_way: Sequence[float], period: Period) -> Service:
    trips = _both_ways(each_way)
    headway = period.hours * 60 / trips if trips else 0.0
    return Service(period, headway if SHORTEST_HEADWAY_MIN <= headway <= DAY_MIN else None)


def _with_edges_shortened(
    services: list[Service], by_count: list[str], notes: Notes
) -> list[Service]:
    """Two trips in a seven-hour night are the end of the day, not a bus every 210 minutes."""
    served = {minute for service in services for minute in service.period.minutes}
    beside = {(m + side) % DAY_MIN for m in set(range(DAY_MIN)) - served for side in (-1, 1)}
    edges = [services[0], services[-1], *(s for s in services if s.period.minutes & beside)]
    usual = max([HOURLY_MIN, *(s.headway_min or 0 for s in services if s not in edges)])
    sparse = [s for s in edges if s.period.name in by_count and (s.headway_min or 0) > 1.25 * usual]
    # One period for the whole day has no other to be judged against.
    guessed = [s for s in sparse if s.period.assumed and s.period.hours < 12]
    if guessed:
        notes.append(
            f"There are too few trips to fill {listed(s.period.name for s in guessed)}. They are "
            f"assumed to run {usual:.0f} minutes apart, in part of the period."
        )
    if spread := [s.period.name for s in sparse if s not in guessed]:
        notes.append(
            f"The few trips in {listed(spread)} are spread over the whole period. If they run in "
            "part of it, waiting is overstated: shorten its hours and headway alike."
        )

    def shortened(s: Service) -> Service:
        minutes = 60 * s.period.hours * usual / (s.headway_min or usual)
        period = _cut(s.period, minutes, [served - s.period.minutes])
        return replace(s, headway_min=usual, period=period)

    return [shortened(service) if service in guessed else service for service in services]


def _cut(period: Period, length: float, served: Sequence[set[int]]) -> Period:
    """The period's `length` minutes that are nearest to those that are served."""
    own = np.array(sorted(period.minutes))
    away = np.zeros(len(own))
    for minutes in filter(None, served):
        gaps = (own[:, None] - np.array(list(minutes))) % DAY_MIN
        away += np.minimum(gaps, DAY_MIN - gaps).min(axis=1)
    kept = own[np.argsort(away, kind="stable")[: max(1, round(length))]]
    return replace(period, minutes=frozenset(map(int, kept)))


def _scheduled(directions: list[Direction], period: Period) -> Service | None:
    lines = [direction.line for direction in directions]
    if not all(line.departures for line in lines):
        return None
    if period.name == ALL_DAY and period.assumed:  # The timetable knows how long the day is.
        period = Period(ALL_DAY, frozenset(range(DAY_MIN)), assumed=False)
    coverage = [_coverage(line, period) for line in lines]
    if trips := _both_ways([trips for _, trips in coverage]):
        minutes = float(np.mean([len(minutes) for minutes, some in coverage if some >= trips / 2]))
    elif any(_is_under_way(departure, period) for line in lines for departure in line.departures):
        minutes, trips = HOURLY_MIN, 1.0
    else:
        return None
    # Riders who were counted had a whole bus, however little of its headway is in the period.
    minutes, trips = min(minutes / min(trips, 1), period.hours * 60), max(trips, 1)
    if minutes / trips < SHORTEST_HEADWAY_MIN:
        return None
    headway = minutes / trips
    for way in directions:  # An even headway holds, whatever spills over from the period before.
        gaps = np.diff(sorted(d.start_min for d in way.departures_in(period) if d.share == 1))
        if len(gaps) and np.ptp(gaps) < 0.02 and abs(gaps.mean() / headway - 1) < 0.5 / trips:
            headway = float(gaps.mean())
            break
    if minutes + headway / 2 >= period.hours * 60:  # One direction's first bus leaves later.
        return Service(period, headway)
    return Service(_cut(period, minutes, [served for served, _ in coverage]), headway)


def _is_under_way(departure: Departure, period: Period) -> bool:
    minutes = range(int(departure.start_min), int(departure.start_min + departure.running_min) + 1)
    return any(minute % DAY_MIN in period.minutes for minute in minutes)


def _coverage(line: Line, period: Period) -> tuple[set[int], float]:
    """The minutes of the period in which the line is served, and its trips in them.

    Each trip stands for the time until the next, so a bus every 20 minutes gives 20 wherever the
    period's ends fall. A short turn counts as the share of the line that it covers.
    """
    shares: dict[int, float] = defaultdict(float)
    for departure in line.departures:
        shares[int(departure.start_min)] += departure.share
    minutes, trips = set[int](), 0.0
    for starts in _spells(sorted(shares)):
        gaps = [later - start for start, later in pairwise(starts)]
        lengths = [*gaps, *gaps[-1:]] or [0]
        slots = list(zip(starts, lengths, [shares[start] for start in starts], strict=True))
        if sum(lengths) < HOURLY_MIN:
            # Two school buses a minute apart need two buses, and not one every minute.
            slots = [(starts[0], int(HOURLY_MIN), sum(shares[start] for start in starts))]
        for start, length, share in slots:
            inside = {(start + minute) % DAY_MIN for minute in range(length)} & period.minutes
            minutes |= inside
            trips += share * len(inside) / length
    return minutes, trips


def _spells(starts: list[int]) -> list[list[int]]:
    """The departures, split at each break in service."""
    usual = float(np.median(np.diff(starts))) if len(starts) > 3 else 0.0
    spells = [starts[:1]]
    for earlier, start in pairwise(starts):
        if start - earlier > max(LONGEST_GAP_MIN, 2 * usual):
            spells.append([])
        spells[-1].append(start)
    return spells


def _timed_trips(direction: Direction, notes: Notes) -> list[tuple[float, float]]:
    """The start and the minutes of each trip from end to end: as counted, or else as scheduled."""
    line = direction.line
    calls = defaultdict(list)
    for km, counts in zip(line.km, direction.own, strict=True):
        for count in counts:
            if count.trip and count.minutes:
                calls[count.trip, count.day].append((km, *count.minutes))
    counted = []
    runs = (run for run in calls.values() if run[2:])
    for (from_km, _, start), (next_km, second, _), *_, (to_km, end, _) in runs:
        if (share := (to_km - from_km) / line.km[-1]) > NEARLY_WHOLE:
            # The time at the first stop may be that of arriving, before the layover.
            first_link = min((second - start) % DAY_MIN, 1 + 60 * (next_km - from_km) / CRAWL_KMH)
            counted.append((start, (first_link + (end - second) % DAY_MIN) / share))
    scheduled = [(d.start_min, d.running_min) for d in line.departures if d.follows_line]
    slowest, fastest = (60 * line.km[-1] / kmh for kmh in PLAUSIBLE_KMH)
    for trips in (counted, scheduled):
        times = [minutes for _, minutes in trips if minutes]
        if len(sound := [trip for trip in trips if fastest <= trip[1] <= slowest]) > len(times) / 2:
            return sound
        if times:
            kmh = 60 * line.km[-1] / median(times)
            fault = f"Buses would run direction {direction.name} at {kmh:,.0f} km/h."
            if not all(stop.point for stop in line.stops):
                cause = "Check the distances and their unit, or ignore the times: --column time=."
                raise InputError(f"{fault} {cause}")
            notes.doubt(f"{fault} Those running times were not used.")
    return []


def _with_running_time(service: Service, timed: Sequence[list[tuple[float, float]]]) -> Service:
    """With the median round trip, in the period or failing that in the day."""
    if not all(timed):
        return service
    minutes = service.period.minutes
    inside = [[trip for trip in trips if int(trip[0]) % DAY_MIN in minutes] for trips in timed]
    running = sum(median(m for _, m in a or b) for a, b in zip(inside, timed, strict=True))
    guessed = service.guessed + ("current_running_min",) * (not any(inside))
    return replace(service, running_min=float(running), guessed=guessed)
