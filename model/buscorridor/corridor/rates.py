"""A scenario's constants in km, hours and money. Units are converted here, once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from buscorridor.corridor.maths import Num, column
from buscorridor.scenario.records import Scenario

KMH2_PER_M_S2 = 12_960.0
MOVING = ("accelerate", "coast", "brake", "cruise")
REGIMES = (*MOVING, "idle")


@dataclass(frozen=True)
class Rates:
    """The programme's inputs. programme/inputs.py gives the meaning and the unit of each.

    What varies by period is a column, so that it broadcasts against the pieces of the route.
    """

    hours: Num
    cruise_speed: Num
    delay_per_km: Num
    wait_share: Num
    access_per_km: Num
    wait_value: Num
    ride_value: Num
    boarding: Num
    alighting: Num
    must_call: Num
    party_size: Num | None
    """None where buses call at every stop."""
    long_headway: Num | None
    planned_wait_factor: Num
    acceleration: Num
    coasting: Num
    braking: Num
    door: Num
    layover: Num
    stop_cost: Num
    bus_cost: Num
    fixed_cost: Num
    crew_cost: Num
    idle_cost: Num
    cost_per_km: Mapping[str, Num]
    damage_per_h: Mapping[str, Num]
    kg_per_h: Mapping[tuple[str, str], Num]
    """By pollutant and regime."""
    capacity: Num
    stop_capacity_pax: Num | None
    shortest_headway_min: Num
    longest_headway_min: Num
    peak_load: Num = None
    price_per_kg: Mapping[str, Num] = field(default_factory=dict)
    """The price of each pollutant that is not already counted in `damage_per_h`."""
    kwh_per_km: Mapping[str, Num] = field(default_factory=dict)
    """This and the rest are a battery's."""
    auxiliary_kw: Num = None
    design_auxiliary_kw: Num = None
    usable_kwh: Num = None
    charger_kw: Num = None
    charger_cost: Num = None

    def map(self, convert: Callable[[tuple[Any, ...], Num], Num]) -> Rates:
        """A copy with `convert(path, value)` in place of each value."""
        converted: dict[str, Any] = {}
        for name in RATE_NAMES:
            value = getattr(self, name)
            if isinstance(value, dict):
                converted[name] = {key: convert((name, key), v) for key, v in value.items()}
            else:
                converted[name] = None if value is None else convert((name,), value)
        return Rates(**converted)

    @property
    def pollutants(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(pollutant for pollutant, _ in self.kg_per_h))


RATE_NAMES = tuple(item.name for item in fields(Rates))


def shortest_link(rates: Rates, top_speed: Num) -> Num:
    """The km needed to reach a speed and brake from it: the paper's critical spacing."""
    return top_speed**2 / 2 * (1 / rates.acceleration + 1 / rates.braking)


def rates_of(scenario: Scenario) -> Rates:
    bus, riders, operations = scenario.bus, scenario.passengers, scenario.operations
    periods = scenario.periods.values()
    damage = scenario.pollutant_cost_per_tonne
    kg_per_h = {
        (name, g): 3.6 * getattr(bus.emissions_g_per_s.get(name), g, 0.0)
        for name in damage
        for g in REGIMES
    }
    battery: dict[str, Any] = {}
    if bus.charging and bus.kwh_per_km and bus.usable_share and bus.battery_kwh:
        battery = {
            "kwh_per_km": {g: bus.kwh_per_km * getattr(bus.energy_factor, g, 1.0) for g in MOVING},
            "auxiliary_kw": bus.auxiliary_kw,
            "design_auxiliary_kw": bus.design_auxiliary_kw or bus.auxiliary_kw,
            "usable_kwh": bus.usable_share * bus.battery_kwh,
            "charger_kw": bus.charger_kw,
            "charger_cost": bus.charger_cost_per_day,
        }
    return Rates(
        hours=column(period.hours for period in periods),
        cruise_speed=column(period.cruise_speed_kmh for period in periods),
        delay_per_km=column(period.traffic_delay_min_per_km / 60 for period in periods),
        wait_share=column((1 + period.headway_cv**2) / 2 for period in periods),
        access_per_km=riders.access_value_per_h / riders.walk_speed_kmh,
        wait_value=riders.wait_value_per_h,
        ride_value=riders.ride_value_per_h,
        boarding=riders.boarding_s / 3600,
        alighting=riders.alighting_s / 3600,
        must_call=float(operations.stopping == "all_stops"),
        party_size=riders.party_size if operations.stopping == "on_request" else None,
        long_headway=riders.long_headway_min and riders.long_headway_min / 60,
        planned_wait_factor=riders.planned_wait_factor if riders.long_headway_min else 1.0,
        acceleration=bus.acceleration_m_s2 * KMH2_PER_M_S2,
        coasting=bus.coasting_m_s2 * KMH2_PER_M_S2,
        braking=bus.braking_m_s2 * KMH2_PER_M_S2,
        door=(bus.door_s + operations.re_entry_s) / 3600,
        layover=operations.layover_min / 60,
        stop_cost=bus.stop_cost_per_day + bus.stop_cost_per_h * sum(p.hours for p in periods),
        bus_cost=bus.price / (bus.life_years * operations.service_days_per_year),
        fixed_cost=bus.fixed_cost_per_day,
        crew_cost=bus.crew_cost_per_h,
        idle_cost=bus.idle_cost_per_h,
        cost_per_km={
            g: bus.energy_per_km * getattr(bus.energy_factor, g, 1.0)
            + bus.maintenance_per_km * getattr(bus.maintenance_factor, g, 1.0)
            for g in MOVING
        },
        damage_per_h={
            g: sum(price / 1000 * kg_per_h[name, g] for name, price in damage.items())
            for g in REGIMES
        },
        kg_per_h=kg_per_h,
        capacity=bus.capacity,
        stop_capacity_pax=scenario.limits.stop_capacity_pax,
        shortest_headway_min=scenario.limits.min_headway_min,
        longest_headway_min=scenario.limits.max_headway_min,
        **battery,
    )
