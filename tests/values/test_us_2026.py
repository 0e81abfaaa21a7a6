"""The values of us-2026 against real buses and published figures. docs/validation.md reports it."""

import math
from statistics import mean

import numpy as np
import pandas as pd
import pytest

import buscorridor as bc
from buscorridor.costing.journeys import riders_won
from buscorridor.costing.today import corridor_of, todays_service
from buscorridor.programme.service import service_on
from buscorridor.results.filling import design_fields, per_rider
from support import EXAMPLE, SHARED, needs_shared

US = {"values": "us-2026"}
KM_PER_MILE, LITRES_PER_GALLON = 1.609344, 3.785412
DOLLARS_PER_LITRE, DOLLARS_PER_KWH, GRID_KG_PER_KWH, CHARGER_EFFICIENCY = 0.95, 0.15, 0.384, 0.95


def today(scenario):
    """Today's service, costed stop by stop with no solver."""
    return bc.Design(**design_fields(todays_service(corridor_of(scenario))))


def energy_cost(design, bus):
    return design.cost.distance + design.cost.idling - bus.maintenance_per_km * design.bus_km


@pytest.fixture(scope="module")
def routes(tmp_path_factory):
    """King County 48 and VTA 22, as imported. Their rows are cut out first, which is quicker."""
    king, vta = SHARED / "agency-files" / "king-county", SHARED / "agency-files" / "vta"
    as_typed = {"dtype": str, "keep_default_na": False}
    king_rows = pd.read_csv(king / "241_Spring_2024_Stop_Summary_Data.csv", **as_typed)
    vta_rows = pd.read_excel(vta / "WEEKDAY.XLSX", engine="calamine", **as_typed)
    found = {}
    for route, rows, stops in (
        (48, king_rows[king_rows.SERVICE_RTE_NUM == "48"], king / "stops.txt"),
        (22, vta_rows[vta_rows.ROUTE_NUMBER == "22"], vta / "routes_shapes.geojson"),
    ):
        folder = tmp_path_factory.mktemp("route")
        rows.to_csv(folder / "export.csv", index=False)
        bc.import_routes(folder / "export.csv", folder / "out", route=route, stops=stops)
        found[route] = bc.load(folder / "out", US)
    return found


def limited_stop_error(route, direction, values):
    """The share by which the limited's running time is overstated, given the local's delay."""
    muni = SHARED / "observed" / "muni-2012"
    local = corridor_of(bc.load(muni / f"{route}-{direction}", {"values": values}))
    limited = muni / f"{route}L-{direction}"
    observed = bc.load(limited).periods["day"].current_running_min
    blind = {
        "values": values,
        "periods.day.current_running_min": None,
        "periods.day.traffic_delay_min_per_km": 60 * local.rates.delay_per_km.item(),
    }
    return today(bc.load(limited, blind)).cycle_min["day"] / observed - 1


@needs_shared
def test_munis_limited_buses_are_predicted_from_its_locals():
    runs = [(route, way) for route in (38, 9) for way in ("outbound", "inbound")]
    error = {
        values: mean(abs(limited_stop_error(*run, values)) for run in runs)
        for values in ("us-2025", "us-2026")
    }
    assert error["us-2026"] < 0.05 < error["us-2025"]


@needs_shared
def test_a_bus_hour_and_its_overheads_make_king_countys_reported_cost(routes):
    # National Transit Database: the overheads' share in 2022, and the cost of an hour in 2024.
    overheads, reported = (39_075_748 + 146_722_357) / 654_161_434, 256.20
    for design in map(today, routes.values()):
        running = design.cost.crew + design.cost.distance + design.cost.idling
        assert running / design.bus_hours == pytest.approx(reported * (1 - overheads), rel=0.05)


@needs_shared
def test_diesel_and_battery_buses_use_what_king_countys_did(routes):
    # FTA Report 0118: 5.3 miles a gallon, and 2.36 kWh a mile.
    litres, kwh = [], []
    for diesel in routes.values():
        design = today(diesel)
        litres.append(energy_cost(design, diesel.bus) / DOLLARS_PER_LITRE / design.bus_km)
        battery = bc.change(diesel, {"vehicle": "us_battery"})
        kwh.append(today(battery).energy_kwh / design.bus_km)
    assert litres == pytest.approx([LITRES_PER_GALLON / 5.3 / KM_PER_MILE] * 2, rel=0.15)
    assert kwh == pytest.approx([2.36 / KM_PER_MILE] * 2, rel=0.15)


def check_rates_cover_the_energy(scenario, vehicle):
    scenario = bc.change(scenario, {"vehicle": vehicle})
    design = today(scenario)
    bought = design.energy_kwh / CHARGER_EFFICIENCY
    assert energy_cost(design, scenario.bus) == pytest.approx(DOLLARS_PER_KWH * bought, rel=0.05)
    assert design.emissions_kg["co2"] == pytest.approx(GRID_KG_PER_KWH * bought, rel=0.05)


@pytest.mark.parametrize("vehicle", ["us_battery", "us_battery_terminal"])
def test_a_battery_buss_cost_and_co2_cover_its_energy(vehicle):
    check_rates_cover_the_energy(bc.load(EXAMPLE, US), vehicle)


@needs_shared
@pytest.mark.parametrize("vehicle", ["us_battery", "us_battery_terminal"])
def test_they_cover_it_on_real_routes(routes, vehicle):
    for scenario in routes.values():
        check_rates_cover_the_energy(scenario, vehicle)


@pytest.mark.parametrize(
    ("vehicle", "dollars", "kg"), [("us_diesel", DOLLARS_PER_LITRE, 2.69), ("us_cng", 0.60, 1.93)]
)
def test_an_engines_co2_is_the_fuel_that_it_pays_for(vehicle, dollars, kg):
    scenario = bc.load(EXAMPLE, {**US, "vehicle": vehicle, "periods.*.cruise_speed_kmh": 40})
    design = today(scenario)
    litres = energy_cost(design, scenario.bus) / dollars
    assert design.emissions_kg["co2"] == pytest.approx(kg * litres, rel=0.01)


def cost_a_rider(scenario, headway_min):
    """The mean rider's cost, by item."""
    service = todays_service(
        corridor_of(bc.change(scenario, {"periods.*.current_headway_min": headway_min}))
    )
    riders = (service.corridor.rates.hours * service.usage.boardings).sum()
    return {item: service.cost[item].item() / riders for item in ("access", "waiting", "riding")}


@pytest.mark.parametrize("headway_min", [10, 15, 20, 30, 60])
def test_the_wait_is_what_fan_and_machemehl_observed(headway_min):
    scenario = bc.load(EXAMPLE, US)
    hours = cost_a_rider(scenario, headway_min)["waiting"] / scenario.passengers.wait_value_per_h
    assert 60 * hours == pytest.approx(2 + 0.3 * headway_min, rel=0.05)


@needs_shared
@pytest.mark.parametrize("headway_min", [15, 20, 30])
def test_the_elasticity_to_frequency_is_in_the_published_range(routes, headway_min):
    for scenario in routes.values():
        regular = bc.change(scenario, {"periods.*.current_headway_min": headway_min})
        now = todays_service(corridor_of(regular))
        better = service_on(now.pieces, now.headway / 1.05)
        won = riders_won([better], now, np.array([scenario.passengers.elasticity])).sum()
        assert 0.3 < math.log(1 + won / per_rider(now).boardings, 1.05) < 0.6
