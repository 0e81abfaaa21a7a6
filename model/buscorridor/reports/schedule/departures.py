"""When buses leave: the periods laid along one service day, and trips at their headways."""

from bisect import bisect
from collections.abc import Mapping
from itertools import groupby, pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from buscorridor.corridor.maths import Array
from buscorridor.scenario.clock import DAY_MIN, SERVICE_DAY_START_MIN, minutes_of
from buscorridor.scenario.records import Scenario

MORNING_MIN = 6 * 60
WHOLE_MINUTES_FROM_MIN = 4
"""At shorter headways, rounding a departure to the minute would bunch the buses."""


class Span(NamedTuple):
    """Periods that follow each other with no gap, and the minutes at which they begin and end."""

    periods: list[str]
    edges: Array

    def period_at(self, minute: float) -> str:
        return self.periods[bisect(self.edges[1:-1].tolist(), minute)]


def spans_of(scenario: Scenario, headway_min: Mapping[str, float]) -> list[Span]:
    """In order. Service that begins before 03:00 and is over by 06:00 ends the day before."""
    owners = {
        m: name for name, own in scenario.periods.items() for m in minutes_of(own.times or "")
    }
    served = sorted(owners)
    for last, then in pairwise([*served, served[0] + DAY_MIN]):
        if then - last <= headway_min[owners[last]]:  # A gap shorter than a headway is no break.
            owners |= {minute % DAY_MIN: owners[last] for minute in range(last, then)}
    clock = [owners.get(minute) for minute in range(DAY_MIN)]
    marks = [bool(name) for name in clock] if None in clock else clock
    starts = [m for m in range(DAY_MIN) if marks[m] and marks[m] != marks[m - 1]]
    early = [
        m for m in starts if m >= SERVICE_DAY_START_MIN or len(set(marks[m : MORNING_MIN + 1])) == 1
    ]
    start = (early or starts or [SERVICE_DAY_START_MIN])[0]

    spans = []
    day = [(m, clock[m % DAY_MIN] or "") for m in range(start, start + DAY_MIN)]
    for is_served, minutes in groupby(day, key=lambda pair: bool(pair[1])):
        runs = [list(run) for _, run in groupby(minutes, key=lambda pair: pair[1])]
        if is_served:
            edges = [*(run[0][0] for run in runs), runs[-1][-1][0] + 1]
            spans.append(Span([run[0][1] for run in runs], np.array(edges, float)))
    return spans


def departures(span: Span, headway_min: Mapping[str, float], lag: float) -> Array:
    """Minutes at which buses leave, the first `lag` headways after the span begins.

    A bus leaves whenever ∫dt/h passes a whole number, so a gap across a join lies between the
    headways on its two sides.
    """
    headway = np.array([headway_min[name] for name in span.periods])
    edges = span.edges
    if edges[-1] - edges[0] == DAY_MIN:
        edges, headway = _closed(edges, headway)
    due = np.r_[0, np.cumsum(np.diff(edges) / headway)]
    turns = lag + np.arange(max(1, round(due[-1])))
    minutes = np.interp(turns, np.r_[due, due[-1] + 2], np.r_[edges, edges[-1] + 2 * headway[-1]])
    step = 1 if headway.min() >= WHOLE_MINUTES_FROM_MIN else 1 / 60
    return np.asarray(np.floor(minutes / step + 0.5 + 1e-6) * step)


def _closed(edges: Array, headway: Array) -> tuple[Array, Array]:
    """Fit a whole number of trips into 24 hours, so that one day runs into the next.

    The more frequent side of the sharpest join runs on a little. If no join is sharp enough,
    every headway gives a little.
    """
    due = float((np.diff(edges) / headway).sum())
    short = ceil(due - 0.02) - due
    jumps = 1 / np.roll(headway, 1) - 1 / headway
    join = int(np.abs(jumps).argmax())
    room = np.diff(edges)[join if jumps[join] > 0 else join - 1]
    if abs(short) >= abs(jumps[join]) * min(room / 2, headway.max()):
        return edges, headway * due / max(1, round(due))
    moved = edges.copy()
    moved[[join] if join else [0, -1]] += short / jumps[join]
    return moved, headway


def spaced(minutes: Array) -> Array:
    """Times by trip and stop, slowed where running times change between periods.

    All along the route, each gap stays within half of what it was at the first stop. Yesterday's
    and tomorrow's trips count too.
    """
    days = np.vstack([minutes - DAY_MIN, minutes, minutes + DAY_MIN])
    start = days[:, :1]
    days = np.maximum.accumulate(days - start / 2) + start / 2
    days = np.maximum.accumulate((days - 1.5 * start)[::-1])[::-1] + 1.5 * start
    return np.asarray(days[len(minutes) : 2 * len(minutes)])
