"""The coefficients and ranges from which the closed form works, by period and cell.

Units are km, hours and money, and every cost carries its weight in the objective. Arrays have a
row for each period and a column for each cell. docs/closed_form.md defines the symbols.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from buscorridor.corridor.maths import Array, Num
from buscorridor.corridor.rates import MOVING, REGIMES, shortest_link
from buscorridor.corridor.route import Corridor
from buscorridor.costing.coasting import DrivingCost, driving_cost
from buscorridor.errors import InfeasibleError

TINY = 1e-100
"""Stands in for a zero that would be divided by, so that no demand gives the end of a range."""
ROUNDING = 1e-12
"""The relative amount by which a range may be empty through rounding alone."""


class _Prices(NamedTuple):
    km: Mapping[str, Num]
    hours: Mapping[str, Num]


class Curve(NamedTuple):
    """A function's value, and its first and second derivatives."""

    value: Num
    slope: Num
    bend: Num


class CallChance(NamedTuple):
    """The chance p that a bus calls at a stop, and how it grows with headway or spacing."""

    chance: Num
    """p = 1 − exp(−x), where x is the mean number of parties who want the stop."""
    growth: Num
    """x·exp(−x), which is both h·∂p/∂h and s·∂p/∂s."""
    parties: Num
    """x, or 0 where buses call at every stop."""

    @property
    def intercept(self) -> Num:
        """Return q = p − x·exp(−x), the value at x = 0 of the tangent to p."""
        return self.chance - self.growth


class Problem:
    """One corridor's constants. Raises `InfeasibleError` if its limits leave an empty range."""

    def __init__(self, corridor: Corridor) -> None:
        rates, weights, demand = corridor.rates, corridor.scenario.objective, corridor.cells.demand
        self.rates, self.km = rates, corridor.cells.km
        self.coasts, self.free_top = corridor.coasts, corridor.free_top
        self.riders_per_km = demand.riders / self.km
        self.fleet_cost = weights.operator * rates.bus_cost + weights.fleet_price_per_day
        """F: the cost of a bus for a day."""
        self.stop_cost = weights.operator * rates.stop_cost
        """S: the cost of a stop for a day."""
        daily_riders = (rates.hours * self.riders_per_km).sum(axis=0)
        self.walking = weights.user * rates.access_per_km * daily_riders / 4
        """A: at a spacing s, a km of route costs A·s a day in walking."""
        self.riding = weights.user * rates.ride_value * demand.load
        """R: delaying every bus by an hour at this cell costs riders R an hour."""
        boardings = demand.boardings.sum(axis=1, keepdims=True)
        self.waiting = weights.user * rates.wait_value * rates.wait_share * boardings
        """V: waiting costs V an hour for each hour of headway, as riders feel it."""

        alightings = demand.riders - demand.boardings
        dwell = np.maximum(demand.boardings * rates.boarding, alightings * rates.alighting)
        self.dwelling_buses = dwell.sum(axis=1, keepdims=True)
        """The buses that are standing for riders to board or alight, whatever the headway."""
        self.dwelling = (self.riding * dwell).sum(axis=1, keepdims=True)
        """D: that standing costs the riders aboard D an hour for each hour of headway."""
        self._price_driving(corridor)
        self._find_ranges(corridor)

    def _price_driving(self, corridor: Corridor) -> None:
        """Price driving, and the rest of a round trip, in money for the bus and in hours."""
        rates, weights = self.rates, corridor.scenario.objective
        crew = weights.operator * rates.crew_cost
        hours = {g: crew + weights.pollution * rates.damage_per_h[g] for g in REGIMES}
        hours["idle"] = hours["idle"] + weights.operator * rates.idle_cost
        money = _Prices({g: weights.operator * rates.cost_per_km[g] for g in MOVING}, hours)
        time = _Prices(dict.fromkeys(MOVING, 0.0), dict.fromkeys(REGIMES, 1.0))

        self.driving_money = driving_cost(rates, money)
        """What driving costs, leaving out the fleet and the riders aboard."""
        self.driving_hours = driving_cost(rates, time)
        """The hours that driving takes."""
        delay = self.km.sum() * rates.delay_per_km
        self.waits_money = crew * rates.layover + hours["idle"] * delay
        """What the layover and the traffic delay of a round trip cost."""
        self.waits_hours = rates.layover + delay

    def _find_ranges(self, corridor: Corridor) -> None:
        cells, limits = corridor.cells, corridor.scenario.limits
        critical = 0.0 if self.free_top else corridor.critical_spacing
        reach_cruise = shortest_link(self.rates, np.unique(self.rates.cruise_speed))
        self.kinks = reach_cruise.tolist() if self.free_top else []
        """The spacings at which a free top speed reaches the cruising speed, and the cost kinks."""
        self.min_spacing = np.maximum(cells.closed, max(limits.min_spacing_m / 1000, critical))
        self.max_spacing = np.maximum(cells.gap, limits.max_spacing_m / 1000)
        self.stop_room = (limits.stop_capacity_pax or np.inf) / np.maximum(self.riders_per_km, TINY)
        """The spacing × headway beyond which a stop would overflow."""
        self.min_headway = limits.min_headway_min / 60
        self.max_headway = np.minimum(
            corridor.scenario.bus.capacity / np.maximum(self.rates.peak_load, TINY),
            (self.stop_room / self.min_spacing).min(axis=1, keepdims=True),
        ).clip(max=limits.max_headway_min / 60)
        if (self.min_spacing > self.max_spacing * (1 + ROUNDING)).any():
            raise InfeasibleError(
                f"Buses need {1000 * critical:.0f} m to reach cruising speed and stop, "
                f"but max_spacing_m is {limits.max_spacing_m:g}."
            )
        if (self.min_headway > self.max_headway * (1 + ROUNDING)).any():
            raise InfeasibleError(
                f"Bus or stop capacity needs a headway of {60 * self.max_headway.min():.3g} "
                f"min, but min_headway_min is {limits.min_headway_min:g}."
            )

    def driving_cost(self, headway: Array, bus_price: Array) -> DrivingCost:
        """Return what driving costs everyone, with a bus's day at each period's price."""
        an_hour = bus_price / self.rates.hours + self.riding * headway
        terms = zip(self.driving_money, self.driving_hours, strict=True)
        return DrivingCost(*(money + an_hour * hours for money, hours in terms))

    def call_chance(self, headway: Array, spacing: Array) -> CallChance:
        """Return the chance of a call, which is 1 unless buses stop on request."""
        if self.rates.party_size is None:
            return CallChance(chance=1.0, growth=0.0, parties=0.0)
        parties = self.riders_per_km * (headway / self.rates.party_size) * spacing
        chance = -np.expm1(-parties)
        return CallChance(chance, parties * (1 - chance), parties)

    def felt_headway(self, headway: Array) -> tuple[Array, Num]:
        """Return m(h), the headway as waiting riders feel it, and its derivative."""
        long, planned = self.rates.long_headway, self.rates.planned_wait_factor
        if long is None:
            return headway, 1.0
        tanh = np.tanh(headway / long)
        felt = planned * headway + (1 - planned) * long * tanh
        return felt, planned + (1 - planned) * (1 - tanh**2)
