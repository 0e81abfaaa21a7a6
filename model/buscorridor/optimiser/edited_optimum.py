"""The optimum of a model from `build_model`. If it was edited, every figure is read from Pyomo."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from buscorridor.constraints.checking import BINDING, check
from buscorridor.corridor.maths import add_up
from buscorridor.errors import InputError, SolverError
from buscorridor.optimiser.duals import limit_report, marginal_prices
from buscorridor.optimiser.editable import AS_EDITED, OTHER_ITEMS, EditableModel
from buscorridor.optimiser.edited_bounds import bounds_as_constraints, speeds_bounded_by_place
from buscorridor.optimiser.edits import CHANGES_FORMULAS
from buscorridor.optimiser.evaluating import check_rows, evaluated
from buscorridor.optimiser.optimum import Optimum, best_optimum, solve_and_check
from buscorridor.optimiser.solving import (
    active_objective,
    drop_unused_chargers,
    minimised,
    solve_model,
)
from buscorridor.programme import decisions
from buscorridor.programme.declaring import LIMITS
from buscorridor.programme.driving import Speeds
from buscorridor.programme.pieces import Pieces
from buscorridor.programme.service import Service
from buscorridor.results.design import LimitReport
from buscorridor.results.filling import design_fields
from buscorridor.solvers.choice import Solver
from buscorridor.solvers.engine import Engine, connect
from buscorridor.solvers.residuals import Values

ROUNDING = 1e-9
"""A total that differs from the sum of its items by less than this share is taken to equal it."""


@dataclass(frozen=True, kw_only=True)
class EditedOptimum(Optimum):
    """An edited model's optimum.

    Its `service` and `prices` are the scenario's costing of the same decisions. They may guide a
    plan only if `real_stops_can_follow`.
    """

    programme: EditableModel = field(repr=False)
    from_pyomo: Service
    variables: dict[str, Any]
    spare_buses: float
    """How many buses of the fleet no period needs."""
    at_range: tuple[str, ...]
    """The variables that ended at a range which is there only to keep the arithmetic finite."""

    @property
    def real_stops_can_follow(self) -> bool:
        has_own_spares = self.spare_buses and self.programme.ties_fleet_to_service
        return not (self.programme.edits_of(*CHANGES_FORMULAS) or has_own_spares)

    def _design_fields(self) -> dict[str, Any]:
        edits = tuple(map(str, self.programme.edits))
        return {**design_fields(self.from_pyomo), "variables": self.variables, "edits": edits}


def optimise_model(programme: EditableModel, solver: Solver) -> Optimum:
    """Solve a model that `take_back` has returned, and leave the optimum loaded in it."""
    if not programme.edits:
        engine = connect(solver)
        return best_optimum(programme, engine, partial(solve_and_check, programme, engine))
    engine = connect(solver, integers=True) if programme.edits_of("integer") else connect(solver)
    try:
        with bounds_as_constraints(programme), speeds_bounded_by_place(programme):
            return best_optimum(programme, engine, partial(_solve_and_read, programme, engine))
    except SolverError as error:
        if not programme.edits_of("variable", "own_objective", *CHANGES_FORMULAS):
            raise
        raise SolverError(
            f"{error} As the model was edited, first check that its objective has a least value, "
            "and that each new variable has bounds and a value at which every formula is defined."
        ) from None


def _solve_and_read(programme: EditableModel, engine: Engine, again: bool) -> EditedOptimum:
    m = programme.model
    made_buses_run = solve_model(programme, engine, same_structure=again)
    drop_unused_chargers(programme)

    values, unedited = Values(), programme.solved_service()
    service = _with_costs(programme, evaluated(programme.service, values), values)
    as_edited = replace(service, pieces=_end_to_end(service.pieces))
    spare = m.fleet.value - programme.fleet_needed()
    return EditedOptimum(
        unedited,
        marginal_prices(programme, unedited),
        tuple(_limit_reports(programme, service, as_edited.pieces, values)),
        engine.info,
        minimised(m),
        programme=programme,
        from_pyomo=as_edited,
        variables={e.name: _nested(e.entries) for e in programme.edits_of("variable")},
        made_buses_run=made_buses_run,
        spare_buses=spare if spare > BINDING * m.fleet.value else 0.0,
        at_range=tuple(_at_range(m)),
    )


def _with_costs(programme: EditableModel, service: Service, values: Values) -> Service:
    """Return the service with the model's objective, and with items that add up to its totals."""
    m = programme.model
    payers: dict[str, Any] = {**service.payers, **programme.added_costs}
    cost = {name: np.full((1, 1), values.of(m.cost[name])) for name in payers}
    for name, money in cost.items():
        if not math.isfinite(money.item()):
            raise InputError(
                f"The cost item '{name}' has no value at the optimum. Give a value to each of its "
                "variables that the objective and the constraints leave out."
            )
    for name, group in OTHER_ITEMS.items():
        if group:
            parts = [cost[item] for item, payer in payers.items() if payer == group]
        whole = service.paid[group] if group else service.total_cost
        rest = whole - (add_up(parts) if group else add_up(service.paid.values()))
        if abs(rest.item()) > ROUNDING * abs(whole.item()):
            cost[name] = rest
            payers |= {name: group} if group else {}
    objective = np.full((1, 1), values.of(active_objective(m).expr))
    top, coast = service.speeds
    given = {**service.given, "cost": cost, "payers": payers, "weighted": objective}
    return replace(service, speeds=Speeds(top, np.minimum(coast, top)), given=given)


def _end_to_end(cells: Pieces) -> Pieces:
    """Return the cells with edges that follow their lengths, which an edit may have changed."""
    stretch = cells.km / cells.corridor.cells.km
    return replace(cells, start=cells.start * stretch, end=cells.end * stretch)


def _limit_reports(
    programme: EditableModel, service: Service, cells: Pieces, values: Values
) -> Iterator[LimitReport]:
    # A declared constraint's rows do not say where they are, so its text is evaluated instead.
    declared = {each.name: each for each in check(service, programme.constraints)}
    for limit in programme.imposed:
        if limit.kind == "declared" and limit.text != AS_EDITED:
            found = declared[limit.name]
        else:
            rule = limit.text or LIMITS[limit.name].text_for(programme.corridor.scenario)
            found = check_rows(limit.name, rule, limit.rows, cells, values)
        yield limit_report(limit, found, programme.model.dual)


def _nested(variables: tuple[Any, ...]) -> Any:
    """Return a variable's value, or its values in a dictionary with a level for each index."""
    found: dict[str, Any] = {}
    for variable in variables:
        index = variable.index()
        value = None if variable.value is None else float(variable.value)
        if index is None:
            return value
        *outer, last = map(str, index if isinstance(index, tuple) else [index])
        level = found
        for label in outer:
            level = level.setdefault(label, {})
        level[last] = value
    return found


def _at_range(m: Any) -> Iterator[str]:
    ends = {
        "headway_min": decisions.HEADWAY_RANGE_MIN,
        "stop_density": decisions.DENSITY_RANGE,
        "fleet": decisions.FLEET_RANGE[1:],
    }
    for name, own_ends in ends.items():
        solved = [variable.value for variable in m.component(name).values()]
        if any(np.isclose(solved, end, rtol=1e-3, atol=0).any() for end in own_ends):
            yield name
