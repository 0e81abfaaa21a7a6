"""Drawing a direction's line from the counts' column of distances."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from buscorridor.errors import InputError
from buscorridor.files.tables import quoted
from buscorridor.importing.geometry import stop_order
from buscorridor.importing.geometry.distances import KM_PER_UNIT, Floats, distance_km, infer_unit
from buscorridor.importing.geometry.stop_order import Listing, Traced, Visit
from buscorridor.importing.notices import Question
from buscorridor.importing.records import Count
from buscorridor.importing.words import tokens

LINK_WORDS = {"previous", "next", "link", "segment", "spacing", "length"}


@dataclass(frozen=True)
class DistanceColumn:
    title: str
    unit: str | None

    @property
    def question(self) -> Question:
        return Question(
            f"The unit of {quoted(self.title)} is not known. Give it with --distance-unit "
            f"({', '.join(KM_PER_UNIT)}), or ignore the column with --column distance=.",
            *("--distance-unit", "UNIT"),
        )

    def holds_links(self, visits: list[Visit]) -> bool:
        """Lengths of links go up and down, or repeat. A running distance does neither."""
        steps = _steps([visit for visit in visits if visit.distance is not None])
        rises, falls, found = int(np.sum(steps > 0)), int(np.sum(steps < 0)), tokens(self.title)
        is_steady = max(rises, falls) > 0.75 * len(steps) and min(rises, falls) <= len(steps) / 10
        if found & LINK_WORDS and "cumulative" not in found:  # A few links may rise by chance.
            return not is_steady or len(steps) < (3 if "length" in found else 6)
        is_uneven = min(rises, falls) > max(1, len(steps) / 4) or rises + falls < len(steps) / 3
        return is_uneven and (len(steps) > 7 or not visits[0].distance or not visits[-1].distance)


def by_distance(listing: Listing, counts: list[Count], column: DistanceColumn) -> Traced | None:
    """The line that the distance column gives, if it gives one. This may reorder the listing."""
    if len({count.distance for count in counts} - {None}) < 2:
        return None
    is_numbered = bool(listing.ordered)
    may_be_links = is_numbered or bool(tokens(column.title) & LINK_WORDS)
    holds_links = may_be_links and column.holds_links(listing.ordered or listing.loose)
    if holds_links and not is_numbered:
        listing.ordered, listing.loose = listing.loose, []
    elif not is_numbered:
        _order_by_distance(listing, counts)
    elif not holds_links:
        _turn_misnumbered_end(listing)
    if listing.clash:
        raise InputError(listing.clash)
    read = _stated_links if holds_links else _links_of_running_distance
    visits, links = read(listing, column)
    if len(visits) < 2:
        return None
    if not (is_numbered or holds_links) and _steps(visits).sum() < 0:
        listing.notes.append(stop_order.BY_RIDERS)
    unit = column.unit or _unit_from_points(visits, links, column)
    measured = f"those in {quoted(column.title)}, in {unit}"
    return listing.traced(visits, links * KM_PER_UNIT[unit], measured)


def _steps(visits: list[Visit]) -> Floats:
    """From each visit's distance to the next; NaN beside a blank."""
    return np.diff(np.array([visit.distance for visit in visits], dtype=float))


def _turn_misnumbered_end(listing: Listing) -> None:
    """A terminal may have the number that it has at the other end of the way back."""
    visits = listing.ordered
    for shift in (-1, 1) if len(visits) > 4 and visits[0].stop != visits[-1].stop else ():
        turned = visits[shift:] + visits[:shift]
        if np.all(_steps(turned) > 0):
            listing.ordered, moved = turned, visits[min(shift, 0)]
            listing.notes.doubt(f"Stop {moved.stop.id} is numbered out of its place.")


def _order_by_distance(listing: Listing, counts: list[Count]) -> None:
    known = [count for count in counts if count.distance is not None]
    listing.ordered = stop_order.in_order(known, lambda count: count.distance or 0)
    listing.loose = stop_order.in_order((c for c in counts if c.distance is None), lambda c: 0)
    # Both directions may be measured from the same end, and riders board before they alight.
    flow = stop_order.riders_flow((visit, visit.distance or 0) for visit in listing.ordered)
    if flow < -stop_order.LEAST_FLOW * _steps(listing.ordered).sum():
        listing.ordered.reverse()


def _stated_links(listing: Listing, column: DistanceColumn) -> tuple[list[Visit], Floats]:
    """The line's stops and links, from distances to the next stop or from the one before."""
    visits, said = listing.ordered, tokens(column.title) & {"next", "previous"}
    has_first, has_last = bool(visits[0].distance), bool(visits[-1].distance)
    to_next = "next" in said if said else has_first and not has_last
    stated = visits[:-1] if to_next else visits[1:]
    for visit in stated:
        if visit.distance is None or visit.distance < 0:
            raise InputError(f"{visit.counts[0].place}: {quoted(column.title)} needs a length.")
    if has_first and has_last and not said:
        listing.notes.doubt(
            f"{quoted(column.title)} was read as from the stop before. If it is to the next, put "
            "'next' in its name."
        )
    return visits, np.array([visit.distance for visit in stated], dtype=float)


def _links_of_running_distance(
    listing: Listing, column: DistanceColumn
) -> tuple[list[Visit], Floats]:
    """The line's stops and links. A stop with no sequence number goes where its distance says."""
    visits = [visit for visit in listing.ordered if visit.distance is not None]
    steps = _steps(visits)
    sign = 1 if np.sign(steps).sum() >= 0 else -1
    if (back := np.flatnonzero(sign * steps < 0)).size:
        before, at = (visits[back[0] + side].counts[0].place for side in (0, 1))
        raise InputError(
            f"{at}: {quoted(column.title)} goes back from the stop before it ({before}). Correct "
            "it, or ignore the column with --column distance=. If it holds the length of each "
            "link, put 'previous' or 'next' in its name."
        )
    if not listing.is_pattern:
        visits += [visit for visit in listing.joiners(visits) if visit.distance is not None]
        visits.sort(key=lambda visit: sign * (visit.distance or 0))
    return visits, sign * _steps(visits)


def _unit_from_points(visits: list[Visit], links: Floats, column: DistanceColumn) -> str:
    ground = [
        distance_km(a.stop.point, b.stop.point) if a.stop.point and b.stop.point else 0.0
        for a, b in pairwise(visits)
    ]
    if unit := infer_unit(links, np.array(ground)):
        return unit
    raise InputError(column.question)
