"""Agencies' own files, which are not distributed."""

import csv
import io
import zipfile
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import buscorridor as bc
from buscorridor.importing import import_routes
from importing.made_up import write_csv
from support import SHARED, needs_shared

pytestmark = needs_shared

KING_COUNTY, VTA = SHARED / "agency-files" / "king-county", SHARED / "agency-files" / "vta"


def read_csv(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def king_county(tmp_path_factory):
    counts = KING_COUNTY / "241_Spring_2024_Stop_Summary_Data.csv"
    return import_routes(counts, tmp_path_factory.mktemp("kc"), stops=KING_COUNTY / "stops.txt")


@pytest.fixture(scope="module")
def vta(tmp_path_factory):
    out = tmp_path_factory.mktemp("vta")
    return import_routes(VTA / "WEEKDAY.XLSX", out, stops=VTA / "routes_shapes.geojson")


def check_routes(report, sample):
    for route in report.imported:
        riders = route.boardings
        assert riders.used + riders.moved + riders.left_out == pytest.approx(riders.read)
        scenario = bc.load(route.scenario)
        if route.route in sample:
            assert bc.optimise(scenario).fleet > 0


def test_king_county(king_county):
    assert (len(king_county.imported), king_county.failed) == (124, ())
    in_file = sum(
        float(row["AVG_TOTAL_BOARDINGS"]) for row in read_csv(KING_COUNTY / king_county.source)
    )
    assert sum(route.boardings.read for route in king_county.routes) == pytest.approx(in_file)
    check_routes(king_county, {"1"})


def test_king_county_routes_that_run_through_have_riders_aboard(king_county):
    for route in king_county.imported:
        if route.route in ("1", "14", "13", "45", "75"):
            rows = read_csv(route.scenario.with_name("counts.csv"))
            through = sum(float(row[end] or 0) for row in rows for end in ("on_board", "stay_on"))
            assert through > 0.1 * route.boardings.read
        if route.route == "2":  # Half of its buses change route in the middle of the line.
            assert "only part of the line" in " ".join(route.notes)


def test_vta(vta):
    assert len(vta.imported) == 69
    check_routes(vta, {"201"})


def test_vta_73_agrees_with_its_case(vta):
    def by_call(path):
        return {(row["direction"], row["period"], row["stop_id"]): row for row in read_csv(path)}

    expected = by_call(SHARED / "cases" / "vta-73" / "counts.csv")
    (route,) = (route for route in vta.routes if route.route == "73")
    found = by_call(route.scenario.with_name("counts.csv"))
    assert found.keys() == expected.keys()
    ends = {(direction, period): stop for direction, period, stop in expected}
    for call, row in expected.items():
        # The case is rounded to three decimals of a km, and two of a rider.
        assert float(found[call]["km"]) == pytest.approx(float(row["km"]), abs=0.000501)
        boardings = float(found[call]["boardings"])
        if ends[call[:2]] == call[2]:
            # The case has nobody board at a last stop. The workbook's few do, and ride through.
            assert (float(row["boardings"]), round(boardings)) == (0, 0)
        else:
            assert boardings == pytest.approx(float(row["boardings"]), abs=0.00501)


@pytest.mark.parametrize(
    ("agency", "errors"), [("king_county", (0.07, 0.24)), ("vta", (0.13, 0.33))]
)
def test_the_stated_error_of_estimated_alightings(agency, errors, request, tmp_path):
    """Each two-way route's counts are imported again without their alightings."""

    def rider_km(route):
        rows = pd.read_csv(route.scenario.with_name("counts.csv")).fillna({"on_board": 0})
        rows["gain"] = rows.on_board + rows.boardings - rows.alightings
        runs = rows.groupby(["direction", "period"])
        return (runs.gain.cumsum() * -runs.km.diff(-1)).sum()

    routes = [route for route in request.getfixturevalue(agency).imported if len(route.stops) == 2]
    tables = (pd.read_csv(r.scenario.with_name("counts.csv")).assign(route=r.route) for r in routes)
    counts = pd.concat(tables)
    counts[["route", "direction", "period", "stop_id", "km", "lat", "lon", "boardings"]].assign(
        sequence=counts.groupby(["route", "direction", "period"]).cumcount()
    ).to_csv(tmp_path / "ons.csv", index=False)
    again = import_routes(tmp_path / "ons.csv", tmp_path / "out").routes
    gaps = [abs(rider_km(b) / rider_km(a) - 1) for a, b in zip(routes, again, strict=True)]
    assert np.quantile(gaps, [0.5, 0.9]) == pytest.approx(errors, abs=0.005)


def test_muni_has_the_lengths_and_running_times_of_its_trips(tmp_path):
    path = SHARED / "observed" / "muni-2012" / "stop_visits.csv"
    visits = pd.read_csv(path, dtype={"Route": str})
    visits["minute"] = pd.to_timedelta(visits["Arrival Time"]).dt.total_seconds() / 60
    keys = ["Route", "Direction", "Trip ID"]
    before = visits.groupby(keys)[["Longitude", "Latitude"]].shift()
    ends = (before.Longitude, before.Latitude, visits.Longitude, visits.Latitude)
    visits["km"] = Geod(ellps="WGS84").inv(*(end.to_numpy() for end in ends))[2] / 1000
    trips = visits.groupby(keys).agg(
        km=("km", "sum"), start=("minute", "first"), end=("minute", "last")
    )
    trips["minutes"] = trips.end - trips.start
    report = import_routes(path, tmp_path)
    assert report.imported[0].stops == {"inbound": 59, "outbound": 60}
    for route in report.routes:
        own = trips.loc[route.route]
        km = own.groupby("Direction").km.median()
        assert list(route.length_km.values()) == pytest.approx(list(km), rel=0.05)
        whole = own[own.km.div(km, level="Direction") > 0.9]
        periods = bc.load(route.scenario).periods
        for name, hours in (("am_peak", (6, 9)), ("midday", (9, 15)), ("pm_peak", (15, 19))):
            minutes = (
                whole[(whole.start / 60).between(*hours)].groupby("Direction").minutes.median()
            )
            assert periods[name].current_running_min == pytest.approx(minutes.sum(), rel=0.08)


def feed_table(path, name):
    if path.is_dir():
        return read_csv(path / name)
    with zipfile.ZipFile(path) as archive:
        (entry,) = (n for n in archive.namelist() if n.split("/")[-1] == name)
        return list(csv.DictReader(io.StringIO(archive.read(entry).decode("utf-8-sig"))))


@pytest.mark.parametrize(
    ("name", "route_count", "km_per_unit"),
    [
        ("amarillo-tx-us.zip", 9, 1),
        ("atlantic-station-ga-us.zip", 1, None),
        ("cairns_gtfs.zip", 22, None),
        ("samtrans-2017-11-28.zip", 75, None),
        ("trimet-vermont-2018-02-06", 1, 0.0003048),
    ],
)
def test_a_feed_gives_stops_distances_and_headways(tmp_path, name, route_count, km_per_unit):
    """The counts are made up: one rider on and off at each stop of each route, in no order."""
    path = SHARED / "gtfs" / name
    names = {row["route_id"]: row["route_short_name"] for row in feed_table(path, "routes.txt")}
    route_of = {row["trip_id"]: names[row["route_id"]] for row in feed_table(path, "trips.txt")}
    trips = defaultdict(list)
    for call in sorted(feed_table(path, "stop_times.txt"), key=lambda c: int(c["stop_sequence"])):
        so_far = trips[call["trip_id"]]
        if not so_far or so_far[-1]["stop_id"] != call["stop_id"]:
            so_far.append(call)
    with_stops = defaultdict(list)
    for some in trips.values():
        with_stops[tuple(call["stop_id"] for call in some)].append(some)
    calls = sorted({(route_of[t], call["stop_id"]) for t, some in trips.items() for call in some})
    counts = [{"route": route, "stop_id": stop, "ons": 1, "offs": 1} for route, stop in calls]
    report = import_routes(write_csv(tmp_path / "counts.csv", counts), tmp_path / "out", gtfs=path)
    assert len(report.imported) == route_count
    for route in report.imported:
        assert route.headway_min["all_day"] > 1
        rows = read_csv(route.scenario.with_name("counts.csv"))
        for direction in route.stops:
            ids = [row["stop_id"] for row in rows if row["direction"] == direction]
            km = [float(row["km"]) for row in rows if row["direction"] == direction]
            alike = with_stops[tuple(ids)]
            assert alike
            assert km == sorted(km)
            if km_per_unit:
                stated = np.array(
                    [[float(c["shape_dist_traveled"]) for c in some] for some in alike]
                )
                gaps = np.abs((stated - stated[:, :1]) * km_per_unit - km)
                assert gaps.max(axis=1).min() < 0.0001
