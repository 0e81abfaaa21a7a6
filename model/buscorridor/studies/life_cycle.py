"""Cumulative cost over a vehicle's life: when one type overtakes another, and at what subsidy."""

import math
from collections.abc import Iterator, Mapping
from itertools import permutations

import numpy as np

from buscorridor.corridor.maths import Array
from buscorridor.results.design import Design, Series
from buscorridor.scenario.records import Scenario
from buscorridor.scenario.settings import Frozen, Vehicle

MEASURES = {
    "operator": "Operator's cost",
    "with_pollution": "With pollution",
    "with_users": "With riders too",
}


class LifeCycle(Frozen):
    """Discounted cost to the end of each year, from year 0, for each of the three measures."""

    buses: int
    per_route: dict[str, Series]
    per_bus: dict[str, Series]
    fleet: float
    unrounded: dict[str, float]
    """The route's cost at the horizon if `fleet` could be bought, in place of whole `buses`."""
    purchases: float
    """What a unit of price, or of subsidy, comes to over the horizon for the whole fleet."""


class Rivalry(Frozen):
    measure: str
    vehicle: str
    rival: str
    overtakes_in_year: int | None
    """The year from which `vehicle`, once dearer, stays cheaper to the horizon."""
    break_even_subsidy: float
    """The further subsidy a bus at which it ties at the horizon; negative if it is cheaper."""
    unrounded_subsidy: float
    """The same with fractional fleets, which shows how much of it is rounding."""


def _renewals(start: float, end: float, life: float) -> Iterator[tuple[float, float]]:
    """Each (bought, retired) of something that lasts `life` years, from `start` until `end`."""
    for number in range(math.ceil((end - start) / life - 1e-9)):
        yield start + number * life, start + (number + 1) * life


def _capital(spans: list[tuple[float, float]], horizon: int, rate: float) -> Array:
    """By year, the present value of paying 1 at the start of each span, less its unused share."""
    paid = np.zeros(horizon + 1)
    for bought, retired in spans:
        paid[math.floor(bought + 1e-9) + 1 if bought else 0] += (1 + rate) ** -bought
        paid[-1] -= max(retired - horizon, 0) / (retired - bought) * (1 + rate) ** -horizon
    return paid


def _maintenance_per_day(bus: Vehicle, design: Design) -> float:
    km = design.bus_km_by_regime
    return bus.maintenance_per_km * sum(getattr(bus.maintenance_factor, g, 1.0) * km[g] for g in km)


def service_days(scenario: Scenario) -> Array:
    """By year from 0, discounted from that year's end."""
    terms = scenario.life_cycle
    year = np.arange(terms.horizon_years + 1.0)
    days = scenario.operations.service_days_per_year * (1 + terms.discount_rate) ** -year
    return np.asarray((year > 0) * days)


def life_cycle(scenario: Scenario, design: Design) -> LifeCycle:
    """Purchases are paid when made, and each year's running costs and chargers at its end."""
    bus, cost, buses = scenario.bus, design.cost, design.whole_fleet
    horizon, rate = scenario.life_cycle.horizon_years, scenario.life_cycle.discount_rate
    lives = list(_renewals(0, horizon, bus.life_years))
    batteries = [
        (fitted, min(worn, retired))
        for bought, retired in lives
        for fitted, worn in _renewals(bought, min(retired, horizon), bus.battery_life_years or 1e3)
        if fitted > bought
    ]
    purchases = buses * _capital(lives, horizon, rate)
    capital = (bus.price - bus.subsidy) * purchases
    capital += bus.battery_price * buses * _capital(batteries, horizon, rate)

    days, age = service_days(scenario), np.floor(np.arange(-1, horizon) % bus.life_years)
    wear = bus.maintenance_growth_per_year * age * _maintenance_per_day(bus, design)
    chargers = bus.charger_cost_per_day * (design.chargers or 0)
    operator = cost.operator - cost.fleet + bus.fixed_cost_per_day + chargers + wear
    daily = operator, operator + cost.public, operator + cost.public + cost.user
    totals = {
        name: np.cumsum(capital + days * own) for name, own in zip(MEASURES, daily, strict=True)
    }
    with_each_bus = capital.sum() + chargers * days.sum() * (bus.charging == "depot")
    return LifeCycle(
        buses=buses,
        per_route={name: total.tolist() for name, total in totals.items()},
        per_bus={name: (total / buses).tolist() for name, total in totals.items()},
        fleet=design.fleet,
        unrounded={
            n: t[-1] - with_each_bus * (1 - design.fleet / buses) for n, t in totals.items()
        },
        purchases=purchases.sum(),
    )


def rivalries(lives: Mapping[str, LifeCycle]) -> tuple[Rivalry, ...]:
    found = []
    for measure in MEASURES:
        for vehicle, rival in permutations(lives, 2):
            gap = np.subtract(lives[vehicle].per_route[measure], lives[rival].per_route[measure])
            own = lives[vehicle]
            unrounded_gap = own.unrounded[measure] - lives[rival].unrounded[measure]
            overtakes = gap[-1] < 0 and (gap > 0).any()
            found.append(
                Rivalry(
                    measure=measure,
                    vehicle=vehicle,
                    rival=rival,
                    overtakes_in_year=np.flatnonzero(gap >= 0)[-1] + 1 if overtakes else None,
                    break_even_subsidy=gap[-1] / own.purchases,
                    unrounded_subsidy=unrounded_gap / (own.purchases * own.fleet / own.buses),
                )
            )
    return tuple(found)
