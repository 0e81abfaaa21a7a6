"""A plan's trips, and the blocks in which buses work them."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from buscorridor.corridor.maths import Array
from buscorridor.reports.schedule.departures import departures, spaced, spans_of
from buscorridor.results.plan import StopPlan, StopTimes
from buscorridor.scenario.clock import DAY_MIN
from buscorridor.scenario.records import Scenario

LAGS_TRIED = 30
LAYOVER_PLAY_MIN = 1
"""How much of one terminal's layover may be taken at the other instead."""
ROUNDING_MIN = 1e-3


class Trip(NamedTuple):
    direction: int
    period: str
    start: float
    end: float
    minutes: Array
    """When it reaches and leaves its first stop, then its second, and so on."""
    block: int = 0
    layover_min: float | None = None
    """Until the block's next trip."""


def trips_of(scenario: Scenario, plan: StopPlan) -> list[Trip]:
    """In order of departure. The second direction is timed so as to need the fewest buses."""
    lags = np.arange(LAGS_TRIED) / LAGS_TRIED if len(scenario.directions) == 2 else [0.0]
    spans = spans_of(scenario, plan.headway_min)
    layovers = {period: _layovers(scenario, plan, period) for period in scenario.periods}

    profiles = [_profiles(plan.times[direction]) for direction in scenario.directions]

    @cache
    def one_way(direction: int, lag: float) -> list[Trip]:
        day = spans[0].edges[0]
        starts = sorted(
            (minute, span.period_at(day + (minute - day) % DAY_MIN))
            for span in spans
            for minute in departures(span, plan.headway_min, lag).clip(min=0).tolist()
        )
        leaving, periods = zip(*starts, strict=True)
        minutes = spaced(np.c_[list(leaving)] + [profiles[direction][p] for p in periods])
        ends = minutes[:, 1].tolist(), minutes[:, -2].tolist()
        return [Trip(direction, *trip) for trip in zip(periods, *ends, minutes, strict=True)]

    def blocks_with(lag: float) -> list[list[Trip]]:
        trips = [trip for n in range(len(scenario.directions)) for trip in one_way(n, n * lag)]
        return _blocks(sorted(trips, key=lambda trip: trip.start), layovers)

    def cost(blocks: list[list[Trip]]) -> tuple[int, float]:
        idle = sum(min(b.start - a.end, 60) for block in blocks for a, b in pairwise(block))
        return len(blocks), round(idle, 3)

    best = min([blocks_with(lag) for lag in lags], key=cost)
    trips = [
        trip._replace(block=number, layover_min=then.start - trip.end if then else None)
        for number, block in enumerate(best, 1)
        for trip, then in zip(block, [*block[1:], None], strict=True)
    ]
    return sorted(trips, key=lambda trip: (trip.start, trip.direction))


def _profiles(times: StopTimes) -> dict[str, Array]:
    """Return, by period, the minutes into a trip at which a bus reaches and leaves each stop."""
    profiles = {}
    for period, leave in times.leave_min.items():
        # A trip's time includes the boarding at its first stop and the alighting at its last.
        profiles[period] = np.column_stack([times.arrive_min[period], leave]).ravel()
        profiles[period][:2], profiles[period][-2] = 0, leave[-1]
    return profiles


def _layovers(scenario: Scenario, plan: StopPlan, period: str) -> tuple[float, list[float]]:
    """A round trip's layover, and the least before each direction. Chargers stand at the first."""
    whole = plan.layover_min[period] if plan.layover_min else scenario.operations.layover_min
    if len(scenario.directions) == 1:
        return whole, [whole]
    bus, charge = scenario.bus, 0.0
    if bus.charging == "terminal" and bus.charger_kw and plan.hard_day_trip_kwh:
        charge = 60 * plan.hard_day_trip_kwh[period] / bus.charger_kw
    far = max(0.0, min(whole / 2, whole - charge) - LAYOVER_PLAY_MIN)
    return whole, [max(charge, whole / 2 - LAYOVER_PLAY_MIN, 0.0), far]


def _blocks(trips: list[Trip], layovers: dict[str, tuple[float, list[float]]]) -> list[list[Trip]]:
    """Each trip takes the rested bus that came in last, so that a spare one can go to the depot."""
    blocks: list[list[Trip]] = []
    waiting: dict[int, list[tuple[float, list[Trip]]]] = {0: [], 1: []}
    for trip in trips:
        whole, least = layovers[trip.period]
        here, there = waiting[trip.direction], (trip.direction + 1) % len(least)
        rested = [n for n, (ready, _) in enumerate(here) if ready <= trip.start + ROUNDING_MIN]
        if rested:
            _, block = here.pop(rested[-1])
            owed = whole - (trip.start - block[-1].end)
        else:
            block, owed = [], 0.0
            blocks.append(block)
        block.append(trip)
        waiting[there].append((trip.end + max(least[there], owed), block))
    return blocks


def clock_time(minutes: float) -> str:
    """As GTFS writes it: past midnight, the hours go on from 24."""
    return _clock_time(round(60 * minutes))


@cache
def _clock_time(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
