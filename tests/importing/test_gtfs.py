"""GTFS feeds, and GTFS-ride counts."""

import zipfile
from functools import partial

import pytest

import buscorridor as bc
from buscorridor import size_limits
from buscorridor.errors import InputError
from importing.made_up import (
    BOARDINGS,
    KM,
    OFFS,
    ONS,
    PLACES,
    STOPS,
    TRIPS,
    along,
    at,
    changed,
    clock,
    feed,
    rows,
    run,
    shape,
    trip,
    usual_trips,
    write_csv,
    write_feed,
    zipped,
)

BARE = rows("km", "trips")
EAST = STOPS["east"]
# Half a km longer than the straight line, between the second and third stops.
DETOUR = [(0, 0), (0.5, 0), (0.5, 0.25), (0.9, 0.25), (0.9, 0), (2.25, 0)]
SHAPES = shape("east", DETOUR) + shape("west", DETOUR[::-1])
DETOUR_KM = pytest.approx([0, 0.4, 1.5, 2.0, 2.75], abs=1e-3)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return run(tmp_path_factory.mktemp("clean"), rows()).essence


def with_feed(folder, tables, counts=BARE, **options):
    return run(folder, counts, gtfs=write_feed(folder, tables), **options)


def with_calls(**columns):
    return feed(stop_times=changed(feed()["stop_times"], **columns))


def km_of(call):
    return along(call["trip_id"][:4], call["stop_sequence"] // 10)


def blank_between(key):
    return lambda call: call[key] if call["stop_sequence"] in (0, 40) else ""


SAME = {
    "no shapes": feed(),
    "no direction_id": feed(trips=[(t | {"direction_id": ""}, c) for t, c in usual_trips()]),
    "one direction_id for both": feed(
        trips=[(t | {"direction_id": 0}, c) for t, c in usual_trips()]
    ),
    "unsorted stop times": feed(stop_times=feed()["stop_times"][::-1]),
    "blank times": with_calls(**{k: blank_between(k) for k in ("arrival_time", "departure_time")}),
    "no seconds": with_calls(departure_time=lambda call: call["departure_time"][:5].lstrip("0")),
    "only calendar_dates": feed(
        calendar=None, calendar_dates=[{"service_id": "wk", "date": 20250304, "exception_type": 1}]
    ),
    "a holiday on the first day": feed(
        [*usual_trips(), trip("s", EAST[:3], 400, service="sat")],
        calendar_dates=[
            {"service_id": service, "date": 20250303, "exception_type": kind}
            for service, kind in (("wk", 2), ("sat", 1))
        ],
    ),
    "frequencies": feed(
        [trip(name, stops, 0, str(n)) for n, (name, stops) in enumerate(STOPS.items())],
        frequencies=[
            {"trip_id": name, "start_time": start, "end_time": end, "headway_secs": seconds}
            for name in STOPS
            for start, end, seconds in (("6:00:00", "9:00:00", 900), ("15:00:00", "19:00:00", 1800))
        ],
    ),
    "another name for the route": feed(
        routes=[{"route_id": "r5", "route_short_name": "A Line", "route_type": 704}]
    ),
    "its name on another route": feed(
        [*usual_trips(), trip("other", "xy", 400, route_id="r6")],
        PLACES | {"x": at(7), "y": at(8)},
        routes=[
            {"route_id": "r5", "route_short_name": "A"},
            {"route_id": "r6", "route_short_name": "5"},
        ],
    ),
    "a stop listed on arrival and on departure": feed(
        stop_times=feed()["stop_times"]
        + [c | {"stop_sequence": 21} for c in feed()["stop_times"] if c["stop_sequence"] == 20]
    ),
    "its name on another id, elsewhere": feed(
        [*usual_trips(), *(trip(f"o{n}", "xy", 400 + n, route_id="r6") for n in range(50))],
        PLACES | {"x": at(7), "y": at(8)},
        routes=[{"route_id": f"r{n}", "route_short_name": "5"} for n in (5, 6)],
    ),
    "each trip twice": feed(
        usual_trips()
        + [
            (
                t | {"trip_id": f"{t['trip_id']}x", "block_id": 1},
                changed(c, trip_id=f"{t['trip_id']}x"),
            )
            for t, c in usual_trips()
        ]
    ),
    "a wait at the first stop, and a run to the depot": feed(
        places=PLACES | {"depot": at(4)},
        stop_times=[
            call
            for _, (first, *calls) in usual_trips()
            for call in (
                first | {"arrival_time": "5:00", "departure_time": "5:00"},
                first | {"stop_sequence": 1},
                *calls,
                calls[-1]
                | {
                    "stop_id": "depot",
                    "stop_sequence": 99,
                    "arrival_time": "20:00",
                    "pickup_type": 1,
                    "drop_off_type": 1,
                },
            )
        ],
    ),
    "padded cells": with_calls(stop_id=lambda call: f" {call['stop_id']} "),
    "a point that is only passed": feed(
        places=PLACES | {"gate": at(0.2)},
        stop_times=[
            *feed()["stop_times"],
            *(
                calls[0]
                | {"stop_id": "gate", "stop_sequence": 5, "pickup_type": 1, "drop_off_type": 1}
                for record, calls in usual_trips()
                if record["shape_id"] == "east"
            ),
        ],
    ),
}


@pytest.mark.parametrize("oddity", SAME)
def test_gives_the_clean_result(tmp_path, clean, oddity):
    result = with_feed(tmp_path, SAME[oddity])
    assert result.essence == clean
    assert result.by_period("current_running_min") == {"am": 16, "pm": 16}
    assert result.by_period("traffic_delay_min_per_km") == {"am": None, "pm": None}


@pytest.mark.parametrize("inside", ["", "gtfs/", "a/b/"])
def test_a_zip(tmp_path, clean, inside):
    archive = zipped(write_feed(tmp_path, feed()), inside)
    assert run(tmp_path, BARE, gtfs=archive).essence == clean


def test_a_zip_in_a_zip(tmp_path, clean):
    with zipfile.ZipFile(tmp_path / "outer.zip", "w") as outer:
        outer.write(zipped(write_feed(tmp_path, feed())), "google_bus.zip")
    assert run(tmp_path, BARE, gtfs=tmp_path / "outer.zip").essence == clean


def test_a_zip_that_unpacks_past_the_limit_is_refused_unread(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "big.zip", "w") as archive:
        archive.writestr("stop_times.txt", "x")
        archive.infolist()[0].file_size = size_limits.UNPACKED_BYTES + 1
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(InputError, match=r"unpacks to 1,000\.0 MB, and the limit is 1,000 MB"):
        run(tmp_path, BARE, gtfs=tmp_path / "big.zip")


@pytest.mark.parametrize(
    ("method", "message"),
    [(zipfile.ZIP_DEFLATED, "cannot be unpacked"), (zipfile.ZIP_BZIP2, "unusual compression")],
)
def test_a_zip_that_understates_its_size_is_refused(tmp_path, method, message):
    with zipfile.ZipFile(tmp_path / "false.zip", "w", method) as archive:
        archive.writestr("calendar.txt", b" " * 3_000_000)
        archive.infolist()[0].file_size = 10
    with pytest.raises(InputError, match=message):
        run(tmp_path, BARE, gtfs=tmp_path / "false.zip")


def test_the_feed_orders_the_stops(tmp_path, clean):
    assert with_feed(tmp_path, feed(), rows("km", "sequence")[::-1]).essence == clean


def test_the_feed_tells_the_directions(tmp_path):
    result = with_feed(tmp_path, feed(), rows("km", "direction"))
    assert result.column("stop_id", "direction_1") == list(STOPS["west"])
    assert result.column("alightings", "direction_1") == list(OFFS["AM"])


@pytest.mark.parametrize("without", [(), ("sequence",)])
def test_both_directions_share_their_stops(tmp_path, without):
    def shared(row):
        return "1" + row["stop_id"][1]

    counts = changed(rows("km", *without), stop_id=shared)[::-1]
    result = with_feed(tmp_path, with_calls(stop_id=shared), counts)
    assert result.column("stop_id", "west") == list(EAST[::-1])
    assert result.column("boardings", "west") == list(ONS["AM"])


@pytest.mark.parametrize("shapes", [SHAPES, shape("east", DETOUR[::-1])], ids=["", "backwards"])
def test_distances_follow_the_shape(tmp_path, shapes):
    assert with_feed(tmp_path, feed(shapes=shapes)).column("km") == DETOUR_KM


def test_a_shape_far_from_its_stops_is_not_used(tmp_path):
    result = with_feed(tmp_path, feed(shapes=shape("east", [(0, 3), (9, 3)])))
    assert result.column("km") == list(KM)
    assert "straight lines" in result.notes


@pytest.mark.parametrize("per_km", [1, 1000, 1 / 1.609344, 1 / 0.0003048])
def test_shape_dist_traveled_in_any_unit(tmp_path, per_km):
    tables = with_calls(shape_dist_traveled=lambda call: 1.2 * km_of(call) * per_km)
    assert with_feed(tmp_path, tables).column("km") == pytest.approx([1.2 * km for km in KM])


@pytest.mark.parametrize("third", [0.1, 0.4, ""], ids=["falls", "stalls", "blank"])
def test_shape_dist_traveled_that_does_not_increase_gives_way(tmp_path, third):
    tables = with_calls(
        shape_dist_traveled=lambda call: third if call["stop_sequence"] == 20 else km_of(call)
    )
    assert with_feed(tmp_path, tables | {"shapes": SHAPES}).column("km") == DETOUR_KM


STOPS_ONLY = shape("east", [(km, 0) for km in KM])


@pytest.mark.parametrize(
    "shapes", [STOPS_ONLY, shape("east", [(0, 0), (2.25, 0)])], ids=["the stops", "the ends"]
)
@pytest.mark.parametrize("per_km", [1300, 1.05, 1.5 / 1.609344])
def test_stretched_distances_give_way_to_a_shape_with_few_corners(tmp_path, shapes, per_km):
    tables = with_calls(shape_dist_traveled=lambda call: round(km_of(call) * per_km, 3))
    result = with_feed(tmp_path, tables | {"shapes": shapes}, BARE[:5])
    assert result.column("km") == list(KM)
    assert ("straight lines" in result.notes) == (shapes is STOPS_ONLY)


@pytest.mark.parametrize(
    ("km", "shapes", "is_doubted"),
    [
        ([0, 0.4, 1.2, 1.7, 2.6], {"shapes": STOPS_ONLY}, False),
        ([0, 0.5, 1.4, 2.0, 3.0], {"shapes": STOPS_ONLY}, True),
        ([0, 0.42, 1.05, 1.575, 2.3625], {}, True),
    ],
    ids=["some links bend", "no link is straight", "no shape"],
)
def test_distances_that_no_shape_can_check_are_kept(tmp_path, km, shapes, is_doubted):
    tables = with_calls(shape_dist_traveled=lambda call: km[call["stop_sequence"] // 10])
    result = with_feed(tmp_path, tables | shapes, BARE[:5])
    assert result.column("km") == km
    assert any("stretched" in doubt for doubt in result.route.doubts) == is_doubted


def loop_counts(stops):
    return [
        {"stop_id": stop, "boardings": 10, "alightings": 10, "period": "AM"}
        for stop in dict.fromkeys(stops)
    ]


def test_a_loop(tmp_path):
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    places = {"a": at(0), "b": at(1, 0.5), "c": at(0, 0.5)}
    tables = feed([trip("t", "abca", 400, "", shape="o")], places, shapes=shape("o", corners))
    result = with_feed(tmp_path, tables, loop_counts("abca"), route="5")
    assert result.column("km", "forward") == pytest.approx([0, 1.5, 3.5, 4], abs=1e-3)
    assert result.column("boardings", "forward") == [10, 10, 10, 0]
    assert result.column("alightings", "forward") == [0, 10, 10, 10]
    assert result.settings["operations"]["loop"] is True


def test_a_route_that_comes_back_along_the_same_street(tmp_path):
    kerbs = {"a": (0, -1), "b": (0.5, -1), "c": (1.5, -1), "d": (1.7, 1), "e": (1, 1), "f": (0, 1)}
    places = {stop: at(km, 0.008 * side) for stop, (km, side) in kerbs.items()}
    street = shape("o", [(0, 0), (2, 0), (0, 0)])
    places |= {"g": at(0.9, -0.008)}
    tables = feed([trip("t", "abgcdef", 400, shape="o")], places, shapes=street)
    result = with_feed(tmp_path, tables, loop_counts("abgcdef"), route="5")
    assert result.column("km", "forward") == pytest.approx([0, 0.5, 0.9, 1.5, 2.3, 3, 4], abs=1e-3)


def test_the_main_pattern_among_branches_and_short_turns(tmp_path):
    short = [trip(f"s{n}", EAST[:3], 600 + n) for n in range(25)]
    branch = [trip(f"b{n}", [*EAST[:2], "x", "y", "z", "15"], 700 + n) for n in range(22)]
    longer = [trip("school", [*EAST, "z"], 800)]
    places = PLACES | {"x": at(1, 1), "y": at(2, 1), "z": at(3, 1)}
    result = with_feed(tmp_path, feed(usual_trips() + short + branch + longer, places))
    assert result.column("stop_id") == list(EAST)


def test_times_past_midnight(tmp_path):
    trips = [
        trip(f"{direction}{start}", stops, start, str(number))
        for number, (direction, stops) in enumerate(STOPS.items())
        for start in range(22 * 60, 26 * 60, 20)
    ]
    counts = changed([row for row in BARE if row["period"] == "AM"], period="Late")
    result = with_feed(tmp_path, feed(trips), counts, periods={"Late": "23:00-05:00"})
    assert result.by_period("hours") == {"late": 3}
    assert result.route.headway_min == {"late": 20}


def test_a_daily_total_takes_its_hours_from_the_feed(tmp_path):
    result = with_feed(tmp_path, feed(), [row for row in rows("km", "period") if row["trips"] == 8])
    assert result.by_period("hours") == {"all_day": 7}
    assert result.route.headway_min == {"all_day": 21}


def test_two_buses_a_minute_apart_are_not_a_bus_every_minute(tmp_path):
    tables = feed([trip("a", EAST, 420), trip("b", EAST, 421)])
    assert with_feed(tmp_path, tables, BARE[:5]).route.headway_min == {"am": 30}


def test_the_day_type_chooses_the_timetable(tmp_path):
    saturday = [trip(f"s{start}", EAST, start, service="sat") for start in range(360, 540, 45)]
    tables = feed(usual_trips() + saturday)
    assert with_feed(tmp_path, tables, changed(BARE[:5], day="Sat")).route.headway_min == {"am": 45}
    assert with_feed(tmp_path, tables, BARE[:5], date="2025-03-08").route.headway_min == {"am": 45}
    sunday = with_feed(tmp_path, tables, BARE[:5], day="sunday")
    assert sunday.route.headway_min == {"am": None}
    assert "no trips of this route on a sunday" in sunday.notes


def test_trips_with_no_stop_times_are_reported(tmp_path):
    tables = feed([*usual_trips(), trip("lost", [], 0)])
    assert "1 of that day's trips have no times" in with_feed(tmp_path, tables).notes


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (feed(stop_times=None), "no stop_times.txt"),
        (feed(stops=[{"stop_id": 1, "stop_lon": 2}]), "stops.txt: there is no column stop_lat"),
        (with_calls(arrival_time="noon"), "stop_times.txt, line 2: arrival_time is 'noon'"),
        (with_calls(stop_sequence="x"), "stop_times.txt, line 2: stop_sequence is 'x'"),
        (feed(routes=[{"route_id": "r5", "route_short_name": 5, "route_type": 2}]), "not a bus"),
        (feed(routes=[{"route_id": "r6"}]), "routes.txt has no route_id 'r5'"),
        (
            feed(
                frequencies=[
                    {"trip_id": "t", "start_time": "6:00", "end_time": "7:00", "headway_secs": 0}
                ]
            ),
            "frequencies.txt, line 2: .* headway_secs",
        ),
    ],
)
def test_a_bad_feed_is_named(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        with_feed(tmp_path, tables)


PERIODS = {"am": "06:00-09:00", "pm": "15:00-19:00"}


def board_alight(date, times=1.0):
    """The clean counts, shared evenly among the trips."""
    return [
        {key: call[key] for key in ("trip_id", "stop_id", "stop_sequence")}
        | {"record_use": 0, "service_date": date, "current_load": 45, "bike_boardings": 1}
        | {
            name: times * counts[period][index] / TRIPS[period]
            for name, counts in (("boardings", ONS), ("alightings", OFFS))
        }
        for _, calls in usual_trips()
        for period in ["AM" if calls[0]["arrival_time"] < "12" else "PM"]
        for index, call in enumerate(calls)
    ]


def assert_is_clean(result, clean):
    table, *service = clean
    names = {"east": "direction_0", "west": "direction_1"}
    assert result.essence == ([[names[row[0]], *row[1:]] for row in table], *service)
    assert result.route.route == "5"


def test_board_alight_is_averaged_over_the_days_that_each_trip_ran(tmp_path, clean):
    cancelled = changed(board_alight(20250306)[:5], record_use=1, boardings="", alightings="")
    records = [
        *board_alight(20250303, 0.5),
        *board_alight(20250304, 1.5),
        *board_alight(20250305)[:50],
        *cancelled,
        *board_alight(20250308, 9),
    ]
    folder = write_feed(tmp_path, feed(board_alight=records))
    for counts in (folder / "board_alight.txt", folder, zipped(folder)):
        result = run(tmp_path, counts, periods=PERIODS)
        assert_is_clean(result, clean)
        assert "scale" not in result.settings["demand"]


def test_a_sample_of_trips_is_scaled_up_to_the_timetable(tmp_path):
    records = [row for n, row in enumerate(board_alight(20250303)) if n % 10 < 5]
    result = run(tmp_path, write_feed(tmp_path, feed(board_alight=records)))
    assert result.route.boardings.used == pytest.approx(BOARDINGS)
    assert "demand.counts" in result.settings["assumed"]


def test_undated_trips_of_another_day_are_left_out(tmp_path, clean):
    record, calls = trip("s", EAST, 400, service="sat")
    records = board_alight("") + changed(board_alight("")[:5], trip_id="s")
    folder = write_feed(tmp_path, feed([*usual_trips(), (record, calls)], board_alight=records))
    assert_is_clean(run(tmp_path, folder, periods=PERIODS), clean)


def ridership(days, **columns):
    return [
        {
            "total_boardings": days * row["boardings"],
            "total_alightings": days * row["alightings"],
            "ridership_start_date": 20250301,
            "ridership_end_date": 20250331,
            "ridership_start_time": PERIODS[row["period"].lower()][:5] + ":00",
            "ridership_end_time": PERIODS[row["period"].lower()][6:] + ":00",
            "route_id": "r5",
            "direction_id": list(STOPS).index(row["direction"]),
            "stop_id": row["stop_id"],
        }
        | columns
        for row in rows()
    ]


@pytest.mark.parametrize(
    "records",
    [
        ridership(21),
        ridership(20, service_id="wk") + ridership(99, service_id="sat"),
        ridership(9, monday=1, tuesday=1, wednesday=0),
        ridership(21, route_id="", direction_id="") + ridership(500, stop_id="")[:1],
    ],
    ids=["the days it runs", "services", "days of the week", "stops alone"],
)
def test_ridership_totals_are_divided_by_their_days(tmp_path, records):
    counts = write_csv(tmp_path / "ridership.txt", records)
    result = run(tmp_path, counts, gtfs=write_feed(tmp_path, feed()))
    assert result.column("boardings", "direction_1", "from_0600_to_0900") == list(ONS["AM"])
    assert list(result.route.headway_min.values()) == [15, 30]


def test_ridership_without_stops_is_refused(tmp_path):
    with pytest.raises(InputError, match="every row has no stop_id"):
        run(tmp_path, ridership(31, stop_id=""))


def test_blocks_give_the_layover_and_the_buses(tmp_path):
    """Two buses, each 8 minutes out, 2 at the far end, 8 back and 12 at home."""
    trips = [
        trip(f"{name}{start}", stops, start + 10 * way, str(way), block_id=f"b{start // 15 % 2}")
        for way, (name, stops) in enumerate(STOPS.items())
        for start in range(360, 540, 15)
    ]
    result = with_feed(tmp_path, feed(trips), [row for row in BARE if row["period"] == "AM"])
    assert result.settings["operations"]["layover_min"] == 14
    assert result.by_period("current_buses") == {"am": 2}
    assert "slack" in result.settings["assumed"]["operations.layover_min"]


def test_the_layover_is_the_wait_in_the_tightest_period(tmp_path):
    """A round trip runs for 16 minutes. Two buses wait 4 at first, and later one waits 14."""
    trips = [
        trip(f"{name}{start}", stops, start + 10 * way, str(way), block_id=f"b{start // gap % n}")
        for way, (name, stops) in enumerate(STOPS.items())
        for first, last, gap, n in ((360, 420, 10, 2), (900, 1140, 30, 1))
        for start in range(first, last, gap)
    ]
    result = with_feed(tmp_path, feed(trips), BARE)
    assert result.settings["operations"]["layover_min"] == 4
    assert result.by_period("current_buses") == {"am": 2, "pm": 1}


def test_the_feed_names_the_agency_and_the_other_routes(tmp_path):
    tables = feed(
        [*usual_trips(), trip("other", EAST[1:3], 400, route_id="r6")],
        routes=[{"route_id": f"r{n}", "route_short_name": n} for n in (5, 6)],
        agency=[{"agency_name": "Hill Buses", "agency_timezone": "Europe/Paris"}],
    )
    scenario = bc.load(with_feed(tmp_path, tables).route.scenario)
    assert [stop.other_routes for stop in scenario.directions["east"].stops[:2]] == [(), ("6",)]
    assert scenario.agency.model_dump(mode="json", exclude_none=True) == {
        "name": "Hill Buses",
        "timezone": "Europe/Paris",
        "route": "5",
        "days": "weekday",
        "start_date": "2025-03-03",
        "end_date": "2025-03-28",
    }


@pytest.mark.parametrize("way", [1, -1])
def test_the_shape_is_kept_on_the_scale_of_the_stops(tmp_path, way):
    corners = [(-1, 0), (0.2, 0), (0.3, 0.0005), *DETOUR[1:], (3, 0)][::way]
    counts = changed(rows()[:5], km=lambda row: (0, 0.44, 1.65, 2.2, 3.025)[row["sequence"] - 1])
    result = with_feed(tmp_path, feed(shapes=shape("east", corners)), counts)
    km, lat, _ = zip(*bc.load(result.route.scenario).directions["east"].shape, strict=True)
    along = (0, 0.4, 0.5, 0.75, 1.15, 1.4, 1.5, 2, 2.75)
    assert km == pytest.approx([1.1 * at_km for at_km in along], abs=2e-3)
    assert [round(degrees, 4) > 0 for degrees in lat] == [n in (3, 4) for n in range(9)]


def test_counts_by_trip_follow_a_run_through_its_legs(tmp_path, clean):
    legs = [
        (record | {"trip_id": name, "block_id": record["trip_id"]}, changed(some, trip_id=name))
        for record, calls in usual_trips()
        for name, some in (
            (f"{record['trip_id']}a", calls[:3]),
            (f"{record['trip_id']}b", calls[2:]),
        )
    ]
    records = changed(
        board_alight(20250303), trip_id=lambda r: r["trip_id"] + "ab"[r["stop_sequence"] > 20]
    )
    folder = write_feed(tmp_path, feed(legs, board_alight=records))
    assert_is_clean(run(tmp_path, folder, periods=PERIODS), clean)


def test_tides_without_a_feed(tmp_path, clean):
    visits = [
        {
            "service_date": "2025-03-03",
            "trip_id_performed": row["trip_id"],
            "stop_id": row["stop_id"],
        }
        | {"trip_stop_sequence": index + 1, "distance": 1000 * (km(index) - km(max(index - 1, 0)))}
        | {"actual_departure_time": f"2025-03-03T{clock(int(row['trip_id'][4:]) + 3 * index)}"}
        | {"boarding_1": row["boardings"], "boarding_2": ""}
        | dict.fromkeys(("alighting_1", "alighting_2"), row["alightings"] / 2)
        for row in board_alight("")
        for index, km in [(row["stop_sequence"] // 10, partial(along, row["trip_id"][:4]))]
    ]
    performed = [
        {"service_date": "2025-03-03", "trip_id_performed": record["trip_id"], "route_id": "5"}
        | {"direction_id": record["direction_id"], "trip_type": "In service"}
        for record, _ in usual_trips()
    ]
    performed.append(performed[0] | {"trip_id_performed": "out", "trip_type": "Deadhead"})
    write_csv(tmp_path / "tides" / "trips_performed.csv", performed)
    write_csv(
        tmp_path / "tides" / "stop_visits.csv",
        visits + changed(visits[:5], trip_id_performed="out"),
    )
    result = run(tmp_path, tmp_path / "tides", periods=PERIODS)
    assert_is_clean(result, clean)
    assert result.by_period("current_running_min") == {"am": 24, "pm": 24}
