"""Sharing the fleet's daily cost among the periods that need the whole fleet.

The shares are the Lagrange multipliers of the limit `buses ≤ fleet`. They add up to the cost of a
bus for a day, and are positive only in periods that tie for the most buses.
"""

import numpy as np

from buscorridor.analytic.headways import HeadwayRule
from buscorridor.corridor.maths import Array

# The fleet is found by zooming in on a grid, and interpolating in the last interval. Each zoom
# narrows the range 64-fold.
GRID = 65
ZOOMS = 7
MARGIN_BUSES = 1e-9
"""Widens the first range, so that rounding cannot leave the fleet outside it."""

# Where a headway is on a limit, its period's price moves by a gain times its relative excess of
# buses times the cost of a bus. The gain adapts by the sign of successive moves, as in Rprop.
FIRST_GAIN = 10.0
GAIN_RANGE = (1e-2, 1e6)
GAIN_UP = 1.5
GAIN_DOWN = 0.5
SLOW_PROGRESS = 0.5
"""The gain rises if a move is at least this share of the last one, in the same direction."""


class FleetShares:
    """Each period's price for a bus for a day, in a column."""

    def __init__(self, cost: float, periods: int) -> None:
        self.cost = cost
        self.price = np.full((periods, 1), cost / periods)
        self._gain = np.full((periods, 1), FIRST_GAIN)
        self._last_move = np.zeros((periods, 1))

    def slackness(self, buses: Array) -> float:
        """Return the share of the cost that is charged for spare buses. It is 0 at the optimum."""
        return float((self.price * (1 - buses / buses.max())).sum() / (self.cost or 1))

    def update(self, rule: HeadwayRule) -> None:
        """Move to the prices that hold every period to one fleet, and add up to the cost.

        While a headway is free, the rule gives its price exactly. On a limit, a higher price can
        still save buses, through fewer stops and less coasting. How strongly is not known, so that
        step grows while it keeps its direction, and shrinks when it turns back.
        """
        if not self.cost:
            return
        price = self._clearing_prices(rule)
        move, self.price = price - self.price, price
        turn = move * self._last_move
        is_slow = turn > SLOW_PROGRESS * self._last_move**2
        factor = np.where(turn < 0, GAIN_DOWN, np.where(is_slow, GAIN_UP, 1.0))
        self._gain, self._last_move = (self._gain * factor).clip(*GAIN_RANGE), move

    def _clearing_prices(self, rule: HeadwayRule) -> Array:
        fewest, most = rule.buses(rule.longest), rule.buses(rule.shortest)
        per_bus = self._gain * self.cost / fewest.max()
        at_longest = np.maximum(self.price, rule.price(rule.longest))
        at_shortest = np.minimum(self.price, rule.price(rule.shortest))

        def prices(fleet: Array) -> Array:
            """Return the price that holds each period to each fleet. It falls as fleets grow."""
            free = rule.price(rule.cycle / (fleet.clip(fewest, most) - rule.standing_buses))
            if_low = np.where(fleet < fewest, at_longest, self.price) + per_bus * (fewest - fleet)
            if_high = np.where(fleet > most, at_shortest, self.price) + per_bus * (most - fleet)
            return np.asarray(np.maximum(np.minimum(np.maximum(free, if_low), if_high), 0.0))

        low = (fewest - self.cost / per_bus).min() - MARGIN_BUSES
        high = (most + np.maximum(at_shortest, 0) / per_bus).max() + MARGIN_BUSES
        steps = np.linspace(0, 1, GRID)
        for _ in range(ZOOMS):
            fleets = low + (high - low) * steps
            grid = prices(fleets)
            totals = grid.sum(axis=0)
            k = min(max(int(np.count_nonzero(totals >= self.cost)) - 1, 0), GRID - 2)
            low, high = fleets[k], fleets[k + 1]
        drop = totals[k] - totals[k + 1]
        share = min(max(totals[k] - self.cost, 0.0), drop) / drop if drop > 0 else 0.0
        return np.asarray(grid[:, [k]] + share * (grid[:, [k + 1]] - grid[:, [k]]))
