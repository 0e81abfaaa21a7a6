"""Demand along one direction, as exact integrals of piecewise constant rates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from buscorridor.corridor.maths import Array, column
from buscorridor.scenario.records import DirectionDemand

HUB_REACH_KM = 1e-4
"""A reach of zero is taken as this, so that rates stay finite."""


def _running_total(steps: Array) -> Array:
    return np.concatenate([np.zeros((len(steps), 1)), np.cumsum(steps, axis=1)], axis=1)


@dataclass(frozen=True)
class Ridership:
    """Rows are periods. Flows are riders an hour."""

    edges: Array
    boarded_by_edge: Array
    alighted_by_edge: Array
    on_board: Array

    @property
    def length(self) -> float:
        return float(self.edges[-1])

    def _at(self, totals: Array, km: Array) -> Array:
        return np.array([np.interp(km, self.edges, row) for row in totals])

    def boarded(self, km: Array) -> Array:
        """Riders who have boarded before each position."""
        return self._at(self.boarded_by_edge, km)

    def alighted(self, km: Array) -> Array:
        return self._at(self.alighted_by_edge, km)

    def riders(self, km: Array) -> Array:
        """Boardings plus alightings before each position."""
        return self._at(self._riders_by_edge, km)

    def load(self, km: Array) -> Array:
        net = self._at(self.boarded_by_edge - self.alighted_by_edge, km)
        return np.maximum(self.on_board + net, 0.0)

    def peak_load(self, start: Array, end: Array) -> Array:
        """The highest load anywhere on each stretch."""
        first, last = np.searchsorted(self.edges, start), np.searchsorted(self.edges, end)
        padded = np.concatenate([self.load(self.edges), np.zeros_like(self.on_board)], axis=1)
        inside = np.maximum.reduceat(padded, np.ravel([first, last], order="F"), axis=1)[:, ::2]
        at_ends = np.maximum(self.load(start), self.load(end))
        return np.maximum(at_ends, np.where(first < last, inside, 0.0))

    def walk(self, start: Array, end: Array, stop: Array) -> Array:
        """Km walked an hour by the riders of stretches that each lie to one side of their stop."""
        before, after = self.riders(start), self.riders(end)
        moment = self._moment(end, after) - self._moment(start, before)
        return np.abs(moment - stop * (after - before))

    @cached_property
    def _riders_by_edge(self) -> Array:
        return self.boarded_by_edge + self.alighted_by_edge

    @cached_property
    def _moment_by_edge(self) -> Array:
        return _running_total(
            np.diff(self._riders_by_edge) * (self.edges[:-1] + self.edges[1:]) / 2
        )

    def _moment(self, km: Array, riders: Array) -> Array:
        """The integral of position × riders, up to each position, before which are `riders`."""
        edge = np.maximum(np.searchsorted(self.edges, km, side="right") - 1, 0)
        since_edge = riders - self._riders_by_edge[:, edge]
        return np.asarray(self._moment_by_edge[:, edge] + since_edge * (self.edges[edge] + km) / 2)


def ridership_of(demand: DirectionDemand, hours: Array, reach_m: float, scale: float) -> Ridership:
    flows = demand.flows.values()
    ons = scale * np.array([flow.boardings for flow in flows])
    offs = scale * np.array([flow.alightings for flow in flows])
    on_board = scale * column(flow.on_board for flow in flows)
    if not demand.stops:
        edges = np.array(demand.edges_km)
        widths = np.diff(edges)
        return Ridership(
            edges, _running_total(ons * widths), _running_total(offs * widths), on_board
        )

    # Each stop's count is spread between the midpoints to its neighbours, within its reach.
    km = np.array([stop.km for stop in demand.stops])
    own_reach = [reach_m if stop.reach_m is None else stop.reach_m for stop in demand.stops]
    reach = np.maximum(np.array(own_reach) / 1000, HUB_REACH_KM)
    bounds = market_bounds(km)
    spans = np.ravel([np.maximum(bounds[:-1], km - reach), np.minimum(bounds[1:], km + reach)], "F")
    edges, kept = np.unique(spans, return_index=True)
    boarded, alighted = (
        _running_total(counts / hours)[:, (kept + 1) // 2] for counts in (ons, offs)
    )
    return Ridership(edges, boarded, alighted, on_board / hours)


def midpoints(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


def market_bounds(stop_km: Array) -> Array:
    """Stop j serves the stretch from bound j to bound j + 1."""
    return np.concatenate([stop_km[:1], midpoints(stop_km), stop_km[-1:]])
