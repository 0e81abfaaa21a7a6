"""Finding a local minimum of each of many functions of one positive variable, all at once.

The method is Newton's on the first-order condition, safeguarded by bisection.
"""

from collections.abc import Callable, Sequence

import numpy as np

from buscorridor.analytic.problem import TINY
from buscorridor.corridor.maths import Array, Num

MOST_STEPS = 80
"""Enough for bisection alone to reach the precision of a float."""
SETTLED = 1e-9
"""The relative step at which the search stops. The error that remains is about its square."""
NO_STEP = 1e-13
"""A relative step this small is rounding, and is taken even if it falls outside the bracket."""
BESIDE_KINK = 1e-11
"""How far to each side of a kink the function is tried, as a share. It is well below `SETTLED`."""


def find_minimum(
    condition: Callable[[Array], tuple[Array, Array]],
    guess: Array,
    low: Num,
    high: Array,
    kinks: Sequence[float] = (),
) -> Array:
    """Return a local minimum of each function between `low` and `high`, downhill from `guess`.

    `condition` returns something that has the sign of the functions' derivatives, and its own
    derivative. It may jump at the `kinks`. A step stops on each side of a kink before it passes,
    since bisection would take dozens of steps to find a minimum that lies on one.
    """
    walls = np.sort([0, np.inf, *np.outer(kinks, [1 - BESIDE_KINK, 1 + BESIDE_KINK]).flat])
    # The bracket starts wider than the range, so that the range's own ends can be tried.
    below, above = low / 2, high * 2
    x = guess.clip(low, high)
    for _ in range(MOST_STEPS):
        value, slope = condition(x)
        is_rising = value > 0
        below, above = np.where(is_rising, below, x), np.where(is_rising, x, above)
        target = (x - value / np.maximum(slope, TINY)).clip(low, high)
        target = np.where((slope == 0) & (value == 0), high, target)  # The function is constant.
        is_safe = ((below < target) & (target < above)) | (np.abs(target - x) < NO_STEP * x)
        target = np.where(is_safe, target, ((below + above) / 2).clip(low, high))
        if np.abs(target / x - 1).max() < SETTLED:
            return target
        if kinks:
            target = target.clip(
                walls[walls.searchsorted(x, "left") - 1], walls[walls.searchsorted(x, "right")]
            )
        x = target
    return x
