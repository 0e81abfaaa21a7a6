"""The hours in which a route has service, as far as the times of its counts show."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import median

from buscorridor.importing.labels import listed
from buscorridor.importing.periods import HOUR_MIN, Period, in_service_day
from buscorridor.importing.records import Count, Departure, RouteCounts
from buscorridor.scenario.clock import DAY_MIN

FEW_RIDERS, FEW_OF_USUAL = 5, 0.2
"""An hour shows no bus if it has fewer boardings than this, and than this share of the median."""


def move_stray_riders(route: RouteCounts, departures: Sequence[Departure]) -> None:
    """Count riders who have a time but no trip with the nearest others, if no bus starts then.

    Taps on the last bus, or from a wrong clock, would otherwise add hours of service. The feed
    tells which periods have no bus of their own. Without it, the hours that are very quiet tell.
    """
    if any(count.trip or count.trips for count in route.counts):
        return
    timed = {c: in_service_day(c.minutes[1]) for c in route.counts if c.minutes}
    if starts := {int(departure.start_min) % DAY_MIN for departure in departures}:
        idle = {period for period in {c.period for c in timed} if starts.isdisjoint(period.minutes)}
        strays = {count for count in timed if count.period in idle}
    else:
        strays = _outside_busy_hours(timed)
    strays = {count for count in strays if count.period.name not in route.headways}
    hosts = {minute: c for c, minute in timed.items() if c.boardings and c not in strays}
    if not hosts or not (riders := sum(count.boardings for count in strays)):
        return
    for index, count in enumerate(route.counts):
        if count in strays:
            _, nearest = min((abs(minute - timed[count]), minute) for minute in hosts)
            host = hosts[nearest]
            route.counts[index] = replace(count, period=host.period, span=host.span)
    names = sorted({count.period.name for count in strays if count.boardings})
    route.notes.doubt(
        f"{riders:,.1f} boardings a day in {listed(names)} are at times when no bus seems to "
        "start, and were counted with the nearest others. If buses do, give their --headway."
    )


def _outside_busy_hours(timed: Mapping[Count, float]) -> set[Count]:
    """The counts before the first hour that shows a bus, and after the last."""
    by_hour: dict[float, float] = defaultdict(float)
    for count, minute in timed.items():
        by_hour[minute // HOUR_MIN] += count.boardings
    few = min(FEW_RIDERS, FEW_OF_USUAL * median([n for n in by_hour.values() if n] or [0]))
    busy = [hour for hour, riders in by_hour.items() if riders >= few]
    return {c for c in timed if c.span and not min(busy) <= timed[c] // HOUR_MIN <= max(busy)}


def cut_to_counted_hours(route: RouteCounts) -> None:
    """Cut each period to the minutes in which a trip or a rider was counted.

    A sample may miss whole hours, so a period whose headway is given keeps its times.
    """
    within = defaultdict(list)
    covered: dict[Period, set[int]] = defaultdict(set)
    for count in route.counts:
        if count.trip or count.trips or count.boardings or count.alightings:
            if not count.span:
                return
            within[count.period, count.span].append(count)
    for period, span in within:
        covered[period] |= span
    counted = set().union(*covered.values())
    if len(counted) < sum(map(len, covered.values())):  # The periods divide an hour between them.
        return
    # An empty hour between two lone trips is a long headway, and not a break in service.
    lone = {m for (_, span), some in within.items() if 0 < _trips_in(some) <= 1 for m in span}
    waits = {
        minute
        for minute in set(range(DAY_MIN)) - counted
        if {(minute - HOUR_MIN) % DAY_MIN, (minute + HOUR_MIN) % DAY_MIN} <= lone
    }
    cut = {
        period: Period(period.name, frozenset(minutes | (waits & period.minutes)), assumed=False)
        for period, minutes in covered.items()
        if period.name not in route.headways
    }
    if changed := [new for old, new in cut.items() if new.minutes != old.minutes]:
        times = "; ".join(f"{p.name}, {p.clock}" for p in sorted(changed, key=lambda p: p.start))
        route.notes.append(f"These periods cover only the hours that were counted: {times}.")
    route.counts = [
        replace(c, period=cut[c.period]) if c.period in cut else c for c in route.counts
    ]


def _trips_in(counts: Iterable[Count]) -> float:
    """The most trips that the rows show in one direction."""
    stated, runs = 0.0, defaultdict[str, dict[tuple[str, str], float]](dict)
    for count in counts:
        stated = max(stated, (count.trips or 0) / count.weight)
        if count.trip:
            runs[count.direction][count.trip, count.day] = count.weight
    return max((round(sum(some.values()), 6) for some in runs.values()), default=stated)
