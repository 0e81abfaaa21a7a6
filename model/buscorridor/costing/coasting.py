"""The cheapest way to drive a link, from the first-order condition in coasting speed [37-38].

`prices` holds the cost of a bus's hour and km in each regime, and `aboard` that of an hour of its
riders' time. The programme uses none of this, which lets the two check each other.
"""

from typing import NamedTuple

import numpy as np

from buscorridor.corridor.maths import Array, Num
from buscorridor.corridor.rates import Rates, shortest_link
from buscorridor.programme.driving import Speeds, Usage, flat_out

TOP_SPEED_GRID = 17
TOP_SPEED_ZOOMS = 5


class CallCost(NamedTuple):
    """What one call costs over cruising the same km: constant − linear·u + quadratic·u²/2."""

    constant: Num
    linear: Num
    quadratic: Num

    def at(self, coast_speed: Num) -> Num:
        return self.constant + coast_speed * (self.quadratic * coast_speed / 2 - self.linear)

    def cheapest(self, lowest: Array, top: Num) -> Array:
        """The best coasting speed in a range: the stationary point, or else the cheaper end."""
        convex = self.quadratic > 0
        middle = np.minimum(
            np.maximum(self.linear / np.where(convex, self.quadratic, 1), lowest), top
        )
        if convex.all():
            return np.asarray(middle)
        return np.where(convex, middle, np.where(self.at(lowest) < self.at(top), lowest, top))


def cruising_cost(prices: Usage, aboard: Num, speed: Num) -> Num:
    """Of a km."""
    return (aboard + prices.hours["cruise"]) / speed + prices.km["cruise"]


def call_cost(rates: Rates, prices: Usage, aboard: Num, top: Num) -> CallCost:
    cruising = cruising_cost(prices, aboard, top)
    per_speed, per_square = {}, {}
    for regime, rate in (
        ("accelerate", rates.acceleration),
        ("coast", rates.coasting),
        ("brake", rates.braking),
    ):
        per_speed[regime] = (aboard + prices.hours[regime]) / rate
        per_square[regime] = (cruising - prices.km[regime]) / rate
    return CallCost(
        constant=(per_speed["accelerate"] + per_speed["coast"]) * top
        - (per_square["accelerate"] + per_square["coast"]) * top**2 / 2
        + (aboard + prices.hours["idle"]) * rates.door,
        linear=per_speed["coast"] - per_speed["brake"],
        quadratic=per_square["coast"] - per_square["brake"],
    )


def lowest_coast_speed(rates: Rates, top: Num, link_km: Num) -> Array:
    """Where coasting ends if the bus does not cruise at all [11]."""
    spare = np.maximum(link_km - shortest_link(rates, top), 0.0)
    lost = 2 * spare / (1 / rates.coasting - 1 / rates.braking)
    return np.asarray(np.sqrt(np.maximum(top**2 - lost, 0.0)))


def best_speeds(
    rates: Rates, prices: Usage, aboard: Array, link_km: Array, *, coasting: bool, free_top: bool
) -> Speeds:
    """The cheapest top and coasting speeds for each period and link."""

    def coast_speed(top: Array) -> Array:
        if not coasting:
            return top
        return call_cost(rates, prices, aboard, top).cheapest(
            lowest_coast_speed(rates, top, link_km), top
        )

    top = flat_out(rates, link_km).top
    if free_top:
        # Zooming in on a grid needs no derivative, and copes with the kinks in the cost.
        low, high = np.minimum(top, 1.0), top
        for _ in range(TOP_SPEED_ZOOMS):
            grid = np.linspace(low, high, TOP_SPEED_GRID)
            cost = call_cost(rates, prices, aboard, grid).at(coast_speed(grid))
            cost += cruising_cost(prices, aboard, grid) * link_km
            top = np.take_along_axis(grid, cost.argmin(axis=0)[None], axis=0)[0]
            step = grid[1] - grid[0]
            low, high = np.maximum(top - step, low), np.minimum(top + step, high)
    return Speeds(top, coast_speed(top))
