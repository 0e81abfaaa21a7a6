"""Reading a scenario's counts by stop."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from buscorridor import size_limits
from buscorridor.scenario.checks import SAME_PLACE_KM
from buscorridor.scenario.demand_file import DemandFile
from buscorridor.scenario.records import Demand, DirectionDemand, Flow, Stop
from buscorridor.scenario.rows import Row, TableSource


@dataclass
class Count(Row):
    stop_id: str
    km: float
    period: str
    boardings: float
    alightings: float
    stop_name: str = ""
    lat: float | None = None
    lon: float | None = None
    keep: bool = False
    reach_m: float | None = None
    on_board: float | None = None
    stay_on: float | None = None
    other_routes: tuple[str, ...] = ()


def read_counts(source: TableSource, periods: Collection[str], repair_any: bool) -> Demand:
    file = DemandFile(source, Count, periods, repair_any)
    counts = file.by_direction(
        where=lambda c: (c.stop_id, c.km, c.period), riders=lambda c: (c.boardings, c.alightings)
    )
    places = {name: _places(file, own) for name, own in counts.items()}
    if (stops := sum(map(len, places.values()))) > size_limits.STOPS:
        file.refuse(file.source, f"has {stops:,} stops; the limit is {size_limits.STOPS:,}.")
    file.raise_problems()
    directions = {
        name: DirectionDemand(
            stops=_stops(file, name, own),
            flows={period: _flow(file, name, period, own) for period in periods},
        )
        for name, own in places.items()
    }
    return Demand(directions, file.finish())


def _places(file: DemandFile[Count], counts: list[Count]) -> list[list[Count]]:
    """The rows of each position along a direction, in order."""
    places: list[list[Count]] = []
    visits: dict[str, list[list[Count]]] = defaultdict(list)
    for count in sorted(counts, key=lambda count: (count.km, count.stop_id)):
        if not places or count.km - places[-1][0].km > SAME_PLACE_KM:
            places.append([])
        if all(other.stop_id != count.stop_id for other in places[-1][-1:]):
            visits[count.stop_id].append([])
        places[-1].append(count)
        visits[count.stop_id][-1].append(count)
    # A stop passed twice has both visits in some period. Otherwise one km is a slip.
    for first, *later in visits.values():
        for other in later:
            if not {count.period for count in first} & {count.period for count in other}:
                file.refuse(
                    other[0].place,
                    f"stop {other[0].stop_id} is at km {other[0].km:g} here, but at km "
                    f"{first[0].km:g} in other periods. Give it one position.",
                )
    if len(places) < 2:
        row = counts[0]
        file.refuse(row.place, f"direction '{row.direction}' needs two stops at different km.")
    return places


def _stops(file: DemandFile[Count], direction: str, places: list[list[Count]]) -> tuple[Stop, ...]:
    start = places[0][0].km
    if start > 0:
        file.warn(f"'{direction}' starts at km {start:g}. All km are measured from there.")
    stops = []
    for place in places:
        ids = list(dict.fromkeys(count.stop_id for count in place))
        if len(ids) > 1:
            file.warn(f"stops {', '.join(ids)} share km {place[0].km:g}, and were merged.")
        located = next((c for c in place if c.lat is not None and c.lon is not None), None)
        stops.append(
            Stop(
                id=ids[0],
                name=next((count.stop_name for count in place if count.stop_name), ids[0]),
                km=round(place[0].km - start, 9),
                lat=located.lat if located else None,
                lon=located.lon if located else None,
                keep=any(count.keep for count in place),
                reach_m=min((c.reach_m for c in place if c.reach_m is not None), default=None),
                other_routes=tuple(dict.fromkeys(r for c in place for r in c.other_routes)),
            )
        )
    return tuple(stops)


def _flow(file: DemandFile[Count], direction: str, period: str, places: list[list[Count]]) -> Flow:
    label = f"{direction}, {period}"
    counted = [[count for count in place if count.period == period] for place in places]
    if missing := counted.count([]):
        file.warn(f"{label} has no row for {missing} of its stops; they count as zero.")
    present = [at for at in counted if at] or [[]]

    def aboard(column: str, end: str, at_end: list[Count]) -> float:
        given = next(filter(None, (getattr(count, column) for count in at_end)), 0.0)
        if not given and any(getattr(count, column) for at in counted for count in at):
            file.warn(f"{label}: {column} is read only at the {end} stop, where it is 0.")
        return given

    on_board = aboard("on_board", "first", present[0])
    stay_on = aboard("stay_on", "last", present[-1])
    ons = [sum(count.boardings for count in at) for at in counted]
    offs = [sum(count.alightings for count in at) for at in counted]
    km = [place[0].km for place in places]
    balanced = file.balanced(label, km, np.array([ons, offs], float), on_board, stay_on)
    return Flow(boardings=tuple(ons), alightings=balanced.tolist(), on_board=on_board)
