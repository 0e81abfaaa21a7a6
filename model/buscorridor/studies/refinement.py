"""How the optimum moves as the cells are halved, which measures the error of using cells."""

from typing import Literal

import numpy as np

from buscorridor.analytic.conditions import solve_closed_form
from buscorridor.constraints.declared import Constraint, constraints_of
from buscorridor.corridor.route import Corridor
from buscorridor.costing.today import corridor_of
from buscorridor.errors import InfeasibleError, InputError, SolverError
from buscorridor.optimiser.optimum import optimise_corridor
from buscorridor.programme.service import Service
from buscorridor.scenario.loading import change
from buscorridor.scenario.settings import Frozen
from buscorridor.studies.checked_optimum import CheckedOptimum, relative_change
from buscorridor.studies.running import Failure

HALVINGS = 2
Method = Literal["programme", "closed_form"]
Problem = tuple[Corridor, tuple[Constraint, ...]]


class CellOptimum(Frozen):
    """The optimum at one length of cell. Each change is a share of the scenario's own optimum."""

    method: Method
    objective: float
    """The weighted cost that was minimised, in money a day."""
    links: float
    """The integral of the stop density over all directions."""
    fleet: float
    headway_min: dict[str, float]
    objective_change: float
    links_change: float
    headway_change: float
    """That of the period whose headway moves most, with its sign."""


class Resolution(Frozen):
    """One cutting of the route into cells, and the optimum on it."""

    cell_m: float
    cells: int
    """In all directions together."""
    halvings: int
    """How often the scenario's cells were halved: 0 for its own, and -1 for twice their length."""
    outcome: CellOptimum | Failure


def refine(checked: CheckedOptimum) -> tuple[tuple[Resolution, ...], list[str]]:
    """Solve the same problem with the cells halved, and halved again.

    Where shorter cells are refused, as they are past a size limit, longer ones take their place,
    so that the trend can still be seen. Returns the resolutions from the coarsest to the finest,
    and a sentence for each length that could not be tried or solved.
    """
    corridor, notes = checked.corridor, []
    longest_m = 1000 * max(direction.length for direction in corridor.directions.values())
    # Halving a cell that is longer than the route would change nothing.
    cell_m = min(corridor.scenario.model.cell_m, longest_m)
    own = _compared(checked.optimum.service, "programme", checked)
    found = [Resolution(cell_m=cell_m, cells=len(corridor.cells.km), halvings=0, outcome=own)]
    for step in (1, -1):
        for halvings in range(step, step * (HALVINGS + 2 - len(found)), step):
            length_m = cell_m / 2**halvings
            try:
                problem = _with_cells(checked, length_m)
            except InputError as error:
                notes.append(f"Cells of {length_m:g} m would be refused: '{error.problems[0]}'")
                break
            outcome, cells = _solve(problem, checked), len(problem[0].cells.km)
            found.append(
                Resolution(cell_m=length_m, cells=cells, halvings=halvings, outcome=outcome)
            )
            if isinstance(outcome, Failure):
                notes.append(f"With cells of {length_m:g} m there is no optimum. {outcome.reason}")
    return tuple(sorted(found, key=lambda resolution: resolution.halvings)), notes


def _with_cells(checked: CheckedOptimum, cell_m: float) -> Problem:
    corridor = corridor_of(change(checked.corridor.scenario, {"model.cell_m": cell_m}))
    held = {constraint.name for constraint in checked.constraints}
    return corridor, tuple(each for each in constraints_of(corridor) if each.name in held)


def _solve(problem: Problem, checked: CheckedOptimum) -> CellOptimum | Failure:
    """The closed form is far quicker, so it is used wherever it has just matched the programme."""
    (corridor, constraints), check = problem, checked.check
    try:
        if check.passed and check.exact and not check.left_out:
            closed = solve_closed_form(corridor)
            if closed.inexact_because is None:
                return _compared(closed.service, "closed_form", checked)
        service = optimise_corridor(corridor, constraints, checked.solver).service
    except (InfeasibleError, SolverError) as error:
        return Failure(reason=str(error), exit_status=error.exit_status)
    return _compared(service, "programme", checked)


def _compared(service: Service, method: Method, checked: CheckedOptimum) -> CellOptimum:
    reference = checked.optimum.service
    links, reference_links = (float(np.sum(each.pieces.stops)) for each in (service, reference))
    headway_changes = np.ravel(service.headway / reference.headway - 1).tolist()
    minutes = np.ravel(service.headway_min).tolist()
    return CellOptimum(
        method=method,
        objective=service.objective,
        links=links,
        fleet=service.value("fleet"),
        headway_min=dict(zip(service.corridor.periods, minutes, strict=True)),
        objective_change=relative_change(service.objective, reference.objective) or 0.0,
        links_change=links / reference_links - 1,
        headway_change=max(headway_changes, key=abs),
    )
