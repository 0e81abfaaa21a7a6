"""Where real stops may stand, which must stay, and how far apart they may be."""

from typing import NamedTuple

import numpy as np

from buscorridor.corridor.maths import Array, Indices, Mask
from buscorridor.corridor.ridership import midpoints
from buscorridor.corridor.route import Corridor
from buscorridor.scenario.checks import SAME_PLACE_KM


def nearest(among: Array, km: Array) -> Indices:
    return np.searchsorted(midpoints(among), km)


def is_at(among: Array | None, km: Array) -> Mask:
    """Whether each position is one of `among`, which is sorted."""
    if among is None or not len(among):
        return np.zeros(len(km), dtype=bool)
    return np.asarray(np.abs(among[nearest(among, km)] - km) <= SAME_PLACE_KM)


def merged(first: Array, second: Array) -> Array:
    """Sorted positions: all of `first`, and those of `second` that add a new place."""
    extra = np.sort(second[~is_at(first, second)])
    return np.sort(np.concatenate([first, extra[np.diff(extra, prepend=-1.0) > SAME_PLACE_KM]]))


def must_stay(corridor: Corridor, direction: str) -> Array:
    """The terminals, the stops marked to keep, and open stops that other routes need."""
    own, plan = corridor.directions[direction], corridor.scenario.plan
    stops = corridor.scenario.directions[direction].stops
    kept = [stop.km for stop in stops if stop.keep or stop.id in plan.keep]
    shared = np.array([stop.km for stop in stops if plan.share_stops and stop.other_routes])
    return np.unique([0.0, *kept, *shared[own.no_stop_length(shared) == 0], own.length])


def known_sites(corridor: Corridor, direction: str) -> Array:
    """The terminals, today's stops and the listed sites, less those where no stop may stand."""
    own = corridor.directions[direction]
    listed = [site.km for site in corridor.scenario.plan.sites if site.direction == direction]
    today = must_stay(corridor, direction) if own.today_km is None else own.today_km
    sites = merged(today, np.array(listed))
    return np.extract(own.no_stop_length(sites) == 0, sites)


def cell_spacing_limits(corridor: Corridor) -> dict[str, Array]:
    """A cell under a long link of today's, or under a closed stretch, may be spaced that far."""
    limits, cells = corridor.scenario.limits, corridor.cells
    gap, closed = 1000 * cells.gap, 1000 * cells.closed
    is_long = gap > limits.max_spacing_m
    return {
        "min_spacing_m": np.full_like(gap, limits.min_spacing_m),
        "max_spacing_m": np.where(is_long, np.nan, limits.max_spacing_m),
        "long_link": np.where(is_long, gap, np.nan),
        "no_stop": np.where(closed > 0, closed, np.nan),
    }


def _are_neighbours(among: Array, start: Array, end: Array) -> Mask:
    adjacent = nearest(among, end) - nearest(among, start) == 1
    return np.asarray(adjacent & is_at(among, start) & is_at(among, end))


def link_spacing_limits(corridor: Corridor, direction: str, start: Array, end: Array) -> Array:
    """The least and the most metres for each link; nan where it is exempt.

    A link of today's is always allowed. So, with counts, is one between neighbouring sites. A stop
    placed freely may leave a gap as long as the one that it lies in today.
    """
    own, limits = corridor.directions[direction], corridor.scenario.limits
    exempt = _are_neighbours(own.today_or_ends, start, end) | (start == end)
    is_free = np.ones(len(start), dtype=bool)
    if corridor.scenario.demand.counts:
        sites = known_sites(corridor, direction)
        exempt |= _are_neighbours(sites, start, end)
        is_free = ~(is_at(sites, start) & is_at(sites, end))
    gaps = [own.gap_length(km) for km in (start + 1e-6, (start + end) / 2, end - 1e-6)]
    longest = np.maximum(limits.max_spacing_m, 1000 * np.max(gaps, axis=0) * is_free)
    return np.where(exempt, np.nan, [np.full_like(longest, limits.min_spacing_m), longest])


class Changes(NamedTuple):
    """By link."""

    removed: Indices
    """Today's stops that it passes by."""
    added: Indices
    """1 if it ends at a new stop."""
    missed: Indices
    """Stops that must stay, and that it passes by."""
    closed: Indices
    """1 if it ends where no stop may stand."""


def changes_by_link(corridor: Corridor, direction: str, start: Array, end: Array) -> Indices:
    own = corridor.directions[direction]
    today, kept = own.today_or_ends, must_stay(corridor, direction)

    def passed(km: Array) -> Indices:
        before = np.searchsorted(km, start + SAME_PLACE_KM, "right")
        return np.asarray(np.maximum(np.searchsorted(km, end - SAME_PLACE_KM) - before, 0))

    return np.array([passed(today), ~is_at(today, end), passed(kept), own.no_stop_length(end) > 0])
