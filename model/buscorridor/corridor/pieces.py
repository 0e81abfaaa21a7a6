"""The pieces of a route: cells with a density of stops, or real stops with their links in."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from buscorridor.corridor import sites
from buscorridor.corridor.maths import Array, Indices, Mask, Num
from buscorridor.corridor.route import A_CROWD, CellDemand, Corridor, dwell_of


@dataclass(frozen=True)
class Pieces:
    """Both directions in one row. Flows are riders an hour, by period and piece.

    Among real stops, a link of no length leads into each direction's first stop.
    """

    corridor: Corridor
    are_links: bool
    direction: Indices
    start: Array
    end: Array
    km: Num
    density: Num
    stops: Num
    must_call: Num
    """`A_CROWD` where every bus calls, as at a terminal, and otherwise 0."""
    riders: Num
    """Boardings plus alightings."""
    load: Num
    stop_load: Num
    """The load that standing at the stop delays."""
    walk_km: Num
    boardings: Num
    dwell: Num
    """Hours of boarding or alighting, whichever is longer [19]."""
    rider_km: Num
    rider_dwell: Num

    @cached_property
    def riders_per_stop(self) -> Num:
        return self.riders if self.are_links else self.riders / self.stops

    @cached_property
    def spacing_m(self) -> Num:
        return 1000 * self.km if self.are_links else 1000 / self.density

    def of(self, direction: str) -> Mask:
        number = list(self.corridor.directions).index(direction)
        return np.asarray(self.direction == number)

    def spans(self, direction: str) -> Mask:
        """The direction's cells, or its links that have a length."""
        return self.of(direction) & (self.end > self.start)

    def edges(self, direction: str) -> Array:
        """Of its cells, or the positions of its stops."""
        return np.concatenate([[0.0], self.end[self.spans(direction)]])

    def each_direction(self, function: Num) -> Num:
        """`function(corridor, direction, start, end)`, for all the pieces in order."""
        parts = [(name, self.of(name)) for name in self.corridor.directions]
        found = [
            function(self.corridor, name, self.start[own], self.end[own])
            for name, own in parts
            if own.any()
        ]
        return np.concatenate(found, axis=-1)

    @cached_property
    def peak_load(self) -> Num:
        """The highest load anywhere on each piece."""
        return self.each_direction(
            lambda corridor, name, *span: corridor.directions[name].ridership.peak_load(*span)
        )

    @cached_property
    def spacing_limits(self) -> dict[str, Array]:
        """The metres that each limit on spacing sets for each piece; nan where it is silent."""
        if not self.are_links:
            return sites.cell_spacing_limits(self.corridor)
        shortest, longest = self.each_direction(sites.link_spacing_limits)
        return {"min_spacing_m": shortest, "max_spacing_m": longest}

    @cached_property
    def changes(self) -> sites.Changes:
        return sites.Changes(*self.each_direction(sites.changes_by_link))


def cell_pieces(corridor: Corridor, density: Num, km: Num, demand: CellDemand) -> Pieces:
    """`km` and `demand` are the corridor's, as numbers or as a model's parameters."""
    cells = corridor.cells
    return Pieces(
        corridor,
        False,
        cells.direction,
        cells.start,
        cells.end,
        km=km,
        density=density,
        stops=km * density,
        stop_load=demand.load,
        walk_km=demand.riders * (0.25 / density),
        **demand._asdict(),
    )


class Links:
    """Links of one direction, and the riders of each half, by period and link."""

    def __init__(self, corridor: Corridor, direction: str, start: Array, end: Array) -> None:
        self.corridor, self.direction, self.start, self.end = corridor, direction, start, end
        ridership, middle = corridor.directions[direction].ridership, (start + end) / 2
        self.boarded, self.alighted = ridership.boarded(middle), ridership.alighted(middle)
        self.load = ridership.load(middle)
        self.walk_back = ridership.walk(start, middle, start)
        self.walk_on = ridership.walk(middle, end, end)

    @cached_property
    def alone(self) -> Pieces:
        """The links as pieces, with nobody at their stops."""
        return self.stops_between(slice(None), slice(None))

    def stops_between(self, into: Num, out: Num) -> Pieces:
        """The stops between the links with these indices, each with its link in."""
        corridor = self.corridor
        before, at, after = self.start[into], self.end[into], self.end[out]
        ons = self.boarded[:, out] - self.boarded[:, into]
        offs = self.alighted[:, out] - self.alighted[:, into]
        km, load, dwell = at - before, self.load[:, into], dwell_of(corridor.rates, ons, offs)
        stop_load = (load + self.load[:, out]) / 2
        return Pieces(
            corridor,
            are_links=True,
            direction=np.full(len(at), list(corridor.directions).index(self.direction)),
            start=before,
            end=at,
            km=km,
            density=np.divide(1, km, out=np.zeros_like(km), where=km > 0),
            # A loop starts where it ends, so its terminal is paid for, and its doors opened, once.
            stops=1.0 - (corridor.scenario.is_loop & (km == 0)),
            must_call=A_CROWD * ((km == 0) | (after == at)),
            riders=ons + offs,
            load=load,
            stop_load=stop_load,
            walk_km=self.walk_on[:, into] + self.walk_back[:, out],
            boardings=ons,
            dwell=dwell,
            rider_km=load * km,
            rider_dwell=stop_load * dwell,
        )


def stop_pieces(corridor: Corridor, stop_km: Mapping[str, Array]) -> Pieces:
    """A route with these stops."""
    parts = []
    for name in corridor.directions:
        km = np.asarray(stop_km[name])
        links = Links(corridor, name, np.append(km[0], km), np.append(km, km[-1]))
        parts.append(links.stops_between(slice(None, -1), slice(1, None)))
    arrays = [field.name for field in fields(Pieces)[2:]]
    joined = {k: np.concatenate([getattr(part, k) for part in parts], axis=-1) for k in arrays}
    if corridor.scenario.is_loop:
        joined["riders"][:, [0, -1]] = joined["riders"][:, [0, -1]].sum(axis=1, keepdims=True)
    return Pieces(corridor, True, **joined)
