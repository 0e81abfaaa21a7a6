"""From a service to the fields of its record."""

from typing import Any

import numpy as np

from buscorridor.constraints.checking import BINDING, TOLERANCE, Check
from buscorridor.corridor.maths import Array, add_up, rounded_up
from buscorridor.corridor.route import Corridor
from buscorridor.corridor.sites import is_at, nearest
from buscorridor.costing.journeys import stop_times
from buscorridor.programme.service import Service
from buscorridor.results.design import (
    STANDARD_PAYERS,
    AlongRoute,
    Cost,
    DemandAlong,
    Place,
    describe,
)
from buscorridor.results.plan import PerRider, StopTimes, Timetable
from buscorridor.scenario.records import Stop


def by_period(corridor: Corridor, rows: Array) -> dict[str, Any]:
    return dict(zip(corridor.periods, rows.tolist(), strict=True))


def demand_of(corridor: Corridor) -> dict[str, DemandAlong]:
    cells, demand = corridor.cells, corridor.cells.demand

    def along(values: Array, direction: int) -> dict[str, Any]:
        return by_period(corridor, values[:, cells.direction == direction].round(6))

    return {
        name: DemandAlong(
            edges_km=own.edges.tolist(),
            boardings_per_km_h=along(demand.boardings / cells.km, n),
            alightings_per_km_h=along((demand.riders - demand.boardings) / cells.km, n),
            load_per_h=along(demand.load, n),
        )
        for n, (name, own) in enumerate(corridor.directions.items())
    }


def places_of(check: Check, threshold: float = -BINDING) -> tuple[Place, ...]:
    """The indices where the excess passes a threshold, each with its stretches."""
    places = (
        Place(index=reading.labels, km=reading.stretches(threshold))
        for reading in check.readings
        if (reading.excess > threshold).any()
    )
    return tuple(place for place in places if place.index or place.km)


def design_fields(service: Service) -> dict[str, Any]:
    corridor, pieces = service.corridor, service.pieces

    def each_period(values: Array) -> dict[str, Any]:
        return by_period(corridor, values[:, 0])

    def along(direction: str) -> AlongRoute:
        own = pieces.spans(direction)
        return AlongRoute(
            edges_km=service.stop_km[direction].tolist(),
            spacing_m=pieces.spacing_m[own].tolist(),
            top_speed_kmh=by_period(corridor, service.speeds.top[:, own]),
            coast_speed_kmh=by_period(corridor, service.speeds.coast[:, own]),
            load_per_bus=by_period(corridor, service.headway * pieces.peak_load[:, own]),
        )

    fields = {name: service.value(name) for name in ("fleet", "bus_hours", "bus_km")}
    battery: dict[str, Any] = {}
    if service.charging:
        battery = {name: service.value(name) for name in ("energy_kwh", "chargers")}
        battery["layover_min"] = each_period(60 * service.layover + 0 * service.headway)
        battery["hard_day_trip_kwh"] = each_period(service.hard_day_kw * service.headway)
    emitted = {name: kg.item() for name, kg in service.emissions_kg.items()}
    listed = [*corridor.scenario.bus.emissions_g_per_s, *filter(emitted.get, emitted)]
    count = int if pieces.are_links else float
    return {
        **fields,
        **battery,
        "cost": Cost(**{k: v.item() for k, v in service.cost.items()}, total=service.total),
        "paid_by": {k: payer for k, payer in service.payers.items() if k not in STANDARD_PAYERS},
        "objective": service.objective,
        "headway_min": each_period(service.headway_min.round(12)),
        "stops": {name: count(stops.item()) for name, stops in service.stops.items()},
        "whole_fleet": int(rounded_up(fields["fleet"])),
        "buses": each_period(service.buses),
        "cycle_min": each_period(60 * service.cycle),
        "bus_km_by_regime": {
            g: service.daily(service.usage.km[g]).item() for g in service.rates.cost_per_km
        },
        "emissions_kg": {name: emitted[name] for name in listed},
        "along": {name: along(name) for name in corridor.directions},
    }


def stops_at(corridor: Corridor, direction: str, km: Array) -> list[Stop]:
    """Today's stop or the listed site at each position, or else a made-up name."""
    known = corridor.scenario.directions[direction].stops
    if not known and (today := corridor.directions[direction].today_km) is not None:
        known = tuple(
            Stop(id=f"{direction}-{n}", name=f"km {x:.2f}", km=x) for n, x in enumerate(today, 1)
        )
    listed = {site.km: site for site in corridor.scenario.plan.sites if site.direction == direction}
    located = [(s.km, s.lat, s.lon) for s in known if s.lat is not None and s.lon is not None]

    def new_stop(x: float) -> Stop:
        site, lat, lon = listed.get(x), None, None
        if site and site.lat is not None and site.lon is not None:
            lat, lon = site.lat, site.lon
        elif located and located[0][0] <= x <= located[-1][0]:
            along, lats, lons = np.transpose(located)
            lat, lon = np.interp(x, along, lats), np.interp(x, along, lons)
        name = (site and site.name) or f"km {x:.2f}"
        return Stop(id=f"new-{direction}-{1000 * x:.0f}", name=name, km=x, lat=lat, lon=lon)

    known_km = np.array([stop.km for stop in known])
    found = zip(km.tolist(), is_at(known_km, km), nearest(known_km, km), strict=True)
    return [known[at] if is_known else new_stop(x) for x, is_known, at in found]


def breach(check: Check) -> str:
    text = f"{check.rule} is not met"
    if where := describe(places_of(check, TOLERANCE)):
        text += f" at {where}"
    if sides := max(check.readings, key=lambda reading: reading.excess.max()).worst_sides:
        text += f": {sides[0]:,.6g} against {sides[1]:,.6g}{' at worst' * bool(where)}"
    return text


def per_rider(service: Service) -> PerRider:
    usage, boardings = service.usage, service.daily(service.usage.boardings).item()
    walking = usage.walk_km / service.corridor.scenario.passengers.walk_speed_kmh
    walk, wait, ride = (
        60 * service.daily(hours).item() / (boardings or 1.0)
        for hours in (walking, usage.boardings * service.wait, usage.rider_hours)
    )
    return PerRider(boardings=boardings, walk_min=walk, wait_min=wait, ride_min=ride)


def plan_fields(service: Service, broken: list[Check]) -> dict[str, Any]:
    corridor, pieces = service.corridor, service.pieces
    km = {"coast": 0 * service.speeds.top, **service.call.km}
    km["cruise"] = np.maximum(pieces.km - add_up(km.values()), 0.0)

    def regime_m(direction: str, period: int) -> dict[str, Any]:
        own, regimes = pieces.spans(direction), ("accelerate", "cruise", "coast", "brake")
        return {g: (1000 * km[g][period, own]).round(3).tolist() for g in regimes}

    def times(direction: str) -> StopTimes:
        minutes = ((60 * hours).round(4) for hours in stop_times(service, direction))
        arrive, leave = (by_period(corridor, each) for each in minutes)
        return StopTimes(arrive_min=arrive, leave_min=leave)

    return {
        **design_fields(service),
        "stop_km": {name: at.tolist() for name, at in service.stop_km.items()},
        "stop_ids": {
            name: [stop.id for stop in stops_at(corridor, name, at)]
            for name, at in service.stop_km.items()
        },
        "regime_m": {
            name: {period: regime_m(name, i) for i, period in enumerate(corridor.periods)}
            for name in corridor.directions
        },
        "times": {name: times(name) for name in corridor.directions},
        "running_min": by_period(corridor, 60 * (service.headway * service.running)[:, 0]),
        "per_rider": per_rider(service),
        "stops_removed": int(pieces.changes.removed.sum()),
        "stops_added": int(pieces.changes.added.sum()),
        "change_cost_per_day": service.change_cost,
        "breaks": {check.name: breach(check) for check in broken},
    }


def timetable_record(timetable: Service, plan: Service, broken: list[Check]) -> Timetable:
    spare = 60 * (timetable.buses * timetable.headway - timetable.cycle)[:, 0]
    return Timetable(
        **plan_fields(timetable, broken),
        spare_min=by_period(plan.corridor, spare.clip(min=0)),
        extra_cost=timetable.total - plan.total,
    )
