"""The programme's optimum from its first-order conditions [34-43], with no solver.

The method is block coordinate descent on the Lagrangian. Spacing with the speeds, and then the
headways, are each set to their best given the other, while the fleet's cost is shared out among the
periods that need the whole fleet. A scan then looks for other local minima, from which the descent
starts again. docs/closed_form.md gives the equations. Numbers in brackets are the paper's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from buscorridor.analytic.fleet_shares import FleetShares
from buscorridor.analytic.headways import PeriodCosts
from buscorridor.analytic.problem import Problem
from buscorridor.analytic.scanning import WORTH_MOVING
from buscorridor.analytic.spacing import CellCosts
from buscorridor.corridor.maths import Array
from buscorridor.corridor.route import Corridor
from buscorridor.errors import SolverError
from buscorridor.programme.declaring import items_of, limits_of
from buscorridor.programme.driving import Speeds
from buscorridor.programme.service import Service, cell_service
from buscorridor.scenario.keys import join_key
from buscorridor.scenario.records import Scenario

COVERED = {
    *("access", "waiting", "riding", "stops", "fleet", "crew", "idling", "distance", "pollution"),
    *("bus_capacity", "min_headway_min", "max_headway_min", "fleet_size", "regimes_fit"),
    *("stop_capacity", "min_spacing_m", "max_spacing_m", "long_link", "no_stop"),
}
"""The cost items and limits that the conditions were derived for."""
DECLARED = "declared constraints"

MOST_ROUNDS = 2000
"""Of one descent. Tens are usual, and hundreds where periods tie with a headway on its limit."""
SETTLED = 1e-9
"""A descent ends when no headway would move by this share, and the fleet's prices are as close."""
NEARLY_SETTLED = 1e-6
"""A descent that runs out of rounds is still accepted if it came this close."""
MOST_RESTARTS = 20
"""The most times that the design may move to a cheaper local minimum."""
BINDING = 1e-6
"""Stop capacity binds if a stop is within this share of it."""


class ClosedForm(NamedTuple):
    """The closed form's design, costed as the programme's is."""

    service: Service
    inexact_because: str | None
    """Why this is feasible but perhaps not optimal; None where it is the optimum."""


def not_covered(scenario: Scenario) -> dict[str, tuple[str, object]]:
    """Return the features that the closed form cannot take, with the change that removes each."""
    charging = join_key("vehicles", scenario.vehicle, "charging")
    features = (
        (DECLARED, "constraints", scenario.constraints, ()),
        ("the battery", charging, scenario.bus.charging, None),
    )
    return {feature: (key, off) for feature, key, value, off in features if value != off}


def extensions(corridor: Corridor) -> frozenset[str]:
    """Return any cost items and limits that the programme has, and these conditions do not."""
    return frozenset({*items_of(corridor), *limits_of(corridor, real_stops=False)} - COVERED)


def solve_closed_form(corridor: Corridor) -> ClosedForm:
    """Return the cheapest design that meets the first-order conditions.

    The scenario must have nothing in it that `not_covered` names. Raises `InfeasibleError` if the
    limits leave no spacing or no headway, and `SolverError` if the iteration does not settle.
    """
    problem = Problem(corridor)
    headway = np.sqrt(problem.min_headway * problem.max_headway)
    spacing = np.sqrt(problem.min_spacing * problem.max_spacing)
    best = _descend(corridor, problem, headway, spacing)
    has_rival_headways = False
    for _ in range(MOST_RESTARTS):
        headways = list(_other_headways(problem, best))
        has_rival_headways |= bool(headways)
        starts = [(headway, best.spacing) for headway in headways]
        if (moved := best.cells.cheaper_minimum(best.spacing)) is not None:
            starts.append((best.cells.headway, moved))
        found = [_descend(corridor, problem, *start) for start in starts]
        rival = min(found, key=lambda point: point.service.objective, default=best)
        if rival is best or not _is_cheaper(rival.service, best.service):
            break
        best = rival
    return ClosedForm(best.service, _why_inexact(problem, best, has_rival_headways))


class _Point(NamedTuple):
    """Where one descent ended."""

    service: Service
    spacing: Array
    bus_price: Array
    cells: CellCosts
    periods: PeriodCosts
    residual: float


def _descend(corridor: Corridor, problem: Problem, headway: Array, spacing: Array) -> _Point:
    """Apply the rules for spacing, prices and headway in turn, until nothing moves."""
    shares = FleetShares(problem.fleet_cost, len(headway))
    for _ in range(MOST_ROUNDS):
        cells = CellCosts(problem, headway, shares.price)
        spacing = cells.nearest_minimum(spacing)
        speeds = cells.speeds(spacing)
        periods = PeriodCosts(problem, spacing, speeds)
        rule = periods.rule(headway)
        moved = np.abs(rule.headway(shares.price) / headway - 1).max()
        if (residual := max(moved, shares.slackness(rule.buses(headway)))) < SETTLED:
            break
        shares.update(rule)
        headway = rule.headway(shares.price)

    headway = np.minimum(headway, (problem.stop_room / spacing).min(axis=1, keepdims=True))
    everywhere = np.zeros_like(problem.riding)
    speeds = Speeds(everywhere + speeds.top, everywhere + speeds.coast)
    service = cell_service(corridor, headway, 1 / spacing, speeds)
    return _Point(service, spacing, shares.price, cells, periods, residual)


def _other_headways(problem: Problem, point: _Point) -> Iterator[Array]:
    """Yield starts in which a period takes another local minimum: each alone, then all at once."""
    if problem.rates.party_size is None and problem.rates.long_headway is None:
        return  # The cost is convex in the headway.
    headway = point.cells.headway
    other = point.periods.other_minima(headway, point.bus_price)
    for period in np.flatnonzero(other.exists):
        start = headway.copy()
        start[period] = other.at[period]
        yield start
    if other.exists.sum() > 1:
        yield other.at[:, None]


def _is_cheaper(service: Service, than: Service) -> bool:
    return service.objective < than.objective - WORTH_MOVING * abs(than.objective)


def _why_inexact(problem: Problem, point: _Point, has_rival_headways: bool) -> str | None:
    """Return why the design is only an upper bound on the optimum, or None if it is the optimum."""
    driving = point.cells.driving
    call = driving.cost.call(point.service.speeds.top)
    if (point.spacing * point.cells.headway > problem.stop_room * (1 - BINDING)).any():
        return "stop capacity binds, and the closed form only clips the spacing to it"
    if problem.coasts and ((call.quadratic < 0) | (call.linear < 0)).any():
        return "this vehicle's cost is not convex in coasting speed"
    if driving.misses_a_top_speed(point.spacing, point.cells.calls(point.spacing)):
        return "this vehicle's cost has more than one local minimum in its top speed"
    if has_rival_headways:
        return "a period's cost has more than one local minimum in its headway"
    if point.residual > NEARLY_SETTLED:
        raise SolverError(f"The closed form did not settle in {MOST_ROUNDS} rounds.")
    return None
