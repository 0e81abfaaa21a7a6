"""Stops files, branches, loops and riders who run through."""

import json
from itertools import pairwise

import pytest
from pyproj import Transformer

from buscorridor.errors import InputError
from importing.made_up import (
    KM,
    PLACES,
    STOPS,
    at,
    changed,
    renamed,
    rows,
    run,
    write_csv,
    write_stops,
)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return run(tmp_path_factory.mktemp("clean"), rows()).essence


def xy(place):
    return [place["lon"], place["lat"]]


def write_geojson(folder, features, **extra):
    listed = [
        {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": c}}
        for properties, kind, c in features
    ]
    path = folder / "stops.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed, **extra}))
    return path


def bent(start, end):
    """A link that goes 100 m north, along, and back: 200 m longer than the straight line."""
    north = at(0, 0.1)["lat"]
    return [
        xy(p)
        for p in (
            PLACES[start],
            PLACES[start] | {"lat": north},
            PLACES[end] | {"lat": north},
            PLACES[end],
        )
    ]


BENT_KM = pytest.approx([km + 0.2 * index for index, km in enumerate(KM)], abs=1e-3)


def test_stop_points_give_straight_lines_and_say_so(tmp_path, clean):
    result = run(tmp_path, rows("km"), stops=write_stops(tmp_path))
    assert result.essence == clean
    assert "straight lines" in result.notes


def test_a_distance_column_comes_before_stop_points(tmp_path):
    result = run(
        tmp_path, changed(rows(), km=lambda row: 2 * row["km"]), stops=write_stops(tmp_path)
    )
    assert result.route.length_km == {"east": 4.5, "west": 4.5}
    assert result.column("lon")[0] == 10


def test_padded_ids_find_their_stops(tmp_path, clean):
    records = changed(rows("km"), stop_id=lambda row: "00" + row["stop_id"])
    assert run(tmp_path, records, stops=write_stops(tmp_path)).essence == clean


def test_ids_that_differ_only_in_padding_stay_apart_if_the_stops_do(tmp_path):
    stops = write_stops(tmp_path, PLACES | {"012": PLACES["13"]})
    records = changed(rows("km"), stop_id=lambda row: row["stop_id"].replace("13", "012"))
    result = run(tmp_path, records, stops=stops)
    assert result.column("stop_id") == ["11", "12", "012", "14", "15"]
    assert result.column("km") == list(KM)


@pytest.mark.parametrize("key", ["stop_code", "stop_name"])
def test_counts_may_know_stops_by_code_or_name(tmp_path, clean, key):
    stops = [{"stop_id": f"x{stop}", key: stop, **place} for stop, place in PLACES.items()]
    result = run(
        tmp_path, renamed(rows("km"), stop_id=key), stops=write_csv(tmp_path / "s.csv", stops)
    )
    assert result.essence == clean


def test_geojson_points_in_a_projection(tmp_path, clean):
    to_utm = Transformer.from_crs("OGC:CRS84", "EPSG:32632", always_xy=True)
    points = [({"STOP_ID": int(s)}, "Point", to_utm.transform(*xy(p))) for s, p in PLACES.items()]
    named = write_geojson(tmp_path, points, crs={"properties": {"name": "EPSG:32632"}})
    assert run(tmp_path, rows("km"), stops=named).essence == clean
    with pytest.raises(InputError, match=r"feature 1: .* not degrees"):
        run(tmp_path, rows("km"), stops=write_geojson(tmp_path, points))


@pytest.mark.parametrize("into", [True, False])
def test_a_link_for_each_stop(tmp_path, into):
    features = []
    for number, stops in enumerate(STOPS.values()):
        links = [bent(*pair) for pair in pairwise(stops)]
        links.insert(0 if into else 4, [xy(PLACES[stops[0 if into else 4]])] * 2)
        features += [
            ({"route": 5, "directionId": number, "stopSeq": i, "stopId": stop}, "LineString", link)
            for i, (stop, link) in enumerate(zip(stops, links, strict=True))
        ]
    result = run(tmp_path, rows("km"), stops=write_geojson(tmp_path, features[::-1]))
    assert result.column("km") == BENT_KM
    assert "straight" not in result.notes


def test_links_from_stop_to_stop_in_wkt(tmp_path):
    links = [
        {"from_stop_id": a, "to_stop_id": b}
        | {"WKT": f"LINESTRING ({', '.join(f'{x} {y}' for x, y in bent(a, b))})"}
        for stops in STOPS.values()
        for a, b in pairwise(stops)
    ]
    result = run(tmp_path, rows("km"), stops=write_csv(tmp_path / "links.csv", links))
    assert result.column("km") == BENT_KM


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"features": [', "not valid JSON"),
        ('{"type": "Point"}', "not a GeoJSON FeatureCollection"),
        ('{"features": [3]}', "feature 1 cannot be read"),
        ('{"features": [{"properties": {"stop_id": 1}}]}', "no stop has a position"),
        ("stop_id,name\n1,Oak\n", "likeliest header"),
        ("stop_id,lat,lon\n1,x,3\n2,1,3\n", "line 2, column 'lat'"),
        ("stop_id,lat,lon\n1,-122.3,47.6\n", "line 2: .* swapped"),
        ("kind,lat,lon\n1,2,3\n", "none of these is a stop_id"),
    ],
)
def test_a_bad_stops_file_is_named(tmp_path, text, message):
    (tmp_path / "stops.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        run(tmp_path, rows("km"), stops=tmp_path / "stops.txt")


def changes(result):
    return [(c.stop_id, c.boardings, c.moved_to, c.reason) for c in result.route.changes]


@pytest.mark.parametrize("place", [None, {"lat": 0, "lon": 0}, at(900)])
def test_a_stop_with_no_usable_position(tmp_path, place):
    places = {stop: p for stop, p in (PLACES | {"13": place}).items() if p}
    result = run(tmp_path, rows("km"), stops=write_stops(tmp_path, places))
    assert result.column("km") == [0, 0.4, 1.5, 2.25]
    assert changes(result) == [("13", 35, "12", "no position")]


def test_branches_with_few_trips_leave_the_line(tmp_path):
    places = PLACES | {"near": at(0.45, 0.5), "far": at(1.2, 3), "beyond": at(5)}
    extra = [
        rows("km")[0]
        | {"stop_id": stop, "sequence": n, "boardings": ons, "alightings": offs, "trips": 1}
        for stop, n, ons, offs in (("near", 2.5, 3, 0), ("far", 3.5, 2, 2), ("beyond", 6, 0, 3))
    ]
    result = run(tmp_path, rows("km") + extra, stops=write_stops(tmp_path, places))
    assert result.column("km") == list(KM)
    assert changes(result) == [
        ("near", 3, "12", "off the main line"),
        ("far", 2, None, "on a branch far from the main line"),
        ("beyond", 0, None, "past an end of the main line"),
    ]
    assert result.column("stay_on")[-1] == 3
    assert result.column("alightings") == [0, 5, 15, 16, 40]


def test_an_express_with_its_own_numbering_joins_the_local(tmp_path):
    local = changed(rows("km"), pattern="local")
    express = [
        local[index]
        | {"pattern": "express", "sequence": n, "boardings": ons, "alightings": offs, "trips": 3}
        for n, (index, ons, offs) in enumerate(((0, 9, 0), (2, 0, 4), (4, 0, 5)), start=1)
    ]
    result = run(tmp_path, local + express, stops=write_stops(tmp_path))
    assert result.column("km") == list(KM)
    assert result.column("alightings") == [0, 5, 19, 16, 45]


def test_a_placeholder_sequence_is_placed_by_position(tmp_path, clean):
    records = changed(
        rows("km"), sequence=lambda r: 9999 if r["sequence"] in (2, 5) else r["sequence"]
    )
    assert run(tmp_path, records, stops=write_stops(tmp_path)).essence == clean


def test_one_direction_is_a_loop_only_if_its_ends_meet(tmp_path):
    assert run(tmp_path, rows()[:10]).settings["operations"]["loop"] is False
    records = changed(rows()[:10], stop_id=lambda row: row["stop_id"].replace("15", "11"))
    loop = run(tmp_path, records)
    assert loop.settings["operations"]["loop"] is True
    assert loop.column("boardings") == [40, 20, 10, 6, 0]


@pytest.mark.parametrize("divisor", [1, 12], ids=["total", "per trip"])
@pytest.mark.parametrize("on_arrival", [False, True])
def test_the_load_column_finds_riders_who_run_through(tmp_path, divisor, on_arrival):
    loads = (30, 70, 85, 80, 70, 55)[1 - on_arrival :]
    records = changed(
        rows()[:5],
        alightings=lambda row: 15 if row["sequence"] == 5 else row["alightings"],
        avg_load=lambda row: loads[row["sequence"] - 1] / divisor,
    )
    result = run(tmp_path, records)
    assert result.column("on_board") == [30, 0, 0, 0, 0]
    assert result.column("stay_on") == [0, 0, 0, 0, 55]
    assert result.column("alightings") == [0, 5, 15, 16, 15]


def test_a_load_column_that_does_not_follow_the_counts_is_ignored(tmp_path, clean):
    result = run(tmp_path, changed(rows(), load=33))
    assert result.essence == clean
    assert "load column does not follow" in result.notes


def test_alightings_are_balanced_and_the_change_is_stated(tmp_path, clean):
    result = run(tmp_path, changed(rows(), alightings=lambda row: row["alightings"] / 2))
    assert result.essence == clean
    assert "changed by 147.5 a day, 100.0% of those counted" in result.notes


def test_two_variants_of_one_direction_are_not_two_directions(tmp_path):
    stops = [
        {"direction": "east", "pattern": name, "sequence": n, "stop_id": stop, **PLACES[stop]}
        for name, some in (("local", STOPS["east"]), ("express", STOPS["east"][::2]))
        for n, stop in enumerate(some)
    ]
    counts = rows("km", "direction", "sequence")[:5]
    result = run(tmp_path, counts, stops=write_csv(tmp_path / "lines.csv", stops))
    assert result.column("km", "forward") == list(KM)
