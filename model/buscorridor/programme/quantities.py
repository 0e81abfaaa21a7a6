"""The quantities that a constraint may name. The manual's table is made from this one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from buscorridor.corridor.maths import Num


class Name(NamedTuple):
    indices: tuple[str, ...]
    meaning: str
    phrase: str
    """How a value reads in a sentence."""
    value: Callable[[Any], Num]
    """Of a service: an array, or a dictionary of arrays by direction or pollutant."""
    along_route: bool = False


BATTERY_NAMES = ("energy_kwh", "chargers")
NAMES = {
    "fleet": Name(
        (),
        "Buses owned: the largest of `buses`, or more if range needs them",
        "a fleet of {}",
        lambda s: s.fleet,
    ),
    "total_cost": Name(
        (), "All the cost items, a day", "a total cost of {}", lambda s: s.total_cost
    ),
    "user_cost": Name(
        (), "Access, waiting and riding, a day", "a riders' cost of {}", lambda s: s.paid["user"]
    ),
    "operator_cost": Name(
        (),
        "Stops, fleet, crew, idling and distance, a day",
        "an operator cost of {}",
        lambda s: s.paid["operator"],
    ),
    "pollution_cost": Name(
        (), "Damage from emissions, a day", "a pollution cost of {}", lambda s: s.paid["pollution"]
    ),
    "bus_hours": Name(
        (), "Hours in service a day, layover included", "{} bus hours", lambda s: s.bus_hours
    ),
    "bus_km": Name((), "Km driven a day", "{} bus km", lambda s: s.bus_km),
    "energy_kwh": Name(
        (), "Energy on an average day; 0 without `charging`", "{} kWh", lambda s: s.energy_kwh
    ),
    "chargers": Name((), "Chargers; 0 without `charging`", "{} chargers", lambda s: s.chargers),
    "headway_min": Name(
        ("period",), "Minutes between buses", "a headway of {} min", lambda s: s.headway_min
    ),
    "buses": Name(
        ("period",), "Buses in service: cycle over headway", "{} buses", lambda s: s.buses
    ),
    "cycle_min": Name(
        ("period",), "A round trip, layover included", "a cycle of {} min", lambda s: 60 * s.cycle
    ),
    "stops": Name(
        ("direction",),
        "Stops in a plan; links, one fewer, in the programme",
        "{} stops",
        lambda s: s.stops,
    ),
    "emissions_kg": Name(
        ("pollutant",), "Kg emitted a day", "emissions of {} kg", lambda s: s.emissions_kg
    ),
    "spacing_m": Name(
        ("direction",),
        "Metres between stops",
        "a spacing of {} m",
        lambda s: s.pieces.spacing_m[None],
        along_route=True,
    ),
    "stop_density": Name(
        ("direction",),
        "Stops a km: 1000 over `spacing_m`",
        "a density of {} stops a km",
        lambda s: s.pieces.density[None],
        along_route=True,
    ),
    "coast_speed_kmh": Name(
        ("direction", "period"),
        "Speed at which coasting ends and braking starts",
        "a coasting speed of {} km/h",
        lambda s: np.broadcast_arrays(s.speeds.coast, s.pieces.end)[0],
        along_route=True,
    ),
    "load_per_bus": Name(
        ("direction", "period"),
        "Riders on a bus, at the fullest point of the cell or link",
        "a load of {} riders a bus",
        lambda s: s.headway * s.pieces.peak_load,
        along_route=True,
    ),
}
