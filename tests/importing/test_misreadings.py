"""Files that would give a plausible wrong scenario are read rightly, noted or refused."""

import pytest

from buscorridor.errors import InputError
from importing import made_up
from importing.made_up import at, changed, clean, renamed, rows, run, without, write_csv

EVEN = [(0.5 * index, 0) for index in range(8)]


def line(places=EVEN, **extra):
    """One direction, with 280 riders on 12 trips if it has eight stops."""
    last = len(places) - 1
    return [
        {"direction": "east", "period": "AM", "sequence": index + 1, "stop_id": f"s{index}"}
        | {"ons": 10 * (last - index), "offs": 10 * index, "trips": 12, **at(*place), **extra}
        for index, place in enumerate(places)
    ]


@pytest.mark.parametrize("name", ["average_ons", "Ons", "Mean boardings"])
def test_an_open_reading_is_stated_however_many_ride(tmp_path, name):
    records = renamed(line(), ons=name, trips="num_trips")
    total = run(tmp_path, records)
    assert total.route.boardings.used == 280
    assert "--per-trip" in " ".join(total.report.notes)
    assert "280 boardings a day. With --per-trip it would have 3,360" in total.notes
    each = run(tmp_path, records, per_trip=True)
    assert each.route.boardings.used == 3360
    assert "was read as" not in each.notes


def test_a_name_with_both_total_and_trip_is_queried(tmp_path):
    assert "read as for one trip" in run(tmp_path, renamed(line(), ons="Total Trip Ons")).notes
    assert "was read as" not in run(tmp_path, renamed(line(), ons="Ons per trip")).notes


def moved(**places):
    return [places.get(f"s{index}", place) for index, place in enumerate(EVEN)]


@pytest.mark.parametrize(
    "typos",
    [{"s3": (1.5, 11)}, {"s3": (12.5, 0)}, {"s1": (0.5, -6)}, {"s2": (1, 11), "s4": (2, 11)}],
)
def test_a_mistyped_coordinate_does_not_lengthen_the_line(tmp_path, typos):
    result = run(tmp_path, line(moved(**typos)))
    assert result.route.length_km["east"] == pytest.approx(3.5)
    assert {change.stop_id for change in result.route.changes} == set(typos)
    assert all(f"Stop {stop} is placed far" in result.notes for stop in typos)


@pytest.mark.parametrize(
    ("typos", "note"),
    [
        ({"s3": (1.5, 1.5)}, "out to stop s3 and back, which adds 2.2 km"),
        ({"s3": (1.5, 11), "s4": (2, 11)}, "out to stop s3, s4 and back"),
        ({"s7": (3, 11)}, "Stop s7, at an end of the line, is 11.0 km"),
        ({"s0": (0.5, 11)}, "Stop s0, at an end of the line, is 11.0 km"),
    ],
)
def test_what_may_be_a_spur_or_an_express_is_kept_with_a_note(tmp_path, typos, note):
    result = run(tmp_path, line(moved(**typos)))
    assert len(result.column("stop_id")) == 8
    assert note in result.notes


def test_a_spike_in_a_feed_is_noted(tmp_path):
    feed = made_up.write_feed(tmp_path, made_up.feed(places=made_up.PLACES | {"13": at(1, 11)}))
    assert "out to stop 13 and back" in run(tmp_path, rows("km"), gtfs=feed).notes


def test_an_express_keeps_its_long_links(tmp_path):
    result = run(tmp_path, line([(km, 0) for km in (0, 0.4, 0.8, 12, 24, 24.4, 24.8)]))
    assert result.route.length_km["east"] == pytest.approx(24.8)
    assert "coordinates" not in result.notes


@pytest.mark.parametrize("km", [11, 30])
def test_an_express_loop_keeps_its_far_stop(tmp_path, km):
    counts = zip(line(moved(s3=(1.5, km))), (9, 9, 9, 40, 0, 0, 0, 0), strict=True)
    offs = (0, 0, 0, 27, 10, 10, 10, 10)
    records = [row | {"ons": ons, "offs": offs[row["sequence"] - 1]} for row, ons in counts]
    assert run(tmp_path, records).route.length_km["east"] > 2 * km


def swapped(records):
    return renamed(records, boardings="alightings", alightings="boardings")


def test_swapped_columns_are_refused_and_the_flags_mend_them(tmp_path):
    advice = '--column "boardings=alightings" --column "alightings=boardings"'
    with pytest.raises(InputError, match=f"alight before they board in east, west.*{advice}"):
        run(tmp_path, swapped(rows()))
    chosen = {"boardings": "alightings", "alightings": "boardings"}
    assert run(tmp_path, swapped(rows()), columns=chosen).essence == clean(tmp_path)


def test_a_reversed_sequence_is_refused_and_the_flag_mends_it(tmp_path):
    records = rows()[:10] + changed(rows()[10:], sequence=lambda row: 6 - row["sequence"])
    with pytest.raises(InputError, match=r"board in west\. If the stops .* --column sequence=;"):
        run(tmp_path, records)
    assert run(tmp_path, records, columns={"sequence": ""}).essence == clean(tmp_path)


def test_one_swapped_period_is_refused_unless_its_riders_are_few(tmp_path):
    with pytest.raises(InputError, match=r"board in west \(pm\)"):
        run(
            tmp_path,
            changed(rows()[10:15], boardings=lambda row: 3 * row["boardings"])
            + swapped(rows()[15:]),
        )
    few = changed(
        swapped(rows()[15:]),
        boardings=lambda row: row["boardings"] / 20,
        alightings=lambda row: row["alightings"] / 20,
    )
    assert "board in west (pm). They are few" in run(tmp_path, rows()[:15] + few).notes


def test_riders_who_are_aboard_at_the_start_may_alight_first(tmp_path):
    loads = (200, 150, 120, 110, 120, 150, 200, 270)
    records = changed(
        renamed(line(), ons="offs", offs="ons"), load=lambda row: loads[row["sequence"] - 1]
    )
    assert run(tmp_path, records).column("on_board")[0] == 270


def test_an_order_taken_from_the_riders_is_noted(tmp_path):
    assert "Swapped columns look the same" in run(tmp_path, swapped(rows("sequence"))).notes


def by_time(times, name="hour", trips=4):
    return [row for time in times for row in without(line(trips=trips, **{name: time}), "period")]


def service(result):
    hours = result.by_period("hours")
    return {name: (hours[name], headway) for name, headway in result.route.headway_min.items()}


def by_trip(starts):
    return without(by_time(map(made_up.clock, starts), "Trip Start Time"), "trips")


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        (by_time(range(15, 20)), {"pm_peak": (4, 15), "evening": (1, 15)}),
        (by_time((16, 17)), {"pm_peak": (2, 15)}),
        (by_time((9, 14)), {"midday": (2, 15)}),
        (by_time((23, 24)), {"night": (2, 15)}),
        (line(period="16:00", trips=4) + line(period="17:00", trips=4), {"pm_peak": (2, 15)}),
        (by_time(("16:00", "16:30", "17:00"), "time", trips=2), {"pm_peak": (1.5, 15)}),
        (by_time((19,)) + changed(by_time((20, 21), trips=0), ons=0, offs=0), {"evening": (1, 15)}),
        (by_time((8, 10, 12, 14), trips=1), {"am_peak": (1, 60), "midday": (6, 120)}),
        (changed(by_time((16, 17)), period="PM"), {"pm": (2, 15)}),
        (by_trip(range(1140, 1200, 15)), {"evening": (1, 15)}),
        (by_trip(range(480, 900, 120)), {"am_peak": (1, 60), "midday": (6, 120)}),
    ],
)
def test_a_period_has_the_hours_that_were_counted(tmp_path, records, expected):
    result = run(tmp_path, records)
    assert service(result) == expected
    assert "only the hours that were counted" in result.notes


@pytest.mark.parametrize(
    "records",
    [by_time((16, 17)), line(period="16:00-17:00", trips=4) + line(period="17-18", trips=4)],
)
def test_a_given_period_has_the_hours_that_were_counted(tmp_path, records):
    assert service(run(tmp_path, records, periods={"pm": "15:00-19:00"})) == {"pm": (2, 15)}


def test_a_rate_per_hour_is_multiplied_by_its_own_slot(tmp_path):
    records = renamed(by_time(("16:00", "16:30"), "time"), ons="Ons per hour", offs="Offs per hour")
    assert run(tmp_path, records).route.boardings.used == 280


@pytest.mark.parametrize("is_chosen", [False, True])
@pytest.mark.parametrize(
    "name",
    [
        *("Monthly Boardings", "Annual Ons", "Ons per week", "Ons/wk", "YTD_ONS", "Quarterly Ons"),
        *("Average Monthly Ons", "Monthly Weekday Ons", "30-day ons"),
    ],
)
def test_a_total_for_many_days_is_refused(tmp_path, name, is_chosen):
    with pytest.raises(InputError, match=f"'{name}' is a total for many days"):
        run(tmp_path, renamed(line(), ons=name), columns={"boardings": name} if is_chosen else {})


def test_monthly_columns_for_each_period_are_refused(tmp_path):
    names = [f"Monthly {period} {what}" for period in ("AM", "PM") for what in ("Ons", "Offs")]
    records = changed(without(line(), "period", "ons", "offs"), **dict.fromkeys(names, 5))
    with pytest.raises(InputError, match="'monthly ons' is a total for many days"):
        run(tmp_path, records)


@pytest.mark.parametrize("name", ["Ons", "WeekDay Ons", "Adjusted Ons"])
def test_a_daily_column_is_taken_before_a_monthly_one(tmp_path, name):
    result = run(tmp_path, renamed(line(monthly_ons=999), ons=name))
    assert result.route.boardings.used == 280
    assert "one day's" not in result.notes


@pytest.mark.parametrize(
    "records",
    [
        renamed(line(), ons="Annual Average Weekday Ons"),
        renamed(line(), ons="FY24 Ons"),
        renamed(line(), ons="October Boardings"),
        line(month="2025-03"),
        line(days=21),
        line(date="2025-04-01") + line(date="2025-05-01"),
    ],
)
def test_a_sign_of_many_days_is_noted(tmp_path, records):
    assert "was read as one day's riders" in run(tmp_path, records).notes


def test_a_title_or_a_file_name_may_be_the_sign(tmp_path):
    path = write_csv(tmp_path / "annual_counts.csv", line())
    assert "though 'annual_counts.csv' may mean" in run(tmp_path, path).notes
    (tmp_path / "a.csv").write_text("Monthly ridership\n" + path.read_text())
    assert "though 'Monthly ridership' may mean" in run(tmp_path, tmp_path / "a.csv").notes
