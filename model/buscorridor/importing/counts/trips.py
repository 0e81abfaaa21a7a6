"""Which trip each row is of, and how trips counted on several days make an average day."""

from collections import Counter, defaultdict
from dataclasses import replace

from buscorridor.importing.counts.export import Export
from buscorridor.importing.feed.trips import Trip
from buscorridor.importing.labels import listed
from buscorridor.importing.notices import Notes
from buscorridor.importing.periods import in_service_day
from buscorridor.importing.records import Count


def is_repeated(trip: Trip | None) -> bool:
    """Whether frequencies.txt runs it many times under one id."""
    return trip is not None and len(trip.starts) > 1


def trip_name(export: Export, row: int) -> str:
    """One name for a trip under any of its ids, and for an added trip that takes its place."""
    if (trip := export.feed_trips[row]) and trip.stops and len(trip.starts) == 1:
        return f"{trip.stops[0]} at {trip.starts[0]} to {trip.stops[-1]}"
    text = export.text
    is_named_by_time = export.is_by_trip and not ("trip_id" in export or "trip_start" in export)
    own = text["trip_id"][row], text["time" if is_named_by_time else "trip_start"][row]
    return " ".join((text["direction"][row], *own)) if any(own) else ""


def averaged(counts: list[Count], export: Export, notes: Notes) -> list[Count]:
    """Each row as its part of an average day."""
    in_feed = [export.feed_trips[count.row] for count in counts]
    is_dated = any(count.day[:1].isdigit() for count in counts)
    if not is_dated and all(count.trip for count in counts) and not any(map(is_repeated, in_feed)):
        counts = _with_days_told_apart(counts, notes)
    days = sorted({count.day for count in counts})
    if len(days) < 2:
        return counts
    runs = Counter(trip for trip, _ in {(count.trip, count.day) for count in counts})
    if "" not in runs and (max(runs.values()) > 1 or any(in_feed)):
        notes.append(f"Each trip is averaged over the days it was counted, of {len(days)}.")
        return [count.times(1 / runs[count.trip]) for count in counts]
    notes.append(f"Counts are averaged over {len(days)} days: {listed(days, 3)}.")
    if export.is_by_rider or "" not in runs:
        return [count.times(1 / len(days)) for count in counts]
    seen = Counter(part[:2] for part in {(c.direction, c.period, c.day) for c in counts})
    return [count.times(1 / seen[count.direction, count.period]) for count in counts]


def _with_days_told_apart(counts: list[Count], notes: Notes) -> list[Count]:
    """With no dates, a trip that calls at its stops again and again ran on several days."""
    seen: Counter[object] = Counter()
    records = []
    for c in counts:
        seen[call := (c.trip, c.day, c.sequence, c.stop.id)] += 1
        records.append(seen[call])
    may_loop = {count.trip for count in counts if count.sequence is None}
    if len(counts) - len(seen) < 3 + 2 * len(may_loop):
        return counts
    notes.doubt("Trips are listed several times with no date. Each was taken as another day's.")
    return [replace(c, day=f"{c.day} record {n}") for c, n in zip(counts, records, strict=True)]


def numbered_by_rows(counts: list[Count]) -> list[Count]:
    """With no sequence numbers, a trip's rows are in order, and so are those that close a loop."""
    if any(count.sequence is not None for count in counts):
        return counts
    groups, numbered = defaultdict(list), dict[int, Count]()
    for c in counts:
        groups[c.direction, c.variant, c.period.name, c.trip, c.day].append(c)
    for some in groups.values():
        stops = [count.stop.id for count in some]
        minutes = {count.row: count.minutes[0] for count in some if count.minutes}
        if is_timed := bool(some[0].trip) and len(set(minutes.values())) > len(some) / 3:
            some.sort(key=lambda count: in_service_day(minutes.get(count.row, 0)))
        if len(set(stops)) > max(2, 0.8 * len(stops) - 1) and (is_timed or stops[0] == stops[-1]):
            numbered |= {count.row: replace(count, sequence=n) for n, count in enumerate(some)}
    return [numbered.get(count.row, count) for count in counts]
