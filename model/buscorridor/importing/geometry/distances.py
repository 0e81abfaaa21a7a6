"""Distances on the ground, and where stops fall along a shape."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import Geod
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial.distance import cdist
from shapely.errors import ShapelyError

from buscorridor import size_limits
from buscorridor.importing.records import Line, Point, Stop

Floats = NDArray[np.float64]

KM_PER_UNIT = {"km": 1.0, "m": 0.001, "mi": 1.609344, "ft": 0.0003048, "yd": 0.0009144}
SOUTHMOST, NORTHMOST = -56, 72
SHAPE_STEP_KM = 0.02
OFF_SHAPE_KM = 0.15
WRONG_SIDE_KM = 0.005
SIMPLIFIED_KM = 0.0015
MOST_PROJECTIONS = 30_000_000
_EARTH = Geod(ellps="WGS84")


def point_at(lat: float | None, lon: float | None) -> Point | None:
    """The point, or None for a blank or for (0, 0). Raises ValueError if no bus runs there."""
    if lat is None or lon is None or lat == lon == 0:
        return None
    if not (SOUTHMOST <= lat <= NORTHMOST and abs(lon) <= 180):
        raise ValueError(
            f"latitude {lat:g} and longitude {lon:g} are not degrees, or are near a pole. "
            "Give WGS 84 degrees, and check that the two are not swapped."
        )
    return Point(lat, lon)


def points_at(lat: float | None, lon: float | None, cell: str) -> list[Point]:
    """A row's line if it has one, or else its point. Raises ValueError if it has only a bad one."""
    try:
        drawn = _points_in(cell) if cell else []
    except ValueError:
        if lat is None:
            raise
        drawn = []
    return drawn or list(filter(None, [point_at(lat, lon)]))


def _points_in(cell: str) -> list[Point]:
    """The points of WKT or of "(lat, lon)"; the middle of an area."""
    if not cell[:1].isalpha():
        pair = [float(number) for number in re.findall(r"-?[0-9]+\.[0-9]+", cell)[:2]]
        parts = [[pair[::-1] if SOUTHMOST <= pair[0] <= NORTHMOST else pair]] if pair[1:] else []
    else:
        try:
            shape = shapely.from_wkt(cell)
        except ShapelyError as error:
            raise ValueError(str(error)) from None
        whole = shapely.get_parts(shape if shapely.get_dimensions(shape) == 1 else shape.centroid)
        parts = [shapely.get_coordinates(part).tolist() for part in whole if not part.is_empty]
    line = parts.pop(0) if parts else []
    while parts:  # The parts of a line come in any order, and may be drawn either way.
        joins = [(n, way, end) for way in (1, -1) for end in (-1, 0) for n in range(len(parts))]
        n, way, end = min(
            joins, key=lambda j: math.dist(line[j[2]], parts[j[0]][:: j[1]][-1 - j[2]])
        )
        line = line + parts.pop(n)[::way] if end else parts.pop(n)[::way] + line
    return [point for x, y in line if (point := point_at(y, x))]


def distance_km(first: Point, second: Point) -> float:
    return float(_EARTH.inv(first.lon, first.lat, second.lon, second.lat)[2]) / 1000


def points_of(stops: Iterable[Stop]) -> list[Point]:
    """Of those that have one."""
    return [stop.point for stop in stops if stop.point]


def link_lengths_km(points: Sequence[Point]) -> Floats:
    """The straight distance from each point to the next."""
    lengths = _EARTH.line_lengths([p.lon for p in points], [p.lat for p in points])
    return np.array([metres / 1000 for metres in lengths[: len(points) - 1]], dtype=float)


def length_km(points: Sequence[Point]) -> float:
    return float(link_lengths_km(points).sum())


def running_km(links: Sequence[float] | Floats) -> tuple[float, ...]:
    return (0.0, *map(float, np.cumsum(links)))


def on_plane(points: Sequence[Point], centre: Point) -> Floats:
    """Km east and north of `centre`, one row for each point."""
    lat, lon = np.array(points, dtype=float).T.tolist()
    bearing, _, metres = _EARTH.inv([centre.lon] * len(lon), [centre.lat] * len(lat), lon, lat)
    angle = np.radians(bearing)
    km = np.array(metres) / 1000
    return np.column_stack([km * np.sin(angle), km * np.cos(angle)])


def infer_unit(links: Floats, ground_km: Floats) -> str | None:
    """The unit in which `links` agree with the same links measured on the ground, if any does."""
    usable = (links > 0) & (ground_km > 0)
    if not usable.any():
        return None
    ratio = float(np.median(links[usable] / ground_km[usable]))
    # Roads are longer than straight lines, but by less than a mile exceeds a km.
    return next((u for u in ("km", "m", "mi", "ft") if 0.9 < ratio * KM_PER_UNIT[u] < 1.4), None)


def along_street(points: Sequence[Point]) -> tuple[list[int], float]:
    """The points' order along the shortest network that joins them, and its km."""
    plane = on_plane(points, points[0])
    tree = minimum_spanning_tree(cdist(plane, plane) + 1e-6)
    start = int(dijkstra(tree, directed=False, indices=0).argmax())
    out = dijkstra(tree, directed=False, indices=start)
    back = dijkstra(tree, directed=False, indices=int(out.argmax()))
    return np.argsort(1.001 * out - back).tolist(), float(tree.sum())


def links_along_shape(stops: Sequence[Point], shape: Sequence[Point]) -> Floats | None:
    """The km along the shape from each stop to the next, or None if they are not on it."""
    if not (fitted := _fit(stops, shape)):
        return None
    _, along, astray = fitted
    links = np.abs(np.diff(along))
    return np.where(astray[1:] | astray[:-1], np.maximum(links, link_lengths_km(stops)), links)


def simplified(route: Line) -> list[list[float]]:
    """The km, lat and lon of the street's corners from the first stop to the last."""
    shape, km = route.drawn, [km for s, km in zip(route.stops, route.km, strict=True) if s.point]
    if not (fitted := _fit(points_of(route.stops), shape)):
        return []
    at_corner, along, _ = fitted
    line = shapely.LineString(np.column_stack([on_plane(shape, shape[0]), at_corner]))
    corners = np.array(line.simplify(SIMPLIFIED_KM, preserve_topology=False).coords)[:, 2]
    kept = np.union1d(corners.clip(along.min(), along.max()), along)
    way = 1 if along[-1] > along[0] else -1
    lat, lon = (np.interp(kept, at_corner, axis) for axis in np.transpose(shape))
    rows = np.column_stack([np.interp(kept, along[::way], km[::way]), lat, lon])
    return list(rows[::way].tolist())


def _fit(
    stops: Sequence[Point], shape: Sequence[Point]
) -> tuple[Floats, Floats, NDArray[np.bool_]] | None:
    """The km along the shape of its corners and of the stops, and which stops are far from it."""
    if len(shape) < 2 or len(stops) < 2:
        return None
    corners, places = on_plane(shape, shape[0]), on_plane(stops, shape[0])
    at_corner = np.array(running_km(np.hypot(*np.diff(corners, axis=0).T)))
    steps = len(corners) + at_corner[-1] / SHAPE_STEP_KM
    if not 0 < at_corner[-1] <= size_limits.ROUTE_KM or steps * len(stops) > MOST_PROJECTIONS:
        return None
    km = np.union1d(at_corner, np.arange(0, at_corner[-1], SHAPE_STEP_KM))
    path = np.column_stack([np.interp(km, at_corner, corners[:, axis]) for axis in (0, 1)])
    along, offset = _project_in_order(places, path, km)
    if offset.mean() > OFF_SHAPE_KM / 3:  # The shape may be drawn from its far end.
        back, off = _project_in_order(places, path[::-1], km[-1] - km[::-1])
        along, offset = (km[-1] - back, off) if off.mean() < offset.mean() else (along, offset)
    astray = offset > OFF_SHAPE_KM
    return None if astray.mean() > 0.3 else (at_corner, along, astray)


def _project_in_order(places: Floats, path: Floats, km: Floats) -> tuple[Floats, Floats]:
    """Each place's km along the path, and its distance from it.

    The nearest point alone would fail on a loop, or a street driven both ways, so all places are
    fitted together: none falls before the one it follows, and they keep to one side of the road.
    """
    run = np.diff(path, axis=0)
    length = np.maximum(np.hypot(*run.T), 1e-12)
    east, north = (places[:, None, axis] - path[None, :-1, axis] for axis in (0, 1))
    ahead = (east * run[:, 0] + north * run[:, 1]) / length
    side = (east * run[:, 1] - north * run[:, 0]) / length
    within = np.clip(ahead, 0, np.diff(km))
    offset = np.hypot(ahead - within, side)
    rows = np.arange(len(places))
    kerb = np.sign(np.median(side[rows, _cheapest_in_order(offset)]))
    chosen = _cheapest_in_order(offset + WRONG_SIDE_KM * (side * kerb < -0.001))
    return np.maximum.accumulate(km[chosen] + within[rows, chosen]), offset[rows, chosen]


def _cheapest_in_order(cost: Floats) -> list[int]:
    """A column for each row, never going back, with the least total cost."""
    total = cost.copy()
    for row in range(1, len(total)):
        total[row] += np.minimum.accumulate(total[row - 1])
    chosen = [total.shape[1] - 1]
    for costs in total[::-1]:
        chosen.append(int(np.argmin(costs[: chosen[-1] + 1])))
    return chosen[:0:-1]
