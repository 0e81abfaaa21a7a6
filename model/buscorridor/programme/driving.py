"""How a bus moves, and what a service consumes. Numbers in brackets are the paper's equations.

`usage_of` is the one path by which cells and real stops are costed, in NumPy and in Pyomo.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from buscorridor.corridor.maths import Array, Num, add_up, along_route, apply, is_uniform
from buscorridor.corridor.pieces import Pieces
from buscorridor.corridor.rates import MOVING, REGIMES, Rates, shortest_link


class Speeds(NamedTuple):
    """By period and piece."""

    top: Num
    coast: Num
    """Where coasting ends and braking starts."""


class Call(NamedTuple):
    """Leaving one stop and arriving at the next, cruising aside, by regime."""

    hours: dict[str, Num]
    km: dict[str, Num]


class Usage(NamedTuple):
    """What an hour of service consumes: bus km and bus hours by regime, and riders' time."""

    km: dict[str, Num]
    hours: dict[str, Num]
    rider_hours: Num = 0.0
    walk_km: Num = 0.0
    boardings: Num = 0.0
    standby: Num = 0.0
    """Buses that only stand by. None do, but its price is the worth of a bus's time alone."""

    def flat(self) -> list[Num]:
        return [*(self.km[g] for g in MOVING), *(self.hours[g] for g in REGIMES), *self[2:]]


def combine(usages: Sequence[Usage], function: Callable[..., Num]) -> Usage:
    """The usage whose every entry is `function` of that entry in each of `usages`."""
    return from_flat(list(map(function, *(usage.flat() for usage in usages))))


def from_flat(entries: Sequence[Num]) -> Usage:
    rest = iter(entries)
    return Usage({g: next(rest) for g in MOVING}, {g: next(rest) for g in REGIMES}, *rest)


def flat_out(rates: Rates, link_km: Array) -> Speeds:
    """Driving as fast as each link allows, without coasting."""
    reachable = np.sqrt(link_km / shortest_link(rates, 1.0))
    top = np.minimum(rates.cruise_speed, np.maximum(reachable, 1e-9))
    return Speeds(top, top)


def one_call(rates: Rates, top_speed: Num, coast_speed: Num) -> Call:
    """Accelerate to `top_speed`, coast down to `coast_speed`, and brake [4-17]."""
    hours = {"accelerate": top_speed / rates.acceleration, "brake": coast_speed / rates.braking}
    km = {"accelerate": top_speed**2 / (2 * rates.acceleration)}
    km["brake"] = (squared := coast_speed**2) / (2 * rates.braking)
    if coast_speed is not top_speed:
        hours["coast"] = (top_speed - coast_speed) / rates.coasting
        km["coast"] = (top_speed**2 - squared) / (2 * rates.coasting)
    return Call(hours, km)


def calls_made(rates: Rates, pieces: Pieces, headway: Num) -> Num:
    """A bus's calls in each piece. On request, it calls only where someone boards or alights."""
    if rates.party_size is None:
        return pieces.stops
    wanted = pieces.riders_per_stop + pieces.must_call
    return pieces.stops * (1 - apply("exp", wanted * (headway / -rates.party_size)))


def usage_of(
    rates: Rates,
    pieces: Pieces,
    headway: Num,
    speeds: Speeds,
    over: Callable[[Num], Callable[[Num], Num]] = along_route,
    call: Call | None = None,
) -> Usage:
    """Running the pieces, and standing at their stops [16-20]."""
    top, call = speeds.top, call or one_call(rates, *speeds)
    # On a real link, only the buses that call keep to its top speed.
    passing = rates.cruise_speed if pieces.are_links else top
    lost = add_up(call.hours.values()) - add_up(call.km.values()) / top
    if pieces.are_links:
        lost = lost + pieces.km * (1 / top - 1 / passing)

    # Each piece divides by the headway itself, so that the route's costs are plain sums of small
    # terms. Solvers' derivatives slow down with the square of the route's length otherwise.
    called = calls_made(rates, pieces, headway)
    calls, length = over(called / headway), over(pieces.km)
    km = {g: calls(call.km[g]) for g in call.km}
    hours = {g: calls(call.hours[g]) for g in call.hours}
    km["cruise"] = length(1 / headway) - add_up(km.values())
    if passing is top and is_uniform(top):
        hours["cruise"] = km["cruise"] / top
    else:
        hours["cruise"] = length(1 / (headway * passing)) + calls(lost) - add_up(hours.values())
    hours["idle"] = calls(rates.door) + over(pieces.dwell)(1) + length(rates.delay_per_km / headway)

    slowed = over(called * pieces.load)
    stopped = slowed if pieces.stop_load is pieces.load else over(called * pieces.stop_load)
    riding = over(pieces.rider_km)(1 / passing + rates.delay_per_km) + slowed(lost)
    return Usage(
        km={"coast": 0.0, **km},
        hours={"coast": 0.0, **hours},
        rider_hours=riding + stopped(rates.door) + over(pieces.rider_dwell)(headway),
        walk_km=over(pieces.walk_km)(1),
        boardings=over(pieces.boardings)(1),
    )
