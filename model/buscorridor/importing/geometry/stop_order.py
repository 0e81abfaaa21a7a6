"""The order in which the counts of one direction list their stops."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from buscorridor.importing.geometry.distances import Floats, points_of, running_km
from buscorridor.importing.geometry.patterns import Pattern, main_pattern
from buscorridor.importing.notices import Doubt, Notes
from buscorridor.importing.records import Count, Line, Point, Stop

MOST_SHARED_NUMBERS = 0.15
"""The share of sequence numbers that two stops may have in common."""
LEAST_FLOW = 0.05
"""A `riders_flow` under this share of the line does not show which way buses run."""
BY_RIDERS = Doubt(
    "With no sequence numbers, buses are taken to run the way in which riders board before they "
    "alight. Swapped columns look the same."
)

# Ways in which rows may belong to separate numberings of the stops, from the coarsest.
_NUMBERINGS: tuple[Callable[[Count], object], ...] = (
    lambda count: (),
    lambda count: count.variant,
    lambda count: (count.variant, count.period.name),
    lambda count: (count.variant, count.trip, count.day),
)


@dataclass(eq=False)
class Visit:
    """A call at a stop, with every row that counts it."""

    stop: Stop
    counts: list[Count] = field(default_factory=list)

    @property
    def boardings(self) -> float:
        return sum(count.boardings for count in self.counts)

    @property
    def alightings(self) -> float:
        return sum(count.alightings for count in self.counts)

    @property
    def riders(self) -> float:
        return self.boardings + self.alightings

    @property
    def trips(self) -> float:
        return sum(count.trips or count.weight * bool(count.trip) for count in self.counts)

    @property
    def distance(self) -> float | None:
        """The middle one of its rows' distances."""
        stated = sorted(count.distance for count in self.counts if count.distance is not None)
        return stated[len(stated) // 2] if stated else None


class Traced(NamedTuple):
    line: Line
    anchors: dict[Visit, int]
    """Which of the line's stops each visit is, for those that are on it."""


@dataclass
class Listing:
    ordered: list[Visit]
    loose: list[Visit]
    """Those with no place in the order: no sequence number, or one from another pattern."""
    clash: str = ""
    """Why the order cannot be trusted, if it cannot."""
    is_pattern: bool = False
    """Whether the order is one that many trips were seen to follow, and so needs no mending."""
    notes: Notes = field(default_factory=Notes)
    """What was mended or guessed in drawing a line through it."""

    @property
    def visits(self) -> list[Visit]:
        return self.ordered + self.loose

    def joiners(self, line: list[Visit]) -> list[Visit]:
        """The loose visits that are at other stops than the line's, and of one of its variants."""
        stops, variants = {v.stop.id for v in line}, {c.variant for v in line for c in v.counts}
        return [v for v in self.loose if v.stop.id not in stops and v.counts[0].variant in variants]

    def traced(
        self, visits: list[Visit], links_km: Floats, measured: str, drawn: tuple[Point, ...] = ()
    ) -> Traced:
        stops, notes = tuple(visit.stop for visit in visits), tuple(self.notes)
        line = Line(stops, running_km(links_km), measured, notes=notes, drawn=drawn)
        return Traced(line, {visit: index for index, visit in enumerate(visits)})


def list_visits(counts: Sequence[Count]) -> Listing:
    """Order the stops by the sequence numbers of the busiest pattern."""
    placeholders = _placeholders({c.sequence for c in counts if c.sequence is not None})
    numbered = [c for c in counts if c.sequence is not None and c.sequence not in placeholders]
    is_mixed = bool(_shared_numbers(numbered))
    patterns = trip_patterns(numbered) if is_mixed else {}
    trips = Counter(patterns.values())
    commonest = main_pattern(trips) if trips else ()
    # Some counters list only the stops that were called at, and then no trip has them all.
    calls_at = Counter(stop for pattern in patterns.values() for stop in set(pattern))
    is_whole = all(stop in commonest for stop, n in calls_at.items() if n > 0.6 * len(patterns))
    is_pattern = is_whole and trips[commonest] >= max(2, len(patterns) / 30)
    if is_pattern:
        followed = [c for c in numbered if patterns.get((c.trip, c.day)) == commonest]
        options = [followed, _busiest_group(followed, _NUMBERINGS[-1])]
    else:
        options = [_busiest_group(numbered, by) for by in _NUMBERINGS] if is_mixed else [numbered]
    main = min(options, key=lambda group: len(_shared_numbers(group)))
    calls = {(count.sequence, count.stop.id) for count in main}
    ordered = in_order(main, lambda count: count.sequence or 0)
    taken = set(map(id, main))
    rest = defaultdict(list)
    for count in counts:
        if id(count) not in taken:
            is_call = (count.sequence, count.stop.id) in calls
            rest[count.stop.id, count.sequence if is_call else None].append(count)
    for visit in ordered:
        for sequence in {count.sequence for count in visit.counts}:
            visit.counts += rest.pop((visit.stop.id, sequence), [])
        if patterns and not is_pattern:
            visit.counts += rest.pop((visit.stop.id, None), [])
    loose = [Visit(some[0].stop, some) for some in rest.values()]
    shared = _shared_numbers(main)
    clash = ""
    if len(shared) > max(1, MOST_SHARED_NUMBERS * len({count.sequence for count in main})):
        first, second = shared[0]
        clash = (
            f"The order of the stops is not clear: {first.place} and {second.place} give the "
            f"sequence number {first.sequence:g} to different stops, as do others. Name the column "
            "that tells them apart, with --column direction=NAME (or route, or variant), "
            "or give the feed with --gtfs."
        )
    return Listing(ordered, loose, clash, is_pattern)


def trip_patterns(counts: Iterable[Count]) -> dict[tuple[str, str], Pattern]:
    """The stops of each trip on each day, where they are numbered."""
    calls = defaultdict(set)
    for count in counts:
        if count.trip and count.sequence is not None:
            calls[count.trip, count.day].add((count.sequence, count.stop.id))
    return {run: tuple(stop for _, stop in sorted(found)) for run, found in calls.items()}


def in_order(counts: Iterable[Count], position: Callable[[Count], float]) -> list[Visit]:
    """Visits sorted by `position`. Two in a row at the same stop are one."""
    visits: list[Visit] = []
    for count in sorted(counts, key=lambda c: (position(c), c.distance or 0, c.stop.id)):
        if not visits or visits[-1].stop.id != count.stop.id:
            visits.append(Visit(count.stop))
        visits[-1].counts.append(count)
    return visits


def points(visits: Iterable[Visit]) -> list[Point]:
    return points_of(visit.stop for visit in visits)


def riders_flow(visits: Iterable[tuple[Visit, float]]) -> float:
    """How much further along riders alight than they board, given each visit's position."""
    pairs = list(visits)
    ons, offs = sum(v.boardings for v, _ in pairs), sum(v.alightings for v, _ in pairs)
    if not ons:
        return 0.0
    # With no alightings, riders are taken to leave evenly along the line.
    return sum(
        at * ((v.alightings / offs if offs else 1 / len(pairs)) - v.boardings / ons)
        for v, at in pairs
    )


def _placeholders(numbers: set[float]) -> set[float]:
    """Numbers such as 9999 or -1, which stand for "not known"."""
    nines = {number for number in numbers if re.fullmatch(r"9{3,}", f"{number:.0f}")}
    real = [number for number in numbers - nines if number >= 0]
    in_reach = max(real, default=0) + 100
    return {n for n in numbers if n < 0 or (n in nines and n > 1.2 * in_reach)}


def _busiest_group(counts: list[Count], numbering: Callable[[Count], object]) -> list[Count]:
    """The rows of the busiest variant's longest numbering."""
    groups = defaultdict(list)
    riders: dict[str, float] = defaultdict(float)
    for count in counts:
        groups[numbering(count)].append(count)
        riders[count.variant] += count.boardings
    return max(
        groups.values(),
        key=lambda group: (
            riders[group[0].variant],
            len({(count.sequence, count.stop.id) for count in group}),
            sum(count.boardings for count in group),
        ),
        default=[],
    )


def _shared_numbers(counts: list[Count]) -> list[tuple[Count, Count]]:
    """For each sequence number that two stops have, a row of each."""
    stops: dict[float | None, dict[str, Count]] = defaultdict(dict)
    for count in counts:
        stops[count.sequence].setdefault(count.stop.id, count)
    return [(rows[0], rows[1]) for found in stops.values() if (rows := list(found.values()))[1:]]
