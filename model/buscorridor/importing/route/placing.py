"""Giving every row to a stop of the line, or leaving it out for a stated reason."""

from dataclasses import replace

from buscorridor.importing.geometry import distances
from buscorridor.importing.geometry.stop_order import Listing, Traced, Visit
from buscorridor.importing.periods import Period
from buscorridor.importing.records import Count, Departure, RouteCounts
from buscorridor.scenario.clock import DAY_MIN

NEAR_END_KM = 0.4
NEAR_BRANCH_KM = 1.0
FAR_BRANCH = "on a branch far from the main line"


class Direction:
    """A line, and the rows at each of its stops. What is moved or left out goes into `route`."""

    def __init__(self, name: str, listing: Listing, traced: Traced, route: RouteCounts) -> None:
        self.name, self.line, self._route = name, traced.line, route
        self.own: list[list[Count]] = [[] for _ in self.line.stops]
        self.moved: list[list[Count]] = [[] for _ in self.line.stops]
        # These are left out, but some of their riders are aboard at an end of the line.
        self.before_start: list[Count] = []
        self.past_end: list[Count] = []
        for visit, index in traced.anchors.items():
            self.own[index] += visit.counts
        order = [] if listing.clash else listing.ordered
        indices = [traced.anchors.get(visit) for visit in order]
        for at, visit in enumerate(order):
            if visit not in traced.anchors:
                self._place_in_order(visit, indices[:at][::-1], indices[at + 1 :])
        for visit in listing.loose + listing.ordered[len(order) :]:
            if visit not in traced.anchors:
                self._place_loose(visit)
        # Where a loop's terminal has one row, riders board at its start and alight at its end.
        starts, ends = self.own[0], self.own[-1]
        if self.line.stops[0].id == self.line.stops[-1].id and not (starts and ends):
            self.own[0] = [part(count, 1, 0) for count in starts + ends]
            self.own[-1] = [part(count, 0, 1) for count in starts + ends]
        self.rows = [own + moved for own, moved in zip(self.own, self.moved, strict=True)]

    def departures_in(self, period: Period) -> list[Departure]:
        return [d for d in self.line.departures if int(d.start_min) % DAY_MIN in period.minutes]

    def _place_in_order(
        self, visit: Visit, earlier: list[int | None], later: list[int | None]
    ) -> None:
        """Given the index on the line, if any, of the stops each side of it, from the nearest."""
        before, after = (next((i for i in s if i is not None), None) for s in (earlier, later))
        first, last = before or 0, len(self.own) - 1 if after is None else after
        between = range(first, last + 1)
        is_past_an_end = before is None or after is None
        is_beside = any(index is not None for index in earlier[:1] + later[:1])
        if calls := self._calls_at(visit):
            self.own[min(calls, key=lambda i: max(first - i, i - last, 0))] += visit.counts
            return
        nearest = self._nearest(visit, between)
        if nearest and nearest[0] <= (NEAR_END_KM if is_past_an_end else NEAR_BRANCH_KM):
            self._move(visit, nearest[1], "off the main line")
        elif not nearest and (is_beside or not is_past_an_end):
            # A stop of the line that has no counts is likely the same place under a new id.
            spare = [index for index in between if not self.own[index]]
            neighbour = last if before is None else first
            self._move(visit, spare[0] if len(spare) == 1 else neighbour, "no position")
        elif is_past_an_end:
            (self.before_start if before is None else self.past_end).extend(visit.counts)
            self._route.leave_out(visit.counts, "past an end of the main line")
        else:
            self._route.leave_out(visit.counts, FAR_BRANCH)

    def _place_loose(self, visit: Visit) -> None:
        if calls := self._calls_at(visit):
            boards = [index for index in calls if index < len(self.own) - 1] or calls
            alights = [index for index in calls if index > 0] or calls
            if len(boards) > 1:
                self._route.notes.append(
                    f"Stop {visit.stop.id} is passed {len(calls)} times, and the counts do not say "
                    "which is which, so its riders were split evenly."
                )
            for index in calls:
                ons, offs = (index in boards) / len(boards), (index in alights) / len(alights)
                self.own[index] += [part(c, ons, offs) if calls[1:] else c for c in visit.counts]
        elif not (nearest := self._nearest(visit, range(len(self.own)))):
            self._route.leave_out(visit.counts, "no position, and no place in the order")
        elif nearest[0] <= NEAR_END_KM:
            self._move(visit, nearest[1], "off the main line")
        else:
            self._route.leave_out(visit.counts, FAR_BRANCH)

    def _calls_at(self, visit: Visit) -> list[int]:
        return [index for index, stop in enumerate(self.line.stops) if stop.id == visit.stop.id]

    def _nearest(self, visit: Visit, among: range) -> tuple[float, int] | None:
        """The km to the nearest of the line's stops in `among`, and its index."""
        here, points = visit.stop.point, [(i, self.line.stops[i].point) for i in among]
        away = [(distances.distance_km(here, point), i) for i, point in points if here and point]
        return min(away, default=None)

    def _move(self, visit: Visit, index: int, reason: str) -> None:
        self.moved[index] += visit.counts
        self._route.leave_out(visit.counts, reason, moved_to=self.line.stops[index].id)


def part(count: Count, ons: float, offs: float) -> Count:
    """These shares of a row's boardings and alightings. Its load cannot be shared."""
    ons, offs = count.boardings * ons, count.alightings * offs
    return replace(count, boardings=ons, alightings=offs, load=None)
