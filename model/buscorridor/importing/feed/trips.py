"""A GTFS feed's trips as riders know them: the calls where they may board or alight."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from buscorridor.errors import InputError
from buscorridor.importing.feed.tables import Feed
from buscorridor.importing.geometry.distances import Floats, distance_km
from buscorridor.importing.geometry.patterns import Pattern
from buscorridor.importing.records import Stop

SHORTEST_HEADWAY_S = 10
LONGEST_JOIN_MIN, LONGEST_JOIN_KM = 10, 1.0


class Leg(NamedTuple):
    """One row of trips.txt."""

    id: str
    stops: Pattern
    shape: str
    travelled: Floats


@dataclass(frozen=True, eq=False)
class Trip:
    """A run from end to end, which a feed may publish in several legs."""

    route: str
    service: str
    direction: str
    block: str
    legs: tuple[Leg, ...]
    stops: Pattern
    starts: tuple[float, ...]
    """Minutes from midnight: several if frequencies.txt repeats it, and none if it has no times."""
    running_min: float
    """0 if the timetable does not say."""
    passed: frozenset[str]
    """The stops on its way at which nobody may board or alight."""


def read_trips(feed: Feed, route_of_id: dict[str, str], stops: dict[str, Stop]) -> dict[str, Trip]:
    """By the id of each leg. A trip on which nobody may ride is left out."""
    name = "stop_times.txt"
    optional = "arrival_time departure_time shape_dist_traveled pickup_type drop_off_type"
    calls = feed.table(name, "trip_id stop_sequence stop_id", optional)
    calls = calls[calls.stop_id != ""]  # A row with no stop is an on-demand zone.
    order = feed.numbers(name, calls.stop_sequence, required=True)
    arrives, leaves = (feed.minutes(name, calls[f"{at}_time"]) for at in ("arrival", "departure"))
    arrives = np.where(np.isnan(arrives), leaves, arrives)
    leaves = np.where(np.isnan(leaves), arrives, leaves)
    travelled = feed.numbers(name, calls.shape_dist_traveled)
    stop_ids, rows_of = calls.stop_id.to_numpy(), calls.groupby("trip_id", sort=False).indices
    picks_up = calls.pickup_type.to_numpy() != "1"
    is_open = picks_up | (calls.drop_off_type.to_numpy() != "1")
    stops |= {stop_id: Stop(stop_id) for stop_id in set(stop_ids) - stops.keys()}
    repeats, trips = _read_frequencies(feed), {}
    table = feed.table("trips.txt", "trip_id route_id service_id", "direction_id block_id shape_id")
    for trip_id, route_id, service, direction, block, shape in table.values:
        every = np.asarray(rows_of.get(trip_id, []), dtype=int)
        every = every[np.unique(order[every], return_index=True)[1]]  # In order, and each once.
        if (served := np.flatnonzero(is_open[every])).size:
            every = every[served[0] : served[-1] + 1]  # Not from the depot, or to it.
        # A stop may be listed on arrival and again on leaving, and the wait is no running time.
        rows = np.delete(every, np.flatnonzero(stop_ids[every][1:] == stop_ids[every][:-1]) + 1)
        if len(rows) == 1 or (len(rows) and not picks_up[every].any()):
            continue
        # A terminal's last call is when the bus leaves it.
        times = leaves[every[np.flatnonzero(every == rows[1])[0] - 1 :] if len(rows) else rows]
        starts = repeats.get(trip_id) or times[~np.isnan(times)][:1].tolist()
        running = float(arrives[rows[-1]] - times[0]) if len(rows) else 0
        leg = Leg(trip_id, tuple(stop_ids[rows]), shape, travelled[rows])
        route = route_of_id.get(route_id, route_id)
        passed = frozenset(stop_ids[every]).difference(stop_ids[every[is_open[every]]])
        timing = (tuple(starts), running if running > 0 else 0)
        trips[trip_id] = Trip(route, service, direction, block, (leg,), leg.stops, *timing, passed)
    _join_legs(feed, trips, stops)
    return trips


def _join_legs(feed: Feed, trips: dict[str, Trip], stops: dict[str, Stop]) -> None:
    """Make one trip of two that the same bus runs, one straight on from the other."""
    timed = {key: trip for key, trip in trips.items() if len(trip.starts) == 1 and trip.stops}
    blocks = defaultdict(list)
    for key in sorted(timed, key=lambda key: timed[key].starts):
        if timed[key].block:
            blocks[timed[key].service, timed[key].block].append(key)
    pairs = {pair for keys in blocks.values() for pair in pairwise(keys)}
    transfers = feed.optional_table("transfers.txt", "", "from_trip_id to_trip_id transfer_type")
    pairs |= {(a, b) for a, b, kind in transfers.values if kind == "4" and {a, b} <= timed.keys()}
    ways = {(trip.route, trip.direction) for trip in timed.values()}
    for a, b in sorted(pairs, key=lambda pair: (timed[pair[0]].starts, pair)):
        first, second = trips[a], trips[b]
        gap = second.starts[0] - first.starts[0]
        ends = (first.stops[0], first.stops[-1], second.stops[0], second.stops[-1])
        start, left, resumed, end = (stops[stop].point for stop in ends)
        is_onward = start and left and end and distance_km(start, end) > distance_km(start, left)
        is_same = ends[1] == ends[2]
        if (
            (first.route, first.direction) == (second.route, second.direction)
            and (is_same or (left and resumed and distance_km(left, resumed) < LONGEST_JOIN_KM))
            and 0 <= gap - first.running_min + 1e-6 <= LONGEST_JOIN_MIN
            and set(first.stops).isdisjoint(second.stops[is_same:])
            and ({(first.route, "0"), (first.route, "1")} <= ways or (is_same and is_onward))
        ):
            link = Leg(a, ends[1:3], "", np.full(2, np.nan))
            legs = first.legs + (link,) * (not is_same) + second.legs
            pattern = first.stops + second.stops[is_same:]
            whole = replace(first, legs=legs, stops=pattern, running_min=gap + second.running_min)
            trips |= dict.fromkeys((leg.id for leg in legs), whole)


def _read_frequencies(feed: Feed) -> dict[str, list[float]]:
    """The start times of each trip that repeats. Where rows overlap, the earlier holds."""
    name = "frequencies.txt"
    table = feed.optional_table(name, "trip_id start_time end_time headway_secs")
    firsts, lasts = (60 * feed.minutes(name, table[time]) for time in ("start_time", "end_time"))
    headways = feed.numbers(name, table.headway_secs, required=True)
    starts: dict[str, list[float]] = defaultdict(list)
    until: dict[str, float] = defaultdict(float)
    rows = zip(firsts, table.index, lasts, headways, table.trip_id, strict=True)
    for start, line, end, headway, trip_id in sorted(rows):
        if not headway >= SHORTEST_HEADWAY_S or np.isnan(start + end):
            raise InputError(
                f"{feed.source}, {name}, line {line}: give both times, "
                f"and a headway_secs of at least {SHORTEST_HEADWAY_S}."
            )
        end = round(end + 24 * 3600 * (end < start))
        seconds = np.arange(round(start), end, headway)
        starts[trip_id] += (seconds[seconds >= until[trip_id]] / 60).tolist()
        until[trip_id] = max(until[trip_id], end)
    return starts
