"""trips.csv and gtfs.zip: the trips, their blocks, the feed's validity, and the way back in."""

import csv
import gzip
import io
import math
import zipfile
from collections import defaultdict
from datetime import date
from itertools import pairwise

import gtfs_guru
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import buscorridor as bc
from buscorridor.reports.schedule import schedule, schedule_of
from buscorridor.scenario.clock import clock_minutes, minutes_of
from reports.solved_examples import solved
from support import ROOT, SHARED, coarse, needs_shared, write_route

AGENCY = {
    "name": "Harbour Transit",
    "url": "https://example.org/buses",
    "timezone": "America/Los_Angeles",
    "route": "7",
    "days": "saturday",
    "start_date": date(2027, 3, 1),
    "end_date": date(2027, 8, 31),
}


@pytest.fixture(scope="module")
def loop(tmp_path_factory):
    rows = ["direction,stop_id,stop_name,km,lat,lon,period,boardings,alightings"]
    for n in range(21):
        angle, busy = 2 * math.pi * n / 20, 2 if n % 3 == 1 else 60
        place = f"{45 + 0.0072 * math.sin(angle):.6f},{-30 + 0.0102 * math.cos(angle):.6f}"
        ons, offs = (busy + 200 * (n == 0)) * (n < 20), (busy + 200 * (n == 20)) * (n > 0)
        rows.append(f"round,L{n % 20},Stop {n % 20},{n / 4},{place},day,{ons},{offs}")
    text = (
        'values = "us-2026"\nvehicle = "us_diesel"\noperations.layover_min = 5\n[periods.day]\n'
        'times = "06:00-01:00"\ncruise_speed_kmh = 40\n'
        "current_headway_min = 15\ncurrent_running_min = 22\n"
    )
    folder = write_route(tmp_path_factory.mktemp("loop"), text, "\n".join(rows))
    return bc.solve(bc.load(folder, {"model.cell_m": 1000}))


def route(result=None, times=(), headways=(), agency=None, stops=None, shapes=()):
    """A solved route, altered without solving it again."""
    result = result or solved()
    scenario, plan = result.scenario, result.advice
    periods = dict(scenario.periods)
    for name, text in zip(periods, times, strict=False):
        periods[name] = periods[name].model_copy(update={"times": text})
    directions = {
        name: own.model_copy(
            update={
                "stops": tuple(s.model_copy(update=stops(s)) if stops else s for s in own.stops),
                "shape": shapes and shapes(own.stops),
            }
        )
        for name, own in scenario.directions.items()
    }
    changes = {"periods": periods, "directions": directions}
    changes["agency"] = scenario.agency.model_copy(update=agency)
    headway = plan.headway_min | dict(zip(periods, headways, strict=False))
    return (
        scenario.model_copy(update=changes),
        plan.model_copy(update={"headway_min": headway}),
        plan.stop_advice,
    )


def trips(made):
    return list(csv.DictReader(io.StringIO(made.files["trips.csv"].removeprefix("\ufeff"))))


def table(made, name):
    text = zipfile.ZipFile(io.BytesIO(made.files["gtfs.zip"])).read(f"{name}.txt").decode()
    return list(csv.DictReader(io.StringIO(text)))


def grouped(rows, key):
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    return groups


def leaving(rows):
    return np.array([clock_minutes(row["departure"]) for row in rows])


def layovers(block):
    return [clock_minutes(b["departure"]) - clock_minutes(a["arrival"]) for a, b in pairwise(block)]


def errors(made, folder):
    (folder / "gtfs.zip").write_bytes(made.files["gtfs.zip"])
    return [(e.code, e.message) for e in gtfs_guru.validate(str(folder / "gtfs.zip")).errors()]


def said(made, words):
    return any(words in note for note in made.notes)


def test_trips_run_at_each_periods_headway_and_time(tmp_path):
    made = schedule([route(headways=(10, 15, 20))])
    uphill = grouped(trips(made), "direction")["uphill"]
    hourly = [(7, 9, 10), (9, 16, 15), (16, 19, 10), (19, 23, 20)]
    assert list(leaving(uphill)) == [m for a, b, h in hourly for m in range(60 * a, 60 * b, h)]
    for period, rows in grouped(uphill, "period").items():
        planned = solved().advice.times["uphill"].leave_min[period][-1]
        assert float(rows[1]["running_min"]) == pytest.approx(planned, abs=0.006)
    assert [t["trip_id"] for t in table(made, "trips")] == [t["trip_id"] for t in trips(made)]
    assert "frequencies.txt" not in zipfile.ZipFile(io.BytesIO(made.files["gtfs.zip"])).namelist()
    assert errors(made, tmp_path) == []


def test_one_service_day_has_its_gaps_and_runs_past_midnight(tmp_path):
    times = ("06:00-08:00,16:00-18:00", "22:00-01:00", "01:30-03:30")
    made = schedule([route(times=times, headways=(30, 20, 30))])
    expected = [(6, 8, 30), (16, 18, 30), (22, 25, 20), (25.5, 27.5, 30)]
    assert list(leaving(grouped(trips(made), "direction")["uphill"])) == [
        minute for a, b, h in expected for minute in np.arange(60 * a, 60 * b, h)
    ]
    assert errors(made, tmp_path) == []


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.sampled_from([5, 7, 12, 14.545, 17.8, 30, 42, 60]), min_size=3, max_size=3),
    st.sampled_from(["19:00-05:00", "19:00-04:58", "19:00-00:40"]),
)
def test_no_join_has_a_bunch_or_a_hole(headways, night):
    times = "05:00-09:00,15:00-19:00", "09:00-15:00", night
    own = route(times=times, headways=headways, stops=lambda _: {"lat": None})  # Needs no feed.
    headway = own[1].headway_min
    for rows in grouped(trips(schedule([own])), "direction").values():
        starts, periods = list(leaving(rows)), [row["period"] for row in rows]
        if night != "19:00-00:40":
            starts, periods = [*starts, starts[0] + 1440], [*periods, periods[0]]
        for gap, pair in zip(np.diff(starts), pairwise(periods), strict=True):
            if len(set(pair)) == 2:
                low, high = sorted(headway[name] for name in pair)
                assert low - 1.5 < gap < high + 1.5
        assert (
            min(headways) - 1.5
            < np.diff(starts).min()
            <= np.diff(starts).max()
            < max(headways) + 1.5
        )
        for period, inside in grouped(rows, "period").items():
            assert np.median(np.diff(leaving(inside))) == pytest.approx(headway[period], abs=1)


def test_a_headway_kept_from_today_holds_on_average():
    rows = grouped(trips(schedule([route(headways=(10, 17.8, 20))])), "direction")["uphill"]
    gaps = np.diff(leaving(grouped(rows, "period")["midday"]))
    assert set(gaps) == {17, 18}
    assert gaps.mean() == pytest.approx(17.8, abs=0.05)


def test_a_quick_trip_never_catches_a_slow_one(tmp_path):
    scenario, plan, advice = route(headways=(3, 3, 3))
    slow, quick = (plan.times["uphill"].leave_min[name][-1] for name in ("peak", "evening"))
    assert slow - quick > 3
    made = schedule([(scenario, plan, advice)])
    calls = grouped(table(made, "stop_times"), "trip_id")
    for rows in grouped(trips(made), "direction").values():
        times = [[clock_minutes(c["arrival_time"]) for c in calls[t["trip_id"]]] for t in rows]
        assert np.diff(times, axis=0).min() > 1.5 - 0.02
        assert np.diff(times, axis=0).max() < 4.5 + 0.02
    assert errors(made, tmp_path) == []


def test_blocks_alternate_rest_and_match_the_plans_buses():
    made = schedule_of(solved())
    blocks = grouped(trips(made), "block_id").values()
    assert len(blocks) == solved().advice.whole_fleet
    assert not said(made, "blocks")
    for block in blocks:
        assert all(a["direction"] != b["direction"] for a, b in pairwise(block))
        assert all(a + b > 8 - 0.02 and min(a, b) > 2.98 for a, b in pairwise(layovers(block)))


def test_more_blocks_than_buses_are_reported():
    made = schedule([route(headways=(5, 15, 20))])
    assert said(made, f"take {len(grouped(trips(made), 'block_id'))} blocks")


def test_a_terminal_charged_bus_has_time_to_charge():
    scenario, plan, advice = route(solved(vehicle="us_battery_terminal"))
    need = 60 * max(plan.hard_day_trip_kwh.values()) / scenario.bus.charger_kw
    plan = plan.model_copy(update={"layover_min": dict.fromkeys(plan.layover_min, need + 6)})
    for block in grouped(trips(schedule([(scenario, plan, advice)])), "block_id").values():
        assert all(a + b > need + 6 - 0.02 for a, b in pairwise(layovers(block)))
        for trip, rest in zip(block, layovers(block), strict=False):
            charge = 60 * plan.hard_day_trip_kwh[trip["period"]] / scenario.bus.charger_kw
            assert trip["direction"] == "uphill" or rest > charge - 0.02


def test_blocks_beyond_a_depot_charged_battery_are_reported():
    assert said(schedule_of(solved(vehicle="us_battery")), "need more than the usable")


def test_a_loop_returns_to_its_first_stop(loop, tmp_path):
    made = schedule_of(loop)
    assert {(t["from_stop_id"], t["to_stop_id"]) for t in trips(made)} == {("L0", "L0")}
    blocks = grouped(trips(made), "block_id").values()
    assert len(blocks) == loop.advice.whole_fleet
    assert min(min(layovers(block)) for block in blocks) > 5 - 0.02
    assert errors(made, tmp_path) == []


def test_routes_share_stops_unless_an_id_means_two_places(loop, tmp_path):
    moved = route(stops=lambda stop: {"lat": stop.lat + 0.01 * (stop.id == "U01")})
    untimed = route(times=(None,), agency={"route": "9"})
    made = schedule([route(), moved, route(loop, agency=AGENCY), untimed])
    name = solved().name
    assert [row["route_id"] for row in table(made, "routes")] == [name, f"{name}~2", "7"]
    kept = {i for own in (solved(), loop) for ids in own.advice.stop_ids.values() for i in ids}
    assert sorted(row["stop_id"] for row in table(made, "stops")) == sorted({*kept, "U01~2"})
    assert said(made, "U01~2")
    assert said(made, "9: No trips.csv")
    assert errors(made, tmp_path) == []


def test_placeholders_are_labelled_and_only_where_needed(tmp_path):
    made = schedule([route(agency={"url": "harbour.example", "timezone": "Pacific"})])
    assert said(made, "[agency] for: name, url, timezone, days, start_date, end_date")
    assert "PLACEHOLDER" in table(made, "agency")[0]["agency_name"]
    assert "PLACEHOLDER" in table(made, "calendar")[0]["service_id"]
    assert "timezone" in table(made, "feed_info")[0]["feed_version"]
    assert errors(made, tmp_path) == []

    made = schedule([route(agency=AGENCY)])
    assert made.notes == ()
    (service,) = table(made, "calendar")
    assert "".join(list(service.values())[1:]) == "0000010" + "20270301" + "20270831"
    assert table(made, "agency")[0]["agency_timezone"] == "America/Los_Angeles"


def test_a_shape_gives_distances_and_missing_positions(tmp_path):
    def line(stops):
        return tuple((s.km, s.lat, s.lon) for s in stops[:-1] for _ in range(2))

    def lost(stop):
        return {"lat": None} if stop.id == "U01" else {}

    made = schedule([route(stops=lost)])
    assert list(made.files) == ["trips.csv"]
    assert said(made, "Give lat and lon for stops U01 in the counts")

    made = schedule([route(stops=lost, shapes=line)])
    assert table(made, "stops")[0]["stop_lat"] == "45.000000"
    km = solved().advice.stop_km["uphill"]
    calls = table(made, "stop_times")[: len(km)]
    assert [float(call["shape_dist_traveled"]) for call in calls] == pytest.approx(km)
    assert errors(made, tmp_path) == []


def test_a_new_stop_takes_its_sites_name_and_place():
    site = {"direction": "uphill", "km": 0.15, "name": "Quay", "lat": 45.001, "lon": -29.999}
    scenario, plan = bc.change(solved().scenario, {"plan.sites": [site]}), solved().advice
    km, ids = (list(each["uphill"]) for each in (plan.stop_km, plan.stop_ids))
    km[1], ids[1] = 0.15, "new-uphill-150"
    moved = {"stop_km": plan.stop_km | {"uphill": km}, "stop_ids": plan.stop_ids | {"uphill": ids}}
    stop = table(schedule([(scenario, plan.model_copy(update=moved), ())]), "stops")[1]
    assert list(stop.values()) == ["new-uphill-150", "Quay", "45.001000", "-29.999000"]


def test_without_times_it_says_what_to_add():
    made = schedule_of(bc.solve(coarse({"model.cell_m": 2000}, case="no-coasting")))
    assert made.files == {}
    assert said(made, 'times = "07:00-09:00,16:00-19:00"')
    assert said(made, "demand.shape")

    stored = bc.Result.model_validate_json(
        gzip.decompress((ROOT / "tests/format_1/solve.json.gz").read_bytes())
    )
    assert schedule_of(stored).files == {}
    untimed = solved().plan.model_copy(update={"times": stored.plan.times})
    assert said(schedule([(solved().scenario, untimed, ())]), "Solve it again")


def test_text_stays_text_and_the_zip_never_varies(tmp_path):
    own = route(stops=lambda stop: {"name": '=HYPERLINK("x"),\nÉglise'}, agency={"route": "@7"})
    made = schedule([own])
    assert trips(made)[0]["from_stop"].startswith("'=HYPERLINK")
    assert trips(made)[0]["trip_id"] == "'@7-001"
    assert table(made, "stops")[0]["stop_name"] == '=HYPERLINK("x"), Église'
    assert errors(made, tmp_path) == []
    entries = zipfile.ZipFile(io.BytesIO(made.files["gtfs.zip"])).infolist()
    assert {entry.date_time for entry in entries} == {(1980, 1, 1, 0, 0, 0)}
    assert schedule([own]) == made


def comes_back(result, folder):
    """Import the kept stops' counts with the feed, and compare what it finds with the plan."""
    scenario, plan, made = result.scenario, result.advice, schedule_of(result)
    assert errors(made, folder) == []
    rows = [("route", "direction", "stop_id", "sequence", "period", "boardings", "alightings")]
    for direction, ids in plan.stop_ids.items():
        for n, stop_id in enumerate(ids):
            counts = 10 * (n < len(ids) - 1), 10 * (n > 0)
            line = (trips(made)[0]["route"], direction, stop_id, n + 1)
            rows += [(*line, period, *counts) for period in scenario.periods]
    with (folder / "counts.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    report = bc.import_routes(
        folder / "counts.csv",
        folder / "back",
        gtfs=folder / "gtfs.zip",
        periods={name: period.times for name, period in scenario.periods.items()},
    )
    back = bc.load(report.imported[0].scenario)
    found = {name: tuple(stop.id for stop in own.stops) for name, own in back.directions.items()}
    assert found == plan.stop_ids
    for name, period in back.periods.items():
        headway, minutes = plan.headway_min[name], len(minutes_of(period.times))
        # A period holds whole trips, so its count can be one out.
        assert abs(minutes / period.current_headway_min - minutes / headway) <= 1
        assert period.current_running_min == pytest.approx(plan.running_min[name], rel=0.01)


def test_the_example_comes_back_through_import(tmp_path):
    comes_back(solved(), tmp_path)


def test_a_loop_comes_back_through_import(loop, tmp_path):
    comes_back(loop, tmp_path)


@needs_shared
@pytest.mark.parametrize(
    ("name", "counts", "stops"),
    [
        ("48", "king-county/241_Spring_2024_Stop_Summary_Data.csv", "king-county/stops.txt"),
        ("22", "vta/WEEKDAY.XLSX", "vta/routes_shapes.geojson"),
    ],
)
def test_a_real_route_comes_back_through_import(name, counts, stops, tmp_path):
    files = SHARED / "agency-files"
    report = bc.import_routes(files / counts, tmp_path / "in", route=name, stops=files / stops)
    comes_back(bc.solve(bc.load(report.imported[0].scenario, {"model.cell_m": 1000})), tmp_path)
