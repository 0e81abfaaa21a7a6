import json
import runpy
import tomllib

import numpy as np
import pytest

import buscorridor as bc
from buscorridor.studies.life_cycle import life_cycle, rivalries
from support import ROOT, example

PAPER = tomllib.loads((ROOT / "data" / "yaan" / "paper.toml").read_text())


def life_of(horizon, rate, **bus):
    """Two buses, at 100 a day to run, 20 of it maintenance; 10 of pollution; 1,000 for riders."""
    settings = {"life_cycle.horizon_years": horizon, "life_cycle.discount_rate": rate}
    settings |= {"operations.service_days_per_year": 100, "vehicle": "cng"}
    bus = {
        "maintenance_per_km": 0.1,
        "maintenance_growth_per_year": 0,
        "fixed_cost_per_day": 5,
        **bus,
    }
    scenario = example(settings | {f"vehicles.cng.{key}": value for key, value in bus.items()})
    design = bc.closed_form(scenario)
    cost = {"stops": 10, "crew": 50, "idling": 5, "distance": 30, "fleet": 777, "pollution": 10}
    cost = design.cost.model_copy(update={**cost, "access": 1000, "waiting": 0, "riding": 0})
    km = {"cruise": 150, "brake": 50}
    return life_cycle(
        scenario,
        design.model_copy(
            update={"cost": cost, "whole_fleet": 2, "fleet": 1.5, "bus_km_by_regime": km}
        ),
    )


def test_life_cycle_cost_against_a_case_worked_by_hand():
    life = life_of(
        6,
        0.1,
        price=50_000,
        subsidy=10_000,
        life_years=4,
        battery_price=3000,
        battery_life_years=1.5,
        maintenance_growth_per_year=0.5,
    )
    buses = 80_000 + 80_000 / 1.1**4 - 80_000 * (2 / 4) / 1.1**6
    # New batteries at 1.5 and 3 years, and at 5.5 for the second buses: a third of that is used.
    batteries = 6000 / 1.1**1.5 + 6000 / 1.1**3 + 6000 / 1.1**5.5 - 6000 * (2 / 3) / 1.1**6
    yearly = [10_000, 11_000, 12_000, 13_000, 10_000, 11_000]
    running = sum(cost / 1.1**year for year, cost in enumerate(yearly, 1))
    annuity = sum(1.1**-year for year in range(1, 7))
    operator = life.per_route["operator"]
    assert operator[:2] == pytest.approx([80_000, 80_000 + 10_000 / 1.1])
    assert operator[-1] == pytest.approx(buses + batteries + running)
    assert life.unrounded["operator"] == pytest.approx(0.75 * (buses + batteries) + running)
    assert life.per_route["with_pollution"][-1] == pytest.approx(operator[-1] + 1000 * annuity)
    assert life.per_bus["with_users"][-1] == pytest.approx((operator[-1] + 101_000 * annuity) / 2)


def test_the_crossover_year_and_the_subsidy_that_ties():
    def dear_to_buy(horizon, subsidy=0):
        return life_of(
            horizon, 0, price=17_000, subsidy=subsidy, life_years=10, fixed_cost_per_day=0
        )

    def rivalry(horizon, subsidy=0):
        rival = life_of(horizon, 0, price=10_000, life_years=10, fixed_cost_per_day=40)
        return rivalries({"a": dear_to_buy(horizon, subsidy), "b": rival})[0]

    # It costs 14,000 more, and saves 4,000 a year.
    assert rivalry(10).overtakes_in_year == 4
    assert rivalry(10).break_even_subsidy == pytest.approx((14_000 - 40_000) / 2)
    assert rivalry(10).unrounded_subsidy == pytest.approx((10_500 - 40_000) / 1.5)
    lives = {
        "a": life_of(12, 0.05, price=90_000),
        "b": life_of(12, 0.05, price=70_000, life_years=9),
    }
    needed = rivalries(lives)[0].break_even_subsidy
    assert rivalries(lives)[0].overtakes_in_year is None
    tied = life_of(12, 0.05, price=90_000, subsidy=needed)
    assert tied.per_route["operator"][-1] == pytest.approx(lives["b"].per_route["operator"][-1])


@pytest.fixture(scope="module")
def yaan():
    return bc.compare(bc.load())


@pytest.mark.parametrize("vehicle", PAPER)
def test_yaan_against_the_papers_table_5_without_coasting(yaan, vehicle):
    study, paper = yaan.vehicles[vehicle], PAPER[vehicle]["without_coasting"]
    plain, coasting = study.without_coasting.programme, study.with_coasting
    spacing = [plain.mean_spacing_m(direction) / 1000 for direction in ("east", "west")]
    assert [*plain.headway_min.values(), *spacing] == pytest.approx(paper[:4], rel=0.15)
    assert plain.cost.total == pytest.approx(paper[-1], rel=0.10)
    assert coasting.programme.cost.total < plain.cost.total
    assert study.life_cycle.buses == coasting.plan.whole_fleet
    assert coasting.plan.cost.total == pytest.approx(coasting.programme.cost.total, rel=0.03)


def test_the_shipped_case_is_what_the_fit_gives_and_says_that_it_is_reconstructed(tmp_path, yaan):
    script = runpy.run_path(str(ROOT / "data" / "yaan" / "fit.py"))
    script["write_case"](tmp_path, script["fit"]())
    again, shipped = (
        np.array(script["misfit"](folder)) for folder in (tmp_path, ROOT / "data" / "yaan")
    )
    assert again == pytest.approx(shipped, abs=0.005)
    assert "reconstructed" in yaan.name and "reconstruction" in yaan.warnings[0]


def test_own_vehicles_are_compared_and_one_that_fails_stops_nothing(cli, tmp_path):
    tram = "vehicles.tram={capacity=250, price=3e6, life_years=30, fixed_cost_per_day=4000}"
    words = [
        "--set",
        tram,
        "--set",
        "vehicles.van={capacity=1}",
        "--set",
        "limits.min_headway_min=3",
    ]
    run = cli(
        "compare",
        ROOT / "data" / "example",
        *words,
        "--set",
        "model.cell_m=6000",
        "--vehicles",
        "tram,van,us_battery",
        "--out",
        tmp_path,
    )
    assert run.status == 0 and "van has no plan: " in run.out
    saved = json.loads((tmp_path / "result.json").read_text())
    assert (
        saved["cheapest"]["daily"] == "us_battery"
        and saved["vehicles"]["van"]["life_cycle"] is None
    )
    assert saved["vehicles"]["tram"]["with_coasting"]["plan"]["cost"]["fleet"] > 4000
    assert list(bc.load_result(tmp_path).to_pandas().index) == ["tram"] * 2 + ["us_battery"] * 2


def test_the_streets_delay_is_calibrated_once_for_all_vehicles():
    changes = {"periods.peak.current_running_min": 50, "periods.peak.traffic_delay_min_per_km": 0}
    study = bc.compare(example({**changes, "vehicles.us_cng.door_s": 30}), ["us_diesel", "us_cng"])
    today, slower = (own.current.cycle_min["peak"] for own in study.vehicles.values())
    assert (today, slower) == pytest.approx((58, 58 + 36 * 26 / 60))
