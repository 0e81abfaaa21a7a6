"""The cheapest way to drive a link, from the first-order condition in coasting speed [37-38].

Throughout, `prices` holds the cost of a bus's hour and km in each regime, and `aboard` the cost of
an hour of all its riders' time. Speeds are in km/h. Numbers in brackets are the paper's equations.
The programme uses none of this, which lets the two check each other.
"""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from buscorridor.corridor.maths import Array, Num
from buscorridor.corridor.rates import Rates, shortest_link
from buscorridor.programme.driving import Speeds, flat_out

# Each zoom narrows the range of top speeds eightfold, so five end within about 0.001 km/h.
TOP_SPEED_GRID = 17
TOP_SPEED_ZOOMS = 5


class RegimePrices(Protocol):
    """The cost of a bus's km and of its hour, each by driving regime."""

    @property
    def km(self) -> Mapping[str, Num]: ...

    @property
    def hours(self) -> Mapping[str, Num]: ...


class CallCost(NamedTuple):
    """What a call costs beyond cruising past, in the speed u at which coasting ends.

    It is constant − linear·u + quadratic·u²/2.
    """

    constant: Num
    linear: Num
    quadratic: Num

    def at(self, coast_speed: Num) -> Num:
        """Return the cost of a call in which coasting ends at this speed."""
        return self.constant + coast_speed * (self.quadratic * coast_speed / 2 - self.linear)

    def cheapest(self, lowest: Array, top: Num) -> Array:
        """Return the best coasting speed in a range: the stationary point, or the cheaper end."""
        convex = self.quadratic > 0
        middle = np.minimum(
            np.maximum(self.linear / np.where(convex, self.quadratic, 1), lowest), top
        )
        if convex.all():
            return np.asarray(middle)
        return np.where(convex, middle, np.where(self.at(lowest) < self.at(top), lowest, top))


class DrivingCost(NamedTuple):
    """What driving costs, in the top speed w and the speed u at which coasting ends.

    Cruising a km costs cruise_hour/w + cruise_km. Beyond that, a call costs

        door + top_linear·w + top_quadratic·w²
             − coast_linear·u + (coast_quadratic + coast_per_top/w)·u²/2

    Every coefficient is linear in the prices.
    """

    cruise_hour: Num
    cruise_km: Num
    door: Num
    top_linear: Num
    top_quadratic: Num
    coast_linear: Num
    coast_quadratic: Num
    coast_per_top: Num

    def cruising(self, top: Num) -> Num:
        """Return the cost of cruising one km at this speed."""
        return self.cruise_hour / top + self.cruise_km

    def call(self, top: Num) -> CallCost:
        """Return the cost of accelerating to `top`, coasting, braking and opening the doors."""
        return CallCost(
            constant=self.door + top * (self.top_linear + self.top_quadratic * top),
            linear=self.coast_linear,
            quadratic=self.coast_quadratic + self.coast_per_top / top,
        )


def driving_cost(rates: Rates, prices: RegimePrices, aboard: Num = 0.0) -> DrivingCost:
    """Price each regime's hours and km [4-17], less those of cruising the same km."""
    cruise_hour = aboard + prices.hours["cruise"]
    changes = {"accelerate": rates.acceleration, "coast": rates.coasting, "brake": rates.braking}
    # A change of speed at a steady rate takes Δv/rate hours, and covers Δ(v²)/(2·rate) km.
    hours = {g: (aboard + prices.hours[g]) / rate for g, rate in changes.items()}
    km = {g: (prices.km[g] - prices.km["cruise"]) / rate for g, rate in changes.items()}
    cruising_saved = cruise_hour * (1 / rates.acceleration + 1 / rates.coasting) / 2
    return DrivingCost(
        cruise_hour=cruise_hour,
        cruise_km=prices.km["cruise"],
        door=(aboard + prices.hours["idle"]) * rates.door,
        top_linear=hours["accelerate"] + hours["coast"] - cruising_saved,
        top_quadratic=(km["accelerate"] + km["coast"]) / 2,
        coast_linear=hours["coast"] - hours["brake"],
        coast_quadratic=km["brake"] - km["coast"],
        coast_per_top=cruise_hour * (1 / rates.coasting - 1 / rates.braking),
    )


def lowest_coast_speed(rates: Rates, top: Num, link_km: Num) -> Array:
    """Return the speed at which coasting ends if the bus does not cruise at all [11]."""
    spare = np.maximum(link_km - shortest_link(rates, top), 0.0)
    lost = 2 * spare / (1 / rates.coasting - 1 / rates.braking)
    return np.asarray(np.sqrt(np.maximum(top**2 - lost, 0.0)))


def best_speeds(
    rates: Rates,
    prices: RegimePrices,
    aboard: Array,
    link_km: Array,
    *,
    coasting: bool,
    free_top: bool,
) -> Speeds:
    """Return the cheapest top and coasting speeds for each period and link."""
    driving = driving_cost(rates, prices, aboard)

    def coast_speed(top: Array) -> Array:
        if not coasting:
            return top
        return driving.call(top).cheapest(lowest_coast_speed(rates, top, link_km), top)

    top = flat_out(rates, link_km).top
    if free_top:
        # Zooming in on a grid needs no derivative, and copes with the kinks in the cost.
        low, high = np.minimum(top, 1.0), top
        for _ in range(TOP_SPEED_ZOOMS):
            grid = np.linspace(low, high, TOP_SPEED_GRID)
            cost = driving.call(grid).at(coast_speed(grid)) + driving.cruising(grid) * link_km
            top = np.take_along_axis(grid, cost.argmin(axis=0)[None], axis=0)[0]
            step = grid[1] - grid[0]
            low, high = np.maximum(top - step, low), np.minimum(top + step, high)
    return Speeds(top, coast_speed(top))
