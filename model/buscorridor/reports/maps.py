"""What a map shows, for one route or for many."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from buscorridor.corridor.maths import Array
from buscorridor.corridor.ridership import midpoints
from buscorridor.results.design import DemandAlong
from buscorridor.results.plan import StopAdvice, StopPlan
from buscorridor.scenario.records import Scenario

Point = tuple[float, float]
"""Latitude and longitude."""
PLACES = 5
"""Decimals of a degree: about a metre."""


class MapLine(NamedTuple):
    name: str
    points: Sequence[Point]
    riders: float | None = None
    """Aboard, a day. It sets the line's width."""
    colour: str | None = None


class MapStop(NamedTuple):
    name: str
    point: Point
    action: str
    """keep, remove or add."""
    riders: float
    """Boardings plus alightings a day. It sets the dot's size."""
    notes: Sequence[str]
    """What a click shows under its name."""


class Map(NamedTuple):
    lines: Sequence[MapLine]
    stops: Mapping[str, Sequence[MapStop]]
    """By each of the document's `options`; or under any one name, where it has none."""
    labels: Sequence[tuple[str, Point]] = ()
    """Names by which to find one's way without street tiles, the most important first."""
    key: str = ""
    """What the lines' colours mean."""


def streets(scenario: Scenario) -> dict[str, Array]:
    """By direction, rows of km, latitude and longitude: its shape, or else its stops."""
    lines = {
        name: own.shape or [(s.km, s.lat, s.lon) for s in own.stops if None not in (s.lat, s.lon)]
        for name, own in scenario.directions.items()
    }
    return {name: np.array(line) for name, line in lines.items() if len(line) > 1}


def point_at(street: Array, km: float) -> Point:
    along, lat, lon = street.T
    return float(np.interp(km, along, lat)), float(np.interp(km, along, lon))


def daily(scenario: Scenario, hourly: Mapping[str, Sequence[float]]) -> Array:
    """The day's total in each cell, from rates by period."""
    return np.asarray(np.dot([scenario.periods[p].hours for p in hourly], list(hourly.values())))


def placed(scenario: Scenario, advice: Iterable[StopAdvice]) -> list[StopAdvice]:
    """A stop that has no position takes it from the street's shape, if there is one."""
    shapes = {name: np.array(own.shape) for name, own in scenario.directions.items() if own.shape}

    def on_shape(stop: StopAdvice) -> StopAdvice:
        lat, lon = point_at(shapes[stop.direction], stop.km)
        return stop.model_copy(update={"lat": lat, "lon": lon})

    return [on_shape(s) if s.lat is None and s.direction in shapes else s for s in advice]


def route_map(
    scenario: Scenario,
    stops: Mapping[str, Sequence[MapStop]],
    demand: Mapping[str, DemandAlong] | None = None,
) -> Map | None:
    """With `demand`, each of today's links is a line of its own, which shows the riders aboard."""
    lines = []
    for name, street in streets(scenario).items():
        if demand:
            lines += _links(scenario, name, street, demand[name])
        else:
            lines += [MapLine(f"{scenario.name}, {name}", _thinned(street[:, 1:]))]
    firsts = [own.stops[0] for own in scenario.directions.values() if own.stops]
    labels = [(s.name, (s.lat, s.lon)) for s in firsts if s.lat is not None and s.lon is not None]
    return Map(lines, stops, labels) if lines else None


def _links(scenario: Scenario, name: str, street: Array, demand: DemandAlong) -> list[MapLine]:
    direction, km, lines = scenario.directions[name], street[:, 0], []
    places = [(stop.km, stop.name) for stop in direction.stops]
    places = places or [(at, f"km {at:.2f}") for at in direction.edges_km]
    centres, load = midpoints(np.array(demand.edges_km)), daily(scenario, demand.load_per_h)
    for (start, first), (end, second) in pairwise(places):
        between = street[(start < km) & (km < end), 1:]
        points = np.vstack([point_at(street, start), between, point_at(street, end)])
        riders = float(np.interp((start + end) / 2, centres, load))
        lines.append(MapLine(f"{first} to {second}, {name}", _thinned(points), riders))
    return lines


def advised_stops(advice: Iterable[StopAdvice]) -> Iterator[MapStop]:
    """Those that have a position."""
    for stop in advice:
        if stop.lat is None or stop.lon is None:
            continue
        point = round(stop.lat, PLACES), round(stop.lon, PLACES)
        riders = round(stop.riders_per_day)
        notes = [f"{stop.direction}, stop {stop.stop_id}", f"Riders a day, on and off: {riders:,}"]
        if stop.extra_walk_m is not None:
            notes.append(f"Extra walk: {round(stop.extra_walk_m):,} m")
        notes.append(f"{stop.action.capitalize()}. {stop.reason}")
        yield MapStop(stop.name, point, stop.action, riders, notes)


def proposed_stops(scenario: Scenario, plan: StopPlan) -> Iterator[MapStop]:
    """Today's stops and the new ones, for a plan that has no advice on them."""
    for name, street in streets(scenario).items():
        direction, ids = scenario.directions[name], plan.stop_ids[name]
        counted = sum(np.add(flow.boardings, flow.alightings) for flow in direction.flows.values())
        for stop, riders in zip(direction.stops, np.array(counted), strict=False):
            action = "keep" if stop.id in ids else "remove"
            notes = [f"{name}, stop {stop.id}", f"Riders counted a day, on and off: {riders:,.0f}"]
            if stop.lat is not None and stop.lon is not None:
                yield MapStop(stop.name, (stop.lat, stop.lon), action, round(riders), notes)
        today = {stop.id for stop in direction.stops}
        for stop_id, km in zip(ids, plan.stop_km[name], strict=True):
            if stop_id not in today:
                yield MapStop(f"km {km:.2f}", point_at(street, km), "add", 0, [name])


def _thinned(points: Array) -> list[Point]:
    """Without the points that move the line by less than a few metres."""
    if len(points) > 50:
        import shapely

        points = shapely.get_coordinates(shapely.simplify(shapely.linestrings(points), 3e-5))
    return [(lat, lon) for lat, lon in points.round(PLACES).tolist()]
