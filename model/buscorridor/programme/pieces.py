"""The pieces of a route, and the riders who use each.

The programme cuts a route into cells, each with a density of stops. A route with real stops is cut
into links instead, as links.py does. Both are `Pieces`, so the same formulas cost both.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from buscorridor.corridor import sites
from buscorridor.corridor.maths import Array, Indices, Mask, Num, larger
from buscorridor.corridor.rates import Rates
from buscorridor.corridor.route import CellDemand, Corridor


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
    """Stops a km."""
    stops: Num
    """The number of stops in the piece."""
    must_call: Num
    """The share of its stops at which a bus calls even if nobody boards or alights."""
    riders: Num
    """Boardings plus alightings."""
    load: Num
    """Riders who travel along the piece."""
    stop_load: Num
    """Riders who are aboard while the bus stands at the piece's stops."""
    walk_km: Num
    """Km that riders walk to and from the piece's stops in an hour."""
    boardings: Num
    dwell: Num
    """Hours that an hour's riders take to board and alight."""
    rider_km: Num
    """`load` times `km`."""
    rider_dwell: Num
    """`stop_load` times `dwell`."""
    fullest_load: Num = None
    """Stands in for `peak_load`, where the load is not the corridor's own."""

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
        if self.fullest_load is not None:
            return self.fullest_load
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


def dwell_of(rates: Rates, boardings: Num, alightings: Num) -> Num:
    """Return the hours at stops. Riders board and alight at once, by separate doors [19]."""
    return larger(boardings * rates.boarding, alightings * rates.alighting)


def cell_pieces(
    corridor: Corridor,
    density: Num,
    km: Num,
    demand: CellDemand,
    dwell: Num,
    must_call: Num,
    *,
    rider_km: Num = None,
    rider_dwell: Num = None,
) -> Pieces:
    """Return the corridor's cells, with `density` stops a km in each.

    The other arguments are as in `Pieces`. They may be numbers, or a Pyomo model's components.
    The last two are worked out here, unless the caller has them.
    """
    cells = corridor.cells
    return Pieces(
        corridor,
        are_links=False,
        direction=cells.direction,
        start=cells.start,
        end=cells.end,
        km=km,
        density=density,
        stops=km * density,
        must_call=must_call,
        riders=demand.riders,
        load=demand.load,
        stop_load=demand.load,
        # A rider walks a quarter of the spacing on average, at each end of the trip [2].
        walk_km=demand.riders * (0.25 / density),
        boardings=demand.boardings,
        dwell=dwell,
        rider_km=demand.load * km if rider_km is None else rider_km,
        rider_dwell=demand.load * dwell if rider_dwell is None else rider_dwell,
    )


def cells_at_density(corridor: Corridor, density: Array) -> Pieces:
    """Return the corridor's cells as numbers, with `density` stops a km in each."""
    rates, demand = corridor.rates, corridor.cells.demand
    dwell = dwell_of(rates, demand.boardings, demand.riders - demand.boardings)
    return cell_pieces(corridor, density, corridor.cells.km, demand, dwell, rates.must_call)
