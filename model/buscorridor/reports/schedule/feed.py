"""Routes as one GTFS feed."""

import csv
import io
import re
import zipfile
import zoneinfo
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from functools import cache

from pyproj import Geod

from buscorridor.reports.schedule.routes import Route
from buscorridor.reports.schedule.trips import clock_time
from buscorridor.reports.wording import some
from buscorridor.scenario.records import Stop
from buscorridor.scenario.settings import Agency

COLUMNS = {
    "agency": "agency_id agency_name agency_url agency_timezone",
    "calendar": "service_id monday tuesday wednesday thursday friday saturday sunday "
    "start_date end_date",
    "feed_info": "feed_publisher_name feed_publisher_url feed_lang feed_version",
    "routes": "route_id agency_id route_short_name route_long_name route_type",
    "shapes": "shape_id shape_pt_sequence shape_dist_traveled shape_pt_lat shape_pt_lon",
    "stops": "stop_id stop_name stop_lat stop_lon",
    "stop_times": "trip_id arrival_time departure_time stop_id stop_sequence shape_dist_traveled",
    "trips": "route_id service_id trip_id trip_headsign direction_id block_id shape_id",
}
DAYS = {
    "weekday": "1111100",
    "saturday": "0000010",
    "sunday": "0000001",
    "weekend": "0000011",
    "daily": "1111111",
}
PLACEHOLDERS = {
    "name": "PLACEHOLDER agency",
    "url": "https://example.com/placeholder",
    "timezone": "Etc/UTC",
    "days": "weekday",
    "start_date": date(2026, 1, 1),
    "end_date": date(2035, 12, 31),
}
BUS = 3
SAME_STOP_M = 150
_EARTH = Geod(ellps="WGS84")
_time_zones = cache(zoneinfo.available_timezones)
_URL = re.compile(r"https?://[\w-]+(\.[\w-]+)*\.[a-z]{2,}(:\d+)?([/?#][!-~]*)?", re.I | re.A)


def one_line(text: object) -> str:
    return re.sub(r"[\x00-\x1f\x7f\ufffd]+", " ", str(text)).strip()


class Feed:
    def __init__(self, routes: Sequence[Route]) -> None:
        self.rows: dict[str, list[Sequence[object]]] = defaultdict(list)
        self.placeholders: dict[str, None] = {}
        self.renamed: list[str] = []
        self.stops: dict[str, Stop] = {}
        zones = [route.scenario.agency.timezone or "" for route in routes]
        self.zones = [zone for zone in dict.fromkeys(zones) if zone and zone in _time_zones()]
        for route in routes:
            self._add(route)
        version = "Proposal" + (f" with PLACEHOLDER {self._keys}" if self.placeholders else "")
        self.rows["feed_info"].append((*self.rows["agency"][0][1:3], "en", version))

    @property
    def _keys(self) -> str:
        return ", ".join(key for key in PLACEHOLDERS if key in self.placeholders)

    def notes(self) -> list[str]:
        notes = []
        if self.placeholders:
            notes.append(
                f"gtfs.zip holds placeholders. Give valid values under [agency] for: {self._keys}."
            )
        if self.zones[1:]:
            notes.append(f"A feed has one time zone. Of {some(self.zones)}, it takes the first.")
        if self.renamed:
            notes.append(
                f"Stops over {SAME_STOP_M} m apart share an id, so gtfs.zip tells them apart as "
                f"{some(self.renamed)}."
            )
        return notes

    def zipped(self) -> bytes:
        """The same routes always give the same bytes."""
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name in sorted(self.rows):
                text = io.StringIO()
                csv.writer(text).writerows([COLUMNS[name].split(), *self.rows[name]])
                entry = zipfile.ZipInfo(f"{name}.txt")
                entry.create_system, entry.external_attr = 3, 0o100644 << 16
                archive.writestr(entry, text.getvalue(), zipfile.ZIP_DEFLATED)
        return content.getvalue()

    def _add(self, route: Route) -> None:
        scenario = route.scenario
        agency_id, service_id = self._agency_and_service(scenario.agency)
        short, long = one_line(scenario.agency.route or ""), one_line(scenario.name) or route.id
        self.rows["routes"].append((route.id, agency_id, short, long, BUS))
        shapes = [self._shape_id(route, n) for n in range(len(route.stops))]
        calls = [
            [(self._stop_id(s), n, shape and f"{s.km:.5f}") for n, s in enumerate(stops, 1)]
            for stops, shape in zip(route.stops, shapes, strict=True)
        ]
        for trip_id, trip in route.trips.items():
            n, times = trip.direction, list(map(clock_time, trip.minutes.tolist()))
            sign, block = one_line(route.stops[n][-1].name), route.block_id(trip)
            self.rows["trips"].append((route.id, service_id, trip_id, sign, n, block, shapes[n]))
            self.rows["stop_times"] += [
                (trip_id, arrive, leave, *call)
                for arrive, leave, call in zip(times[::2], times[1::2], calls[n], strict=True)
            ]

    def _agency_and_service(self, agency: Agency) -> tuple[int, str]:
        start, end = agency.start_date, agency.end_date
        if start and end and end < start:
            start = end = None
        given = {
            "name": one_line(agency.name or ""),
            "url": _URL.fullmatch(agency.url or "") and agency.url,
            "timezone": self.zones and self.zones[0],
            "days": agency.days,
            "start_date": start,
            "end_date": end,
        }
        missing = [key for key, value in given.items() if not value]
        self.placeholders |= dict.fromkeys(missing)
        own = {key: value or PLACEHOLDERS[key] for key, value in given.items()}
        if start and not end:
            own["end_date"] = min(start, date(9998, 1, 1)) + timedelta(364)
        if end and not start:
            own["start_date"] = max(end, date(2, 1, 1)) - timedelta(364)

        agencies, row = self.rows["agency"], (own["name"], own["url"], own["timezone"])
        number = next((n for n, old in enumerate(agencies, 1) if old[1:] == row), 0)
        if not number:
            agencies.append((number := len(agencies) + 1, *row))
        dates = [str(own[key]).replace("-", "") for key in ("start_date", "end_date")]
        label = ["PLACEHOLDER"] * bool({"days", "start_date", "end_date"} & {*missing})
        service_id = "-".join([*label, str(own["days"]), *dates])
        if (service := (service_id, *DAYS[str(own["days"])], *dates)) not in self.rows["calendar"]:
            self.rows["calendar"].append(service)
        return number, service_id

    def _stop_id(self, stop: Stop) -> str:
        """Its own id, unless a stop somewhere else already has it."""
        stop_id, count = one_line(stop.id), 1
        while old := self.stops.get(stop_id):
            if _EARTH.inv(old.lon, old.lat, stop.lon, stop.lat)[2] <= SAME_STOP_M:
                return stop_id
            stop_id = f"{one_line(stop.id)}~{(count := count + 1)}"
        self.stops[stop_id] = stop
        self.renamed += [stop_id] * (count > 1)
        name = one_line(stop.name) or stop_id
        self.rows["stops"].append((stop_id, name, f"{stop.lat:.6f}", f"{stop.lon:.6f}"))
        return stop_id

    def _shape_id(self, route: Route, direction: int) -> str:
        """Blank if there is none. Stops that lie beyond the line's ends extend it."""
        line = list(route.scenario.directions.values())[direction].shape
        if len(line) < 2:
            return ""
        beyond = [s for s in route.stops[direction] if not line[0][0] <= s.km <= line[-1][0]]
        places = {round(km, 5): at for km, *at in [*((s.km, s.lat, s.lon) for s in beyond), *line]}
        shape_id = f"{route.id}-shape-{direction}"
        self.rows["shapes"] += [
            (shape_id, n, f"{km:.5f}", *(f"{degrees:.6f}" for degrees in places[km]))
            for n, km in enumerate(sorted(places), 1)
        ]
        return shape_id
