"""Real stops as pieces of a route: each piece is a stop, with the link that leads into it."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from functools import cached_property

import numpy as np

from buscorridor.corridor.maths import Array, Num
from buscorridor.corridor.route import Corridor
from buscorridor.programme.pieces import Pieces, dwell_of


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
            must_call=np.where((km == 0) | (after == at), 1.0, corridor.rates.must_call),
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
    arrays = [field.name for field in fields(Pieces)[2:] if field.default is MISSING]
    joined = {k: np.concatenate([getattr(part, k) for part in parts], axis=-1) for k in arrays}
    if corridor.scenario.is_loop:
        joined["riders"][:, [0, -1]] = joined["riders"][:, [0, -1]].sum(axis=1, keepdims=True)
    return Pieces(corridor, True, **joined)
