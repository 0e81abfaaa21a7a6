"""Should this route go electric: the same service run by each vehicle, and how that is told."""

import gzip
import math

import numpy as np
import pytest

import buscorridor as bc
from buscorridor.reports.publishing import document_of
from support import ROOT, SHIPPED, coarse

BATTERIES = ["us_battery", "us_battery_terminal"]
DAYS = 300 * sum(1.07**-year for year in range(1, 16))


def compared(vehicles, changes=None, require=()):
    return bc.compare(
        bc.load(SHIPPED, {"model.cell_m": 1000, **(changes or {})}, require), vehicles
    )


@pytest.fixture(scope="module")
def study():
    return compared(BATTERIES, {"vehicles.us_battery.battery_kwh": 300})


def lead(study):
    return " ".join(document_of(study).lead)


def operator(own):
    return own.life_cycle.per_route["operator"][-1]


def test_todays_bus_is_the_yardstick_even_if_it_is_not_named(study):
    assert list(study.vehicles) == BATTERIES
    assert list(study.same_service) == ["us_diesel", *BATTERIES]
    today = study.same_service["us_diesel"].plan
    assert today.running_min == pytest.approx({"peak": 45, "midday": 36, "evening": 30})
    for own in study.same_service.values():
        assert own.plan.headway_min == {"peak": 12, "midday": 12, "evening": 20}
        assert own.plan.stop_ids == today.stop_ids
        assert own.plan.cost.user == pytest.approx(today.cost.user)


def test_buses_and_chargers_against_a_case_worked_by_hand(study):
    depot, terminal = (study.same_service[name] for name in BATTERIES)
    km = depot.plan.bus_km_by_regime
    factors = {"accelerate": 6.84, "cruise": 1, "coast": 0.45, "brake": 0.39}
    moving = 0.574 * sum(factors[regime] * km[regime] for regime in km)
    bus_hours = 5 * 53 / 12 + 7 * 44 / 12 + 4 * 38 / 20
    for day, kw in ((depot.average_day, 9.2), (depot.hardest_day, 25.6)):
        assert day.energy_kwh == pytest.approx(moving + kw * bus_hours)
        assert day.buses == day.chargers == math.ceil(day.energy_kwh / 240)
    assert 5 < depot.average_day.buses < depot.hardest_day.buses == depot.life_cycle.buses
    assert (terminal.hardest_day.buses, terminal.hardest_day.chargers) == (5, 1)


def test_chargers_count_and_the_subsidy_and_the_price_of_a_tonne_break_even(study):
    own, today = (study.same_service[name] for name in ("us_battery_terminal", "us_diesel"))
    key = "vehicles.us_battery_terminal"
    saved = (today.plan.emissions_kg["co2"] - own.plan.emissions_kg["co2"]) / 1000
    assert own.co2_saved_t_per_year == pytest.approx(300 * saved)

    changes = {f"{key}.subsidy": own.against_today["operator"].break_even_subsidy}
    changes |= {f"{key}.charger_cost_per_day": 150, "pollutant_cost_per_tonne.nox": 0}
    changes |= {"pollutant_cost_per_tonne": {"co2": own.cost_per_tonne, "pm25": 0}}
    other = compared(["us_battery_terminal"], changes)
    after, diesel = (other.same_service[name] for name in ("us_battery_terminal", "us_diesel"))
    assert operator(after) == pytest.approx(operator(today) - 100 * DAYS)
    assert DAYS * (diesel.plan.cost.pollution - after.plan.cost.pollution) == pytest.approx(
        operator(own) - operator(today)
    )
    assert "go electric? Yes." in lead(other)
    assert "go electric? Not on cost alone. On today's service, us_battery_terminal" in lead(study)


def test_coasting_is_valued_on_the_same_service(study):
    own = study.same_service["us_battery"]
    kwh = own.hardest_day.energy_kwh - own.coasting.energy_kwh
    assert 0 < kwh < 0.1 * own.hardest_day.energy_kwh
    assert own.hardest_day.fleet - own.coasting.fleet == pytest.approx(kwh / 240)
    assert own.coasting.running_min > own.hardest_day.running_min


def test_the_figure_sets_energy_against_the_usable_battery(study):
    depot, terminal = bc.figures(study)["battery"].axes
    assert [axes.lines[0].get_xdata()[0] for axes in (depot, terminal)] == [240, 349.5]
    kwh = study.same_service["us_battery"].hardest_day.energy_kwh
    assert max(bar.get_width() for bar in depot.patches) == pytest.approx(kwh / 5)


def test_a_bus_that_cannot_run_the_service_has_a_reason_and_no_cost():
    changes = {"vehicles.us_battery.battery_kwh": 20, "vehicles.us_cng.capacity": 20}
    study = compared(["us_battery", "us_cng"], {**changes, "model.cell_m": 6000})
    battery, small = (study.same_service[name] for name in ("us_battery", "us_cng"))
    assert "usable battery is 16" in battery.cannot and "holds 20" in small.cannot
    assert battery.life_cycle is small.life_cycle is None
    assert study.vehicles["us_cng"].life_cycle  # With more buses, it can.
    assert "No battery bus of those compared can run today's service" in lead(study)


def test_a_constraint_holds_on_the_same_service():
    study = compared(["us_battery"], {"vehicles.us_battery.battery_kwh": 300}, ["fleet <= 8"])
    assert "fleet <= 8 is not met" in study.same_service["us_battery"].cannot


def test_with_no_today_all_run_one_plan():
    study = bc.compare(coarse({"model.cell_m": 2000}), ["cng", "lithium"])
    plan = study.solved()[study.same_service_of].plan
    for own in study.same_service.values():
        assert own.plan.headway_min == pytest.approx(plan.headway_min)
        assert np.allclose(*(next(iter(p.stop_km.values())) for p in (own.plan, plan)))
    assert f"On {study.same_service_of}'s plan" in lead(study)
    assert lead(study).startswith("Uncalibrated")


def test_other_values_are_flagged_and_every_vehicle_holds_for_all(cli, tmp_path, unpainted):
    words = ["--set", "every_vehicle.crew_cost_per_h=120", "--set", "model.cell_m=1000"]
    run = cli(
        "compare", SHIPPED, "--vehicles", "us_diesel,diesel,supercharge", *words, "--out", tmp_path
    )
    study = bc.load_result(tmp_path)
    for own in (*study.same_service.values(), *study.solved().values()):
        assert own.plan.cost.crew == pytest.approx(120 * own.plan.bus_hours)
    assert run.out.splitlines()[3].startswith("Take care: The vehicle 'diesel' has the wages")
    assert "Only if its battery lasts" in lead(study)
    assert [w for w in study.warnings if "unlimited" in w] == [
        "The vehicle 'supercharge' has a battery but no `charging`: its range is unlimited."
    ]
    assert study.same_service["diesel"].co2_saved_t_per_year is None


def test_a_tram_is_not_told_to_go_electric():
    study = bc.compare(bc.load(ROOT / "data/tram", {"model.cell_m": 2000}), ["us_battery_terminal"])
    assert "go over to batteries? Only if their prices are on one footing." in lead(study)


def test_the_screen_is_short_and_detail_adds_the_papers_tables(cli, study, monkeypatch):
    monkeypatch.setattr(bc, "compare", lambda *_: study, raising=False)
    short, long = (cli("compare", SHIPPED, *words).out for words in ([], ["--detail"]))
    assert len(short.splitlines()) <= 40 and max(map(len, short.splitlines())) <= 100
    assert short.splitlines()[3].startswith("Should this route go electric?")
    assert "Table 3" in long and "Table 3" not in short and "continuum" not in long.lower()


def test_a_comparison_of_the_first_release_still_has_an_answer():
    stored = gzip.decompress((ROOT / "tests/format_1/compare.json.gz").read_bytes())
    study = bc.Comparison.model_validate_json(stored)
    assert f"{study.cheapest['with_users']} costs least" in lead(study)
    assert "battery" not in bc.figures(study)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("us_battery.usable_share=80", "us_battery.usable_share"),
        ("us_battery_terminal.charger_kw=0", "us_battery_terminal.charger_kw"),
        ("us_battery_terminal.charger_kw=20", "must be above the 25.6 kW"),
        ('us_battery.charging="terminal"', 'charger_kw: is missing, but charging is "terminal"'),
        ('mine={charging="depot", kwh_per_km=1, usable_share=0.8}', "mine.battery_kwh: is missing"),
    ],
)
def test_bad_battery_input_names_its_key(cli, setting, words):
    run = cli("compare", SHIPPED, "--set", f"vehicles.{setting}")
    assert run.status == 2 and words in run.err and "Traceback" not in run.err
