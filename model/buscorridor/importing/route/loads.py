"""Each direction's riders in a period, balanced, with those who ride through its ends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from buscorridor.errors import InputError
from buscorridor.importing.geometry.distances import Floats, on_plane, points_of
from buscorridor.importing.periods import Period
from buscorridor.importing.records import Count, RouteCounts
from buscorridor.importing.route.placing import Direction
from buscorridor.scenario.balance import balance

WORST_LOAD_MISFIT = 0.7
LEAST_THROUGH_SHARE = 0.02
"""Fewer riders than this share, aboard at an end, are within the rounding of a load column."""
ESTIMATED = "Alightings are estimated from the boardings on the way back"
SAMPLED = "Trips that were not counted are like those that were"


@dataclass(frozen=True)
class Riders:
    """Totals for one direction and period, by stop."""

    boardings: Floats
    alightings: Floats
    on_board: float
    stay_on: float
    counted_alightings: float
    changed: float
    """Alightings added, taken away or moved to make the counts balance."""
    mean_load: float
    """Over the links, with alightings scaled but not moved. Below 0, riders leave too early."""

    def times(self, scale: float) -> "Riders":
        return replace(self, **{name: value * scale for name, value in vars(self).items()})


Key = tuple[str, str]
"""The names of a direction and a period."""


class Tally:
    """What was counted in one direction and period."""

    def __init__(self, direction: Direction, period: Period) -> None:
        def during(counts: list[Count]) -> list[Count]:
            return [count for count in counts if count.period.name == period.name]

        self.direction, self.period, self.key = direction, period, (direction.name, period.name)
        self._own, rows = list(map(during, direction.own)), list(map(during, direction.rows))
        self.boardings = np.array([sum(c.boardings for c in some) for some in rows], dtype=float)
        self.alightings = np.array([sum(c.alightings for c in some) for some in rows], dtype=float)
        self._on_board = sum(c.boardings - c.alightings for c in during(direction.before_start))
        self._stay_on = sum(c.alightings - c.boardings for c in during(direction.past_end))

    @property
    def trips(self) -> float:
        """Past a typical stop; 0 if the counts do not tell."""
        stated = [trips for some in self._own if (trips := sum(c.trips or 0 for c in some))]
        if stated:
            return float(np.median(stated))
        runs = {(c.trip, c.day): c.weight for some in self._own for c in some if c.trip}
        # A trip of frequencies.txt keeps one id all day, so its runs show only as rows.
        calls = [sum(c.weight for c in some if c.trip) for some in self._own if some]
        return max(sum(runs.values()), float(np.median(calls or [0])))

    def loads(self, per_trip: bool, on_arrival: bool) -> Floats:
        """Riders aboard on leaving each stop, if the load column is so read; NaN if unknown."""

        def load(c: Count) -> float:
            if not c.load or (per_trip and not c.trips):
                return np.nan
            aboard = c.load[1] * (c.trips or 0) / c.weight if per_trip else c.load[0]
            return aboard + (c.boardings - c.alightings) * on_arrival

        return np.array([sum(map(load, some)) if some else np.nan for some in self._own])

    def balanced(self, alightings: Floats, loads: Floats | None = None) -> Riders:
        boardings, on_board, stay_on = self.boardings, self._on_board, self._stay_on
        if loads is not None and (known := np.flatnonzero(~np.isnan(loads))).size:
            gained = np.cumsum(boardings - alightings)
            on_board = float(loads[known[0]] - gained[known[0]])
            stay_on = float(loads[known[-1]] + gained[-1] - gained[known[-1]])
        least = LEAST_THROUGH_SHARE * boardings.sum()
        on_board, stay_on = (aboard if aboard > least else 0.0 for aboard in (on_board, stay_on))
        even = balance(boardings, alightings, on_board, stay_on)
        counted, changed = float(alightings.sum()), float(abs(even.alightings - alightings).sum())
        mean = on_board + float(np.cumsum(boardings - even.factor * alightings)[:-1].mean())
        return Riders(boardings, even.alightings, on_board, even.stay_on, counted, changed, mean)


def with_counted_alightings(tallies: Sequence[Tally], route: RouteCounts) -> dict[Key, Riders]:
    reading = _load_reading(tallies)
    if not reading and any(any(count.load or ()) for count in route.counts):
        route.notes.append("The load column does not follow the counts, and was not used.")
    return {t.key: t.balanced(t.alightings, reading and t.loads(*reading)) for t in tallies}


def _load_reading(tallies: Sequence[Tally]) -> tuple[bool, bool] | None:
    """The arguments of `Tally.loads` with which the load rises and falls with the counts, if any.

    Names do not tell: an "average load" is per trip in one export and per period in the next.
    """
    net = np.concatenate([(tally.boardings - tally.alightings)[1:] for tally in tallies])
    misfits = {}
    for reading in product((False, True), (False, True)):
        rise = np.concatenate([np.diff(tally.loads(*reading)) for tally in tallies])
        known = ~np.isnan(rise)
        if change := abs(net[known]).sum():
            # A branch that joins or leaves makes one large jump, which must not decide.
            misfits[reading] = np.minimum(abs(rise - net), 2 * abs(net))[known].sum() / change
    best = min(misfits, key=misfits.__getitem__, default=None)
    return best if best and misfits[best] < WORST_LOAD_MISFIT else None


def with_estimated_alightings(tallies: Sequence[Tally], route: RouteCounts) -> dict[Key, Riders]:
    """Riders leave where, over the day, they board for the way back."""
    riders = {}
    for tally in tallies:
        if not (back := [other for other in tallies if other.direction is not tally.direction]):
            raise InputError("No alightings were counted, and one direction cannot estimate them.")
        lines = (back[0].direction.line, tally.direction.line)
        there, here = (points_of(line.stops) for line in lines)
        if len(there) + len(here) == sum(len(line.stops) for line in lines):
            apart = cdist(on_plane(there, here[0]), on_plane(here, here[0]))
        else:
            theirs, ours = (np.array(line.km) / line.km[-1] for line in lines)
            apart = np.abs(1 - theirs[:, None] - ours)
        nearest = apart[:, 1:].argmin(axis=1) + 1  # Nobody alights at the first stop.
        pull = np.bincount(nearest, sum(other.boardings for other in back), len(tally.boardings))
        riders[tally.key] = tally.balanced(balance(tally.boardings, pull).alightings)
    route.notes.doubt(f"No alightings were counted. {ESTIMATED}, and are rough.")
    return riders


def sample_scales(tallies: Sequence[Tally], route: RouteCounts) -> dict[Key, float]:
    """The trips that run over those that were counted, where the two differ."""
    by_trip = all(count.trip for count in route.counts)
    scales, shown, unchecked = {}, [], False
    for tally in tallies:
        direction, period = tally.direction, tally.period
        counted = 1.0 if route.is_for_one_trip else tally.trips
        run = len(direction.departures_in(period)) if by_trip or route.is_for_one_trip else 0
        headway = route.headways.get(period.name)
        due = 60 * period.hours / headway if headway else run
        if counted and due and abs(counted / due - 1) > 0.005:
            scales[tally.key] = due / counted
            shown.append(f"{direction.name} {period.name}, {counted:.3g} of {due:.3g}")
        elif due and not counted and by_trip:
            where = f"{direction.name} was counted in {period.name}"
            route.notes.doubt(f"No trip of {where}, so it has no riders then.")
        elif not due and route.is_for_one_trip:
            raise InputError(
                f"The counts are per trip, and the number of trips in {period.name} is not "
                "given. Give --headway or --gtfs, or name its column with --column trips=NAME."
            )
        unchecked |= by_trip and not due and not direction.line.departures
    if unchecked:
        route.notes.doubt(
            "Every trip is taken to have been counted. If the file is a sample, give --gtfs or "
            "--headway."
        )
    if scales:
        route.notes.append(
            f"The counts were scaled from the trips counted to those that run: {'; '.join(shown)}."
        )
    return scales
