"""Other languages, layouts and kinds of file give the clean file's result."""

import json
import random
import shlex
import zipfile

import numpy as np
import openpyxl
import pytest
import shapely
from pyproj import Transformer

from buscorridor.errors import InputError
from importing.made_up import (
    BOARDINGS,
    KM,
    PLACES,
    STOPS,
    at,
    changed,
    clean,
    clock,
    feed,
    renamed,
    rows,
    run,
    without,
    write_csv,
    write_feed,
    write_stops,
)

PERIODS = {"am": "06:00-09:00", "pm": "15:00-19:00"}
STARTS = {"AM": range(360, 540, 15), "PM": range(900, 1140, 30)}


def placed(records):
    return [row | PLACES[row["stop_id"]] for row in records]


def scaled(records, factor, keys=("boardings", "alightings")):
    return [row | {key: row[key] * factor for key in keys} for row in records]


def figures(essence):
    """Without the names of directions and periods."""
    table, hours, headways = essence
    return sorted([row[1], *row[3:]] for row in table), [*hours.values()], [*headways.values()]


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (
            "Ligne;Sens;Tranche horaire;N° d'ordre;Code arrêt;Distance cumulée (km);"
            "Nombre de montées;Nb descentes;Nombre de courses;Type de jour",
            "Aller;Retour;Pointe du matin;Pointe du soir;Semaine;Samedi",
        ),
        (
            "Línea;Sentido;Franja horaria;Orden;Código de parada;Distancia (km);"
            "Pasajeros subidos;Pasajeros bajados;Expediciones;Tipo de día",
            "Ida;Vuelta;Punta mañana;Punta tarde;Laborable;Sábado",
        ),
        (
            "Liniennummer;Fahrtrichtung;Zeitscheibe;lfd. Nr.;Haltestellennummer;Entfernung km;"
            "Einsteiger;Aussteiger;Anzahl Fahrten;Tagtyp",
            "Hin;Rück;HVZ früh;HVZ nachmittags;Mo-Fr;Samstag",
        ),
        (
            "Linha;Sentido;Faixa horária;Sequência;Código do ponto;Distância (km);"
            "Embarques;Desembarques;Viagens;Tipo de dia",
            "Ida;Volta;Pico manhã;Pico tarde;Dia útil;Domingo",
        ),
        (
            "routeCodeFinal;tripDirection;timeBand;stopSeqAdj;stopIdNew;cumDistKm;"
            "paxIn;paxOut;tripCount;dayType",
            "0 - East;1 - West;01_AM Peak;03_PM Peak;1-Weekday;2-Saturday",
        ),
        (
            "route;leg;band;sequence;stop_id;km;ons;offs;trips;kind",
            "To Harbour;To Hill;AM Peak;PM Peak;Mon-Fri;Sun & Holidays",
        ),
    ],
    ids=["French", "Spanish", "German", "Portuguese", "camelCase", "by values"],
)
def test_headers_and_labels_in_other_words(tmp_path, names, labels):
    word = dict(zip(("east", "west", "AM", "PM", "wk", "sat"), labels.split(";"), strict=True))
    records = changed(rows(), day="wk") + changed(scaled(rows(), 3), day="sat")
    records = [
        dict(zip(names.split(";"), (word.get(cell, cell) for cell in row.values()), strict=True))
        for row in records
    ]
    assert figures(run(tmp_path, records).essence) == figures(clean(tmp_path))


def by_trip(**columns):
    records = [
        row
        | {key: row[key] / row["trips"] for key in ("boardings", "alightings")}
        | {"trip_id": f"t{start}", "minute": start + 3 * (row["sequence"] - 1), "start": start}
        for period in STARTS
        for start in STARTS[period]
        for row in rows()
        if row["period"] == period
    ]
    return without(changed(records, **columns), "trips", "period", "minute", "start")


def timed(form):
    return lambda row: form(row["minute"])


@pytest.mark.parametrize(
    "records",
    [
        by_trip(time=timed(clock)),
        by_trip(Abfahrtszeit=timed(lambda m: m * 60)),
        by_trip(time=timed(int)),
        by_trip(time=timed(lambda m: m // 60 * 100 + m % 60)),
        by_trip(time=timed(lambda m: m // 60 * 10000 + m % 60 * 100)),
        by_trip(time=timed(lambda m: m / 1440)),
        by_trip(time=timed(lambda m: 45729 + m / 1440)),
        by_trip(time=timed(lambda m: f"Mar 4, 2025 {clock(m)}")),
        by_trip(doors_shut=timed(clock)),
        by_trip(when=timed(lambda m: f"2025-03-04 {clock(m)}"))
        + scaled(by_trip(when=timed(lambda m: f"2025-03-08 {clock(m)}")), 5),
        by_trip(time=timed(clock), Jahr=2025, Monat=3, Tag=4)
        + scaled(by_trip(time=timed(clock), Jahr=2025, Monat=3, Tag=8), 5),
        [row for day in (3, 4, 5) for row in by_trip(time=timed(clock), date=f"{day}/3/2025")],
        without(by_trip(time=timed(clock)), "sequence")[::-1],
        by_trip(
            time=timed(clock),
            total_ons=lambda row: row["start"],
            total_offs=lambda row: row["start"],
        ),
        by_trip(time=timed(clock), trip_id=7, trip_start=lambda row: clock(row["start"])),
        without(
            placed(by_trip(time=timed(clock), trip_id=lambda r: f"{r['start']}{r['direction']}")),
            "direction",
            "km",
        ),
        scaled(by_trip(time=timed(clock)), 0.5) + scaled(by_trip(time=timed(clock)), 1.5),
    ],
    ids=[
        "clock",
        "seconds",
        "minutes",
        "HHMM",
        "HHMMSS",
        "days",
        "serial",
        "month name",
        "any name",
        "timestamps",
        "date in parts",
        "day first",
        "no sequence",
        "totals beside",
        "run numbers",
        "no direction",
        "undated",
    ],
)
def test_counts_by_trip_give_running_times(tmp_path, records):
    result = run(tmp_path, records)
    assert figures(result.essence) == figures(clean(tmp_path))
    assert list(result.by_period("current_running_min").values()) == [24, 24]


def test_the_line_is_that_of_most_trips(tmp_path):
    records = placed(without(by_trip(time=timed(clock)), "km"))
    odd = changed(
        [r for r in records if r["trip_id"] == "t360"], sequence=lambda r: r["sequence"] + 1
    )
    odd.append(
        odd[0] | {"stop_id": "depot", "sequence": 1, "time": "06:00:00", "boardings": 0} | at(-3)
    )
    result = run(tmp_path, odd + [row for row in records if row["trip_id"] != "t360"])
    assert result.column("stop_id", period="am_peak") == list(STOPS["east"])


def test_a_wait_at_the_first_stop_is_not_running_time(tmp_path):
    records = by_trip(arrival_time=lambda r: clock(r["minute"] + 20 * (r["sequence"] > 1)))
    minutes = run(tmp_path, records).by_period("current_running_min")["am_peak"]
    assert 24 <= minutes < 32


def test_headways_scale_a_sample_period_by_period(tmp_path):
    kept = {f"t{start}" for start in (*STARTS["AM"][:3], *STARTS["PM"][::2])}
    records = [row for row in by_trip(time=timed(clock)) if row["trip_id"] in kept]
    assert "If the file is a sample" in " ".join(run(tmp_path, records).route.doubts)
    result = run(tmp_path, records, headways={"AM": 15, "PM": "30"})
    assert figures(result.essence) == figures(clean(tmp_path))
    assert "demand.counts" in result.settings["assumed"]


def test_counts_for_one_trip_need_no_trips_beside_a_feed(tmp_path):
    records = [
        row | {k: row[k] / row["trips"] for k in ("boardings", "alightings")} for row in rows()
    ]
    result = run(
        tmp_path, without(records, "trips"), per_trip=True, gtfs=write_feed(tmp_path, feed())
    )
    assert result.essence == clean(tmp_path)


ALL = ("boardings", "alightings", "trips")


@pytest.mark.parametrize(
    ("records", "days"),
    [
        (scaled(rows(), 250), 250),
        (scaled(rows(), 250, ALL), 250),
        (renamed(scaled(rows(), 21), boardings="Monthly Ons"), 21),
        (renamed(changed(scaled(rows(), 21), service_days=21), boardings="total_ons"), None),
    ],
)
def test_totals_are_divided_by_their_days(tmp_path, records, days):
    assert run(tmp_path, records, days=days).essence == clean(tmp_path)


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (scaled(rows("trips"), 365), "too many to be one day's.*--days"),
        (scaled(rows(), 60), "Each bus would hold 338 riders"),
        (placed(scaled(rows(), 3.28, ["km"])), "straight lines between its stops make 2.3 km"),
        (scaled(by_trip(time=timed(clock)), 100, ["km"]), "at 1,125 km/h"),
    ],
)
def test_an_impossible_route_is_refused(tmp_path, records, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, records)


def test_a_doubt_is_printed_for_each_of_many_routes(cli, tmp_path):
    records = rows() + changed(scaled(rows(), 21), route="6")
    done = cli("import", write_csv(tmp_path / "a.csv", records), "--out", tmp_path / "out")
    assert "Route 6: Each bus would hold 118 riders" in done.out


def test_every_question_comes_at_once_with_the_next_command(cli, tmp_path):
    records = changed(rows(), period=lambda row: f"{row['period']}X", ons=1)
    records = changed(records, term="Fall 2024") + changed(records, term="Spring 2025")
    path = write_csv(tmp_path / "a.csv", renamed(records, km="distance"))
    done = cli("import", path, "--out", tmp_path / "out", "--route", "5")
    words = shlex.split(done.err.split("answers: ")[1].replace("UNIT", "km"))[1:]
    times = iter(PERIODS.values())
    words = [word[:4] + next(times) if "HH:MM" in word else word for word in words]
    assert done.status == 2
    assert json.loads(cli(*words, "--json").out)["routes"][0]["boardings"]["used"] == BOARDINGS


def test_a_column_like_a_direction_is_not_passed_over_in_silence(tmp_path):
    records = changed(rows("direction")[:10], wind_direction_deg=lambda row: row["sequence"])
    assert "like a direction: 'wind_direction_deg'" in run(tmp_path, records).route.doubts[0]


def wide(key, names):
    """One row for each stop, with `names(label, measure)` for its columns."""
    table = {}
    for row in rows():
        own = table.setdefault(
            row["stop_id"] + row["period"] * (key != "period"), without([row], key, *ALL)[0]
        )
        own |= {names(row.get(key), measure): row[measure] for measure in ALL}
    return list(table.values())


SAME = {
    "ranges of hours": wide("period", lambda p, m: f"{m} {PERIODS[p.lower()]}"),
    "days and periods": [
        weekday | {key.replace("Weekday", "Saturday"): 7 for key in weekday if "Weekday" in key}
        for weekday in wide("period", lambda p, m: f"Weekday {p} {m}")
    ],
    "a row for each measure": [
        without([row], "boardings", "alightings")[0] | {"Measure": name, "Value": row[name]}
        for row in rows()
        for name in ("boardings", "alightings")
    ],
    "two doors": without(
        changed(
            rows(),
            front_door_ons=lambda row: row["boardings"] * 0.75,
            rear_door_ons=lambda row: row["boardings"] * 0.25,
        ),
        "boardings",
    ),
    "a total beside the doors": changed(rows(), front_ons=1, rear_ons=2),
    "a number after the name": renamed(
        changed(rows(), stop_id=lambda row: f"Oak St ({row['stop_id']})"), stop_id="Stop"
    ),
    "a stop number that is its order": renamed(
        changed(rows(), stop_name=lambda row: row["stop_id"] + "x"), sequence="Stop No"
    ),
    "a number before the name": renamed(
        changed(rows(), stop_id=lambda row: f"{row['stop_id']} - Oak St"), stop_id="Stop"
    ),
    "WKT": changed(
        rows("km"), shape=lambda r: "POINT ({lon} {lat})".format(**PLACES[r["stop_id"]])
    ),
    "sorted by id": sorted(placed(rows("km", "sequence")), key=lambda row: row["stop_id"]),
    "shuffled": random.Random(2).sample(placed(rows("km", "sequence")), 20),
    "the first stop numbered last": placed(
        changed(rows("km"), sequence=lambda r: 9 if r["stop_id"] == "11" else r["sequence"])
    ),
    "a projected x and y": changed(rows(), X_COORD=7_600_000, Y_COORD=680_000),
}


@pytest.mark.parametrize("layout", SAME)
def test_gives_the_clean_result(tmp_path, layout):
    assert figures(run(tmp_path, SAME[layout]).essence) == figures(clean(tmp_path))


@pytest.mark.parametrize("is_measure_above", [False, True])
def test_a_header_of_two_rows(tmp_path, is_measure_above):
    records = wide("period", lambda *pair: pair[:: -1 if is_measure_above else 1])
    keys = sorted(records[0], key=lambda key: key[0] if isinstance(key, tuple) else "")
    upper, lower = zip(*(key if isinstance(key, tuple) else (key, "") for key in keys), strict=True)
    book = openpyxl.Workbook()
    book.active.append([name * (name not in upper[:i]) for i, name in enumerate(upper)])
    for cells in (lower, *([row[key] for key in keys] for row in records)):
        book.active.append(cells)
    book.save(tmp_path / "book.xlsx")
    assert run(tmp_path, tmp_path / "book.xlsx").essence == clean(tmp_path)


def test_an_open_document(tmp_path):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    grid = [rows()[0].keys(), *(row.values() for row in rows())]
    body = "".join(
        f"<table:table-row>{''.join(map(cell.format, r))}</table:table-row>" for r in grid
    )
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f'<table:table table:name="A">{body}</table:table>')
    assert run(tmp_path, tmp_path / "a.ods").essence == clean(tmp_path)


def test_counts_as_a_map_layer_or_in_a_zip(tmp_path):
    features = [
        {
            "properties": row,
            "geometry": {"type": "Point", "coordinates": [place["lon"], place["lat"]]},
        }
        for row in rows("km")
        for place in [PLACES[row["stop_id"]]]
    ]
    (tmp_path / "a.geojson").write_text(json.dumps({"features": features}))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(write_csv(tmp_path / "a.csv", rows()), "a.csv")
    for name in ("a.geojson", "a.zip"):
        assert run(tmp_path, tmp_path / name).essence == clean(tmp_path)


@pytest.mark.parametrize("name", ["stops.shp", "stops.gpkg", "stops.shp.zip"])
def test_stops_as_a_layer_in_a_projection(tmp_path, name):
    raw = pytest.importorskip("pyogrio.raw")
    to_utm = Transformer.from_crs("OGC:CRS84", "EPSG:32632", always_xy=True)
    points = shapely.points([to_utm.transform(p["lon"], p["lat"]) for p in PLACES.values()])
    ids = np.array(list(PLACES), dtype=int)
    driver = "GPKG" if name.endswith("gpkg") else "ESRI Shapefile"
    raw.write(
        tmp_path / name,
        shapely.to_wkb(points),
        [ids],
        ["STOPID"],
        geometry_type="Point",
        crs="EPSG:32632",
        driver=driver,
    )
    assert run(tmp_path, rows("km"), stops=tmp_path / name).essence == clean(tmp_path)


PAIRS = [
    (stops[a], stops[b], a + b) for stops in STOPS.values() for b in range(5) for a in range(b)
]


@pytest.mark.parametrize("has_feed", [False, True])
@pytest.mark.parametrize(
    "records",
    [
        [{"origin_stop": a, "destination_stop": b, "quantity": n} for a, b, n in PAIRS],
        [{"Origen": a, "Destino": b, "Viajeros": n} for a, b, n in PAIRS],
        [
            {"card_id": 5, "boarding_stop_id": a, "alighting_stop_id": b}
            for a, b, n in PAIRS
            for _ in range(n)
        ],
    ],
)
def test_pairs_of_stops_and_single_riders(tmp_path, records, has_feed):
    source = (
        {"gtfs": write_feed(tmp_path, feed())} if has_feed else {"stops": write_stops(tmp_path)}
    )
    result = run(tmp_path, records, route="5", **source)
    east = next(row["direction"] for row in result.counts if row["stop_id"] == "11")
    assert result.column("km", east, "all_day") == list(KM)
    assert result.column("boardings", east, "all_day") == [10, 12, 11, 7, 0]
    assert result.column("alightings", east, "all_day") == [0, 1, 5, 12, 22]


@pytest.mark.parametrize("records", [rows("alightings"), placed(rows("alightings", "km"))])
def test_alightings_are_estimated_from_the_way_back_and_labelled(tmp_path, records):
    result = run(tmp_path, records)
    back = [0, 10, 35, 32.5, 70]
    assert result.column("alightings") == pytest.approx([76 * n / sum(back) for n in back])
    assert "Alightings are estimated" in result.settings["assumed"]["demand.counts"]
    assert "No alightings were counted" in result.route.doubts[0]


def test_other_routes_come_from_the_counts_even_for_one_route(tmp_path):
    records = rows() + changed(rows()[:2], route="6") + changed(rows()[1:3], route="7; Hill")
    result = run(tmp_path, records, route="5")
    assert [row["other_routes"] for row in result.counts[:4]] == ["6", "6; 7 Hill", "7 Hill", ""]
    assert result.settings["agency"] == {"days": "weekday", "route": "5"}


def test_a_row_that_names_several_routes_is_shared(tmp_path):
    result = run(tmp_path, changed(scaled(rows(), 2), route="5, 6"), route="5")
    assert result.essence == clean(tmp_path)
    assert "split evenly" in result.route.doubts[0]


def test_a_feed_without_counts_says_what_is_missing(tmp_path):
    with pytest.raises(InputError, match=r"holds no counts.*ask the agency.*--gtfs"):
        run(tmp_path, write_feed(tmp_path, feed()))


def test_the_counts_that_an_import_wrote_import_again(tmp_path):
    first = run(tmp_path, rows() + changed(rows()[:2], route="6"), route="5")
    again = run(tmp_path / "again", first.route.scenario.with_name("counts.csv"), route="5")
    assert again.essence[0] == first.essence[0]
