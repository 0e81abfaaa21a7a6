"""Stops that lie far out of line, as a mistyped coordinate or sequence number puts them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from buscorridor.importing.geometry.distances import distance_km, length_km, link_lengths_km
from buscorridor.importing.geometry.stop_files import Links
from buscorridor.importing.geometry.stop_order import Listing, Visit, points
from buscorridor.importing.labels import listed
from buscorridor.importing.notices import Notes
from buscorridor.importing.records import Line, Point

# What is far, in km and in the line's usual links. Both must be passed.
ODD_DETOUR_KM, ODD_DETOUR_LINKS = 1.2, 3
NO_SPUR_KM, NO_SPUR_LINKS = 5.0, 8
FAR_END_KM, FAR_END_LINKS = 3.0, 10
STRAY_KM = 20
ON_LINE_KM = 0.05
"""A stop that lengthens a line by less than this lies on it."""
LONGEST_RUN = 3
DESTINATION_SHARE = 1 / 3
"""A far stop with this share of the boardings and alightings is where an express is going."""


class Spike(NamedTuple):
    """A run of stops that the line goes out to and comes back from."""

    first: int
    last: int
    detour_km: float
    is_stray: bool
    """Whether it is too far out to be taken for a spur."""


def _spikes(path: list[Point], run: int = 1) -> list[Spike]:
    """The runs of `run` stops whose links out and back are far longer than the way past them."""
    links = link_lengths_km(path)
    found = []
    for first in range(1, len(path) - run):
        out, back = float(links[first - 1]), float(links[first + run - 1])
        past = distance_km(path[first - 1], path[first + run])
        if (detour := out + back - past) <= max(ODD_DETOUR_KM, past):
            continue
        usual = float(np.median(np.delete(links, [first - 1, first + run - 1]).tolist() or [past]))
        odd_km = ODD_DETOUR_LINKS * usual
        if detour > odd_km and (run == 1 or min(out, back) > max(past, odd_km)):
            is_stray = min(out, back) > max(NO_SPUR_KM, NO_SPUR_LINKS * usual)
            found.append(Spike(first, first + run - 1, detour, is_stray))
    return found


def without_spikes(visits: list[Visit], links: Links, notes: Notes) -> list[Visit]:
    """Drop each stop that is far out and back from its neighbours, unless a link leads there."""
    visits = list(visits)
    while len(visits) > 3:
        path = points(visits)
        strays = [
            spike.first
            for spike in _spikes(path)
            if spike.is_stray
            and not _is_destination(visits[spike.first], visits)
            and (visits[spike.first - 1].stop.id, visits[spike.first].stop.id) not in links
        ]
        if not strays:
            break
        # A sound stop between two strays is a spike too, but is nearer to the rest.
        centre = Point(*map(float, np.median(path, axis=0)))
        _unplace(visits.pop(max(strays, key=lambda i: distance_km(path[i], centre))), notes)
    return visits


def without_strays(visits: list[Visit], notes: Notes) -> list[Visit]:
    """Drop a stop whose coordinates put it far from every other."""
    if len(visits) < 4:
        return visits
    links = link_lengths_km(points(visits))
    nearest = np.minimum(np.append(links, np.inf), np.insert(links, 0, np.inf))
    for index in np.flatnonzero(nearest > STRAY_KM):
        visit, others = visits[index], points(visits[:index] + visits[index + 1 :])
        # An express may run far to its last stop, or to the turn of its loop.
        is_express = index in (0, len(visits) - 1) or _is_destination(visit, visits)
        if nearest[index] > max(length_km(others), 5 * STRAY_KM if is_express else 0):
            _unplace(visit, notes)
    return [visit for visit in visits if visit.stop.point]


def _is_destination(visit: Visit, visits: list[Visit]) -> bool:
    return visit.riders > DESTINATION_SHARE * sum(other.riders for other in visits)


def _unplace(visit: Visit, notes: Notes) -> None:
    notes.doubt(
        f"Stop {visit.stop.id} is placed far from the route, so its position was not used. "
        "Correct it, or if buses do go there, give a distance column or --gtfs."
    )
    visit.stop = replace(visit.stop, point=None)


def cheapest_place(visit: Visit, visits: list[Visit]) -> tuple[int, float]:
    """The index at which a stop lengthens the line least, and by how many km."""
    here, *path = points([visit, *visits])
    away = np.array([distance_km(here, point) for point in path])
    added = [away[0], *(away[:-1] + away[1:] - link_lengths_km(path)), away[-1]]
    return int(np.argmin(added)), float(min(added))


def with_misnumbered_moved(visits: list[Visit], listing: Listing) -> list[Visit]:
    """Move a stop that is far from its neighbours by number, and lies on the line elsewhere."""
    for visit in list(visits) if len(visits) > 4 else ():
        index, last = visits.index(visit), len(visits) - 1
        near = visits[max(0, index - 1) : index + 2]
        saved = length_km(points(near)) - length_km(points(v for v in near if v is not visit))
        if saved < ODD_DETOUR_KM or sum(v.stop.id == visit.stop.id for v in visits) > 1:
            continue
        rest = visits[:index] + visits[index + 1 :]
        usual_km = length_km(points(rest)) / len(rest)
        place, added = cheapest_place(visit, rest)
        # An express may well run back to where it began, but then its riders alight there.
        net = visit.boardings - visit.alightings
        is_end = (index, place) == ((last, 0) if net > 0 else (0, last)) and net != 0
        is_between = 0 < index < last and 0 < place < last and added < ON_LINE_KM
        if (is_end or is_between) and saved > ODD_DETOUR_LINKS * max(added, usual_km):
            visits, every = [*rest[:place], visit, *rest[place:]], listing.ordered
            every.remove(visit)
            every.insert(every.index(rest[place]) if place < last else len(every), visit)
            listing.notes.doubt(
                f"Stop {visit.stop.id} is numbered out of its place, which would add "
                f"{saved - added:.1f} km. It was put where it lies on the map."
            )
    return visits


def doubts(line: Line) -> list[str]:
    """Notes on the odd links that rest on the stops' points alone."""
    placed = [(s.id, s.point, km) for s, km in zip(line.stops, line.km, strict=True) if s.point]
    if len(placed) < 3:
        return []
    ids, path = [stop for stop, _, _ in placed], [point for _, point, _ in placed]
    links = link_lengths_km(path)
    is_straight = np.isclose(np.diff([km for _, _, km in placed]), links, rtol=1e-6)
    notes = Notes()
    named: set[int] = set()
    for run in range(1, LONGEST_RUN + 1):
        for spike in sorted(_spikes(path, run), key=lambda spike: -spike.detour_km):
            ends = {spike.first - 1, spike.last}
            if is_straight[list(ends)].all() and not ends & named:
                named |= ends
                notes.doubt(
                    f"The line goes out to stop {listed(ids[spike.first : spike.last + 1])} and "
                    f"back, which adds {spike.detour_km:.1f} km. If buses do not, correct the "
                    "coordinates or the sequence."
                )
    for end in (0, -1):
        usual = float(np.median(np.delete(links, end)))
        is_far = links[end] > max(FAR_END_KM, FAR_END_LINKS * usual)
        if is_far and is_straight[end] and end % len(links) not in named:
            notes.doubt(
                f"Stop {ids[end]}, at an end of the line, is {links[end]:.1f} km from the next. "
                "Unless buses run express to it, correct its coordinates."
            )
    return notes
