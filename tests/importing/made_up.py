"""A made-up route, as counts, stops and a feed, for tests to bend out of shape."""

import copy
import csv
import tomllib
import zipfile
from typing import NamedTuple

from buscorridor.importing import import_routes

# Along the equator, where a degree of longitude is exactly this long.
KM_PER_DEGREE = 111.31949079
KM_PER_DEGREE_NORTH = 110.574
KM = (0, 0.4, 1.0, 1.5, 2.25)
STOPS = {"east": ("11", "12", "13", "14", "15"), "west": ("25", "24", "23", "22", "21")}
ONS = {"AM": (40, 20, 10, 6, 0), "PM": (30, 12.5, 25, 4, 0)}
OFFS = {"AM": (0, 5, 15, 16, 40), "PM": (0, 2, 20.5, 9, 40)}
TRIPS = {"AM": 12, "PM": 8}
BOARDINGS = 2 * (76 + 71.5)
_CLEAN = []


def at(east_km, north_km=0.0):
    return {"lat": north_km / KM_PER_DEGREE_NORTH, "lon": 10 + east_km / KM_PER_DEGREE}


def along(direction, index):
    return KM[index] if direction == "east" else round(KM[-1] - KM[-1 - index], 6)


PLACES = {stop: at(KM[int(stop[1]) - 1]) for stops in STOPS.values() for stop in stops}


def rows(*dropped):
    """The clean counts, less the named columns."""
    full = (
        {
            "route": "5",
            "direction": direction,
            "period": period,
            "sequence": index + 1,
            "stop_id": stop,
            "km": along(direction, index),
            "boardings": ONS[period][index],
            "alightings": OFFS[period][index],
            "trips": TRIPS[period],
        }
        for direction, stops in STOPS.items()
        for period in ONS
        for index, stop in enumerate(stops)
    )
    return without(full, *dropped)


def changed(records, **columns):
    """The records with each named column set to a constant, or to a function of the record."""
    return [
        row | {key: value(row) if callable(value) else value for key, value in columns.items()}
        for row in records
    ]


def renamed(records, **names):
    return [{names.get(key, key): value for key, value in row.items()} for row in records]


def without(records, *keys):
    return [{key: value for key, value in row.items() if key not in keys} for row in records]


def write_csv(path, records):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in records for key in row)))
        writer.writeheader()
        writer.writerows(records)
    return path


def write_stops(folder, places=PLACES):
    records = [{"stop_id": stop, **place} for stop, place in places.items()]
    return write_csv(folder / "stops.csv", records)


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}:00"


def trip(name, stops, start, direction="0", service="wk", shape="", **extra):
    """A trip that takes two minutes from stop to stop."""
    calls = [
        {
            "trip_id": name,
            "stop_id": stop,
            "stop_sequence": 10 * index,
            "arrival_time": clock(start + 2 * index),
            "departure_time": clock(start + 2 * index),
        }
        for index, stop in enumerate(stops)
    ]
    record = {"trip_id": name, "route_id": "r5", "service_id": service, "direction_id": direction}
    return record | {"shape_id": shape} | extra, calls


def usual_trips():
    """Every 15 minutes from 06:00 to 09:00 and every 30 from 15:00 to 19:00, as `TRIPS` has it."""
    return [
        trip(f"{direction}{start}", stops, start, str(number), shape=direction)
        for number, (direction, stops) in enumerate(STOPS.items())
        for start in (*range(360, 540, 15), *range(900, 1140, 30))
    ]


def shape(name, corners):
    return [
        {"shape_id": name, "shape_pt_sequence": index}
        | {f"shape_pt_{key}": value for key, value in at(*corner).items()}
        for index, corner in enumerate(corners)
    ]


def feed(trips=None, places=PLACES, **files):
    """A feed's tables, by file name. A file given as None is left out."""
    trips = usual_trips() if trips is None else trips
    days = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
    tables = {
        "routes": [{"route_id": "r5", "route_short_name": "5", "route_type": 3}],
        "stops": [
            {"stop_id": stop, "stop_lat": place["lat"], "stop_lon": place["lon"]}
            for stop, place in places.items()
        ],
        "trips": [record for record, _ in trips],
        "stop_times": [call for _, calls in trips for call in calls],
        "calendar": [
            {"service_id": service, "start_date": 20250303, "end_date": 20250330}
            | dict(zip(days, flags, strict=True))
            for service, flags in (("wk", "1111100"), ("sat", "0000010"))
        ],
    } | files
    return {name: records for name, records in tables.items() if records is not None}


def write_feed(folder, tables):
    for name, records in tables.items():
        write_csv(folder / "feed" / f"{name}.txt", records)
    return folder / "feed"


def zipped(folder, inside=""):
    with zipfile.ZipFile(folder.with_suffix(".zip"), "w") as archive:
        for file in folder.iterdir():
            archive.write(file, inside + file.name)
            archive.writestr(f"__MACOSX/{inside}._{file.name}", b"\0\5\26\7")
    return folder.with_suffix(".zip")


class Imported(NamedTuple):
    report: object
    counts: list
    settings: dict

    @property
    def route(self):
        return self.report.routes[0]

    @property
    def notes(self):
        return " ".join([*self.report.notes, *self.settings["notes"]])

    def column(self, name, direction="east", period="am"):
        cells = [
            r[name] for r in self.counts if (r["direction"], r["period"]) == (direction, period)
        ]
        return cells if name.startswith("stop_") else [float(cell or 0) for cell in cells]

    def by_period(self, key):
        return {name: period.get(key) for name, period in self.settings["periods"].items()}

    @property
    def essence(self):
        """All that must not depend on how the files were written."""
        wanted = ("direction", "stop_id", "period")
        figures = ("km", "boardings", "alightings", "on_board", "stay_on")
        table = [
            [row[key] for key in wanted] + [round(float(row[key] or 0), 3) for key in figures]
            for row in self.counts
        ]
        return table, self.by_period("hours"), self.by_period("current_headway_min")


def read_back(report):
    """The first route's files, after checking that its boardings add up."""
    route = report.imported[0]
    with route.scenario.with_name("counts.csv").open(encoding="utf-8") as file:
        counts = list(csv.DictReader(file))
    riders = route.boardings
    assert abs(sum(float(row["boardings"]) for row in counts) - riders.used - riders.moved) < 0.01
    assert abs(riders.read - riders.used - riders.moved - riders.left_out) < 1e-6
    return Imported(report, counts, tomllib.loads(route.scenario.read_text(encoding="utf-8")))


def run(folder, counts, **options):
    """Import counts, given as records or as a path."""
    path = write_csv(folder / "export.csv", counts) if isinstance(counts, list) else counts
    return read_back(import_routes(path, folder / "out", **options))


def clean(folder):
    """The essence of `rows()`. It is imported once, into the first folder that asks."""
    if not _CLEAN:
        _CLEAN.append(run(folder / "clean", rows()).essence)
    return copy.deepcopy(_CLEAN[0])
