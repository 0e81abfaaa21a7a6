"""The programme's optimum: solved, checked, and with the price of each limit."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import pyomo.environ as pyo

from buscorridor.constraints.checking import check
from buscorridor.constraints.declared import Constraint
from buscorridor.corridor.route import Corridor
from buscorridor.costing.prices import Prices
from buscorridor.errors import InfeasibleError, SolverError
from buscorridor.optimiser import conflicts
from buscorridor.optimiser.cells import CellModel, features_of, structure_of
from buscorridor.optimiser.conflict_text import explain_constants
from buscorridor.optimiser.duals import limit_report, marginal_prices
from buscorridor.optimiser.solving import solve_model
from buscorridor.optimiser.starts import checked_start, starting_point
from buscorridor.programme.service import Service
from buscorridor.results.design import Design, LimitReport, Starts
from buscorridor.results.filling import design_fields
from buscorridor.solvers.choice import Solver, SolverInfo
from buscorridor.solvers.engine import Engine, NoOptimumError, connect

AGREEMENT = 1e-6
KEPT_PROGRAMMES = 2


@dataclass(frozen=True)
class Optimum:
    service: Service
    prices: Prices
    limits: tuple[LimitReport, ...]
    solver: SolverInfo
    minimised: float
    starts: Starts | None = None

    def design(self) -> Design:
        return Design(
            **design_fields(self.service),
            solver=self.solver,
            constraints=self.limits,
            starts=self.starts,
        )


# The last few programmes, so that a change of values alone needs no new model. Every solve starts
# from the same point, so a result does not depend on what was solved before.
recent: dict[Hashable, tuple[CellModel, Engine]] = {}


def optimise_corridor(
    corridor: Corridor,
    constraints: Sequence[Constraint],
    solver: Solver,
    like: Corridor | None = None,
) -> Optimum:
    """The model of a corridor that this one is `like`, but for fewer features, serves for both."""
    engine, start = connect(solver), checked_start(corridor, constraints)
    structure = structure_of(corridor)
    shaped = like if like and structure_of(like) == structure else corridor
    key = structure, features_of(shaped), tuple(c.declared for c in constraints), engine.info
    if known := recent.pop(key, None):
        programme, engine.plug_in = known[0], known[1].plug_in
    else:
        programme = CellModel(shaped, constraints)
    if programme.corridor is not corridor:
        programme.parameters.update(corridor)
    programme.start_from(start)
    optimum = optimise_programme(programme, engine, same_structure=bool(known))
    # Along the route, constraints are written into the model with plain numbers.
    if not any(constraint.along_route for constraint in constraints):
        recent[key] = programme, engine
        for stale in list(recent)[:-KEPT_PROGRAMMES]:
            del recent[stale]
    return optimum


def optimise_programme(
    programme: CellModel, engine: Engine, *, same_structure: bool = False
) -> Optimum:
    """The best optimum from the model's own values and from any further starting points."""
    if reason := explain_constants(programme):
        raise InfeasibleError(reason)
    found: list[Optimum | None] = []
    failure = None
    for number in range(engine.solver.starts):
        if number:
            programme.start_from(starting_point(programme.corridor, number))
        try:
            found.append(_solve(programme, engine, same_structure or number > 0))
        except NoOptimumError as error:
            found.append(None)
            failure = failure or error
    if failure and not any(found):
        found[0] = _recover(programme, engine, failure)
    best = min(filter(None, found), key=lambda optimum: optimum.minimised)
    if len(found) == 1:
        return best
    if best is not found[-1]:
        programme.start_from(best.service)
    values = tuple(optimum.minimised if optimum else None for optimum in found)
    agree = all(v is not None and v - best.minimised <= AGREEMENT * abs(v) for v in values)
    return replace(best, starts=Starts(objectives=values, agree=agree))


def _recover(programme: CellModel, engine: Engine, failure: NoOptimumError) -> Optimum:
    """Tell limits that conflict from a solver that merely failed."""
    try:
        conflict = conflicts.explain(programme, engine)
        if conflict is None:
            return _solve(programme, engine, same_structure=False)
    except NoOptimumError:
        raise SolverError(
            f"{failure} No conflict between the limits was found. "
            "Try more starting points, other solver options or another solver."
        ) from None
    raise conflict


def _solve(programme: CellModel, engine: Engine, same_structure: bool) -> Optimum:
    solve_model(programme, engine, same_structure=same_structure)
    service = programme.solved_service()
    checks = {own.name: own for own in check(service, programme.constraints)}
    limits = [limit for limit in programme.imposed if all(row.active for row in limit.rows)]
    for limit in limits:
        if limit.kind != "pyomo" and not checks[limit.name].met:
            raise NoOptimumError(
                f"{engine.info.name} reported an optimum that breaks '{limit.name}' by "
                f"{checks[limit.name].worst:.1e} of its size."
            )
    minimised = service.objective
    if not programme.model.objective.active:
        own = next(programme.model.component_data_objects(pyo.Objective, active=True))
        minimised = own.sense * pyo.value(own)
    elif not abs(engine.objective - minimised) <= AGREEMENT * max(abs(minimised), 1e-9):
        raise NoOptimumError(
            f"{engine.info.name} reported an objective of {engine.objective:.9g}, but its design "
            f"costs {minimised:.9g}."
        )
    reports = tuple(limit_report(own, checks.get(own.name), programme.model.dual) for own in limits)
    return Optimum(service, marginal_prices(programme, service), reports, engine.info, minimised)
