"""A route as the text of its scenario.toml, counts.csv and shape.csv."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import tomlkit

from buscorridor.files.spreadsheets import csv_text
from buscorridor.importing.geometry.distances import Floats, simplified
from buscorridor.importing.route.building import Route
from buscorridor.importing.route.service import Service
from buscorridor.scenario.defaults import catalogue, value_sets

VALUES = "us-2026"
SCENARIO_FILE, COUNTS_FILE, SHAPE_FILE = "scenario.toml", "counts.csv", "shape.csv"
COLUMNS = (
    *("direction", "stop_id", "stop_name", "km", "lat", "lon", "period"),
    *("boardings", "alightings", "on_board", "stay_on", "other_routes"),
)
STREET_KMH, HIGHWAY_KMH = 40, 80
STREET_DELAY_MIN_PER_KM, HIGHWAY_DELAY_MIN_PER_KM = 1.0, 0.2
HIGHWAY_LINK_KM = 2.0
CRUISE_OVER_MEAN_SPEED = 1.6
CALL_MIN = 0.3
LAYOVER_SHARE = 0.15
LONG_HEADWAY_MIN = 15
MOST_NOTES, LONGEST_NOTE = 100, 1500
GUESSES = {
    "times": "The usual clock times for a period of this name",
    "hours": "The usual clock times for a period of this name",
    "cruise_speed_kmh": "Guessed from the gaps between stops or the timetable",
    "traffic_delay_min_per_km": "No running times were at hand",
    "current_headway_min": "Assumed hours over the trips counted",
    "current_running_min": "No trip was timed in this period, so it is the day's median",
}


def files(route: Route, notes: Sequence[str]) -> dict[str, str]:
    """The text of each file, by its name."""
    corners = [
        (direction, _decimal(km, 4), _decimal(lat), _decimal(lon))
        for direction, line in route.lines.items()
        for km, lat, lon in simplified(line)
    ]
    texts = {SCENARIO_FILE: _scenario(route, notes, bool(corners)), COUNTS_FILE: _counts(route)}
    # Points that share a km would be read back in another order.
    rows = {corner[:2]: corner for corner in corners}.values()
    return texts | ({SHAPE_FILE: csv_text(("direction", "km", "lat", "lon"), rows)} if rows else {})


def _counts(route: Route) -> str:
    rows = []
    for direction, line in route.lines.items():
        for service in route.services:
            riders = route.riders[direction, service.period.name]
            for index, (stop, km) in enumerate(zip(line.stops, line.km, strict=True)):
                on_board = riders.on_board if index == 0 else 0
                stay_on = riders.stay_on if index == len(line.stops) - 1 else 0
                rows.append(
                    (
                        *(direction, stop.id, stop.name, _decimal(km, 4)),
                        *(map(_decimal, stop.point) if stop.point else ("", "")),
                        service.period.name,
                        *(_decimal(riders.boardings[index]), _decimal(riders.alightings[index])),
                        *(_decimal(aboard) if aboard else "" for aboard in (on_board, stay_on)),
                        "; ".join(route.other_routes[stop.id]),
                    )
                )
    return csv_text(COLUMNS, rows)


def _decimal(value: float, places: int = 6) -> str:
    return f"{value + 0.0:.{places}f}".rstrip("0").rstrip(".")


def _table(
    values: dict[str, Any], guessed: Sequence[str] = (), defaults: Any = None, keys: str = ""
) -> Any:
    """The values that are known, with guesses marked, and `keys` of `defaults` as comments."""
    table = tomlkit.table(is_super_table=False)
    for key, value in values.items():
        if isinstance(value, float):
            value = int(value) if value.is_integer() else round(value, 6)
        if value not in (None, ""):
            item = tomlkit.item(_plain(value, 200) if isinstance(value, str) else value)
            table[key] = item.comment("REPLACE") if key in guessed else item
    for key in keys.split():
        table.add(tomlkit.comment(f"{key} = {defaults[key].value}"))
    return table


def _plain(text: str, longest: int) -> str:
    return re.sub("[\x1b\x7f-\x9f\ud800-\udfff\u2028\u2029]", "?", text[:longest])


def _scenario(route: Route, notes: Sequence[str], has_shape: bool) -> str:
    values = value_sets()[VALUES]
    vehicle = values["vehicle"]
    bus = catalogue(VALUES)[vehicle]
    links = np.concatenate([np.diff(line.km) for line in route.lines.values()])
    periods = {service.period.name: _period(service, links) for service in route.services}
    always = ("cruise_speed_kmh", "traffic_delay_min_per_km")
    guessed = {
        s.period.name: [key for key in (*s.guessed, *always) if periods[s.period.name][key]]
        for s in route.services
    }
    assumed: dict[str, str] = {}
    for key, why in GUESSES.items():
        names = [name for name in periods if key in guessed[name]]
        names = ["*"] if len(names) == len(periods) else names
        assumed |= {f"periods.{name}.{key}": why for name in names}
    assumed["passengers.long_headway_min"] = "Riders use the timetable for a less frequent bus"
    assumed["operations.layover_min"] = "The blocks' wait in their tightest period, slack included"
    if (layover := route.layover_min) is None:
        assumed["operations.layover_min"] = f"{LAYOVER_SHARE:.0%} of the round trip"
        cycle_min = max(
            p["current_running_min"]
            or CALL_MIN * len(links)
            + links.sum() * (60 / p["cruise_speed_kmh"] + p["traffic_delay_min_per_km"])
            for p in periods.values()
        )
        layover = max(5, min(60, round(LAYOVER_SHARE * cycle_min)))
    is_fast = max(period["cruise_speed_kmh"] for period in periods.values()) > STREET_KMH
    operations = {
        "coasting": False,
        "layover_min": layover,
        "loop": route.is_loop if len(route.lines) == 1 else None,
        "top_speed": "optimise" if is_fast else None,  # Close stops need not reach that speed.
    }
    longest = math.ceil(max(service.headway_min or 0 for service in route.services))
    document = tomlkit.document()
    document["name"] = _plain(f"Route {route.name}".replace("Route Route", "Route"), 150)
    document["values"] = tomlkit.item(VALUES).comment("US prices, in dollars")
    others = ", ".join(name for name in values["vehicles"] if name != vehicle)
    document["vehicle"] = tomlkit.item(vehicle).comment(f"or {others}")
    document.add(tomlkit.nl()).add(
        tomlkit.comment("What the import changed or assumed. Every result repeats these.")
    )
    shown = [_plain(note, LONGEST_NOTE) for note in notes[:MOST_NOTES]]
    document["notes"] = tomlkit.item(shown).multiline(True)
    document["demand"] = _table({"counts": COUNTS_FILE, "shape": SHAPE_FILE * has_shape})
    document["periods"] = {name: _table(period, guessed[name]) for name, period in periods.items()}
    document["operations"] = _table(operations, ["layover_min"])
    if longest > values["limits"]["max_headway_min"].value:
        document["limits"] = {"max_headway_min": tomlkit.item(longest).comment("today's longest")}
    document["plan"] = {"pair_stops": True, "share_stops": True}
    document["agency"] = _table(route.agency)
    document["passengers"] = _table(
        {"long_headway_min": LONG_HEADWAY_MIN},
        (),
        values["passengers"],
        "ride_value_per_h wait_value_per_h access_value_per_h",
    ).comment("REPLACE the values below with your own: remove the # and change the number")
    document["every_vehicle"] = _table({}, (), bus, "crew_cost_per_h capacity stop_cost_per_day")
    document["vehicles"] = {vehicle: _table({}, (), bus, "price energy_per_km maintenance_per_km")}
    document["assumed"] = _table(assumed | route.assumed).comment(
        "Results list these as guesses. Delete a line once you have replaced its value"
    )
    return tomlkit.dumps(document)


def _period(service: Service, links: Floats) -> dict[str, Any]:
    highway = float(links[links > HIGHWAY_LINK_KM].sum() / links.sum())
    speed = 1 / (highway / HIGHWAY_KMH + (1 - highway) / STREET_KMH)
    delay = highway * HIGHWAY_DELAY_MIN_PER_KM + (1 - highway) * STREET_DELAY_MIN_PER_KM
    if running := service.running_min:
        speed = max(speed, min(110, CRUISE_OVER_MEAN_SPEED * 60 * links.sum() / running))
    return {
        "times": service.period.clock,
        "hours": service.period.hours,
        "cruise_speed_kmh": 5 * round(speed / 5),
        "traffic_delay_min_per_km": None if running else round(delay, 1),
        "current_headway_min": service.headway_min and round(service.headway_min, 3),
        "current_running_min": running and round(running, 2),
        "current_buses": service.buses,
    }
