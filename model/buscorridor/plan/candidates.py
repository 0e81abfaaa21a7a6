"""The sites among which stops are chosen, and the links that may join them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from buscorridor import size_limits
from buscorridor.constraints.checking import TOLERANCE, excess
from buscorridor.corridor.maths import Array, Indices, Mask
from buscorridor.corridor.route import Corridor
from buscorridor.corridor.sites import (
    is_at,
    known_sites,
    link_spacing_limits,
    merged,
    must_stay,
    nearest,
)
from buscorridor.errors import InputError
from buscorridor.plan.density import running_stops
from buscorridor.programme.links import Links
from buscorridor.programme.pieces import Pieces
from buscorridor.programme.service import Service
from buscorridor.scenario.checks import SAME_PLACE_KM

CHUNK = 400_000
# With a profile, sites stand at tenths of the programme's spacing, and a link may span from 0.4
# to 2 times that spacing. Links outside that range are far from any optimum.
SITES_PER_LINK = 10
SHORTEST_SHARE, LONGEST_SHARE = 0.4, 2.0
SHIFTS, SHIFT_SHARE = 5, 0.02


@dataclass(frozen=True)
class Candidates:
    """Links are in order of their first site. The first and last links have no length."""

    km: Array
    first: Indices
    last: Indices
    links: Links

    @cached_property
    def at_sites(self) -> list[tuple[Indices, Indices]]:
        """The links into each site, and those out of it."""
        later, ending = np.arange(1, len(self.km)), np.argsort(self.last[:-1], kind="stable")
        ins = np.split(ending, np.searchsorted(self.last[ending], later))
        outs = np.split(np.arange(1, len(self.first)), np.searchsorted(self.first[1:], later))
        pairs = list(zip(ins, outs, strict=True))
        refuse_if_large(sum(len(a) * len(b) for a, b in pairs), self.links.direction)
        return pairs

    @cached_property
    def _turns(self) -> tuple[Indices, Indices]:
        into = np.concatenate([np.repeat(ins, len(outs)) for ins, outs in self.at_sites])
        return into, np.concatenate([np.tile(outs, len(ins)) for ins, outs in self.at_sites])

    def _chunk(self, start: int, size: int) -> tuple[Indices, Pieces]:
        into, out = (links[start : start + size] for links in self._turns)
        return into, self.links.stops_between(into, out)

    @cached_property
    def _first_chunk(self) -> tuple[Indices, Pieces]:
        return self._chunk(0, CHUNK // len(self.links.corridor.periods))

    def stops(self) -> Iterable[tuple[Indices, Pieces]]:
        """Site by site, the stop between each link in and each link out, with that link in."""
        yield self._first_chunk
        size = len(self._first_chunk[0])
        for start in range(size, len(self._turns[0]), size):
            yield self._chunk(start, size)


def within_spacing(corridor: Corridor, direction: str, start: Array, end: Array) -> Mask:
    shortest, longest = link_spacing_limits(corridor, direction, start, end)
    metres = 1000 * (end - start)
    over = np.maximum(excess(metres, ">=", shortest), excess(metres, "<=", longest))
    return np.asarray(np.isnan(shortest) | (over <= TOLERANCE))


def candidates_for(optimum: Service, direction: str) -> Candidates:
    corridor = optimum.corridor
    if corridor.scenario.demand.counts:
        km = known_sites(corridor, direction)
        first, last = _links_among_known(corridor, direction, km)
    else:
        km, first, last = _grid(optimum, direction)
    return _candidates(corridor, direction, km, first, last)


def candidates_near(plan: Service, direction: str) -> Candidates:
    """A finer grid, on which each stop of a plan may shift a little."""
    corridor, stops = plan.corridor, plan.stop_km[direction]
    own, gaps = corridor.directions[direction], np.diff(stops)
    step = np.r_[0, np.minimum(gaps[:-1], gaps[1:]), 0] * SHIFT_SHARE
    step[step < 2 * SAME_PLACE_KM] = 0
    km, at = np.unique(
        stops[:, None] + step[:, None] * np.arange(-SHIFTS, SHIFTS + 1), return_inverse=True
    )
    at = at.reshape(len(stops), -1)
    pairs = np.broadcast_arrays(at[:-1, :, None], at[1:, None, :])
    first, last = np.unique(np.reshape(pairs, (2, -1)), axis=1)
    is_open = own.no_stop_length(km[last]) == 0
    return _candidates(corridor, direction, km, first[is_open], last[is_open])


def _candidates(
    corridor: Corridor, direction: str, km: Array, first: Indices, last: Indices
) -> Candidates:
    # A grid keeps its bad links, at a penalty, so that there is always a way through.
    allowed = within_spacing(corridor, direction, km[first], km[last])
    allowed |= corridor.scenario.demand.counts is None
    first, last = (np.r_[0, sites[allowed], len(km) - 1] for sites in (first, last))
    return Candidates(km, first, last, Links(corridor, direction, km[first], km[last]))


def refuse_if_large(choices: float, direction: str) -> None:
    if choices > size_limits.STOP_CHOICES:
        raise InputError(
            f"plan: choosing the stops of '{direction}' means weighing {choices:,.0f} choices; the "
            f"limit is {size_limits.STOP_CHOICES:,}. List fewer sites, lower limits.max_spacing_m, "
            'or set plan.pair_stops = false or plan.method = "density".'
        )


def _pairs(furthest: Indices) -> tuple[Indices, Indices]:
    """Every link from each site to the next, and on to the furthest that it may reach."""
    sites = np.arange(len(furthest) - 1)
    counts = np.maximum(furthest[:-1] - sites, 1)
    first = np.repeat(sites, counts)
    return first, first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(counts) - counts, counts)


def _reach_today(corridor: Corridor, direction: str, km: Array) -> Indices:
    """For a site that is a stop today, the site of the next such stop."""
    today = np.flatnonzero(is_at(corridor.directions[direction].today_km, km))
    reach = np.zeros(len(km), dtype=np.intp)
    reach[today[:-1]] = today[1:]
    return reach


def _links_among_known(corridor: Corridor, direction: str, km: Array) -> tuple[Indices, Indices]:
    longest = corridor.scenario.limits.max_spacing_m / 1000 * (1 + TOLERANCE)
    furthest = np.searchsorted(km, km + longest, side="right") - 1
    furthest = np.maximum(furthest, _reach_today(corridor, direction, km))
    fixed = nearest(km, must_stay(corridor, direction))
    next_fixed = fixed[np.searchsorted(fixed[:-1], np.arange(len(km)), side="right")]
    furthest = np.minimum(furthest, next_fixed)
    refuse_if_large(float(((furthest - np.arange(len(km))) ** 2).sum()), direction)
    return _pairs(furthest)


def _grid(optimum: Service, direction: str) -> tuple[Array, Indices, Indices]:
    corridor, edges = optimum.corridor, optimum.pieces.edges(direction)
    own, running = corridor.directions[direction], running_stops(optimum, direction)
    links = max(1, round(running[-1]))
    running *= links / running[-1]
    refuse_if_large(links * (SITES_PER_LINK * LONGEST_SHARE) ** 2 * SITES_PER_LINK, direction)
    grid = np.interp(np.linspace(0, links, links * SITES_PER_LINK + 1), running, edges)
    stretches = [c for c in corridor.scenario.constraints if c.direction in (None, direction)]
    ends = [*(km for c in stretches for km in (c.from_km, c.to_km) if km), *np.ravel(own.no_stop)]
    km = merged(merged(known_sites(corridor, direction), np.minimum(ends, own.length)), grid)
    km = km[own.no_stop_length(km) == 0]

    units, today = np.interp(km, edges, running), _reach_today(corridor, direction, km)
    furthest = np.searchsorted(units, units + LONGEST_SHARE + 1e-9, side="right") - 1
    first, last = _pairs(np.maximum(furthest, today))
    span = units[last] - units[first]
    usual = (span >= SHORTEST_SHARE - 1e-9) & (span <= LONGEST_SHARE + 1e-9)
    only_way = (last == first + 1) & (span > SHORTEST_SHARE / 2)
    wanted = usual | only_way | (last == today[first]) | (last == len(km) - 1)
    return km, first[wanted], last[wanted]
