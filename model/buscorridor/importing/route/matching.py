"""Matching the counts of a direction to the lines of a feed or a stops file."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher

from buscorridor.importing.geometry.stop_order import Listing, Traced, Visit, riders_flow
from buscorridor.importing.labels import direction_name
from buscorridor.importing.records import STRAIGHT, Line

LEAST_SHARED_STOPS = 0.4
"""The share of the counted stops, or of their riders, that a line must have to be theirs."""


def best_line(listing: Listing, direction: str, lines: Sequence[Line]) -> Traced | None:
    """The line with the most of the direction's stops, in the same order."""
    visits = listing.visits
    riders = sum(visit.riders for visit in visits) or 1.0
    ranked = []
    for line in lines:
        index_of = {stop.id: index for index, stop in enumerate(line.stops)}
        on_line = [visit for visit in visits if visit.stop.id in index_of]
        anchors = {} if listing.clash else _align(listing.ordered, line)
        # A line that runs the other way may have every stop, but few of them in order.
        matched = [v for v in on_line if v in anchors or listing.clash or v in listing.loose]
        theirs = sum(visit.riders for visit in matched)
        is_shared = max(len(matched) / len(visits), theirs / riders) >= LEAST_SHARED_STOPS
        if is_shared and len({v.stop.id for v in matched}) > 1 and len(matched) >= len(on_line) / 2:
            forward = riders_flow((visit, index_of[visit.stop.id]) for visit in on_line) >= 0
            is_named = direction_name(line.direction) == direction
            rank = (len(matched), forward, is_named, -len(line.stops))
            ranked.append((rank, Traced(line, anchors)))
    return max(ranked, key=lambda option: option[0])[1] if ranked else None


def _align(visits: list[Visit], line: Line) -> dict[Visit, int]:
    counted, drawn = [visit.stop.id for visit in visits], [stop.id for stop in line.stops]
    blocks = SequenceMatcher(None, counted, drawn, autojunk=False).get_matching_blocks()
    return {visits[a + step]: b + step for a, b, size in blocks for step in range(size)}


def best_source(stated: Traced | None, matches: list[Traced]) -> Traced | None:
    """A distance column, or else a feed's or a stops file's line, by road if either is.

    The feed's departures and any shape are kept whichever gives the distances.
    """
    if not matches:
        return stated
    first = matches[0]
    by_road = next((match for match in matches if match.line.measured != STRAIGHT), first)
    if (best := stated or by_road) is first:
        return first
    notes = best.line.notes + first.line.notes
    line = replace(best.line, departures=first.line.departures, drawn=by_road.line.drawn)
    return Traced(replace(line, notes=notes), best.anchors)
