"""The programme's optimum from its first-order conditions [34-43], in NumPy.

Spacing, coasting speed and headway are each set to their best given the others, in turn, while
the fleet's cost is shared out among the periods that need the whole fleet.
"""

from typing import NamedTuple

import numpy as np

from buscorridor.analytic.fleet_shares import FleetShares, HeadwayRule
from buscorridor.corridor.maths import Array, Num, add_up
from buscorridor.corridor.route import Corridor
from buscorridor.costing.coasting import CallCost, call_cost, cruising_cost, lowest_coast_speed
from buscorridor.errors import InfeasibleError, SolverError
from buscorridor.programme.declaring import items_of, limits_of
from buscorridor.programme.driving import Speeds, Usage, one_call
from buscorridor.programme.service import Service, cell_service
from buscorridor.scenario.keys import join_key
from buscorridor.scenario.records import Scenario

# The cost items and limits that the conditions below were derived for.
COVERED = {
    *("access", "waiting", "riding", "stops", "fleet", "crew", "idling", "distance", "pollution"),
    *("bus_capacity", "min_headway_min", "max_headway_min", "fleet_size", "regimes_fit"),
    *("stop_capacity", "min_spacing_m", "max_spacing_m", "long_link", "no_stop"),
}
DECLARED = "declared constraints"
MOST_ROUNDS = 2000
MOST_NEWTON_STEPS = 80
SETTLED = 1e-9
TINY = 1e-100


class ClosedForm(NamedTuple):
    service: Service
    inexact_because: str | None
    """Why this is feasible but perhaps not optimal; None where it is the optimum."""


def not_covered(scenario: Scenario) -> dict[str, tuple[str, object]]:
    """What the closed form cannot take, each with the key and value that switch it off."""
    operations, riders = scenario.operations, scenario.passengers
    charging = join_key("vehicles", scenario.vehicle, "charging")
    features = (
        (DECLARED, "constraints", scenario.constraints, ()),
        ("stopping on request", "operations.stopping", operations.stopping, "all_stops"),
        ("free top speed", "operations.top_speed", operations.top_speed, "cruise"),
        ("planned waiting", "passengers.long_headway_min", riders.long_headway_min, None),
        ("the battery", charging, scenario.bus.charging, None),
    )
    return {feature: (key, off) for feature, key, value, off in features if value != off}


def extensions(corridor: Corridor) -> frozenset[str]:
    """Any cost items and limits that the programme has, and these conditions do not."""
    return frozenset({*items_of(corridor), *limits_of(corridor, real_stops=False)} - COVERED)


def _hourly_prices(corridor: Corridor, bus_price: Num) -> Usage:
    """The weighted cost of each thing that is used, with a bus's day charged at `bus_price`."""
    rates, weights = corridor.rates, corridor.scenario.objective
    time = weights.operator * rates.crew_cost + bus_price / rates.hours
    hours = {g: time + weights.pollution * damage for g, damage in rates.damage_per_h.items()}
    hours["idle"] = hours["idle"] + weights.operator * rates.idle_cost
    return Usage(
        km={g: weights.operator * cost for g, cost in rates.cost_per_km.items()},
        hours=hours,
        rider_hours=weights.user * rates.ride_value,
        walk_km=weights.user * rates.access_per_km,
        standby=time,
    )


class _Cells:
    """The cells, and the ranges that their limits leave."""

    def __init__(self, corridor: Corridor) -> None:
        scenario, limits = corridor.scenario, corridor.scenario.limits
        self.rates, self.weights = corridor.rates, scenario.objective
        self.coasting = corridor.coasts
        *_, self.km, gap, closed, self.demand = corridor.cells

        reaches_cruise = corridor.critical_spacing
        self.shortest = np.maximum(closed, max(limits.min_spacing_m / 1000, reaches_cruise))
        self.longest = np.maximum(gap, limits.max_spacing_m / 1000)
        # Spacing × headway may not pass this, or a stop would overflow.
        riders_per_km = np.maximum(self.demand.riders / self.km, TINY)
        self.room = (limits.stop_capacity_pax or np.inf) / riders_per_km
        self.most_frequent = limits.min_headway_min / 60
        self.least_frequent = np.minimum(
            scenario.bus.capacity / np.maximum(self.rates.peak_load, TINY),
            (self.room / self.shortest).min(axis=1, keepdims=True),
        ).clip(max=limits.max_headway_min / 60)
        if (self.shortest > self.longest * (1 + 1e-12)).any():
            raise InfeasibleError(
                f"Buses need {1000 * reaches_cruise:.0f} m to reach cruising speed and stop, "
                f"but max_spacing_m is {limits.max_spacing_m:g}."
            )
        if (self.most_frequent > self.least_frequent * (1 + 1e-12)).any():
            raise InfeasibleError(
                f"Bus or stop capacity needs a headway of {60 * self.least_frequent.min():.3g} "
                f"min, but min_headway_min is {limits.min_headway_min:g}."
            )

    def coast_speed(self, call: CallCost, spacing: Array) -> tuple[Array, Array]:
        """The best coasting speed, and where it sits on its lower limit."""
        rates, top = self.rates, self.rates.cruise_speed
        if not self.coasting:
            return top + 0 * spacing, np.zeros_like(call.linear)
        lowest = lowest_coast_speed(rates, top, spacing)
        speed = call.cheapest(lowest, top)
        return speed, (speed <= lowest) & (speed > 0) & (call.quadratic * speed > call.linear)

    def best_spacing(self, prices: Usage, call: CallCost, headway: Array, guess: Array) -> Array:
        """The root of each cell's first-order condition, by Newton's method within a bracket.

        Where coasting fills the link, a longer link lowers the coasting speed, and so the cost of
        a call. The paper's square root leaves that out; elsewhere the two are the same.
        """
        rates, stop_cost = self.rates, self.weights.operator * self.rates.stop_cost
        walking = (rates.hours * prices.walk_km * self.demand.riders).sum(axis=0) / self.km / 4
        calls_a_day = rates.hours / headway
        stretch = 1 / rates.coasting - 1 / rates.braking
        low = self.shortest
        high = np.maximum(low, np.minimum(self.longest, (self.room / headway).min(axis=0)))
        below, above = low / 2, high * 2
        spacing = guess.clip(low, high)
        for _ in range(MOST_NEWTON_STEPS):
            speed, on_limit = self.coast_speed(call, spacing)
            per_speed = on_limit / np.maximum(speed, 1e-9)
            slope = (call.linear * per_speed - call.quadratic * on_limit) / stretch
            curve = call.linear * per_speed**3 / stretch**2
            per_stop = stop_cost + (calls_a_day * (call.at(speed) - spacing * slope)).sum(0)
            condition = walking * spacing**2 - per_stop
            steepness = spacing * (2 * walking + (calls_a_day * curve).sum(axis=0))
            below, above = (
                np.where(condition <= 0, spacing, below),
                np.where(condition > 0, spacing, above),
            )
            step = (spacing - condition / np.maximum(steepness, TINY)).clip(low, high)
            step = np.where(steepness + np.abs(condition) == 0, high, step)
            inside = ((below < step) & (step < above)) | (np.abs(step - spacing) < 1e-13)
            step = np.where(inside, step, ((below + above) / 2).clip(low, high))
            spacing, moved = step, np.abs(step / spacing - 1).max()
            if moved < SETTLED:
                break
        return spacing

    def headway_rule(self, prices: Usage, spacing: Array, speed: Array) -> HeadwayRule:
        """`prices` carry nothing for the fleet."""
        rates, top, stops = self.rates, self.rates.cruise_speed, self.km / spacing
        length, call = self.km.sum(), one_call(rates, top, speed)
        per_km = cruising_cost(prices, 0, top) + prices.hours["idle"] * rates.delay_per_km
        calling = call_cost(rates, prices, 0, top).at(speed) @ stops
        waiting = self.weights.user * rates.wait_value * rates.wait_share * self.demand.boardings
        an_hour = waiting + prices.rider_hours * self.demand.load * self.demand.dwell
        lost = add_up(call.hours.values()) - add_up(call.km.values()) / top + rates.door
        cycle = rates.layover + length * (1 / top + rates.delay_per_km) + (lost @ stops)[:, None]
        return HeadwayRule(
            a_trip=prices.standby * rates.layover + per_km * length + calling[:, None] + TINY,
            per_price=cycle / rates.hours,
            an_hour=an_hour.sum(axis=1, keepdims=True) + TINY**2,
            shortest=self.most_frequent,
            longest=self.least_frequent,
            cycle=cycle,
            boarding_buses=self.demand.dwell.sum(axis=1, keepdims=True),
        )


def solve_closed_form(corridor: Corridor) -> ClosedForm:
    """The scenario must have nothing in it that `not_covered` names."""
    cells, weights = _Cells(corridor), corridor.scenario.objective
    fleet_cost = weights.operator * corridor.rates.bus_cost + weights.fleet_price_per_day
    shares = FleetShares(fleet_cost, len(corridor.periods))
    rates, without_fleet = corridor.rates, _hourly_prices(corridor, 0.0)
    headway = np.sqrt(cells.most_frequent * cells.least_frequent)
    spacing = np.sqrt(cells.shortest * cells.longest)
    for _ in range(MOST_ROUNDS):
        prices = _hourly_prices(corridor, shares.price)
        aboard = prices.rider_hours * cells.demand.load * headway
        call = call_cost(rates, prices, aboard, rates.cruise_speed)
        spacing = cells.best_spacing(prices, call, headway, spacing)
        speed, _ = cells.coast_speed(call, spacing)
        rule = cells.headway_rule(without_fleet, spacing, speed)
        moved = np.abs(rule.headway(shares.price) / headway - 1).max()
        if (unsettled := max(moved, shares.misplaced(rule.buses(headway)))) < SETTLED:
            break
        shares.update(rule)
        headway = rule.headway(shares.price)

    inexact = None
    if (spacing * headway > cells.room * (1 - 1e-6)).any():
        inexact = "stop capacity binds, and the closed form only clips the spacing to it"
        headway = np.minimum(headway, (cells.room / spacing).min(axis=1, keepdims=True))
    elif cells.coasting and ((call.quadratic < 0) | (call.linear < 0)).any():
        inexact = "this vehicle's cost is not convex in coasting speed"
    elif unsettled > 1e-6:
        raise SolverError(f"The closed form did not settle in {MOST_ROUNDS} rounds.")
    speeds = Speeds(rates.cruise_speed + 0 * speed, speed)
    return ClosedForm(cell_service(corridor, headway, 1 / spacing, speeds), inexact)
