"""The programme against the closed form, on a problem that both cover."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from buscorridor.analytic.conditions import extensions, not_covered, solve_closed_form
from buscorridor.corridor.route import Corridor
from buscorridor.costing.today import corridor_of
from buscorridor.errors import InfeasibleError
from buscorridor.optimiser.optimum import Optimum, optimise_corridor
from buscorridor.programme.service import Service
from buscorridor.results.design import CrossCheck
from buscorridor.scenario.loading import MODEL_CHANGES, change
from buscorridor.solvers.choice import Solver

TOLERANCE = 1e-6


class Compared(NamedTuple):
    check: CrossCheck
    closed_form: Service
    simpler: Optimum | None
    """The programme's optimum without `check.left_out`, if that names anything."""


def cross_check(corridor: Corridor, solved: Service | None, solver: Solver) -> Compared:
    """Compare the two methods. `solved` is None if a user altered the model."""
    switches = not_covered(corridor.scenario)
    left_out = [*switches, *([] if solved else [MODEL_CHANGES])]
    if switches:
        corridor = corridor_of(change(corridor.scenario, dict(switches.values())))
    if added := extensions(corridor):
        corridor, left_out = replace(corridor, left_out=added), [*left_out, *sorted(added)]
    try:
        closed = solve_closed_form(corridor)
    except InfeasibleError:
        if not left_out:
            raise
        corridor = replace(_without_close_stops(corridor), left_out=added)
        left_out.append("limits that hold stops too close to reach cruising speed")
        closed = solve_closed_form(corridor)
    simpler = None
    if left_out or solved is None:
        simpler = optimise_corridor(corridor, (), solver)
        solved = simpler.service

    ours, theirs = closed.service, solved
    size = max(abs(theirs.objective), 1e-9)
    gap = (ours.objective - theirs.objective) / size
    check = CrossCheck(
        cost_gap=gap,
        tolerance=TOLERANCE,
        passed=gap >= -TOLERANCE and (gap <= TOLERANCE or closed.inexact_because is not None),
        exact=closed.inexact_because is None,
        inexact_because=closed.inexact_because,
        left_out=tuple(left_out),
        programme_cost=theirs.objective,
        closed_form_cost=ours.objective,
        headway_gap=largest_gap(ours.headway, theirs.headway),
        density_gap=largest_gap(ours.pieces.density, theirs.pieces.density),
        coast_speed_gap=speed_gap(ours.speeds.coast, theirs.speeds.coast),
        programme_density=_density(theirs),
        closed_form_density=_density(ours),
    )
    return Compared(check, ours, simpler)


def _density(service: Service) -> dict[str, Any]:
    pieces = service.pieces
    return {name: pieces.density[pieces.of(name)].tolist() for name in service.stops}


def largest_gap(value: Any, reference: Any) -> float:
    """Return the largest relative difference between two numbers or arrays."""
    return float(np.abs(value / reference - 1).max())


def speed_gap(kmh: Any, reference_kmh: Any) -> float:
    """Return the same for speeds. A metre an hour is added, as a bus may coast to a standstill."""
    return largest_gap(kmh + 1e-3, reference_kmh + 1e-3)


def _without_close_stops(corridor: Corridor) -> Corridor:
    reaches_m = 1000 * corridor.critical_spacing
    widest = min(max(corridor.scenario.limits.max_spacing_m, 10 * reaches_m), 1e6)
    changes = {"limits.max_spacing_m": widest, "limits.stop_capacity_pax": None}
    return corridor_of(change(corridor.scenario, changes))
