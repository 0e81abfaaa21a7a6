"""A route as the text of its scenario.toml, counts.csv and shape.csv."""

import json
import math
import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import jinja2
import numpy as np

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


def _scenario(route: Route, notes: Sequence[str], has_shape: bool) -> str:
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
    longest = math.ceil(max(service.headway_min or 0 for service in route.services))
    defaults = value_sets()[VALUES]
    return _template().render(
        name=f"Route {route.name}".replace("Route Route", "Route")[:150],
        value_set=VALUES,
        defaults=defaults,
        bus=catalogue(VALUES)[defaults["vehicle"]],
        notes=notes[:MOST_NOTES],
        longest_note=LONGEST_NOTE,
        demand={"counts": COUNTS_FILE, "shape": SHAPE_FILE if has_shape else None},
        periods=periods,
        guessed=guessed,
        operations={
            "layover_min": layover,
            "loop": route.is_loop if len(route.lines) == 1 else None,
            "top_speed": "optimise" if is_fast else None,  # Close stops need not reach that speed.
        },
        max_headway_min=longest if longest > defaults["limits"]["max_headway_min"].value else None,
        agency=route.agency,
        assumed=assumed | route.assumed,
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__, ""), trim_blocks=True)
    environment.filters["toml"] = _toml
    environment.filters["key"] = lambda k: k if re.fullmatch(r"\w+", k, re.ASCII) else _toml(k)
    return environment.get_template("scenario.toml.jinja")


def _toml(value: object, longest: int = 200) -> str:
    """Text is quoted as in JSON, without the characters that a terminal or TOML would act on."""
    if isinstance(value, str):
        text = re.sub("[\x1b\x7f-\x9f\ud800-\udfff\u2028\u2029]", "?", value[:longest])
        return json.dumps(text, ensure_ascii=False)
    return _decimal(value) if isinstance(value, float) else str(value).lower()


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
