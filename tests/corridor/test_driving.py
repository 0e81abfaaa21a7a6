"""The formulas against figures from outside the project."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import buscorridor as bc
from buscorridor.corridor.rates import KMH2_PER_M_S2, rates_of
from buscorridor.corridor.route import CellDemand, cut_into_cells
from buscorridor.programme.driving import Speeds, calls_made, one_call, usage_of
from buscorridor.programme.pieces import cell_pieces
from support import CASES, SHARED, coarse, needs_shared

MILE_KM, FOOT_M = 1.609344, 0.3048


def rates(**changes):
    return replace(rates_of(coarse()).map(lambda _, value: np.ravel(value)[0]), **changes)


def cells(km, density, riders=0.0, must_call=1.0):
    demand, corridor = (
        CellDemand(np.atleast_1d(riders), *np.zeros((2, 1))),
        cut_into_cells(coarse()),
    )
    return cell_pieces(
        corridor, np.array([density]), np.array([km]), demand, np.zeros(1), must_call
    )


def test_the_transit_capacity_manuals_running_time():
    """It rounds 1 mph to 1.47 ft/s, hence 0.3%."""
    per_ft_s2 = FOOT_M * KMH2_PER_M_S2
    own = rates(acceleration=3.4 * per_ft_s2, braking=4.0 * per_ft_s2, door=36.75 / 3600)
    speed = 25 * MILE_KM
    call = one_call(own, speed, speed)
    mile = usage_of(own, cells(MILE_KM, 4 / MILE_KM), 1.0, Speeds(speed, speed))
    assert 3600 * call.hours["accelerate"] == pytest.approx(10.809, rel=0.003)
    assert 3600 * call.hours["brake"] == pytest.approx(9.188, rel=0.003)
    assert 60 * sum(mile.hours.values()) == pytest.approx(5.511, rel=0.003)


def test_a_traction_textbooks_run():
    own = rates(acceleration=48 / 24 * 3600, coasting=(48 - 36.3) / 69 * 3600, braking=3.3 * 3600)
    call = one_call(own, 48.0, 36.3)
    assert 3600 * call.hours["brake"] == pytest.approx(11)
    assert sum(call.km.values()) == pytest.approx(1.02333, abs=5e-6)


@pytest.mark.parametrize(
    ("case", "line_cost", "buses_per_h", "spacing_km", "cost_a_rider"),
    [
        ("uniform-bus", 0, 18.2292, 0.3560, 7.45981),
        ("uniform-brt", 9638.3128, 13.3683, 0.4390, 8.53491),
    ],
)
def test_moccia_and_laportes_model_ii(case, line_cost, buses_per_h, spacing_km, cost_a_rider):
    design = bc.optimise(bc.load(CASES / case, {"vehicles.bus.fixed_cost_per_day": line_cost}))
    assert 60 / design.headway_min["day"] == pytest.approx(buses_per_h, abs=1e-4)
    assert design.mean_spacing_m("out") / 1000 == pytest.approx(spacing_km, abs=5e-5)
    assert design.cost.total / 3000 == pytest.approx(cost_a_rider, abs=5e-6)


@needs_shared
def test_the_call_probability_against_vtas_observations():
    rows = pd.read_excel(SHARED / "agency-files" / "vta" / "WEEKDAY.XLSX", engine="calamine")
    rows = rows[(rows.TRIPS_ALL >= 4) & (rows.TRIPS_GROSS >= 100)]
    riders, trips = (rows.BOARD_ALL + rows.ALIGHT_ALL).to_numpy(), rows.TRIPS_ALL.to_numpy()
    on_request = rates_of(bc.load(None, {"operations.stopping": "on_request"}))
    assert len(rows) == 15_316
    assert (
        np.abs(
            calls_made(on_request, cells(1, 1, riders, 0.0), 1 / trips) - rows.AVG_SERVICED
        ).mean()
        < 0.04
    )
