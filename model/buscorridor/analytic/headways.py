"""Each period's best headway, at given stops and driving: the paper's square-root rule.

The chance of a call and the felt headway are concave in the headway. Each is replaced by its
tangent at the present headway, which gives the cost the paper's form, a/h + b·h. The rule's fixed
point then meets the true first-order condition. This is majorise-minimise iteration. If buses
call at every stop and nobody plans their arrival, the tangents are exact.
"""

from typing import NamedTuple

import numpy as np

from buscorridor.analytic.problem import TINY, Problem
from buscorridor.analytic.scanning import SCAN_POINTS, Bracket, best_other_minimum
from buscorridor.corridor.maths import Array, Num
from buscorridor.programme.driving import Speeds


class HeadwayRule(NamedTuple):
    """h² = (trip_cost + price·cycle/hours) / headway_cost, held within the limits.

    The price is that of a bus for a day. Each array is a column, with a row for each period.
    """

    trip_cost: Array
    """What one more round trip costs to drive."""
    headway_cost: Array
    """What an hour more of headway costs riders, in each hour of service."""
    cycle: Array
    """The hours of a round trip that do not grow with the headway."""
    standing_buses: Array
    """The buses tied up by the rest of the round trip. Their number is the same at any headway."""
    hours: Array
    shortest: Num
    longest: Array

    def headway(self, price: Array) -> Array:
        """Return the best headways at these prices."""
        trip = np.maximum(self.trip_cost + price * self.cycle / self.hours, 0)
        free = np.sqrt(trip / self.headway_cost)
        return np.asarray(np.minimum(np.maximum(free, self.shortest), self.longest))

    def buses(self, headway: Num) -> Array:
        """Return the buses that these headways need."""
        return np.asarray(self.cycle / headway + self.standing_buses)

    def price(self, headway: Num) -> Array:
        """Return the prices at which these headways would be best, if they had no limits."""
        excess = self.headway_cost * headway**2 - self.trip_cost
        return np.asarray(excess * self.hours / self.cycle)


class PeriodCosts:
    """The part of each period's hourly cost that depends on its headway."""

    def __init__(self, problem: Problem, spacing: Array, speeds: Speeds) -> None:
        self.problem, self.spacing = problem, spacing
        money, hours, (top, coast) = problem.driving_money, problem.driving_hours, speeds
        # A round trip that makes no calls.
        self.trip_money = problem.waits_money + _sum(problem.km * money.cruising(top))
        self.trip_hours = problem.waits_hours + _sum(problem.km * hours.cruising(top))
        # What each cell's stops would add to it if the bus called at them all.
        stops = problem.km / spacing
        self.money = stops * money.call(top).at(coast)
        self.hours = stops * hours.call(top).at(coast)

    def rule(self, headway: Array) -> HeadwayRule:
        """Return the square-root rule whose costs are tangent to the true ones at `headway`."""
        problem = self.problem
        calling = problem.call_chance(headway, self.spacing)
        _, felt_slope = problem.felt_headway(headway)
        fixed, growing = calling.intercept, calling.growth / headway * self.hours
        riders = problem.waiting * felt_slope + problem.dwelling + _sum(problem.riding * growing)
        return HeadwayRule(
            # With nothing to pay on either side, these two terms choose the longest headway.
            trip_cost=self.trip_money + _sum(fixed * self.money) + TINY,
            headway_cost=riders + TINY**2,
            cycle=self.trip_hours + _sum(fixed * self.hours),
            standing_buses=problem.dwelling_buses + _sum(growing),
            hours=problem.rates.hours,
            shortest=problem.min_headway,
            longest=problem.max_headway,
        )

    def cost(self, headway: Array, bus_price: Array) -> Array:
        """Return the true hourly cost, with a bus's day at each period's price."""
        problem = self.problem
        chance = problem.call_chance(headway, self.spacing).chance
        felt, _ = problem.felt_headway(headway)
        lost = chance * self.hours
        trip = self.trip_money + _sum(chance * self.money)
        trip = trip + bus_price / problem.rates.hours * (self.trip_hours + _sum(lost))
        riders = problem.waiting * felt + problem.dwelling * headway + _sum(problem.riding * lost)
        return np.asarray(trip / headway + riders)

    def other_minima(self, headway: Array, bus_price: Array) -> Bracket:
        """Scan each period's range for a local minimum other than `headway`."""
        problem = self.problem
        grid = np.geomspace(problem.min_headway, problem.max_headway[:, 0], SCAN_POINTS)
        costs = np.array([self.cost(row[:, None], bus_price)[:, 0] for row in grid])
        return best_other_minimum(grid, costs, headway[:, 0])


def _sum(by_cell: Array) -> Array:
    return np.asarray(by_cell.sum(axis=1, keepdims=True))
