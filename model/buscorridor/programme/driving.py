"""The physics: how a bus moves between stops, and what an hour of service consumes.

`usage_of` is the one path by which cells and real stops are costed, in NumPy and in Pyomo.
Units are km and hours. Numbers in brackets are the paper's equations.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from buscorridor.corridor.maths import Array, Num, add_up, apply, is_uniform, total
from buscorridor.corridor.rates import MOVING, REGIMES, Rates, shortest_link
from buscorridor.programme.pieces import Pieces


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
    """Return the calls that one bus makes in each piece.

    On request, a bus passes a stop at which nobody boards or alights. Parties of riders arrive at
    random, so the chance of that is the Poisson probability of none.
    """
    if rates.party_size is None:
        return pieces.stops * pieces.must_call
    nobody = apply("exp", pieces.riders_per_stop * (headway / -rates.party_size))
    # Pyomo drops a factor of 1 but not of -1, so in this form every stop's term has one shape.
    return pieces.stops * (1 + (pieces.must_call - 1) * nobody)


class Summation(Protocol):
    def __call__(self, amount: Num, each: Num = 1) -> Num:
        """Return Σ amount × each over the pieces of the route."""


class RouteSum:
    """The sum over the whole route, by period.

    Where `each` is the same in every piece, the amounts are added up once and reused. `share` is
    applied to such a total, so that a Pyomo model can give it a name.
    """

    def __init__(self, share: Callable[[Num], Num] = lambda added_up: added_up) -> None:
        self._share = share
        self._totals: dict[int, tuple[Num, Num]] = {}

    def __call__(self, amount: Num, each: Num = 1) -> Num:
        if not is_uniform(each):
            return total(amount * each)
        if id(amount) not in self._totals:
            # The amounts are kept beside their total, so that their id cannot pass to others.
            self._totals[id(amount)] = self._share(total(amount)), amount
        return self._totals[id(amount)][0] * each


def piece_by_piece(amount: Num, each: Num = 1) -> Num:
    """Return the terms of a `RouteSum`, without adding them up."""
    return amount * each


def usage_of(
    rates: Rates,
    pieces: Pieces,
    headway: Num,
    speeds: Speeds,
    sum_of: Summation | None = None,
    *,
    call: Call | None = None,
    calls_per_trip: Num | None = None,
) -> Usage:
    """Return what an hour of service consumes on the pieces and at their stops [16-20].

    `sum_of` adds up along the whole route unless it is `piece_by_piece`. `call` and
    `calls_per_trip` are the results of `one_call` and `calls_made`, where the caller has them.
    """
    sum_of, call = sum_of or RouteSum(), call or one_call(rates, *speeds)
    if calls_per_trip is None:
        calls_per_trip = calls_made(rates, pieces, headway)

    # A call replaces some cruising with accelerating, coasting and braking.
    passing_speed, cruising_replaced = speeds.top, add_up(call.km.values()) / speeds.top
    if pieces.are_links:
        # On a real link only buses that call keep to its top speed. The rest pass at full speed.
        passing_speed = rates.cruise_speed
        cruising_replaced = cruising_replaced - pieces.km * (1 / speeds.top - 1 / passing_speed)
    hours_lost = add_up(call.hours.values()) - cruising_replaced

    # Each piece divides by the headway itself, so that the route's costs are plain sums of small
    # terms. Solvers' derivatives slow down with the square of the route's length otherwise.
    calls = calls_per_trip / headway
    km = {g: sum_of(calls, call.km[g]) for g in call.km}
    km["cruise"] = sum_of(pieces.km, 1 / headway) - add_up(km.values())

    hours = {g: sum_of(calls, call.hours[g]) for g in call.hours}
    if not pieces.are_links and is_uniform(passing_speed):
        hours["cruise"] = km["cruise"] / passing_speed
    else:
        without_calls = sum_of(pieces.km, 1 / (headway * passing_speed))
        hours["cruise"] = without_calls - sum_of(calls, cruising_replaced)
    in_traffic = sum_of(pieces.km, rates.delay_per_km / headway)
    hours["idle"] = sum_of(calls, rates.door) + sum_of(pieces.dwell) + in_traffic

    # Each rider loses time at each call that the bus makes while they are aboard.
    slowed = calls_per_trip * pieces.load
    held = slowed if pieces.stop_load is pieces.load else calls_per_trip * pieces.stop_load
    rider_hours = (
        sum_of(pieces.rider_km, 1 / passing_speed + rates.delay_per_km)
        + sum_of(slowed, hours_lost)
        + sum_of(held, rates.door)
        + sum_of(pieces.rider_dwell, headway)
    )
    return Usage(
        km={"coast": 0.0, **km},
        hours={"coast": 0.0, **hours},
        rider_hours=rider_hours,
        walk_km=sum_of(pieces.walk_km),
        boardings=sum_of(pieces.boardings),
    )
