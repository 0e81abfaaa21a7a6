"""A file of stop points, or of the lines that link stops, as a table or a map layer."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from buscorridor import size_limits
from buscorridor.errors import InputError
from buscorridor.files.layers import read_layer
from buscorridor.files.tables import Table, parse_tables
from buscorridor.files.text import read_bytes
from buscorridor.importing.counts import columns
from buscorridor.importing.geometry import distances
from buscorridor.importing.geometry.distances import distance_km, running_km
from buscorridor.importing.labels import listed, route_key, whole_id
from buscorridor.importing.records import STRAIGHT, Line, Point, Stop

ROLES = (
    *("geometry", "route", "from_stop", "to_stop", "stop_name", "stop_id", "stop_code"),
    *("sequence", "variant", "direction", "distance", "lat", "lon"),
)
ALONG_LINKS = "measured along the links in the stops file"
SAME_PLACE_KM = 0.05
TWO_PLACES_KM = 0.5

Links = dict[tuple[str, str], tuple[float, list[Point]]]
"""Each one's km and its line, by the ids of the stops at each end."""


@dataclass
class StopFile:
    stops: dict[str, Stop] = field(default_factory=dict)
    lines: dict[str, list[Line]] = field(default_factory=dict)
    """By `route_key`; under "" if the file names no route."""
    links: Links = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class _Feature(NamedTuple):
    stop: Stop
    drawn: list[Point]
    km: float
    """The length of the link, or the file's own figure in km; NaN if there is neither."""
    sequence: float | None


def read_stop_file(path: Path) -> StopFile:
    content = read_bytes(path, size_limits.AGENCY_FILE_BYTES)
    table = read_layer(path, content)
    if table is None:
        table = parse_tables(content, str(path), _is_header, size_limits.AGENCY_FILE_BYTES)[0]
    if not len(table):
        raise InputError(f"{path}: there are no stops in it.")
    asked: list[str] = []
    found = columns.map_columns(table, ROLES, {}, asked)
    if asked:
        raise InputError(*(f"{q.split(' Choose')[0]} Remove or rename all but one." for q in asked))
    keys = [found[r] for r in ("to_stop", "stop_id", "stop_code", "stop_name") if r in found]
    if not keys:
        raise InputError(f"{path}: none of these is a stop_id: {listed(table.header, 30)}.")
    drawn = _drawn(table, found)
    lengths = _lengths_km(table, found, drawn)
    sequences = columns.numbers(table, found.get("sequence"))
    cells = defaultdict(lambda: [""] * len(table), {r: table.text(c) for r, c in found.items()})
    result = StopFile(notes=table.notes)
    groups = defaultdict(list)
    for row, stop_id in enumerate(map(whole_id, table.text(keys[0]))):
        point = drawn[row][-1] if drawn[row] else None
        stop = Stop(stop_id, cells["stop_name"][row], point, cells["stop_code"][row])
        group = (cells["route"][row], cells["direction"][row], cells["variant"][row])
        if stop_id:
            groups[group].append(_Feature(stop, drawn[row], lengths[row], sequences[row]))
        if (start := whole_id(cells["from_stop"][row])) and len(drawn[row]) > 1:
            result.stops.setdefault(start, Stop(start, point=drawn[row][0]))
            result.links[start, stop_id] = lengths[row], drawn[row]
    in_two_places = []
    for (route, direction, _), features in groups.items():
        line = None if result.links else _line(features, direction)
        if line:
            result.lines.setdefault(route_key(route), []).append(line)
        for stop in line.stops if line else (feature.stop for feature in features):
            if not (known := result.stops.get(stop.id, Stop("")).point):
                result.stops[stop.id] = stop
            elif stop.point and not result.lines and distance_km(known, stop.point) > TWO_PLACES_KM:
                in_two_places.append(stop.id)
    if in_two_places:
        some = f"some stops, such as {in_two_places[0]}, are in two places"
        result.notes.append(f"{path}: {some}. The first was used.")
    if not result.lines and not distances.points_of(result.stops.values()):
        raise InputError(f"{path}: no stop has a position. Give columns lat and lon.")
    return result


def _is_header(cells: Sequence[str]) -> bool:
    enough = (("lat", "lon"), ("geometry",), ("sequence", "distance"))
    return any(all(columns.has(cells, role) for role in roles) for roles in enough)


def _drawn(table: Table, found: dict[str, int]) -> list[list[Point]]:
    """Each row's point or line."""
    lats, lons = (columns.numbers(table, found.get(role)) for role in ("lat", "lon"))
    shapes = table.text(found["geometry"]) if "geometry" in found else [""] * len(table)
    drawn, problems = [], []
    for row, (lat, lon, shape) in enumerate(zip(lats, lons, shapes, strict=True)):
        try:
            drawn.append(distances.points_at(lat, lon, shape))
        except ValueError as error:
            problems.append(f"{table.place(row)}: {error}")
    if problems:
        raise InputError(*problems)
    return drawn


def _lengths_km(table: Table, found: dict[str, int], drawn: list[list[Point]]) -> list[float]:
    """Each link's stated length, where its unit is clear, or else its drawn length."""
    measured = np.array([distances.length_km(line) if line[1:] else np.nan for line in drawn])
    stated = np.array(columns.numbers(table, found.get("distance")), dtype=float)
    unit = distances.infer_unit(stated, measured)
    if "distance" in found and np.isnan(measured).all():
        unit = columns.unit_in(table.header[found["distance"]])
    km = stated * distances.KM_PER_UNIT[unit] if unit else measured
    return [float(length) for length in np.where(km >= 0, km, measured)]


def _line(features: list[_Feature], direction: str) -> Line | None:
    """The features as one line, if they are in a clear order."""
    are_links = sum(len(feature.drawn) > 1 for feature in features) > len(features) / 2
    if all(feature.sequence is not None for feature in features):
        by_sequence = {feature.sequence or 0.0: feature for feature in features}
        if len(by_sequence) < len({(f.sequence, f.stop.id) for f in features}):
            return None
        features = [by_sequence[sequence] for sequence in sorted(by_sequence)]
    elif not are_links or not all(_meet(a.drawn, b.drawn) for a, b in pairwise(features)):
        return None
    if len(features) < 2:
        return None
    stops = tuple(feature.stop for feature in features)
    km = np.array([feature.km for feature in features])
    if are_links and all(feature.drawn for feature in features):
        km = np.nan_to_num(km)
        links, drawn = km[1:], tuple(point for feature in features for point in feature.drawn)
        if km[-1] == 0 < km[0]:  # Each link leaves its stop, instead of leading to it.
            links, stops = km[:-1], tuple(replace(f.stop, point=f.drawn[0]) for f in features)
        return Line(stops, running_km(links), ALONG_LINKS, direction, drawn=drawn)
    if np.all(np.diff(km) >= 0) and km[-1] > km[0]:
        return Line(stops, tuple(map(float, km - km[0])), "those in the stops file", direction)
    if len(points := distances.points_of(stops)) < len(stops):
        return None
    return Line(stops, running_km(distances.link_lengths_km(points)), STRAIGHT, direction)


def _meet(first: list[Point], second: list[Point]) -> bool:
    return bool(first and second) and distance_km(first[-1], second[0]) < SAME_PLACE_KM
