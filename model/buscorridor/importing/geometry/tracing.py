"""Drawing a direction's line through the points of its counted stops."""

from contextlib import suppress
from itertools import groupby, pairwise

import numpy as np

from buscorridor.errors import InputError
from buscorridor.importing.geometry import misplaced, stop_order
from buscorridor.importing.geometry.distances import along_street, length_km, link_lengths_km
from buscorridor.importing.geometry.patterns import MAIN_SHARE
from buscorridor.importing.geometry.stop_files import ALONG_LINKS, Links
from buscorridor.importing.geometry.stop_order import LEAST_FLOW, Listing, Traced, Visit, points
from buscorridor.importing.records import STRAIGHT

SMALL_DETOUR_KM = 0.15
ZIGZAG = 1.3
"""A line this much longer than the shortest network of its stops is not in their order."""


def by_points(listing: Listing, links: Links) -> Traced | None:
    """The line through the stops that have a position and most of the trips."""
    if len(points(listing.visits)) < max(2, len(listing.visits) / 2):
        return None
    if listing.clash or not listing.ordered:
        _order_by_points(listing)
    elif np.mean([(visit.counts[0].sequence or 0) % 1 > 0 for visit in listing.ordered]) > 1 / 3:
        with suppress(InputError):  # Numbers that are averaged over patterns can cross.
            _order_by_points(listing)
    visits = misplaced.without_strays([v for v in listing.ordered if v.stop.point], listing.notes)
    if not listing.is_pattern:
        visits = misplaced.with_misnumbered_moved(_without_branches(visits), listing)
    visits = misplaced.without_spikes(visits, links, listing.notes)
    if len(visits) < 2:
        return None
    idle = np.mean([not (c.boardings or c.alightings) for visit in visits for c in visit.counts])
    if not listing.is_pattern or idle < 0.05:  # Or the counter lists only the stops called at.
        _insert_loose(visits, listing)
    km, drawn, missing = link_lengths_km(points(visits)), [], 0
    for index, (a, b) in enumerate(pairwise(visits)):
        missing += (a.stop.id, b.stop.id) not in links
        km[index], corners = links.get((a.stop.id, b.stop.id), (km[index], points([a, b])))
        drawn += corners
    if missing == len(km):
        return listing.traced(visits, km, STRAIGHT)
    if missing:
        listing.notes.append(f"{missing} links are not in the stops file, and are straight.")
    return listing.traced(visits, km, ALONG_LINKS, tuple(drawn))


def _length_km(visits: list[Visit]) -> float:
    return length_km(points(visits))


def _order_by_points(listing: Listing) -> None:
    """Order the stops by their rows or numbers or, where those zigzag or clash, by the map."""
    merged: dict[str, Visit] = {}
    for visit in listing.visits:
        merged.setdefault(visit.stop.id, Visit(visit.stop)).counts += visit.counts
    visits, is_numbered = list(merged.values()), bool(listing.ordered)
    placed, first = [visit for visit in visits if visit.stop.point], visits[0].counts[0]
    order, least_km = along_street(points(placed))
    on_map = [placed[index] for index in order]
    if is_numbered and not listing.clash and _length_km(placed) < 1.02 * _length_km(on_map):
        return
    in_rows = not (is_numbered or first.journey) and _length_km(placed) <= ZIGZAG * least_km
    ordered = visits if in_rows else on_map
    flow = stop_order.riders_flow((v, index / len(ordered)) for index, v in enumerate(ordered))
    is_clear = abs(flow) > LEAST_FLOW or (in_rows and first.direction != "forward")
    if is_numbered:  # The numbers must agree with the map, as those of two directions would not.
        pairs = [(i, c.sequence) for i, v in enumerate(ordered) for c in v.counts if c.sequence]
        is_varied = min(len({pair[side] for pair in pairs}) for side in (0, 1)) > 1
        flow = float(np.corrcoef(np.transpose(pairs))[0, 1]) if is_varied else 0
        is_clear = abs(flow) > 0.7
    if not is_clear or not (in_rows or _length_km(ordered) <= ZIGZAG * least_km):
        raise InputError(
            listing.clash
            or "The stops have no sequence numbers, and the rows are not in order along one "
            "direction. Name the column with --column sequence=NAME (or direction), or give the "
            "feed with --gtfs."
        )
    is_reversed, notes = flow < -LEAST_FLOW, listing.notes
    if not in_rows:
        notes.doubt("The file does not give the order of the stops, so it was taken from the map.")
    if in_rows and not is_reversed:
        notes.append("The stops have no sequence numbers, so their order is that of the rows.")
    elif not is_numbered:
        notes.append(stop_order.BY_RIDERS)
    listing.ordered, listing.clash = ordered[:: -1 if is_reversed else 1], ""
    listing.loose = [visit for visit in visits if visit not in ordered]


def _without_branches(visits: list[Visit]) -> list[Visit]:
    """Drop the ends that few trips reach, and the detours that most trips skip."""
    # The third busiest stop sets the standard, as a terminal's trips may be counted twice.
    usual = min(sorted((visit.trips for visit in visits), reverse=True)[:3], default=0)
    regular = [i for i, visit in enumerate(visits) if not 0 < visit.trips < MAIN_SHARE * usual]
    visits = visits[regular[0] : regular[-1] + 1] if regular else []
    for share in (MAIN_SHARE, 0.5):
        is_rare = {visit: 0 < visit.trips < share * usual for visit in visits}
        runs = [list(run) for _, run in groupby(visits, is_rare.get)]
        visits = runs[0] if runs else []
        for run, following in pairwise([*runs[1:], []]):
            if not (is_rare[run[0]] and following) or _is_on_the_way(visits[-1], run, following[0]):
                visits += run
    return visits


def _is_on_the_way(before: Visit, run: list[Visit], after: Visit) -> bool:
    return _length_km([before, *run, after]) < 1.2 * _length_km([before, after]) + SMALL_DETOUR_KM


def _insert_loose(visits: list[Visit], listing: Listing) -> None:
    """Put stops with no sequence number into the line, where they lie on it or just past an end."""
    usual_link = float(np.median(link_lengths_km(points(visits))))
    usual_trips = float(np.median([visit.trips for visit in visits]))
    for visit in sorted(listing.joiners(visits), key=lambda visit: visit.stop.id):
        if not visit.stop.point or any(visit.stop.id == other.stop.id for other in visits):
            continue
        index, added = misplaced.cheapest_place(visit, visits)
        is_rare = listing.is_pattern or 0 < visit.trips < MAIN_SHARE * usual_trips
        if index in (0, len(visits)):
            fits = added < 2 * usual_link and not is_rare
        elif is_rare:  # A counter may list a quiet stop only on the trips that call at it.
            fits = added < misplaced.ON_LINE_KM and bool(visit.counts[0].trip)
            fits &= not listing.is_pattern or visit.trips > usual_trips / 10
        else:
            fits = _is_on_the_way(visits[index - 1], [visit], visits[index])
        if fits:
            visits.insert(index, visit)
