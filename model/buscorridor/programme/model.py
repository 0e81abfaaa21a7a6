"""The programme of docs/model.md: sets, decisions, costs, objective and limits.

Units are km, hours and money. Numbers in brackets are the paper's equations.

Each cost and limit reads a service `s`, whose arrays hold Pyomo expressions or plain numbers. So
the same lines make the Pyomo model, and cost and check real stops. `s.usage` is what an hour of
service consumes, from corridor/driving.py. The docstrings are the manual's tables.
"""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from buscorridor.corridor.maths import Num, add_up, total
from buscorridor.corridor.pairs import split_pairs
from buscorridor.corridor.route import Corridor
from buscorridor.programme.declaring import GROUPS, Inequality, cost, limit
from buscorridor.programme.operation import Operation

# Sets ---------------------------------------------------------------------------------------------


def add_sets(m: Any, corridor: Corridor) -> None:
    m.periods = pyo.Set(initialize=corridor.periods)
    m.directions = pyo.Set(initialize=list(corridor.directions))
    m.pollutants = pyo.Set(initialize=corridor.rates.pollutants)


def add_cells(m: Any, corridor: Corridor) -> None:
    cells = {name: range(own.cell_count) for name, own in corridor.directions.items()}
    m.cells = pyo.Set(dimen=2, initialize=[(d, k) for d in cells for k in cells[d]])
    m.points = pyo.Set(
        dimen=3, initialize=[(d, i, k) for d in cells for i in m.periods for k in cells[d]]
    )


# Decisions ----------------------------------------------------------------------------------------
# These ranges only keep the arithmetic finite. Limits are constraints, so that each has a dual.

HEADWAY_RANGE_MIN = (0.01, 14_400.0)
FLEET_RANGE = (0.0, 1e6)
DENSITY_RANGE = (1e-4, 1e4)
SLOWEST_TOP_SPEED_KMH = 0.5


def add_service_decisions(m: Any, corridor: Corridor) -> None:
    m.headway_min = pyo.Var(m.periods, bounds=HEADWAY_RANGE_MIN)  # h
    m.fleet = pyo.Var(bounds=FLEET_RANGE)  # N
    if corridor.scenario.bus.charging:
        m.chargers = pyo.Var(bounds=FLEET_RANGE)  # C
    if corridor.scenario.bus.charging == "terminal":
        m.layover_min = pyo.Var(m.periods, bounds=(0, None))


def add_cell_decisions(m: Any, corridor: Corridor) -> None:
    m.stop_density = pyo.Var(m.cells, bounds=DENSITY_RANGE)  # δ

    def up_to_cruising(lowest: float) -> Any:
        return pyo.Var(m.points, bounds=lambda m, d, i, k: (lowest, m.cruise_speed[i]))

    if corridor.free_top:
        m.top_speed_kmh = up_to_cruising(SLOWEST_TOP_SPEED_KMH)  # w
    if corridor.coasts:
        m.coast_speed_kmh = up_to_cruising(0.0)  # u
    if corridor.coasts and corridor.free_top:
        m.coasting_slows = pyo.Constraint(
            m.points, rule=lambda m, *at: m.coast_speed_kmh[at] <= m.top_speed_kmh[at]
        )


# Costs [1-3, 20-31] -------------------------------------------------------------------------------
# Each is money for an hour of service in each period, unless it is declared per day.


@cost("user")
def access(s: Operation) -> Num:
    """Σ∫ access value · (b + a) / (4·δ·walk speed)"""
    return s.rates.access_per_km * s.usage.walk_km


@cost("user")
def waiting(s: Operation) -> Num:
    """Σ∫ wait value · b · h · (1 + cv²) / 2"""
    return s.rates.wait_value * s.usage.boardings * s.wait


@cost("user")
def riding(s: Operation) -> Num:
    """Σ∫ ride value · P · H"""
    return s.rates.ride_value * s.usage.rider_hours


@cost("operator", per="day")
def stops(s: Operation) -> Num:
    """(cost a day + cost an hour · ΣT) · ∫δ"""
    return s.rates.stop_cost * add_up(s.stops.values())


@cost("operator", per="day")
def fleet(s: Operation) -> Num:
    """N · price / (life · service days) + fixed cost + C · charger cost"""
    chargers = s.rates.charger_cost * s.chargers if s.charging else 0
    return s.rates.bus_cost * s.fleet + s.rates.fixed_cost + chargers


@cost("operator")
def crew(s: Operation) -> Num:
    """Σ T · crew cost · buses"""
    return s.rates.crew_cost * s.buses


@cost("operator")
def idling(s: Operation) -> Num:
    """Σ∫ idle cost · H_idle / h"""
    return s.rates.idle_cost * s.usage.hours["idle"]


@cost("operator")
def distance(s: Operation) -> Num:
    """Σ∫ Σ_g (energy · its factor + maintenance · its factor) · D_g / h"""
    return add_up(s.rates.cost_per_km[g] * km for g, km in s.usage.km.items())


@cost("pollution")
def pollution(s: Operation) -> Num:
    """Σ∫ Σ_g damage an hour · H_g / h"""
    return add_up(s.rates.damage_per_h[g] * hours for g, hours in s.usage.hours.items())


# Objective ----------------------------------------------------------------------------------------


def objective(s: Operation, paid: Mapping[str, Num]) -> Num:
    """What riders, the operator and the public pay a day, each with its weight, which is 1."""
    weighted = add_up(s.weights[group] * paid[group] for group in GROUPS)
    return weighted + s.weights["fleet_price_per_day"] * s.fleet


# Limits [33] --------------------------------------------------------------------------------------

HEADWAY = {"by": "period", "unit": "A minute", "phrase": "a headway of {} min"}
SPACING = {"by": "piece", "unit": "A metre", "phrase": "a spacing of {} m"}
BATTERY = {"unit": "A usable kWh", "phrase": "a usable battery of {} kWh"}


@limit(
    "load_per_bus <= {bus.capacity:g}",
    by="period",
    unit="A rider",
    phrase="a bus capacity of {} riders",
)
def bus_capacity(s: Operation) -> Inequality:
    """h · the highest P anywhere ≤ capacity"""
    return s.headway * s.rates.peak_load, "<=", s.rates.capacity


@limit("headway_min >= {limits.min_headway_min:g}", **HEADWAY)
def min_headway_min(s: Operation) -> Inequality:
    """h ≥ its least"""
    return s.headway_min, ">=", s.rates.shortest_headway_min


@limit("headway_min <= {limits.max_headway_min:g}", **HEADWAY)
def max_headway_min(s: Operation) -> Inequality:
    """h ≤ its most"""
    return s.headway_min, "<=", s.rates.longest_headway_min


@limit("buses <= fleet", by="period", unit="A bus")
def fleet_size(s: Operation) -> Inequality:
    """buses ≤ N, in every period"""
    return s.buses, "<=", s.fleet


@limit("accelerating, coasting and braking fit between stops", by="point", unit="The whole link")
def regimes_fit(s: Operation) -> Inequality:
    """δ · Σd ≤ 1 [11, 38]"""
    return s.pieces.density * add_up(s.call.km.values()), "<=", 1


@limit(
    "riders at one call <= {limits.stop_capacity_pax:g}",
    by="stop",
    unit="A rider",
    phrase="a stop capacity of {} riders",
    when=lambda scenario: scenario.limits.stop_capacity_pax,
)
def stop_capacity(s: Operation) -> Inequality:
    """(b + a) · h / δ ≤ `stop_capacity_pax`"""
    return s.pieces.riders_per_stop * s.headway, "<=", s.rates.stop_capacity_pax


@limit("spacing_m >= {limits.min_spacing_m:g}", **SPACING)
def min_spacing_m(s: Operation) -> Inequality:
    """1/δ ≥ its least"""
    return s.pieces.spacing_m, ">=", s.pieces.spacing_limits["min_spacing_m"]


@limit("spacing_m <= {limits.max_spacing_m:g}", **SPACING)
def max_spacing_m(s: Operation) -> Inequality:
    """1/δ ≤ its most"""
    return s.pieces.spacing_m, "<=", s.pieces.spacing_limits["max_spacing_m"]


@limit("spacing_m <= the long gap that is there today", only="cells", **SPACING)
def long_link(s: Operation) -> Inequality:
    """1/δ ≤ today's link, in place of `max_spacing_m` where that link is longer"""
    return s.pieces.spacing_m, "<=", s.pieces.spacing_limits["long_link"]


@limit("no stop in a closed stretch", **SPACING)
def no_stop(s: Operation) -> Inequality:
    """1/δ ≥ the length of a closed stretch, within it; no real stop stands there"""
    if s.pieces.are_links:
        return s.pieces.changes.closed, "<=", 0
    return s.pieces.spacing_m, ">=", s.pieces.spacing_limits["no_stop"]


# Limits of a battery, on the hardest day. E is a round trip's energy, and U the usable battery.


@limit(
    "a round trip's energy <= the usable battery",
    by="period",
    when=lambda scenario: scenario.bus.charging,
    **BATTERY,
)
def trip_range(s: Operation) -> Inequality:
    """E ≤ U"""
    return s.hard_day_kw * s.headway, "<=", s.rates.usable_kwh


@limit(
    "a day's energy for each bus <= the usable battery",
    by="day",
    when=lambda scenario: scenario.bus.charging == "depot",
    **BATTERY,
)
def day_range(s: Operation) -> Inequality:
    """Σ T · E / h ≤ U · N, if charged at the depot"""
    return s.daily(s.hard_day_kw) / s.fleet, "<=", s.rates.usable_kwh


@limit(
    "layover >= the time to charge",
    by="period",
    unit="A minute",
    when=lambda scenario: scenario.bus.charging == "terminal",
)
def charging_time(s: Operation) -> Inequality:
    """layover ≥ E / charger power, if charged at the terminal"""
    return 60 * s.layover, ">=", 60 * s.hard_day_kw * s.headway / s.rates.charger_kw


@limit(
    "layover >= {operations.layover_min:g} min",
    by="period",
    unit="A minute",
    when=lambda scenario: scenario.bus.charging == "terminal",
)
def least_layover(s: Operation) -> Inequality:
    """layover ≥ `layover_min`, if charged at the terminal"""
    return 60 * s.layover, ">=", 60 * s.rates.layover


@limit(
    "chargers >= those in use",
    by="period",
    unit="A charger",
    when=lambda scenario: scenario.bus.charging == "terminal",
)
def terminal_chargers(s: Operation) -> Inequality:
    """C ≥ E / (charger power · h), if charged at the terminal"""
    return s.chargers, ">=", s.hard_day_kw / s.rates.charger_kw


@limit(
    "chargers >= fleet",
    by="day",
    unit="A charger",
    when=lambda scenario: scenario.bus.charging == "depot",
)
def depot_chargers(s: Operation) -> Inequality:
    """C ≥ N, if charged at the depot"""
    return s.chargers, ">=", s.fleet


# Limits on real stops alone.


@limit("removals of stops that must stay <= 0", by="piece", only="stops")
def keep(s: Operation) -> Inequality:
    """Terminals stay, as do stops marked `keep` and, under `share_stops`, those of other routes"""
    return s.pieces.changes.missed, "<=", 0


@limit(
    "stops removed <= {plan.max_removed}",
    by="day",
    only="stops",
    when=lambda scenario: scenario.plan.max_removed is not None,
)
def max_removed(s: Operation) -> Inequality:
    """Stops removed ≤ `plan.max_removed`"""
    return total(s.pieces.changes.removed), "<=", s.corridor.scenario.plan.max_removed


@limit(
    "split pairs of facing stops <= 0",
    by="day",
    only="stops",
    when=lambda scenario: scenario.plan.pair_stops,
)
def pair_stops(s: Operation) -> Inequality:
    """Facing stops stay or go together, under `plan.pair_stops`"""
    return total(split_pairs(s.corridor, s.stop_km)), "<=", 0
