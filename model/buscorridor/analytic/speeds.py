"""The cheapest way to drive each cell at a given spacing, and how its cost moves with the spacing.

A km costs one bus k(w) + r·G(w, u), where w is the top speed, u is the speed at which coasting
ends, and r is the calls made in a km. The best u has a formula [37-38]. A free top speed is found
by Newton's method. Derivatives in the spacing s follow from the envelope theorem. The second
derivatives only size Newton's steps, so the optimum does not depend on them.
"""

from typing import NamedTuple

import numpy as np

from buscorridor.analytic.problem import Curve, Problem
from buscorridor.analytic.roots import find_minimum
from buscorridor.analytic.scanning import SCAN_POINTS, WORTH_MOVING
from buscorridor.corridor.maths import Array, Num
from buscorridor.corridor.rates import shortest_link
from buscorridor.costing.coasting import DrivingCost, lowest_coast_speed
from buscorridor.programme.decisions import SLOWEST_TOP_SPEED_KMH
from buscorridor.programme.driving import Speeds

STANDSTILL_KMH = 1e-9
"""The least coasting speed that is divided by."""
ROUNDING = 1e-12
"""A speed is on its limit if it is within this share of it."""


class _Call(NamedTuple):
    """g(w, s), which is G at the best u, with its partial derivatives in w and s."""

    coast_speed: Num
    g: Num
    g_s: Num = 0.0
    g_ss: Num = 0.0
    g_w: Num = 0.0
    g_ww: Num = 0.0
    g_ws: Num = 0.0


class SpeedRule:
    """The best speeds at given prices, by period and cell.

    Each method takes the spacing in km, and the calls in a km with their derivatives in it.
    """

    def __init__(self, problem: Problem, cost: DrivingCost) -> None:
        self.problem, self.rates, self.cost = problem, problem.rates, cost
        self.rise_and_coast = 1 / self.rates.acceleration + 1 / self.rates.coasting
        """Accelerating to w and coasting to a standstill takes this times w²/2 km."""

    def best(self, spacing: Array, calls: Curve) -> tuple[Speeds, Curve]:
        """Return the best speeds, and what a km then costs one bus as a function of the spacing."""
        top = self._top_speed(spacing, calls.value)
        call, (r, r_s, r_ss) = self._call(top, spacing), calls
        slope = r_s * call.g + r * call.g_s
        bend = r_ss * call.g + 2 * r_s * call.g_s + r * call.g_ss
        if self.problem.free_top:
            # Where the link is too short for a higher top speed, w grows with the root of s.
            # Where w is between its limits, it moves so as to keep its own condition at zero.
            by_w, by_ww = self._by_top_speed(top, call, r)
            by_ws = r_s * call.g_w + r * call.g_ws
            is_highest = top >= self._highest(spacing)
            w_s = (is_highest & (top < self.rates.cruise_speed)) * top / (2 * spacing)
            is_between = ~is_highest & (top > SLOWEST_TOP_SPEED_KMH)
            # `by_w` is then zero, so any multiple of it may be added. This one is for a fixed u.
            # It cancels the terms in 1/u, and stays right where u is 0 and the cost has a kink.
            slope = slope + by_w * (w_s + is_between / (top * self.rise_and_coast))
            bend = bend + w_s * (2 * by_ws + by_ww * w_s - by_w / (2 * spacing))
            bend = bend - is_between * by_ws**2 / np.where(by_ww > 0, by_ww, np.inf)
        per_km = self.cost.cruising(top) + r * call.g
        return Speeds(top, call.coast_speed), Curve(per_km, slope, bend)

    def misses_a_top_speed(self, spacing: Array, calls: Curve) -> bool:
        """Say whether a scan finds any top speed cheaper than the local minimum that is used."""
        if not self.problem.free_top:
            return False
        used = self.best(spacing, calls)[1].value
        to_beat = used - WORTH_MOVING * np.abs(used)
        return any(
            (self.cost.cruising(top) + calls.value * self._call(top, spacing).g < to_beat).any()
            for top in np.linspace(SLOWEST_TOP_SPEED_KMH, self._highest(spacing), SCAN_POINTS)
        )

    def _highest(self, spacing: Array) -> Array:
        """Return the highest top speed that the street and the length of the link allow."""
        reachable = np.sqrt(spacing / shortest_link(self.rates, 1.0))
        return np.asarray(np.minimum(self.rates.cruise_speed, reachable))

    def _top_speed(self, spacing: Array, calls: Num) -> Num:
        if not self.problem.free_top:
            return self.rates.cruise_speed

        def condition(top: Array) -> tuple[Array, Array]:
            # Multiplying by w² removes the pole at w = 0, which would slow Newton's method.
            by_w, by_ww = self._by_top_speed(top, self._call(top, spacing), calls)
            return top**2 * by_w, top * (2 * by_w + top * by_ww)

        highest = self._highest(spacing)
        # Above this speed, the link is too short to coast to a standstill.
        kinks = [np.sqrt(2 * spacing / self.rise_and_coast)] if self.problem.coasts else []
        return find_minimum(condition, highest, SLOWEST_TOP_SPEED_KMH, highest, kinks)

    def _by_top_speed(self, top: Array, call: _Call, calls: Num) -> tuple[Array, Array]:
        """Return the first two derivatives of a km's cost in the top speed."""
        saved = self.cost.cruise_hour / top**2
        return calls * call.g_w - saved, calls * call.g_ww + 2 * saved / top

    def _call(self, top: Num, spacing: Array) -> _Call:
        cost = self.cost
        if self.problem.coasts:
            return self._call_with_coasting(top, spacing)
        linear = cost.top_linear - cost.coast_linear + cost.coast_per_top / 2
        quadratic = 2 * cost.top_quadratic + cost.coast_quadratic
        g = cost.door + top * (linear + quadratic * top / 2)
        return _Call(top, g, g_w=linear + quadratic * top, g_ww=quadratic)

    def _call_with_coasting(self, top: Num, spacing: Array) -> _Call:
        """Differentiate G(w, u(w, s)) by the chain rule.

        u depends on s only where coasting fills the link. There, u² is linear in w² and in s.
        """
        rates, cost, call = self.rates, self.cost, self.cost.call(top)
        lowest = lowest_coast_speed(rates, top, spacing)
        u = call.cheapest(lowest, top)
        by_u, by_uu = call.quadratic * u - call.linear, call.quadratic
        fills = (u <= lowest * (1 + ROUNDING)) & (u > 0) & (by_u > 0)
        per_u = fills / np.maximum(u, STANDSTILL_KMH)
        stretch = 1 / rates.coasting - 1 / rates.braking
        u_s = -per_u / stretch
        g_s, g_ss = by_u * u_s, (by_uu - by_u * per_u) * u_s**2
        if not self.problem.free_top:
            return _Call(u, call.at(u), g_s, g_ss)

        ratio = u / top
        by_w = cost.top_linear + 2 * cost.top_quadratic * top - cost.coast_per_top * ratio**2 / 2
        by_wu = -cost.coast_per_top * ratio / top
        by_ww = 2 * cost.top_quadratic - by_wu * ratio
        gain = self.rise_and_coast / stretch
        if_free = np.where(u < top, -by_wu / np.where(by_uu > 0, by_uu, np.inf), 1.0)
        u_w = np.where(fills, gain * top * per_u, if_free)
        g_ww = by_ww + u_w * (2 * by_wu + by_uu * u_w) + by_u * (gain - u_w**2) * per_u
        g_ws = u_s * (by_wu + u_w * (by_uu - by_u * per_u))
        return _Call(u, call.at(u), g_s, g_ss, by_w + by_u * u_w, g_ww, g_ws)
