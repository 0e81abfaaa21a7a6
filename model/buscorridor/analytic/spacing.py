"""Each cell's best stop spacing, with its best speeds, at given headways and prices for a bus.

The cells are then independent, and each has one first-order condition in one unknown. Where a
cell's cost may have several minima, a scan of its range brackets the others.
"""

import numpy as np

from buscorridor.analytic.problem import Curve, Problem
from buscorridor.analytic.roots import find_minimum
from buscorridor.analytic.scanning import SCAN_POINTS, WORTH_MOVING, best_other_minimum
from buscorridor.analytic.speeds import SpeedRule
from buscorridor.corridor.maths import Array
from buscorridor.programme.driving import Speeds


class CellCosts:
    """The part of each cell's daily cost per km that depends on its spacing s.

    It is f(s) = A·s + S/s + Σ (T/h)·c(s), where c is what a km costs one bus at the best speeds.
    """

    def __init__(self, problem: Problem, headway: Array, bus_price: Array) -> None:
        self.problem, self.headway = problem, headway
        self.driving = SpeedRule(problem, problem.driving_cost(headway, bus_price))
        self.trips = (problem.rates.hours / headway)[:, 0]
        self.low = problem.min_spacing
        fits = (problem.stop_room / headway).min(axis=0)
        self.high = np.maximum(self.low, np.minimum(problem.max_spacing, fits))

    def calls(self, spacing: Array) -> Curve:
        """Return r = p/s, the calls that a bus makes in a km, as a function of the spacing."""
        calling, density = self.problem.call_chance(self.headway, spacing), 1 / spacing
        intercept = calling.intercept
        bend = (2 * intercept - calling.growth * calling.parties) * density**3
        return Curve(calling.chance * density, -intercept * density**2, bend)

    def speeds(self, spacing: Array) -> Speeds:
        """Return the best top and coasting speeds at these spacings."""
        return self.driving.best(spacing, self.calls(spacing))[0]

    def cost(self, spacing: Array) -> Array:
        """Return f(s) for each cell."""
        problem, (_, per_km) = self.problem, self.driving.best(spacing, self.calls(spacing))
        driving = self.trips @ per_km.value
        return np.asarray(problem.walking * spacing + problem.stop_cost / spacing + driving)

    def condition(self, spacing: Array) -> tuple[Array, Array]:
        """Return s²·f′(s), and its derivative in s.

        If buses call at every stop, and cruise for part of each link, its root is the paper's
        square root [34].
        """
        problem, (_, per_km) = self.problem, self.driving.best(spacing, self.calls(spacing))
        slope, bend = problem.walking + self.trips @ per_km.slope, self.trips @ per_km.bend
        return spacing**2 * slope - problem.stop_cost, spacing * (2 * slope + spacing * bend)

    def nearest_minimum(self, guess: Array) -> Array:
        """Return the spacing of a local minimum of each cell's cost, downhill from `guess`."""
        return find_minimum(self.condition, guess, self.low, self.high, self.problem.kinks)

    def has_one_minimum(self) -> bool:
        """Say whether every cell's cost is known to have only one local minimum.

        At a fixed top speed, G falls with s, and is convex in it unless G's linear term is
        negative. Then f is convex in 1/s if buses call at every stop. On request it is convex in
        s, provided that no call saves money.
        """
        problem, cost = self.problem, self.driving.cost
        if problem.free_top or (problem.coasts and (cost.coast_linear < 0).any()):
            return False
        top, coast = self.speeds(self.high)
        return problem.rates.party_size is None or bool((cost.call(top).at(coast) >= 0).all())

    def cheaper_minimum(self, spacing: Array) -> Array | None:
        """Return the spacings with each cell moved to a cheaper minimum, or None if none can."""
        if self.has_one_minimum():
            return None
        grid = np.geomspace(self.low, self.high, SCAN_POINTS)
        found = best_other_minimum(grid, np.array([self.cost(row) for row in grid]), spacing)
        if not found.exists.any():
            return None
        other = find_minimum(self.condition, found.at, found.low, found.high, self.problem.kinks)
        cost = self.cost(spacing)
        is_cheaper = self.cost(other) < cost - WORTH_MOVING * np.abs(cost)
        return np.where(is_cheaper, other, spacing) if is_cheaper.any() else None
