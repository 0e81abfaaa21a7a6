"""The programme's optimum: solved, checked, and with the price of each limit."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from buscorridor.constraints.checking import check
from buscorridor.constraints.declared import Constraint
from buscorridor.corridor.route import Corridor
from buscorridor.costing.prices import Prices
from buscorridor.errors import InfeasibleError, SolverError
from buscorridor.optimiser import conflicts
from buscorridor.optimiser.cells import CellModel, compact_model, structure_of
from buscorridor.optimiser.conflict_text import explain_constants
from buscorridor.optimiser.duals import limit_report, marginal_prices
from buscorridor.optimiser.solving import drop_unused_chargers, remember_solution, solve_model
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
    """The programme's optimum, as a service that is costed in NumPy."""

    service: Service
    prices: Prices
    limits: tuple[LimitReport, ...]
    solver: SolverInfo
    minimised: float
    """The objective's value, negated if it is maximised."""
    starts: Starts | None = None
    made_buses_run: bool = False
    """Whether the busiest period was made to use the whole fleet."""

    def design(self) -> Design:
        return Design(
            **self._design_fields(), solver=self.solver, constraints=self.limits, starts=self.starts
        )

    def _design_fields(self) -> dict[str, Any]:
        return design_fields(self.service)


Found = TypeVar("Found", bound=Optimum)


# The last few programmes, so that a change of values alone needs no new model. Every solve starts
# from the same point, so a result does not depend on what was solved before.
recent: dict[Hashable, tuple[CellModel, Engine]] = {}


def optimise_corridor(
    corridor: Corridor, constraints: Sequence[Constraint], solver: Solver
) -> Optimum:
    """Solve the programme for `corridor`, reusing a cached model of the same shape."""
    engine, start = connect(solver), checked_start(corridor, constraints)
    key = structure_of(corridor), tuple(c.declared for c in constraints), engine.info
    if known := recent.pop(key, None):
        programme, engine.plug_in = known[0], known[1].plug_in
        programme.parameters.update(corridor)
    else:
        programme = compact_model(corridor, constraints)
    programme.start_from(start)
    solve = partial(solve_and_check, programme, engine)
    optimum = best_optimum(programme, engine, solve, same_structure=bool(known))
    # Along the route, constraints are written into the model with plain numbers.
    if not any(constraint.along_route for constraint in constraints):
        recent[key] = programme, engine
        for stale in list(recent)[:-KEPT_PROGRAMMES]:
            del recent[stale]
    return optimum


def best_optimum(
    programme: CellModel,
    engine: Engine,
    solve: Callable[[bool], Found],
    *,
    same_structure: bool = False,
) -> Found:
    """Return the best optimum from the model's own values and from any further starting points.

    `solve` solves the model from where it stands. Its argument says whether the engine has already
    solved a model of this structure. The model is left at the optimum that is returned.
    """
    if reason := explain_constants(programme):
        raise InfeasibleError(reason)
    found: list[Found | None] = []
    solutions, failure = {}, None
    for number in range(engine.solver.starts):
        if number:
            programme.start_from(starting_point(programme.corridor, number))
        try:
            found.append(optimum := solve(same_structure or number > 0))
        except NoOptimumError as error:
            found.append(None)
            failure = failure or error
        else:
            if engine.solver.starts > 1:
                solutions[id(optimum)] = remember_solution(programme.model)
    if failure and not any(found):
        found[0] = _recover(programme, engine, solve, failure)
    best = min(filter(None, found), key=lambda optimum: optimum.minimised)
    if len(found) == 1:
        return best
    if restore := solutions.get(id(best)):
        restore()
    values = tuple(optimum.minimised if optimum else None for optimum in found)
    agree = all(v is not None and v - best.minimised <= AGREEMENT * abs(v) for v in values)
    return replace(best, starts=Starts(objectives=values, agree=agree))


def _recover(
    programme: CellModel, engine: Engine, solve: Callable[[bool], Found], failure: NoOptimumError
) -> Found:
    """Tell limits that conflict from a solver that merely failed."""
    try:
        conflict = conflicts.explain(programme, engine)
        if conflict is None:
            return solve(False)
    except NoOptimumError:
        raise SolverError(
            f"{failure} No conflict between the limits was found. "
            "Try more starting points, other solver options or another solver."
        ) from None
    raise conflict


def solve_and_check(programme: CellModel, engine: Engine, same_structure: bool) -> Optimum:
    """Solve a model that nobody edited, and check its limits and its objective again in NumPy."""
    made_buses_run = solve_model(programme, engine, same_structure=same_structure)
    drop_unused_chargers(programme)
    service = programme.solved_service()
    checks = {each.name: each for each in check(service, programme.constraints)}
    for limit in programme.imposed:
        if not checks[limit.name].met:
            raise NoOptimumError(
                f"{engine.info.name} reported an optimum that breaks '{limit.name}' by "
                f"{checks[limit.name].worst:.1e} of its size."
            )
    objective = service.objective
    if not abs(engine.objective - objective) <= AGREEMENT * max(abs(objective), 1e-9):
        raise NoOptimumError(
            f"{engine.info.name} reported an objective of {engine.objective:.9g}, but its design "
            f"costs {objective:.9g}."
        )
    duals = programme.model.dual
    reports = tuple(limit_report(limit, checks[limit.name], duals) for limit in programme.imposed)
    prices = marginal_prices(programme, service)
    return Optimum(service, prices, reports, engine.info, objective, made_buses_run=made_buses_run)
