"""One service run by each vehicle, so that a cheaper answer is never just less service."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import Field

from buscorridor.constraints.checking import TOLERANCE, Check, breaches
from buscorridor.constraints.declared import constraints_of
from buscorridor.corridor.maths import column, rounded_up
from buscorridor.costing.today import corridor_of
from buscorridor.plan.pricing import Pricing
from buscorridor.programme.service import Service, real_service
from buscorridor.results.filling import breach, by_period, plan_fields
from buscorridor.results.plan import StopPlan
from buscorridor.scenario.records import Scenario
from buscorridor.scenario.settings import Frozen, Vehicle
from buscorridor.studies.life_cycle import LifeCycle, Rivalry, life_cycle, rivalries, service_days

SAME_CO2_SHARE = 1e-3
"""A smaller saving has no cost a tonne worth giving."""


class Needs(Frozen):
    """What one day of the service takes. Without `charging`, it has no chargers and no kWh."""

    fleet: float
    buses: int
    """The fleet, rounded up."""
    running_min: float
    """The mean round trip, without layover."""
    chargers: int = 0
    energy_kwh: float | None = None
    trip_kwh: dict[str, float] | None = None
    """A round trip's, by period."""


class SameService(Frozen):
    """A vehicle on the service that all are compared on. Differences are from today's bus."""

    bus: Vehicle
    plan: StopPlan
    average_day: Needs
    hardest_day: Needs
    coasting: Needs | None
    """The hardest day again, if it coasted as its own best plan does."""
    cannot: str | None
    """Why it cannot run this service. If so, the figures above break a limit, and none follow."""
    life_cycle: LifeCycle | None = None
    against_today: dict[str, Rivalry] = Field(default_factory=dict)
    """By life-cycle measure."""
    co2_saved_t_per_year: float | None = None
    """None unless both vehicles have rates for `co2`."""
    cost_per_tonne: float | None = None
    """The operator's extra cost over the tonnes saved, both discounted."""


def run_by_each(
    plan: StopPlan, variants: Mapping[str, Scenario], today: str, coasting: Mapping[str, Pricing]
) -> dict[str, SameService]:
    """The plan's stops and headways, without coasting. Today's bus comes first."""
    stop_km = {name: np.array(km) for name, km in plan.stop_km.items()}
    headway = column(plan.headway_min.values()) / 60
    found: dict[str, SameService] = {}
    todays_breaks: dict[str, Check] = {}
    for name in dict.fromkeys([today, *variants]):
        scenario = variants[name]
        corridor = corridor_of(scenario)
        service = real_service(corridor, stop_km, headway)
        paid = replace(service, whole_buses=corridor.whole_buses)
        broken = breaches(paid, constraints_of(corridor))
        todays_breaks = {check.name: check for check in broken} if name == today else todays_breaks
        reasons = [_reason(c, service) for c in broken if _is_new(c, todays_breaks.get(c.name))]
        mild = replace(service.rates, design_auxiliary_kw=service.rates.auxiliary_kw)
        prices = coasting.get(name)
        own = SameService(
            bus=scenario.bus,
            plan=StopPlan(**plan_fields(paid, broken)),
            average_day=_needs(replace(service, rates=mild)),
            hardest_day=_needs(service),
            coasting=_needs(replace(prices, headway=headway).service(stop_km)) if prices else None,
            cannot="; ".join(reasons) or None,
        )
        found[name] = own if reasons else _costed(own, scenario, found.get(today), today)
    return found


def _is_new(check: Check, todays: Check | None) -> bool:
    """What today's bus breaks too is not held against another, unless it is smaller."""
    is_of_size = check.name in ("bus_capacity", "trip_range")
    return todays is None or (is_of_size and check.worst > todays.worst + TOLERANCE)


def _reason(check: Check, service: Service) -> str:
    rates, headway = service.rates, service.headway
    if check.name == "trip_range":
        return (
            f"a round trip takes up to {(service.hard_day_kw * headway).max():,.0f} kWh on the "
            f"hardest day, and its usable battery is {rates.usable_kwh:,.0f}"
        )
    if check.name == "bus_capacity":
        load = (headway * rates.peak_load).max()
        return f"it would carry up to {load:,.1f} riders, and holds {rates.capacity:g}"
    return breach(check)


def _needs(service: Service) -> Needs:
    fleet, trips = service.fleet.item(), service.daily(1 / service.headway)
    needs = Needs(
        fleet=fleet,
        buses=int(rounded_up(fleet)),
        running_min=(60 * service.daily(service.running) / trips).item(),
    )
    if not service.charging:
        return needs
    battery = {
        "chargers": int(service.chargers.item()),
        "energy_kwh": service.daily(service.hard_day_kw).item(),
        "trip_kwh": by_period(service.corridor, (service.hard_day_kw * service.headway)[:, 0]),
    }
    return needs.model_copy(update=battery)


def co2_kg(plan: StopPlan) -> float | None:
    return next((kg for name, kg in plan.emissions_kg.items() if name.lower() == "co2"), None)


def _costed(
    own: SameService, scenario: Scenario, base: SameService | None, today: str
) -> SameService:
    life = life_cycle(scenario, own.plan)
    fields: dict[str, object] = {"life_cycle": life}
    if base and base.life_cycle:
        pair = rivalries({scenario.vehicle: life, today: base.life_cycle})
        fields["against_today"] = {r.measure: r for r in pair if r.rival == today}
        before, after = co2_kg(base.plan), co2_kg(own.plan)
        if before is not None and after is not None:
            saved = (before - after) / 1000
            extra = life.per_route["operator"][-1] - base.life_cycle.per_route["operator"][-1]
            fields["co2_saved_t_per_year"] = saved * scenario.operations.service_days_per_year
            if 1000 * saved > SAME_CO2_SHARE * before:
                fields["cost_per_tonne"] = float(extra / (saved * service_days(scenario).sum()))
    return own.model_copy(update=fields)
