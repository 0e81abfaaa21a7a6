"""Bracketing further local minima of many functions of one variable, by a grid search."""

from typing import NamedTuple

import numpy as np

from buscorridor.corridor.maths import Array, Mask

SCAN_POINTS = 33
"""The size of a geometric grid. Its steps are 9% from 100 to 1,500 m, and 14% from 1 to 60 min."""
WORTH_MOVING = 1e-9
"""The share of a cost that another minimum must save, so that ties do not alternate."""


class Bracket(NamedTuple):
    """For each function, a grid point `at` which it has another minimum, and its neighbours.

    Where no other minimum `exists`, all three are the known one.
    """

    exists: Mask
    low: Array
    at: Array
    high: Array


def best_other_minimum(grid: Array, values: Array, known: Array) -> Bracket:
    """Bracket each function's lowest local minimum on a grid, apart from the one that is `known`.

    `grid` and `values` have a row for each grid point, in rising order, and a column for each
    function. An end of the grid counts as a minimum if the function rises from it.
    """
    wall = np.full_like(values[:1], np.inf)
    before, after = np.vstack([wall, values[:-1]]), np.vstack([values[1:], wall])
    low, high = np.vstack([grid[:1], grid[:-1]]), np.vstack([grid[1:], grid[-1:]])
    # The known minimum may lie outside the grid by a rounding error.
    inside = known.clip(grid.min(axis=0), grid.max(axis=0))
    is_other = (values <= before) & (values < after) & ((inside < low) | (inside > high))
    is_other &= ~np.isclose(grid[0], grid[-1])
    best = np.where(is_other, values, np.inf).argmin(axis=0), np.arange(grid.shape[1])
    exists = is_other[best]
    return Bracket(exists, *(np.where(exists, each[best], known) for each in (low, grid, high)))
