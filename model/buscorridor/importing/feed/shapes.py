"""The distances between a trip's stops: as the feed states them, along its shape, or straight."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from buscorridor.errors import InputError
from buscorridor.files.tables import quoted
from buscorridor.importing.feed.tables import Feed
from buscorridor.importing.feed.trips import Leg
from buscorridor.importing.geometry import distances
from buscorridor.importing.geometry.distances import Floats
from buscorridor.importing.notices import Notes
from buscorridor.importing.records import STRAIGHT, Line, Point, Stop

SAME_LENGTH = 0.02
"""Lengths within this share of one another agree."""
NEARLY_STRAIGHT = 1.1
"""On a real route, some link is less than this many times the straight line."""


class Shapes:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed

    def measure(self, legs: Sequence[Leg], stops: Mapping[str, Stop]) -> Line:
        """The line through those of the legs' stops that have a position."""
        notes = Notes()
        links, how, shapes = zip(*(self._measure(leg, stops, notes) for leg in legs), strict=True)
        ids = [legs[0].stops[0], *(stop for leg in legs for stop in leg.stops[1:])]
        placed = tuple(stops[stop] for stop in ids if stops[stop].point)
        km = distances.running_km(np.concatenate(links))
        return Line(placed, km, how[0], notes=tuple(notes), drawn=sum(shapes, ()))

    def _measure(
        self, leg: Leg, stops: Mapping[str, Stop], notes: Notes
    ) -> tuple[Floats, str, tuple[Point, ...]]:
        """The km of the links, how they were found, and the shape if the stops are on it."""
        points = distances.points_of(stops[stop] for stop in leg.stops)
        if len(points) < 2:
            raise InputError(
                f"{self._feed.source}: stops.txt does not place the stops of trip {quoted(leg.id)}."
            )
        corners = self._corners.get(leg.shape, np.empty(0))
        shape = tuple(Point(*corner) for corner in corners.tolist())
        straight = distances.link_lengths_km(points)
        ground, how = distances.links_along_shape(points, shape), "measured along the feed's shapes"
        if ground is None:
            ground, how, shape = straight, STRAIGHT, ()
        elif len(shape) == len(points) and np.allclose(ground, straight, rtol=1e-3):
            how = STRAIGHT  # The shape is drawn through the stops only.

        travelled = np.append(np.nan_to_num(leg.travelled[0]), leg.travelled[1:])  # Often blank.
        stated = np.diff(travelled[[bool(stops[stop].point) for stop in leg.stops]]).astype(float)
        if not (unit := distances.infer_unit(stated, ground)):
            return ground, how, shape
        links = stated * distances.KM_PER_UNIT[unit]
        # No road is much shorter than the straight line, so such a link is a stale value.
        if not np.all(links > np.maximum(0.5 * straight - 0.05, -1e-9)):
            return ground, how, shape
        if abs((stretch := links.sum() / ground.sum()) - 1) > SAME_LENGTH:
            # A map's projection stretches every link alike. A road's bends, which a shape with
            # few corners leaves out, lengthen only some.
            is_even = abs(links / stretch - ground).sum() < SAME_LENGTH / 2 * ground.sum()
            if len(shape) > len(points) or (shape and is_even):
                return ground, how, shape
            if is_even or np.all(links >= NEARLY_STRAIGHT * ground):
                notes.doubt(
                    f"The feed's shape_dist_traveled is {stretch:.2f} times the straight lines "
                    "between stops, and no link agrees with its line, so a map's projection may "
                    "have stretched it. Check the route's length, or give a distance column."
                )
        return links, f"the feed's shape_dist_traveled, in {unit}", shape

    @cached_property
    def _corners(self) -> dict[str, Floats]:
        """The latitudes and longitudes of each shape."""
        name, fields = "shapes.txt", ("shape_pt_sequence", "shape_pt_lat", "shape_pt_lon")
        table = self._feed.optional_table(name, f"shape_id {' '.join(fields)}")
        order, lat, lon = (self._feed.numbers(name, table[field]) for field in fields)
        on_earth = (abs(lat) <= 90) & (abs(lon) <= 180) & ((lat != 0) | (lon != 0))
        corners, rows = np.column_stack([lat, lon]), np.argsort(order, kind="stable")
        rows = rows[on_earth[rows]]
        groups = table.iloc[rows].groupby("shape_id").indices
        return {str(shape): corners[rows[its]] for shape, its in groups.items()}
