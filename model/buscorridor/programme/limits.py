"""The limits [33]. Numbers in brackets are the paper's equations.

Each function returns one inequality of a service `s`, whose arrays hold Pyomo expressions or plain
numbers. So the same line makes a Pyomo constraint, and checks real stops. Its docstring becomes the
constraint's `doc`, and its row in the manual.
"""

from buscorridor.corridor.maths import add_up, total
from buscorridor.corridor.pairs import split_pairs
from buscorridor.programme.declaring import Inequality, limit
from buscorridor.programme.operation import Operation

HEADWAY = {"by": "period", "unit": "A minute", "phrase": "a headway of {} min"}
SPACING = {"by": "piece", "unit": "A metre", "phrase": "a spacing of {} m"}
BATTERY = {"unit": "A usable kWh", "phrase": "a usable battery of {} kWh"}


@limit(
    "load_per_bus <= {bus.capacity:g}",
    by="period",
    unit="A rider",
    phrase="a bus capacity of {} riders",
    equation="33",
)
def bus_capacity(s: Operation) -> Inequality:
    """A bus holds its riders at the fullest point: h · the highest P ≤ capacity."""
    return s.headway * s.rates.peak_load, "<=", s.rates.capacity


@limit("headway_min >= {limits.min_headway_min:g}", **HEADWAY)
def min_headway_min(s: Operation) -> Inequality:
    """Buses come no more often than allowed: h ≥ the shortest headway."""
    return s.headway_min, ">=", s.rates.shortest_headway_min


@limit("headway_min <= {limits.max_headway_min:g}", **HEADWAY)
def max_headway_min(s: Operation) -> Inequality:
    """Buses come no less often than allowed: h ≤ the longest headway."""
    return s.headway_min, "<=", s.rates.longest_headway_min


@limit("buses <= fleet", by="period", unit="A bus", equation="22-24", most_slack="most_spare_buses")
def fleet_size(s: Operation) -> Inequality:
    """The fleet covers every period: buses ≤ N."""
    return s.buses, "<=", s.fleet


@limit(
    "accelerating, coasting and braking fit between stops",
    by="point",
    unit="The whole link",
    equation="11, 38",
)
def regimes_fit(s: Operation) -> Inequality:
    """Accelerating, coasting and braking fit between two stops: δ · Σd ≤ 1."""
    return s.pieces.density * add_up(s.call.km.values()), "<=", 1


@limit(
    "riders at one call <= {limits.stop_capacity_pax:g}",
    by="stop",
    unit="A rider",
    phrase="a stop capacity of {} riders",
    equation="33",
    when=lambda scenario: scenario.limits.stop_capacity_pax,
)
def stop_capacity(s: Operation) -> Inequality:
    """A stop holds the riders of one call: (b + a) · h / δ ≤ `stop_capacity_pax`."""
    return s.pieces.riders_per_stop * s.headway, "<=", s.rates.stop_capacity_pax


@limit("spacing_m >= {limits.min_spacing_m:g}", **SPACING)
def min_spacing_m(s: Operation) -> Inequality:
    """Stops stand no closer than allowed: 1/δ ≥ the shortest spacing."""
    return s.pieces.spacing_m, ">=", s.pieces.spacing_limits["min_spacing_m"]


@limit("spacing_m <= {limits.max_spacing_m:g}", **SPACING)
def max_spacing_m(s: Operation) -> Inequality:
    """Stops stand no further apart than allowed: 1/δ ≤ the longest spacing."""
    return s.pieces.spacing_m, "<=", s.pieces.spacing_limits["max_spacing_m"]


@limit("spacing_m <= the long gap that is there today", only="cells", **SPACING)
def long_link(s: Operation) -> Inequality:
    """Where today's link is longer than `max_spacing_m`, it is the limit: 1/δ ≤ that link."""
    return s.pieces.spacing_m, "<=", s.pieces.spacing_limits["long_link"]


@limit("no stop in a closed stretch", **SPACING)
def no_stop(s: Operation) -> Inequality:
    """No real stop stands in a closed stretch. Within it, 1/δ ≥ its length."""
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
    """A charge lasts for a round trip: E ≤ U."""
    return s.hard_day_kw * s.headway, "<=", s.rates.usable_kwh


@limit(
    "a day's energy for each bus <= the usable battery",
    by="day",
    when=lambda scenario: scenario.bus.charging == "depot",
    **BATTERY,
)
def day_range(s: Operation) -> Inequality:
    """A night's charge at the depot lasts for the day: Σ T · E / h ≤ U · N."""
    return s.daily(s.hard_day_kw) / s.fleet, "<=", s.rates.usable_kwh


@limit(
    "layover >= the time to charge",
    by="period",
    unit="A minute",
    when=lambda scenario: scenario.bus.charging == "terminal",
)
def charging_time(s: Operation) -> Inequality:
    """A bus has time to charge at the terminal: layover ≥ E / charger power."""
    return 60 * s.layover, ">=", 60 * s.hard_day_kw * s.headway / s.rates.charger_kw


@limit(
    "layover >= {operations.layover_min:g} min",
    by="period",
    unit="A minute",
    when=lambda scenario: scenario.bus.charging == "terminal",
)
def least_layover(s: Operation) -> Inequality:
    """A bus that charges at the terminal keeps its layover: layover ≥ `layover_min`."""
    return 60 * s.layover, ">=", 60 * s.rates.layover


@limit(
    "chargers >= those in use",
    by="period",
    unit="A charger",
    when=lambda scenario: scenario.bus.charging == "terminal",
)
def terminal_chargers(s: Operation) -> Inequality:
    """The terminal has enough chargers: C ≥ E / (charger power · h)."""
    return s.chargers, ">=", s.hard_day_kw / s.rates.charger_kw


@limit(
    "chargers >= fleet",
    by="day",
    unit="A charger",
    when=lambda scenario: scenario.bus.charging == "depot",
)
def depot_chargers(s: Operation) -> Inequality:
    """The depot has a charger for each bus: C ≥ N."""
    return s.chargers, ">=", s.fleet


# Limits on real stops alone.


@limit("removals of stops that must stay <= 0", by="piece", only="stops")
def keep(s: Operation) -> Inequality:
    """Terminals stay, as do stops marked `keep` and, under `share_stops`, other routes' stops."""
    return s.pieces.changes.missed, "<=", 0


@limit(
    "stops removed <= {plan.max_removed}",
    by="day",
    only="stops",
    when=lambda scenario: scenario.plan.max_removed is not None,
)
def max_removed(s: Operation) -> Inequality:
    """No more stops are removed than `plan.max_removed`."""
    return total(s.pieces.changes.removed), "<=", s.corridor.scenario.plan.max_removed


@limit(
    "split pairs of facing stops <= 0",
    by="day",
    only="stops",
    when=lambda scenario: scenario.plan.pair_stops,
)
def pair_stops(s: Operation) -> Inequality:
    """Facing stops stay or go together, under `plan.pair_stops`."""
    return total(split_pairs(s.corridor, s.stop_km)), "<=", 0
