"""The corridor: each direction's demand, cut into cells, and the rates that price it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from buscorridor.corridor.maths import Array, Indices, Num, column
from buscorridor.corridor.rates import Rates, rates_of, shortest_link
from buscorridor.corridor.ridership import Ridership, midpoints, ridership_of
from buscorridor.scenario.checks import cell_count
from buscorridor.scenario.records import Scenario


@dataclass(frozen=True)
class Direction:
    ridership: Ridership
    cell_count: int
    today_km: Array | None
    no_stop: tuple[tuple[float, float], ...]
    """Stretches where no stop may stand: in order, none overlapping."""

    @property
    def length(self) -> float:
        return self.ridership.length

    @property
    def edges(self) -> Array:
        """Of the cells."""
        return np.linspace(0, self.length, self.cell_count + 1)

    @property
    def today_or_ends(self) -> Array:
        """Today's stops, or the two terminals where those are not known."""
        return np.array([0.0, self.length]) if self.today_km is None else self.today_km

    def no_stop_length(self, km: Array) -> Array:
        """The length of the no-stop stretch that each position is inside, or 0."""
        length = np.zeros_like(km)
        for start, end in self.no_stop:
            length[(km > start + 1e-9) & (km < end - 1e-9)] = end - start
        return length

    def gap_length(self, km: Array) -> Array:
        """The length of today's link or no-stop stretch under each position, whichever is more."""
        gap = self.no_stop_length(km)
        if self.today_km is not None:
            gap = np.maximum(gap, np.diff(self.today_km)[piece_at(self.today_km, km)])
        return gap


class CellDemand(NamedTuple):
    """Riders an hour, by period and cell."""

    riders: Num
    """Boardings plus alightings in the cell."""
    load: Num
    """The mean of the loads at the cell's two edges."""
    boardings: Num


class Cells(NamedTuple):
    """Both directions' cells in one row."""

    direction: Indices
    start: Array
    end: Array
    km: Array
    gap: Array
    """A cell's spacing may be this long, whatever `max_spacing_m` says."""
    closed: Array
    """A cell's spacing must be this long."""
    demand: CellDemand


@dataclass(frozen=True, eq=False)
class Corridor:
    scenario: Scenario
    rates: Rates
    directions: Mapping[str, Direction]
    whole_buses: bool = False
    """Whether the options, and the today beside them, pay for whole buses."""
    left_out: frozenset[str] = frozenset()
    """Cost items and limits that are switched off, for the cross-check."""
    warnings: tuple[str, ...] = ()

    @cached_property
    def periods(self) -> tuple[str, ...]:
        return tuple(self.scenario.periods)

    @cached_property
    def cells(self) -> Cells:
        parts = []
        for number, own in enumerate(self.directions.values()):
            edges, ridership, count = own.edges, own.ridership, own.cell_count
            centres, km = midpoints(edges), np.full(count, own.length / count)
            flows = np.diff(ridership.boarded(edges)), np.diff(ridership.alighted(edges))
            gaps = own.gap_length(centres), own.no_stop_length(centres)
            load = midpoints(ridership.load(edges).T).T
            parts.append((np.full(count, number), edges[:-1], edges[1:], km, *gaps, *flows, load))
        direction, start, end, km, gap, closed, ons, offs, load = map(
            np.hstack, zip(*parts, strict=True)
        )
        return Cells(direction, start, end, km, gap, closed, CellDemand(ons + offs, load, ons))

    @property
    def coasts(self) -> bool:
        return self.scenario.operations.coasting

    @property
    def free_top(self) -> bool:
        """Whether the top speed between stops is a decision."""
        return self.scenario.operations.top_speed == "optimise"

    @property
    def driving_varies(self) -> bool:
        return self.coasts or self.free_top

    @property
    def payback_days(self) -> float:
        """Over which one-off costs are spread."""
        return self.scenario.plan.payback_years * self.scenario.operations.service_days_per_year

    @property
    def critical_spacing(self) -> float:
        """The km in which a bus reaches every period's cruising speed, and stops again."""
        return float(shortest_link(self.rates, self.rates.cruise_speed.max()))

    @property
    def today_km(self) -> dict[str, Array] | None:
        known = {name: d.today_km for name, d in self.directions.items() if d.today_km is not None}
        return known or None

    @property
    def today_headway(self) -> Array | None:
        minutes = [period.current_headway_min for period in self.scenario.periods.values()]
        return None if None in minutes else column(minutes) / 60

    @property
    def weights(self) -> dict[str, float]:
        return dict(self.scenario.objective)


def piece_at(edges: Array, km: Array) -> Indices:
    """The cell or link that holds each position."""
    return np.clip(np.searchsorted(edges, km, side="right") - 1, 0, len(edges) - 2)


def cut_into_cells(scenario: Scenario) -> Corridor:
    """The corridor with the scenario's own traffic delays; `corridor_of` calibrates them."""
    rates = rates_of(scenario)
    directions = {name: _direction(scenario, rates, name) for name in scenario.directions}
    loads = [own.ridership.load(own.ridership.edges) for own in directions.values()]
    peak_load = np.hstack(loads).max(axis=1, keepdims=True)
    return Corridor(scenario, replace(rates, peak_load=peak_load), directions)


def _direction(scenario: Scenario, rates: Rates, name: str) -> Direction:
    given = scenario.directions[name]
    ridership = ridership_of(
        given, rates.hours, scenario.demand.walk_reach_m, scenario.demand.scale
    )
    length = ridership.length
    today = [stop.km for stop in given.stops] or scenario.current.stop_km.get(name)
    today_km = np.array([0.0, *today[1:-1], length]) if today else None

    no_stop: list[tuple[float, float]] = []
    own = [zone for zone in scenario.plan.no_stop if zone.direction in (None, name)]
    for start, end in sorted((z.from_km or 0.0, min(z.to_km or length, length)) for z in own):
        if no_stop and start < no_stop[-1][1]:
            no_stop[-1] = (no_stop[-1][0], max(end, no_stop[-1][1]))
        elif start < end:
            no_stop.append((start, end))
    return Direction(ridership, cell_count(length, scenario.model.cell_m), today_km, tuple(no_stop))
