"""Each cell's best stop spacing and coasting speed, at given headways and prices for a bus.

The cells are then independent. Each one's first-order condition is solved by Newton's method,
safeguarded by bisection, for all cells at once. Where a cell's cost may have several minima, a
scan of its range brackets the others.
"""

import numpy as np

from buscorridor.analytic.problem import TINY, Problem
from buscorridor.analytic.scanning import SCAN_POINTS, best_other_minimum
from buscorridor.corridor.maths import Array, Num
from buscorridor.costing.coasting import lowest_coast_speed

MOST_NEWTON_STEPS = 80
"""Enough for bisection alone to reach the precision of a float."""
SETTLED = 1e-9
"""The relative step in spacing at which Newton's method stops."""
NO_STEP_KM = 1e-13
"""A step this small is rounding, and is taken even if it does not fall within the bracket."""
STANDSTILL_KMH = 1e-9
"""The least coasting speed that is divided by."""
WORTH_MOVING = 1e-10
"""The share of a cell's cost that another minimum must save, so that ties do not alternate."""


class CellCosts:
    """The part of each cell's daily cost per km that depends on its spacing s.

    It is f(s) = A·s + [S + Σ (T/h)·p·G] / s, with G at the best coasting speed that s allows.
    """

    def __init__(self, problem: Problem, headway: Array, bus_price: Array) -> None:
        self.problem, self.headway = problem, headway
        self.call = problem.call(headway, bus_price)
        self.trips = problem.rates.hours / headway
        self.low = problem.min_spacing
        fits = (problem.stop_room / headway).min(axis=0)
        self.high = np.maximum(self.low, np.minimum(problem.max_spacing, fits))

    def coast_speed(self, spacing: Array) -> Array:
        """Return the best speed at which to stop coasting, by period and cell."""
        rates = self.problem.rates
        if not self.problem.coasts:
            return np.asarray(rates.cruise_speed)
        lowest = lowest_coast_speed(rates, rates.cruise_speed, spacing)
        return self.call.cheapest(lowest, rates.cruise_speed)

    def cost(self, spacing: Array) -> Array:
        """Return f(s) for each cell."""
        problem, call = self.problem, self.call.at(self.coast_speed(spacing))
        calls = self.trips * problem.call_chance(self.headway, spacing).chance
        per_stop = problem.stop_cost + (calls * call).sum(axis=0)
        return np.asarray(problem.walking * spacing + per_stop / spacing)

    def _call_and_derivatives(self, spacing: Array) -> tuple[Array, Num, Num]:
        """Return G and its first two derivatives in s.

        They are zero unless coasting fills the link. A longer link then lowers the coasting speed.
        """
        rates, call = self.problem.rates, self.call
        if not self.problem.coasts:
            return call.at(rates.cruise_speed), 0.0, 0.0
        lowest = lowest_coast_speed(rates, rates.cruise_speed, spacing)
        speed = call.cheapest(lowest, rates.cruise_speed)
        fills = (speed <= lowest) & (speed > 0) & (call.quadratic * speed > call.linear)
        per_speed = fills / np.maximum(speed, STANDSTILL_KMH)
        stretch = 1 / rates.coasting - 1 / rates.braking
        ratio = call.linear * per_speed
        slope = (ratio - call.quadratic * fills) / stretch
        return call.at(speed), slope, ratio * (per_speed / stretch) ** 2

    def _condition(self, spacing: Array) -> tuple[Array, Array]:
        """Return s²·f′(s) = A·s² − S − Σ (T/h)·(q·G − p·s·G′), and its derivative in s.

        With a call at every stop and G′ = 0, its root is the paper's square root [34].
        """
        problem = self.problem
        call, slope, curve = self._call_and_derivatives(spacing)
        calling = problem.call_chance(self.headway, spacing)
        per_trip = calling.intercept * call
        change = calling.growth * calling.parties * call / spacing
        if problem.coasts:
            per_trip = per_trip - calling.chance * spacing * slope
            change = change - 2 * calling.growth * slope - calling.chance * spacing * curve
        walking, trips = problem.walking * spacing, self.trips[:, 0]
        return (
            walking * spacing - problem.stop_cost - trips @ per_trip,
            2 * walking - trips @ change,
        )

    def nearest_minimum(self, guess: Array) -> Array:
        """Return the spacing of a local minimum of each cell's cost, downhill from `guess`."""
        return self._root(guess, self.low, self.high)

    def _root(self, guess: Array, low: Array, high: Array) -> Array:
        # The bracket starts wider than the range, so that the range's own ends can be tried.
        below, above = low / 2, high * 2
        spacing = guess.clip(low, high)
        for _ in range(MOST_NEWTON_STEPS):
            condition, derivative = self._condition(spacing)
            too_long = condition > 0
            below, above = np.where(too_long, below, spacing), np.where(too_long, spacing, above)
            step = (spacing - condition / np.maximum(derivative, TINY)).clip(low, high)
            step = np.where((derivative == 0) & (condition == 0), high, step)  # Nothing costs.
            is_safe = ((below < step) & (step < above)) | (np.abs(step - spacing) < NO_STEP_KM)
            step = np.where(is_safe, step, ((below + above) / 2).clip(low, high))
            spacing, moved = step, np.abs(step / spacing - 1).max()
            if moved < SETTLED:
                break
        return spacing

    def has_one_minimum(self) -> bool:
        """Say whether every cell's cost is known to have only one local minimum.

        G is convex in s unless its linear term is negative. Then f is convex in 1/s if buses call
        at every stop, and convex in s on request, provided that no call saves money.
        """
        if self.problem.coasts and (self.call.linear < 0).any():
            return False
        on_request = self.problem.rates.party_size is not None
        return not (on_request and (self.call.at(self.coast_speed(self.high)) < 0).any())

    def cheaper_minimum(self, spacing: Array) -> Array | None:
        """Return the spacings with each cell moved to a cheaper minimum, or None if none can."""
        if self.has_one_minimum():
            return None
        grid = np.geomspace(self.low, self.high, SCAN_POINTS)
        found = best_other_minimum(grid, np.array([self.cost(row) for row in grid]), spacing)
        if not found.exists.any():
            return None
        other, cost = self._root(found.at, found.low, found.high), self.cost(spacing)
        is_cheaper = self.cost(other) < cost - WORTH_MOVING * np.abs(cost)
        return np.where(is_cheaper, other, spacing) if is_cheaper.any() else None
