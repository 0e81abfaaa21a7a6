import shutil
from functools import partial

import pytest

import buscorridor as bc
from buscorridor import size_limits
from buscorridor.scenario.defaults import catalogue, value_sets
from buscorridor.scenario.keys import leaves
from buscorridor.scenario.records import Origin
from support import EXAMPLE, SHIPPED, example, write_route

COUNTS = """direction,stop_id,km,period,boardings,alightings
out,a,0,day,30,0
out,b,0.5,day,10,15
out,c,1.2,day,0,25
"""
DAY = "[periods.day]\nhours = 10\n"


def problems(*arguments):
    with pytest.raises(bc.InputError) as caught:
        bc.load(*arguments)
    return str(caught.value)


def test_a_short_file_takes_labelled_defaults(tmp_path):
    scenario = bc.load(write_route(tmp_path / "line 5", DAY, COUNTS))
    assert (scenario.name, scenario.vehicle) == ("line 5", "supercharge")
    assert scenario.origins["passengers.ride_value_per_h"].origin == "paper"
    assert scenario.origins["periods.day.cruise_speed_kmh"].origin == "assumed"
    assert "periods.day.hours" not in scenario.origins


def test_every_shipped_value_has_an_origin_and_a_note():
    for values in value_sets().values():
        for path, leaf in leaves(values):
            if len(path) > 1:
                assert isinstance(leaf, Origin) and leaf.note, path


@pytest.mark.parametrize(
    ("vehicle", "per_km", "depreciation_per_h"),
    [
        ("supercharge", 0.1, 6.3),
        ("cng", 0.258, 1.8),
        ("lithium", 0.33, 5.76),
        ("diesel", 0.537, 1.8),
    ],
)
def test_the_papers_vehicles_give_its_table_1_totals(vehicle, per_km, depreciation_per_h):
    bus = bc.load(None, {"vehicle": vehicle}).bus
    assert bus.energy_per_km + bus.maintenance_per_km == pytest.approx(per_km)
    assert bus.price / (bus.life_years * 365 * 14) == pytest.approx(depreciation_per_h, abs=0.01)


def test_a_table_overrides_one_key_of_a_catalogue_vehicle(tmp_path):
    text = (
        f'vehicle = "cng"\n{DAY}[every_vehicle]\nprice = 7\ndoor_s = 9\n[vehicles.cng]\nprice = 5\n'
    )
    scenario = bc.load(write_route(tmp_path, text, COUNTS))
    assert (scenario.bus.price, scenario.bus.door_s, scenario.vehicles["diesel"].price) == (5, 9, 7)
    assert scenario.bus.energy_per_km == catalogue()["cng"]["energy_per_km"].value


def test_an_own_vehicle_borrows_costs_with_a_warning_but_no_emissions():
    scenario = example({"vehicles.tram": {"capacity": 200}, "vehicle": "tram"})
    assert scenario.bus.emissions_g_per_s == {}
    assert any("'tram' does not give" in warning for warning in bc.solve(scenario).warnings)


def test_all_problems_come_at_once_with_file_key_and_fix(tmp_path):
    text = f"{DAY}cruise_sped_kmh = 40\nlayover_min = 3\n"
    text += '[limits]\nmax_spacing_m = "wide"\nmin_headway_min = -1\n'
    message = problems(write_route(tmp_path, text, COUNTS.replace("10,15", "ten,-15")))
    for expected in (
        "scenario.toml: periods.day.cruise_sped_kmh: unknown key. Did you mean 'cruise_speed_kmh'?",
        "layover_min: unknown key here. It belongs under [operations].",
        "limits.max_spacing_m: must be a number",
        "limits.min_headway_min: must be greater than or equal to 0.1",
        "demand.csv, line 3: alightings is -15",
        "ten",
    ):
        assert expected in message


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"vehicle": "us_deisel"}, "Did you mean 'us_diesel'"),
        ({"values": "mars"}, "there is no set 'mars'"),
        ({"periods.peek.hours": 3}, "Did you mean 'peak'"),
        ({"vehicles.us_deisel.price": 3}, "Did you mean 'us_diesel'"),
        ({"limits.min_spacing_m": 900}, "above max_spacing_m"),
        ({"limits.max_spacing_m": float("nan")}, "finite"),
        ({"limits.max_spacing_m": True}, "must be a number"),
        ({"limits": 3}, "must be a table"),
        ({"periods": 3}, "must be a table"),
        ({"demand": 3}, "demand"),
        ({"vehicle": ["a"]}, "must be text"),
        ({"operations.stopping": "sometimes"}, "'all_stops' or 'on_request'"),
        ({"operations.loop": True}, "a loop has one direction"),
        ({"every_vehicle.coasting_m_s2": 2}, "below braking_m_s2"),
        ({"periods.peak.hours": 20}, "more than a day"),
        ({"periods.peak.current_headway_min": None}, "needs one a period"),
        ({"periods.peak.current_running_min": 40}, "only one of the two"),
        ({"objective.user": 0, "objective.operator": 0, "objective.pollution": 0}, "every weight"),
        ({"plan.keep": ["U99"]}, "no stop has the id 'U99'"),
        ({"plan.sites": [{"direction": "uphill", "km": 9}]}, "not before the route's end"),
        ({"plan.sites": [{"direction": "uphil", "km": 1}]}, "Did you mean 'uphill'"),
        ({"plan.no_stop": [{"from_km": 4.2, "to_km": 4.4}]}, "marked to keep"),
        ({"demand.counts": "absent.csv"}, "absent.csv"),
        ({"demand.counts": "."}, "folder"),
        ({"demand.profile": "counts.csv"}, "either counts"),
        ({"name": ""}, "must not be empty"),
        ({"format": 2}, "reads format 1"),
    ],
)
def test_impossible_settings_are_named(changes, expected):
    assert expected in problems(EXAMPLE, changes)


def test_broken_toml_names_its_line(tmp_path):
    assert "line 3" in problems(write_route(tmp_path, "[periods.day]\nhours = 3,5\n", COUNTS))


def test_no_break_spaces_may_stand_between_a_key_and_its_value(tmp_path):
    scenario = bc.load(write_route(tmp_path, DAY.replace(" ", "\xa0"), COUNTS))
    assert scenario.periods["day"].hours == 10


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_reads_the_same_however_it_was_saved(tmp_path, encoding):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    text = (
        (EXAMPLE / "scenario.toml").read_text().replace("Harbour line", "Rue de l'Église à Créteil")
    )
    (tmp_path / "scenario.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    scenario = bc.load(tmp_path)
    assert scenario.name == "Rue de l'Église à Créteil (made up)"
    assert scenario.periods == bc.load(EXAMPLE).periods


def test_change_makes_a_checked_copy_and_forgets_the_old_origin():
    before = example()
    after = bc.change(before, {"periods.*.headway_cv": 0.5, "passengers.boarding_s": 4})
    assert [period.headway_cv for period in after.periods.values()] == [0.5] * 3
    assert "passengers.boarding_s" in before.origins.keys() - after.origins.keys()
    assert bc.change(before) == before
    measured = bc.change(bc.load(None, {"passengers.boarding_s": 3}), {"vehicle": "cng"})
    assert "passengers.boarding_s" in bc.load().origins.keys() - measured.origins.keys()
    with pytest.raises(bc.InputError, match="only when the scenario file is loaded"):
        bc.change(before, {"demand.counts": "other.csv"})


def test_sizes_past_the_limits_are_refused(tmp_path):
    long_route = COUNTS.replace("1.2", "900")
    assert "900,000 cells" in problems(
        write_route(tmp_path, DAY + "[model]\ncell_m = 1", long_route)
    )

    periods = "".join(f"[periods.p{n}]\nhours = 0.1\n" for n in range(size_limits.PERIODS + 1))
    assert f"limit of {size_limits.PERIODS}" in problems(write_route(tmp_path, periods, COUNTS))

    stops = "".join(f"out,s{n},{2 + n / 100},day,0,0\n" for n in range(size_limits.STOPS))
    assert "3,003 stops" in problems(write_route(tmp_path, DAY, COUNTS + stops))

    rules = ["fleet <= 9"] * (size_limits.CONSTRAINTS + 1)
    assert f"limit of {size_limits.CONSTRAINTS}" in problems(EXAMPLE, {}, rules)

    assert "MB" in problems(write_route(tmp_path, DAY + "#" * size_limits.SCENARIO_BYTES, COUNTS))
    with (write_route(tmp_path, DAY, COUNTS) / "demand.csv").open("ab") as file:
        file.truncate(size_limits.DEMAND_BYTES + 1)
    assert "MB" in problems(tmp_path)


def test_a_periods_hours_follow_its_clock_times():
    shipped = bc.load(SHIPPED)
    assert shipped.periods["peak"].hours == 5
    for change in (partial(bc.load, SHIPPED), partial(bc.change, shipped)):
        assert change({"periods.evening.times": "19:00-01:00"}).periods["evening"].hours == 6
        assert change({"periods.evening.hours": 2}).periods["evening"].times is None


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"times": "evening"}, "Write it as in 05:00-09:00"),
        ({"times": "18:00-23:00"}, "overlap those of 'peak'"),
        ({"times": "19:00-23:00", "hours": 3}, "cover 4 hours, not 3"),
    ],
)
def test_clock_times_that_cannot_be_right_are_refused(changes, problem):
    with pytest.raises(bc.InputError, match=f"periods.evening.times.*{problem}"):
        bc.load(SHIPPED, {"periods.evening": changes})


def test_a_vehicle_that_is_complete_only_with_its_changes_is_todays(tmp_path):
    shutil.copytree(SHIPPED, tmp_path, dirs_exist_ok=True)
    with (tmp_path / "scenario.toml").open("a") as file:
        file.write('[vehicles.us_diesel]\ncharging = "depot"\nkwh_per_km = 1\nusable_share = 0.8')
    scenario = bc.load(tmp_path, {"vehicles.us_diesel.battery_kwh": 400})
    assert scenario.today.bus == scenario.bus
