"""The cost items and the objective, in money a day. Numbers in brackets are the paper's equations.

Each item is a function of a service `s`, whose arrays hold Pyomo expressions or plain numbers. So
the same line makes an entry of `model.cost`, and costs real stops. `s.usage` is what an hour of
service consumes, from driving.py, and `s.daily` adds up the day's hours. The docstrings are the
manual's table.
"""

from collections.abc import Mapping

from buscorridor.corridor.maths import Num, add_up
from buscorridor.programme.declaring import GROUPS, cost
from buscorridor.programme.operation import Operation


@cost("user", equation="2")
def access(s: Operation) -> Num:
    """Σ∫ access value · (b + a) / (4·δ·walk speed)"""
    return s.rates.access_per_km * s.daily(s.usage.walk_km)


@cost("user", equation="3")
def waiting(s: Operation) -> Num:
    """Σ∫ wait value · b · h · (1 + cv²) / 2"""
    return s.rates.wait_value * s.daily(s.usage.boardings * s.wait)


@cost("user", equation="20")
def riding(s: Operation) -> Num:
    """Σ∫ ride value · P · H"""
    return s.rates.ride_value * s.daily(s.usage.rider_hours)


@cost("operator", equation="21", by_period=False)
def stops(s: Operation) -> Num:
    """(cost a day + cost an hour · ΣT) · ∫δ"""
    return s.rates.stop_cost * add_up(s.stops.values())


@cost("operator", equation="22-24", by_period=False)
def fleet(s: Operation) -> Num:
    """N · price / (life · service days) + fixed cost + C · charger cost"""
    chargers = s.rates.charger_cost * s.chargers if s.charging else 0
    return s.rates.bus_cost * s.fleet + s.rates.fixed_cost + chargers


@cost("operator", equation="25")
def crew(s: Operation) -> Num:
    """Σ T · crew cost · buses"""
    return s.rates.crew_cost * s.bus_hours


@cost("operator", equation="26")
def idling(s: Operation) -> Num:
    """Σ∫ idle cost · H_idle / h"""
    return s.rates.idle_cost * s.daily(s.usage.hours["idle"])


@cost("operator", equation="27-29")
def distance(s: Operation) -> Num:
    """Σ∫ Σ_g (energy · its factor + maintenance · its factor) · D_g / h"""
    # Every km costs the rate for cruising, and each other regime adds its difference from that.
    rate, km = s.rates.cost_per_km, s.usage.km
    differences = add_up((rate[g] - rate["cruise"]) * km[g] for g in km if g != "cruise")
    return rate["cruise"] * s.bus_km + s.daily(differences)


@cost("pollution", equation="30-31")
def pollution(s: Operation) -> Num:
    """Σ∫ Σ_g damage an hour · H_g / h"""
    # A pollutant is priced either by its mass or, which is quicker, by the hours of each regime.
    by_mass = sum(price * s.emissions_kg[name] for name, price in s.rates.price_per_kg.items())
    by_hour = add_up(s.rates.damage_per_h[g] * hours for g, hours in s.usage.hours.items())
    return by_mass + s.daily(by_hour)


def objective(s: Operation, total_cost: Num, paid: Mapping[str, Num]) -> Num:
    """Return the total cost [32], with any weight that is not 1, and any price on the fleet."""
    reweighting = add_up((s.weights[group] - 1) * paid[group] for group in GROUPS)
    return total_cost + reweighting + s.weights["fleet_price_per_day"] * s.fleet
