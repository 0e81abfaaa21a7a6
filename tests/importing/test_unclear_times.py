"""Times that could add or lose days and hours of service."""

import pytest

from importing.made_up import (
    STOPS,
    changed,
    clock,
    feed,
    rows,
    run,
    write_feed,
    write_stops,
)


def totals(first, last, days, start="00:00:00", end="00:00:00"):
    """GTFS-ride's ridership.txt, with 76 boardings a day."""
    return [
        {
            "total_boardings": days * row["boardings"],
            "total_alightings": days * row["alightings"],
            "ridership_start_date": first,
            "ridership_end_date": last,
            "ridership_start_time": start,
            "ridership_end_time": end,
            "route_id": "r5",
            "direction_id": 0,
            "stop_id": row["stop_id"],
        }
        for row in rows()[:5]
    ]


@pytest.mark.parametrize(
    ("records", "last_day"),
    [
        (totals(20250301, 20250331, 31), "2025-03-31"),
        (totals(20250301, 20250401, 31), "2025-03-31"),
        (totals(20250303, 20250307, 5), "2025-03-07"),
        (totals(20250303, 20250310, 7), "2025-03-09"),
        (totals(20250303, 20250304, 1), "2025-03-03"),
        (totals(20240201, 20240229, 29), "2024-02-29"),
        (totals(20250301, 20250331, 31, "05:00:00", "02:00:00"), "2025-03-31"),
        (totals(20250303, 20250308, 5, "05:00:00", "02:00:00"), "2025-03-07"),
    ],
)
def test_the_last_day_of_a_total_that_ends_at_night_is_stated(tmp_path, records, last_day):
    result = run(tmp_path, records, stops=write_stops(tmp_path))
    assert result.route.boardings.used == pytest.approx(76)
    assert f"last day of service was taken as {last_day}" in " ".join(result.route.doubts)


@pytest.mark.parametrize(
    ("records", "boardings"),
    [
        (totals(20250303, 20250303, 1), 76),
        (totals(20250303, 20250310, 8, end="24:00:00"), 76),
        (totals(20250303, 20250304, 1, "05:00:00", "02:00:00"), 76),
        (
            totals(20250303, 20250307, 5, "06:00:00", "22:00:00")
            + totals(20250303, 20250307, 5, "22:00:00", "02:00:00"),
            152,
        ),
    ],
)
def test_a_last_day_that_is_clear_is_no_doubt(tmp_path, records, boardings):
    result = run(tmp_path, records, stops=write_stops(tmp_path))
    assert result.route.boardings.used == pytest.approx(boardings)
    assert "last day" not in result.notes


@pytest.mark.parametrize(
    ("records", "options"),
    [
        (totals(20250303, 20250307, 4, "", ""), {"days": 4}),
        (
            changed(rows("trips")[:5], boardings=lambda row: 4 * row["boardings"], n=4),
            {"columns": {"days": "n"}},
        ),
    ],
)
def test_the_days_that_the_user_gives_divide_the_counts_once(tmp_path, records, options):
    result = run(tmp_path, records, stops=write_stops(tmp_path), **options)
    assert result.route.boardings.used == pytest.approx(76)


def taps(minutes):
    stops = STOPS["east"]
    return [
        {"card_id": n, "boarding_stop_id": stops[n % 4], "alighting_stop_id": stops[n % 4 + 1]}
        | {"time": clock(minute)}
        for n, minute in enumerate(minutes)
    ]


BY_DAY = [*range(360, 540, 2), *range(900, 1140, 2)]


@pytest.mark.parametrize("has_feed", [False, True])
@pytest.mark.parametrize("late", [(1141, 1143), (1150, 1330, 30), (300,)])
def test_a_few_taps_add_no_hours_of_service(tmp_path, late, has_feed):
    source = (
        {"gtfs": write_feed(tmp_path, feed())} if has_feed else {"stops": write_stops(tmp_path)}
    )
    result = run(tmp_path, taps([*BY_DAY, *late]), route="5", **source)
    assert result.by_period("hours") == {"am_peak": 3, "pm_peak": 4}
    assert list(result.route.headway_min.values()) == ([15, 30] if has_feed else [None, None])
    morning = sum(float(row["boardings"]) for row in result.counts if row["period"] == "am_peak")
    assert (morning, result.route.boardings.used) == (90 + (300 in late), 210 + len(late))
    assert f"{len(late)}.0 boardings a day in" in " ".join(result.route.doubts)


def test_a_few_riders_counted_by_the_hour_add_no_hours_of_service(tmp_path):
    hourly = [row | {"hour": hour} for hour in (16, 17, 18) for row in rows("period", "trips")[:5]]
    result = run(tmp_path, hourly + changed(hourly[1:2], hour=23, boardings=2))
    assert (result.by_period("hours"), result.route.boardings.used) == ({"pm_peak": 3}, 3 * 76 + 2)


@pytest.mark.parametrize(
    ("late", "headways", "hours"), [(range(1140, 1200, 10), {}, 1), ((1150,), {"evening": 60}, 3)]
)
def test_a_quiet_period_is_kept_for_its_riders_or_its_headway(tmp_path, late, headways, hours):
    stops = write_stops(tmp_path)
    result = run(tmp_path, taps([*BY_DAY, *late]), route="5", stops=stops, headways=headways)
    assert result.by_period("hours")["evening"] == hours
